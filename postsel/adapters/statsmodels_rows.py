"""Which observations a statsmodels model used."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.rows import (
    Rows,
    contains,
    has_fractions,
    is_irregular,
    plain,
    same_values,
    spread_of_rows,
)
from postsel.regression.sums import nests
from postsel.util.arrays import Ints

# The column behind a dummy such as ``arm[T.cash]`` or ``C(arm, Treatment(2))[T.1]``.
_DUMMY = re.compile(r"(?:C\()?(\w+)(?:[,)][^\[:]*)?\[[^\]]*\]")
# The column behind a term such as ``np.log(wage)`` or ``I(age ** 2)``.
_TRANSFORMED = re.compile(r"[\w.]+\([\d\s.*/+-]*(\w+)[\d\s.*/+-]*\)")


def rows_of(model: Any) -> Rows:
    """Index labels if the data had any, and the whole frame if a formula was used."""
    data = model.data
    labels, n = data.row_labels, len(model.exog)
    missing = getattr(data, "missing_row_idx", [])
    positions = np.delete(np.arange(n + len(missing)), missing)
    variables: dict[Hashable, Any] = {_outcome(model): model.endog}
    variables.update(zip(data.xnames, model.exog.T, strict=False))
    if type(model).__name__ == "WLS":
        variables["(weights)"] = model.weights
    given = getattr(data.orig_exog, "columns", [getattr(data.orig_exog, "name", None)])
    named = all(isinstance(name, str) for name in given)
    source = labels if labels is not None and not missing else pd.RangeIndex(n + len(missing))
    frame: Any = getattr(data, "frame", None)
    place = _frame_rows(frame, labels, positions)
    if place is None or _rows_moved(frame, place, variables, len(frame) == len(source)):
        moved = isinstance(frame, pd.DataFrame) and labels is not None
        return Rows(labels, positions, source, variables, named, moved=moved)
    if place is not positions:
        return Rows(labels, positions, source, variables, named, frame, place, moved=True)
    return Rows(labels, positions, frame.index, variables, named, frame, place, origin=frame)


def _outcome(model: Any) -> Hashable:
    """The outcome's name if the user gave it one, else a key no other fit has."""
    given = model.data.orig_endog
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        return given.columns[0]
    return getattr(given, "name", None) or ("outcome", object())


def _frame_rows(frame: Any, labels: pd.Index | None, positions: Ints) -> Ints | None:
    """Find a fit's labels in the user's frame, which may have been changed since."""
    if not isinstance(frame, pd.DataFrame) or labels is None:
        return None
    if len(frame) > positions[-1] and frame.index[positions].equals(labels):
        return positions
    if not frame.index.is_unique or frame.index.nlevels != labels.nlevels:
        return None
    place = frame.index.get_indexer(labels)
    return None if place.min() < 0 else place


def _rows_moved(
    frame: pd.DataFrame, place: Ints, variables: dict[Hashable, Any], same_length: bool
) -> bool:
    """Whether a frame was sorted or cut since the fit, rather than a column overwritten."""
    some = spread_of_rows(len(place), 500)
    kept, changed, overwritten = [], False, same_length
    for name, values in variables.items():
        term = None if name in frame else _DUMMY.fullmatch(str(name))
        term = None if name in frame else term or _TRANSFORMED.fullmatch(str(name))
        column = term[1] if term else name
        if column not in frame or frame[column].ndim > 1 or np.ndim(values) > 1:
            continue
        now, then = plain(frame[column].iloc[place[some]]), plain(values[some])
        if not (_follows(now, then) if term else same_values(now, then)):
            # Sorting keeps the values of a column, and overwriting it does not.
            elsewhere = bool(term) or contains(plain(frame[column]), plain(values))
            if elsewhere and not term and has_fractions(then):
                return True
            changed, overwritten = True, overwritten and not elsewhere
        elif np.ptp(then) > 0:
            if has_fractions(then) and 2 * len(set(then)) > len(then) and is_irregular(then, some):
                return False
            kept.append(values)
    # A year or a post dummy stands in the same place after most sorts.
    return changed and not any(overwritten or is_irregular(plain(v), place) for v in kept)


def _follows(column: np.ndarray, term: np.ndarray) -> bool:
    """Whether a term is a function of a column, and for numbers one that turns twice at most."""
    if not nests(pd.factorize(column)[0] + 1, term):
        return False
    steps = np.diff(term[np.argsort(column)]) if column.dtype == float else np.empty(0)
    return int(np.count_nonzero(np.diff(np.sign(steps[steps != 0])))) <= 2
