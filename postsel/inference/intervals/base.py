"""What a kind of interval provides: its bounds, its wording, and where it is refused."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from postsel.errors import Message
from postsel.inference.selection import Selection
from postsel.util.arrays import Floats

if TYPE_CHECKING:
    from postsel.inference.intervals import IntervalOptions


def percent(share: float) -> str:
    """A share as it is printed in a guarantee."""
    return f"{100 * share:.10g}%"


@dataclass(frozen=True, eq=False)
class Intervals(ABC):
    """Intervals for the corrected effects, as offsets from their estimates in standard errors.

    Attributes
    ----------
    title : str
        The heading of its figures in tables.
    given_event : bool
        Whether they depend on the conditioning event, and so come from a pivot.
    has_band : bool
        Whether they also condition on a band, which takes ``band_alpha``.
    """

    title: ClassVar[str]
    given_event: ClassVar[bool] = False
    has_band: ClassVar[bool] = False

    selection: Selection
    options: "IntervalOptions"

    @property
    def count(self) -> int:
        """The number of intervals."""
        return len(self.selection.corrected)

    def refusal(self) -> Message | None:
        """Why the guarantee does not hold for this result, if it does not."""
        return None

    def warn(self) -> None:  # noqa: B027
        """Warn of whatever makes these bounds doubtful."""

    def _estimates(self) -> Floats:
        return np.zeros(self.count)

    @abstractmethod
    def _bounds(self) -> Floats: ...

    @cached_property
    def estimates(self) -> Floats:
        """The point estimates that go with the intervals."""
        return self._estimates() if self.count else np.empty(0)

    @cached_property
    def bounds(self) -> Floats:
        """The lower and upper bounds, in two columns."""
        return self._bounds() if self.count else np.empty((0, 2))

    @property
    def pvalues(self) -> Floats | None:
        """The p-values that go with the intervals, if there are such."""
        return None

    def figures_under(self, other: "Intervals") -> Floats:
        """The estimate and bounds, in three columns, of the same analysis on other draws."""
        return np.column_stack([other.estimates, other.bounds])

    @abstractmethod
    def guarantee(self) -> str:
        """What the intervals promise, in full."""

    @classmethod
    def promise(cls, options: "IntervalOptions") -> str | None:
        """The same in one short sentence; None where that sentence depends on the event."""
        return None
