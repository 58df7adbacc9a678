"""statsmodels: the covariance options that least-squares and likelihood fits share."""

from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.generic import coefficient_names
from postsel.adapters.grouping import Grouping, cluster_terms
from postsel.adapters.record import (
    ALONE,
    GROUPS,
    Adapter,
    CovarianceType,
    Kernel,
    Untransformed,
    as_reported,
    clustered,
    robust,
)
from postsel.adapters.rows import Rows
from postsel.adapters.statsmodels_rows import rows_of
from postsel.errors import Message, warn
from postsel.regression.least_squares import decompose
from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints

CONSTRAINED = Message(
    "is constrained or penalised; build the constraints into its regressors, or refit it without "
    "the penalty"
)
CHANGED = "had its data changed after fitting; refit it"
_CLUSTERED = ("cluster", "cluster-crv3", "cluster-jk")
_BY_GROUPS = (*_CLUSTERED, "hac-panel", "hac-groupsum")
_CLUSTER_DEFAULTS = {"adjust_df": True, "use_correction": True}
_NOTABLE_INFLATION = 1.05


def with_data(fit: Adapter, model: Any) -> Any:
    """The model, if it still has its data."""
    if model.exog is None or model.endog is None:
        raise fit.unstackable("has had its data removed by remove_data(); refit it")
    return model


def untransformed_of(model: Any, columns: Ints, weights: Any = None) -> Untransformed | None:
    """The model's own arrays, if it has one outcome and a regressor for each of ``columns``."""
    if np.ndim(model.exog) != 2 or np.ndim(model.endog) != 1:
        return None
    if np.any(columns >= model.exog.shape[1]):
        return None
    return Untransformed(np.asarray(model.endog, dtype=float), model.exog[:, columns], weights)


