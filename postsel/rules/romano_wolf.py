"""The step-down rule of Romano and Wolf (2005), on the largest t-statistic of each draw."""

import numpy as np

from postsel.rules import tails
from postsel.rules.base import Request, Rule
from postsel.rules.ranked import stepwise_pvalues
from postsel.rules.set_based import SetRule
from postsel.util.arrays import Floats


def build(request: Request) -> Rule:
    """The rule at the requested level."""
    kept = [(scores[draws], draws) for scores, draws in tails.upper_tails(request)]
    values, draws = map(np.array, zip(*kept, strict=True))
    observed = None if request.observed is None else request.nulls.scores(request.observed)
    quantile = tails.MaxQuantile(values, draws, observed)
    return SetRule.over_family(quantile, len(values), quantile.floor)


def adjust(request: Request, tvalues: Floats) -> Floats:
    """The smallest level at which each effect is significant."""
    scores, reps = request.nulls.scores(tvalues), tails.count_draws(request)
    ascending = np.argsort(scores)
    bars = tails.bar(request, scores[ascending, None])
    exceeding = np.zeros(len(scores))
    rows = max(1, tails.VALUES_AT_ONCE // len(scores))
    for start in range(0, reps, rows):
        block = tails.draw_scores(request, ascending, slice(start, start + rows))
        exceeding += np.count_nonzero(np.maximum.accumulate(block) > bars, axis=1)
    return stepwise_pvalues(ascending[::-1], exceeding[::-1] / reps, step_up=False)


def simulation_error(request: Request, tvalues: Floats, adjusted: Floats) -> Floats:
    """The standard error of each adjusted p-value over seeds: that of a share of the draws."""
    return np.sqrt(adjusted * (1 - adjusted) / tails.count_draws(request))
