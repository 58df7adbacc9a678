"""Intervals that bound the false coverage rate."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from postsel.errors import Argument, Message, warn
from postsel.inference.intervals.base import Intervals, percent
from postsel.rules.nulls import upper_quantile
from postsel.util.arrays import Floats

if TYPE_CHECKING:
    from postsel.inference.intervals import IntervalOptions

_SIMULTANEOUS = Argument("kind", "simultaneous")


class FalseCoverageRate(Intervals):
    """The intervals of Benjamini and Yekutieli (2005)."""

    title = "FCR-adjusted"

    def refusal(self) -> Message | None:
        """See `Intervals.refusal`."""
        effects, families = self.selection.effects, self.selection.options.families
        if effects.n_tested < len(effects.names):
            reason = "its guarantee is for selected effects, not targets"
        elif any(family.listed is not None or family.top for family in families):
            reason = (
                "its guarantee is an average over all significant effects, not over a list or "
                "the first of them"
            )
        elif not all(family.procedure.simple for family in families):
            reason = (
                "its guarantee is not proven for an adaptive rule, where the size of a significant "
                "effect decides how many others are"
            )
        elif self.options.joint:
            return Message(
                "it bounds the share of intervals that miss, and has no joint form. Leave out ",
                Argument("joint", True),
                ", or use ",
                _SIMULTANEOUS,
                ".",
            )
        else:
            return None
        return Message(f"{reason}. Use ", _SIMULTANEOUS, ".")

    @cached_property
    def _harmonic_sum(self) -> float | None:
        """The factor by which dependence may raise the rate; None for independent estimates."""
        effects, tested = self.selection.effects, self.selection.tested
        rows = (effects.correlations(row, len(tested))[0] for row in np.argwhere(tested))
        if all(np.count_nonzero(row[tested]) == 1 for row in rows):
            return None
        return float(np.sum(1 / np.arange(1, tested.sum() + 1)))

    def warn(self) -> None:
        """See `Intervals.warn`."""
        if factor := self._harmonic_sum:
            warn(
                "The estimates are correlated. The false coverage rate is then proven to be at "
                f"most {factor:.3g} times alpha; divide ",
                Argument("alpha"),
                " by that to be sure of the rate.",
            )

    def _bounds(self) -> Floats:
        selection = self.selection
        tail = self.options.alpha * self.count / selection.tested.sum() / 2
        return np.outer(upper_quantile(tail, selection.options.df[selection.corrected]), [-1, 1])

    def guarantee(self) -> str:
        """See `Intervals.guarantee`."""
        alpha, rate = self.options.alpha, percent(self.options.alpha)
        if factor := self._harmonic_sum:
            worst = percent(min(np.ceil(1000 * alpha * factor) / 1000, 1.0))
            rate += (
                f" for independent estimates; these are correlated, and the proven bound is {worst}"
            )
        pooled = "" if self.selection.effects.families is None else ", in all families together,"
        return (
            "False-coverage-rate intervals (Benjamini and Yekutieli 2005): the expected share of "
            f"significant effects{pooled} whose interval misses is at most {rate}. This is not "
            "conditional on the test's outcome, and the estimates are not corrected for selection."
        )

    @classmethod
    def promise(cls, options: "IntervalOptions") -> str:
        """See `Intervals.promise`."""
        return (
            f"FCR-adjusted intervals miss {percent(options.alpha)} of significant effects on "
            "average, at most, if the estimates are independent; estimates are not corrected for "
            "selection."
        )
