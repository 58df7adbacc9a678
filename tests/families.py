"""Simulated families of effects."""

import numpy as np

SHAPES = ("dense", "zeros", "duplicated", "singular", "tied", "equicorrelated")


def unit_rows(loadings):
    return loadings / np.linalg.norm(loadings, axis=1, keepdims=True)


def awkward_family(rng, m, shape):
    """t-statistics near the usual thresholds, and loadings whose products are the correlations."""
    loadings = rng.normal(size=(m, 2 if shape == "singular" else m + 1))
    if shape == "zeros":
        block = rng.integers(3, size=m)
        loadings = np.hstack([loadings * (block == b)[:, None] for b in range(3)])
    if shape == "equicorrelated":
        loadings = np.hstack([np.ones((m, 1)), np.eye(m)]) * rng.choice([-1, 1], size=(m, 1))
    tvalues = rng.choice([-1, 1], size=m) * rng.uniform(0.5, 4.5, size=m)
    if shape == "tied":
        tvalues = np.round(tvalues)
    if shape == "duplicated":
        for copy in range(1, min(m, 3)):
            sign = rng.choice([-1, 1])
            loadings[copy], tvalues[copy] = sign * loadings[0], sign * tvalues[0]
    return tvalues, unit_rows(loadings)


def correlation_of(loadings):
    """With the exact ones and zeros that rounding would blur."""
    correlation = np.round(loadings @ loadings.T, 14)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def three_factor_family(rng, m, n_true, effects=(4.0, 8.0)):
    """t-statistics and three-factor correlations of both signs; the first effects are real."""
    loadings = unit_rows(rng.normal(size=(m, 3))) * np.sqrt(rng.uniform(0.2, 0.7, size=(m, 1)))
    own = np.sqrt(1 - (loadings**2).sum(axis=1))
    tvalues = loadings @ rng.normal(size=3) + own * rng.normal(size=m)
    tvalues[:n_true] += rng.choice([-1, 1], size=n_true) * rng.uniform(*effects, size=n_true)
    correlation = loadings @ loadings.T
    np.fill_diagonal(correlation, 1.0)
    return tvalues, correlation


def equicorrelation(m, rho):
    return np.full((m, m), rho) + (1 - rho) * np.eye(m)


def rejects(res, tvalues):
    """The result's tests, run again on other statistics with effects along the last axis."""
    rejected = np.zeros(tvalues.shape, dtype=bool)
    for family, _, outcome in res._selection.tests:
        rejected[..., family.members] = outcome.rejects(tvalues[..., family.members])
    return rejected
