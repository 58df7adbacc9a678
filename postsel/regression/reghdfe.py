"""What Stata's reghdfe settles before it fits: singletons, collinearity, parameters counted."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsmr

from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints

LSMR_OPTIONS = {"atol": 1e-13, "btol": 1e-13, "conlim": 0, "maxiter": 100_000}
# Stata stores seven digits by default, so a sum of columns is collinear with them only this far.
_COLLINEAR = 1e-6


def singletons(factors: Sequence[Ints], size: int) -> np.ndarray:
    """The rows that are alone in a level of some factor, once other such rows are gone."""
    alone = np.zeros(size, bool)
    while True:
        before = alone.sum()
        for codes in factors:
            alone |= np.bincount(codes, ~alone)[codes] == 1
        if alone.sum() == before:
            return alone


def counted_effects(factors: Sequence[Ints], clusters: Sequence[Ints]) -> int:
    """The parameters that the constant and the absorbed effects count as.

    A factor nested in the clusters counts for nothing. Each other one counts for its levels, less
    the most groups into which it and any earlier one fall apart.
    """
    counted = [codes for codes in factors if not any(nests(codes, way) for way in clusters)]
    total = 1
    for number, codes in enumerate(counted):
        redundant = max((_groups(codes, earlier) for earlier in counted[:number]), default=1)
        total += int(codes.max()) + 1 - redundant
    return total


def _groups(one: Ints, other: Ints) -> int:
    offset = one.max() + 1
    size = offset + other.max() + 1
    links = sparse.coo_matrix((np.ones(len(one)), (one, other + offset)), shape=(size, size))
    return int(connected_components(links, directed=False)[0])


def demeaned(columns: Floats, factors: Sequence[Ints], weights: Floats) -> Floats:
    """The weighted residuals from a constant and the factors, each times its weight's root."""
    root, rows = np.sqrt(weights), np.arange(len(weights))
    residuals = root[:, None] * (columns - weights @ columns / weights.sum())
    if factors:
        scaled = (root / np.sqrt(np.bincount(codes, weights))[codes] for codes in factors)
        blocks = [sparse.csr_matrix((v, (rows, c))) for v, c in zip(scaled, factors, strict=True)]
        dummies = sparse.hstack(blocks, format="csr")
        for column in residuals.T:
            column -= dummies @ lsmr(dummies, column, **LSMR_OPTIONS)[0]
    return residuals


def independent(columns: Floats, lengths: Floats) -> np.ndarray:
    """Which columns add to those before them, beside the ``lengths`` they had before demeaning."""
    kept, triangle = np.zeros(columns.shape[1], bool), np.asarray(np.linalg.qr(columns, mode="r"))
    for number, column in enumerate(triangle.T):
        length = np.linalg.norm(column)
        if length > _COLLINEAR * lengths[number] > 0:
            kept[number], unit = True, column / length
            triangle -= np.outer(unit, unit @ triangle)
    return kept
