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

from postsel.adapters.grouping import Grouping, cluster_terms
from postsel.adapters.pyfixest_fits import FixestFit
from postsel.adapters.record import CovarianceType, Untransformed, as_reported
from postsel.errors import Message, warn
from postsel.regression.absorb import Absorbed
from postsel.regression.least_squares import LeastSquares, Moments
from postsel.regression.sums import dummies, nests, sum_within
from postsel.util.arrays import Floats, Ints, Mask

# pyfixest finds fixed effects iteratively, to about six digits.
_TOLERANCE = 1e-3
_CORRECTED = "CRV1 (GMM)"


@dataclass(frozen=True, eq=False)
class _FirstStage:
    """A regression on the untreated rows, whose ``terms`` have all rows."""

    terms: Absorbed
    untreated: Mask

    def project(self, values: Floats) -> Floats:
        """``X (X0'X0)^+ X' values``, where ``X0`` holds the untreated rows of ``X``."""
        solver, whole = self.terms.take(np.flatnonzero(self.untreated)).solver, self.terms.solver
        # That solver's columns have unit length over the untreated rows.
        first, rest = (
            part.multiply(1 / np.sqrt(part.multiply(part).T @ self.untreated.astype(float)))
            for part in (whole.first, whole.rest)
        )
        on_first, on_rest = solver.solve(first.T @ values, rest.T @ values)
        return np.asarray(first @ on_first + rest @ on_rest)


class Did2sFit(FixestFit):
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
            untreated = ~treated.to_numpy(bool)
            for terms in self._candidate_terms(untreated, residuals * untreated):
                first = _FirstStage(terms, untreated)
                fitted = first.project(outcome * untreated)
                if np.linalg.norm(outcome - fitted - residuals) <= allowed:
                    return first
        return None

    def _candidate_terms(self, untreated: Mask, residuals: Floats) -> Iterator[Absorbed]:
        """Ever more sets of dummies, then numeric columns, orthogonal to the residuals."""
        root_weights = self._root_weights
        # By chance alone, a column's product with the residuals is about as large as each of them.
        chance = np.sqrt(residuals @ residuals / max(untreated.sum(), 1))

        def orthogonal(term: sparse.csr_array) -> bool:
            sizes = term.multiply(term).T @ untreated.astype(float)
            if sizes.min() == 0:
                return False
            return bool(np.mean((term.T @ residuals) ** 2 / sizes) < (0.01 * chance) ** 2)

        effects: list[Ints] = []
        for grouping in self._groupings:
            term = dummies(grouping.codes, grouping.count, root_weights)
            if orthogonal(term) and not any(nests(e, grouping.codes) for e in effects):
                effects.append(grouping.codes)
                yield Absorbed(tuple(effects), root_weights)
        slopes = []
        for grouping in self._groupings if effects else ():
            column = self._data[grouping.name]
            if pd.api.types.is_numeric_dtype(column) and np.isfinite(column).all():
                values = column.to_numpy(float)
                centred = ((values - values[untreated].mean()) * root_weights)[:, None]
                within = not any(nests(e, grouping.codes) for e in effects)
                if within and orthogonal(sparse.csr_array(centred)):
                    slopes.append(centred)
                    yield Absorbed(
                        tuple(effects), root_weights, sparse.csr_array(np.hstack(slopes))
                    )
