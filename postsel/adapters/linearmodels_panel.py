"""linearmodels: pooled, fixed-effects, random-effects and other panel fits."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.generic import ReportedFit
from postsel.adapters.grouping import Grouping, cluster_terms
from postsel.adapters.linearmodels_common import (
    LinearmodelsFit,
    group_debias,
    kernel_weights,
    model_kind,
    variables_of,
)
from postsel.adapters.record import (
    Adapter,
    CovarianceType,
    Kernel,
    Mixing,
    Untransformed,
    as_reported,
    clustered,
    robust,
    root_weights,
)
from postsel.adapters.rows import Rows
from postsel.regression.absorb import Absorbed
from postsel.regression.least_squares import LeastSquares, Moments, Scores
from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints

_MODELS = ("PanelOLS", "PooledOLS", "RandomEffects", "BetweenOLS", "FirstDifferenceOLS")


def open_panel(result: Any) -> Adapter:
    """The adapter for one result of `linearmodels.panel`."""
    kind = model_kind(result)
    if kind == "FamaMacBeth":
        return FamaMacBethFit(result)
    return PanelFit(result) if kind in _MODELS else ReportedFit(result)


class PanelFit(LinearmodelsFit):
    """A panel fit, read from the transformed regression that its covariance estimator holds."""

    def __init__(self, result: Any) -> None:
        super().__init__(result, result.model.dependent.vars[0], result._debiased)
        self._kind = type(self._model).__name__
        self._cov = result._deferred_cov.__self__
        self._is_clustered = type(self._cov).__name__ == "ClusteredCovariance"
        if self._model._x.shape[1] > len(self.coefficients):
            # Absorbed columns are removed from the model itself, so only a formula recalls them.
            terms = (t.strip() for t in (self._model.formula or "").partition("~")[2].split("+"))
            known = {name.split("[")[0] for name in self.coefficients}
            known |= {"", "0", "1", "EntityEffects", "FixedEffects", "TimeEffects"}
            self.dropped = tuple(term for term in terms if term not in known)

    def _design(self) -> Floats:
        return np.asarray(self._cov._x, dtype=float)

    def _index(self) -> pd.Index:
        """The label of each row of the transformed regression."""
        if self._kind == "BetweenOLS":
            return pd.Index(self._result._index, name=self._model.dependent.index.names[0])
        return self._result._index.set_names(self._model.dependent.index.names)

    def covariance_type(self) -> CovarianceType:
        """Follow `linearmodels.panel.covariance`."""
        cov, kind = self._cov, type(self._cov).__name__
        if kind == "HomoskedasticCovariance":
            return CovarianceType("classical", "classical", (cov._scale / len(cov._x),))
        if kind == "HeteroskedasticCovariance":
            return robust("HC1" if cov._debiased else "HC0", cov._scale)
        if self._is_clustered:
            clusters = tuple(self._recover_labels(column) for column in self._own_codes().T)
            return clustered(self._factors(cov._scale, clusters), clusters)
        if kind not in ("DriscollKraay", "ACCovariance") or self._kind == "BetweenOLS":
            return as_reported(cov.name, replaceable=kind in ("DriscollKraay", "ACCovariance"))
        # The library orders periods by their codes in the index, which need not be sorted.
        _, first, codes = np.unique(cov._time_ids.ravel(), return_index=True, return_inverse=True)
        index = self._index()
        periods = Grouping(codes, index.get_level_values(1)[first], index.names[1])
        bandwidth = cov._bandwidth
        if bandwidth is None:
            bandwidth = np.floor(4 * (periods.count / 100) ** (2 / 9))
        weights = kernel_weights(cov._kernel, bandwidth, periods.count)
        if kind == "DriscollKraay":
            name, kernel = "Driscoll-Kraay", Kernel(weights, periods)
        else:
            name, kernel = "panel HAC", Kernel(weights, periods, self._level(0))
        return CovarianceType("kernel", name, (cov._scale,), kernel=kernel)

    def _own_codes(self) -> Ints:
        return np.asarray(self._cov._clusters).reshape(len(self._cov._x), -1)

    def _level(self, level: int) -> Grouping:
        index = self._index()
        if not isinstance(index, pd.MultiIndex):
            return Grouping.of(index)
        codes, used = pd.factorize(index.codes[level])
        named = Grouping.of(index.levels[level][used])
        return Grouping(named.codes[codes], named.labels, index.names[level])

    def _recover_labels(self, column: np.ndarray) -> Grouping:
        """The library keeps codes only; where they divide rows as the index does, use that."""
        codes = Grouping.of(column).codes
        for number in range(self._index().nlevels):
            level = self._level(number)
            if nests(codes, level.codes) and nests(level.codes, codes):
                # cluster_entity and cluster_time pass on the index's own narrow integers.
                return Grouping(level.codes, level.labels, level.name, column.dtype == np.int64)
        return Grouping(codes, None)

    def _factors(self, scale: float, clusters: tuple[Grouping, ...]) -> tuple[float, ...]:
        debias = self._is_clustered and self._cov._group_debias
        return tuple(scale * (group_debias(t) if debias else 1) for t in cluster_terms(clusters))

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """Effects count as under ``auto_df``, unless the fit shows that this was turned off."""
        (n, k), absorbed = self._cov._x.shape, self._cov._extra_df
        if self._kind == "PanelOLS":
            own = self._own_codes() if self._is_clustered else None
            if absorbed == self._counted_effects(own):
                absorbed = self._counted_effects(np.column_stack([way.codes for way in clusters]))
        return self._factors(n / (n - absorbed - k * self.use_t), clusters), self.df

    def _counted_effects(self, clusters: Ints | None) -> int:
        """A single set of effects that is nested in the clusters is not counted."""
        counted = self._model._determine_df_adjustment("clustered", clusters=clusters)
        return self._result.df_model - len(self.estimates) if counted else 0

    def scores(self, columns: Ints) -> Scores:
        """The transformed regression, with the effects that were projected out of it."""
        absorbed, weights = None, self._model.weights.values2d[:, 0]
        if self._kind == "PanelOLS" and self._model._has_effect:
            factors = tuple(np.array(codes, np.intp) for codes in self._model._collect_effects().T)
            absorbed = Absorbed(factors, np.sqrt(weights), adds_constant=self._model.has_constant)
        # Means and differences are weighted by their precision, which is no sampling weight.
        roots = root_weights(weights) if self._kind in ("PanelOLS", "PooledOLS") else None
        regression = LeastSquares(
            self._design().copy(), self._cov.eps[:, 0], columns, absorbed, root_weights=roots
        )
        # A refit would estimate the variance components anew, which is not linear in the outcome.
        return Moments(regression.influence) if self._kind == "RandomEffects" else regression

    def mixing(self) -> Mixing | None:
        """Within entities. Random effects do it by a share estimated anew in each fit."""
        if self._kind in ("BetweenOLS", "FirstDifferenceOLS"):
            return Mixing(self._level(0), self._kind)
        return Mixing(self._level(0)) if self._kind == "RandomEffects" else None

    def untransformed(self, columns: Ints) -> Untransformed:
        """The model's own data, in levels."""
        parts = (self._model.dependent, self._model.weights, self._model.exog)
        data = self._untransformed([part.dataframe for part in parts], columns)
        return replace(data, aligned=self._kind not in ("BetweenOLS", "FirstDifferenceOLS"))

    def _kept(self) -> Ints | None:
        """Which of the model's rows have an influence row, if not all."""
        if self._kind != "FirstDifferenceOLS":
            return None
        return self._model.dependent.index.get_indexer(self._index())

    def rows(self) -> Rows:
        """Entity and time labels; a first difference goes by the later of its periods."""
        model, labels = self._model, self._index()
        entities = labels.get_level_values(0)
        if self._kind == "BetweenOLS":
            means: dict[Any, Any] = {"mean": self._cov._y[:, 0]}
            return Rows(labels, np.arange(len(labels)), labels, means, False, entities=entities)
        positions = np.flatnonzero(model.not_null)
        if model._singleton_index is not None:
            positions = positions[~model._singleton_index]
        variables = variables_of(model.dependent.dataframe, model.exog.dataframe)
        if (kept := self._kept()) is not None:
            labels = model.dependent.index[kept]
            entities = labels.get_level_values(0)
            positions, variables = positions[kept], {k: v[kept] for k, v in variables.items()}
        return Rows(labels, positions, model._original_index, variables, entities=entities)


