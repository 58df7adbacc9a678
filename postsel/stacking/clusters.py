"""Find which clusters of several fits are the same cluster."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from postsel.adapters.record import Grouping, nests, sorted_codes
from postsel.adapters.rows import Rows, is_default, plain, same_values
from postsel.arrays import Ints
from postsel.errors import warn
from postsel.stacking.labels import common_codes, label_kind
from postsel.stacking.observations import Matching, UnmatchedRowsError, match_rows

_REMEDY = "Pass groups= (a Series or a column name) to cluster every fit the same way."


class ClusterMismatchError(ValueError):
    """Two fits do not group their rows in the same way, or may not."""


class ClusterMatcher:
    """Aligns the groupings of several fits, checking them against the rows they share."""

    def __init__(self, labels: Sequence[Hashable], samples: Sequence[Rows]) -> None:
        self._labels, self._samples = labels, samples

    @cached_property
    def _quick_matching(self) -> Matching | None:
        return self._try_matching(search=False)

    def _try_matching(self, search: bool) -> Matching | None:
        try:
            return match_rows(self._labels, self._samples, search)
        except UnmatchedRowsError:
            return None

    def align(self, groupings: Sequence[Grouping]) -> list[Ints]:
        """For each fit, the common number of each of its own groups."""
        indexes = [g.labels for g in groupings if g.labels is not None]
        if len(indexes) < len(groupings) or len({label_kind(i) for i in indexes}) > 1:
            return self._link(groupings)
        numbers = common_codes(indexes)
        matching = self._quick_matching
        if matching is not None and not _agree(matching.codes, groupings, numbers):
            if matching.doubt is None:
                return self._link(groupings)
            warn(
                "The fits give different cluster labels to rows in the same place. They were "
                "taken to be different samples, and clusters were matched by label. If they "
                f"are one sample clustered in two ways, this is wrong. {_REMEDY}"
            )
            matching = None
        self._check_unshared(groupings, numbers, matching)
        return numbers

    def _check_unshared(
        self, groupings: Sequence[Grouping], numbers: list[Ints], matching: Matching | None
    ) -> None:
        """Check the labels of fits that have no common row to vouch for them."""
        seen = np.zeros(0, dtype=bool)
        if matching is not None:
            seen = np.zeros(max(int(code.max()) for code in matching.codes) + 1, dtype=bool)
        for fit, grouping in enumerate(groupings):
            vouched = fit == 0
            if matching is not None:
                vouched = vouched or bool(seen[matching.codes[fit]].any())
                seen[matching.codes[fit]] = True
            if vouched:
                continue
            pair = f"Fits {self._labels[0]!r} and {self._labels[fit]!r}"
            both = (groupings[0], self._samples[0]), (grouping, self._samples[fit])
            if _different_variables(*both):
                raise ClusterMismatchError(
                    f"{pair} are clustered differently: by {groupings[0].name!r} and by "
                    f"{grouping.name!r}. {_REMEDY}"
                )
            if (name := _recoded_from(*both)) is not None:
                raise ClusterMismatchError(
                    f"{pair} seem to be clustered on integer codes made separately from "
                    f"{name!r}, so that equal codes are different clusters. {_REMEDY}"
                )
            inferred = grouping.inferred or groupings[0].inferred
            if inferred and not np.isin(numbers[fit], numbers[0]).any():
                warn(
                    f"{pair} have no entity in common, and linearmodels does not keep cluster "
                    "labels. Their clusters coincide with their entities and were taken to be "
                    f"them. If a cluster spans both fits, this is wrong. {_REMEDY}"
                )

    def _link(self, groupings: Sequence[Grouping]) -> list[Ints]:
        """Identify clusters by the entities or rows they hold, where labels cannot be trusted."""
        members = self._entity_codes(groupings)
        if members is None:
            matching = self._quick_matching or self._try_matching(search=True)
            if matching is None or matching.doubt is not None:
                raise ClusterMismatchError(
                    "The fits' cluster labels cannot be compared (they are of different types, "
                    f"or the library did not keep them), nor can their rows. {_REMEDY}"
                )
            members = matching.codes
        home = np.full(max(int(codes.max()) for codes in members) + 1, -1)
        numbers: dict[int, Ints] = {}
        waiting = sorted(range(len(groupings)), key=lambda fit: -groupings[fit].count)
        total = 0
        while waiting:
            for fit in waiting:
                number = self._known_clusters(fit, groupings[fit], home[members[fit]])
                new = np.flatnonzero(number < 0)
                # Unrecognised clusters are new only if they can be none of the known ones.
                if not len(new) or len(number) - len(new) == total:
                    break
            else:
                raise ClusterMismatchError(
                    f"Some clusters of fit {self._labels[fit]!r} share no row with the other "
                    "fits, and their labels are codes that mean nothing outside it (linearmodels "
                    f"does not keep the labels passed as clusters=). {_REMEDY}"
                )
            number[new] = total + np.arange(len(new))
            total += len(new)
            home[members[fit]] = number[groupings[fit].codes]
            numbers[fit] = number
            waiting.remove(fit)
        rank = _canonical_ranks(list(numbers.values()), home, total)
        return [rank[numbers[fit]] for fit in range(len(groupings))]

    def _known_clusters(self, fit: int, grouping: Grouping, homes: Ints) -> Ints:
        """The known cluster that each of a fit's clusters is, or -1."""
        shared = homes >= 0
        own, known = grouping.codes[shared], homes[shared]
        if len(own) and not (nests(own, known) and nests(known, own)):
            raise ClusterMismatchError(
                f"Fit {self._labels[fit]!r} is clustered differently from the others: rows that "
                f"share a cluster in one fit do not in another (or an index was reset). {_REMEDY}"
            )
        number = np.full(grouping.count, -1)
        number[own] = known
        return number

    def _entity_codes(self, groupings: Sequence[Grouping]) -> list[Ints] | None:
        """Panel entities on a common numbering, if every fit's clusters are made of them."""
        names = [rows.entities.name for rows in self._samples if rows.entities is not None]
        entities = []
        for rows in self._samples:
            if rows.entities is not None:
                entities.append(rows.entities)
            elif names and names[0] in rows.names():
                entities.append(pd.Index(rows.column(names[0])))
            else:
                return None
        if len(set(names)) > 1 or len({label_kind(index) for index in entities}) > 1:
            return None
        codes = common_codes(entities)
        nested = all(nests(code, g.codes) for code, g in zip(codes, groupings, strict=True))
        return codes if nested else None


