"""The covariance of a regression's residuals within and between independent units.

The hat matrix of the weighted regression is kept as ``U @ U.T``, for a sparse set of dummies and a
few dense columns, so nothing is ever rows by rows. If the errors are independent and equally noisy
before weighting, the weighted residuals have the covariance ``K = (I - U U') W (I - U U')``. That
is ``W - U V' - V U'`` for a ``V`` of the same shape as ``U``, and without weights ``I - U U'``.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from postsel.regression.least_squares import LeastSquares
from postsel.regression.sums import dummies, nests, sum_within
from postsel.util.arrays import Floats, Ints

# Absorbed effects beyond the largest set become dense columns, up to this many numbers.
_MOST_ENTRIES = 6e7
_BLOCK = 2**22


class _Columns(NamedTuple):
    """``U`` or ``V``: the dense columns, and each row's entry in its dummy, if there are any."""

    dense: Floats
    entries: Floats | None


class _Sums(NamedTuple):
    """The products of each unit's values with `_Columns`, a row per unit."""

    dense: Floats
    dummies: sparse.csr_array

    def take(self, units: Ints) -> "_Sums":
        return _Sums(self.dense[units], self.dummies[units])

    def times(self, other: "_Sums") -> Floats:
        return self.dense @ other.dense.T + (self.dummies @ other.dummies.T).toarray()


def sampling_weights(regression: LeastSquares) -> Floats | None:
    """The regression's weights with a mean of one; None if they are equal, or are frequencies."""
    roots = regression.root_weights
    if roots is None or regression.frequencies is not None or np.ptp(roots) == 0:
        return None
    return roots**2 / np.mean(roots**2)


