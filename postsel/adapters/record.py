"""What every adapter tells the rest of the package about a fitted model."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from postsel.adapters.rows import Rows
from postsel.adapters.scores import Scores
from postsel.arrays import Floats, Ints


class UnstackableError(ValueError):
    """A fit's own covariance is usable, but the influence rows behind it are not to be had."""


@dataclass(frozen=True, eq=False)
class Grouping:
    """A division of a fit's rows into clusters, periods or panel units.

    Attributes
    ----------
    codes : ndarray
        The group of each row, numbered from zero.
    labels : Index or None
        The user's label for each code. None when the library kept only its own codes, which
        mean nothing in another fit.
    name : hashable or None
        The variable the groups came from.
    inferred : bool
        Whether the labels were deduced from the panel index rather than given.
    """

    codes: Ints
    labels: pd.Index | None
    name: Hashable = None
    inferred: bool = False

    @classmethod
    def of(cls, values: Any, name: Hashable = None) -> "Grouping":
        """Group rows by their labels, numbered in sorted order; a missing label gets -1."""
        codes, labels = sorted_codes(values)
        return cls(codes, labels, getattr(values, "name", None) if name is None else name)

    @classmethod
    def of_columns(cls, table: Any) -> tuple["Grouping", ...]:
        """One grouping for each column of a vector, matrix or DataFrame."""
        if isinstance(table, pd.DataFrame):
            return tuple(cls.of(column) for _, column in table.items())
        if np.ndim(table) == 1:
            return (cls.of(table if hasattr(table, "dtype") else np.asarray(table)),)
        return tuple(cls.of(column) for column in np.asarray(table).T)

    @property
    def count(self) -> int:
        """The number of groups."""
        return int(self.codes.max()) + 1

    def crossed(self, other: "Grouping") -> "Grouping":
        """The non-empty intersections with another grouping."""
        return Grouping(pd.factorize(self.codes * other.count + other.codes, sort=True)[0], None)


def sorted_codes(values: Any) -> tuple[Ints, pd.Index]:
    """Number labels in an order that depends on neither their storage type nor the row order."""
    if isinstance(values, pd.Series | pd.Index) and isinstance(values.dtype, np.dtype):
        values = values.to_numpy()
    codes, found = pd.factorize(values)
    labels = pd.Index(np.asarray(found), tupleize_cols=False)
    try:
        order = labels.argsort()
    except TypeError:  # numbers and strings mixed
        order = np.argsort([repr(label) for label in labels])
    rank = np.full(len(order) + 1, -1, dtype=np.intp)
    rank[order] = np.arange(len(order))
    return rank[codes], labels[order]


def nests(inner: Ints, outer: Ints) -> bool:
    """Whether each group of ``inner`` lies within a single group of ``outer``."""
    home = np.empty(inner.max() + 1, dtype=outer.dtype)
    home[inner] = outer
    return bool(np.array_equal(home[inner], outer))


def cluster_terms(clusters: tuple[Grouping, ...]) -> tuple[Grouping, ...]:
    """The groupings summed over: one, or two and their intersection."""
    return clusters if len(clusters) == 1 else (*clusters, clusters[0].crossed(clusters[1]))


@dataclass(frozen=True, eq=False)
class Kernel:
    """A kernel over time.

    Attributes
    ----------
    weights : ndarray
        The weight of each lag, from zero.
    periods : Grouping or None
        Numbered in time order. None when the order of the rows is the order of time.
    panels : Grouping or None
        Units that are independent of each other, if any.
    """

    weights: Floats
    periods: Grouping | None = None
    panels: Grouping | None = None


@dataclass(frozen=True, eq=False)
class Estimator:
    """How a fit's covariance is made from its influence rows.

    Attributes
    ----------
    kind : str
        ``classical``, ``robust``, ``cluster``, ``kernel``, or ``other`` if none of these.
    name : str
        A phrase for table notes.
    factors : tuple of float
        The library's small-sample factor, one for each of `cluster_terms`. For a classical
        least-squares fit, the error variance over the sum of squared residuals.
    leverage_power : float
        Residuals are divided by ``1 - leverage`` to this power: 0.5 for HC2, 1 for HC3.
    """

    kind: Literal["classical", "robust", "cluster", "kernel", "other"]
    name: str
    factors: tuple[float, ...] = (1.0,)
    clusters: tuple[Grouping, ...] = ()
    kernel: Kernel | None = None
    leverage_power: float = 0.0


def robust(variant: str, factor: float, least_squares: bool = True) -> Estimator:
    """A heteroskedasticity-robust estimator, HC0 to HC3."""
    power = {"HC2": 0.5, "HC3": 1.0}.get(variant, 0.0) if least_squares else 0.0
    name = f"heteroskedasticity-robust ({variant})"
    return Estimator("robust", name, (factor,), leverage_power=power)


class Fit(ABC):
    """One fitted model, whatever library made it.

    Attributes
    ----------
    label : hashable
        The user's name for the fit, by default its dependent variable.
    coefficients, dropped : tuple of str
        The names of what was estimated, and of regressors the library dropped.
    estimates : ndarray
    df : float
        Degrees of freedom of the fit's Student p-values, infinite if it has none.
    use_t : bool
        Whether its p-values are Student.
    nobs : int or None
    """

    label: Hashable
    coefficients: tuple[str, ...]
    dropped: tuple[str, ...] = ()
    estimates: Floats
    df: float = np.inf
    use_t: bool = False
    nobs: int | None = None

    @abstractmethod
    def covariance(self) -> Floats:
        """The covariance of all coefficients, as reported."""

    @abstractmethod
    def estimator(self) -> Estimator:
        """How that covariance was estimated."""

    @abstractmethod
    def scores(self, columns: Ints) -> Scores:
        """What gives the influence rows of some coefficients; shares no array with the user."""

    @abstractmethod
    def rows(self) -> Rows:
        """The observations behind the influence rows."""

    @abstractmethod
    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """The factors and degrees of freedom the library would use with these clusters."""

    def unidentified(self, columns: Ints) -> list[int]:
        """Those of ``columns`` that the data do not determine, though a number is reported."""
        return []

    def unstackable(self, reason: str) -> UnstackableError:
        """The error for a fit whose influence rows cannot be had."""
        return UnstackableError(f"fit {self.label!r} {reason}")
