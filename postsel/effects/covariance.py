"""Check that estimates and their covariance make sense."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import compress

import numpy as np
from scipy.linalg import lapack

from postsel.errors import listing, warn
from postsel.util.arrays import Floats

# On the correlation scale; wide enough for a matrix that was stored in single precision.
_ROUNDING = 1e-6
_TILE = 256
# Factorising is most of the work for a very large family, and single precision halves it.
_LARGEST_IN_DOUBLE = 2000
_SINGLE_ROUNDING = 2e-7

Names = Sequence[Hashable]


def _tiles(size: int) -> Iterator[tuple[slice, slice]]:
    """Blocks that cover the upper triangle, so that no temporary is as large as the matrix."""
    for row in range(0, size, _TILE):
        for column in range(row, size, _TILE):
            yield slice(row, row + _TILE), slice(column, column + _TILE)


def check_estimates(estimates: Floats, variances: Floats, names: Names) -> None:
    """Refuse estimates that give no t-statistic."""
    for bad, problem in (
        (~np.isfinite(estimates), "a non-finite estimate (NaN or infinite)"),
        (~np.isfinite(variances), "a non-finite variance (NaN or infinite) in the covariance"),
        (variances == 0, "zero variance"),
    ):
        if bad.any():
            raise ValueError(
                f"Effect {listing(compress(names, bad))} has {problem}, so it has "
                "no t-statistic. Correct its estimation, or leave it out."
            )
    if (variances < 0).any():
        raise ValueError(
            f"Effect {listing(compress(names, variances < 0))} has a negative variance in the "
            "covariance, so it has no t-statistic. A two-way clustered covariance can do this with "
            "few clusters: cluster one way instead."
        )


def _check_entries(cov: Floats, bse: Floats, names: Names) -> None:
    for rows, columns in _tiles(len(cov)):
        units = bse[rows, None] * bse[columns]
        upper, lower = cov[rows, columns] / units, cov[columns, rows].T / units
        with np.errstate(invalid="ignore"):
            fine = (np.abs(upper - lower) <= _ROUNDING) & (np.abs(upper) <= 1 + _ROUNDING)
        if fine.all():
            continue
        i, j = np.argwhere(~fine)[0]
        pair = f"{names[rows.start + i]!r} and {names[columns.start + j]!r}"
        if not np.isfinite([upper[i, j], lower[i, j]]).all():
            raise ValueError(
                f"The covariance of {pair} is non-finite (NaN or infinite). Give the whole matrix, "
                "with both triangles filled in."
            )
        if abs(upper[i, j] - lower[i, j]) > _ROUNDING:
            raise ValueError(
                f"The covariance is not symmetric: {pair} have correlation {upper[i, j]:.7g} above "
                f"the diagonal and {lower[i, j]:.7g} below it. Fill in both triangles alike."
            )
        raise ValueError(
            f"The covariance gives {pair} a correlation of {upper[i, j]:.7g}, beyond ±1. Check "
            "that its diagonal holds variances, not standard errors, and that it was not rounded. "
            "A two-way clustered covariance can do this with few clusters: cluster one way instead."
        )


def _eigenvalues_exceed(bound: float, cov: Floats, bse: Floats) -> bool:
    """Whether the correlation's eigenvalues all exceed ``bound``: far cheaper than finding them."""
    size = len(cov)
    single = size > _LARGEST_IN_DOUBLE
    shifted = np.empty((size, size), dtype=np.float32 if single else np.float64)
    for rows, columns in _tiles(size):
        # The tiny constant keeps the factor clear of subnormal numbers, which are very slow.
        shifted[rows, columns] = cov[rows, columns] / (bse[rows, None] * bse[columns]) + 1e-12
    shifted.flat[:: size + 1] = 1 - bound + (size * _SINGLE_ROUNDING if single else 0)
    cholesky = lapack.spotrf if single else lapack.dpotrf
    return cholesky(shifted.T, lower=True, overwrite_a=True, clean=False)[1] == 0


def _lowest_eigenvalue(size: int) -> float:
    """What rounding can explain: it moves eigenvalues in proportion to the root of the size."""
    return -(0.2 + 0.01 * size**0.5)


def is_usable(cov: Floats) -> bool:
    """Whether `checked_covariance` takes a symmetric matrix with positive variances."""
    bse = np.sqrt(cov.diagonal())
    within = np.abs(cov / bse / bse[:, None]).max() <= 1 + _ROUNDING
    return bool(within) and _eigenvalues_exceed(_lowest_eigenvalue(len(cov)), cov, bse)


def checked_covariance(cov: Floats, names: Names) -> Floats:
    """A symmetric, read-only copy of a valid covariance whose variances are positive."""
    size, bse = len(cov), np.sqrt(cov.diagonal())
    _check_entries(cov, bse, names)
    if not _eigenvalues_exceed(-_ROUNDING, cov, bse):
        worst = _lowest_eigenvalue(size)
        if not _eigenvalues_exceed(worst, cov, bse):
            raise ValueError(
                "The covariance is far from positive semidefinite: its correlation matrix has an "
                f"eigenvalue below {worst:.2f}, so no estimates can have these correlations. Check "
                "its signs and order; if it is clustered two ways, cluster one way instead."
            )
        warn(
            "The covariance is slightly indefinite (not positive semidefinite), as rounded or "
            "two-way clustered ones can be. It is used as it is; Gaussian draws use its "
            "positive part."
        )
    copy = np.empty((size, size))
    for rows, columns in _tiles(size):
        tile = (cov[rows, columns] + cov[columns, rows].T) / 2
        copy[rows, columns], copy[columns, rows] = tile, tile.T
    copy.flags.writeable = False
    return copy
