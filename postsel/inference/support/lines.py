"""The statistics as straight lines in one of them.

Throughout this package the argument of a line is an *offset*: the distance of the statistic at
hand from its observed value. A boundary a millionth away thus keeps its digits even at t = 30,000.
"""

from typing import NamedTuple

import numpy as np

from postsel.util.arrays import Floats, Ints, Mask

# Stands for infinity, so that a zero slope times an end of the line is zero.
FAR = 1e100
# A relative step that takes an offset across a boundary, and hardly ever across two.
PROBE = 1e-9


class Crossing(NamedTuple):
    """An effect's line (or a ``joint`` test of its family) at a threshold near some offset.

    Of several, the smallest changed a decision (it is not ``idle``) at the least ``distance``.
    """

    idle: bool
    distance: float
    effect: int
    change: str
    joint: bool = False


def score_range(least: Floats, most: Floats, two_sided: Mask) -> tuple[Floats, Floats]:
    """From the range of signed statistics to that of their scores."""
    folded = np.maximum(np.maximum(least, -most), 0.0), np.maximum(most, -least)
    if two_sided.all():
        return folded
    return np.where(two_sided, folded[0], least), np.where(two_sided, folded[1], most)


class Lines:
    """Scores ``intercept + slope * offset``, in absolute value where ``two_sided``."""

    def __init__(self, intercept: Floats, slope: Floats, two_sided: Mask) -> None:
        self.intercept = intercept
        self.slope = slope
        self.two_sided = two_sided
        self._all_two_sided = bool(two_sided.all())

    def take(self, effects: Ints) -> "Lines":
        """Some of the lines."""
        return Lines(self.intercept[effects], self.slope[effects], self.two_sided[effects])

    def scores(self, offset: Floats | float) -> Floats:
        """The scores at ``offset``."""
        values = self.intercept + self.slope * offset
        return np.abs(values, out=values, where=self._all_two_sided or self.two_sided)

    def extremes(self, lower: float, upper: float) -> tuple[Floats, Floats]:
        """Each score's least and greatest value on an interval."""
        left, right = self.intercept + self.slope * lower, self.intercept + self.slope * upper
        return score_range(np.minimum(left, right), np.maximum(left, right), self.two_sided)

    def below(self, critical: Floats | float) -> tuple[Floats, Floats]:
        """The ends of the interval on which each score is under ``critical``.

        Division by a zero slope is expected: callers silence it. An empty interval has equal ends.
        """
        if self._all_two_sided:
            ceiling = np.maximum(critical, 0.0)
            floor = -ceiling
        else:
            ceiling = np.where(self.two_sided, np.maximum(critical, 0.0), critical)
            floor = np.where(self.two_sided, -ceiling, -np.inf)
        one, other = (floor - self.intercept) / self.slope, (ceiling - self.intercept) / self.slope
        # A flat line exactly at the critical value is 0/0; skipping the NaN leaves it empty.
        start, stop = np.fmin(one, other), np.fmax(one, other)
        return np.fmin(start, np.inf), np.fmin(stop, np.inf)

    def unchanged_around(
        self, offset: float, rejected: Mask, critical: Floats
    ) -> tuple[float, float]:
        """The interval around ``offset`` on which no score crosses its critical value."""
        start, stop = self.below(critical)
        dip_is_ahead = offset - start < stop - offset
        lower = np.where(rejected, np.where(dip_is_ahead, -FAR, stop), start)
        upper = np.where(rejected, np.where(dip_is_ahead, start, FAR), stop)
        moving = self.slope != 0
        return (
            min(float(lower.max(where=moving, initial=-FAR)), offset),
            max(float(upper.min(where=moving, initial=FAR)), offset),
        )
