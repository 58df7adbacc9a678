"""pyfixest: two-stage difference-in-differences (Gardner 2022), with its first stage.

The result is that of the second stage. It keeps the data and the first stage's residuals, but
not the first stage's formula, nor the names of the treatment and the clusters. Each is found among
the columns, and accepted only if it reproduces those residuals and the reported covariance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from postsel.adapters.grouping import Grouping, cluster_terms
from postsel.adapters.pyfixest_fits import FixestFit
from postsel.adapters.record import CovarianceType, Untransformed, as_reported
from postsel.errors import Message, warn
from postsel.regression.least_squares import LeastSquares, Moments
from postsel.regression.sums import nests, sum_within
from postsel.util.arrays import Floats, Ints, Mask

# pyfixest finds fixed effects iteratively, to about six digits.
_TOLERANCE = 1e-3
_CORRECTED = "CRV1 (GMM)"


@dataclass(frozen=True, eq=False)
class _FirstStage:
    """A regression on the untreated rows. Its design has all rows, and is weighted."""

    design: Any
    untreated: Mask

    @cached_property
    def _solver(self) -> tuple[Any, Any]:
        fitted = self.design[self.untreated]
        scale = sparse.diags(1 / np.sqrt(np.ravel(fitted.multiply(fitted).sum(axis=0))))
        gram = (fitted @ scale).T @ (fitted @ scale)
        # The dummies are collinear; the ridge picks one solution, and any gives the same fit.
        ridged = sparse.csc_matrix(gram + 1e-11 * sparse.identity(gram.shape[0]))
        return self.design @ scale, splu(ridged, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def project(self, values: Floats) -> Floats:
        """``X (X0'X0)^+ X' values``, where ``X0`` holds the untreated rows of ``X``."""
        design, factor = self._solver
        return np.asarray(design @ factor.solve(design.T @ values))


class TwoStageFit(FixestFit):
    """The result of ``did2s``, or of ``event_study(estimator="did2s")``."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self._data = result._data
        self._root_weights = np.sqrt(np.ravel(result._weights), dtype=float)
        self._outcome = str(result._depvar).removesuffix("_hat")
        if result._vcov_type_detail != _CORRECTED:
            warn(
                f"Fit {self.label!r} comes from did2s, but .vcov() has replaced its covariance by "
                "one that ignores the first stage. Refit it, with did2s(cluster=...)."
            )

    def covariance_type(self) -> CovarianceType:
        """Clustered, without a small-sample factor."""
        detail = self._result._vcov_type_detail
        if self._first_stage is None:
            obstacle = Message(
                "comes from did2s, and its first stage is not to be found among the columns of "
                "its data; give each term of first_stage a column of its own, and refit"
            )
            return as_reported(detail, obstacle=obstacle)
        if self._clusters is None:
            obstacle = Message("does not have the covariance that did2s gave it; refit it")
            return as_reported(detail, obstacle=obstacle)
        return CovarianceType(
            "cluster", "two-stage, clustered", (1.0,), (self._clusters,), gaussian=True
        )

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """did2s has no factor, and keeps the degrees of freedom of the second stage."""
        return (1.0,) * len(cluster_terms(clusters)), self.df

    def scores(self, columns: Ints) -> Moments:
        """Those of the second stage, less what each untreated row does through the first."""
        first, result = self._first_stage, self._result
        assert first is not None
        second = LeastSquares(np.asarray(result._X, dtype=float), result._u_hat, columns)
        through_first = first.project(second.loadings()) * first.untreated[:, None]
        return Moments(second.influence - through_first * self._weighted(result._depvar)[:, None])

    def untransformed(self, columns: Ints) -> Untransformed | None:
        """The outcome before the first stage, which is not what the second stage fits."""
        data = super().untransformed(columns)
        if data is None:
            return None
        outcome = self._data[self._outcome].to_numpy(float)
        return Untransformed(outcome, data.regressors, data.weights, aligned=False)

    def _weighted(self, name: str) -> Floats:
        return self._data[name].to_numpy(float) * self._root_weights

    @cached_property
    def _groupings(self) -> list[Grouping]:
        """Each complete column as a division of the rows, the finest first."""
        found = []
        for name, column in self._data.items():
            try:
                grouping = Grouping.of(column, name)
            except TypeError:  # cells that hold lists
                continue
            if grouping.codes.min() >= 0:
                found.append(grouping)
        return sorted(found, key=lambda grouping: -grouping.count)

    @cached_property
    def _clusters(self) -> Grouping | None:
        influence = self.scores(np.arange(len(self.estimates))).influence
        reported = np.diag(self.covariance())
        for grouping in self._groupings:
            if grouping.count == self._result._G:
                rebuilt = np.sum(sum_within(grouping.codes, grouping.count, influence) ** 2, axis=0)
                if np.allclose(rebuilt, reported, rtol=_TOLERANCE, atol=0):
                    return grouping
        return None

    @cached_property
    def _first_stage(self) -> _FirstStage | None:
        """The fewest candidate terms whose regression gives the residuals that the fit kept."""
        outcome, residuals = self._weighted(self._outcome), self._weighted(self._result._depvar)
        allowed = _TOLERANCE * np.linalg.norm(residuals)
        # did2s converts its treatment to a boolean.
        for _, treated in self._data.select_dtypes(bool).items():
            untreated, terms = ~treated.to_numpy(bool), []
            for term in self._candidate_terms(untreated, residuals * untreated):
                terms.append(term)
                first = _FirstStage(sparse.hstack(terms, format="csr"), untreated)
                fitted = first.project(outcome * untreated)
                if np.linalg.norm(outcome - fitted - residuals) <= allowed:
                    return first
        return None

    def _candidate_terms(self, untreated: Mask, residuals: Floats) -> Iterator[Any]:
        """Sets of dummies, then numeric columns, to which the residuals are orthogonal."""
        n, root_weights = len(residuals), self._root_weights
        # By chance alone, a column's product with the residuals is about as large as each of them.
        chance = np.sqrt(residuals @ residuals / max(untreated.sum(), 1))

        def orthogonal(term: Any) -> bool:
            sizes = term.multiply(term).T @ untreated.astype(float)
            if sizes.min() == 0:
                return False
            return bool(np.mean((term.T @ residuals) ** 2 / sizes) < (0.01 * chance) ** 2)

        effects: list[Ints] = []
        for grouping in self._groupings:
            dummies = sparse.csr_matrix((root_weights, (np.arange(n), grouping.codes)))
            if orthogonal(dummies) and not any(nests(e, grouping.codes) for e in effects):
                effects.append(grouping.codes)
                yield dummies
        for grouping in self._groupings if effects else ():
            column = self._data[grouping.name]
            if pd.api.types.is_numeric_dtype(column) and np.isfinite(column).all():
                values = column.to_numpy(float)
                term = sparse.csr_matrix(
                    ((values - values[untreated].mean()) * root_weights)[:, None]
                )
                if not any(nests(e, grouping.codes) for e in effects) and orthogonal(term):
                    yield term
