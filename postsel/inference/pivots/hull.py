"""Invert a pivot whose log-odds need not fall steadily as the mean rises.

Each one-sided test is inverted to the farthest mean that it accepts, so an interval holds every
accepted value. The log-odds are scanned once, with their turning points, and all figures start
from that scan.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from postsel.util.arrays import Floats, Ints
from postsel.util.roots import find_roots

# A mean that is accepted a million standard errors away stands for infinity.
_STEPS = np.concatenate((np.sinh(np.arange(1, 17) / 4), np.geomspace(45, 1e6, 16)))
_GRID = np.concatenate((-_STEPS[::-1], [0.0], _STEPS))
# The tolerance of the scan, and a margin that its errors stay within.
_ROUGH, _MARGIN = 2e-3, 2e-2
_SOLVED = 5e-7
_ZOOMS = 5
_THIRDS = np.array([[1 / 3], [2 / 3]])
# Turning points beyond these log-odds matter to no interval in use.
_EXTREME = 15.0


def _around_turns(means: Floats, values: Floats) -> Floats:
    """Further means beside each dip that is the lowest so far, and likewise peaks from above."""
    inner, steps = values[1:-1], np.diff(np.clip(values, -2 * _EXTREME, 2 * _EXTREME))
    dips = (steps[1:] > 0) & (inner <= np.minimum.accumulate(values)[1:-1])
    peaks = (steps[:-1] > 0) & (inner >= np.maximum.accumulate(values[::-1])[::-1][1:-1])
    marked = np.maximum(np.abs(steps[:-1]), np.abs(steps[1:])) > 2 * _ROUGH
    turns = 1 + np.flatnonzero((dips | peaks) & marked & (np.abs(inner) < _EXTREME))
    gaps = np.union1d(turns - 1, turns)
    return (means[gaps] + _THIRDS * np.diff(means)[gaps]).ravel()


class Hull:
    """Estimates, bounds and p-values from a pivot, as offsets from the observed statistics.

    ``log_odds`` takes effects, their means and a ``tolerance``; ``null`` is the offset of each
    effect's null value.
    """

    def __init__(self, log_odds: Callable[..., Floats], null: Floats) -> None:
        self._log_odds, self._null = log_odds, null
        self._bounds: dict[float, Floats] = {}

    def _evaluate(self, means: list[Floats], **options: float) -> list[Floats]:
        """The log-odds at each effect's own means, in one pass."""
        counts = [len(own) for own in means]
        rows = np.repeat(np.arange(len(means)), counts)
        values = self._log_odds(rows, np.concatenate(means), **options)
        return np.split(values, np.cumsum(counts)[:-1])

    @cached_property
    def _scan(self) -> tuple[list[Floats], list[Floats]]:
        """For each effect, increasing means and the rough log-odds at them."""
        means = [np.union1d(_GRID, [null]) for null in self._null]
        values = self._evaluate(means, tolerance=_ROUGH)
        for _ in range(_ZOOMS):
            extra = [_around_turns(*own) for own in zip(means, values, strict=True)]
            for row, found in enumerate(self._evaluate(extra, tolerance=_ROUGH)):
                means[row], order = np.unique(np.append(means[row], extra[row]), return_index=True)
                values[row] = np.append(values[row], found)[order]
        return means, values

    def _sharpened(self, levels: list[Floats]) -> list[Floats]:
        """The scan, made exact where it is near one of an effect's ``levels``."""
        means, rough = self._scan
        near = [
            np.isclose(own[:, None], level, rtol=0, atol=_MARGIN).any(axis=1)
            for own, level in zip(rough, levels, strict=True)
        ]
        exact = self._evaluate([own[chosen] for own, chosen in zip(means, near, strict=True)])
        values = [own.copy() for own in rough]
        for own, chosen, found in zip(values, near, exact, strict=True):
            own[chosen] = found
        return values

    def _crossings(self, values: list[Floats], rows: Ints, ends: Ints, levels: Floats) -> Floats:
        """Where the log-odds fall to ``levels``, just before the means at positions ``ends``."""
        means = self._scan[0]
        roots = np.where(ends == 0, -np.inf, np.inf)
        inside = np.flatnonzero((ends > 0) & (ends < [len(means[row]) for row in rows]))
        rows, levels = rows[inside], levels[inside]
        spans = [
            (row, slice(end - 1, end + 1)) for row, end in zip(rows, ends[inside], strict=True)
        ]
        brackets = np.reshape([means[row][span] for row, span in spans], (-1, 2))
        excess = np.reshape([values[row][span] for row, span in spans], (-1, 2)) - levels[:, None]
        unsolved = np.ones(len(rows), dtype=bool)

        def excess_at(trials: Floats) -> Floats:
            found = np.zeros(len(rows))
            found[unsolved] = self._log_odds(rows[unsolved], trials[unsolved])
            unsolved[np.abs(found - levels) < _SOLVED] = False
            return np.where(unsolved, found - levels, 0.0)

        roots[inside] = find_roots(excess_at, *brackets.T, *excess.T)
        return roots

    @cached_property
    def estimates(self) -> Floats:
        """The first mean with even odds, going from the raw estimate the way the odds point."""
        count = len(self._null)
        values, ends = self._sharpened([np.zeros(1)] * count), np.empty(count, dtype=np.intp)
        silent = np.array([not own.any() for own in values])
        for row, (means, own) in enumerate(zip(self._scan[0], values, strict=True)):
            start = np.searchsorted(means, 0.0)
            if own[start] > 0:
                ends[row] = start + np.append(own[start:] <= 0, True).argmax()
            else:
                ends[row] = start - np.append(own[:start][::-1] > 0, True).argmax()
        return np.where(
            silent, 0.0, self._crossings(values, np.arange(count), ends, np.zeros(count))
        )

    def bounds(self, tail: float) -> Floats:
        """The least mean with log-odds under ``tail``, and the greatest with over ``-tail``."""
        if tail not in self._bounds:
            count, levels = len(self._null), np.array([tail, -tail])
            values = self._sharpened([levels] * count)
            ends = np.empty((count, 2), dtype=np.intp)
            for row, own in enumerate(values):
                # Where one test accepts nothing, the data contradict the model and bound nothing.
                first, last = own < tail, own[::-1] > -tail
                informative = first.any() and last.any()
                ends[row] = (
                    (first.argmax(), len(own) - last.argmax()) if informative else (0, len(own))
                )
            rows = np.repeat(np.arange(count), 2)
            roots = self._crossings(values, rows, ends.ravel(), np.tile(levels, count))
            self._bounds[tail] = roots.reshape(count, 2)
        return self._bounds[tail]

    @cached_property
    def log_odds_beyond_null(self) -> Floats:
        """The least log-odds for an effect of at most its null value, and the greatest above."""

        def extremes(values: list[Floats]) -> list[Floats]:
            rows = zip(self._scan[0], values, self._null, strict=True)
            return [
                np.array([own[means <= null].min(), own[means >= null].max()])
                for means, own, null in rows
            ]

        return np.array(extremes(self._sharpened(extremes(self._scan[1]))))

    def moves(self, rows: Ints, roots: Floats, shifts: Floats) -> Floats:
        """How far figures at ``roots`` would move if the log-odds rose by ``shifts`` throughout."""
        moves = np.empty(len(rows))
        for i, (row, root, shift) in enumerate(zip(rows, roots, shifts, strict=True)):
            means, values = self._scan[0][row], self._scan[1][row].clip(-1e3, 1e3)
            level = np.interp(root, means, values)
            # The log-odds fall through a root, so a rise moves it up and a fall moves it down.
            sign = 1 if shift > 0 else -1
            beyond = sign * means > sign * root
            means, drops = means[beyond][::sign], sign * (level - values[beyond][::sign])
            means, drops = np.append(root, means), np.append(0.0, drops)
            end = np.append(drops >= abs(shift), True).argmax()
            span = slice(max(end - 1, 0), end + 1)
            reached = np.interp(abs(shift), drops[span], means[span])
            moves[i] = sign * np.inf if end == len(means) else reached - root
        return moves
