"""What a pivot provides: the law of each corrected effect's statistic given the event, inverted."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from scipy import special

from postsel.errors import Message
from postsel.inference.options import FitOptions
from postsel.util.arrays import Floats

if TYPE_CHECKING:
    from postsel.inference.selection import Selection


class Inversion(NamedTuple):
    """How a pivot is inverted.

    Attributes
    ----------
    rate : float
        The error rate of each interval.
    band_alpha : float or None
        For hybrid figures, that of the band to which the law is further truncated.
    """

    rate: float = 0.05
    band_alpha: float | None = None
    shape: str = "equal-tailed"

    @property
    def tail(self) -> float:
        """The log-odds of a lower statistic at the lower bound of an equal-tailed interval."""
        return -float(special.logit(self.rate / 2))


class Pivot(ABC):
    """Figures for the effects at ``selection.corrected``, as offsets in standard errors.

    Attributes
    ----------
    title : str or None
        Its name in table notes; None for the plain Gaussian law.
    band_share : float
        The share of ``alpha`` that hybrid intervals spend on the band by default.
    cost : int
        Roughly how many Gaussian inversions one of its own is worth.
    """

    title: ClassVar[str | None] = None
    band_share: ClassVar[float] = 0.1
    cost: ClassVar[int] = 1

    def __init__(self, selection: "Selection") -> None:
        self.selection = selection

    @staticmethod
    @abstractmethod
    def is_chosen(options: FitOptions) -> bool:
        """Whether these options ask for it."""

    def check(self) -> None:  # noqa: B027
        """Refuse effects that it cannot serve."""

    def refusal(self, kind: str, shape: str) -> Message | None:
        """Why it does not give this kind and shape of interval, if it does not."""
        return None

    def caveat(self) -> str:
        """A sentence to follow the guarantee, with a space before it."""
        return ""

    @abstractmethod
    def unbounded(self, names: str) -> Message:
        """The warning for figures of these effects that are infinite."""

    @abstractmethod
    def estimates(self, how: Inversion) -> Floats:
        """The means at which the observed statistics are medians."""

    @abstractmethod
    def bounds(self, how: Inversion) -> Floats:
        """The lower and upper bounds, in two columns."""

    @abstractmethod
    def pvalues(self, how: Inversion) -> Floats:
        """P-values for each effect's null value and alternative, dual to `bounds` if two-sided."""

    def figures_under(self, other: "Pivot", how: Inversion, other_how: Inversion) -> Floats:
        """The estimate and bounds, in three columns, of the same analysis on other draws."""
        return np.column_stack([other.estimates(other_how), other.bounds(other_how)])

    def _tail_pvalues(self, log_odds: Floats) -> Floats:
        """From the log-odds of a lower statistic under each null value."""
        nulls = self.selection.options.nulls.take(self.selection.corrected)
        return special.expit(-nulls.scores(log_odds)) * (1 + nulls.two_sided)
