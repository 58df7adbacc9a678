"""Influence rows of estimators that solve ``instruments.T @ residuals = 0``."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from postsel.adapters.grouping import Grouping
from postsel.adapters.record import Adapter, UnstackableError
from postsel.errors import warn
from postsel.regression.least_squares import decompose
from postsel.util.arrays import Floats, Ints

# The most, in standard errors, that one more Newton step may move a converged estimate.
_CONVERGED = 0.02


@dataclass(frozen=True, eq=False)
class Equations:
    """Estimating equations, linearised at a fit's estimates.

    Attributes
    ----------
    slopes : ndarray
        How fast each residual falls with each coefficient.
    """

    fit: Adapter
    instruments: Floats
    slopes: Floats
    residuals: Floats

    @cached_property
    def _whitener(self) -> Floats:
        return decompose(self.instruments)[0]

    def influence(self, columns: Ints) -> Floats:
        """One row per observation, one column per coefficient of interest."""
        basis = self.instruments @ self._whitener
        slope = (self.slopes @ self._whitener).T @ basis
        try:
            bread = np.linalg.solve(slope, self._whitener[columns].T)
        except np.linalg.LinAlgError:
            raise self.fit.unstackable(
                "has estimating equations that are singular; drop its sparsest regressors"
            ) from None
        return basis @ bread * self.residuals[:, None]

    def leave_out(self, columns: Ints, clusters: Grouping) -> Floats:
        """The estimates less those that solve the linearised equations without each cluster."""
        basis, slopes = self.instruments @ self._whitener, self.slopes @ self._whitener
        wanted = self._whitener[columns]
        whole, shifts = basis.T @ slopes, np.empty((clusters.count, len(columns)))
        tiny = 1e-9 * np.linalg.norm(whole, 2)
        for number, rows in enumerate(rows_by_group(clusters)):
            left, sizes, right = np.linalg.svd(whole - basis[rows].T @ slopes[rows])
            kept = sizes > tiny
            lost = np.linalg.norm(wanted @ right[~kept].T, axis=1)
            if np.any(lost > 1e-6 * np.linalg.norm(wanted, axis=1)):
                raise rests_on_one_cluster(self.fit)
            score = left[:, kept].T @ (self.residuals[rows] @ basis[rows])
            shifts[number] = wanted @ (right[kept].T @ (score / sizes[kept]))
        return shifts


def rows_by_group(groups: Grouping) -> list[Ints]:
    """The rows of each group, in their own order."""
    order = np.argsort(groups.codes, kind="stable")
    return np.split(order, np.cumsum(np.bincount(groups.codes))[:-1])


def rests_on_one_cluster(fit: Adapter) -> UnstackableError:
    """The error for a jackknife that is not defined."""
    return fit.unstackable(
        "has a jackknife covariance, but a coefficient that was asked for cannot be estimated "
        "without one of the clusters; use finer clusters"
    )


def solved(fit: Adapter, influence: Floats) -> Floats:
    """Pass on influence rows that add up to zero, as they do at the estimates."""
    if not np.all(np.abs(influence.sum(axis=0)) <= _CONVERGED * np.linalg.norm(influence, axis=0)):
        raise fit.unstackable(
            "is not at a solution for its data: it did not converge, or the data were changed "
            "afterwards. Refit it, with a higher maxiter if need be"
        )
    return influence


def quantile_influence(
    fit: Adapter, design: Floats, residuals: Floats, quantile: float, columns: Ints
) -> Floats:
    """Those of Parente and Santos Silva (2016): Powell's density, Hall and Sheather's bandwidth.

    The rows that the fit passes through must have residuals of exactly zero.
    """
    point = stats.norm.ppf(quantile)
    shape = 1.5 * stats.norm.pdf(point) ** 2 / (2 * point**2 + 1)
    step = (stats.norm.ppf(0.975) ** 2 * shape / len(residuals)) ** (1 / 3)
    if step >= min(quantile, 1 - quantile):
        raise fit.unstackable(
            f"has too few observations beyond quantile {quantile:g} to estimate the density "
            "there; choose a quantile nearer the median"
        )
    spread, rounding = stats.median_abs_deviation(residuals), 1e-4 * np.abs(residuals).mean()
    remedy = "model the probability of exceeding a threshold instead"
    if spread <= rounding:
        raise fit.unstackable(
            f"has the same residual in most rows, so there is no density at its quantile; {remedy}"
        )
    # The estimate sticks to a heap that is wider than the sampling error in the quantile's rank.
    heap = np.sum(np.abs(residuals) <= rounding)
    if heap - design.shape[1] > 2 * np.sqrt(len(residuals) * quantile * (1 - quantile)):
        warn(
            f"Fit {fit.label!r} passes exactly through {heap:,} of its {len(residuals):,} rows: "
            "the outcome is heaped at this quantile. Its estimates are then not normal, and its "
            f"standard errors and correlations are unreliable; {remedy}."
        )
    window = spread * np.ptp(stats.norm.ppf([quantile - step, quantile + step]))
    density = (np.abs(residuals) < window) / (2 * window)
    signs = np.where(residuals <= 0, quantile - 1, quantile)
    return Equations(fit, design, density[:, None] * design, signs).influence(columns)
