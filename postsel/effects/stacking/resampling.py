"""What a multiplier bootstrap needs from the fits, kept apart from the user's objects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.grouping import sorted_codes
from postsel.adapters.record import UnstackableError
from postsel.effects.stacking.member import Member
from postsel.effects.stacking.original import Original
from postsel.matching.labels import code_count
from postsel.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Resampling:
    """Fits whose rows fall into independent units.

    Attributes
    ----------
    units : list of ndarray
        For each member, the cluster or observation of each row, numbered across members.
    originals : list
        Each least-squares member's data as the user gave them, for reassigning a treatment.
    contents : list of list of ndarray, or None
        Each member's variables, where its rows have no labels to put them in order.
    unchecked : sequence of ndarray
        The members' reported covariances, if not yet compared with their influence rows.
    data : DataFrame or None
        Where to look up columns that the fits do not keep.
    """

    members: list[Member]
    units: list[Ints]
    originals: list[Original | None]
    contents: list[list[Any]] | None = None
    unchecked: Sequence[Floats] = ()
    data: pd.DataFrame | None = None

    @classmethod
    def side_by_side(cls, parts: Sequence["Resampling | str"]) -> "Resampling | str":
        """Lone fits that share no unit; or the first reason why one cannot be resampled."""
        usable = [part for part in parts if not isinstance(part, str)]
        if len(usable) < len(parts):
            return next(part for part in parts if isinstance(part, str))
        if len({part.members[0].by_row for part in usable}) > 1:
            return "some fits are clustered and others are not"
        starts = np.cumsum([0, *(code_count(part.units) for part in usable[:-1])])
        return cls(
            [part.members[0] for part in usable],
            [start + part._canonical() for start, part in zip(starts, usable, strict=True)],
            [part.originals[0] for part in usable],
            unchecked=[part.unchecked[0] for part in usable],
        )

    def _canonical(self) -> Ints:
        return self.tested(self.members[0].places[0] + 1)[1][0]

    @cached_property
    def obstacle(self) -> str | None:
        """Why the influence rows cannot be used after all."""
        for member, reported in zip(self.members, self.unchecked, strict=False):
            try:
                member.check(member.influence(), reported)
            except UnstackableError as error:
                return str(error)
        return None

    def tested(self, n_tested: int) -> tuple[list[Member], list[Ints], int]:
        """The members among the first effects, their units in canonical order, and how many."""
        chosen = [i for i, member in enumerate(self.members) if member.places[0] < n_tested]
        used = np.zeros(code_count(self.units[i] for i in chosen), dtype=bool)
        for i in chosen:
            used[self.units[i]] = True
        order = np.flatnonzero(used)
        if self.contents is not None:
            keys = np.zeros(len(used), dtype=np.uint64)
            for i in chosen:
                keys[self.units[i]] += _content_keys(self.contents[i])
            order = order[np.argsort(keys[order], kind="stable")]
        rank = np.empty(len(used), dtype=np.intp)
        rank[order] = np.arange(len(order))
        unchanged = np.array_equal(order, np.arange(len(used)))
        units = [self.units[i] if unchanged else rank[self.units[i]] for i in chosen]
        return [self.members[i] for i in chosen], units, len(order)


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
