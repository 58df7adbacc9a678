"""Number the labels of several fits on one common, sorted list."""

from collections.abc import Iterable, Sequence, Sized
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import sparse

from postsel.adapters.grouping import sorted_codes
from postsel.util.arrays import Ints

_NUMBERS = ("integer", "floating", "mixed-integer-float", "boolean", "decimal")
# Fits that hold at least a tenth of all rows, on average, are compared as dense arrays.
_DENSE, _CELLS_AT_ONCE = 10, 2**21


def label_kind(labels: pd.Index) -> tuple[tuple[str, bool], ...]:
    """Each level's type, and whether it has a time zone. Labels of different kinds never match."""
    levels = labels.levels if isinstance(labels, pd.MultiIndex) else [labels]
    levels = [getattr(level, "categories", level) for level in levels]
    kinds = [pd.api.types.infer_dtype(level).removesuffix("64") for level in levels]
    return tuple(
        ("number" if kind in _NUMBERS else kind, getattr(level, "tz", None) is not None)
        for kind, level in zip(kinds, levels, strict=True)
    )


def in_level_order(labels: pd.Index, model: pd.Index) -> pd.Index:
    """Labels with their levels in the order of ``model``, if they are the same levels."""
    names = list(model.names)
    same = 1 < len(set(names)) == labels.nlevels and set(labels.names) == set(names)
    return labels.reorder_levels(names) if same else labels


def common_codes(indexes: Sequence[pd.Index]) -> list[Ints]:
    """For each index, the rank of each of its labels among the labels of all."""
    if len(indexes) > 1 and all(index.equals(indexes[0]) for index in indexes):
        return common_codes(indexes[:1]) * len(indexes)
    if (ranks := _ranks_of_counters(indexes)) is not None:
        return ranks
    codes = np.zeros(sum(map(len, indexes)), dtype=np.intp)
    for level in range(indexes[0].nlevels):
        parts = [index.get_level_values(level) for index in indexes]
        if any(part.dtype != parts[0].dtype for part in parts):
            parts = [part.astype(object) for part in parts]
        inner = sorted_codes(parts[0].append(parts[1:]))[0]
        inner -= inner.min()
        codes = pd.factorize(codes * (inner.max() + 1) + inner, sort=True)[0] if level else inner
    return by_fit(codes, indexes)


def _ranks_of_counters(indexes: Sequence[pd.Index]) -> list[Ints] | None:
    """`common_codes` without sorting or piling up, for integers that leave few gaps."""
    if not all(index.dtype == np.int64 and len(index) for index in indexes):
        return None
    low, high = min(int(i.min()) for i in indexes), max(int(i.max()) for i in indexes)
    if high - low > 2 * sum(map(len, indexes)):
        return None
    used = np.zeros(high - low + 1, dtype=bool)
    for index in indexes:
        used[index.to_numpy() - low] = True
    ranks = np.cumsum(used, dtype=np.intp) - 1
    return [ranks[index.to_numpy() - low] for index in indexes]


def joint_codes(columns: Iterable[np.ndarray], n_rows: int) -> Ints:
    """Number the distinct rows of some columns, leaving out those with unhashable cells."""
    joined = np.zeros(n_rows, dtype=np.intp)
    for values in columns:
        with suppress(TypeError):
            joined = pd.factorize(joined * (n_rows + 1) + pd.factorize(values)[0] + 1)[0]
    return joined


def by_fit(piled: np.ndarray, fits: Iterable[Sized]) -> list[np.ndarray]:
    """Cut rows that were piled up, one fit after another, into those of each."""
    return np.split(piled, np.cumsum([len(fit) for fit in fits])[:-1])


def code_count(codes: Iterable[Ints]) -> int:
    """One more than the highest code in any fit."""
    return max(int(own.max()) for own in codes) + 1


def overlaps(codes: Sequence[Ints]) -> Ints:
    """How many codes each pair of fits shares; no fit may hold a code twice."""
    if all(np.array_equal(own, codes[0]) for own in codes):
        return np.full((len(codes), len(codes)), len(codes[0]))
    if len(codes) * (count := code_count(codes)) <= _DENSE * sum(map(len, codes)):
        holds = np.zeros((len(codes), count), dtype=bool)
        for row, own in zip(holds, codes, strict=True):
            row[own] = True
        step = max(_CELLS_AT_ONCE // len(codes), 1)
        parts = (holds[:, start : start + step].astype(float) for start in range(0, count, step))
        return np.asarray(sum(part @ part.T for part in parts), dtype=np.intp)
    flat, ends = np.concatenate(codes), np.cumsum([0, *map(len, codes)])
    held = sparse.csr_array((np.ones(len(flat), dtype=np.float32), flat, ends))
    return (held @ held.T).toarray().astype(np.intp)