class StatsmodelsFit(Adapter):
    """A fit with the covariance options of ``get_robustcov_results``."""

    library = "statsmodels"
    _linear = False

    def __init__(self, result: Any) -> None:
        self._result, self._model = result, result.model
        self._cov_type = str(result.cov_type).lower()
        self._options = result.cov_kwds
        self._scaling = self._options.get("scaling_factor") or 1.0
        self.estimates = np.array(result.params, dtype=float)
        outcome = self._model.data.ynames
        self.label = outcome[0] if isinstance(outcome, list) else outcome
        if self.estimates.ndim != 1:
            raise ValueError(
                f"Fit {self.label!r} has several dependent variables. Fit one model for each. (A "
                "formula turns a boolean, string or categorical outcome into several columns: "
                "convert it with .astype(float).)"
            )
        self.coefficients = coefficient_names(self._model.data.param_names)
        adjusted = self._cov_type in _BY_GROUPS and self._options["adjust_df"]
        self.df = float(result.df_resid_inference if adjusted else result.df_resid)
        self.use_t = bool(result.use_t)
        # A least-squares result counts its rows in arrays that remove_data() takes away.
        removed = self._linear and self._model.wexog is None
        self.nobs = self._n_rows = int(self._model.nobs if removed else result.nobs)

    def covariance(self) -> Floats:
        """The covariance as reported."""
        return np.asarray(self._result.cov_params(), dtype=float)

    def covariance_type(self) -> CovarianceType:
        """Follow ``get_robustcov_results``."""
        kind = self._cov_type
        if kind == "nonrobust":
            return CovarianceType("classical", "classical", (1 / max(self._result.df_resid, 1),))
        if kind in ("fixed scale", "fixed_scale"):
            return CovarianceType("classical", "fixed-scale", model_based=True, gaussian=True)
        if kind in ("hc0", "hc1", "hc2", "hc3"):
            # Outside least squares, statsmodels computes HC0 under all four names.
            factor = self._scaling
            if kind == "hc1" and self._linear:
                factor *= self._model.nobs / self._result.df_resid
            return robust(kind.upper(), factor, self._linear)
        if kind in _CLUSTERED:
            clusters = self._clusters()
            return clustered(self._corrections(clusters)[0], clusters, kind != "cluster")
        if kind in ("hac", "hac-panel", "hac-groupsum"):
            return self._kernel_type(self._n_rows, self._scaling)
        return as_reported(kind)

    def _clusters(self) -> tuple[Grouping, ...]:
        groups = self._options["groups"]
        clusters = Grouping.of_columns(groups)
        if any(way.codes.min() < 0 for way in clusters):
            raise ValueError(
                f"Fit {self.label!r} was clustered on labels with missing values, which "
                "statsmodels does not treat as missing. Drop those rows or label them, and refit."
            )
        self._check_order(groups, clusters[0])
        return clusters

    def _check_order(self, groups: Any, clusters: Grouping) -> None:
        labels = self._model.data.row_labels
        if not isinstance(groups, pd.Series) or labels is None or groups.index.equals(labels):
            return
        if groups.index.is_unique and groups.index.nlevels == labels.nlevels:
            place = groups.index.get_indexer(labels)
            if place.min() >= 0 and not nests(clusters.codes[place], clusters.codes):
                warn(
                    f"Fit {self.label!r} was clustered on a Series in another order than its "
                    "data. statsmodels pairs them by position, so its standard errors are "
                    "probably wrong. Pass the Series as ",
                    GROUPS,
                    " to align it by index.",
                )

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """The factors of ``cov_cluster``, which counts collinear columns too."""
        n, width = self._model.exog.shape
        redundant = width - self._rank()
        inflation = np.sqrt(max(n - width + redundant, 1) / max(n - width, 1))
        corrected = self._cov_type != "cluster" or self._options["use_correction"]
        if corrected and inflation > _NOTABLE_INFLATION:
            warn(
                f"Fit {self.label!r} has {redundant} regressors that are zero or collinear in its "
                "sample. statsmodels counts them in the small-sample factor for clusters, which "
                f"makes its standard errors {inflation:.2f} times as large. Drop the rows with "
                "missing values and any unused categories (or the redundant columns), and refit."
            )
        return self._corrections(clusters)

    def _rank(self) -> int:
        return decompose(np.asarray(self._model.exog, dtype=float))[0].shape[1]

    def _corrections(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        options = self._options if self._cov_type in _CLUSTERED else _CLUSTER_DEFAULTS
        n = self._n_rows
        counts = [term.count for term in cluster_terms(clusters)]
        df = min(counts) - 1 if options["adjust_df"] else self._result.df_resid
        if not options["use_correction"]:
            return (self._scaling,) * len(counts), df
        if self._cov_type in _CLUSTERED[1:]:
            return tuple(self._scaling * (count - 1) / count for count in counts), df
        return tuple(self._scaling * self._cluster_factor(n, count) for count in counts), df

    def _cluster_factor(self, n: int, count: int) -> float:
        return count / max(count - 1, 1) * (n - 1) / max(n - len(self.estimates), 1)

    def _kernel_type(self, n: int, factor: float) -> CovarianceType:
        options, lags = self._options, self._options["maxlags"]
        if lags is None:
            lags = int(4 * (n / 100) ** (2 / 9))
        weights = np.asarray(options["weights_func"](lags), dtype=float)
        correction, count = options["use_correction"], n
        if self._cov_type == "hac":
            name, kernel, correction = "HAC", Kernel(weights), correction and "hac"
        elif self._cov_type == "hac-groupsum":
            # statsmodels takes these as offsets, so a period without rows is still a lag.
            time = np.array(options["time"], dtype=np.intp)
            periods = Grouping(time - time.min(), pd.RangeIndex(time.min(), time.max() + 1))
            name, kernel, count = "Driscoll-Kraay", Kernel(weights, periods), len(np.unique(time))
        else:
            if options["groups"] is not None:
                panels = Grouping.of(options["groups"])
            else:
                time = np.asarray(options["time"])
                panels = Grouping(np.cumsum(np.r_[0, time[1:] < time[:-1]]), None)
            name, kernel, count = "panel HAC", Kernel(weights, None, panels), panels.count
        if correction == "hac":
            factor *= n / (n - len(self.estimates))
        elif correction in ("c", "clu", "cluster"):
            factor *= self._cluster_factor(n, count)
        return CovarianceType("kernel", name, (factor,), kernel=kernel)

    def _plain_model(self) -> Any:
        """The model, provided that the result is its ordinary fit."""
        result = self._result
        penalised = getattr(result, "regularized", False) or type(result).__name__.startswith("L1")
        if penalised or hasattr(result, "constraints"):
            raise self.unstackable(CONSTRAINED)
        if self._cov_type == "nonrobust" and hasattr(result, "cov_params_default"):
            raise self.unstackable("had its covariance replaced after fitting; ", ALONE)
        return with_data(self, self._model)

    def rows(self) -> Rows:
        """See `rows_of`."""
        return rows_of(with_data(self, self._model))