def _agree(rows: list[Ints], groupings: Sequence[Grouping], numbers: list[Ints]) -> bool:
    """Whether every row has the same label in all the fits that hold it."""
    home = np.full(max(int(code.max()) for code in rows) + 1, -1)
    for code, grouping, number in zip(rows, groupings, numbers, strict=True):
        own, known = number[grouping.codes], home[code]
        if np.any((known >= 0) & (known != own)):
            return False
        home[code] = own
    return True


def _canonical_ranks(numbers: list[Ints], home: Ints, total: int) -> Ints:
    """An order of the clusters that does not depend on the order of the fits."""
    complete = [number for number in numbers if len(number) == total]
    if complete and all(np.array_equal(number, complete[0]) for number in complete):
        return np.argsort(complete[0])  # libraries number clusters in the order of their labels
    first_member = np.unique(home[home >= 0], return_index=True)[1]
    return np.argsort(np.argsort(first_member))


def _row_labels(grouping: Grouping) -> np.ndarray:
    assert grouping.labels is not None
    return plain(grouping.labels)[grouping.codes]


def _variable_names(grouping: Grouping, rows: Rows) -> set[Hashable]:
    """The grouping's own name, and those of the columns that hold the same labels."""
    labels, head = _row_labels(grouping), np.arange(min(len(rows), 50))
    names = {
        name
        for name in rows.names()
        if same_values(plain(rows.column(name, head)), labels[head])
        and same_values(plain(rows.column(name)), labels)
    }
    return names if grouping.name is None else names | {grouping.name}


def _different_variables(first: tuple[Grouping, Rows], second: tuple[Grouping, Rows]) -> bool:
    if first[0].name is not None and first[0].name == second[0].name:
        return False
    mine, theirs = _variable_names(*first), _variable_names(*second)
    return bool(mine and theirs and not mine & theirs)


def _recoded_from(first: tuple[Grouping, Rows], second: tuple[Grouping, Rows]) -> Hashable:
    """A column that groups both fits as their codes do, but pairs the groups differently."""
    if not all(g.labels is not None and is_default(g.labels) for g, _ in (first, second)):
        return None
    given = bool(_variable_names(*first) & _variable_names(*second))
    known = set(second[1].names())
    for name in (name for name in first[1].names() if name in known):
        mine, theirs = (_label_of_each(grouping, rows, name) for grouping, rows in (first, second))
        if mine is None or theirs is None:
            continue
        place = mine.get_indexer(theirs)
        moved = np.any((place >= 0) & (place != np.arange(len(theirs))))
        if moved or (not given and np.any(place[: len(mine)] < 0)):
            return name
    return None


def _label_of_each(grouping: Grouping, rows: Rows, name: Hashable) -> pd.Index | None:
    """The value of a column in each group, if the groups are numbered from that column."""
    try:
        codes, labels = sorted_codes(rows.column(name))
    except TypeError:  # unhashable cells
        return None
    if codes.min() < 0 or not any(
        np.array_equal(numbering, grouping.codes) for numbering in (codes, pd.factorize(codes)[0])
    ):
        return None
    return labels[codes[np.unique(grouping.codes, return_index=True)[1]]]
