"""A test whose outcome the draws do not settle."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from postsel.errors import Argument, Message
from postsel.inference.cautions.base import Caution, Names
from postsel.inference.selection import Selection
from postsel.util.arrays import Floats

# An adjusted p-value this many simulation errors from the level stays on its side.
_CLEAR = 3.0


def doubt(selection: Selection) -> Floats:
    """For each effect, by what factor its p-value's error is too large to settle significance."""
    factors = np.zeros(len(selection.tvalues))
    if (draws := selection.draws) is None or draws.enumerated:
        return factors
    for family in selection.options.families:
        if family.procedure.needs_draws:
            at, level = family.members, family.level
            # A p-value that came out small by chance has a small error by the same chance.
            at_level = np.sqrt(level * (1 - level) / len(draws.tvalues))
            gaps = np.maximum(np.abs(selection.adjusted_pvalues[at] - level), 1e-12)
            errors = selection.pvalue_errors[at]
            factors[at] = _CLEAR * np.where(errors > 0, np.maximum(errors, at_level), 0.0) / gaps
    return factors


@dataclass(frozen=True, eq=False)
class Undecided(Caution):
    """Effects that other draws could make significant, or insignificant."""

    reps: int
    supplied: bool

    @classmethod
    def find(cls, selection: Selection) -> Self | None:
        """See `Caution.find`."""
        effects, draws = np.flatnonzero(doubt(selection) > 1), selection.draws
        return cls(effects, draws.reps, draws.scheme == "user") if draws and effects.size else None

    def warning(self, names: str) -> Message:
        """See `Caution.warning`."""
        remedy = Message("Supply more" if self.supplied else Message("Raise ", Argument("reps")))
        return Message(
            f"The adjusted p-value of {names} is too close to the level for {self.reps:,} draws to "
            "settle its significance: other draws could change what is significant. ",
            remedy,
            "; do not try other seeds.",
        )

    def note(self, names: Names) -> tuple[str | Names, ...]:
        """See `Caution.note`."""
        return "Other draws could change the significance of ", names, "."
