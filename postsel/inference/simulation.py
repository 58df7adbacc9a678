"""How far the figures would move with other draws, and how many draws make them hold still.

The test is rerun on random subsets of the draws. A figure from ``s`` of ``n`` draws has
``n / s - 1`` times the variance of the full one around it, whatever the rule.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from postsel.errors import Argument, Message, PostSelectionWarning
from postsel.inference.cautions.base import Caution
from postsel.inference.cautions.draws import doubt
from postsel.inference.intervals.base import Intervals
from postsel.inference.selection import Selection
from postsel.util.arrays import Floats
from postsel.util.checks import check_count
from postsel.util.memory import explain_memory
from postsel.util.tasks import announce, progress

FIRST_REPS = 9999
_MOST_REPS, _ROUNDS = 999_999, 3
# The work that reps="auto" may spend to steady the digits, and to settle what is significant.
_FOR_DIGITS, _FOR_SIGNIFICANCE = 2e10, 8e10
# It aims at errors of this many standard errors.
_TOLERANCE = 0.01
# Errors matter from this share of a figure's distance from the estimate, or of two standard errors.
_MATERIAL = 0.05
# The work of a Student interval, and what each effect in its family adds to it.
_PER_INTERVAL, _PER_MEMBER = 5e8, 1e6
_FEWEST_RERUNS, _MOST_RERUNS, _INTERVALS_IN_ALL = 12, 40, 800
_SMALLEST_SUBSET, _SUBSETS_IN_ALL = 20_000, 16
_ROWS_IN_CACHE = 512


def read_reps(reps: object) -> tuple[bool, int]:
    """Whether the number of draws is to be found, and how many to make first."""
    if not isinstance(reps, str):
        return False, check_count(reps, "reps")
    if reps.strip().lower() != "auto":
        problem = f" must be a whole number or 'auto'; got {reps!r}."
        raise TypeError(Message(Argument("reps"), problem))
    return True, FIRST_REPS


def _reruns(selection: Selection, size: int) -> Iterator[Selection]:
    """Each is valid until the next, which overwrites its draws."""
    assert selection.draws is not None
    draws, rng = selection.draws, np.random.default_rng(0)
    subset = np.empty((size, draws.tvalues.shape[1]), order="F")  # rules read it by effect
    cost = len(selection.corrected) * selection.pivot.cost
    count = min(max(_INTERVALS_IN_ALL // cost, _FEWEST_RERUNS), _MOST_RERUNS)
    for _ in progress(range(count), count, "Simulation error"):
        rows = rng.choice(len(draws.tvalues), size, replace=False, shuffle=False)
        if draws.includes_observed and 0 not in rows:
            rows[0] = 0  # the sample itself
        rows.sort()
        for start in range(0, size, _ROWS_IN_CACHE):
            some = slice(start, start + _ROWS_IN_CACHE)
            subset[some] = draws.tvalues.take(rows[some], axis=0)
        yield selection.with_draws(subset)


def _figures(intervals: Intervals, rerun: Selection) -> Floats:
    """Estimates and bounds of the same effects in a rerun; NaN for those it does not report."""
    figures, other = np.full((len(rerun.tvalues), 3), np.nan), replace(intervals, selection=rerun)
    if other.count and not other.refusal():
        figures[rerun.corrected] = intervals.figures_under(other)
    return figures[intervals.selection.corrected]


def _standard_deviation(values: Floats) -> float:
    """Zero for a figure that is always at the same infinite limit."""
    values = values[~np.isnan(values)]
    if len(values) > 1 and (values == values[0]).all():
        return 0.0
    return float(values.std(ddof=1)) if len(values) > 1 and np.isfinite(values).all() else math.inf


@explain_memory("The simulation error", Message("Lower ", Argument("reps"), "."))
def simulation_error(intervals: Intervals) -> Floats:
    """For each corrected effect, that of its estimate and two bounds, in its standard errors."""
    draws, shape = intervals.selection.draws, (intervals.count, 3)
    if draws is None or draws.enumerated or not intervals.count:
        return np.zeros(shape)
    n = len(draws.tvalues)
    if not (size := min(n // 2, max(_SMALLEST_SUBSET, n // _SUBSETS_IN_ALL))):
        return np.full(shape, np.inf)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PostSelectionWarning)
        figures = [
            _figures(intervals, rerun).ravel() for rerun in _reruns(intervals.selection, size)
        ]
    deviations = [_standard_deviation(column) for column in np.transpose(figures)]
    return math.sqrt(size / (n - size)) * np.reshape(deviations, shape)


def announce_intervals(selection: Selection) -> None:
    """Say so if the intervals will be slow, as those of a curved pivot are in a large family."""
    if not selection.options.small_sample:
        return
    count = len(selection.corrected)
    size = max((len(family.members) for family in selection.options.families), default=0)
    quicker = Message(Argument("small_sample", False), " is much quicker, but needs many clusters.")
    work = count * (_PER_INTERVAL + _PER_MEMBER * size)
    announce(work, f"The small-sample intervals of {count:,} effects", quicker)


def _rounded(reps: float, direction: Callable[[float], int]) -> int:
    return max(direction(reps / (FIRST_REPS + 1)), 1) * (FIRST_REPS + 1) - 1


def _needed(reps: int, shortfall: float, most: float) -> int:
    """The draws that divide errors by ``shortfall`` with some to spare, up to ``most``."""
    if shortfall <= 1:
        return reps
    # Errors fall with the root of the draws.
    wanted = _rounded(min((reps + 1) * 1.5 * shortfall**2, most), math.ceil)
    return max(min(wanted, _rounded(most, math.floor)), reps)


def more_reps(
    selection: Selection, errors: Callable[[], Floats], work: float, rounds: int
) -> int | None:
    """The draws that ``reps="auto"`` takes next, after some ``rounds``; None if it stops.

    ``work`` is that of one draw. The simulation ``errors`` are only found if they could matter.
    """
    assert selection.draws is not None
    reps = selection.draws.reps

    def needed(shortfall: float, budget: float) -> int:
        # The last round takes all that it may, rather than fall short again.
        shortfall = math.inf if shortfall > 1 and rounds + 1 >= _ROUNDS else shortfall
        return _needed(reps, shortfall, min(budget / work, _MOST_REPS + 1))

    more = needed(doubt(selection).max(), _FOR_SIGNIFICANCE)
    if more < needed(math.inf, _FOR_DIGITS):
        more = max(more, needed(errors().max(initial=0.0) / _TOLERANCE, _FOR_DIGITS))
    return more if more > reps else None


@dataclass(frozen=True, eq=False)
class Unsteady(Caution):
    """Figures that other draws would change materially, after ``reps="auto"`` has stopped.

    Attributes
    ----------
    error : float
        The largest simulation error among them, in standard errors.
    enough : int
        The draws that should make them immaterial, unless that is too many to tell.
    """

    reps: int
    error: float
    enough: int

    @classmethod
    def find(cls, selection: Selection) -> None:
        """A selection does not know how its number of draws was chosen: see `among`."""

    @classmethod
    def among(cls, intervals: Intervals, errors: Floats) -> Self | None:
        """The caution, if these simulation errors call for it."""
        selection, offsets = intervals.selection, np.c_[intervals.estimates, intervals.bounds]
        assert selection.draws is not None
        allowed = _MATERIAL * np.maximum(np.abs(np.where(np.isfinite(offsets), offsets, 0.0)), 2)
        if not (unsteady := errors > allowed).any():
            return None
        effects, reps = selection.corrected[unsteady.any(axis=1)], selection.draws.reps
        enough = _needed(reps, (errors / allowed).max(), 10 * (reps + 1))
        return cls(effects, reps, errors[unsteady].max(), enough)

    def warning(self, names: str) -> Message:
        """See `Caution.warning`."""
        size = f"{self.error:.2g} standard errors"
        return Message(
            Argument("reps", "auto"),
            f" stopped at {self.reps:,} draws to save time, and another seed would move the "
            f"corrected figures of {names} by up to ",
            size if math.isfinite(self.error) else "any amount",
            ". Before you publish them, use ",
            Argument("reps", self.enough),
            ".",
        )
