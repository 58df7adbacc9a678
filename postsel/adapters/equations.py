"""Estimating equations of a fit: what may go wrong with them, and those of a quantile."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import stats

from postsel.adapters.record import Adapter
from postsel.errors import warn
from postsel.regression.equations import Equations
from postsel.util.arrays import Floats, Ints

# The most, in standard errors, that one more Newton step may move a converged estimate.
_CONVERGED = 0.02


@contextmanager
def leaving_out(fit: Adapter) -> Iterator[None]:
    """Explain a jackknife that is not defined."""
    try:
        yield
    except np.linalg.LinAlgError:
        raise fit.unstackable(
            "has a jackknife covariance, but a coefficient that was asked for cannot be estimated "
            "without one of the clusters; use finer clusters"
        ) from None


def influence_of(fit: Adapter, equations: Equations, columns: Ints) -> Floats:
    """The influence rows of some coefficients, unless the equations are singular."""
    try:
        return equations.influence(columns)
    except np.linalg.LinAlgError:
        raise fit.unstackable(
            "has estimating equations that are singular; drop its sparsest regressors"
        ) from None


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
    return influence_of(fit, Equations(design, density[:, None] * design, signs), columns)
