"""Divisions of a fit's rows into clusters, periods or panel units."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataMissingValue

from postsel.util.arrays import Ints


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
    if isinstance(values, pd.Series | pd.Index):
        values = values.array
    if isinstance(values, pd.arrays.NumpyExtensionArray):
        values = np.asarray(values)
    codes, found = pd.factorize(without_missing_codes(values))
    labels = pd.Index(np.asarray(found), tupleize_cols=False)
    try:
        order = labels.argsort()
    except TypeError:  # numbers and strings mixed
        order = np.argsort([repr(label) for label in labels])
    rank = np.full(len(order) + 1, -1, dtype=np.intp)
    rank[order] = np.arange(len(order))
    return rank[codes], labels[order]


def without_missing_codes(values: Any) -> Any:
    """None in place of Stata's ``.`` and ``.a`` to ``.z``, which pandas can read as objects."""
    if getattr(values, "dtype", None) != np.dtype(object):
        return values
    if not pd.api.types.infer_dtype(values).startswith("mixed"):
        return values
    return np.where([isinstance(value, StataMissingValue) for value in values], None, values)


def cluster_terms(clusters: tuple[Grouping, ...]) -> tuple[Grouping, ...]:
    """The groupings summed over: one, or two and their intersection."""
    return clusters if len(clusters) == 1 else (*clusters, clusters[0].crossed(clusters[1]))
