"""pyfixest: linear, instrumented, Poisson, binary and quantile models."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.equations import leaving_out, quantile_influence
from postsel.adapters.generic import OTHER_WAYS, coefficient_names
from postsel.adapters.grouping import Grouping, cluster_terms
from postsel.adapters.pyfixest_columns import instruments_of, untransformed_of
from postsel.adapters.pyfixest_jackknife import poisson_refits
from postsel.adapters.pyfixest_rows import data_of, rows_of
from postsel.adapters.record import (
    Adapter,
    CovarianceType,
    Kernel,
    Untransformed,
    as_reported,
    clustered,
    robust,
    root_weights,
)
from postsel.adapters.rows import Rows
from postsel.regression.absorb import Absorbed
from postsel.regression.equations import leave_out
from postsel.regression.instruments import Instrumented
from postsel.regression.least_squares import LeastSquares, Moments, Scores
from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints

_MODELS = ("Feols", "Feiv", "Fepois", "Felogit", "Feprobit", "Fegaussian", "Quantreg")
_METHODS = ("feols", "fepois", "feglm", "quantreg", "twfe", "saturated", "did2s")


class FixestFit(Adapter):
    """One pyfixest model. The library has no public access to anything but its tables."""

    library = "pyfixest"

    def __init__(self, result: Any) -> None:
        self._result, self._kind = result, type(result).__name__
        self.label = str(result._depvar)
        if result._sample_split_var is not None:
            self.label += f" ({result._sample_split_var} = {result._sample_split_value})"
        self.estimates = np.array(result._beta_hat, dtype=float).ravel()
        self.coefficients = coefficient_names(result._coefnames)[: len(self.estimates)]
        if len(self.estimates):  # fixed effects alone get no inference
            self.dropped = coefficient_names(result._collin_vars or ())
            self.df = float(result._df_t)
        self.use_t = not result._method.startswith(("fepois", "feglm"))
        self._frequencies = None
        if result._weights_type == "fweights" and result._weights_name is not None:
            self._frequencies = np.array(result._weights_df, dtype=float).ravel()
        # Once it has dropped rows for separation, the library counts rows rather than people.
        self.nobs = round(result._N if self._frequencies is None else self._frequencies.sum())

    def covariance(self) -> Floats:
        """The covariance as reported."""
        return np.asarray(self._result._vcov, dtype=float)

    def covariance_type(self) -> CovarianceType:
        """Follow ``Feols.vcov``."""
        result, detail = self._result, self._result._vcov_type_detail
        factors = tuple(np.abs(np.ravel(result._ssc)).tolist())
        clusters: tuple[Grouping, ...] = ()
        if result._is_clustered and not result._lean:
            clusters = Grouping.of_columns(result._cluster_df[result._clustervar])
        if detail == "CRV1" and clusters:
            return clustered(factors, clusters)
        if detail == "CRV3" and clusters and self._kind in ("Feols", "Fepois"):
            return clustered(factors, clusters, jackknife=True)
        if detail == "iid" and factors:
            return CovarianceType("classical", "classical", (factors[0] / (result._N - 1),))
        if detail in ("hetero", "HC1") or (detail in ("HC2", "HC3") and self._kind == "Feols"):
            return robust("HC1" if detail == "hetero" else detail, factors[0])
        if detail in ("NW", "DK") and data_of(result) is not None:
            periods = Grouping.of(result._data[result._time_id])
            lags = int(periods.count**0.25) if result._lag is None else result._lag
            weights, panels = 1 - np.arange(lags + 1) / (lags + 1), None
            name = "Driscoll-Kraay" if detail == "DK" else "HAC"
            if detail == "NW" and result._panel_id is not None:
                name, panels = "panel HAC", Grouping.of(result._data[result._panel_id])
            return CovarianceType("kernel", name, factors, kernel=Kernel(weights, periods, panels))
        if result._is_clustered and not clusters:  # a lean fit keeps only their number
            clusters = tuple(Grouping(np.arange(count), None) for count in result._G)
        return as_reported(detail, clusters, replaceable=detail in ("HC2", "HC3", "NW", "DK"))

    def _effects(self) -> tuple[Ints, ...]:
        if not self._result._has_fixef:
            return ()
        effects = pd.DataFrame(self._result._fe)
        return tuple(np.asarray(codes, dtype=np.intp) for _, codes in effects.items())

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """Apply the fit's own ``ssc`` options."""
        from pyfixest import get_ssc

        result, terms = self._result, cluster_terms(clusters)
        sizes = np.asarray(result._k_fe if result._has_fixef else [], dtype=int)
        nested = [any(nests(codes, way.codes) for way in clusters) for codes in self._effects()]
        counts = [term.count for term in terms]
        fewest = min(counts)
        corrections = (
            get_ssc(
                ssc_dict=result._ssc_dict,
                N=result._N,
                k=result._k,
                k_fe=sizes.sum(),
                k_fe_nested=sizes[nested].sum(),
                n_fe=result._n_fe,
                n_fe_fully_nested=sum(nested),
                G=fewest if result._ssc_dict["G_df"] == "min" else count,
                vcov_sign=1,
                vcov_type="CRV",
            )
            for count in counts
        )
        return tuple(float(correction[0][0]) for correction in corrections), fewest - 1

    def _require_arrays(self) -> None:
        if self._kind == "FeolsCompressed":
            raise self.unstackable("has cells for rows; refit it without use_compression=True")
        if self._kind not in _MODELS or not self._result._method.startswith(_METHODS):
            raise self.unstackable(
                "is of a kind that postsel knows only by its figures "
                f"({self._kind}, {self._result._method}); ",
                OTHER_WAYS,
            )
        if self._result._lean:
            raise self.unstackable("has had its data removed by lean=True; refit it without")

    def scores(self, columns: Ints) -> Scores:
        """The demeaned regression, or the library's scores times its bread."""
        self._require_arrays()
        result, frequencies = self._result, self._frequencies
        if self._kind == "Feols":
            # These arrays are the library's own, which it replaces but never writes to.
            design, residuals = np.asarray(result._X, dtype=float), np.array(result._u_hat)
            roots = root_weights(result._weights)
            return LeastSquares(design, residuals, columns, self._absorbed(), frequencies, roots)
        bread = result._bread[:, columns]
        if result._is_iv:
            bread = result._tZZinv @ result._tZX @ bread
        return Moments(result._scores @ bread, frequencies)

    def _absorbed(self) -> Absorbed | None:
        if not (effects := self._effects()):
            return None
        return Absorbed(effects, np.sqrt(np.ravel(self._result._weights), dtype=float))

    def instrumented(self) -> Instrumented | None:
        """The library's demeaned arrays. Frequency weights are in `scores`."""
        if self._kind != "Feiv":
            return None
        self._require_arrays()
        result = self._result
        excluded, endogenous = instruments_of(result)
        design = np.asarray(result._X, dtype=float)
        return Instrumented(
            np.ravel(result._Y).astype(float),
            design[:, endogenous],
            endogenous,
            np.delete(design, endogenous, axis=1),
            np.asarray(result._Z, dtype=float)[:, excluded],
            self._absorbed(),
            root_weights(result._weights),
        )

    def jackknife(self, columns: Ints, clusters: Grouping) -> Floats:
        """The library's CRV3."""
        scores = self.scores(columns)
        with leaving_out(self):
            if isinstance(scores, LeastSquares):
                return leave_out(scores, clusters.codes)
            return self.estimates[columns] - poisson_refits(self, self._result, columns, clusters)

    def untransformed(self, columns: Ints) -> Untransformed | None:
        """See `untransformed_of`."""
        if self._kind not in _MODELS:
            return None
        return untransformed_of(self._result, columns)

    def rows(self) -> Rows:
        """See `rows_of`."""
        self._require_arrays()
        return rows_of(self._result)


class FixestQuantileFit(FixestFit):
    """A quantile regression."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.variant = f"q = {result._quantile:g}"

    def covariance_type(self) -> CovarianceType:
        """Only the clustered covariance is a sum over influence rows."""
        if self._result._is_clustered:
            return replace(super().covariance_type(), gaussian=True)
        name = f"quantile-regression ({self._result._vcov_type_detail})"
        return CovarianceType("robust", name, model_based=True, gaussian=True)

    def scores(self, columns: Ints) -> Scores:
        """See `quantile_influence`."""
        self._require_arrays()
        result, data = self._result, self.untransformed(np.arange(len(self.estimates)))
        if data is None:
            raise self.unstackable(
                "has not kept its regressors; fit one quantile at a time, and pass the list"
            )
        # The library's own threshold for a residual of zero.
        residuals = np.where(np.abs(result._u_hat) <= 1e-7, 0, result._u_hat)
        return Moments(
            quantile_influence(self, data.regressors, residuals, result._quantile, columns)
        )
