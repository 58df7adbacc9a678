"""Summary indices of several outcomes, standardised on the control group."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from postsel.analysis.groups import doubt
from postsel.analysis.outline import PlannedOutcome
from postsel.analysis.regressors import Regressors
from postsel.errors import Message, UsageError, listing, plural, warn
from postsel.util.arrays import Floats, Mask

# Components whose correlations have a smaller eigenvalue leave their weights to rounding.
_SINGULAR = 1e-8


def _covariance(one: Floats, other: Floats, weights: Floats) -> float:
    """Over the rows that have both, with Stata's analytic weights; NaN without two such rows."""
    rows = ~np.isnan(one + other)
    if (n := np.count_nonzero(rows)) < 2:
        return np.nan
    return np.cov(one[rows], other[rows], aweights=weights[rows], ddof=0)[0, 1] * n / (n - 1)


def _standardised(name: str, values: Floats, control: Mask, weights: Floats) -> Floats:
    """A column less its mean in the ``control`` rows, over its standard deviation there."""
    rows = control & ~np.isnan(values)
    own = values[rows]
    if len(own) < 2 or np.ptp(own) == 0:
        raise UsageError(
            f"{name} does not vary in the {plural(len(own), 'row')} of the control group that have "
            "it, so it cannot be standardised. Leave it out."
        )
    mean = np.average(own, weights=weights[rows])
    return (values - mean) / np.sqrt(_covariance(own, own, weights[rows]))


def _inverse_covariance(
    names: Sequence[str], scores: Sequence[Floats], rows: Mask, weights: Floats
) -> Floats:
    """Anderson's (2008) weights: the row sums of the inverse covariance in the ``rows``.

    Those are of all arms, as in Stata's swindex; only the scores rest on the control group.
    """
    own = [column[rows] for column in scores]
    covariance = np.array([[_covariance(a, b, weights[rows]) for a in own] for b in own])
    if np.isnan(covariance).any() or linalg.eigvalsh(covariance)[0] < _SINGULAR:
        raise UsageError(
            f"The covariance of {listing(names)} has no inverse: some determine another, or "
            "are seldom observed together. Leave one out, or weight equally."
        )
    return linalg.solve(covariance, np.ones(len(own)), assume_a="pos")


def _average(index: str, names: Sequence[str], scores: Sequence[Floats], shares: Floats) -> Floats:
    """The weighted mean of the components that each row has (Kling, Liebman and Katz 2007)."""
    total, held = np.zeros((2, len(scores[0])))
    observed = np.zeros(len(total), bool)
    for column, share in zip(scores, shares, strict=True):
        known = ~np.isnan(column)
        total[known] += share * column[known]
        held[known] += share
        observed |= known
    if negative := [name for name, share in zip(names, shares, strict=True) if share < 0]:
        lost = np.count_nonzero(observed & (held <= 0))
        warn(
            f"In the index {index}, {listing(negative)} has a negative weight, so that more of it "
            "lowers the index.",
            f" It is missing in {plural(int(lost), 'row')} without a positive total weight."
            if lost
            else "",
        )
    return np.divide(total, held, out=np.full(len(total), np.nan), where=held > 0)


def index_values(entry: PlannedOutcome, regressors: Regressors, declared: Mask | None) -> Floats:
    """An entry's index in every row. ``declared`` is its control group, if the plan has one."""
    data, weights, outcome = regressors.data, regressors.weights, entry.outcome
    rows = regressors.rows & (weights > 0)
    control = rows & (regressors.unassigned() if declared is None else declared)
    names = [variable.name for variable in outcome.components]
    with entry.settings.blame("index"):
        if declared is None and not control.any():
            assigned = " or ".join(variable.name for variable in regressors.assigned)
            raise UsageError(Message(f"No row is without {assigned}. ", doubt(outcome.name)))
        scores = [
            sign * _standardised(v.name, data.values(v), control, weights)
            for v, sign in outcome.components.items()
        ]
        shares = np.ones(len(scores))
        if entry.settings.weighting == "inverse-covariance":
            in_no_arm = np.any([data.missing(v) for v in regressors.assigned], axis=0)
            shares = _inverse_covariance(names, scores, control | (rows & ~in_no_arm), weights)
    return _average(outcome.name, names, scores, shares)
