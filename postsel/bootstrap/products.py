"""Products of a batch of weights with fixed columns, which is where a bootstrap spends its time.

Weights are turned into numbers a tile at a time, so that they are used while still in the cache.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from postsel.bootstrap.weights import Weights
from postsel.util.arrays import Floats, Ints

_TILE_CELLS = 2**16
# Redundant columns are looked for where that costs little beside the product.
_LONG, _NARROW = 2000, 100
_RANK_TOLERANCE = 1e-13
# Strata are padded to a common size if they differ by less than this factor.
_SIZE_RATIO = 1.15


def _weighted_sums(weights: Weights, units: Ints, columns: Floats) -> Floats:
    """Sums over ``units`` (strata by members) of ``columns`` (strata by members by columns)."""
    n_strata, n_members, width = columns.shape
    step = max(_TILE_CELLS // (n_strata * weights.n_draws), 4 * width)
    total = columns[:, :step].swapaxes(1, 2) @ weights.of(units[:, :step])
    for start in range(step, n_members, step):
        tile = slice(start, start + step)
        total += columns[:, tile].swapaxes(1, 2) @ weights.of(units[:, tile])
    return total


def _independent(columns: Floats) -> tuple[Floats, Floats | None]:
    """Fewer columns and the matrix that restores the rest; dummy regressors leave very few."""
    if len(columns) < _LONG or not 1 < columns.shape[1] <= _NARROW:
        return columns, None
    lengths = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    lengths[lengths == 0] = 1.0
    triangle, order = linalg.qr(np.linalg.qr(columns / lengths, "r"), mode="r", pivoting=True)
    rank = int(np.sum(np.abs(triangle.diagonal()) > _RANK_TOLERANCE))
    if rank == len(order):
        return columns, None
    mixing = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
    kept = order[:rank]
    return columns[:, kept] / lengths[kept], (mixing[:, np.argsort(order)] * lengths).T


class Totals:
    """Weighted sums over all units, for several sets of columns in one product."""

    def __init__(self, n_units: int, *sets: Floats) -> None:
        self._rows, self._units = np.empty((0, n_units)), np.arange(n_units)
        self._spans: list[tuple[slice, Floats | None]] = []
        self._unweighted = np.empty(0)
        for columns in sets:
            self.add(columns)

    @property
    def nbytes(self) -> int:
        """The memory that the columns take."""
        return self._rows.nbytes

    def add(self, columns: Floats) -> None:
        """One more set."""
        (columns, mixing), start = _independent(columns), len(self._rows)
        # Growing in place, so that the columns are never held twice.
        self._rows.resize((start + columns.shape[1], len(self._units)), refcheck=False)
        self._rows[start:] = columns.T
        self._unweighted = np.append(self._unweighted, columns.sum(axis=0))
        self._spans.append((slice(start, len(self._rows)), mixing))

    def __call__(self, weights: Weights | None) -> list[Floats]:
        """For each set, a row per column and a column per draw. None stands for weights of one."""
        if weights is None:
            sums = self._unweighted[:, None]
        else:
            sums = _weighted_sums(weights, self._units[None], self._rows.T[None])[0]
        return [sums[own] if mixing is None else mixing @ sums[own] for own, mixing in self._spans]


@dataclass(frozen=True, eq=False)
class Paired:
    """Sums over strata of a product: the weighted sum of ``left`` times that of a ``right`` column.

    Attributes
    ----------
    strata : ndarray
        The stratum of each unit, or -1 for a unit that takes no part.
    """

    strata: Ints
    left: Floats
    right: Floats

    @property
    def nbytes(self) -> int:
        """The memory that it takes, with the copy that `StratumProducts` sorts."""
        return self.strata.nbytes + 2 * (self.left.nbytes + self.right.nbytes)


def _merged(known: Ints, strata: Ints) -> Ints | None:
    """One numbering for two divisions into strata, if they agree on the units that both have."""
    both = (known >= 0) & (strata >= 0)
    number = known.max() + 1 + np.arange(strata.max() + 1)
    number[strata[both]] = known[both]
    if len(np.unique(number)) < len(number) or np.any(number[strata[both]] != known[both]):
        return None
    return np.where(strata >= 0, number[strata], known)


class _SharedStrata:
    """`Paired` sums that have the same strata, in one product per stratum."""

    def __init__(self, strata: Ints, pairs: list[Paired]) -> None:
        widths = [pair.right.shape[1] for pair in pairs]
        self._lefts, self._n_lefts = np.repeat(np.arange(len(pairs)), widths), len(pairs)
        self._cuts = np.cumsum(widths)[:-1]
        columns = [pair.left for pair in pairs] + [own for pair in pairs for own in pair.right.T]
        order = np.argsort(strata, kind="stable")[np.count_nonzero(strata < 0) :]
        _, starts, sizes = np.unique(strata[order], return_index=True, return_counts=True)
        classes = np.floor(np.log(sizes) / np.log(_SIZE_RATIO))
        self._groups = []
        for alike in (classes == each for each in np.unique(classes)):
            members = np.arange(sizes[alike].max())
            present = members < sizes[alike, None]
            units = order[starts[alike, None] + members * present]
            padded = np.empty((len(units), len(columns), len(members)))
            for place, column in enumerate(columns):
                padded[:, place] = column[units] * present
            self._groups.append((units, padded.swapaxes(1, 2)))

    def __call__(self, weights: Weights) -> list[Floats]:
        total = np.zeros((len(self._lefts), weights.n_draws))
        for units, columns in self._groups:
            step = max(_TILE_CELLS // (max(columns.shape[1:]) * weights.n_draws), 1)
            for start in range(0, len(units), step):
                some = slice(start, start + step)
                sums = _weighted_sums(weights, units[some], columns[some])
                total += np.einsum("skb,skb->kb", sums[:, self._lefts], sums[:, self._n_lefts :])
        return np.split(total, self._cuts)


class StratumProducts:
    """The `Paired` sums of several fits, which share a product where they share their strata."""

    def __init__(self, pairs: dict[int, Paired]) -> None:
        layouts: list[tuple[Ints, list[int]]] = []
        for key, pair in pairs.items():
            for known, keys in layouts:
                if (merged := _merged(known, pair.strata)) is not None:
                    known[:] = merged
                    keys.append(key)
                    break
            else:
                layouts.append((pair.strata.copy(), [key]))
        self._layouts = [
            (keys, _SharedStrata(strata, [pairs[key] for key in keys])) for strata, keys in layouts
        ]

    def __call__(self, weights: Weights) -> dict[int, Floats]:
        """Under each key, a row per ``right`` column and a column per draw."""
        return {
            key: sums
            for keys, product in self._layouts
            for key, sums in zip(keys, product(weights), strict=True)
        }
