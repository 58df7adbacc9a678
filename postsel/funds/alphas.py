"""Estimate every fund's alpha, and the covariance of those estimates."""

import math
import numbers
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from postsel.errors import listing, plural, warn
from postsel.funds.panel import excess_panel, is_timed
from postsel.funds.poet import poet
from postsel.funds.regressions import Regressions, regress
from postsel.model import PostSelection
from postsel.regression.sandwich import Term, cross_products
from postsel.util.arrays import Floats, Ints
from postsel.util.checks import check_choice, check_count
from postsel.util.memory import require_memory

if TYPE_CHECKING:
    import polars

Table: TypeAlias = "pd.DataFrame | pd.Series | polars.DataFrame"

_SQUARE_ARRAYS = 10
# With fewer residual degrees of freedom for each lag, a 5% Newey-West test rejects over 7%.
_FEW_DF = 20


def fund_alphas(
    returns: Table,
    factors: Table,
    *,
    risk_free: str | pd.Series | None = None,
    cov_type: str = "sample",
    components: int | None = None,
    threshold: float | None = None,
    missing: str = "raise",
    lags: int | None = None,
) -> PostSelection:
    """Estimate the alphas of many funds in one factor model, ready to be tested.

    Each fund's excess return is regressed on a constant and the factors. Estimates, standard
    errors and degrees of freedom are those of ordinary least squares, which takes residuals to
    be homoskedastic and uncorrelated over time, unless ``cov_type`` is ``newey-west``. There may
    be more funds than dates.

    Parameters
    ----------
    returns : DataFrame or Series
        One row per date and one column per fund. Alphas are in the unit of these returns. In a
        polars frame, the dates are the column of that type, or the one called ``date``.
    factors : DataFrame or Series
        One column per factor. Rows are matched to ``returns`` by date; other rows are ignored.
    risk_free : str or Series, optional
        The risk-free rate to subtract from ``returns``: the name of a column of ``factors``,
        which is then not a factor, or a Series indexed by date. Leave it out for excess returns.
    cov_type : {"sample", "poet", "poet-diagonal", "newey-west"}
        The covariance of the residuals across funds. ``poet`` keeps their first principal
        components and soft-thresholds the remainder (Fan, Liao and Mincheva 2013).
        ``poet-diagonal`` keeps only the remainder's diagonal. ``newey-west`` allows for
        heteroskedasticity and autocorrelation, within and across funds; its standard errors are
        those of statsmodels' ``cov_type="HAC"``.
    components : int, optional
        The number of principal components in POET. By default the criterion IC_p2 of Bai and Ng
        (2002) chooses it, from 0 to 8.
    threshold : float, optional
        The constant of the soft threshold under ``poet``. By default 0.5, raised in steps of 10%
        until the thresholded matrix is positive semidefinite.
    missing : {"raise", "keep", "drop-funds", "drop-dates"}
        What to do about missing returns: refuse them, fit each fund on the dates that it has,
        leave out the funds that have any, or leave out the dates that have any. Only
        ``drop-dates`` accepts returns on dates without factors.
    lags : int, optional
        The last lag of ``newey-west``, counted in rows of ``returns``; 0 gives White's errors. By
        default the whole part of ``4 (T/100)^(2/9)``, for the median fund's ``T`` dates.

    Returns
    -------
    PostSelection
        One effect per fund, named by its column. Summaries state the covariance, with the
        components, threshold or lags that were used.

    References
    ----------
    Fan, J., Liao, Y. and Mincheva, M. (2013). Large covariance estimation by thresholding
    principal orthogonal complements. Journal of the Royal Statistical Society B, 75, 603-680.

    Bai, J. and Ng, S. (2002). Determining the number of factors in approximate factor
    models. Econometrica, 70, 191-221.

    Newey, W. K. and West, K. D. (1987). A simple, positive semi-definite, heteroskedasticity and
    autocorrelation consistent covariance matrix. Econometrica, 55, 703-708.

    Examples
    --------
    >>> from linearmodels.datasets import french
    >>> data = french.load().set_index("dates")
    >>> factors = data[["MktRF", "SMB", "HML", "RF"]]
    >>> alphas = fund_alphas(data.loc[:, "NoDur":], factors, risk_free="RF")
    >>> results = alphas.fit("holm", alternative="greater", condition="superset")
    """
    cov_type = check_choice(cov_type, "cov_type", ("sample", "poet", "poet-diagonal", "newey-west"))
    missing = check_choice(missing, "missing", ("raise", "keep", "drop-funds", "drop-dates"))
    _check_options(cov_type, components, threshold, lags)
    excess, factors, periods = excess_panel(returns, factors, risk_free, missing)
    require_memory(
        8 * _SQUARE_ARRAYS * excess.shape[1] ** 2,
        f"The covariance of {excess.shape[1]:,} alphas",
        "Check that funds are in columns and dates in rows, or test fewer funds.",
    )
    fits = regress(excess, factors)
    fewest, most = int(fits.nobs.min()), int(fits.nobs.max())
    if cov_type == "newey-west":
        _check_time_order(excess.index)
        lags = int(4 * (np.median(fits.nobs) / 100) ** (2 / 9)) if lags is None else lags
        cov = _newey_west(fits, periods, lags, excess.columns)
        description = f"Newey-West ({plural(lags, 'lag')})"
    elif fewest == len(excess):
        cov, description = _residual_cov(fits.residuals, cov_type, components, threshold)
        cov = cov * (fewest / fits.df[0]) * (fits.loadings[:, 0] @ fits.loadings[:, 0])
    elif cov_type == "sample":
        cov, description = _overlapping(fits), "least squares, correlated on shared dates"
        _warn_of_short_series(fits, excess.columns, _FEW_DF, "")
    else:
        raise ValueError(
            "POET needs every fund on every date. With missing='keep', pass cov_type='sample' or "
            "'newey-west'; both allow more funds than dates."
        )
    span = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    return PostSelection.from_estimates(
        fits.alphas,
        cov,
        names=excess.columns,
        df=fits.df,
        nobs=fits.nobs,
        cov_name=f"{description}, over {span} dates",
    )


