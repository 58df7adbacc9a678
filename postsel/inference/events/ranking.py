"""The part of an event that says which estimates of a family come first.

Along the line, every estimate is linear, and a rival overtakes an effect on one interval. An
absolute value is the larger of two rivals, the estimate and its negative. Instrumented estimates
are ratios of lines, and are compared in pairs on each cell of a path.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from postsel.inference.events.part import Cells, Part, Range
from postsel.inference.support.lines import FAR, PROBE, Crossing
from postsel.inference.support.pieces import merge, uncovered
from postsel.util.arrays import Floats, Ints, Mask

# The signs with which an estimate counts: its merit is the largest of the products.
_SIGNS = {"largest": [1.0], "smallest": [-1.0], "absolute": [1.0, -1.0]}
ORDERS = tuple(_SIGNS)
# Slopes that agree this closely are parallel, and would otherwise cross at 1e16.
_PARALLEL = 1e-13


class Top(NamedTuple):
    """The first ``count`` estimates of a family, in an ``order``."""

    count: int  # type: ignore[assignment]
    order: str

    def merits(self, estimates: Floats) -> Floats:
        """What is ranked: larger comes first."""
        return np.max([sign * estimates for sign in _SIGNS[self.order]], axis=0)

    def holds(self, estimates: Floats) -> Mask:
        """Which estimates are among the first, with effects along the last axis."""
        merits, count = self.merits(estimates), min(self.count, estimates.shape[-1])
        return merits >= np.partition(merits, -count)[..., -count, None]

    def __str__(self) -> str:
        first = self.order if self.order != "absolute" else "largest in absolute value"
        return f"the {first}" if self.count == 1 else f"the {self.count:,} {first}"


def _overtaking(leaders: Floats, rivals: Floats) -> tuple[Floats, Floats]:
    """The interval on which each rival is above all the signed lines of each leader.

    The first axis of both holds intercepts and slopes; ``leaders`` then has signs and leaders.
    """
    gap, closing = rivals[:, None, None] - leaders[..., None]
    closing[np.abs(closing) <= _PARALLEL * np.abs(rivals[1])] = 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        meeting = -gap / closing
    never = (closing == 0) & (gap <= 0)
    starts = np.where(closing > 0, meeting, np.where(never, FAR, -FAR)).max(axis=0)
    stops = np.where(closing < 0, meeting, FAR).min(axis=0)
    return starts[starts < stops], stops[starts < stops]


def _contenders(rivals: Floats) -> Floats:
    """The lines that can be the highest: every higher intercept goes with a flatter slope."""
    ordered = rivals[:, np.argsort(-rivals[0])]
    slopes = ordered[1]
    steepest = (slopes >= np.maximum.accumulate(slopes)) | (slopes <= np.minimum.accumulate(slopes))
    return ordered[:, steepest & np.append(True, np.diff(slopes) != 0)]


def _sign_on(cell: Range, constant: Floats, linear: Floats, square: Floats) -> Floats:
    """The sign that a quadratic keeps throughout a cell; zero if it keeps none."""
    vertex = np.fmin(np.fmax(-linear / (2 * square), cell[0]), cell[1])
    first, second, third = (constant + x * (linear + x * square) > 0 for x in (*cell, vertex))
    return (first & second & third) - 1.0 + (first | second | third)


@dataclass(frozen=True, eq=False)
class Ranking(Part):
    """The first estimates are the ``required`` ones, or take in the reported effect."""

    top: Top
    estimates: Floats
    bse: Floats
    _known: dict[int, Floats] = field(default_factory=dict, init=False, repr=False)

    def _pieces(self, correlations: Floats, required: Mask) -> Floats:
        signs = np.array(_SIGNS[self.top.order])[:, None]
        lines = np.array([signs * self.estimates, signs * self.bse * correlations])
        leaders, rivals = lines[..., required], lines[..., ~required].reshape(2, -1)
        # The event fails where more rivals are ahead of a leader than there are places to spare.
        spare = self.top.count - np.count_nonzero(required)
        starts, stops = map(np.sort, _overtaking(leaders, rivals if spare else _contenders(rivals)))
        starts, stops = starts[spare:], stops[: max(len(stops) - spare, 0)]
        return merge(uncovered(starts[starts < stops], stops[starts < stops], -FAR, FAR))

    def pieces(self, correlations: Floats, required: Mask) -> list[Floats]:
        """See `Part.pieces`."""
        return [self._pieces(*row) for row in zip(correlations, required, strict=True)]

    def holds_on(
        self, cells: Cells, rows: Ints, effects: Ints, required: Mask
    ) -> tuple[Mask, Mask]:
        """Where only the standard errors leave the straight line, its pieces still serve."""
        least, most = (ends[..., None] for ends in cells.offsets(rows))
        slopes, bends = cells.slopes(rows, self.members)
        if bends is not None:
            return self._holds_for_ratios(slopes, bends, (least, most), required)
        must, may = np.empty((2, *least.shape[:2]), dtype=bool)
        for effect, first in zip(*np.unique(effects, return_index=True), strict=True):
            if effect not in self._known:
                self._known[effect] = self._pieces(slopes[first], required[first])
            own, (lower, upper) = effects == effect, self._known[effect].T
            must[own] = ((lower <= least[own]) & (most[own] <= upper)).any(axis=-1)
            may[own] = ((lower <= most[own]) & (least[own] <= upper)).any(axis=-1)
        return must, may

    def _holds_for_ratios(
        self, slopes: Floats, bends: Floats, ends: Range, required: Mask
    ) -> tuple[Mask, Mask]:
        """The gap between two ratios of lines is a quadratic over their denominators."""
        starts = np.broadcast_to(self.estimates, slopes.shape)
        ratios = np.array([starts, starts * bends + self.bse * slopes, bends])
        # The axes are rows, cells, leaders and rivals.
        start, rate, bend = ratios[:, required].reshape(3, len(slopes), 1, -1, 1)
        rival, rival_rate, rival_bend = ratios[:, ~required].reshape(3, len(slopes), 1, 1, -1)
        cell = ends[0][..., None], ends[1][..., None]

        def gap(sign: float) -> Floats:
            linear = rival_rate + rival * bend - sign * (rate + start * rival_bend)
            square = rival_rate * bend - sign * rate * rival_bend
            return _sign_on(cell, rival - sign * start, linear, square)

        if self.top.order == "absolute":
            ahead = gap(1.0) * gap(-1.0)
        else:
            own, theirs = (_sign_on(cell, np.ones(1), b, np.zeros(1)) for b in (bend, rival_bend))
            ahead = gap(1.0) * (_SIGNS[self.top.order][0] * own) * theirs
        spare = self.top.count - start.shape[2]
        must, may = (np.sum(own, axis=-1).max(axis=-1) <= spare for own in (ahead >= 0, ahead > 0))
        return must, may

    def crossing(self, correlations: Floats, offset: float, outward: float, own: Mask) -> Crossing:
        """The rival that joins the first estimates."""
        step = outward * PROBE * max(1.0, abs(offset))
        inside, outside = (
            self.top.holds(self.estimates + self.bse * correlations * (offset + s))
            for s in (-step, step)
        )
        joining = outside & ~inside
        return Crossing(not joining.any(), 0.0, int(joining.argmax()), "moves ahead in the ranking")
