"""CR2 standard errors and the degrees of freedom of Bell and McCaffrey (2002).

CR2 multiplies each cluster's residuals by the inverse root of the covariance that they would have
if the errors were independent and equally noisy, with a pseudo-inverse where need be (Pustejovsky
and Tipton 2018). Weights are sampling weights, as in clubSandwich by default: all this holds before
weighting. The root is applied by Lanczos steps in all clusters at once.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from postsel.regression.hat import ClusterHat, sampling_weights
from postsel.regression.least_squares import LeastSquares
from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints

# Leverage this near one is one: iterative demeaning leaves errors almost as large.
_FITTED_EXACTLY = 1e-6
# With weights, a residual's variance can be as small as the square of one less its leverage.
_FITTED_EXACTLY_WEIGHTED = 1e-11
_ALL_SEEN = 0.95
_CONVERGED = 1e-9
_MOST_STEPS = 200
# Shocks to clusters need a matrix of clusters by clusters, and matter little beyond this many.
_MOST_SHOCKS = 500
_INDEPENDENT_ROWS = np.array([1.0, 0.0])


class Adjustment(NamedTuple):
    """What CR2 makes of one estimate's loadings; it does not depend on the outcome.

    Attributes
    ----------
    loadings : ndarray
        Their products with the residuals, summed by unit and squared, add up to the variance.
    shares : ndarray
        Each unit's expected part in that sum, as a share of the true variance. They add up to
        less than one where the model fits a unit's noise exactly, and where weights vary within
        effects that are nested in the units.
    seen : float
        The share of the variance that residuals can show: near zero for one treated cluster.
    traces, products : ndarray
        The traces and inner products of the covariances of the units' terms: under independent
        rows, and under shocks to whole clusters.
    """

    loadings: Floats
    shares: Floats
    seen: float
    traces: Floats
    products: Floats

    def df(self, components: Floats = _INDEPENDENT_ROWS) -> float:
        """Satterthwaite's degrees of freedom, given the variances of these two kinds of error.

        By default they are Bell and McCaffrey's; with `error_components`, Imbens and Kolesár's.
        """
        mean, variance = self.traces @ components, components @ self.products @ components
        return max(float(mean**2 / variance), 1.0) if variance > 0 else 1.0


def adjustments(
    regression: LeastSquares,
    units: Ints,
    loadings: Floats,
    *,
    frequencies: Floats | None = None,
    shocks: bool = False,
) -> list[Adjustment] | None:
    """For each row of ``loadings``; None if the regression absorbs too many crossed effects.

    Parameters
    ----------
    frequencies : ndarray or None
        How many units each row stands for, if the fit is not clustered.
    shocks : bool
        Whether to allow for shocks to whole units, as `error_components` measures them.
    """
    if (hat := ClusterHat.of(regression, units, frequencies)) is None:
        return None
    absorbed = regression.absorbed
    if absorbed and absorbed.adds_constant and any(nests(f, units) for f in absorbed.factors):
        # The grand mean in an intercept is fitted exactly, by effects that the hat leaves out.
        ones = absorbed.root_weights / np.linalg.norm(absorbed.root_weights)
        loadings = loadings - np.outer(loadings @ ones, ones)
    shock = _shock(regression) if shocks and hat.size <= _MOST_SHOCKS else None
    found = [_adjust(hat, own, shock) for own in loadings]
    if hat.weights is not None and not hat.by_row and min(own.seen for own in found) < _ALL_SEEN:
        # What is fitted exactly shows in the weighted rows, where CR2 loses nothing else.
        plain = adjustments(replace(regression, root_weights=None), units, loadings) or found
        found = [own._replace(seen=other.seen) for own, other in zip(found, plain, strict=True)]
    return found


def error_components(regression: LeastSquares, units: Ints) -> Floats:
    """The variances of the rows' own errors and of a shock to each cluster, by moments."""
    residuals, shock = regression.residuals, _shock(regression)
    if sampling_weights(regression) is not None:
        kept = shock > 0
        residuals, units, shock = residuals[kept] / shock[kept], units[kept], np.ones(kept.sum())
    scaled, weights = residuals * shock, shock**2
    pairs = np.sum(np.bincount(units, weights) ** 2) - weights @ weights
    products = np.sum(np.bincount(units, scaled) ** 2) - scaled @ scaled
    shared = max(products / pairs, 0.0) if pairs > 1e-9 * (weights @ weights) else 0.0
    return np.array([max(np.mean(residuals**2) - shared * weights.mean(), 0.0), shared])


