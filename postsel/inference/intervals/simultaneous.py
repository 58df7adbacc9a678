"""Intervals that cover all effects at once, whatever the test finds."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from postsel.errors import Argument, Message
from postsel.inference.intervals.base import Intervals, percent
from postsel.inference.sup_t import upper_share
from postsel.rules.nulls import upper_quantile
from postsel.util.arrays import Floats

if TYPE_CHECKING:
    from postsel.inference.intervals import IntervalOptions


class Simultaneous(Intervals):
    """The sup-t band over the tested effects and the targets."""

    title = "Simultaneous"

    def _draws(self) -> Floats | None:
        """The test's own bootstrap draws, if they are centred and cover every effect."""
        draws, effects = self.selection.draws, self.selection.effects
        if draws is None or draws.includes_observed or draws.scheme == "gaussian":
            return None
        return draws.tvalues if effects.n_tested == len(effects.names) else None

    def refusal(self) -> Message | None:
        """See `Intervals.refusal`."""
        draws, alpha = self._draws(), self.options.alpha
        if draws is None or len(draws) * alpha >= 1:
            return None
        return Message(
            f"{len(draws)} bootstrap draws are too few for ",
            Argument("alpha", alpha),
            ". Raise ",
            Argument("reps"),
            ".",
        )

    def _bounds(self) -> Floats:
        selection, draws, alpha = self.selection, self._draws(), self.options.alpha
        if draws is not None:
            maxima = np.abs(draws).max(axis=1, where=selection.tested, initial=0.0)
            half = np.full(self.count, upper_share(maxima, alpha))
        else:
            tail = special.ndtr(-selection.band.critical_value(alpha))
            half = upper_quantile(tail, selection.options.df[selection.corrected])
        return np.outer(half, [-1.0, 1.0])

    def guarantee(self) -> str:
        """See `Intervals.guarantee`."""
        source = "joint covariance" if self._draws() is None else "bootstrap draws"
        return (
            f"Simultaneous (sup-t) intervals, from the {source}, cover all "
            f"{len(self.selection.band.members)} effects at once with probability "
            f"{percent(1 - self.options.alpha)}, whichever are reported. This is not conditional "
            "on the test's outcome, and the estimates are not corrected for selection."
        )

    @classmethod
    def promise(cls, options: "IntervalOptions") -> str:
        """See `Intervals.promise`."""
        return (
            f"Simultaneous {percent(1 - options.alpha)} intervals cover all effects at once; "
            "estimates are not corrected for selection."
        )
