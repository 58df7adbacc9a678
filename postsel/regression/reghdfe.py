"""What Stata's reghdfe settles before it fits: singletons, collinearity, parameters counted."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints, Mask

# reghdfe omits a regressor if the effects leave this share of its uncentred sum of squares.
ABSORBED = 1e-9
# Stata stores seven digits by default, so a sum of columns is collinear with them only this far.
COLLINEAR = 1e-6


def singletons(factors: Sequence[Ints], size: int) -> Mask:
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


def convention(
    n_rows: int, slopes: int, factors: Sequence[Ints], clusters: Sequence[Ints], instrumented: bool
) -> tuple[float, float]:
    """The small-sample factor, which all terms of a two-way covariance share, and the df."""
    effects = counted_effects(factors, clusters)
    if not clusters:
        return n_rows / (n_rows - slopes - effects), float(n_rows - slopes - effects)
    # With nested effects, reghdfe counts the constant in the factor only.
    uncounted = any(nests(codes, way) for codes in factors for way in clusters)
    count = min(int(codes.max()) + 1 for codes in clusters)
    df = count - 1
    if instrumented:  # ivreghdfe counts it only if no other effect is counted
        effects = max(effects - uncounted, 1)
    elif factors or len(clusters) > 1:  # otherwise the command is regress
        df = min(df, n_rows - slopes - effects + uncounted)
    return (n_rows - 1) / (n_rows - slopes - effects) * count / (count - 1), float(df)


def independent(columns: Floats, lengths: Floats) -> Mask:
    """Which columns add to those before them, beside the ``lengths`` they had before demeaning.

    The triangle of their QR decomposition gives the same answer, sooner.
    """
    kept, left = np.zeros(columns.shape[1], bool), columns.copy()
    for number, column in enumerate(left.T):
        length = np.linalg.norm(column)
        if length > COLLINEAR * lengths[number] > 0:
            kept[number], unit = True, column / length
            left -= np.outer(unit, unit @ left)
    return kept
