"""Sums within clusters or other groups of rows."""

import numpy as np
from scipy import sparse

from postsel.util.arrays import Floats, Ints


def nests(inner: Ints, outer: np.ndarray) -> bool:
    """Whether each group of ``inner`` lies within a single group of ``outer``."""
    home = np.empty(inner.max() + 1, dtype=outer.dtype)
    home[inner] = outer
    return bool(np.array_equal(home[inner], outer))


def dummies(units: Ints, size: int, values: Floats) -> sparse.csr_array:
    """A column for each of ``size`` units, which holds the ``values`` of its rows."""
    return sparse.csr_array((values, units, np.arange(len(units) + 1)), shape=(len(units), size))


def sum_within(units: Ints, size: int, rows: Floats) -> Floats:
    """Add up a vector, or the rows of a matrix, within each of ``size`` units."""
    if rows.ndim == 1:
        return np.asarray(np.bincount(units, rows, size), float)
    if rows.shape[1] > 4:
        return dummies(units, size, np.ones(len(units))).T @ rows
    sums = np.empty((size, rows.shape[1]))
    for column, values in enumerate(rows.T):
        sums[:, column] = np.bincount(units, values, size)
    return sums


def sparse_sums(
    units: Ints, size: int, values: Floats, matrix: sparse.csr_array
) -> sparse.csr_array:
    """Add up the rows of a sparse ``matrix``, each times its value, within units."""
    return sparse.csr_array(dummies(units, size, values).T) @ matrix


def dense_sums(units: Ints, size: int, values: Floats, matrix: sparse.csr_array) -> Floats:
    """`sparse_sums` as an array, by a tally that is quicker where the columns are few."""
    lengths, width = np.diff(matrix.indptr), matrix.shape[1]
    cells = np.repeat(units * width, lengths) + matrix.indices
    sums = sum_within(cells, size * width, matrix.data * np.repeat(values, lengths))
    return sums.reshape(size, width)
