"""Project on absorbed fixed effects without forming their dummy variables densely."""

import numpy as np
from scipy import sparse

from postsel.regression.least_squares import Absorbed
from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints

# Up to this many effects beyond the largest set are solved for directly.
_DIRECT_LIMIT = 2000
_RANK_TOLERANCE = 1e-11
_RESIDUAL_TOLERANCE = 1e-12


class EffectSolver:
    """Least squares on the absorbed columns ``D = [first, rest]``.

    ``first`` is one set of dummies, scaled to be orthonormal, so it is eliminated exactly. What
    remains is the Schur complement of ``rest``.

    Attributes
    ----------
    first_is_nested : bool
        Whether each effect in ``first`` lies in one cluster, and the residuals sum to zero within
        it (``balanced``). They then do so under any weights, and it absorbs nothing by itself.
    """

    def __init__(self, absorbed: Absorbed, units: Ints, balanced: bool = True) -> None:
        factors = sorted(absorbed.factors, key=lambda codes: -codes.max())
        blocks = [_unit_columns(_dummies(codes, absorbed.root_weights)) for codes in factors]
        self.first_is_nested = not factors or (balanced and nests(factors[0], units))
        self.first = blocks[0] if blocks else sparse.csr_array((len(units), 0))
        if absorbed.slopes is not None:
            blocks = (blocks or [self.first]) + [_unit_columns(absorbed.slopes)]
        empty = sparse.csr_array((len(units), 0))
        self.rest = sparse.csr_array(sparse.hstack(blocks[1:])) if blocks[1:] else empty
        self.overlap = _cross(self.first, self.rest)
        self._gram = _cross(self.rest, self.rest)
        self.whitener = self._direct() if self.rest.shape[1] <= _DIRECT_LIMIT else None

    def _direct(self) -> Floats:
        """A matrix that makes ``rest``, less its projection on ``first``, orthonormal."""
        if self.rest.shape[1] == 0:
            return np.empty((0, 0))
        values, vectors = np.linalg.eigh((self._gram - self.overlap.T @ self.overlap).toarray())
        keep = values > _RANK_TOLERANCE
        return vectors[:, keep] / np.sqrt(values[keep])

    def solve(self, on_first: Floats, on_rest: Floats) -> tuple[Floats, Floats]:
        """Coefficients of ``first`` and ``rest``, from the products of outcomes with them."""
        target = on_rest - self.overlap.T @ on_first
        if self.whitener is not None:
            rest = self.whitener @ (self.whitener.T @ target)
        else:
            size = np.sqrt(np.sum(on_first**2, axis=0) + np.sum(on_rest**2, axis=0))
            rest = self._iterate(target, _RESIDUAL_TOLERANCE * size.max())
        return on_first - self.overlap @ rest, rest

    def _iterate(self, target: Floats, tolerance: float) -> Floats:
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
            "The absorbed effects are too weakly connected for the wild bootstrap to project "
            "them out. Use bootstrap='score'."
        )


def _dummies(codes: Ints, root_weights: Floats) -> sparse.csr_array:
    n = len(codes)
    return sparse.csr_array((root_weights, codes, np.arange(n + 1)), shape=(n, codes.max() + 1))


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


def sparse_sums(
    units: Ints, size: int, values: Floats, matrix: sparse.csr_array
) -> sparse.csr_array:
    """Add up the rows of ``matrix``, each times its value, within units."""
    lengths = np.diff(matrix.indptr)
    entries = matrix.data * np.repeat(values, lengths), (np.repeat(units, lengths), matrix.indices)
    return sparse.csr_array(entries, shape=(size, matrix.shape[1]))


def dense_sums(units: Ints, size: int, values: Floats, matrix: sparse.csr_array) -> Floats:
    """`sparse_sums` for a matrix with few columns."""
    lengths, width = np.diff(matrix.indptr), matrix.shape[1]
    cells = np.repeat(units * width, lengths) + matrix.indices
    sums = np.bincount(cells, matrix.data * np.repeat(values, lengths), size * width)
    return np.asarray(sums, dtype=float).reshape(size, width)