def _shock(regression: LeastSquares) -> Floats:
    """How a shock to a cluster enters each weighted row."""
    if regression.frequencies is not None:
        return np.sqrt(regression.frequencies)
    if regression.root_precisions is not None:
        return regression.root_precisions
    weights = sampling_weights(regression)
    return np.ones(len(regression.design)) if weights is None else np.sqrt(weights)


def _adjust(hat: ClusterHat, loadings: Floats, shock: Floats | None) -> Adjustment:
    if hat.weights is None:
        length = np.linalg.norm(loadings)
        each_one = loadings / (length * np.sqrt(hat.frequencies)[hat.units])
        adjusted = _inverse_root(hat, hat.within, each_one, _FITTED_EXACTLY)
    else:
        roots = np.sqrt(hat.weights)
        inverse = 1 / np.where(roots > 0, roots, np.inf)
        length = np.linalg.norm(roots * loadings)
        adjusted = inverse * _inverse_root(
            hat,
            lambda values: inverse * hat.within(inverse * values),
            roots * loadings / length,
            _FITTED_EXACTLY_WEIGHTED,
        )
    each = hat.dot(adjusted, hat.within(adjusted))
    shares = hat.frequencies * each
    traces, products = np.array([shares.sum(), 0.0]), np.zeros((2, 2))
    products[0, 0] = shares @ each + hat.squared_covariances(adjusted)
    if shock is not None:
        exposure = hat.exposures(adjusted, shock)
        shared = exposure @ exposure.T
        traces[1], products[1, 1] = np.trace(shared), np.sum(shared**2)
        products[0, 1] = products[1, 0] = np.sum(shared * hat.covariances(adjusted))
    return Adjustment(length * adjusted, shares, traces[0], traces, products)


def _inverse_root(
    hat: ClusterHat, block: Callable[[Floats], Floats], values: Floats, zero: float
) -> Floats:
    """``block ** -0.5`` times the ``values`` of each unit, for eigenvalues above ``zero``."""
    if hat.by_row:
        variances = block(np.ones(len(values)))
        return values / np.sqrt(np.where(variances > zero, variances, np.inf))
    units, lengths = hat.units, np.sqrt(hat.dot(values, values))
    active = lengths > _CONVERGED * lengths.max()
    vectors = [values * (active / np.where(active, lengths, 1.0))[units]]
    diagonal, beside, steps = [], [np.zeros(hat.size)], np.zeros(hat.size, int)
    error, pivot = np.ones(hat.size), np.ones(hat.size)
    for _ in range(_MOST_STEPS):
        steps += active
        image = block(vectors[-1])
        diagonal.append(hat.dot(image, vectors[-1]))
        image -= diagonal[-1][units] * vectors[-1]
        if len(vectors) > 1:
            image -= beside[-1][units] * vectors[-2]
        length = np.sqrt(hat.dot(image, image))
        # The residual of conjugate gradients, on blocks made just regular, bounds the error.
        pivot = diagonal[-1] + zero - beside[-1] ** 2 / pivot
        error *= length / np.abs(pivot)
        active &= error > _CONVERGED
        if not active.any():
            break
        beside.append(active * length)
        vectors.append(image * (active / np.where(active, length, 1.0))[units])
    weights = _first_column(np.array(diagonal), np.array(beside), steps, zero) * lengths
    adjusted = np.zeros(len(values))
    for weight, vector in zip(weights, vectors, strict=False):
        adjusted += weight[units] * vector
    return adjusted


def _first_column(diagonal: Floats, beside: Floats, steps: Ints, zero: float) -> Floats:
    """Of the inverse root of each unit's tridiagonal matrix, which has ``steps`` rows."""
    columns = np.zeros_like(diagonal)
    for count in np.unique(steps[steps > 0]):
        alike, places = np.flatnonzero(steps == count), np.arange(count)
        tridiagonal = np.zeros((len(alike), count, count))
        tridiagonal[:, places, places] = diagonal[:count, alike].T
        tridiagonal[:, places[1:], places[:-1]] = beside[1:count, alike].T
        values, axes = np.linalg.eigh(tridiagonal)
        roots = np.where(values > zero, values, np.inf) ** -0.5
        columns[:count, alike] = np.einsum("gij,gj->ig", axes, roots * axes[:, 0])
    return columns
