"""What the support search needs from a multiple-testing rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from postsel.rules.nulls import Nulls
from postsel.util.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    from postsel.rules.wald import JointTest

# Two ways of computing one critical value differ by this much, in relative terms.
ROUNDING = 8 * np.finfo(float).eps


class Rule(ABC):
    """A test at a fixed level that is monotone: raising a score never removes a rejection.

    A rule of several ``stages`` sees all the scores once for each, side by side, and decides each
    stage's copies. The decisions of the last are those of the test.
    """

    step_up: bool = False
    stages: int = 1

    @abstractmethod
    def reject(self, scores: Floats) -> Mask:
        """Which effects are significant."""

    @abstractmethod
    def reject_each(self, scores: Floats) -> Mask:
        """The test's decisions for many score vectors, with each effect once on the last axis."""

    @abstractmethod
    def certify(self, scores: Floats) -> tuple[Mask, Floats]:
        """The significant effects, and a critical value for each effect that proves it.

        The outcome is the same for all scores at which the significant effects are at or above
        these values and the others below them.
        """

    @abstractmethod
    def band(self) -> tuple[Floats | float, Floats | float]:
        """Scores below which an effect is never significant, and from which it always is."""

    @abstractmethod
    def restrict(self, undecided: Ints, rejected: Mask) -> "Rule":
        """The rule among ``undecided``, when of the rest just ``rejected`` are significant."""


@dataclass(frozen=True, eq=False)
class Request:
    """Everything from which the rule of one family may be built.

    Attributes
    ----------
    draws, cov : ndarray or None
        Those of all effects, since they are large.
    observed : ndarray or None
        The family's t-statistics, if they are among the draws. Ties then count against rejection.
    members : ndarray or None
        The positions of the family's effects in ``draws`` and ``cov``, unless it has them all.
    """

    nulls: Nulls
    level: float
    gamma: float
    draws: Floats | None = None
    cov: Floats | None = None
    observed: Floats | None = None
    members: Ints | None = None

    @property
    def positions(self) -> Ints:
        """Where the family's effects stand among all that are tested."""
        return np.arange(len(self.nulls.df)) if self.members is None else self.members


def _always(request: Request) -> bool:
    return True


@dataclass(frozen=True, eq=False)
class Procedure:
    """A rule at any level.

    Attributes
    ----------
    build, adjust : callable
        For one family: the rule at the requested level, and adjusted p-values from t-statistics.
    simulation_error : callable or None
        For a rule that needs draws: the errors of adjusted p-values, from t-statistics and those.
    critical_values : str, callable or None
        What `describe` returns.
    simple : bool
        Whether the set of significant effects stays the same as one of them moves, so long as that
        one stays significant (Benjamini and Yekutieli 2005).
    """

    name: str
    controls: str | None
    build: Callable[[Request], "Rule | JointTest"]
    adjust: Callable[[Request, Floats], Floats]
    simulation_error: Callable[[Request, Floats, Floats], Floats] | None = None
    critical_values: str | Callable[[Request], str] | None = None
    uses_level: Callable[[Request], bool] = _always
    simple: bool = True

    def describe(self, request: Request) -> str | None:
        """Where critical values come from, if not from the null laws."""
        source = self.critical_values
        return source(request) if callable(source) else source

    @property
    def needs_draws(self) -> bool:
        """Whether the rule resamples."""
        return self.simulation_error is not None
