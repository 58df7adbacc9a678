"""The outcome of a joint test in one family. Along a line, its statistic is a parabola."""

from dataclasses import dataclass

import numpy as np

from postsel.inference.support.lines import FAR, PROBE, Crossing
from postsel.inference.support.pieces import Piece, merge
from postsel.rules.base import ROUNDING
from postsel.rules.wald import JointTest
from postsel.util.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class JointOutcome:
    """A joint test, the t-statistics it saw, and by how much the Wald statistic passed it."""

    test: JointTest
    tvalues: Floats
    excess: float
    selected: Mask
    on_threshold: Mask

    @classmethod
    def of(cls, test: JointTest, tvalues: Floats) -> "JointOutcome":
        """Run the test. A statistic within rounding error of its threshold is put on it."""
        excess, size = float(test.statistic(tvalues)) - test.critical, len(tvalues)
        if abs(excess) <= ROUNDING * test.critical:
            excess = 0.0
        return cls(test, tvalues, excess, np.full(size, excess >= 0), np.full(size, excess == 0))

    def rejects(self, tvalues: Floats) -> Mask:
        """Run the same test on other t-statistics, with effects along the last axis."""
        passed = self.test.statistic(tvalues) >= self.test.critical
        return np.repeat(passed[..., None], tvalues.shape[-1], axis=-1)

    def _insignificant(self, correlations: Floats) -> Piece | None:
        """The offsets between which the statistic is under its threshold, if it ever crosses."""
        point, direction = self.tvalues @ self.test.whitening, correlations @ self.test.whitening
        curvature = direction @ direction
        if curvature == 0:
            return None
        vertex = -(point @ direction) / curvature
        depth = self.test.critical - self.test.statistic(self.tvalues + vertex * correlations)
        if depth <= ROUNDING * self.test.critical:
            return None
        far = vertex + np.copysign(np.sqrt(depth / curvature), vertex)
        # From the product of the roots, so that a boundary close by keeps its digits.
        near = self.excess / curvature / far
        return float(min(near, far)), float(max(near, far))

    def supports(self, correlations: Floats, required: Mask, exactly: bool) -> list[Floats]:
        """See `Part.pieces`."""
        found = []
        for row, effects in zip(correlations, required, strict=True):
            needed = effects.any()
            under = self._insignificant(row) if needed or exactly else None
            if under is None:
                found.append([(-FAR, FAR)])
            else:
                found.append([(-FAR, under[0]), (under[1], FAR)] if needed else [under])
        return [merge(pieces) for pieces in found]

    def crossing(self, correlations: Floats, offset: float, outward: float, own: Mask) -> Crossing:
        """See `Part.crossing`."""
        ends = np.array(self._insignificant(correlations) or (-np.inf, np.inf))
        distance = np.abs(ends - offset).min() - own.any() * PROBE * max(1.0, abs(offset))
        change = "becomes insignificant" if self.excess >= 0 else "becomes significant"
        return Crossing(False, float(distance), 0, change, joint=True)