def _overlapping(fits: Regressions) -> Floats:
    """The usual variances, and the correlations of the influence rows.

    Covariances of the residuals, each over its pair's dates, would not be positive semidefinite.
    """
    variances = (fits.residuals**2).sum(axis=0) / fits.df * (fits.loadings**2).sum(axis=0)
    influence = fits.loadings * fits.residuals
    influence *= np.sqrt(variances) / np.linalg.norm(influence, axis=0)
    return influence.T @ influence


def _newey_west(fits: Regressions, periods: Ints, lags: int, funds: pd.Index) -> Floats:
    """One Bartlett kernel for all funds, in calendar time, keeps it positive semidefinite."""
    if (short := fits.nobs <= lags).any():
        raise ValueError(
            f"lags={lags} is not less than the number of returns of {listing(funds[short])}. "
            "Pass fewer lags, or leave out the shortest series."
        )
    enough = _FEW_DF * max(lags + 1, 3)
    _warn_of_short_series(fits, funds, enough, f" for Newey-West with {plural(lags, 'lag')}")
    kernel = Term([periods], lag_weights=1 - np.arange(lags + 1) / (lags + 1))
    return cross_products(kernel, [fits.loadings * fits.residuals])


def _warn_of_short_series(fits: Regressions, funds: pd.Index, df: int, purpose: str) -> None:
    if (short := fits.df < df).any():
        needed = df + int(fits.nobs[0] - fits.df[0])
        warn(
            f"The series of {listing(funds[short])} have fewer than {needed} returns, which is "
            f"short{purpose}: their standard errors are unreliable, and so are their tests and "
            f"corrected intervals. returns.loc[:, returns.count() >= {needed}] leaves them out."
        )


def _check_time_order(dates: pd.Index) -> None:
    # That text is sorted shows nothing: pivot() puts Apr1990 before Apr1991 and Jan1990.
    if not is_timed(dates):
        raise ValueError(
            "Newey-West needs the order of the dates, but those of returns are text that does not "
            "sort by time. Convert those of both tables with pandas.to_datetime."
        )


def _residual_cov(
    residuals: Floats, cov_type: str, components: int | None, threshold: float | None
) -> tuple[Floats, str]:
    if cov_type == "sample":
        return residuals.T @ residuals / len(residuals), "sample covariance of residuals"
    found = poet(residuals, components, math.inf if cov_type == "poet-diagonal" else threshold)
    kept = plural(found.components, "component")
    rest = "diagonal" if math.isinf(found.threshold) else f"soft threshold {found.threshold:.3g}"
    return found.cov, f"POET ({kept}, {rest})"


def _check_options(cov_type: str, components: object, threshold: object, lags: object) -> None:
    if lags is not None:
        check_count(lags, "lags", minimum=0)
        if cov_type != "newey-west":
            raise ValueError("lags applies only with cov_type='newey-west'. Pass that too.")
    if components is not None:
        check_count(components, "components", minimum=0)
        if not cov_type.startswith("poet"):
            raise ValueError("components belongs to POET. Pass cov_type='poet', or leave it out.")
    if threshold is not None:
        if isinstance(threshold, bool) or not isinstance(threshold, numbers.Real):
            raise TypeError(f"threshold must be a number such as 0.5; got {threshold!r}.")
        if not float(threshold) >= 0:
            raise ValueError(f"threshold must be zero or positive; got {threshold!r}.")
        if cov_type != "poet":
            raise ValueError("threshold applies only with cov_type='poet'. Leave it out.")
