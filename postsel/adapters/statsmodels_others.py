"""statsmodels: models with a covariance of their own making, such as quantile regression."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from postsel.adapters.equations import influence_of, quantile_influence, solved
from postsel.adapters.generic import ReportedFit
from postsel.adapters.grouping import Grouping, cluster_terms
from postsel.adapters.record import CovarianceType, Untransformed
from postsel.adapters.rows import Rows
from postsel.adapters.statsmodels_fits import CHANGED, CONSTRAINED, untransformed_of, with_data
from postsel.adapters.statsmodels_rows import rows_of
from postsel.errors import Message
from postsel.regression.equations import Equations
from postsel.regression.instruments import Instrumented
from postsel.regression.least_squares import Moments, decompose, undetermined
from postsel.util.arrays import Floats, Ints


def unwrapped(result: Any) -> Any:
    """A result without the wrapper that labels its arrays."""
    return result._results if type(result).__name__.endswith("Wrapper") else result


class OtherFit(ReportedFit):
    """Any statsmodels result: it knows at least its outcome and its collinear regressors."""

    library = "statsmodels"

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self._result = unwrapped(result)
        self._model: Any = getattr(getattr(result, "results", result), "model", None)
        if isinstance(outcome := getattr(self._model, "endog_names", None), str):
            self.label = outcome

    def _obstacle(self) -> Message:
        return CONSTRAINED if hasattr(self._result, "constraints") else super()._obstacle()

    def unidentified(self, columns: Ints) -> list[int]:
        """Coefficients that bear the names of collinear regressors."""
        design, names = getattr(self._model, "exog", None), getattr(self._model, "exog_names", None)
        if not (isinstance(design, np.ndarray) and design.ndim == 2 and names):
            return []
        null = decompose(np.asarray(design, dtype=float))[1]
        regressors = np.arange(min(len(names), design.shape[1]))
        collinear = {str(names[column]) for column in undetermined(null, regressors)}
        return [int(column) for column in columns if self.coefficients[column] in collinear]


class EquationsFit(OtherFit):
    """A model with a coefficient for each regressor, for which statsmodels has no clustering."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        # What an unknown result may lack, these must have.
        self.df, self.use_t, self.nobs = float(result.df_resid), result.use_t, int(result.nobs)
        self.label = result.model.endog_names

    @staticmethod
    def _figures(result: Any) -> tuple[Any, Any, Iterable[Any]]:
        return result.params, result.cov_params(), ReportedFit._figures(result)[2]

    def rows(self) -> Rows:
        """See `rows_of`."""
        return rows_of(with_data(self, self._model))

    def untransformed(self, columns: Ints) -> Untransformed | None:
        """The model's own arrays."""
        return untransformed_of(self._model, columns)

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """The usual ``G / (G - 1)``, with ``G - 1`` degrees of freedom."""
        counts = [term.count for term in cluster_terms(clusters)]
        return tuple(count / (count - 1) for count in counts), min(counts) - 1

    def _regression(self) -> tuple[Floats, Floats]:
        """The regressors, and the residuals of a linear model."""
        model = with_data(self, self._model)
        design = np.asarray(model.exog, dtype=float)
        return design, model.endog - design @ self.estimates[: design.shape[1]]


class QuantileFit(EquationsFit):
    """A quantile regression."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.variant = f"q = {result.q:g}"

    def covariance_type(self) -> CovarianceType:
        """Either ``vcov`` takes the density of the errors to be the same in every row."""
        return CovarianceType("robust", "quantile-regression", model_based=True, gaussian=True)

    def scores(self, columns: Ints) -> Moments:
        """See `quantile_influence`."""
        (design, residuals), quantile = self._regression(), self._result.q
        losses = residuals * np.where(residuals < 0, quantile, 1 - quantile)
        # The solver records this mean at each step, after raising tiny residuals to 1e-6.
        if not np.isclose(np.mean(losses**2), self._result.history["mse"][-1], 1e-5, 1e-12):
            raise self.unstackable(CHANGED)
        # The exact solution passes through as many rows as it has coefficients.
        residuals[np.argsort(np.abs(residuals))[: self._model.rank]] = 0
        return Moments(quantile_influence(self, design, residuals, quantile, columns))


class RobustFit(EquationsFit):
    """An M-estimator. As in the library's own covariance, its scale is taken as known."""

    def covariance_type(self) -> CovarianceType:
        """Huber's formulas take the errors to be identically distributed."""
        return CovarianceType("classical", "Huber's classical", gaussian=True)

    def scores(self, columns: Ints) -> Moments:
        """The norm's own estimating equations."""
        (design, residuals), scale = self._regression(), self._result.scale
        if not scale > 0:
            raise self.unstackable("fits most of its rows exactly; use least squares")
        norm, standardised = self._model.M, residuals / scale
        # An outlier can be changed without moving the estimates, but not without a new weight.
        if np.abs(norm.weights(standardised) - self._result.weights).max() > 0.01:
            raise self.unstackable(f"did not converge or {CHANGED}")
        slopes = design * norm.psi_deriv(standardised)[:, None] / scale
        equations = Equations(design, slopes, norm.psi(standardised))
        return Moments(solved(self, influence_of(self, equations, columns)))


class TwoStageFit(EquationsFit):
    """The sandbox's IV2SLS, whose instruments repeat the exogenous regressors."""

    def covariance_type(self) -> CovarianceType:
        """Its robust options are those of least squares, and are known by name only."""
        if self._cov_type != "nonrobust":
            return super().covariance_type()
        return CovarianceType("classical", "classical", gaussian=True)

    @cached_property
    def _arrays(self) -> Instrumented:
        model = with_data(self, self._model)
        design, given = np.array(model.exog, dtype=float), np.array(model.instrument, dtype=float)
        same = np.array([(given == column[:, None]).all(axis=0) for column in design.T])
        exogenous = same.any(axis=1)
        return Instrumented(
            np.array(model.endog, dtype=float),
            design[:, ~exogenous],
            np.flatnonzero(~exogenous),
            design[:, exogenous],
            given[:, ~same.any(axis=0)],
        )

    def scores(self, columns: Ints) -> Moments:
        """Those of a refit, which must give the same estimates."""
        estimates, moments = self._arrays.two_stage(columns)
        if np.any(np.abs(estimates - self.estimates) > 1e-3 * np.sqrt(np.diag(self._cov))):
            raise self.unstackable(CHANGED)
        return moments

    def instrumented(self) -> Instrumented | None:
        """None if every regressor is its own instrument."""
        return self._arrays if len(self._arrays.positions) else None
