"""Number the independent units so that a seed gives the same draws in any order of the rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from postsel.adapters.grouping import sorted_codes
from postsel.adapters.rows import Rows
from postsel.matching.labels import code_count
from postsel.util.arrays import Ints


def contents_of(samples: Sequence[Rows | None]) -> list[list[Any] | None]:
    """Each fit's variables, safe from later changes; one that fits share is copied once."""
    distinct = {id(v): v for rows in samples if rows for v in rows.variables.values()}
    copies = {key: values.copy() for key, values in distinct.items()}
    return [[copies[id(v)] for v in rows.variables.values()] if rows else None for rows in samples]


def in_order(units: list[Ints], contents: Sequence[list[Any] | None]) -> tuple[list[Ints], int]:
    """Some fits' units without gaps, ordered by their ``contents`` if given, and how many."""
    used = np.zeros(code_count(units), dtype=bool)
    keys = np.zeros(len(used), dtype=np.uint64)
    for own, variables in zip(units, contents, strict=True):
        used[own] = True
        if variables is not None:
            keys[own] += _content_keys(variables)
    order = np.flatnonzero(used)
    order = order[np.argsort(keys[order], kind="stable")]
    if np.array_equal(order, np.arange(len(used))):
        return units, len(order)
    rank = np.empty(len(used), dtype=np.intp)
    rank[order] = np.arange(len(order))
    return [rank[own] for own in units], len(order)


def _content_keys(variables: list[Any]) -> np.ndarray:
    """A hash of each row's ranks, so equal for rows that are interchangeable in the model."""
    keys = np.zeros(len(variables[0]), dtype=np.uint64)
    for values in variables:
        ranks, distinct = sorted_codes(values)
        keys = _scatter(keys + (ranks + 2).astype(np.uint64))
        if len(distinct) == len(keys):
            break
    # The same ranks in another fit must give other keys, whatever the order or units of the fits.
    sizes = np.abs(np.asarray(variables[0], dtype=float))
    shape = round(1e8 * sizes.mean() / np.sqrt(np.mean(sizes**2))) if sizes.any() else 0
    return _scatter(_scatter(keys + np.uint64(shape)) + keys.sum())


def _scatter(keys: np.ndarray) -> np.ndarray:
    """Multiply by a large odd number and fold the high bits down, twice."""
    for _ in range(2):
        keys = keys * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys
