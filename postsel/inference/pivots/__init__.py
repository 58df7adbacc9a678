"""The law of a statistic given the event, and its inversion."""

from typing import TYPE_CHECKING

from postsel.inference.pivots.anderson_rubin import AndersonRubinPivot
from postsel.inference.pivots.base import Pivot
from postsel.inference.pivots.gaussian import GaussianPivot
from postsel.inference.pivots.student import StudentPivot

if TYPE_CHECKING:
    from postsel.inference.selection import Selection

# The first that the options ask for is used.
PIVOTS: tuple[type[Pivot], ...] = (AndersonRubinPivot, StudentPivot, GaussianPivot)


def make_pivot(selection: "Selection") -> Pivot:
    """The pivot that a selection's options ask for."""
    return next(pivot for pivot in PIVOTS if pivot.is_chosen(selection.options))(selection)
