"""Estimates that are far from normal, because the outcome is skewed and the arms are unequal."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from postsel.errors import Argument, Message
from postsel.inference.cautions.base import Caution, Names, span
from postsel.inference.selection import Selection
from postsel.util.arrays import Floats

# Beyond this, intervals for a significant zero cover under 0.85: see docs/calibration.md.
SKEWED = 0.1
# Skewness enters a t-statistic's tail at x by 2x^2 + 1 if its error is robust, and by 1 - x^2 if
# that is classical. This is their ratio near the usual critical values.
_CLASSICAL = -0.4


@dataclass(frozen=True, eq=False)
class Skewness(Caution):
    """Skewed estimates whose t-statistics exaggerate errors of one ``sign``.

    Attributes
    ----------
    skewness : ndarray
        That of each.
    scheme : str or None
        That of the test's draws, if it has any.
    """

    sign: ClassVar[int]
    side: ClassVar[str]
    skewness: Floats
    scheme: str | None

    @classmethod
    def find(cls, selection: Selection) -> Self | None:
        """See `Caution.find`."""
        found, draws = selection.effects.reliability, selection.draws
        harm = -cls.sign * found.skewness * np.where(found.classical, _CLASSICAL, 1.0)
        if not (effects := np.flatnonzero(harm > SKEWED)).size:
            return None
        scheme = None if draws is None else draws.scheme
        return cls(effects, found.skewness[effects], scheme)

    def warning(self, names: str) -> Message:
        """See `Caution.warning`."""
        test = Message()
        if self.scheme != "permutation":
            rule = () if self.scheme else (Argument("method", "romano-wolf"), " with ")
            permute = Argument("permute", ..., python="bootstrap=postsel.Permutation")
            test = Message(" In a randomised trial, ", *rule, permute, " repairs the test only.")
        return Message(
            f"The estimate of {names} has a skewness of {span(self.skewness)}, as when a skewed or "
            f"rare outcome meets unequal arms. False findings are then mostly {self.side}, and "
            "intervals on either side may cover too seldom. The log of a positive outcome does "
            "better, as does a logit for a rare event.",
            test,
        )

    def note(self, names: Names) -> tuple[str | Names, ...]:
        """See `Caution.note`."""
        return (
            "Skewness in ",
            names,
            f" makes false findings mostly {self.side}, and intervals less sure.",
        )


class SkewedDown(Skewness):
    """False findings are negative: a long right tail, and a small treated arm."""

    sign, side = -1, "negative"


class SkewedUp(Skewness):
    """False findings are positive: a long right tail, and a small control group."""

    sign, side = 1, "positive"
