"""Project on absorbed fixed effects without forming their dummy variables densely."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from postsel.regression.sums import dense_sums, dummies, nests
from postsel.util.arrays import Floats, Ints
from postsel.util.tasks import ELEMENTWISE

# Up to this many effects beyond the largest set are solved for directly.
_DIRECT_LIMIT = 3000
_WIDE, _USUAL_STEPS = 1000, 30
_RANK_TOLERANCE = 1e-10
_RESIDUAL_TOLERANCE = 1e-12
# Leverage takes a number for each row and effect beyond the largest set, a block at a time.
_MOST_ENTRIES = 2e8
_BLOCK = 2**20


@dataclass(frozen=True, eq=False)
class Absorbed:
    """Effects that were projected out of a regression.

    Attributes
    ----------
    factors : tuple of ndarray
        Non-negative integer codes of each set of fixed effects.
    root_weights : ndarray
        Square roots of the regression weights.
    slopes : sparse matrix or None
        Any other absorbed columns, already weighted.
    adds_constant : bool
        Whether the library added grand means back, so as to report an intercept.
    """

    factors: tuple[Ints, ...]
    root_weights: Floats
    slopes: sparse.csr_array | None = None
    adds_constant: bool = False

    @cached_property
    def solver(self) -> "EffectSolver":
        """Made once for all the regressions that share these effects."""
        return EffectSolver(self)

    def nested_in(self, units: Ints) -> bool:
        """Whether each effect lies within one of the ``units``."""
        return self.slopes is None and all(nests(codes, units) for codes in self.factors)

    def take(self, rows: Ints) -> "Absorbed":
        """The same effects on some of the rows."""
        return replace(
            self,
            factors=tuple(codes[rows] for codes in self.factors),
            root_weights=self.root_weights[rows],
            slopes=None if self.slopes is None else self.slopes[rows],
        )


class EffectSolver:
    """Least squares on the absorbed columns ``D = [first, rest]``.

    ``first`` is the largest set of dummies, scaled to be orthonormal, so it is eliminated exactly.
    What remains is the Schur complement of ``rest``.
    """

    def __init__(self, absorbed: Absorbed) -> None:
        roots, factors = absorbed.root_weights, sorted(absorbed.factors, key=lambda c: -c.max())
        blocks = [_unit_columns(dummies(codes, codes.max() + 1, roots)) for codes in factors]
        empty = sparse.csr_array((len(roots), 0))
        self.first, others = blocks[0] if blocks else empty, blocks[1:]
        if absorbed.slopes is not None:
            others.append(_unit_columns(absorbed.slopes))
        self.rest = sparse.csr_array(sparse.hstack(others)) if others else empty
        self.overlap = _cross(self.first, self.rest)
        self._gram = _cross(self.rest, self.rest)

    def nested_in(self, units: Ints) -> bool:
        """Whether each effect in ``first`` lies within one of the ``units``."""
        return self.first.shape[1] == 0 or nests(self.first.indices, units)

    @property
    def is_direct(self) -> bool:
        """Whether ``rest`` is narrow enough to be solved for without iterating."""
        return self.rest.shape[1] <= _DIRECT_LIMIT

    @property
    def work(self) -> float:
        """That of `solve`, for each outcome."""
        width, crossing = self.rest.shape[1], ELEMENTWISE * self.overlap.nnz
        if self.is_direct:
            return crossing + width**2
        return _USUAL_STEPS * (crossing + ELEMENTWISE * (self._gram.nnz + 10 * width))

    @cached_property
    def _triangle(self) -> tuple[Ints, Floats]:
        """The rows of the `whitener` that are not zero, in the order that makes them triangular."""
        overlap, width = self.overlap, self.rest.shape[1]
        if 20 * overlap.nnz > overlap.shape[0] * width:  # dense products are then quicker
            overlap = overlap.toarray()
        schur = self._gram.toarray() - overlap.T @ overlap
        if schur.diagonal().max(initial=0.0) <= _RANK_TOLERANCE:  # LAPACK takes any first pivot
            return np.empty(0, np.intp), np.empty((0, 0))
        triangle, order, rank, _ = lapack.dpstrf(schur, tol=_RANK_TOLERANCE)
        inverse = lapack.dtrtri(triangle[:rank, :rank])[0]
        return order[:rank].astype(np.intp) - 1, np.asfortranarray(np.triu(inverse))

    @cached_property
    def whitener(self) -> Floats | None:
        """Makes ``rest``, less its projection on ``first``, orthonormal; None if it is too wide."""
        if not self.is_direct:
            return None
        rows, triangle = self._triangle
        whitener = np.zeros((self.rest.shape[1], len(rows)))
        whitener[rows] = triangle
        return whitener

    def solve(
        self, on_first: Floats, on_rest: Floats, lengths: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Coefficients of ``first`` and ``rest``, from the products of outcomes with them.

        The outcomes' ``lengths`` set the precision, unless all are of one order.
        """
        target = on_rest - self.overlap.T @ on_first
        if self.is_direct:
            rest = self._solve_directly(target)
        else:
            if lengths is None:
                lengths = np.sqrt(np.sum(on_first**2, axis=0) + np.sum(on_rest**2, axis=0)).max()
            rest = self._iterate(target, _RESIDUAL_TOLERANCE * lengths)
        return on_first - self.overlap @ rest, rest

    def fitted(self, columns: Floats) -> Floats:
        """The projection of a weighted vector, or of each column, on the effects."""
        on_first = self.first.T @ columns
        if self.rest.shape[1] == 0:
            return self.first @ on_first
        lengths = None if self.is_direct else np.linalg.norm(columns, axis=0)
        on_first, on_rest = self.solve(on_first, self.rest.T @ columns, lengths)
        fitted = self.first @ on_first
        fitted += self.rest @ on_rest
        return fitted

    def residuals(self, columns: Floats) -> Floats:
        """What the effects leave of a weighted vector, or of each column."""
        residuals = columns - self.fitted(columns)
        # A second pass recovers the digits that are lost where the effects explain nearly all.
        residuals -= self.fitted(residuals)
        return residuals

    def rest_basis(self, rows: slice = slice(None)) -> Floats:
        """Rows of an orthonormal basis of what ``rest`` adds to ``first``. Needs a `whitener`."""
        basis = self.rest[rows] @ self.whitener
        basis -= self.first[rows] @ self._whitened_overlap
        return basis

    @cached_property
    def _whitened_overlap(self) -> Floats:
        return self.overlap @ self.whitener

    def leverage(self) -> Floats | None:
        """The diagonal of the projection; None if too many effects are crossed."""
        n_rows, width = self.rest.shape
        if n_rows * width > _MOST_ENTRIES or not self.is_direct:
            return None
        leverage = self.first.data**2 if self.first.shape[1] else np.zeros(n_rows)
        for start in range(0, n_rows, _BLOCK // width) if width else ():
            basis = self.rest_basis(rows := slice(start, start + _BLOCK // width))
            leverage[rows] += np.einsum("ij,ij->i", basis, basis)
        return leverage

    def _solve_directly(self, target: Floats) -> Floats:
        (rows, triangle), solution = self._triangle, np.zeros_like(target)
        if len(rows) < _WIDE or target.ndim == 1:
            solution[rows] = triangle @ (triangle.T @ target[rows])
        else:  # half the multiplications, but SciPy's threads first wait for NumPy's
            half = blas.dtrmm(1.0, triangle, target[rows].T, side=1, overwrite_b=True)
            solution[rows] = blas.dtrmm(1.0, triangle, half, side=1, trans_a=1, overwrite_b=True).T
        return solution

    def _iterate(self, target: Floats, tolerance: Floats) -> Floats:
        """Conjugate gradients on all columns at once."""
        solution, residual, direction = np.zeros_like(target), target.copy(), target.copy()
        norms = np.sum(residual**2, axis=0)
        for _ in range(10 * len(target)):
            active = norms > tolerance**2
            if not active.any():
                return solution
            image = self._gram @ direction - self.overlap.T @ (self.overlap @ direction)
            step = active * norms / np.where(active, np.sum(direction * image, axis=0), 1.0)
            solution += step * direction
            residual -= step * image
            previous, norms = norms, np.sum(residual**2, axis=0)
            direction = residual + active * norms / np.where(active, previous, 1.0) * direction
        raise ValueError(
            "The absorbed effects are too weakly connected to be projected out. Absorb fewer "
            "sets, or coarser ones."
        )


def _unit_columns(matrix: sparse.csr_array) -> sparse.csr_array:
    lengths = np.sqrt(np.bincount(matrix.indices, matrix.data**2, matrix.shape[1]))
    data = matrix.data / np.where(lengths > 0, lengths, 1.0)[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _cross(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """``left.T @ right``; for one set of dummies and a small result, by a quicker tally."""
    n_rows, size = left.shape
    if 0 < size * right.shape[1] <= n_rows and np.all(np.diff(left.indptr) == 1):
        return sparse.csr_array(dense_sums(left.indices.astype(np.intp), size, left.data, right))
    return sparse.csr_array(left.T @ right)
