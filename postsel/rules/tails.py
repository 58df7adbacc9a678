"""What the resampling rules read from the draws: upper tails, and quantiles of maxima."""

from collections.abc import Iterator

import numpy as np

from postsel.rules.base import Request
from postsel.util.arrays import Floats, Ints, Mask

VALUES_AT_ONCE = 2**20
# One statistic, computed by a fitting library and by a resampling scheme, agrees to within this.
_TIE = 1e-7


def allowed_exceedances(level: float, reps: int) -> int:
    """The largest count of draws whose share of ``reps`` is at most ``level``."""
    count = round(level * reps)
    return count if count / reps <= level else count - 1


def count_draws(request: Request) -> int:
    """The number of replications."""
    assert request.draws is not None
    return len(request.draws)


def draw_scores(request: Request, effects: Ints, rows: slice = slice(None)) -> Floats:
    """The scores of some of the draws, with a row for each of the ``effects``."""
    assert request.draws is not None
    return request.nulls.take(effects).scores(request.draws[rows, request.positions[effects]]).T


def upper_tails(request: Request) -> Iterator[tuple[Floats, Ints]]:
    """For each effect, its scores, and the draws in which they could be a critical value."""
    reps, size = count_draws(request), len(request.positions)
    kept = allowed_exceedances(request.level, reps) + 1
    for effects in np.array_split(np.arange(size), min(size, 1 + size * reps // VALUES_AT_ONCE)):
        scores = np.ascontiguousarray(draw_scores(request, effects))
        draws = np.argpartition(scores, -kept)[:, -kept:].astype(np.int32)
        yield from zip(scores, draws, strict=True)


def _slack(scores: Floats) -> Floats:
    return _TIE * np.where(np.isinf(scores), 0.0, np.maximum(np.abs(scores), 1.0))


def bar(request: Request, scores: Floats) -> Floats:
    """What a draw must exceed to count against each score: a little less, where ties count."""
    if request.observed is None:
        return scores
    return np.minimum(scores - _slack(scores), np.finfo(float).max)


def lift_ties(ascending: Floats, observed: Floats) -> Floats:
    """Sorted draws, with those that tie with an ``observed`` score moved halfway to the next.

    A critical value among them then leaves that score insignificant, and not on the boundary of
    the event, where conditional figures are infinite. Past the largest draw nothing is significant.
    """
    lifted, padded = ascending.copy(), np.append(ascending, np.inf)
    for score, slack in zip(observed, _slack(observed), strict=True):
        start, stop = np.searchsorted(ascending, [score - slack, score + slack], side="right")
        lifted[start:stop] = np.maximum(lifted[start:stop], (score + padded[stop]) / 2)
    return np.maximum.accumulate(lifted)


class MaxQuantile:
    """The quantile, over draws, of the largest value in a set of effects.

    A set's quantile is at least that of each member, so only each effect's own upper tail
    matters. The tails are merged in descending order, and the quantile is the value at which the
    set's entries have come from more draws than the level allows: for a large set, very early.

    ``values`` and ``draws`` hold the tails, a row for each effect.
    """

    def __init__(self, values: Floats, draws: Ints, observed: Floats | None = None) -> None:
        kept = values.shape[1]
        order = np.argsort(-values, axis=None)
        self._allowed, self._reps = kept - 1, int(draws.max()) + 1
        self._values = values.ravel()[order]
        if observed is not None:
            self._values = lift_ties(self._values[::-1], observed)[::-1]
        self._draws = draws.ravel()[order]
        self._effects = (order // kept).astype(np.int32)
        self._reach = 2.0 * kept
        self.floor = float(self._values[-1])

    def __call__(self, remaining: Mask) -> float:
        """The critical value while the ``remaining`` effects are unrejected."""
        share = np.count_nonzero(remaining) / len(remaining)
        stop, first_entry = int(self._reach / share) + 1, np.empty(self._reps, np.intp)
        while True:
            entries = remaining.take(self._effects[:stop]).nonzero()[0]
            draws = self._draws.take(entries)
            first_entry[draws[::-1]] = entries[::-1]  # of repeated indices, the last is assigned
            firsts = entries[first_entry.take(draws) == entries]
            if len(firsts) > self._allowed:
                break
            stop *= 2
        # The next set is usually much like this one.
        self._reach = 1.2 * share * int(firsts[self._allowed])
        return float(self._values[firsts[self._allowed]])
