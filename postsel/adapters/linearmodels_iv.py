"""linearmodels: two-stage least squares, LIML, GMM and absorbing regressions."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from postsel.adapters.generic import ReportedFit
from postsel.adapters.grouping import Grouping, cluster_terms
from postsel.adapters.linearmodels_common import (
    LinearmodelsFit,
    columns_of,
    group_debias,
    kernel_weights,
    model_kind,
    variables_of,
)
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
from postsel.regression.instruments import Instrumented
from postsel.regression.least_squares import LeastSquares, Moments, Scores, decompose
from postsel.util.arrays import Floats, Ints

_MODELS = ("IV2SLS", "IVLIML", "IVGMM", "IVGMMCUE", "_OLS", "AbsorbingLS")


def open_iv(result: Any) -> Adapter:
    """The adapter for one result of `linearmodels.iv`."""
    return InstrumentedFit(result) if model_kind(result) in _MODELS else ReportedFit(result)


def _counts_absorbed_effects() -> bool:
    from linearmodels import __version__

    return tuple(map(int, re.findall(r"\d+", __version__)[:2])) >= (7, 1)


class InstrumentedFit(LinearmodelsFit):
    """A fit read from the weighted arrays that its covariance estimator holds."""

    def __init__(self, result: Any) -> None:
        super().__init__(result, result.model.dependent.cols[0], result.debiased)
        self._cov = result._cov_estimator
        self._absorbing = type(self._model).__name__ == "AbsorbingLS"
        self._gmm = type(self._model).__name__.startswith("IVGMM")
        self.dropped = tuple(
            str(name) for name in self._model.exog.cols if str(name) not in self.coefficients
        )

    def _design(self) -> Floats:
        return np.asarray(self._cov.x, dtype=float)

    def covariance_type(self) -> CovarianceType:
        """Follow `linearmodels.iv.covariance`."""
        kind, options = self._result.cov_type.lower(), self._result.cov_config
        n, scale = len(self._cov.x), float(self._cov._scale)
        if kind.startswith(("unadjusted", "homo")):
            return CovarianceType("classical", "classical", (scale / n,))
        if kind.startswith(("robust", "hetero")):
            return robust("HC1" if self.use_t else "HC0", scale)
        if kind.startswith("kernel"):
            bandwidth = n - 2 if options["bandwidth"] is None else options["bandwidth"]
            kernel = Kernel(kernel_weights(options["kernel"], bandwidth, n))
            return CovarianceType("kernel", "HAC", (scale,), kernel=kernel)
        if options.get("clusters") is None:
            return as_reported(kind, replaceable=kind.startswith(("cluster", "one-way")))
        clusters = Grouping.of_columns(options["clusters"])
        return clustered(self._factors(scale, clusters), clusters)

    def _factors(self, scale: float, clusters: tuple[Grouping, ...]) -> tuple[float, ...]:
        return tuple(scale * group_debias(t) if self.use_t else 1 for t in cluster_terms(clusters))

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """No correction unless the fit is debiased."""
        (n, k), absorbed = self._cov.x.shape, 0
        if self._absorbing and _counts_absorbed_effects():
            from linearmodels.iv.covariance import ClusteredCovariance

            codes = np.column_stack([way.codes for way in clusters])
            absorbed = self._model._absorbed_df(ClusteredCovariance, codes)
        return self._factors(n / max(n - k - absorbed, 1), clusters), self.df

    def scores(self, columns: Ints) -> Scores:
        """The regression itself if nothing is instrumented, else the linearised moments."""
        design, residuals = self._design(), np.array(self._cov.eps[:, 0], dtype=float)
        if self._absorbing or (not self._gmm and self._model.endog.shape[1] == 0):
            absorbed = self._absorbed() if self._absorbing else None
            roots = root_weights(self._model.weights.ndarray)
            return LeastSquares(design.copy(), residuals, columns, absorbed, root_weights=roots)
        instruments = np.asarray(self._cov.z, dtype=float)
        whitener = decompose(design)[0]
        design = design @ whitener
        if self._gmm:
            projected = instruments @ (self._cov.w @ (instruments.T @ design))
            slope = projected.T @ design
        else:
            basis, kappa = instruments @ decompose(instruments)[0], self._result.kappa
            projected = basis @ (basis.T @ design)
            slope = (1 - kappa) * design.T @ design + kappa * projected.T @ design
        influence = projected @ np.linalg.solve(slope, whitener[columns].T) * residuals[:, None]
        if self._gmm and self._result.cov_config.get("center"):
            influence -= influence.mean(axis=0)
        return Moments(influence)

    def untransformed(self, columns: Ints) -> Untransformed:
        """The model's own data."""
        model = self._model
        parts = [model.dependent, model.weights, model.exog]
        if self._absorbing:
            return self._untransformed([part.pandas for part in parts], columns)
        data = self._untransformed([part.pandas for part in (*parts, model.endog)], columns)
        if not (endogenous := tuple(columns_of(model.endog.pandas))):
            return data
        instruments = columns_of(model.instruments.pandas)
        return replace(data, instruments=instruments, endogenous=endogenous)

    def instrumented(self) -> Instrumented | None:
        """GMM and LIML have the same first stage as 2SLS."""
        model = self._model
        if self._absorbing or model.endog.shape[1] == 0:
            return None
        design, width = self._design(), model.exog.shape[1]
        return Instrumented(
            np.array(self._cov.y[:, 0], dtype=float),
            design[:, width:].copy(),
            np.arange(width, design.shape[1]),
            design[:, :width].copy(),
            np.array(self._cov.z[:, width:], dtype=float),
            root_weights=root_weights(model.weights.ndarray),
        )

    def _absorbed(self) -> Absorbed | None:
        from linearmodels.iv.absorbing import AbsorbingRegressor

        model = self._model
        categories, continuous = model._absorb_inter.cat, model._absorb_inter.cont
        factors = tuple(np.array(column.cat.codes, np.intp) for _, column in categories.items())
        roots = np.sqrt(model.weights.ndarray[:, 0], dtype=float)
        slopes = None
        if continuous.shape[1] or model._interaction_list:
            columns = AbsorbingRegressor(cont=continuous, interactions=model._interaction_list)
            slopes = sparse.csr_array(columns.regressors.multiply(roots[:, None]))
        elif not factors:
            return None
        return Absorbed(factors, roots, slopes, bool(model._constant_absorbed))

    def rows(self) -> Rows:
        """The index of the dependent variable, unless that was an array."""
        model = self._model
        parts = [model.dependent, model.exog]
        if not self._absorbing:
            parts += [model.endog, model.instruments]
        labelled = not isinstance(model.dependent.original, np.ndarray)
        return Rows(
            model.dependent.pandas.index if labelled else None,
            np.flatnonzero(~np.asarray(model._drop_locs)),
            model._original_index,
            variables_of(*(part.pandas for part in parts)),
        )
