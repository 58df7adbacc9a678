"""CR2 under sampling weights, against its definition with matrices of rows by rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from postsel.regression.absorb import Absorbed
from postsel.regression.cr2 import adjustments, error_components
from postsel.regression.least_squares import LeastSquares


def by_definition(design, outcome, weights, units, components):
    """For the first coefficient: the error, its expected square, and both kinds of df."""
    roots = np.sqrt(weights)
    inverse = np.linalg.pinv(roots[:, None] * design, 1e-12) * roots
    maker, columns = np.eye(len(design)) - design @ inverse, []
    for unit in np.unique(units):
        left, sizes, right = np.linalg.svd(maker[units == unit], full_matrices=False)
        columns.append(inverse[0, units == unit] @ left * (sizes > 1e-8) @ right)
    columns = np.array(columns)
    shocked = components[0] * np.eye(len(units)) + components[1] * (units[:, None] == units)
    grams = columns @ columns.T, columns @ shocked @ columns.T
    df = [np.trace(gram) ** 2 / np.sum(gram**2) for gram in grams]
    return np.linalg.norm(columns @ outcome), np.trace(grams[0]) / (inverse[0] @ inverse[0]), *df


def fitted(x, y, weights, factors):
    roots = np.sqrt(weights)
    design, outcome, absorbed = roots[:, None] * x, roots * y, None
    if factors:
        absorbed = Absorbed(tuple(factors), roots)
        design, outcome = map(absorbed.solver.residuals, (design, outcome))
    return LeastSquares.on(design, absorbed, roots).about(np.arange(1)).fit(outcome)[1]


def compare(x, y, weights, factors, units):
    regression = fitted(x, y, weights, factors)
    (found,) = adjustments(regression, units, regression.loadings().T, shocks=True)
    error = np.linalg.norm(np.bincount(units, found.loadings * regression.residuals))
    components, kept = np.array([1.0, 0.7]), weights > 0
    design = np.hstack([x, *(np.eye(codes.max() + 1)[codes] for codes in factors)])
    assert_allclose(
        [error, found.shares.sum(), found.df(), found.df(components)],
        by_definition(design[kept], y[kept], weights[kept], units[kept], components),
        rtol=1e-5,
    )


@pytest.mark.parametrize("effects", ["", "nested", "crossed", "nested crossed", "crossed other"])
@pytest.mark.parametrize("weighting", ["row", "nested", "wide", "zeros"])
@pytest.mark.parametrize("clustered", [True, False])
def test_figures_follow_the_definition(effects, weighting, clustered):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        clusters = np.repeat(np.arange(9), 4 + rng.lognormal(1.5, 1, 9).astype(int))
        n = len(clusters)
        codes = {
            "nested": 2 * clusters + np.arange(n) % 2,
            "crossed": np.arange(n) % (5 + 20 * (seed % 2)),
            "other": rng.integers(3, size=n),
        }
        weights = {
            "row": rng.lognormal(0, 1, n),
            "nested": rng.lognormal(0, 1, 18)[codes["nested"]],
            "wide": rng.lognormal(0, 2.5, n),
            "zeros": rng.lognormal(0, 1, n) * (np.arange(n) % 11 > 0),
        }[weighting]
        factors = [codes[name] for name in effects.split()]
        units = clusters if clustered else np.arange(n)
        compare(rng.standard_t(3, (n, 2)), rng.normal(size=n), weights, factors, units)


def test_rows_that_outweigh_their_partners_lose_no_digits():
    rng = np.random.default_rng(0)
    weights = np.where(np.arange(40) % 8, 1.0, 2e4)
    x, y = rng.normal(size=(40, 1)), rng.normal(size=40)
    compare(x, y, weights, [np.arange(40) // 2], np.arange(40))


def test_many_clusters_that_each_cross_most_effects():
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(200, 1)), rng.normal(size=200), rng.lognormal(size=200)
    compare(x, y, weights, [rng.integers(12, size=200)], np.arange(200) // 8)


def test_the_components_are_those_of_the_errors_before_weighting():
    rng = np.random.default_rng(0)
    units = np.repeat(np.arange(4000), 5)
    y = 2 * rng.normal(size=4000)[units] + rng.normal(size=20000)
    regression = fitted(np.ones((20000, 1)), y, rng.lognormal(size=20000), [])
    own, shared = error_components(regression, units)
    assert shared / own == pytest.approx(4, rel=0.1)


def test_only_noise_that_is_fitted_exactly_counts_as_unseen():
    rng = np.random.default_rng(0)
    units, after = np.arange(400) // 2, np.arange(400) % 2
    y, weights = rng.normal(size=400), rng.lognormal(0, 2, 400)
    found = []
    for treated in 100, 1:
        regression = fitted((after * (units < treated))[:, None], y, weights, [units, after])
        found += adjustments(regression, units, regression.loadings().T)
    assert found[0].shares.sum() < 0.95
    assert found[0].seen == pytest.approx(1)
    assert found[1].seen < 0.2
