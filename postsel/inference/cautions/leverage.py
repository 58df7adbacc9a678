"""Standard errors that leverage makes too small, however many clusters there are."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from postsel.effects.reliability.record import UNDERSTATED
from postsel.errors import CLUSTER_DIAGNOSTICS, Argument, Message
from postsel.inference.cautions.base import Caution, Names, span
from postsel.inference.cautions.degrees import MOSTLY_SEEN, SMALL_SAMPLE, WILD_NULL
from postsel.inference.selection import Selection
from postsel.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class Understated(Caution):
    """Reported standard errors well below CR2, as with pair dummies and clusters by unit.

    Attributes
    ----------
    ratios : ndarray
        CR2 over the reported error; without CR2, the same on average.
    clustered, has_cr2 : bool
        Whether the worst of them is clustered, and whether all have a CR2 error.
    short_intervals, loose_test : bool
        What the options leave unrepaired.
    """

    ratios: Floats
    clustered: bool
    has_cr2: bool
    short_intervals: bool
    loose_test: bool

    @classmethod
    def find(cls, selection: Selection) -> Self | None:
        """See `Caution.find`."""
        found, draws = selection.effects.reliability, selection.draws
        ratios = np.where(np.isnan(found.cr2), found.shortfall, found.cr2 / selection.effects.bse)
        # Classical errors and single clusters have cautions of their own.
        low = (ratios > UNDERSTATED) & ~found.classical & (found.seen >= MOSTLY_SEEN)
        if not (effects := np.flatnonzero(low)).size:
            return None
        has_cr2 = not np.isnan(found.cr2[effects]).any()
        # Draws that refit the regression have standard errors that are just as short.
        refitted = draws is not None and draws.scheme not in ("gaussian", "score")
        loose = any(
            low[family.members].any() and not (refitted and family.procedure.needs_draws)
            for family in selection.options.families
        )
        clustered = bool(found.clusters[effects[ratios[effects].argmax()]])
        options = selection.options
        short = not (options.small_sample and (has_cr2 or options.weak_iv))
        return cls(effects, ratios[effects], clustered, has_cr2, short, loose)

    @property
    def _consequence(self) -> str:
        faults = {
            "the test rejects too often": self.loose_test,
            "intervals are too short": self.short_intervals,
        }
        return " and ".join(fault for fault, applies in faults.items() if applies)

    def _advice(self) -> Message:
        options = [SMALL_SAMPLE] if self.short_intervals else []
        both = [*options, " and ", WILD_NULL] if options else [WILD_NULL]
        remedy = Message("pass ", *(both if self.loose_test else options))
        if not self.clustered:
            if self.has_cr2:
                return Message("Refit with HC2 errors, or ", remedy, ".")
            return Message("Refit with errors that count the absorbed effects, such as HC1.")
        pairs = Message(
            "If pairs or small strata of clusters have their own dummies, cluster by those (",
            Argument("groups", ...),
            ")",
        )
        return Message(pairs, "; otherwise ", remedy, ".") if self.has_cr2 else Message(pairs, ".")

    def warning(self, names: str) -> Message | None:
        """See `Caution.warning`."""
        if not self._consequence:
            return None
        if self.has_cr2:
            name = "CR2" if self.clustered else "HC2"
            ratio = Message(f"the {name} one in ", CLUSTER_DIAGNOSTICS, " is")
        else:
            ratio = Message("the true one is about")
        return Message(
            f"The standard error of {names} is too small, because the regressors fit part of the "
            "noise: ",
            ratio,
            f" {span(self.ratios)} times as large. So {self._consequence}. ",
            self._advice(),
        )

    def note(self, names: Names) -> tuple[str | Names, ...]:
        """See `Caution.note`."""
        if not self._consequence:
            return ()
        return (
            f"Some standard errors are too small by a factor of {span(self.ratios)}, so "
            f"{self._consequence}.",
        )
