"""Intervals that cover given the outcome of the test."""

from functools import cached_property

import numpy as np

from postsel.inference.intervals.base import Intervals, percent
from postsel.inference.pivots.base import Inversion
from postsel.util.arrays import Floats


class Conditional(Intervals):
    """The intervals of Dzemski, Okui and Wang."""

    title = "Conditional"
    given_event = True

    @property
    def inversion(self) -> Inversion:
        """How the pivot is inverted."""
        alpha, joint = self.options.alpha, self.options.joint
        return Inversion(alpha / max(self.count, 1) if joint else alpha, None, self.options.shape)

    def _estimates(self) -> Floats:
        return self.selection.pivot.estimates(self.inversion)

    def _bounds(self) -> Floats:
        return self.selection.pivot.bounds(self.inversion)

    @cached_property
    def pvalues(self) -> Floats | None:
        """See `Intervals.pvalues`."""
        if self.has_band:
            return None
        return self.selection.pivot.pvalues(self.inversion) if self.count else np.empty(0)

    def figures_under(self, other: Intervals) -> Floats:
        """See `Intervals.figures_under`."""
        assert isinstance(other, Conditional)
        pivot = self.selection.pivot
        return pivot.figures_under(other.selection.pivot, self.inversion, other.inversion)

    def _details(self) -> str:
        shape = ""
        if self.options.shape == "shortest":
            shape = (
                " Intervals invert the shortest acceptance regions, so their tails may be unequal."
            )
        return shape + self.selection.pivot.caveat()

    def guarantee(self) -> str:
        """See `Intervals.guarantee`."""
        selection, coverage = self.selection, percent(1 - self.options.alpha)
        conditions = [family.condition for family in selection.options.families]
        adjusted = f"Bonferroni-adjusted for the {self.count} reported effects"
        if not self.options.joint or self.count < 2:
            promise = f", and each conditional interval has {coverage} coverage (pointwise)."
        elif selection.shares_event:
            promise = (
                f", and the conditional intervals have {coverage} joint coverage ({adjusted})."
            )
        else:
            promise = (
                f". The {coverage} conditional intervals are {adjusted}; as each conditions on its "
                "own event, they have no joint conditional guarantee."
            )
        if any(condition.takes_set_as_fixed for condition in conditions):
            promise += (
                " This is for the set taken as fixed, over all samples in which it is significant."
            )
        return f"Conditional estimates are median-unbiased{promise}{self._details()}"
