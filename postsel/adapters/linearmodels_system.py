"""linearmodels: seemingly unrelated regressions, three-stage least squares and system GMM."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import linalg

from postsel.adapters.generic import ReportedFit
from postsel.adapters.grouping import Grouping, cluster_terms
from postsel.adapters.linearmodels_common import (
    columns_of,
    group_debias,
    kernel_weights,
    model_kind,
    variables_of,
)
from postsel.adapters.record import Adapter, CovarianceType, Kernel, Untransformed, as_reported
from postsel.adapters.rows import Rows
from postsel.regression.least_squares import Moments
from postsel.util.arrays import Floats, Ints


def open_system(result: Any) -> Adapter:
    """The adapter for one result of `linearmodels.system`."""
    whole = hasattr(type(result), "equations")
    known = whole and model_kind(result) in ("SUR", "IV3SLS", "IVSystemGMM")
    return SystemFit(result) if known else ReportedFit(result)


class SystemFit(ReportedFit):
    """Several equations on the same rows, each of which has one influence row for them all."""

    library = "linearmodels"

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.df, self.use_t = float(result.df_resid), bool(result.debiased)
        self._model, self._covariance_type = result.model, result._cov_estimator
        self.label, self.nobs = "system", len(result.resids)  # its nobs adds up the equations
        widths = [design.shape[1] for design in self._model._wx]
        self._equation = np.repeat(np.arange(len(widths)), widths)

    @staticmethod
    def _figures(result: Any) -> tuple[Any, Any, Iterable[Any]]:
        return result.params, result.cov, result.params.index

    def covariance_type(self) -> CovarianceType:
        """Follow `linearmodels.system.covariance`."""
        kind = type(self._covariance_type).__name__.removeprefix("GMM").removesuffix("Covariance")
        options = self._covariance_type.cov_config
        if kind == "Homoskedastic":
            return CovarianceType("classical", "classical", gaussian=True)
        if kind == "Kernel":
            weights = kernel_weights(options["kernel"], options["bandwidth"], self.nobs or 0)
            return CovarianceType("kernel", "HAC", kernel=Kernel(weights))
        if kind == "Clustered" and (clusters := Grouping.of_columns(options["clusters"])):
            factors = self.clustered(clusters)[0]
            return CovarianceType("cluster", "clustered", factors, clusters, gaussian=True)
        if kind in ("Heteroskedastic", "Clustered"):
            return CovarianceType("robust", "heteroskedasticity-robust", gaussian=True)
        return as_reported(self._cov_type)

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """No factor but that of ``group_debias``; that of ``debiased`` is in the scores."""
        debias = self._covariance_type.cov_config.get("group_debias", False)
        return tuple(group_debias(t) if debias else 1.0 for t in cluster_terms(clusters)), self.df

    def _moments(self) -> tuple[Floats, Floats]:
        """Each row's term in the estimating equations, and the slope of their sum."""
        model, equation = self._model, self._equation
        residuals = np.column_stack(
            [
                outcome[:, 0] - design @ self.estimates[equation == number]
                for number, (outcome, design) in enumerate(zip(model._wy, model._wx, strict=True))
            ]
        )
        if type(model).__name__ == "IVSystemGMM":
            moments = np.hstack(
                [z * u[:, None] for z, u in zip(model._wz, residuals.T, strict=True)]
            )
            cross = linalg.block_diag(*(z.T @ x for z, x in zip(model._wz, model._wx, strict=True)))
            weighted = np.linalg.solve(self._covariance_type._w, cross)
            return moments @ weighted, cross.T @ weighted
        weights = np.eye(len(model._wx))
        if self._covariance_type._gls:
            weights = np.linalg.inv(self._covariance_type._sigma)
        projected = np.hstack(model._wxhat)
        slope = projected.T @ projected * weights[np.ix_(equation, equation)]
        return projected * (residuals @ weights)[:, equation], slope

    def scores(self, columns: Ints) -> Moments:
        """The moments times their inverse slope, within any constraints."""
        moments, slope = self._moments()
        constraints = self._covariance_type._constraints
        free = np.eye(len(slope)) if constraints is None else np.asarray(constraints.t)
        influence = moments @ (free @ np.linalg.solve(free.T @ slope @ free, free[columns].T))
        if self.use_t:  # debiased, by a factor that differs between equations
            widths = np.bincount(self._equation)[self._equation[columns]]
            influence *= np.sqrt(len(moments) / (len(moments) - widths))
        return Moments(influence)

    def untransformed(self, columns: Ints) -> Untransformed | None:
        """Those of the equation that holds all of ``columns``, if there is one."""
        numbers = np.unique(self._equation[columns])
        if len(numbers) != 1:
            return None
        model, number = self._model, numbers[0]
        regressors = model._x[number][:, columns - np.argmax(self._equation == number)]
        own = np.array(self.coefficients)[self._equation == number].tolist()
        endogenous = tuple(own[model._exog[number].shape[1] :])
        instruments = columns_of(model._instr[number].pandas) if endogenous else {}
        outcome, weights = model._y[number][:, 0], model._w[number][:, 0]
        return Untransformed(outcome, regressors, weights, False, instruments, endogenous)

    def rows(self) -> Rows:
        """The index of the first dependent variable, unless that was an array."""
        model = self._model
        first, source = model._dependent[0], model._original_index
        labels, positions = first.pandas.index, np.arange(len(source))
        if len(labels) < len(source):
            if not source.is_unique:
                raise self.unstackable(
                    "dropped rows from data with a repeated index, and does not say which; drop "
                    "the rows with missing values and refit it"
                )
            positions = source.get_indexer(labels)
        parts = (*model._dependent, *model._exog, *model._endog, *model._instr)
        variables = variables_of(*(part.pandas for part in parts))
        if isinstance(first.original, np.ndarray):
            return Rows(None, positions, source, variables)
        return Rows(labels, positions, source, variables)
