"""Any estimator, given as its estimates and their influence function."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from postsel.adapters.generic import coefficient_names
from postsel.adapters.grouping import Grouping, cluster_terms
from postsel.adapters.record import GROUPS, Adapter, CovarianceType, clustered
from postsel.adapters.rows import Rows, is_default
from postsel.errors import Message, listing, plural
from postsel.regression.least_squares import Moments
from postsel.regression.sums import sum_within
from postsel.util.arrays import Floats, Ints
from postsel.util.checks import check_count
from postsel.util.frames import as_pandas, is_polars

# The most that a column's mean may be, in standard errors. Iterative estimators stop well within.
_ABOUT_ZERO = 0.25
# A library's bootstrap or sample splitting moves a standard error by less than this factor.
_WIDEST_RATIO = 2.0


class Influence(Adapter):
    """The estimates of any estimator with their influence function; stands wherever a fit does.

    An estimate's error is the mean of its column of ``influence``, so its variance is that
    column's sum of squares over n². Rows are paired with those of other fits by their index.

    Parameters
    ----------
    estimates : Series, mapping, array_like or float
        The name of a Series labels the fit, unless a dict of fits gives it another.
    influence : DataFrame, Series or array_like
        A row for each independent unit, and a column for each estimate. Columns with names are
        matched to the estimates by name. The index must identify the units, as in the other
        fits. Rows of an array are paired by position, which is a guess unless ``id`` is given.
    df : float, optional
        Degrees of freedom, for Student p-values. By default they are normal.
    nobs : int, optional
        The number of observations that tables show; by default the number of rows.

    Notes
    -----
    Under ``groups``, the rows are summed within clusters, and the covariance is multiplied by
    G / (G - 1). ``df`` is then at most G - 1.

    Examples
    --------
    >>> outcomes = data[["wage", "hours"]]  # doctest: +SKIP
    >>> means = postsel.Influence(outcomes.mean(), outcomes - outcomes.mean())  # doctest: +SKIP
    """

    def __init__(
        self,
        estimates: pd.Series | Mapping[str, float] | ArrayLike,
        influence: pd.DataFrame | pd.Series | ArrayLike,
        *,
        df: float | None = None,
        nobs: int | None = None,
    ) -> None:
        values, table = _in_one_order(_table(estimates, "estimates"), _table(influence))
        self.label = "Influence"
        if isinstance(estimates, pd.Series) and estimates.name is not None:
            self.label = estimates.name
        self.coefficients = coefficient_names(values.index)
        self.estimates = values.to_numpy(float, copy=True)
        _check_rows(table, self.coefficients)
        self._influence = table.to_numpy(float) / len(table)
        self._influence.flags.writeable = False
        _check_centred(self._influence, self.coefficients)
        self._index = table.index.view()
        self._labelled = isinstance(influence, pd.DataFrame | pd.Series)
        self.nobs = len(table) if nobs is None else check_count(nobs, "nobs")
        if df is not None:
            if isinstance(df, bool) or not isinstance(df, numbers.Real) or not float(df) > 0:
                raise ValueError(f"df must be a positive number, or None; got {df!r}.")
            self.df, self.use_t = float(df), bool(np.isfinite(float(df)))

    def __repr__(self) -> str:
        rows = plural(len(self._influence), "row")
        return f"<Influence of {listing(self.coefficients)} on {rows}>"

    def covariance(self) -> Floats:
        """The covariance of the estimates, if the rows are independent."""
        return self._influence.T @ self._influence

    def covariance_type(self) -> CovarianceType:
        """Robust, without a small-sample factor."""
        return CovarianceType("robust", "influence-function")

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """The usual ``G / (G - 1)``, with at most ``G - 1`` degrees of freedom."""
        counts = [term.count for term in cluster_terms(clusters)]
        return tuple(count / (count - 1) for count in counts), min(self.df, min(counts) - 1)

    def scores(self, columns: Ints) -> Moments:
        """The influence values over their number."""
        return Moments(self._influence[:, columns])

    def rows(self) -> Rows:
        """The index, unless the values came as an array."""
        labels = self._index if self._labelled else None
        # Rows without labels are put in order by their values, under a name that no fit shares.
        variables: dict[Hashable, Floats] = {object(): self._influence[:, 0]}
        positions = np.arange(len(self._index))
        return Rows(labels, positions, self._index, variables, named=False, declared=True)


class LibraryInfluence(Influence):
    """The influence function that a library publishes, under that library's standard errors.

    Parameters
    ----------
    clusters : tuple of Grouping
        What the library clusters by. It applies no small-sample factor.
    exact : bool
        Whether ``errors`` are those of the influence function. If not, as after a bootstrap, it
        gives only the correlations.
    """

    def __init__(
        self,
        estimates: pd.Series,
        influence: pd.DataFrame | Floats,
        errors: Floats,
        clusters: tuple[Grouping, ...],
        exact: bool,
        nobs: int | None = None,
    ) -> None:
        # An average over folds or repetitions solves no equation exactly.
        super().__init__(estimates, influence - influence.mean(axis=0), nobs=nobs)
        self._clusters, self._exact = clusters, exact
        sums = [sum_within(way.codes, way.count, self._influence) for way in clusters]
        cov = np.sum([rows.T @ rows for rows in sums or [self._influence]], axis=0)
        ratios = errors / np.sqrt(np.diag(cov))
        self._cov = cov * np.outer(ratios, ratios)
        self._far = [
            name
            for name, ratio in zip(self.coefficients, ratios, strict=True)
            if not 1 / _WIDEST_RATIO < ratio < _WIDEST_RATIO
        ]

    def covariance(self) -> Floats:
        """The library's variances, with the correlations of the influence function."""
        return self._cov

    def covariance_type(self) -> CovarianceType:
        """Robust or clustered."""
        own = super().covariance_type()
        if self._clusters:
            own = clustered(self.clustered(self._clusters)[0], self._clusters)
        return replace(own, model_based=not self._exact)

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """No factor."""
        return (1.0,) * len(cluster_terms(clusters)), min(way.count for way in clusters) - 1

    def scores(self, columns: Ints) -> Moments:
        """The influence values, unless they cannot be behind the library's standard errors."""
        if far := [self.coefficients[c] for c in columns if self.coefficients[c] in self._far]:
            raise self.unstackable(
                f"reports a standard error for {listing(far)} that is far from that of its "
                "influence function; refit it with analytical standard errors, or more draws"
            )
        return super().scores(columns)


