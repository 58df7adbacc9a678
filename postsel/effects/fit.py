"""The wanted coefficients of one fitted model."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.grouping import Grouping
from postsel.adapters.record import Adapter, CovarianceType, UnstackableError, clustered
from postsel.adapters.rows import Rows
from postsel.effects.instruments.two_stage import TwoStage
from postsel.effects.stacking.layout import own_terms
from postsel.errors import Argument, Message, listing, suggest
from postsel.regression.least_squares import LeastSquares, Moments, Scores
from postsel.regression.sandwich import sandwich
from postsel.util.arrays import Floats, Ints, Mask

# Wide enough for single precision and iterative demeaning; a wrong formula is far outside it.
_TOLERANCE = 1e-3
# A clustered variance below this share of the unclustered one is rounding error.
_CANCELLED = 1e-14


@dataclass(frozen=True, eq=False)
class Fit:
    """The wanted coefficients of one fitted model, which are checked once, by `of`.

    Attributes
    ----------
    coefficients, estimates
        Of all the regressors. The wanted ones are at ``columns``, and have the covariance ``cov``.
    scores : LeastSquares, Moments or None
        What gives their influence rows. With an ``obstacle``, None or good for diagnostics only.
    jackknifed : ndarray or None
        For a jackknife, rows that add up within each cluster to what leaving it out changes.
    rows : Rows or None
        Where strata are looked up, for a least-squares fit in levels.
    source : Adapter or None
        Where to get the `regressors`, if the design is weighted or demeaned.
    two_stage : TwoStage or None
        Its stages, if it has instruments.
    """

    label: Hashable
    coefficients: tuple[str, ...]
    estimates: Floats
    columns: Ints
    cov: Floats
    covariance_type: CovarianceType
    df: float
    use_t: bool
    nobs: int | None
    scores: Scores | None = None
    obstacle: UnstackableError | None = None
    jackknifed: Floats | None = None
    rows: Rows | None = None
    source: Adapter | None = None
    two_stage: TwoStage | None = None

    @classmethod
    def of(cls, adapter: Adapter, names: Sequence[str], rows: Rows | None) -> "Fit":
        """The named coefficients of a fit whose ``rows`` are given, if they are to be had."""
        columns, own = _columns(adapter, names), adapter.covariance_type()
        fit = cls(
            adapter.label,
            adapter.coefficients,
            adapter.estimates,
            columns,
            adapter.covariance()[np.ix_(columns, columns)],
            own,
            adapter.df,
            adapter.use_t,
            adapter.nobs,
        )
        try:
            if rows is None and own.kind not in ("cluster", "kernel"):
                adapter.rows()  # raises the reason
            if own.kind == "other":
                raise adapter.unstackable(own.obstacle)
            scored = fit._scored(adapter, rows)
            if own.kernel is not None or len(own.clusters) > 1:
                fit = scored  # its degrees of freedom need only the sizes of its units
            scored._check()
        except UnstackableError as error:
            # A new error, since the traceback holds on to the user's objects.
            scored = replace(fit, obstacle=UnstackableError(*error.args))
        scores = None if scored.obstacle else scored.scores
        return replace(scored, two_stage=TwoStage.of(adapter, columns, scores))

    def regrouped(self, adapter: Adapter, rows: Rows | None, ways: tuple[Grouping, ...]) -> "Fit":
        """The fit under other clusters; ``cov`` is left for the caller to replace."""
        own = self.covariance_type
        if not own.replaceable:
            raise adapter.unstackable(own.obstacle)
        # Where the covariance can be rebuilt, it shows that the influence rows are this fit's.
        rebuilt = own.kind != "other" and not (own.jackknife and len(own.clusters) > 1)
        if rebuilt and self.obstacle is not None:
            raise self.obstacle
        factors, df = adapter.clustered(ways)
        covariance_type = clustered(factors, ways, own.jackknife)
        fit = replace(self, covariance_type=covariance_type, df=df, obstacle=None)
        if fit.scores is not None:
            return fit._jackknifed(adapter)
        fit = fit._scored(adapter, rows)
        return replace(fit, two_stage=TwoStage.of(adapter, self.columns, fit.scores))

    def _scored(self, adapter: Adapter, rows: Rows | None) -> "Fit":
        scores = adapter.scores(self.columns)
        if isinstance(scores, LeastSquares) and scores.fits_exactly(self.estimates):
            raise ValueError(
                f"Fit {self.label!r} has no residual variation, so its standard errors are "
                "zero but for rounding. Is the outcome constant in its sample? Leave this fit out."
            )
        fit = replace(self, scores=scores)._jackknifed(adapter)
        if rows is None or not isinstance(scores, LeastSquares):
            return fit
        data = adapter.untransformed(self.columns[:0])
        if data is None or not data.aligned:
            return fit
        # A shallow copy is safe from later sorting, and from columns that are replaced.
        frame = None if rows.frame is None else rows.frame.copy(deep=False)
        in_design = scores.root_weights is None and scores.absorbed is None
        rows = replace(rows, frame=frame, origin=None)
        return replace(fit, rows=rows, source=None if in_design else adapter)

    def _jackknifed(self, adapter: Adapter) -> "Fit":
        if not self.covariance_type.jackknife:
            return self
        way, *others = self.covariance_type.clusters
        if others:
            raise adapter.unstackable(
                "has a jackknife covariance, which postsel rebuilds for one-way clusters "
                "only; cluster one way, or refit it with the usual clustered covariance"
            )
        shifts = adapter.jackknife(self.columns, way)
        return replace(self, jackknifed=(shifts / np.bincount(way.codes)[:, None])[way.codes])

    def _check(self) -> None:
        """Refuse influence rows that do not give the standard errors the fit reports."""
        likelihood = self.covariance_type.kind == "classical" and isinstance(self.scores, Moments)
        if likelihood or self.covariance_type.model_based:
            return
        rebuilt, variances = np.diag(self.rebuilt_cov()), np.diag(self.cov)
        # An unusable reported variance is refused later, under the name of its effect.
        usable = np.isfinite(variances) & (variances > 0)
        ratios = np.sqrt(np.abs(rebuilt[usable]) / variances[usable])
        if np.all(np.abs(ratios - 1) <= _TOLERANCE):
            return
        # Rounding errors need not agree, and `check_clusters` names their cause.
        ratios = ratios[~self._cancelled(self.influence())[usable]]
        if not np.all(np.abs(ratios - 1) <= _TOLERANCE):
            worst = ratios[np.argmax(np.abs(ratios - 1))]
            raise UnstackableError(
                f"fit {self.label!r} reports a standard error that its data do not reproduce "
                f"(they give {worst:.4g} times as much): it uses an option postsel does not "
                "know, its data were changed after fitting, or the error is zero but for "
                "rounding. Refit it with a standard covariance, on data that stay as they are"
            )

    def _cancelled(self, influence: Floats) -> Mask:
        unclustered = np.einsum("ij,ij->j", influence, influence)
        return (np.abs(np.diag(self.cov)) < _CANCELLED * unclustered) & bool(self.cluster_counts)

    def check_clusters(self, influence: Floats) -> None:
        """Refuse clusters within which a coefficient's `influence` rows cancel."""
        if (lost := self._cancelled(influence)).any():
            raise ValueError(
                Message(
                    f"{self.coefficients[self.columns[lost][0]]!r} in fit {self.label!r} has no "
                    f"variance: its {min(self.cluster_counts):,} clusters leave no residual, as "
                    "the model fits each of those it depends on exactly. Name finer ones in ",
                    Argument("groups"),
                    ".",
                )
            )

    @property
    def by_row(self) -> bool:
        """Whether the covariance treats rows as independent."""
        return self.covariance_type.kind in ("classical", "robust")

    @property
    def cluster_counts(self) -> tuple[int, ...]:
        """The number of clusters in each way."""
        return tuple(way.count for way in self.covariance_type.clusters)

    @property
    def regression(self) -> LeastSquares | None:
        """The fit as least squares, if it is."""
        return self.scores if isinstance(self.scores, LeastSquares) else None

    @property
    def frequencies(self) -> Floats | None:
        """How many independent units each row stands for, if frequency weights make it several."""
        return self.scores.frequencies if self.scores is not None and self.by_row else None

    def influence(self) -> Floats:
        """Influence rows as the covariance type uses them."""
        if self.jackknifed is not None:
            return self.jackknifed
        assert self.scores is not None
        scores, rows = self.scores, self.scores.influence
        if self.covariance_type.leverage_power and isinstance(scores, LeastSquares):
            rows = rows * scores.inflation(self.covariance_type.leverage_power)[:, None]
        if scores.frequencies is not None and not self.covariance_type.clusters:
            rows = rows / np.sqrt(np.where(scores.frequencies > 0, scores.frequencies, 1))[:, None]
        return rows

    def rebuilt_cov(self) -> Floats:
        """``cov`` as the influence rows give it."""
        own = self.covariance_type
        if own.kind == "classical" and self.regression is not None:
            loadings, residuals = self.regression.loadings(), self.regression.residuals
            return own.factors[0] * (residuals @ residuals) * (loadings.T @ loadings)
        influence = self.influence()
        return sandwich(own_terms(own, len(influence)), [influence], [own.factors])

    @cached_property
    def regressors(self) -> Floats | None:
        """All regressors, before weighting and demeaning; None if they are not to be had.

        Few fits are ever permuted, so they are fetched late. Compare them with the design, which
        the user cannot have changed.
        """
        if self.source is None:
            return None if self.rows is None or self.regression is None else self.regression.design
        data = self.source.untransformed(np.arange(len(self.coefficients)))
        return None if data is None else np.asarray(data.regressors, dtype=float)

    def __getstate__(self) -> dict[str, Any]:
        rows = None if self.rows is None else _possible_strata(self.rows)
        return vars(self) | {"regressors": self.regressors, "source": None, "rows": rows}


