"""The command's regressions: fitted by linearmodels, with the standard errors of Stata's reghdfe.

Those are also the ones of ``regress``, and of ``ivregress 2sls`` with ``small``.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.grouping import Grouping, cluster_terms
from postsel.adapters.linearmodels_common import variables_of
from postsel.adapters.linearmodels_iv import InstrumentedFit
from postsel.adapters.record import CovarianceType, Untransformed, robust
from postsel.adapters.rows import Rows
from postsel.errors import listing
from postsel.regression.reghdfe import LSMR_OPTIONS, counted_effects, demeaned, independent
from postsel.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Sample:
    """The variables of one regression, on its own rows. ``absorbed`` and ``clusters`` are codes."""

    outcome: pd.Series
    treatments: pd.DataFrame
    controls: pd.DataFrame
    instruments: pd.DataFrame
    absorbed: pd.DataFrame
    clusters: pd.DataFrame
    weights: pd.Series


def _codes(frame: pd.DataFrame) -> list[Ints]:
    return [pd.factorize(column)[0] for _, column in frame.items()]


class ReghdfeFit(InstrumentedFit):
    """Least squares, or two-stage least squares if the sample has instruments.

    Attributes
    ----------
    omitted : list
        The controls that were collinear, and are left out.
    """

    def __init__(self, sample: Sample) -> None:
        self._sample, self._effects = sample, _codes(sample.absorbed)
        weights = sample.weights.to_numpy(float)
        parts = [sample.outcome.to_frame(), sample.treatments, sample.instruments, sample.controls]
        raw = np.column_stack([part.to_numpy(float) for part in parts])
        lengths = np.linalg.norm(demeaned(raw, (), weights), axis=0) * (np.ptp(raw, axis=0) > 0)
        within = demeaned(raw, self._effects, weights)
        places = np.split(np.arange(raw.shape[1]), np.cumsum([p.shape[1] for p in parts[:-1]]))
        outcome, treatments, instruments, controls = places

        def new(columns: Ints, given: Ints) -> np.ndarray:
            order = np.concatenate([given, columns])
            return independent(within[:, order], lengths[order])[len(given) :]

        useful = new(np.concatenate([controls, treatments, outcome]), controls[:0])
        kept, identified = useful[: len(controls)], useful[len(controls) : -1]
        self.omitted, controls = list(sample.controls.columns[~kept]), controls[kept]
        self._slopes = len(controls) + len(treatments)
        self._check(identified, useful[-1])
        if len(instruments):
            instruments = instruments[new(instruments, controls)]
            columns = within / np.sqrt(weights)[:, None]
            exogenous = (columns[:, part] / lengths[part] for part in (controls, instruments))
            model = self._instrumented(columns[:, 0], columns[:, treatments], *exogenous)
        else:
            # Centred and scaled, controls of any size leave the library's rank checks unmoved.
            chosen = raw[:, controls]
            model = self._absorbing_model((chosen - chosen.mean(axis=0)) / chosen.std(axis=0))
        options: dict[str, Any] = {"cov_type": "robust", "debiased": False}
        if sample.clusters.shape[1]:
            options.update(cov_type="clustered", clusters=sample.clusters)
        if self._effects and not len(instruments):
            options.update(method="lsmr", absorb_options=dict(LSMR_OPTIONS), use_cache=False)
        super().__init__(model.fit(**options))
        self._factor, self.df = self._convention(_codes(sample.clusters))
        self.use_t = True

    def _check(self, identified: np.ndarray, outcome_varies: bool) -> None:
        sample, clusters = self._sample, _codes(self._sample.clusters)
        if len(sample.outcome) <= self._slopes + counted_effects(self._effects, ()):
            raise ValueError(f"{len(sample.outcome)} rows are too few for its regressors.")
        if not identified.all():
            raise ValueError(
                f"{listing(sample.treatments.columns[~identified])} does not vary, given the "
                "controls, the absorbed effects and the other treatments. Leave out the control "
                "group's dummy, or whatever else determines it."
            )
        if not outcome_varies:
            raise ValueError("the outcome is constant, or its regressors determine it exactly.")
        if any(codes.max() == 0 for codes in clusters):
            raise ValueError("all its rows lie in one cluster.")

    def _unnamed(self, columns: Floats, stem: str) -> pd.DataFrame:
        """Columns under names that no treatment has."""
        while any(name.startswith(stem) for name in self._sample.treatments):
            stem += "_"
        names = [f"{stem}.{number}" for number in range(columns.shape[1])]
        return pd.DataFrame(columns, self._sample.outcome.index, names)

    def _absorbing_model(self, controls: Floats) -> Any:
        from linearmodels.iv import AbsorbingLS

        sample = self._sample
        if not self._effects:
            controls = np.column_stack([controls, np.ones(len(controls))])
        return AbsorbingLS(
            sample.outcome,
            sample.treatments.join(self._unnamed(controls, "exog")),
            absorb=sample.absorbed.astype("category") if self._effects else None,
            weights=sample.weights,
        )

    def _instrumented(
        self, outcome: Floats, treatments: Floats, controls: Floats, instruments: Floats
    ) -> Any:
        from linearmodels.iv import IV2SLS

        sample = self._sample
        if instruments.shape[1] < treatments.shape[1]:
            raise ValueError(
                f"it has {treatments.shape[1]} treatments, but {instruments.shape[1]} instruments "
                "that vary given the controls. List an exogenous treatment as an instrument too."
            )
        return IV2SLS(
            self._unnamed(outcome[:, None], "dependent"),
            self._unnamed(controls, "exog") if controls.shape[1] else None,
            pd.DataFrame(treatments, sample.outcome.index, sample.treatments.columns),
            self._unnamed(instruments, "instruments"),
            weights=sample.weights,
        )

    def _convention(self, clusters: list[Ints]) -> tuple[float, float]:
        """The small-sample factor, which all terms of a two-way covariance share, and the df."""
        n = len(self._sample.outcome)
        residual_df = n - self._slopes - counted_effects(self._effects, clusters)
        if not clusters:
            return n / residual_df, float(residual_df)
        count = min(int(codes.max()) + 1 for codes in clusters)
        return (n - 1) / residual_df * count / (count - 1), count - 1.0

    def covariance(self) -> Floats:
        """The library's uncorrected sandwich, times the factor."""
        return self._factor * super().covariance()

    def covariance_type(self) -> CovarianceType:
        """HC1, or clustered with the factor."""
        plain = super().covariance_type()
        if plain.kind == "robust":
            return robust("HC1", self._factor)
        return replace(plain, factors=(self._factor,) * len(plain.factors))

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """The same convention, for any clusters."""
        factor, df = self._convention([way.codes for way in clusters])
        return (factor,) * len(cluster_terms(clusters)), df

    def untransformed(self, columns: Ints) -> Untransformed:
        """The sample's own values, since instrumented fits see only demeaned ones."""
        if not self._sample.instruments.shape[1]:
            return super().untransformed(columns)
        sample, names = self._sample, [self.coefficients[column] for column in columns]
        regressors = sample.treatments[names].to_numpy(float)
        return Untransformed(sample.outcome.to_numpy(float), regressors, sample.weights.to_numpy())

    def rows(self) -> Rows:
        """With the sample's own values: the library's were transformed within this sample."""
        sample = self._sample
        variables = variables_of(sample.outcome.to_frame(), sample.treatments)
        return replace(super().rows(), variables=variables)

    def spread(self, among_controls: bool) -> float:
        """The outcome's weighted standard deviation, in all rows or the untreated; NaN if none."""
        sample = self._sample
        rows = ~sample.treatments.to_numpy().any(axis=1) | (not among_controls)
        if (n := rows.sum()) < 2:
            return np.nan
        variance = np.cov(sample.outcome[rows], aweights=sample.weights[rows], ddof=0)
        return float(np.sqrt(variance * n / (n - 1)))
