"""Standard errors that rest on too few independent units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from postsel.effects.reliability.record import FEW_DF
from postsel.errors import CLUSTER_DIAGNOSTICS, Argument, Message
from postsel.inference.cautions.base import Caution, Names
from postsel.inference.selection import Selection
from postsel.rules.nulls import upper_quantile, upper_tail
from postsel.util.arrays import Floats

MOSTLY_SEEN = 0.8
# A test at 5% whose critical values imply a larger error rate than this is worth a warning.
_LOOSE_TEST = 0.07
# Once they are allowed for, this many need no note.
_UNREMARKABLE_DF = 35
SMALL_SAMPLE = Argument("small_sample", True)
WILD_NULL = Message(Argument("method", "romano-wolf"), " with ", Argument("bootstrap", "wild-null"))


def _is_loose(critical_df: Floats, df: Floats) -> bool:
    """Whether critical values assume far more degrees of freedom than there are."""
    return bool((2 * upper_tail(upper_quantile(0.025, critical_df), df) > _LOOSE_TEST).any())


@dataclass(frozen=True, eq=False)
class FewDegrees(Caution):
    """Few effective degrees of freedom.

    Attributes
    ----------
    df : ndarray
        Those of all effects.
    clusters : int
        The clusters behind the effect with the fewest; zero without clusters.
    loose_test, student_helps, has_cr2 : bool
        Whether the test assumes many more, and which remedies it has.
    """

    df: Floats
    clusters: int
    small_sample: bool
    loose_test: bool
    student_helps: bool
    has_cr2: bool

    @classmethod
    def find(cls, selection: Selection) -> Self | None:
        """See `Caution.find`."""
        effects, draws, tested = selection.effects, selection.draws, selection.tested
        found, df = effects.reliability, effects.noise_df
        if not (few := df < FEW_DF).any():
            return None
        nominal, assumed = found.nominal_df[tested], selection.options.df[tested]
        loose = _is_loose(nominal if draws and draws.scheme == "wild" else assumed, df[tested])
        if draws is not None and (draws.includes_observed or draws.scheme == "user"):
            loose = False
        return cls(
            np.flatnonzero(few),
            df,
            int(found.clusters[df.argmin()]),
            selection.options.small_sample,
            loose,
            draws is None and not _is_loose(nominal, df[tested]),
            not np.isnan(found.cr2[few]).any(),
        )

    def _count(self, df: Floats) -> str:
        count = f"{df.min():.3g}" if np.ptp(df) < 0.05 else f"as few as {df.min():.3g}"
        basis = f" from {self.clusters:,} clusters" if self.clusters else ""
        return f"{count} effective degrees of freedom{basis}"

    def _test_advice(self) -> Message:
        if not self.loose_test:
            return Message()
        remedy = Message()
        if self.student_helps:
            remedy = Message(": for it, pass ", Argument("use_t", True))
        if self.has_cr2:
            remedy = Message(remedy, ", or " if remedy else ": for it, pass ", WILD_NULL)
        return Message(" The test may find too many effects significant", remedy, ".")

    def warning(self, names: str) -> Message | None:
        """See `Caution.warning`."""
        if not self.small_sample:
            advice = Message(" Conditional intervals then cover too seldom: pass ", SMALL_SAMPLE)
        elif self.loose_test:
            advice = Message(" ", SMALL_SAMPLE, " allows for that in the intervals only")
        else:
            return None
        cause = ": too few clusters carry the estimate" if self.clusters else ""
        return Message(
            f"The standard error of {names} has {self._count(self.df[self.effects])}{cause}.",
            advice,
            ".",
            self._test_advice(),
            " See ",
            CLUSTER_DIAGNOSTICS,
            ".",
        )

    def note(self, names: Names) -> tuple[str | Names, ...]:
        """See `Caution.note`."""
        consequence = ""
        if not self.small_sample:
            consequence = ", so conditional intervals may be too short"
        elif self.loose_test:
            consequence = ", so the test may reject too often"
        elif self.df.min() >= _UNREMARKABLE_DF:
            return ()
        return (f"Standard errors have {self._count(self.df)}{consequence}.",)


@dataclass(frozen=True, eq=False)
class UnseenNoise(Caution):
    """An estimate that rests on one ``unit``, an observation or a cluster."""

    unit: str

    @classmethod
    def find(cls, selection: Selection) -> Self | None:
        """See `Caution.find`."""
        found = selection.effects.reliability
        unseen = np.flatnonzero((found.seen < MOSTLY_SEEN) & ~found.classical)
        if not unseen.size:
            return None
        return cls(unseen, "cluster" if found.clusters[unseen[0]] else "observation")

    def warning(self, names: str) -> Message:
        """See `Caution.warning`."""
        unit = self.unit
        return Message(
            f"The estimate of {names} rests on a single {unit}, as when only one is treated. The "
            f"fit leaves no residual for that {unit}'s noise, so the standard error is too small "
            "and the test unreliable, whatever the degrees of freedom. ",
            SMALL_SAMPLE,
            f" assumes that the {unit} is as noisy as the others; for the test, consider ",
            Argument("permute", ..., python="bootstrap=postsel.Permutation"),
            ".",
        )

    def note(self, names: Names) -> tuple[str | Names, ...]:
        """See `Caution.note`."""
        return (
            f"Some estimates rest on a single {self.unit}, whose noise their standard errors "
            "leave out.",
        )
