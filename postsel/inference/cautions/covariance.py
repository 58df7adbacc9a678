"""A covariance that is of the wrong kind, or rests on a guess."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from postsel.errors import Message
from postsel.inference.cautions.base import Caution, Names
from postsel.inference.selection import Selection
from postsel.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class GuessedMatching(Caution):
    """The rows or clusters of the fits were paired by a guess, of which stacking has warned."""

    guess: object

    @classmethod
    def find(cls, selection: Selection) -> Self | None:
        """See `Caution.find`."""
        guess = selection.effects.covariance.guess
        return None if guess is None else cls(np.arange(len(selection.tvalues)), guess)

    def note(self, names: Names) -> tuple[str | Names, ...]:
        """See `Caution.note`."""
        return (str(self.guess),)


@dataclass(frozen=True, eq=False)
class Heteroskedasticity(Caution):
    """Classical standard errors that robust ones contradict, by these ``ratios``."""

    ratios: Floats

    @classmethod
    def find(cls, selection: Selection) -> Self | None:
        """See `Caution.find`."""
        ratios = selection.effects.reliability.robust_over_classical
        effects = np.flatnonzero(~np.isnan(ratios))
        return cls(effects, ratios[effects]) if effects.size else None

    @property
    def _span(self) -> str:
        return " to ".join(dict.fromkeys(f"{r:.2f}" for r in (min(self.ratios), max(self.ratios))))

    def warning(self, names: str) -> Message:
        """See `Caution.warning`."""
        return Message(
            f"The standard error of {names} is classical, and the heteroskedasticity-robust one is "
            f"{self._span} times as large, which is beyond chance. The test and the intervals "
            "inherit the difference. Refit with robust errors: cov_type='HC1' in statsmodels, "
            "cov_type='robust' in linearmodels, vcov='hetero' in pyfixest."
        )

    def note(self, names: Names) -> tuple[str | Names, ...]:
        """See `Caution.note`."""
        return (
            f"Some robust standard errors are {self._span} times the classical ones used here.",
        )
