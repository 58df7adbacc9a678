"""What a fit remembers about which observations it used."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.grouping import without_missing_codes
from postsel.util.arrays import Ints

# These formula terms depend on the sample, so they differ between fits for the same row.
_SAMPLE_DEPENDENT = re.compile(r"\b(center|standardize|scale|poly|bs|cr|cc|cs|te)\(|\.\w+\(\)")
# Two columns can agree this many times by luck.
BY_CHANCE = 6


@dataclass(frozen=True, eq=False)
class Rows:
    """The observations of one fit, in the order of its influence rows.

    Attributes
    ----------
    labels : Index or None
        The user's index. None for arrays, and where the library discards it.
    positions : ndarray
        Where each row stood in the data that were passed.
    source : Index
        The index of those data, dropped rows included; a range if there is none.
    variables : dict
        The untransformed model variables by name, the outcome first.
    named : bool
        Whether those names are the user's, and so mean the same in another fit.
    frame : DataFrame or None
        The data the fit kept, with all their columns.
    frame_rows : ndarray or None
        The place of each row in ``frame``.
    entities : Index or None
        The entity of each row, for a panel model.
    origin : object
        The same object in fits whose ``positions`` refer to one and the same data; else None.
    split : tuple or None
        The variable by which the library split the data, and its value here (None for all).
    moved : bool
        Whether the user's frame has been sorted or cut since the fit.
    declared : bool
        Whether the user gave the labels in order to identify the rows.
    """

    labels: pd.Index | None
    positions: Ints
    source: pd.Index
    variables: dict[Hashable, Any]
    named: bool = True
    frame: pd.DataFrame | None = None
    frame_rows: Ints | None = None
    entities: pd.Index | None = None
    origin: object = None
    split: tuple[Hashable, Hashable] | None = None
    moved: bool = False
    declared: bool = False

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Rows":
        """All the rows of a DataFrame."""
        every = np.arange(len(frame))
        return cls(frame.index, every, frame.index, {}, True, frame, every, origin=frame)

    def __len__(self) -> int:
        return len(self.positions)

    def names(self) -> list[Hashable]:
        """The variables that can be looked up, those of the model first."""
        own = [name for name in self.variables if not _SAMPLE_DEPENDENT.search(str(name))]
        levels = [] if self.labels is None else [n for n in self.labels.names if n is not None]
        kept = [] if self.frame is None else self.frame.columns.drop_duplicates(keep=False)
        return list(dict.fromkeys([*(own if self.named else []), *levels, *kept]))

    @cached_property
    def counted(self) -> bool:
        """Whether the index merely numbers the rows, as a reset one does, even after a sort."""
        own = self.labels
        if own is None or own.names != [None] or own.dtype.kind not in "iu":
            return False
        return bool(own.min() >= 0 and own.max() < len(self.source))

    def is_outcome(self, name: Hashable) -> bool:
        """Whether a column is the outcome, or goes into it."""
        outcome = next(iter(self.variables), None)
        return name == outcome or name in re.findall(r"\w+", str(outcome))

    def column(self, name: Hashable, take: Ints | slice = slice(None)) -> Any:
        """The values of one of `names` as an array, for all rows or some."""
        if name in self.variables:
            return self.variables[name][take]
        if self.frame is not None and self.frame_rows is not None and name in self.frame.columns:
            return _values(self.frame[name])[self.frame_rows[take]]
        assert self.labels is not None
        return _values(self.labels[take].get_level_values(self.labels.names.index(name)))


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def plain(values: Any) -> np.ndarray:
    """Values in a form that compares equal across storage types: floats or objects."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return values.astype(float, copy=False)
    series = pd.Series(without_missing_codes(values))
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = pd.Series(np.asarray(series))
    if series.dtype == object:
        series = series.infer_objects()
    if pd.api.types.is_numeric_dtype(series.dtype):
        return series.to_numpy(dtype=float, na_value=np.nan)
    objects = series.to_numpy(dtype=object, copy=True)
    objects[series.isna().to_numpy()] = None
    return objects


def has_fractions(values: np.ndarray) -> bool:
    """Whether a `plain` array holds numbers that are not whole, unlike labels and counters."""
    return values.dtype == float and bool(np.any(np.abs(np.modf(values)[0]) > 0))


def at_one_precision(columns: list[np.ndarray]) -> list[np.ndarray]:
    """`plain` arrays, all rounded to single precision if one was evidently stored that way."""
    if any(values.dtype != float for values in columns):
        return columns
    with np.errstate(over="ignore"):
        rounded = [values.astype(np.float32) for values in columns]
    for values, single in zip(columns, rounded, strict=True):
        # Whole numbers are exact in either precision, and rounding could merge large ids.
        if np.array_equal(values, single, equal_nan=True) and has_fractions(values):
            return rounded
    return columns


def same_values(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two `plain` arrays are equal, missing values included."""
    if first.dtype == second.dtype == float:
        first, second = at_one_precision([first, second])
        return bool(np.array_equal(first, second, equal_nan=True))
    try:
        return bool(np.all((first == second) | (pd.isna(first) & pd.isna(second))))
    except ValueError:  # cells that hold arrays
        return False


def contains(whole: np.ndarray, part: np.ndarray) -> bool:
    """Whether a `plain` array could be some rows of another: no value occurs more often."""
    own, given = (pd.Series(values).value_counts() for values in (part, whole))
    return bool((own <= given.reindex(own.index, fill_value=0)).all())


def is_irregular(values: np.ndarray, positions: Ints) -> bool:
    """Whether a `plain` array has no pattern that other data could share by design.

    Counters and sort keys only rise or fall, and years and assignments in turn repeat with a
    period. ``positions`` are the places of the values in their data, and may have gaps.
    """
    order = np.argsort(positions, kind="stable")
    order = order[~pd.isna(values[order])]
    try:
        codes, distinct = pd.factorize(values[order])
    except TypeError:  # unhashable cells
        return False
    steps = np.diff(values[order] if values.dtype == float else codes)
    if np.count_nonzero(steps) <= BY_CHANCE or steps.min() >= 0 or steps.max() <= 0:
        return False
    places = positions[order] - positions[order[0]]
    # No period shows in values that seldom repeat, or in rows that lie far apart.
    if 2 * len(distinct) > len(codes) or places[-1] > 100 * len(codes):
        return True
    from scipy import fft

    # With each value as an angle, the two autocorrelations meet at a lag that changes nothing.
    waves = np.zeros((2, fft.next_fast_len(2 * places[-1] + 1)), dtype=complex)
    waves[0, places], waves[1, places] = 1, np.exp(1j * codes)
    pairs, equal = fft.ifft(np.abs(fft.fft(waves)) ** 2).real[:, 1 : places[-1] // 2 + 2]
    return not np.any((pairs > BY_CHANCE) & (pairs - equal < 1e-3))


def spread_of_rows(n_rows: int, most: int) -> Ints:
    """Up to ``most`` evenly spaced positions, from the first row to the last."""
    return np.linspace(0, n_rows - 1, min(n_rows, most)).astype(np.intp)


def is_default(index: pd.Index) -> bool:
    """Whether an index merely counts the rows."""
    return index.nlevels == 1 and index.equals(pd.RangeIndex(len(index)))
