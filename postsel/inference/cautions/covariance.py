"""A covariance that is of the wrong kind, or rests on a guess or an assumption."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from postsel.errors import Argument, Message
from postsel.inference.cautions.base import Caution, Names, span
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

    def warning(self, names: str) -> Message:
        """See `Caution.warning`."""
        return Message(
            f"The standard error of {names} is classical, and the heteroskedasticity-robust one is "
            f"{span(self.ratios)} times as large, which is beyond chance. The test and the "
            "intervals inherit the difference. Refit with robust errors: cov_type='HC1' in "
            "statsmodels, cov_type='robust' in linearmodels, vcov='hetero' in pyfixest."
        )

    def note(self, names: Names) -> tuple[str | Names, ...]:
        """See `Caution.note`."""
        return (
            f"Some robust standard errors are {span(self.ratios)} times the classical ones used "
            "here.",
        )


@dataclass(frozen=True, eq=False)
class AssumedIndependence(Caution):
    """Standard errors without a covariance, where the covariance would move the figures.

    It hardly does for an effect's own significance under a rule on p-values: see
    docs/printed.md. ``cause`` is the choice for which it does, or None for a combination.
    """

    cause: Argument | None

    @classmethod
    def find(cls, selection: Selection) -> Self | None:
        """See `Caution.find`."""
        effects = selection.effects
        if not effects.covariance.assumed_independent or len(effects.names) < 2:
            return None
        causes: list[Argument | None] = []
        supplied = selection.draws is not None and selection.draws.scheme == "user"
        for family in selection.options.families:
            joint = family.method == "wald" or (family.procedure.needs_draws and not supplied)
            if joint and len(family.members) > 1:
                causes.append(Argument("method", family.method))
            if family.top is not None:
                causes.append(Argument("top", family.top.count))
        # One effect that is conditioned on its own significance alone is as under ``individual``.
        shared = [family for family in selection.options.families if family.condition.shared]
        fewest = 1 if any(family.condition.exactly for family in shared) else 2
        if shared and len(selection.corrected) >= fewest:
            name = shared[0].condition.name
            causes.append(Argument("condition", None if shared[0].listed is not None else name))
        if effects.n_tested < len(effects.names) or np.count_nonzero(effects.cov) > len(
            effects.cov
        ):
            causes.append(None)
        return cls(np.arange(len(effects.names)), causes[0]) if causes else None

    def warning(self, names: str) -> Message:
        """See `Caution.warning`."""
        cause = self.cause or "a contrast or target"
        return Message(
            Argument("independent", True, python="bse="),
            " takes the estimates as uncorrelated, and with ",
            cause,
            " the results depend on that. It is right for separate samples. If the estimates share "
            "observations, give their covariance; failing that, only ",
            Argument("method", "holm"),
            " and its like with ",
            Argument("condition", "individual"),
            " are safe.",
        )