class FamaMacBethFit(PanelFit):
    """The mean of one regression for each period, so periods are the independent units."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        slopes = self._cov._all_params.dropna()
        self._slopes = slopes.to_numpy(float)
        times = self._index().get_level_values(1)
        codes = slopes.index.get_indexer(times)
        # A period with too few rows for its regression contributes nothing.
        self._used = codes >= 0
        self._periods = Grouping(codes[self._used], slopes.index, times.name)

    def _factor(self, count: int) -> float:
        return count / max(count - self.use_t, 1)

    def covariance_type(self) -> CovarianceType:
        """The variance of the period estimates, with any lags."""
        cov, count = self._cov, self._periods.count
        factors = (self._factor(count),)
        if not cov.bandwidth:
            name = "Fama-MacBeth, clustered"
            return CovarianceType("cluster", name, factors, (self._periods,), gaussian=True)
        kernel = Kernel(kernel_weights(cov._kernel, cov.bandwidth, count), self._periods)
        return CovarianceType("kernel", "Fama-MacBeth HAC", factors, kernel=kernel)

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """Runs of periods, treated as the library treats periods."""
        self.require_whole(self._periods, clusters, "periods")
        counts = [term.count for term in cluster_terms(clusters)]
        df = self.df if min(counts) == self._periods.count else min(counts) - 1
        return tuple(map(self._factor, counts)), df

    def scores(self, columns: Ints) -> Scores:
        """Each period's departure from the mean, shared out among its rows."""
        codes = self._periods.codes
        departures = (self._slopes - self.estimates)[:, columns] / len(self._slopes)
        return Moments((departures / np.bincount(codes)[:, None])[codes])

    def untransformed(self, columns: Ints) -> Untransformed:
        """The model's own data, in all periods."""
        return replace(super().untransformed(columns), aligned=bool(self._used.all()))

    def _kept(self) -> Ints | None:
        return None if self._used.all() else np.flatnonzero(self._used)
