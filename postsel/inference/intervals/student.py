"""Conditional intervals that allow for the noise in the standard errors."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from postsel.effects.record import Effects
from postsel.effects.reliability.effective import reliability
from postsel.errors import listing
from postsel.inference.intervals.conditional import Conditional
from postsel.inference.pivots.student import StudentPivot
from postsel.inference.pivots.student_hull import StudentHull
from postsel.inference.selection import Selection
from postsel.inference.support.joint import JointOutcome
from postsel.inference.support.outcome import Outcome
from postsel.util.arrays import Floats, Ints, Mask

# The statistics that move, their correlations with each effect, their sidedness, and the test.
_Moving = tuple[Floats, Floats, Mask, Callable[[Ints, Floats], Mask]]
_HULLS: WeakKeyDictionary[Selection, StudentHull] = WeakKeyDictionary()


def require_degrees_of_freedom(effects: Effects) -> None:
    """Refuse ``small_sample`` where nothing says how noisy the standard errors are."""
    if np.isinf(reliability(effects).df).all():
        raise ValueError(
            f"small_sample=True needs degrees of freedom, and {listing(effects.names)} has none. "
            "Give them as PostSelection.from_estimates(..., df=), such as the number of clusters "
            "less one, or omit small_sample."
        )


def _each_statistic(outcome: Outcome, correlations: Floats) -> _Moving:
    nulls = outcome.nulls
    statistics = np.broadcast_to(outcome.statistics, correlations.shape)

    def rejects(rows: Ints, scores: Floats) -> Mask:
        return outcome.rejects(nulls.sign * scores)

    return statistics, nulls.sign * correlations, nulls.two_sided, rejects


def _one_per_family(outcome: Outcome, correlations: Floats) -> _Moving:
    """A Wald statistic is a constant plus the square of the one combination that moves."""
    family = np.empty(len(outcome.selected), dtype=np.intp)
    statistics, slopes = np.zeros((2, len(correlations), len(outcome.families)))
    directions = np.zeros_like(correlations)
    for number, (members, own) in enumerate(outcome.families):
        assert isinstance(own, JointOutcome)
        whitened = correlations[:, members] @ own.test.whitening
        length = np.linalg.norm(whitened, axis=1)
        divisor = np.where(length > 0, length, 1.0)
        statistics[:, number] = whitened @ (own.statistics @ own.test.whitening) / divisor
        slopes[:, number], family[members] = np.where(length > 1 - 1e-12, 1.0, length), number
        directions[:, members] = correlations[:, members] / divisor[:, None]
    fixed = outcome.statistics - directions * statistics[:, family]

    def rejects(rows: Ints, scores: Floats) -> Mask:
        return outcome.rejects(fixed[rows] + directions[rows] * scores[:, family])

    return statistics, slopes, np.ones(slopes.shape[1], dtype=bool), rejects


def student_pivot(selection: Selection) -> StudentPivot:
    """The pivot of each reported effect."""
    effects, reported, size = selection.effects, selection.reported, selection.effects.n_tested
    require_degrees_of_freedom(effects)
    found = reliability(effects)
    # Noise that no residual shows is taken to be like the rest.
    errors = found.cr2[reported] / np.sqrt(np.where(found.seen > 0, found.seen, 1.0))[reported]
    ratio = effects.bse[reported] / np.where(errors > 0, errors, effects.bse[reported])
    if selection.event == "individual":
        required = reported[:, None] == np.arange(size)
    else:
        required = np.tile(selection.required, (len(reported), 1))
    allowed = required | (selection.event != "equal")
    moving = _each_statistic if selection.procedure.monotone else _one_per_family
    statistics, slopes, two_sided, rejects = moving(
        selection.outcome, effects.correlations(reported, size)
    )
    return StudentPivot(
        statistics, slopes, two_sided, ratio, found.pivot_df[reported], rejects, required, allowed
    )


class Student(Conditional):
    """Conditional intervals from the Student pivot, with CR2 errors where there are any."""

    def _hull(self) -> StudentHull:
        selection = self.selection
        if selection not in _HULLS:
            zero = -selection.effects.tvalues[selection.reported]
            _HULLS[selection] = StudentHull(student_pivot(selection), zero)
        return _HULLS[selection]

    def refusal(self) -> str | None:
        """See `Intervals.refusal`."""
        if self.shape == "equal-tailed":
            return None
        return f"small_sample=True gives equal-tailed intervals only; omit shape={self.shape!r}."

    def estimates(self) -> Floats:
        """See `Intervals.estimates`."""
        return self._hull().estimates.copy() if self.count else np.empty(0)

    def bounds(self) -> Floats:
        """See `Intervals.bounds`."""
        if not self.count:
            return np.empty((0, 2))
        return self._hull().bounds(-special.logit(self._error_rate() / 2)).copy()

    def log_odds_at_zero(self) -> Floats:
        """The least favourable log-odds beyond zero, so that p-values agree with `bounds`."""
        nulls, reported = self.selection.outcome.nulls, self.selection.reported
        sides = np.zeros(len(self.selection.effects.names))
        sides[: len(nulls.sign)] = np.where(nulls.two_sided, 0.0, nulls.sign)
        positive, negative = self._hull().log_odds_beyond_zero.T
        either = np.maximum(positive, 0.0) + np.minimum(negative, 0.0)
        return np.select([sides[reported] > 0, sides[reported] < 0], [positive, negative], either)

    def guarantee(self) -> str:
        """See `Intervals.guarantee`."""
        found, rows = reliability(self.selection.effects), self.selection.reported
        if not self.count:
            return super().guarantee()
        df = found.pivot_df[rows]
        ends = (f"{end:.1f}" if end < 100 else f"{end:,.0f}" for end in (df.min(), df.max()))
        errors = "" if np.isnan(found.cr2[rows]).any() else " and CR2 standard errors"
        return (
            f"{super().guarantee()} They are small-sample approximations, from Student's t with "
            f"{' to '.join(dict.fromkeys(ends))} degrees of freedom{errors}."
        )
