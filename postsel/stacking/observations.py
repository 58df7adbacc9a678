"""Find which rows of several fits are the same observation."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from postsel.adapters.rows import Rows, at_one_precision, plain
from postsel.arrays import Ints
from postsel.stacking.evidence import compare_rows
from postsel.stacking.labels import common_codes, in_level_order, label_kind

REMEDY = (
    "Keep the original index when you take subsamples (no reset_index, no arrays), or name a "
    "column that identifies the observation or its cluster with groups=."
)


class UnmatchedRowsError(ValueError):
    """There is no telling which rows of two fits are the same observation."""


@dataclass(frozen=True, eq=False)
class Matching:
    """A number for each row of each fit, equal where the observation is the same.

    Attributes
    ----------
    by_label : bool
        Whether the numbers follow the sorted index, and so survive a shuffle of the rows.
    doubt : str or None
        A warning to give if anything rests on the matching.
    """

    codes: list[Ints]
    by_label: bool
    doubt: str | None = None


def match_rows(
    labels: Sequence[Hashable], samples: Sequence[Rows], search: bool = True
) -> Matching:
    """Match rows by index label; without a usable one, by position or (``search``) content."""
    indexes = _usable_indexes(samples)
    if indexes is not None:
        codes = common_codes(indexes)
        if all(index.is_unique for index in indexes):
            try:
                return Matching(codes, True, _verify(labels, samples, codes, by_label=True))
            except UnmatchedRowsError:
                # Subsamples of data with a duplicated index may each have a unique one.
                if all(rows.source.is_unique for rows in samples):
                    raise
    codes = [rows.positions for rows in samples]
    try:
        return Matching(codes, False, _verify(labels, samples, codes, by_label=False))
    except UnmatchedRowsError:
        found = _match_content(samples) if search else None
        if found is None:
            raise
        return Matching(found, False)


def _usable_indexes(samples: Sequence[Rows]) -> list[pd.Index] | None:
    indexes = [rows.labels for rows in samples if rows.labels is not None]
    if len(indexes) < len(samples):
        return None
    indexes = [in_level_order(index, indexes[0]) for index in indexes]
    if len({label_kind(index) for index in indexes}) > 1:
        return None
    return indexes if all(_same_variable(indexes[0], index) for index in indexes) else None


def _same_variable(first: pd.Index, second: pd.Index) -> bool:
    """An index on one variable says nothing about an index on another."""
    if list(first.names) == list(second.names) or first.equals(second):
        return True
    return None in (*first.names, *second.names) and bool(first.isin(second).any())


def _verify(
    labels: Sequence[Hashable], samples: Sequence[Rows], codes: list[Ints], by_label: bool
) -> str | None:
    """Compare each row with its first appearance; raise on a conflict, return any doubt."""
    owner = np.full(max(int(code.max()) for code in codes) + 1, -1)
    place = np.empty_like(owner)
    how = "index label" if by_label else "position, for want of a common unique index"
    doubt = None
    for number, (rows, code) in enumerate(zip(samples, codes, strict=True)):
        owners = owner[code]
        earlier = np.flatnonzero(np.bincount(owners + 1)[1:]).tolist()
        if number and not by_label and not earlier and not _same_source(rows, samples[0]):
            raise UnmatchedRowsError(
                f"Fits {labels[0]!r} and {labels[number]!r} come from different data and have "
                f"no common unique index, so their rows cannot be matched. {REMEDY}"
            )
        for other in earlier:
            shared = np.flatnonzero(owners == other)
            verdict = compare_rows(samples[other], rows, place[code[shared]], shared, by_label)
            pairing = f"Rows of fits {labels[other]!r} and {labels[number]!r} were paired by {how}"
            if verdict.answer == "different":
                raise UnmatchedRowsError(
                    f"{pairing}, but {verdict.reason}, so they are not the same observations. "
                    f"Was an index reset? {REMEDY}"
                )
            if verdict.answer == "doubtful":
                doubt = doubt or (
                    f"{pairing}, although {verdict.reason}. If they are not the same "
                    f"observations, the joint covariance is wrong. {REMEDY}"
                )
        new = np.flatnonzero(owners < 0)
        owner[code[new]], place[code[new]] = number, new
    return doubt


def _same_source(first: Rows, second: Rows) -> bool:
    """Whether disjoint positions can be trusted to mean disjoint observations."""
    if first.frame is not None and second.frame is not None:
        return first.frame is second.frame
    return first.source.equals(second.source)


def _match_content(samples: Sequence[Rows]) -> list[Ints] | None:
    """Match rows that are equal in every shared column, or give up where that could mislead."""
    known = set.intersection(*(set(rows.names()) for rows in samples))
    names = [name for name in samples[0].names() if name in known and name != "(weights)"]
    if not names:
        return None
    cuts = np.cumsum([len(rows) for rows in samples])
    content = np.zeros(cuts[-1], dtype=np.intp)
    fewest = cuts[-1]
    for name in names:
        parts = at_one_precision([plain(rows.column(name)) for rows in samples])
        try:
            column = pd.factorize(np.concatenate(parts))[0] + 1
        except TypeError:  # unhashable cells
            continue
        content = pd.factorize(content * (column.max() + 1) + column)[0]
        if all(pd.Index(part).is_unique for part in np.split(column, cuts[:-1])):
            fewest = min(fewest, len(np.unique(column)))
    counts = np.array(
        [np.bincount(c, minlength=content.max() + 1) for c in np.split(content, cuts[:-1])]
    )
    most = counts.max(axis=0)
    if most.sum() - fewest > max(4, min(map(len, samples)) // 20):
        return None  # an identifier finds many more common rows, so some column was redefined
    if most.max() > 1:
        # Identical rows are interchangeable only if they are identical to every model as well,
        # and are the same people only if each fit has all of them or none.
        complete = all(rows.frame is not None and _covers(rows, known) for rows in samples)
        if not complete or np.any((counts > 0) & (counts < most)):
            return None
    starts = np.cumsum(most) - most
    parts = np.split(content, cuts[:-1])
    return [starts[part] + pd.Series(part).groupby(part).cumcount().to_numpy() for part in parts]


def _covers(rows: Rows, known: set[Hashable]) -> bool:
    assert rows.frame is not None
    return all(name in known for name in rows.variables if name in rows.frame.columns)
