"""Pivots whose statistics move along curves, so that the event is found by dividing the path.

A part of the event says whether it holds throughout a cell of the path, and whether it may hold
anywhere on it. Cells that this does not settle are divided until their mass is negligible, so no
piece of the event can be missed, however narrow or far.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np

from postsel.inference.events.part import Cells
from postsel.inference.pivots.base import Inversion, Pivot
from postsel.inference.pivots.hull import Hull
from postsel.util.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    from postsel.inference.selection import Selection

_DIVISION = np.linspace(0.0, 1.0, 5)
_MOST_DIVISIONS = 28
_SCORES_AT_ONCE = 2**13
# The tolerance of log-odds that only measure how far a figure moves.
_NEAR_ENOUGH = 2e-4

# `Event.holds_on`, but from the number of each row's path in place of its effect.
Holds = Callable[[Cells, Ints, tuple[int, ...]], tuple[Mask, Mask]]


class Paths(Protocol):
    """One path for each hypothesised mean, in a parameter that is zero at the observed point.

    Attributes
    ----------
    ends : ndarray
        The first and last value of each path's parameter.
    """

    ends: Floats

    def divide(self, owners: Ints, nodes: Floats) -> tuple[Floats, Cells]:
        """The cells between neighbours in each row of ``nodes``, and their log probabilities."""


@np.errstate(all="ignore")
def log_odds_below(paths: Paths, holds: Holds, tolerance: float) -> Floats:
    """For each path, the log-odds of a point before the observed one, given the event.

    Each end of a piece of the event adds an error of at most half the ``tolerance``.
    """
    ends = paths.ends.ravel()
    lower, upper, sides = np.minimum(ends, 0), np.maximum(ends, 0), np.arange(len(ends))
    found = np.full(len(ends), -np.inf)
    for _ in range(_MOST_DIVISIONS):
        nodes = lower[:, None] * (1 - _DIVISION) + upper[:, None] * _DIVISION
        log_masses, cells = paths.divide(sides // 2, nodes)
        certain, possible = (own.ravel() for own in holds(cells, sides // 2, log_masses.shape))
        sides, masses = np.repeat(sides, len(_DIVISION) - 1), log_masses.ravel()
        np.logaddexp.at(found, sides[certain], masses[certain])
        unsettled = possible & ~certain
        negligible = unsettled & (masses <= found[sides] + np.log(tolerance))
        np.logaddexp.at(found, sides[negligible], masses[negligible] - np.log(2))
        if not (kept := unsettled & ~negligible).any():
            break
        lower, upper, sides = nodes[:, :-1].ravel()[kept], nodes[:, 1:].ravel()[kept], sides[kept]
    below, above = found.reshape(-1, 2).T
    # An event that is one point has no mass on either side, and says nothing.
    log_odds = np.where(below == above, 0.0, below - above)
    # A path that a band has cut short may not reach the observed point.
    return np.select([paths.ends[:, 1] <= 0, paths.ends[:, 0] >= 0], [np.inf, -np.inf], log_odds)


class CurvedPivot(Pivot):
    """A law and a path for the statistics, inverted to the hull of the accepted means."""

    cost = 3

    def __init__(self, selection: "Selection") -> None:
        super().__init__(selection)
        self._hulls: dict[float | None, Hull] = {}

    @abstractmethod
    def paths(self, rows: Ints, means: Floats, band_alpha: float | None) -> Paths:
        """For the corrected effects at ``rows``, under ``means`` as offsets from each estimate."""

    def log_odds(
        self, rows: Ints, means: Floats, tolerance: float = 1e-7, band_alpha: float | None = None
    ) -> Floats:
        """The log-odds of a statistic below the observed one; see `paths` and `log_odds_below`."""
        selection, found = self.selection, np.empty(len(rows))
        size = max(_SCORES_AT_ONCE // selection.effects.n_tested, 1)
        for start in range(0, len(rows), size):
            block = slice(start, start + size)
            holds = partial(self._holds, selection.corrected[rows[block]])
            paths = self.paths(rows[block], means[block], band_alpha)
            found[block] = log_odds_below(paths, holds, tolerance)
        return found

    def _holds(
        self, effects: Ints, cells: Cells, owners: Ints, shape: tuple[int, ...]
    ) -> tuple[Mask, Mask]:
        return self.selection.event.holds_on(cells, effects[owners], shape)

    def _hull(self, how: Inversion) -> Hull:
        if how.band_alpha not in self._hulls:
            null = -self.selection.tvalues[self.selection.corrected]
            log_odds = partial(self.log_odds, band_alpha=how.band_alpha)
            self._hulls[how.band_alpha] = Hull(log_odds, null)
        return self._hulls[how.band_alpha]

    def estimates(self, how: Inversion) -> Floats:
        """See `Pivot.estimates`."""
        return self._hull(how).estimates

    def bounds(self, how: Inversion) -> Floats:
        """See `Pivot.bounds`."""
        return self._hull(how).bounds(how.tail)

    def pvalues(self, how: Inversion) -> Floats:
        """From the least favourable log-odds beyond the null, so that they agree with `bounds`."""
        nulls = self.selection.options.nulls.take(self.selection.corrected)
        positive, negative = self._hull(how).log_odds_beyond_null.T
        either = np.maximum(positive, 0.0) + np.minimum(negative, 0.0)
        one_sided = np.where(nulls.sign > 0, positive, negative)
        return self._tail_pvalues(np.where(nulls.two_sided, either, one_sided))

    def figures_under(self, other: Pivot, how: Inversion, other_how: Inversion) -> Floats:
        """Other draws shift the log-odds at each figure, which then moves along this pivot's scan.

        Effects that only the other draws report get NaN.
        """
        assert isinstance(other, CurvedPivot)
        _, own, theirs = np.intersect1d(
            self.selection.corrected, other.selection.corrected, return_indices=True
        )
        figures = np.full((len(other.selection.corrected), 3), np.nan)
        roots = np.column_stack([self.estimates(how), self.bounds(how)])[own]
        rows, columns = np.nonzero(np.isfinite(roots))
        at_roots = other.log_odds(theirs[rows], roots[rows, columns], _NEAR_ENOUGH, how.band_alpha)
        sides = np.array([0.0, 1.0, -1.0])[columns]
        shifts = at_roots - sides * other_how.tail
        roots[rows, columns] += self._hull(how).moves(own[rows], roots[rows, columns], shifts)
        figures[theirs] = roots
        return figures
