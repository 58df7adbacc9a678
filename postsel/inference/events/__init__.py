"""The event on which inference conditions: an intersection of parts."""

from dataclasses import dataclass

import numpy as np

from postsel.inference.events import conditions
from postsel.inference.events.part import Cells, Part
from postsel.inference.support.lines import Crossing
from postsel.inference.support.pieces import intersection
from postsel.util.arrays import Floats, Ints, Mask

CONDITIONS = {
    condition.name: condition
    for condition in (
        conditions.EQUAL,
        conditions.SUPERSET,
        conditions.INDIVIDUAL,
        conditions.RANK,
        conditions.LISTED,
    )
}


@dataclass(frozen=True, eq=False)
class Event:
    """All that the parts ask of each reported effect. ``effects`` are positions of such effects."""

    parts: tuple[Part, ...]

    def supports(self, effects: Ints, correlations: Floats) -> list[Floats]:
        """The offsets at which it holds as each effect moves, taking the tested ones along."""
        found: list[Floats | None] = [None] * len(effects)
        for part in self.parts:
            rows, required = part.asks(effects)
            slopes = correlations[np.ix_(rows, part.members)]
            if not (moving := slopes.any(axis=1)).any():
                continue
            own = part.pieces(slopes[moving], required[moving])
            for row, pieces in zip(rows[moving], own, strict=True):
                known = found[row]
                found[row] = pieces if known is None else intersection(known, pieces)
        return [np.array([[-np.inf, np.inf]]) if pieces is None else pieces for pieces in found]

    def holds_on(self, cells: Cells, effects: Ints, shape: tuple[int, ...]) -> tuple[Mask, Mask]:
        """Whether it holds throughout each cell, and whether it may anywhere on it."""
        must, may = np.ones((2, *shape), dtype=bool)
        for part in self.parts:
            rows, required = part.asks(effects)
            if (open_rows := may[rows].any(axis=1)).any():
                rows = rows[open_rows]
                surely, possibly = part.holds_on(cells, rows, effects[rows], required[open_rows])
                must[rows] &= surely
                may[rows] &= possibly
        return must, may

    def cause(self, effect: int, correlations: Floats, offset: float, outward: float) -> Crossing:
        """Which tested effect ends an effect's support at ``offset``; see `Part.crossing`."""
        crossings = []
        for part in self.parts:
            if part.asks(np.array([effect]))[0].size:
                members = part.members
                found = part.crossing(correlations[members], offset, outward, members == effect)
                crossings.append(found._replace(effect=int(members[found.effect])))
        return min(crossings)
