"""Regress each fund on the factors, over the dates that it has."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from postsel.errors import listing
from postsel.util.arrays import Floats, Ints

_PERFECT_FIT = 1e-10
_COLLINEAR = 1e-10


@dataclass(frozen=True, eq=False)
class Regressions:
    """A least-squares fit for each fund.

    Attributes
    ----------
    residuals, loadings : ndarray
        Dates by funds, zero where a return is missing. An alpha is the sum of the fund's returns
        times their loadings.
    """

    alphas: Floats
    residuals: Floats
    loadings: Floats
    nobs: Ints
    df: Ints


def regress(excess: pd.DataFrame, factors: pd.DataFrame) -> Regressions:
    """Fit all funds at once, from each one's cross-products of an orthonormal design."""
    basis, triangle = np.linalg.qr(_design(factors))
    funds, width = excess.columns, basis.shape[1]
    present, values = excess.notna().to_numpy(), np.nan_to_num(excess.to_numpy())
    nobs = present.sum(axis=0)
    if (short := nobs <= width).any():
        raise ValueError(
            f"An alpha and {width - 1} factor loadings need more than {width} returns, which "
            f"{listing(funds[short])} lack. Leave out short series, as with "
            "returns.loc[:, returns.count() >= 36]."
        )
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    grams = (present.T @ products).reshape(-1, width, width)
    spectra = np.linalg.eigvalsh(grams)
    if (collinear := spectra[:, 0] <= _COLLINEAR * spectra[:, -1]).any():
        raise ValueError(
            f"On the dates of {listing(funds[collinear])}, a factor is constant or a combination "
            "of the others. Leave out those funds, or that factor."
        )
    inverses = np.linalg.inv(grams)
    coefficients = np.einsum("fij,jf->if", inverses, basis.T @ values)
    residuals = present * (values - basis @ coefficients)
    exact = np.linalg.norm(residuals, axis=0) <= _PERFECT_FIT * np.linalg.norm(values, axis=0)
    if exact.any():
        raise ValueError(
            f"The factors explain the returns of {listing(funds[exact])} exactly, so there is no "
            "alpha to test. Drop those columns from returns."
        )
    intercept = np.linalg.inv(triangle)[0]
    loadings = present * (basis @ (inverses @ intercept).T)
    return Regressions(intercept @ coefficients, residuals, loadings, nobs, nobs - width)


def _design(factors: pd.DataFrame) -> Floats:
    """A constant and the factors, scaled so that the rank does not depend on their units."""
    n_dates, n_factors = factors.shape
    if n_dates <= n_factors + 1:
        raise ValueError(
            f"An alpha and {n_factors} factor loadings need more than {n_factors + 1} dates, but "
            f"there are {n_dates}. Use a longer period or fewer factors."
        )
    size = np.abs(factors.to_numpy()).max(axis=0)
    design = np.column_stack([np.ones(n_dates), factors.to_numpy() / np.where(size, size, 1)])
    for count, name in enumerate(factors.columns, start=2):
        if np.linalg.matrix_rank(design[:, :count]) < count:
            raise ValueError(
                f"The factor {name!r} is constant, or a combination of the factors before it. "
                "Drop it; a constant is added for you."
            )
    return design
