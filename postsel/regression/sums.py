"""Sums within clusters or other groups of rows."""

import numpy as np
from scipy import sparse

from postsel.util.arrays import Floats, Ints


def nests(inner: Ints, outer: np.ndarray) -> bool:
    """Whether each group of ``inner`` lies within a single group of ``outer``."""
    home = np.empty(inner.max() + 1, dtype=outer.dtype)
    home[inner] = outer
    return bool(np.array_equal(home[inner], outer))


def sum_within(units: Ints, size: int, rows: Floats) -> Floats:
    """Add up ``rows`` within each of ``size`` units."""
    if rows.shape[1] <= 4:
        sums = np.empty((size, rows.shape[1]))
        for column, values in enumerate(rows.T):
            sums[:, column] = np.bincount(units, values, size)
        return sums
    n = len(units)
    return sparse.csc_array((np.ones(n), units, np.arange(n + 1)), shape=(size, n)) @ rows
