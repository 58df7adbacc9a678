"""One fit's part in a joint covariance."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from postsel.adapters.record import CovarianceType, UnstackableError
from postsel.effects.stacking.layout import Term, own_terms
from postsel.regression.least_squares import LeastSquares, Moments, Scores
from postsel.regression.sums import sum_within
from postsel.util.arrays import Floats, Ints
from postsel.util.memory import require_memory

# Wide enough for single precision and iterative demeaning; a wrong formula is far outside it.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Member:
    """The wanted coefficients of one fit.

    Attributes
    ----------
    places : ndarray
        Where those coefficients stand among all the effects, in increasing order.
    jackknifed : ndarray or None
        For a jackknife, rows that add up within each cluster to what leaving it out changes.
    """

    label: Hashable
    places: Ints
    covariance_type: CovarianceType
    scores: Scores
    jackknifed: Floats | None = None

    @property
    def by_row(self) -> bool:
        """Whether the estimator treats rows as independent."""
        return self.covariance_type.kind in ("classical", "robust")

    def influence(self) -> Floats:
        """Influence rows as the covariance estimator uses them."""
        if self.jackknifed is not None:
            return self.jackknifed
        scores, rows = self.scores, self.scores.influence
        if self.covariance_type.leverage_power and isinstance(scores, LeastSquares):
            rows = rows * scores.inflation(self.covariance_type.leverage_power)[:, None]
        if scores.frequencies is not None and not self.covariance_type.clusters:
            rows = rows / np.sqrt(np.where(scores.frequencies > 0, scores.frequencies, 1))[:, None]
        return rows

    def own_covariance(self, influence: Floats) -> Floats:
        """The fit's covariance rebuilt from its influence rows."""
        if self.covariance_type.kind == "classical" and isinstance(self.scores, LeastSquares):
            loadings, residuals = self.scores.loadings(), self.scores.residuals
            return (
                self.covariance_type.factors[0] * (residuals @ residuals) * (loadings.T @ loadings)
            )
        terms = own_terms(self.covariance_type, len(influence))
        parts = (cross_products(term, [influence]) for term in terms)
        return np.sum(
            [f * p for f, p in zip(self.covariance_type.factors, parts, strict=True)], axis=0
        )

    def check(self, influence: Floats, reported: Floats) -> None:
        """Refuse influence rows that do not give the standard errors the fit reports."""
        likelihood = self.covariance_type.kind == "classical" and isinstance(self.scores, Moments)
        if likelihood or self.covariance_type.model_based:
            return
        rebuilt, variances = np.diag(self.own_covariance(influence)), np.diag(reported)
        # An unusable reported variance is refused later, under the name of its effect.
        usable = np.isfinite(variances) & (variances > 0)
        ratios = np.sqrt(np.abs(rebuilt[usable]) / variances[usable])
        if not np.all(np.abs(ratios - 1) <= _TOLERANCE):
            worst = ratios[np.argmax(np.abs(ratios - 1))]
            raise UnstackableError(
                f"fit {self.label!r} reports a standard error that its data do not reproduce "
                f"(they give {worst:.4g} times as much): it uses an option postsel does not "
                "know, its data were changed after fitting, or the error is zero but for "
                "rounding. Refit it with a standard covariance, on data that stay as they are"
            )


def cross_products(term: Term, influences: list[Floats]) -> Floats:
    """One term of the covariance of all the columns of ``influences``, one array per fit."""
    size, width = term.size, sum(rows.shape[1] for rows in influences)
    require_memory(
        8 * (3 * size * width + width**2),
        f"The joint covariance of {width:,} effects over {size:,} independent units",
        "Test fewer effects, or cluster the fits.",
    )
    sums = np.hstack([sum_within(u, size, r) for u, r in zip(term.units, influences, strict=True)])
    if term.lag_weights is None:
        return term.sign * (sums.T @ sums)
    past = term.lag_weights[0] / 2 * sums
    for lag, weight in enumerate(term.lag_weights[1:size], start=1):
        if term.panels is None:
            past[lag:] += weight * sums[:-lag]
        else:
            past[lag:] += weight * (term.panels[lag:] == term.panels[:-lag])[:, None] * sums[:-lag]
    half = sums.T @ past
    return half + half.T
