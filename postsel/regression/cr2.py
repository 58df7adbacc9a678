"""CR2 standard errors and the degrees of freedom of Bell and McCaffrey (2002).

With ``H`` the hat matrix of the weighted regression and ``a`` an estimate's loadings, CR2 replaces
a cluster's loadings by ``(I - H_gg) ** -0.5 @ a_g``, with a pseudo-inverse where need be
(Pustejovsky and Tipton 2018). ``H`` is kept as ``U @ U.T`` for a sparse set of dummies and a few
dense columns, and the root is applied by Lanczos steps in all clusters at once, so nothing is ever
rows by rows. Effects nested in the clusters drop out.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from postsel.regression.least_squares import LeastSquares
from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints

# Leverage this near one is one: iterative demeaning leaves errors almost as large.
_FITTED_EXACTLY = 1e-6
_CONVERGED = 1e-9
_MOST_STEPS = 200
# Absorbed effects beyond the largest set become dense columns, up to this many numbers.
_MOST_ENTRIES = 6e7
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
        less than one where the model fits a unit's noise exactly.
    traces, products : ndarray
        The traces and inner products of the covariances of the units' terms: under independent
        rows, and under shocks to whole clusters.
    """

    loadings: Floats
    shares: Floats
    traces: Floats
    products: Floats

    def df(self, components: Floats = _INDEPENDENT_ROWS) -> float:
        """Satterthwaite's degrees of freedom, given the variances of these two kinds of error.

        By default they are Bell and McCaffrey's; with `error_components`, Imbens and Kolesár's.
        """
        spread = components @ self.products @ components
        return max(float((self.traces @ components) ** 2 / spread), 1.0) if spread > 0 else 1.0


def _absorbed_columns(
    scores: LeastSquares, units: Ints
) -> tuple[sparse.csr_array | None, list[Floats]] | None:
    """Orthonormal dummies and dense columns for the effects that cross units; None if too many."""
    absorbed = scores.absorbed
    if absorbed is None or (
        absorbed.slopes is None and all(nests(codes, units) for codes in absorbed.factors)
    ):
        return None, []
    solver = absorbed.solver
    if len(units) * solver.rest.shape[1] > _MOST_ENTRIES or solver.whitener is None:
        return None
    return None if solver.nested_in(units) else solver.first, [solver.rest_basis()]