def _columns(adapter: Adapter, names: Sequence[str]) -> Ints:
    found: dict[str, list[int]] = {}
    for column, name in enumerate(adapter.coefficients):
        found.setdefault(name, []).append(column)
    for name in names:
        if name not in found:
            hint = suggest(name, adapter.coefficients)
            raise ValueError(f"Fit {adapter.label!r} has no coefficient {name!r}. {hint}")
        if len(found[name]) > 1:
            raise ValueError(
                f"Fit {adapter.label!r} has {len(found[name])} coefficients named {name!r}. Give "
                "its regressors distinct names."
            )
    columns = np.array([found[name][0] for name in names])
    if lost := [adapter.coefficients[column] for column in adapter.unidentified(columns)]:
        raise ValueError(
            f"Fit {adapter.label!r} does not identify {listing(lost)}: the regressor is zero or "
            "collinear with others in its sample, so the number reported is arbitrary. Drop the "
            "redundant regressors (or rescale extreme ones) and refit."
        )
    return columns


def _possible_strata(rows: Rows) -> Rows:
    """The rows with their outcome and just those columns whose values repeat, stored compactly."""
    outcome, *regressors = rows.variables
    columns = {}
    for name in rows.names():
        if isinstance(name, str) and (name not in regressors or name.isidentifier()):
            values = pd.Series(rows.column(name))
            kind = pd.api.types.infer_dtype(values)
            if not kind.startswith(("mixed", "unknown")) and 2 * values.nunique() <= len(rows):
                columns[name] = values.astype("category")
    return replace(
        rows,
        variables={outcome: rows.variables[outcome]},
        frame=pd.DataFrame(columns),
        frame_rows=np.arange(len(rows)),
    )
