"""Judge from the data whether rows paired by label or position are the same observations."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from postsel.adapters.rows import Rows, is_default, plain, same_values
from postsel.arrays import Ints
from postsel.errors import listing
from postsel.stacking.labels import label_kind

# A reset index shifts every later row, so a spread of rows that ends with the last one shows it.
_ROWS_COMPARED = 2000
_COLUMNS_COMPARED = 30


@dataclass(frozen=True)
class Verdict:
    """Whether paired rows are the same observations, and what speaks against it."""

    answer: Literal["same", "doubtful", "different"]
    reason: str = ""


def compare_rows(first: Rows, second: Rows, here: Ints, there: Ints, by_label: bool) -> Verdict:
    """Compare rows ``here`` of one fit with rows ``there`` of another."""
    if first.frame is not None and first.frame is second.frame:
        assert first.frame_rows is not None and second.frame_rows is not None
        if np.array_equal(first.frame_rows[here], second.frame_rows[there]):
            return Verdict("same")
    some = np.linspace(0, len(here) - 1, min(len(here), _ROWS_COMPARED)).astype(np.intp)
    here, there = here[some], there[some]
    if not by_label and _labels_differ(first, second, here, there):
        return Verdict("different", "the paired rows have different index labels")
    agreeing, differing = [], []
    for name in _shared_names(first, second, by_label):
        values = plain(first.column(name, here))
        if not same_values(values, plain(second.column(name, there))):
            differing.append(name)
        elif _is_fingerprint(values):
            return Verdict("same")
        elif _varies(values):
            agreeing.append(name)
    if differing:
        reason = f"the paired rows hold different values of {listing(differing, most=3)}"
        # One column name is often reused for each outcome in turn.
        reused = agreeing and all(_is_outcome(name, first, second) for name in differing)
        return Verdict("doubtful" if reused else "different", reason)
    mine, theirs = _varying_columns(first, here), _varying_columns(second, there)
    if agreeing or set(mine) & set(theirs):
        return Verdict("same")
    lengths = len(first.source), len(second.source)
    counted = not by_label or (is_default(first.source) and is_default(second.source))
    if lengths[0] != lengths[1] and counted:
        reason = f"their data have {lengths[0]} and {lengths[1]} rows and no variable in common"
        return Verdict("doubtful" if by_label else "different", reason)
    anonymous = not (by_label and first.named and second.named)
    if anonymous and len(mine) > 1 and len(theirs) > 1:
        return Verdict("doubtful", "they have no variable in common")
    return Verdict("same")


def _labels_differ(first: Rows, second: Rows, here: Ints, there: Ints) -> bool:
    """Whether indexes that are of a kind, though not unique, contradict the positions."""
    if first.labels is None or second.labels is None or first.labels.names != second.labels.names:
        return False
    alike = label_kind(first.labels) == label_kind(second.labels)
    return alike and not first.labels[here].equals(second.labels[there])


def _shared_names(first: Rows, second: Rows, by_label: bool) -> list[Hashable]:
    known = set(second.names()) - {"(weights)"}
    if by_label and first.labels is not None:
        known -= set(first.labels.names)  # these agree by construction
    return [name for name in first.names() if name in known][:_COLUMNS_COMPARED]


def _varies(values: np.ndarray) -> bool:
    return not same_values(values[1:], values[:-1])


def _is_fingerprint(values: np.ndarray) -> bool:
    """Whether agreement cannot come from the design, as it can for counters and treatments."""
    if values.dtype != float:
        return False
    values = values[~np.isnan(values)]
    rising = values[1:] > values[:-1]
    turns = np.count_nonzero(rising[1:] != rising[:-1])
    return bool(len(pd.unique(values)) > max(len(values) / 2, 9) and turns > len(values) / 4)


def _is_outcome(name: Hashable, *fits: Rows) -> bool:
    outcomes = [next(iter(rows.variables)) for rows in fits]
    return all(name == y or name in re.findall(r"\w+", str(y)) for y in outcomes)


def _varying_columns(rows: Rows, take: Ints) -> list[bytes]:
    """The model's variables, to be recognised by their values where names say nothing."""
    arrays = list(rows.variables.values())[:_COLUMNS_COMPARED]
    columns = (plain(values[take]) for values in arrays)
    return [values.tobytes() for values in columns if values.dtype == float and _varies(values)]


def common_identifier(first: Rows, second: Rows) -> Hashable:
    """A column that names each row of both fits once, and mostly by the same names."""
    for name in _shared_names(first, second, by_label=False):
        head = plain(first.column(name, slice(_ROWS_COMPARED)))
        if len(head) < 10 or not pd.api.types.is_scalar(head[0]) or len(set(head)) < len(head):
            continue
        mine, theirs = (pd.Index(plain(rows.column(name))) for rows in (first, second))
        if mine.is_unique and theirs.is_unique and 2 * mine.isin(theirs).sum() > len(mine):
            return name
    return None
