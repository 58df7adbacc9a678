"""Any result with coefficients and a covariance: usable alone, but not stacked."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from postsel.adapters.grouping import Grouping
from postsel.adapters.record import ALONE, Adapter, CovarianceType, as_reported
from postsel.adapters.rows import Rows
from postsel.errors import Message, warn
from postsel.regression.least_squares import Scores
from postsel.util.arrays import Floats, Ints

OTHER_WAYS = Message(ALONE, ", or give its influence function to postsel.Influence")
_UNKNOWN = (
    "Give its estimates and their influence function to postsel.Influence, or its estimates and "
    "their covariance to PostSelection.from_estimates."
)


def _member(result: Any, *names: str) -> Any:
    """The first of these attributes that the result has, called if it is a method."""
    for name in names:
        value = getattr(result, name, None)
        if value is not None:
            return value() if callable(value) else value
    return None


def coefficient_names(names: Iterable[Any]) -> tuple[str, ...]:
    """Names as strings, the levels of a tuple joined by colons."""
    return tuple(":".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in names)


class ReportedFit(Adapter):
    """A fit of which only the reported figures are known."""

    def __init__(self, result: Any) -> None:
        estimates, cov, names = self._figures(result)
        self._kind = type(result).__name__.removesuffix("Wrapper")
        self.label = self._kind
        self.coefficients = coefficient_names(names)
        self.estimates = np.array(estimates, dtype=float)
        self._cov = np.atleast_2d(np.asarray(cov, dtype=float))
        if self._cov.shape != (len(self.estimates),) * 2:
            raise ValueError(
                f"This {self._kind} has {len(self.estimates)} coefficients but a covariance of "
                f"shape {self._cov.shape}. Pass the matching parts to "
                "PostSelection.from_estimates."
            )
        self._cov_type = getattr(result, "cov_type", None)
        self.use_t = bool(getattr(result, "use_t", getattr(result, "debiased", False)))
        df = _member(result, "df_resid_inference", "df_resid")
        self.df = float(df) if isinstance(df, int | float | np.number) and df > 0 else np.inf
        nobs = _member(result, "nobs")
        self.nobs = int(nobs) if isinstance(nobs, int | float | np.number) else None
        self._follow_pvalues(result)

    @staticmethod
    def _figures(result: Any) -> tuple[Any, Any, Iterable[Any]]:
        """The estimates, their covariance and their names."""
        return _read_figures(result)

    def _follow_pvalues(self, result: Any) -> None:
        """Let the p-values that a result shows decide between Student and normal."""
        try:
            shown = np.asarray(_member(result, "pvalues"), dtype=float)
        except Exception:  # an unknown result may fail in any way
            return
        if shown.shape != self.estimates.shape:
            return
        with np.errstate(all="ignore"):
            sizes = np.abs(self.estimates) / np.sqrt(np.diag(self._cov))
        usable = np.isfinite(sizes) & np.isfinite(shown)
        for use_t in (self.use_t, not self.use_t):
            student = use_t and np.isfinite(self.df)
            ours = 2 * (special.stdtr(self.df, -sizes) if student else special.ndtr(-sizes))
            if np.allclose(ours[usable], shown[usable], rtol=1e-6, atol=1e-12):
                self.use_t = use_t
                return
        law = f"Student's t({self.df:g})" if self.use_t else "the normal law"
        warn(
            f"The p-values of this {self._kind} are not those of {law}, which postsel uses for "
            "it. To set the degrees of freedom, use PostSelection.from_estimates(df=...)."
        )

    def covariance(self) -> Floats:
        """The covariance as reported."""
        return self._cov

    def covariance_type(self) -> CovarianceType:
        """Known by name only."""
        detail = self._cov_type if isinstance(self._cov_type, str) else None
        return as_reported(detail, obstacle=self._obstacle())

    def _obstacle(self) -> Message:
        remedy = "pass the whole system instead" if "Equation" in self._kind else OTHER_WAYS
        return Message(
            f"is of a kind that postsel knows only by its figures ({self._kind}); ", remedy
        )

    def scores(self, columns: Ints) -> Scores:
        """Not available."""
        raise self.unstackable(self._obstacle())

    def rows(self) -> Rows:
        """Not available."""
        raise self.unstackable(self._obstacle())

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """Not available."""
        raise self.unstackable(self._obstacle())


def _read_figures(result: Any) -> tuple[Any, Any, Iterable[Any]]:
    """Read ``params`` and ``cov_params``, ``cov`` or ``vcov``."""
    kind = type(result).__name__
    if isinstance(result, pd.DataFrame | pd.Series | np.ndarray | str | float | int | None):
        raise TypeError(
            f"results must be fitted models, not {kind}. For estimates and a covariance "
            "matrix, use PostSelection.from_estimates."
        )
    params = _member(result, "params")
    # These libraries return a result from fit(). Many others keep theirs in the model.
    libraries = {base.__module__.split(".")[0] for base in type(result).__mro__}
    if params is None and hasattr(result, "fit") and libraries & {"statsmodels", "linearmodels"}:
        raise TypeError(f"This {kind} model has not been fitted. Pass the result of its .fit().")
    try:
        cov = None if params is None else _member(result, "cov_params", "cov", "vcov")
    except (ValueError, NotImplementedError):
        cov = None
    if cov is None:
        raise TypeError(
            f"This {kind} is not a fitted result with `params` and a covariance (`cov_params`, "
            f"`cov` or `vcov`), nor of a kind that postsel knows. {_UNKNOWN}"
        )
    if np.ndim(params) == 2:
        params = _flatten(pd.DataFrame(params), cov, kind)
    if isinstance(params, pd.Series):
        names = list(params.index)
        if isinstance(cov, pd.DataFrame):
            cov = _in_order(cov, params.index, kind)
    else:
        params = np.atleast_1d(params)
        names = list(getattr(getattr(result, "model", None), "exog_names", None) or ())
        if len(names) != len(params):
            names = [f"x{i + 1}" for i in range(len(params))]
    return params, cov, names


def _in_order(cov: pd.DataFrame, names: pd.Index, kind: str) -> pd.DataFrame:
    if cov.index.equals(names) and cov.columns.equals(names):
        return cov
    if not (names.is_unique and names.isin(cov.index).all() and names.isin(cov.columns).all()):
        raise ValueError(
            f"The covariance of this {kind} is not labelled like its params. Pass the matching "
            "parts to PostSelection.from_estimates."
        )
    return cov.loc[names, names]


def _flatten(params: pd.DataFrame, cov: Any, kind: str) -> pd.Series:
    """One column per equation, put in the order that the covariance's labels state."""
    if isinstance(cov, pd.DataFrame) and cov.index.nlevels == 2 and len(cov) == params.size:
        for level, order in ((1, "F"), (0, "C")):
            regressors = np.broadcast_to(params.index.to_numpy()[:, None], params.shape)
            if list(cov.index.get_level_values(level)) == list(regressors.ravel(order)):  # type: ignore[arg-type]
                return pd.Series(params.to_numpy().ravel(order), index=cov.index)
    raise ValueError(
        f"This {kind} has a table of coefficients, and its covariance does not say in which "
        "order they come. Fit it on pandas data, or use PostSelection.from_estimates."
    )
