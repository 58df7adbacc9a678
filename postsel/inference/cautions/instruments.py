"""Instruments too weak, or too many, for the Gaussian law of a 2SLS estimate."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from postsel.effects.instruments.record import Instruments
from postsel.effects.instruments.strength import ONE_INSTRUMENT, REDUCED_FORM
from postsel.errors import Argument, Message
from postsel.inference.cautions.base import Caution, Names
from postsel.inference.selection import Selection
from postsel.util.arrays import Floats

_WEAK_IV = Argument("weak_iv", True)
_LEAST_F = 10.0
# From about this `distortion`, 90% intervals cover under 85% of the time.
DISTORTED = 0.45
# A statistic this far beyond its critical value is hardly selected, and fares as a typical one.
_FAR, _TYPICAL = 3.0, 1.3


def distortion(
    count: Floats, variance: Floats, covariance: Floats, tvalues: Floats, critical: Floats
) -> Floats:
    """About how far the log of a t-statistic's tail is from the normal's, at its critical value.

    The statistic is near ``a + covariance * (a**2 + count - 1)`` for a normal ``a``. A selected
    estimate understates that covariance, so it is also taken at a mean towards the null value.
    """
    mean = np.clip(-tvalues, -critical, critical)
    deviation = np.sqrt(np.abs(1 - 2 * mean * covariance + mean**2 * variance))
    worst = np.maximum(np.abs(covariance), np.abs(covariance - mean * variance) / deviation)
    at = np.where(np.abs(np.abs(tvalues) - critical) > _FAR, _TYPICAL, critical)
    return np.where(count * variance > 1 / _LEAST_F, np.inf, worst * at * (at**2 + count - 1))


def _critical_values(selection: Selection) -> Floats:
    """Of the corrected effects: Bonferroni's, or the statistic itself if it passed with less."""
    critical = np.full(len(selection.tvalues), _TYPICAL)
    for family in selection.options.families:
        at = np.intersect1d(family.members, selection.corrected)
        critical[at] = -special.ndtri(family.level / (2 * len(family.members)))
        # A ranking selects about as hard, however small the statistic is.
        if family.top is None:
            critical[at] = np.minimum(critical[at], np.abs(selection.tvalues[at]))
    return np.maximum(critical, _TYPICAL)


@dataclass(frozen=True, eq=False)
class WeakInstruments(Caution):
    """Instrumented effects whose standard errors move too much with their estimates.

    Attributes
    ----------
    instruments : Instruments
        Those of all effects.
    untested : bool
        Whether any of these is in a family that gets its usual figures.
    """

    instruments: Instruments
    untested: bool

    @classmethod
    def find(cls, selection: Selection) -> Self | None:
        """See `Caution.find`."""
        if (found := selection.effects.instruments) is None:
            return None
        count = (found.count - found.endogenous + 1).astype(float)
        tvalues, critical = selection.tvalues, _critical_values(selection)
        weak = distortion(count, found.variance, found.covariance, tvalues, critical) > DISTORTED
        untested = ~selection.tested
        untested[selection.effects.n_tested :] = False
        if selection.options.weak_iv:
            weak &= untested
        return cls(np.flatnonzero(weak), found, any(untested[weak])) if weak.any() else None

    @property
    def _strength(self) -> str:
        found, at = self.instruments, self.effects
        least = 1 / np.max(found.count[at] * found.variance[at])
        count = found.count[at].max()
        figure = f"{least:.2g}" if least < 10 else f"{least:,.0f}"
        several = f" from {count} instruments" if count > 1 else ""
        return (
            f"an effective first-stage F {'of' if len(at) == 1 else 'as low as'} {figure}{several}"
        )

    def _remedy(self) -> Message:
        found, at = self.instruments, self.effects
        if found.served[at].all():
            remedy = Message("Pass ", _WEAK_IV)
        elif found.endogenous[at].max() == 1 and found.count[at].max() > 1:
            remedy = Message(f"Refit with {ONE_INSTRUMENT}, and pass ", _WEAK_IV)
        else:
            return Message(_WEAK_IV, f" cannot serve all of them, so {REDUCED_FORM}.")
        if self.untested:
            remedy = Message(remedy, ", with what is untested among the ", Argument("targets"))
        return Message(remedy, ".")

    def warning(self, names: str) -> Message:
        """See `Caution.warning`."""
        return Message(
            f"The instrumented estimate of {names} has {self._strength}. In these data that is too "
            "little for a normal law: the standard error moves with the estimate, and intervals "
            "may cover too seldom. ",
            self._remedy(),
        )

    def note(self, names: Names) -> tuple[str | Names, ...]:
        """See `Caution.note`."""
        return (f"With {self._strength}, intervals for ", names, " may cover too seldom.")
