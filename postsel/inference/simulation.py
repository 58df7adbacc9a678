"""How far the figures would move with other draws, and how many draws make them hold still.

The test is rerun on random subsets of the draws. A figure from ``s`` of ``n`` draws has
``n / s - 1`` times the variance of the full one around it, whatever the rule.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from postsel.errors import SIMULATION_ERROR, Argument, Message, PostSelectionWarning
from postsel.inference.cautions.base import Caution
from postsel.inference.cautions.draws import doubt
from postsel.inference.intervals.base import Intervals
from postsel.inference.selection import Selection
from postsel.util.arrays import Floats
from postsel.util.checks import check_count
from postsel.util.memory import explain_memory
from postsel.util.tasks import progress

FIRST_REPS = 9999
_MOST_REPS = 999_999
# Draws times effects are kept in memory, and draws times resampled units take the time.
_MOST_KEPT, _MOST_WEIGHTS = 25e6, 5e9
_TOLERANCE = 0.01
_FEWEST_RERUNS, _MOST_RERUNS, _INTERVALS_IN_ALL = 12, 40, 800
_SMALLEST_SUBSET, _SUBSETS_IN_ALL = 20_000, 16


def read_reps(reps: object) -> tuple[bool, int]:
    """Whether the number of draws is to be found, and how many to make first."""
    if not isinstance(reps, str):
        return False, check_count(reps, "reps")
    if reps.strip().lower() != "auto":
        problem = f" must be a whole number or 'auto'; got {reps!r}."
        raise TypeError(Message(Argument("reps"), problem))
    return True, FIRST_REPS


def _reruns(selection: Selection, size: int) -> Iterator[Selection]:
    assert selection.draws is not None
    draws, rng = selection.draws, np.random.default_rng(0)
    cost = len(selection.corrected) * selection.pivot.cost
    count = min(max(_INTERVALS_IN_ALL // cost, _FEWEST_RERUNS), _MOST_RERUNS)
    for _ in progress(range(count), count, "Simulation error"):
        rows = rng.choice(len(draws.tvalues), size, replace=False, shuffle=False)
        if draws.includes_observed and 0 not in rows:
            rows[0] = 0  # the sample itself
        yield selection.with_draws(draws.tvalues[np.sort(rows)])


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


def _most_reps(selection: Selection) -> int:
    """The cap on ``reps="auto"``, which the size of the job alone sets."""
    effects, assumed = selection.effects, selection.draws and selection.draws.scheme == "gaussian"
    units = 1 if assumed else max(max(o.clusters or [o.nobs or 1]) for o in effects.origins)
    most = min(_MOST_REPS + 1, _MOST_KEPT / effects.n_tested, _MOST_WEIGHTS / units)
    return _rounded(max(most, FIRST_REPS + 1), math.floor)


def _rounded(reps: float, direction: Callable[[float], int]) -> int:
    return direction(reps / (FIRST_REPS + 1)) * (FIRST_REPS + 1) - 1


@dataclass(frozen=True, eq=False)
class Stopped(Caution):
    """``reps="auto"`` reached its cap; ``error`` is the largest left, in standard errors."""

    reps: int
    error: float

    @classmethod
    def find(cls, selection: Selection) -> None:
        """A selection does not know how its number of draws was chosen: see `more_reps`."""

    def warning(self, names: str) -> Message:
        """See `Caution.warning`."""
        stopped = Message(Argument("reps", "auto"), f" stopped at its cap of {self.reps:,} draws")
        if self.error <= _TOLERANCE:
            return Message(stopped, ".")
        size = f"up to {self.error:.2g} standard errors"
        return Message(
            stopped,
            f", and the figures of {names} move with the seed by ",
            size if math.isfinite(self.error) else "any amount",
            ". See ",
            SIMULATION_ERROR,
            "; a larger number as ",
            Argument("reps"),
            " steadies them.",
        )


def more_reps(selection: Selection, errors: Floats) -> int | Stopped | None:
    """The number of draws to try next; None if these suffice."""
    assert selection.draws is not None
    shortfall, reps, most = doubt(selection), selection.draws.reps, _most_reps(selection)
    at = selection.corrected
    shortfall[at] = np.maximum(shortfall[at], errors.max(axis=1) / _TOLERANCE)
    if shortfall.max() <= 1:
        return None
    if reps >= most:
        return Stopped(np.flatnonzero(shortfall > 1), reps, errors.max(initial=0.0))
    # Errors fall with the root of the draws. Large ones are ill measured, so step towards them.
    return min(_rounded((reps + 1) * min(1.5 * shortfall.max() ** 2, 30), math.ceil), most)