def _table(given: object, argument: str = "influence") -> pd.DataFrame:
    """Numbers as a table of floats, with a default index or columns where they have none."""
    if is_polars(given):
        given = as_pandas(given, argument)
    if argument == "estimates" and isinstance(given, Mapping):
        given = pd.Series(dict(given))
    try:
        if not isinstance(given, pd.DataFrame | pd.Series):
            given = np.atleast_1d(np.asarray(given, dtype=float))
        table = pd.DataFrame(given)
        if any(dtype.kind in "mM" for dtype in table.dtypes):
            raise TypeError
        return pd.DataFrame(table.to_numpy(float, na_value=np.nan), table.index, table.columns)
    except (TypeError, ValueError):
        raise TypeError(
            f"{argument} must be a vector or table that holds only numbers. Put any identifier in "
            "the index, with set_index."
        ) from None


def _in_one_order(estimates: pd.DataFrame, table: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    """Named estimates, and a column of influence values for each in their order."""
    if estimates.shape[1] != 1 or estimates.empty:
        raise ValueError(f"estimates must be one or more numbers; got shape {estimates.shape}.")
    values = estimates.iloc[:, 0]
    if table.shape[1] != len(values):
        raise ValueError(
            f"influence has {plural(table.shape[1], 'column')} for "
            f"{plural(len(values), 'estimate')}. It needs a row for each unit and a column for "
            "each estimate, with any identifier in the index."
        )
    if is_default(values.index):
        numbered = [f"x{number + 1}" for number in range(len(values))]
        values = values.set_axis(numbered if is_default(table.columns) else table.columns)
    if values.index.has_duplicates:
        repeated = listing(values.index[values.index.duplicated()].unique())
        raise ValueError(f"Several estimates are named {repeated}. Give each its own name.")
    # One column, as that of a Series named after the outcome, can only be the one estimate's.
    if len(values) > 1 and not is_default(table.columns):
        if absent := [name for name in values.index if name not in table.columns]:
            raise ValueError(
                f"influence has no column for {listing(absent)}, only {listing(table.columns)}. "
                "Name its columns as the estimates are named."
            )
        table = table[values.index]
    if not np.isfinite(values).all():
        unusable = listing(values.index[~np.isfinite(values)])
        raise ValueError(f"The estimate of {unusable} is missing or infinite. Leave it out.")
    return values, table


def _check_rows(table: pd.DataFrame, names: Sequence[str]) -> None:
    if len(table) < 2:
        raise ValueError(f"influence has {plural(len(table), 'row')}. It needs one for each unit.")
    if (unusable := ~np.isfinite(table.to_numpy())).any():
        columns = listing(np.array(names)[unusable.any(axis=0)].tolist())
        raise ValueError(
            f"influence is missing or infinite in {plural(int(unusable.any(axis=1).sum()), 'row')} "
            f"of {columns}. Drop the units that an estimate does not use, and give each sample an "
            "Influence of its own. (Zeros in their place would change n, and so the variance.)"
        )
    if table.index.to_frame(index=False).isna().to_numpy().any():
        raise ValueError("The index of influence has missing labels. It must identify every row.")
    if table.index.has_duplicates:
        repeated = listing(table.index[table.index.duplicated()].unique().tolist(), most=3)
        raise ValueError(
            Message(
                f"The index of influence repeats {repeated}. It must identify the rows: if a unit "
                "has several, index them by unit and period, and pass the unit as ",
                GROUPS,
                ".",
            )
        )


def _check_centred(influence: Floats, names: Sequence[str]) -> None:
    """At the estimates, influence values add up to zero; these are divided by their number."""
    means, errors = influence.sum(axis=0), np.linalg.norm(influence, axis=0)
    for name, mean, error in zip(names, means, errors, strict=True):
        if abs(mean) > _ABOUT_ZERO * error:
            raise ValueError(
                f"The influence values of {name!r} average {mean:.3g}, which is "
                f"{abs(mean) / error:.2f} standard errors from zero. If they are scores whose mean "
                "is the estimate, subtract the estimate. Otherwise check that they were evaluated "
                "at the estimate, and that no row was left out."
            )