class ClusterHat:
    """The blocks of a regression's hat matrix within independent units.

    A row of an unclustered fit with frequency weights stands for ``copies`` units.
    """

    def __init__(
        self, dense: Floats, dummies: sparse.csr_array | None, units: Ints, copies: Floats | None
    ) -> None:
        size = int(units.max()) + 1
        self._units, self._size = units, size
        self._copies = np.ones(size) if copies is None else np.bincount(units, copies, size)
        self._per_copy = np.where(self._copies > 0, self._copies, 1.0)[units] ** -0.5
        n_rows, width = dense.shape
        self._dense = sparse.csr_array(
            (
                (dense * self._per_copy[:, None]).ravel(),
                (units[:, None] * width + np.arange(width)).ravel(),
                np.arange(n_rows + 1) * width,
            ),
            shape=(n_rows, size * width),
        )
        # A cell is the rows that a unit has in one absorbed effect.
        entries = sparse.coo_array((n_rows, 1)) if dummies is None else dummies.tocoo()
        self._n_levels = entries.shape[1]
        self._cells, cell = np.unique(
            units[entries.row].astype(np.int64) * self._n_levels + entries.col, return_inverse=True
        )
        self._dummies = sparse.csr_array(
            (entries.data * self._per_copy[entries.row], (entries.row, cell)),
            shape=(n_rows, len(self._cells)),
        )

    @classmethod
    def of(cls, scores: LeastSquares, units: Ints, copies: Floats | None) -> "ClusterHat | None":
        """The blocks for a regression, unless it absorbs too many crossed effects."""
        if (absorbed := _absorbed_columns(scores, units)) is None:
            return None
        dummies, rest = absorbed
        return cls(np.hstack([scores.basis(), *rest]), dummies, units, copies)

    def _dot(self, left: Floats, right: Floats) -> Floats:
        return np.asarray(np.bincount(self._units, left * right, self._size), float)

    def residualise(self, values: Floats) -> Floats:
        """``I - H_gg`` times the ``values`` of each unit."""
        dense, dummies = self._dense, self._dummies
        return values - dense @ (dense.T @ values) - dummies @ (dummies.T @ values)

    def _inverse_root(self, values: Floats) -> Floats:
        """``(I - H_gg) ** -0.5`` times the ``values`` of each unit, where it is not singular."""
        units, lengths = self._units, np.sqrt(self._dot(values, values))
        active = lengths > _CONVERGED * lengths.max()
        vectors = [values * (active / np.where(active, lengths, 1.0))[units]]
        diagonal, beside = [], [np.zeros(self._size)]
        error, pivot = np.ones(self._size), np.ones(self._size)
        for _ in range(_MOST_STEPS):
            image = self.residualise(vectors[-1])
            diagonal.append(self._dot(image, vectors[-1]))
            image -= diagonal[-1][units] * vectors[-1]
            if len(vectors) > 1:
                image -= beside[-1][units] * vectors[-2]
            length = np.sqrt(self._dot(image, image))
            # The residual of conjugate gradients, on blocks made just regular, bounds the error.
            pivot = diagonal[-1] + _FITTED_EXACTLY - beside[-1] ** 2 / pivot
            error *= length / np.abs(pivot)
            active &= error > _CONVERGED
            if not active.any():
                break
            beside.append(active * length)
            vectors.append(image * (active / np.where(active, length, 1.0))[units])
        steps = np.arange(len(diagonal))
        tridiagonal = np.zeros((self._size, len(steps), len(steps)))
        tridiagonal[:, steps, steps] = np.transpose(diagonal)
        tridiagonal[:, steps[1:], steps[:-1]] = np.transpose(beside)[:, steps[1:]]
        room, axes = np.linalg.eigh(tridiagonal)
        roots = np.where(room > _FITTED_EXACTLY, room, np.inf) ** -0.5
        weights = np.einsum("gij,gj->ig", axes, roots * axes[:, 0]) * lengths
        adjusted = np.zeros(len(values))
        for weight, vector in zip(weights, vectors, strict=False):
            adjusted += weight[units] * vector
        return adjusted

    def _coordinates(self, values: Floats) -> tuple[Floats, sparse.csr_array]:
        """Each unit's ``values`` in the dense columns and in the dummies, a row per unit."""
        root, (owners, levels) = np.sqrt(self._copies), np.divmod(self._cells, self._n_levels)
        dense = (self._dense.T @ values).reshape(self._size, -1) * root[:, None]
        sums = (self._dummies.T @ values) * root[owners]
        return dense, sparse.csr_array((sums, (owners, levels)), shape=(self._size, self._n_levels))

    def _squared_overlaps(self, adjusted: Floats) -> float:
        """The sum of the squared covariances of different units' terms, for independent rows."""
        dense, dummies = self._coordinates(adjusted)
        gram = dummies @ dummies.T if self._size < self._n_levels else dummies.T @ dummies
        everything = np.sum(gram.data**2) + np.sum((dense.T @ dense) ** 2)
        everything += 2 * np.sum((dummies.T @ dense) ** 2)
        own = np.einsum("gk,gk->g", dense, dense) + dummies.power(2) @ np.ones(self._n_levels)
        return max(everything - np.sum(own**2 / np.maximum(self._copies, 1e-300)), 0.0)

    def _covariances(self, left: Floats, right: Floats) -> Floats:
        """``left_g @ (I - H)_gh @ right_h`` for all pairs of clusters."""
        (dense, dummies), (other_dense, other_dummies) = map(self._coordinates, (left, right))
        fitted = dense @ other_dense.T + (dummies @ other_dummies.T).toarray()
        return np.diag(self._dot(left, right)) - fitted

    def adjust(self, loadings: Floats, shock: Floats | None) -> Adjustment:
        """The adjusted loadings of one estimate; a cluster's shock enters rows as ``shock``."""
        length = np.linalg.norm(loadings)
        adjusted = self._inverse_root(loadings * self._per_copy / length)
        each = self._dot(adjusted, self.residualise(adjusted))
        shares = self._copies * each
        traces, products = np.array([shares.sum(), 0.0]), np.zeros((2, 2))
        products[0, 0] = shares @ each + self._squared_overlaps(adjusted)
        if shock is not None and self._size <= _MOST_SHOCKS:
            exposure = self._covariances(adjusted, shock)
            shared = exposure @ exposure.T
            traces[1], products[1, 1] = np.trace(shared), np.sum(shared**2)
            products[0, 1] = products[1, 0] = np.sum(shared * self._covariances(adjusted, adjusted))
        return Adjustment(length * adjusted, shares, traces, products)


def error_components(residuals: Floats, units: Ints, shock: Floats) -> Floats:
    """The variances of the rows' own errors and of a shock to each cluster, by moments."""
    scaled, weights = residuals * shock, shock**2
    pairs = np.sum(np.bincount(units, weights) ** 2) - weights @ weights
    products = np.sum(np.bincount(units, scaled) ** 2) - scaled @ scaled
    shared = max(products / pairs, 0.0) if pairs > 1e-9 * (weights @ weights) else 0.0
    return np.array([max(np.mean(residuals**2) - shared * weights.mean(), 0.0), shared])
