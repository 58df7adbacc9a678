"""Gaussian draws with the correlation of the t-statistics."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, special

from postsel.bootstrap.record import Draws
from postsel.bootstrap.stream import DrawStream
from postsel.bootstrap.weights import NORMAL
from postsel.util.arrays import Floats
from postsel.util.memory import require_memory
from postsel.util.tasks import progress

_VALUES_AT_ONCE = 2**22
_LARGEST_EIGENPROBLEM = 1500
_NORMAL_SCORES = np.linspace(-7, 7, 281)


def square_root(correlation: Floats) -> Floats:
    """A matrix ``R`` with ``R.T @ R`` the correlation, or its positive part if it has another."""
    if len(correlation) > _LARGEST_EIGENPROBLEM:
        try:
            return linalg.cholesky(correlation, check_finite=False)
        except np.linalg.LinAlgError:
            pass
    values, vectors = np.linalg.eigh(correlation)
    values[values < 1e-12 * values[-1]] = 0.0
    # The symmetric root does not depend on how the eigenvectors of a repeated value are chosen.
    root = (vectors * np.sqrt(values)) @ vectors.T
    return root / np.linalg.norm(root, axis=0)


def _ordered_root(correlation: Floats, tvalues: Floats) -> Floats:
    """A square root under which draws follow the effects when those are reordered or rescaled.

    The effects are put in an order that depends only on their t-statistics and correlations.
    """
    require_memory(
        5 * correlation.nbytes,
        f"Gaussian draws for {len(tvalues):,} effects",
        "Use a smaller family.",
    )
    keys = correlation @ np.tanh(tvalues), tvalues, np.einsum("ij,ij->i", correlation, correlation)
    order = np.lexsort([np.round(key, 7) for key in keys])
    return square_root(correlation[np.ix_(order, order)])[:, np.argsort(order)]


def gaussian_blocks(correlation: Floats, tvalues: Floats, reps: int, seed: int) -> Iterator[Floats]:
    """Normal draws a block at a time, for a caller that keeps only a summary of each."""
    root, rng, size = _ordered_root(correlation, tvalues), np.random.default_rng(seed), len(tvalues)
    rows = max(1, _VALUES_AT_ONCE // size)
    starts = range(0, reps, rows)
    for start in progress(starts, len(starts), "Gaussian draws"):
        yield rng.standard_normal((min(rows, reps - start), size)) @ root


class _StudentDivisors:
    """Roots of chi-squared variables over their degrees of freedom, all at one random quantile."""

    def __init__(self, df: Floats, seed: int) -> None:
        from scipy import interpolate

        distinct, self._columns = np.unique(df, return_inverse=True)
        finite = np.isfinite(distinct)
        half = np.where(finite, distinct, 2.0) / 2
        squares = special.gammaincinv(half, special.ndtr(_NORMAL_SCORES)[:, None]) / half
        logs = finite * np.log(np.maximum(squares, np.finfo(float).tiny)) / 2
        # A spline keeps seven digits, and is far quicker than inverting in every draw.
        self._log_divisors = interpolate.CubicSpline(_NORMAL_SCORES, logs)
        self._rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))

    def next(self, n_draws: int) -> Floats:
        return np.exp(self._log_divisors(self._rng.standard_normal(n_draws)))[:, self._columns]


class GaussianStream(DrawStream):
    """Draws that need no data: normal, or with Student margins where ``df`` is finite.

    With the same ``df`` for all effects, their law is the multivariate t.
    """

    def __init__(self, correlation: Floats, tvalues: Floats, df: Floats, seed: int) -> None:
        size = len(tvalues)
        facts = Draws(np.empty((0, size)), "gaussian", seed, student=bool(np.isfinite(df).any()))
        super().__init__(facts, min(max(_VALUES_AT_ONCE // size, 1), 1024), size * (size + NORMAL))
        self._root, self._rng = _ordered_root(correlation, tvalues), np.random.default_rng(seed)
        self._divisors = _StudentDivisors(df, seed) if facts.student else None

    def _batches(self, numbers: range, n_jobs: int | None) -> Iterator[Floats]:
        for _ in numbers:
            rows = self._rng.standard_normal((self._batch_size, len(self._root))) @ self._root
            yield rows if self._divisors is None else rows / self._divisors.next(len(rows))
