"""The step-down rule of Westfall and Young (1993), on the smallest p-value of each draw.

A p-value is the count of an effect's own draws that exceed the statistic, observed or drawn.
Counts tie across effects, since every effect has a largest draw, and these ties count against
rejection: otherwise m null effects would be significant in about m of every ``reps`` samples,
whatever the level.
"""

import numpy as np

from postsel.errors import Argument, warn
from postsel.rules import tails
from postsel.rules.base import Request, Rule
from postsel.rules.ranked import stepwise_pvalues
from postsel.rules.set_based import SetRule
from postsel.util.arrays import Floats, Ints


def _exceeding(request: Request, ascending: Floats, scores: Floats) -> Ints:
    """How many of an effect's sorted draws count against each score."""
    return len(ascending) - np.searchsorted(ascending, tails.bar(request, scores), side="right")


def _tail(request: Request, effect: int, scores: Floats, draws: Ints) -> tuple[Ints, Ints, Floats]:
    """The counts of an effect's largest ``draws``, those, and the scores that beat each count."""
    ascending = np.sort(scores)
    critical = ascending[-len(draws) :]
    if request.observed is not None:
        own = np.array([effect])
        critical = tails.lift_ties(critical, request.nulls.take(own).scores(request.observed[own]))
    return _exceeding(request, ascending, scores[draws]), draws, np.append(critical, np.inf)


def build(request: Request) -> Rule:
    """The rule at the requested level."""
    kept = [_tail(request, i, *tail) for i, tail in enumerate(tails.upper_tails(request))]
    counts, draws, critical = map(np.array, zip(*kept, strict=True))
    size, length = counts.shape
    # A count is beaten from the column of ``critical`` that lies so many places before the last.
    quantile = tails.MaxQuantile(np.maximum(length - counts, 0.0), draws)
    if quantile(np.ones(size, dtype=bool)) >= length - counts.min():
        warn(
            f"With {tails.count_draws(request):,} draws, Westfall-Young can find none of {size} "
            f"effects significant at level {request.level:g}, however strong it is: too many draws "
            "tie for the smallest p-value. Raise ",
            Argument("reps"),
            ", or use ",
            Argument("method", "romano-wolf"),
            ".",
        )
    return SetRule.over_family(quantile, size, quantile.floor, critical.T)


def _observed_counts(request: Request, tvalues: Floats) -> Ints:
    bars, effects = tails.bar(request, request.nulls.scores(tvalues)), np.arange(len(tvalues))
    return np.array(
        [np.sum(tails.draw_scores(request, own) > bars[own]) for own in effects[:, None]]
    )


def adjust(request: Request, tvalues: Floats) -> Floats:
    """The smallest level at which each effect is significant."""
    reps, effects = tails.count_draws(request), np.arange(len(tvalues))[:, None]
    observed = _observed_counts(request, tvalues)
    weakest_first = np.argsort(-observed)
    smallest, needed = np.full(reps, reps), []
    for effect in weakest_first:
        column = tails.draw_scores(request, effects[effect])[0]
        order = np.argsort(column)
        counts = _exceeding(request, column[order], column[order])
        smallest[order] = np.minimum(smallest[order], counts)
        needed.append(np.count_nonzero(smallest <= observed[effect]) / reps)
    return stepwise_pvalues(weakest_first[::-1], np.array(needed[::-1]), step_up=False)


def simulation_error(request: Request, tvalues: Floats, adjusted: Floats) -> Floats:
    """The standard error of each adjusted p-value over seeds.

    It is about ``1 - (1 - own) ** tests``, for some effective number of tests, and nearly all its
    noise is that of the effect's own p-value, which rests on far fewer draws.
    """
    reps = tails.count_draws(request)
    own = np.clip(_observed_counts(request, tvalues), 0.5, reps - 0.5) / reps
    tests = np.log1p(-np.minimum(adjusted, 1 - 0.5 / reps)) / np.log1p(-own)
    return np.clip(tests, 0, len(own)) * (1 - adjusted) * np.sqrt(own / (1 - own) / reps)
