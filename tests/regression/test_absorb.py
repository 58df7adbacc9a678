"""Absorbed effects, leverage and the jackknife, against literal dummy variables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from postsel.regression import absorb
from postsel.regression.absorb import Absorbed
from postsel.regression.equations import leave_out
from postsel.regression.least_squares import LeastSquares


def literal(absorbed):
    columns = [np.eye(codes.max() + 1)[codes] for codes in absorbed.factors]
    return absorbed.root_weights[:, None] * np.hstack(columns)


def drawn(seed):
    """Up to four sets: sparse enough to fall apart, and the last nested in the first."""
    rng = np.random.default_rng(seed)
    factors = [rng.integers(size, size=90) for size in (30, 25, 3)]
    factors = (*factors, factors[0] // 4)[: 1 + seed % 4]
    return rng, Absorbed(factors, rng.lognormal(0, seed % 3, 90))


@pytest.mark.parametrize(
    ("limit", "wide"), [(3000, 1000), (3000, 1), (0, 1)], ids=["direct", "triangular", "iterative"]
)
@pytest.mark.parametrize("seed", range(12))
def test_residuals_are_those_from_dummies(seed, limit, wide, monkeypatch):
    monkeypatch.setattr(absorb, "_WIDE", wide)
    monkeypatch.setattr(absorb, "_DIRECT_LIMIT", limit)
    rng, absorbed = drawn(seed)
    columns, sizes, dummies = rng.normal(size=(90, 3)), np.array([1e-9, 1, 1e9]), literal(absorbed)
    expected = columns - dummies @ np.linalg.lstsq(dummies, columns, rcond=1e-11)[0]
    assert_allclose(absorbed.solver.residuals(columns * sizes) / sizes, expected, atol=1e-8)
    assert_allclose(absorbed.solver.residuals(columns[:, 0]), expected[:, 0], atol=1e-8)


def test_a_set_that_the_largest_determines_adds_nothing():
    codes = np.arange(600) // 6
    absorbed = Absorbed((codes, codes // 7), np.random.default_rng(0).lognormal(size=600))
    assert absorbed.solver.whitener.shape[1] == 0


@pytest.mark.parametrize("seed", range(8))
def test_leverage_and_the_jackknife_are_those_with_dummies(seed, monkeypatch):
    monkeypatch.setattr(absorb, "_BLOCK", 500)
    rng, absorbed = drawn(seed)
    x, y, clusters = rng.normal(size=(90, 2)), rng.normal(size=90), np.arange(90) % 9
    full = np.hstack([x, literal(absorbed)])
    inverse = np.linalg.pinv(full, 1e-11)
    residuals = y - full @ inverse @ y
    regression = LeastSquares(absorbed.solver.residuals(x), residuals, np.arange(2), absorbed)
    assert_allclose(regression.leverage(), np.diag(full @ inverse), atol=1e-8)
    refits = [np.linalg.pinv(full[clusters != g], 1e-11)[:2] @ y[clusters != g] for g in range(9)]
    assert_allclose(leave_out(regression, clusters), inverse[:2] @ y - refits, atol=1e-8)
