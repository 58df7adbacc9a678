"""statsmodels: GEE and linear mixed models, which weight the rows of each group jointly."""

import copy
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from postsel.adapters.equations import influence_of, leaving_out, solved
from postsel.adapters.grouping import Grouping
from postsel.adapters.record import ALONE, GROUPS, CovarianceType, Untransformed, as_reported
from postsel.adapters.statsmodels_fits import CONSTRAINED, untransformed_of, with_data
from postsel.adapters.statsmodels_others import EquationsFit
from postsel.errors import Message, warn
from postsel.regression.equations import Equations
from postsel.regression.least_squares import Moments
from postsel.regression.sums import sum_within
from postsel.util.arrays import Floats, Ints

_NOTABLE_DIFFERENCE = 0.05


class GroupedFit(EquationsFit):
    """A model whose groups are its independent units."""

    @abstractmethod
    def _covariance_type(self, groups: tuple[Grouping, ...]) -> CovarianceType: ...

    def covariance_type(self) -> CovarianceType:
        """By the model's groups. Crossed random effects are fitted as a single group."""
        groups = Grouping.of_columns(self._model.groups)
        if groups[0].count == 1:
            return as_reported(None, obstacle=Message("has all its rows in one group; ", ALONE))
        return self._covariance_type(groups)

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """Clusters must hold whole groups."""
        self.require_whole(Grouping.of(self._model.groups), clusters, "groups")
        return super().clustered(clusters)


class GeeFit(GroupedFit):
    """Generalised estimating equations, with any working correlation."""

    @cached_property
    def _inexact(self) -> bool:
        """Whether the library's sandwich differs from that of its estimating equations.

        If weights vary within correlated groups, the bread B is asymmetric, and the library
        reports ``B C B`` in place of ``B C B'``.
        """
        if self._model.weights is None or self._result.cov_type != "robust":
            return False
        scale = np.sqrt(np.abs(np.outer(np.diag(self._cov), np.diag(self._cov))))
        return bool(np.any(np.abs(self._cov - self._cov.T) > 1e-8 * scale))

    def covariance(self) -> Floats:
        """The symmetric part of the covariance, which gives every combination the same variance."""
        return (self._cov + self._cov.T) / 2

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
            model_based=kind == "naive" or self._inexact,
            gaussian=True,
        )

    @property
    def _scaling(self) -> float:
        return 1.0 if self._penalised else float(self._model.scaling_factor)

    @property
    def _penalised(self) -> bool:
        return not self._result.fit_history.get("dep_params")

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
        if model.constraint is not None or self._penalised:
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
        return Equations(instruments, slopes, residuals)

    def scores(self, columns: Ints) -> Moments:
        """Each residual times its weight in the estimates."""
        influence = solved(self, influence_of(self, self._equations, columns))
        if self._inexact:
            self._compare_errors(columns, influence)
        return Moments(influence)

    def _compare_errors(self, columns: Ints, influence: Floats) -> None:
        groups = Grouping.of(self._model.groups)
        sums = sum_within(groups.codes, groups.count, influence)
        ratios = np.sqrt(self._scaling * np.sum(sums**2, axis=0) / np.diag(self._cov)[columns])
        if abs((worst := ratios[np.argmax(np.abs(ratios - 1))]) - 1) > _NOTABLE_DIFFERENCE:
            warn(
                f"For the weights of fit {self.label!r}, statsmodels reports standard errors "
                f"that are not those of its estimating equations, which give {worst:.2f} times as "
                "much. To use those, pass the model's groups as ",
                GROUPS,
                ".",
            )

    def jackknife(self, columns: Ints, clusters: Grouping) -> Floats:
        """The correction of Mancl and DeRouen (2001)."""
        with leaving_out(self):
            return self._equations.leave_out(columns, clusters.codes)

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
        equations = Equations(instruments, design, residuals)
        return Moments(solved(self, influence_of(self, equations, columns)))
