"""statsmodels: GEE and linear mixed models, which weight the rows of each group jointly."""

import copy
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from postsel.adapters.equations import Equations, solved
from postsel.adapters.grouping import Grouping
from postsel.adapters.record import ALONE, CovarianceType, Untransformed, as_reported
from postsel.adapters.statsmodels_fits import CONSTRAINED, untransformed_of, with_data
from postsel.adapters.statsmodels_others import EquationsFit
from postsel.regression.least_squares import Moments
from postsel.util.arrays import Floats, Ints


class GroupedFit(EquationsFit):
    """A model whose groups are its independent units."""

    @abstractmethod
    def _covariance_type(self, groups: tuple[Grouping, ...]) -> CovarianceType: ...

    def covariance_type(self) -> CovarianceType:
        """By the model's groups. Crossed random effects are fitted as a single group."""
        groups = Grouping.of_columns(self._model.groups)
        if groups[0].count == 1:
            return as_reported(None, obstacle=f"has all its rows in one group; {ALONE}")
        return self._covariance_type(groups)

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """Clusters must hold whole groups."""
        self.require_whole(Grouping.of(self._model.groups), clusters, "groups")
        return super().clustered(clusters)


class GeeFit(GroupedFit):
    """Generalised estimating equations, with any working correlation."""

    def _covariance_type(self, groups: tuple[Grouping, ...]) -> CovarianceType:
        """Clustered by the model's groups; ``bias_reduced`` is a one-step jackknife."""
        kind = self._result.cov_type
        name = {"naive": "model-based, grouped", "bias_reduced": "bias-reduced, clustered"}
        return CovarianceType(
            "cluster",
            f"GEE {name.get(kind, 'robust, clustered')}",
            (self._scaling,),
            groups,
            jackknife=kind == "bias_reduced",
            model_based=kind == "naive",
            gaussian=True,
        )

    @property
    def _scaling(self) -> float:
        return float(getattr(self._model, "scaling_factor", 1.0))

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """No small-sample factor but the user's ``scaling_factor``."""
        factors, df = super().clustered(clusters)
        return (self._scaling,) * len(factors), df

    def _working_correlation(self) -> Any:
        """As at this fit's last step: one object may have served other fits since."""
        structure = copy.copy(self._model.cov_struct)
        if structure.model is not self._model:
            structure.initialize(self._model)
        structure.dep_params = self._result.fit_history["dep_params"][-1]
        structure.cov_adjust = []
        return structure

    @cached_property
    def _equations(self) -> Equations:
        model = with_data(self, self._model)
        if model.constraint is not None or not self._result.fit_history.get("dep_params"):
            raise self.unstackable(CONSTRAINED)
        structure = self._working_correlation()
        instruments, slopes = np.empty(model.exog.shape), np.empty(model.exog.shape)
        residuals = np.empty(len(slopes))
        for number, label in enumerate(model.group_labels):
            rows, design = model.group_indices[label], model.exog_li[number]
            index = design @ self.estimates
            if model.offset_li is not None:
                index = index + model.offset_li[number]
            mean = model.family.link.inverse(index)
            slopes[rows] = model.mean_deriv(design, index)
            residuals[rows] = model.endog_li[number] - mean
            spread = np.sqrt(model.family.variance(mean))
            solution = structure.covariance_matrix_solve(mean, number, spread, (slopes[rows],))
            if solution is None:
                raise self.unstackable("has a singular working correlation; choose a simpler one")
            instruments[rows] = solution[0]
        if model.weights is not None:
            instruments *= np.asarray(model.weights)[:, None]
        return Equations(self, instruments, slopes, residuals)

    def scores(self, columns: Ints) -> Moments:
        """Each residual times its weight in the estimates."""
        return Moments(solved(self, self._equations.influence(columns)))

    def jackknife(self, columns: Ints, clusters: Grouping) -> Floats:
        """The correction of Mancl and DeRouen (2001)."""
        return self._equations.leave_out(columns, clusters)

    def untransformed(self, columns: Ints) -> Untransformed | None:
        """The model's own arrays."""
        if self._model.constraint is not None:
            return None
        return untransformed_of(self._model, columns, self._model.weights)


class MixedFit(GroupedFit):
    """The fixed effects of a linear mixed model: GLS at the estimated variances."""

    def _covariance_type(self, groups: tuple[Grouping, ...]) -> CovarianceType:
        name = "model-based, grouped"
        return CovarianceType("cluster", name, clusters=groups, model_based=True, gaussian=True)

    def scores(self, columns: Ints) -> Moments:
        """Each residual times its weight in the estimates."""
        model, result = self._model, self._result
        design, residuals = self._regression()
        if np.any(columns >= design.shape[1]):
            raise self.unstackable(
                "can be stacked for its fixed effects only; leave its variances out of params"
            )
        instruments = np.empty(design.shape)
        for number, label in enumerate(model.group_labels):
            rows, effects = model.row_indices[label], model._augment_exog(number)
            effects = effects.toarray() if sparse.issparse(effects) else np.asarray(effects)
            widths = [columns_of[number].shape[1] for columns_of in model.exog_vc.mats]
            variances = linalg.block_diag(result.cov_re, np.diag(np.repeat(result.vcomp, widths)))
            # Woodbury's identity, in a form that allows variances of zero.
            inner = result.scale * np.eye(len(variances)) + effects.T @ effects @ variances
            explained = effects @ variances @ np.linalg.solve(inner, effects.T @ design[rows])
            instruments[rows] = design[rows] - explained
        equations = Equations(self, instruments, design, residuals)
        return Moments(solved(self, equations.influence(columns)))
