"""statsmodels: marginal effects, by the delta method on the fit they come from."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from postsel.adapters.grouping import Grouping
from postsel.adapters.record import Adapter, CovarianceType, Untransformed
from postsel.adapters.rows import Rows
from postsel.adapters.statsmodels_others import OtherFit
from postsel.regression.least_squares import Moments
from postsel.util.arrays import Floats, Ints


class MarginsFit(OtherFit):
    """The result of ``get_margeff``. As in its own covariance, the regressors count as fixed."""

    def __init__(self, margins: Any, parent: Adapter) -> None:
        super().__init__(margins)
        self._parent, self.nobs = parent, parent.nobs or len(self._model.endog)
        self._regressors = np.flatnonzero(self._model.exog.var(axis=0) != 0)

    @staticmethod
    def _figures(result: Any) -> tuple[Any, Any, Iterable[Any]]:
        if result.margeff_cov is None or np.ndim(result.margeff) != 1:
            raise ValueError(
                "These marginal effects are not one vector with a covariance. Use a "
                "single-equation model and get_margeff(at='overall'), 'mean', 'median' or 'zero'."
            )
        return result.margeff, result.margeff_cov, result.summary_frame().index

    @property
    def _source(self) -> Adapter:
        """The fit of the coefficients, under the label that messages should use."""
        self._parent.label = self.label
        return self._parent

    def covariance_type(self) -> CovarianceType:
        """That of the coefficients."""
        return replace(self._source.covariance_type(), gaussian=True)

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """As for the coefficients."""
        return self._source.clustered(clusters)

    def rows(self) -> Rows:
        """Those of the coefficients."""
        return self._source.rows()

    def untransformed(self, columns: Ints) -> Untransformed | None:
        """The model's own arrays."""
        return self._source.untransformed(self._regressors[columns])

    def scores(self, columns: Ints) -> Moments:
        """The influence rows of all the coefficients, times the gradient of each effect."""
        scores = self._source.scores(np.arange(len(self._source.estimates)))
        return Moments(scores.influence @ self._gradients(columns), scores.frequencies)

    def jackknife(self, columns: Ints, clusters: Grouping) -> Floats:
        """That of the coefficients, times the gradient of each effect."""
        every = np.arange(len(self._source.estimates))
        return self._source.jackknife(every, clusters) @ self._gradients(columns)

    def _gradients(self, columns: Ints) -> Floats:
        """Central differences, which must give the standard errors that statsmodels reports."""
        effects, estimates = self._effects(columns), self._source.estimates
        cov = self._source.covariance()
        sizes = 1e-4 * np.sqrt(np.abs(np.diag(cov)))
        gradients = np.zeros((len(estimates), len(columns)))
        for number in np.flatnonzero(sizes > 0):
            step = sizes * (np.arange(len(sizes)) == number)
            change = effects(estimates + step) - effects(estimates - step)
            gradients[number] = change / (2 * sizes[number])
        variances = np.einsum("ij,ik,kj->j", gradients, cov, gradients)
        if not np.allclose(variances, np.diag(self._cov)[columns], rtol=2e-3, atol=0):
            raise self.unstackable(
                "reports standard errors that are not those of the delta method; use "
                "get_margeff(method='dydx')"
            )
        return gradients

    def _effects(self, columns: Ints) -> Callable[[Floats], Floats]:
        """The effects as a function of the coefficients. The result does not record its options."""
        from statsmodels.discrete import discrete_margins as library

        model, options, wanted = (
            self._model,
            self._result.margeff_options,
            self._regressors[columns],
        )
        varying = np.isin(np.arange(model.exog.shape[1]), self._regressors)
        at = library._get_margeff_exog(model.exog.copy(), options["at"], None, varying)
        discrete = [
            (None, found) if len(found := np.intersect1d(kind(model.exog), wanted)) else (None,)
            for kind in (library._isdummy, library._iscount)
        ]
        for dummies, counts in product(*discrete):

            def effects(params: Floats, dummies: Any = dummies, counts: Any = counts) -> Floats:
                slopes = model._derivative_exog(params, at, options["method"], dummies, counts)
                return np.asarray(slopes.mean(axis=0)[wanted], dtype=float)

            if np.allclose(effects(self._source.estimates), self.estimates[columns], 1e-9, 0):
                return effects
        raise self.unstackable(
            "holds marginal effects at values that statsmodels does not record (atexog=); "
            "subtract those values from the regressors, refit, and use at='zero'"
        )