class ClusterHat:
    """A regression's ``K``, by units.

    Attributes
    ----------
    weights : ndarray or None
        See `sampling_weights`.
    frequencies : ndarray
        How many units each stands for: more than one for a row with a frequency weight.
    """

    def __init__(
        self,
        dense: Floats,
        first: sparse.csr_array | None,
        units: Ints,
        weights: Floats | None,
        frequencies: Floats | None,
    ) -> None:
        self.units, self.size, self.weights = units, int(units.max()) + 1, weights
        self.by_row = bool(np.bincount(units).max() == 1)
        self.frequencies = np.ones(self.size)
        dense, entries = np.ascontiguousarray(dense), None if first is None else first.data
        if frequencies is not None:
            self.frequencies = sum_within(units, self.size, frequencies)
            dense = dense / np.sqrt(frequencies)[:, None]
            entries = None if entries is None else entries / np.sqrt(frequencies)
        self._u = u = _Columns(dense, entries)
        self._pairs = [(u, u)]
        if weights is not None:
            v = _partner(dense, first, weights)
            self._pairs = [(u, v), (v, u)]
        # A cell is the rows that a unit has in one absorbed effect.
        self._n_levels = 0 if first is None else first.shape[1]
        self._cells = np.empty(0, np.intp)
        if first is not None:
            codes = units.astype(np.int64) * self._n_levels + first.indices
            self._cells, self._cell = np.unique(codes, return_inverse=True)

    @classmethod
    def of(
        cls, regression: LeastSquares, units: Ints, frequencies: Floats | None = None
    ) -> "ClusterHat | None":
        """None if the regression absorbs too many crossed effects."""
        absorbed, weights = regression.absorbed, sampling_weights(regression)
        # Effects drop out if each lies within one unit, and its rows have one weight.
        if absorbed is None or (
            absorbed.nested_in(units)
            and (weights is None or all(nests(codes, weights) for codes in absorbed.factors))
        ):
            return cls(regression.basis(), None, units, weights, frequencies)
        solver = absorbed.solver
        if len(units) * solver.rest.shape[1] > _MOST_ENTRIES or solver.whitener is None:
            return None
        first = solver.first
        if first.shape[1] == 0 or (
            solver.nested_in(units) and (weights is None or nests(first.indices, weights))
        ):
            first = None
        dense = np.hstack([regression.basis(), solver.rest_basis()])
        return cls(dense, first, units, weights, frequencies)

    def dot(self, left: Floats, right: Floats) -> Floats:
        """The inner product within each unit."""
        return sum_within(self.units, self.size, left * right)

    def _dense_sums(self, columns: _Columns, values: Floats) -> Floats:
        return dummies(self.units, self.size, values).T @ columns.dense

    def within(self, values: Floats) -> Floats:
        """``K_gg`` times the ``values`` of each unit."""
        image = values.copy() if self.weights is None else self.weights * values
        for left, right in self._pairs:
            if self.by_row:
                image -= np.einsum("ij,ij->i", left.dense, right.dense) * values
            elif width := left.dense.shape[1]:
                blocks = left.dense[:, None, :], self.units, np.arange(len(values) + 1)
                by_unit = sparse.bsr_array(blocks, shape=(len(values), self.size * width))
                image -= by_unit @ self._dense_sums(right, values).ravel()
            if left.entries is not None and right.entries is not None:
                image -= left.entries * np.bincount(self._cell, right.entries * values)[self._cell]
        return image

    def _sums(self, columns: _Columns, values: Floats) -> _Sums:
        values = values * np.sqrt(self.frequencies)[self.units]
        dense, none = self._dense_sums(columns, values), sparse.csr_array((self.size, 1))
        if columns.entries is None:
            return _Sums(dense, none)
        sums, shape = np.bincount(self._cell, columns.entries * values), (self.size, self._n_levels)
        by_level = sparse.csr_array((sums, np.divmod(self._cells, self._n_levels)), shape=shape)
        if 10 < self._n_levels < self.size and 10 * len(sums) > self.size * self._n_levels:
            return _Sums(np.hstack([dense, by_level.toarray()]), none)  # quicker, when this full
        return _Sums(dense, by_level)

    def _paired_sums(self, values: Floats) -> list[tuple[_Sums, _Sums]]:
        sums = [self._sums(left, values) for left, _ in self._pairs]
        return list(zip(sums, sums[::-1], strict=True))

    def covariances(self, values: Floats) -> Floats:
        """``values_g @ K_gh @ values_h`` for all pairs of clusters."""
        own = self.dot(values, values if self.weights is None else self.weights * values)
        return np.diag(own) - sum(left.times(right) for left, right in self._paired_sums(values))

    def exposures(self, values: Floats, shock: Floats) -> Floats:
        """``values_g @ (I - U U')_gh @ shock_h`` for all pairs of clusters."""
        fitted = self._sums(self._u, values).times(self._sums(self._u, shock))
        return np.diag(self.dot(values, shock)) - fitted

    def squared_covariances(self, values: Floats) -> float:
        """The sum of the squares of `covariances` off its diagonal, which is never formed."""
        pairs, total = self._paired_sums(values), 0.0
        own = sum(
            np.einsum("gk,gk->g", left.dense, right.dense)
            + left.dummies.multiply(right.dummies) @ np.ones(left.dummies.shape[1])
            for left, right in pairs
        )
        assert isinstance(own, np.ndarray)
        if self.weights is not None and len(heavy := np.flatnonzero(np.abs(own) > 100)):
            # Taking their diagonal off afterwards would leave no digits, so these go one by one.
            for some in np.array_split(
                heavy, min(len(heavy), len(heavy) * self.size // _BLOCK + 1)
            ):
                rows = np.sum([left.take(some).times(right) for left, right in pairs], axis=0)
                rows[np.arange(len(some)), some] = 0
                total += 2 * np.sum(rows**2) - np.sum(rows[:, heavy] ** 2)
            pairs, own[heavy] = self._paired_sums(values * ~np.isin(self.units, heavy)), 0
        # The second pair is the transpose of the first, so its terms are the same.
        everything = len(pairs) * sum(_inner(pairs[0], pair) for pair in pairs)
        return total + max(everything - np.sum(own**2 / np.maximum(self.frequencies, 1e-300)), 0.0)


def _partner(dense: Floats, first: sparse.csr_array | None, weights: Floats) -> _Columns:
    """``V = W U - U T``, where ``T + T' = U' W U`` and ``T`` keeps the dummies sparse."""
    partner = weights[:, None] * dense
    halved = dense.T @ partner / 2
    if first is not None:
        partner -= first @ (first.T @ partner)
    partner -= dense @ halved
    if first is None:
        return _Columns(partner, None)
    means = np.bincount(first.indices, weights * first.data**2)
    return _Columns(partner, first.data * (weights - means[first.indices] / 2))


def _inner(one: tuple[_Sums, _Sums], other: tuple[_Sums, _Sums]) -> float:
    """The inner product of two matrices of units by units, each `_Sums.times` of a pair."""
    (a, b), (c, d) = one, other
    total = np.sum((a.dense.T @ c.dense) * (b.dense.T @ d.dense))
    total += np.sum((a.dummies.T @ c.dense) * (b.dummies.T @ d.dense))
    total += np.sum((c.dummies.T @ a.dense) * (d.dummies.T @ b.dense))
    if a.dummies.shape[0] < a.dummies.shape[1]:
        return float(total + (a.dummies @ b.dummies.T).multiply(c.dummies @ d.dummies.T).sum())
    return float(total + (a.dummies.T @ c.dummies).multiply(b.dummies.T @ d.dummies).sum())
