"""Find which clusters of several fits are the same cluster, and how sure that is."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np
import pandas as pd

from postsel.adapters.grouping import Grouping
from postsel.adapters.rows import Rows, is_default, plain, same_values
from postsel.matching.evidence import MOST_COLUMNS, varies
from postsel.matching.labels import code_count, common_codes, label_kind
from postsel.matching.observations import BY_CONTENT, Matching, MismatchError
from postsel.regression.sums import nests
from postsel.util.arrays import Ints

_CONFLICT = "The fits give different cluster labels to what seem the same rows. As a guess,"


def match_clusters(
    labels: Sequence[Hashable],
    samples: Sequence[Rows],
    groupings: Sequence[Grouping],
    find_rows: Callable[[bool], Matching | None],
) -> tuple[list[Ints], str | None]:
    """For each fit, the common number of each of its own clusters; and why that is a guess."""
    indexes = [g.labels for g in groupings if g.labels is not None]
    if len(indexes) < len(groupings) or len({label_kind(index) for index in indexes}) > 1:
        return _without_labels(samples, groupings, find_rows)
    # Codes that stop at different counts were probably made in each sample, so look harder.
    recoded = all(map(_is_bare, groupings)) and len({g.count for g in groupings}) > 1
    numbers, rows = common_codes(indexes), find_rows(recoded)
    if rows is None or agree(rows.codes, row_units(groupings, numbers)):
        return numbers, _doubt_labels(labels, samples, groupings, rows)
    alike = len({len(own.source) for own in samples}) == 1
    if (linked := _despite_labels(groupings, rows, alike)) is not None:
        return linked, f"{_CONFLICT} the rows were trusted."
    doubt = _doubt_labels(labels, samples, groupings, None)
    return numbers, doubt or (f"{_CONFLICT} the labels were trusted." if alike else None)


def _without_labels(
    samples: Sequence[Rows],
    groupings: Sequence[Grouping],
    find_rows: Callable[[bool], Matching | None],
) -> tuple[list[Ints], str | None]:
    """Link clusters whose labels cannot be compared, by their entities or else their rows."""
    if (entities := _entity_codes(samples, groupings)) is not None:
        return _link(groupings, entities), None
    if (rows := find_rows(False) or find_rows(True)) is None:
        raise MismatchError("Neither the fits' cluster labels nor their rows can be compared.")
    return _link(groupings, rows.codes), rows.doubt


def _despite_labels(
    groupings: Sequence[Grouping], rows: Matching, same_length: bool
) -> list[Ints] | None:
    """Link clusters by rows that contradict their labels; None if the labels deserve more trust."""
    if rows.confirmed:
        return _link(groupings, rows.codes)
    plausible = same_length or not rows.doubt or rows.how == BY_CONTENT
    if plausible and all(map(_is_bare, groupings)):
        with suppress(MismatchError):
            return _link(groupings, rows.codes)
    return None


def _doubt_labels(
    labels: Sequence[Hashable],
    samples: Sequence[Rows],
    groupings: Sequence[Grouping],
    rows: Matching | None,
) -> str | None:
    """Labels need no trust where shared rows place each cluster in the fit that has the most."""
    a, doubt = int(np.argmax([g.count for g in groupings])), None
    trusted = rows is not None and (not rows.doubt or rows.confirmed)
    for b, own in enumerate(groupings):
        if b == a:
            continue
        tied = own.codes[np.isin(rows.codes[b], rows.codes[a])] if rows else own.codes[:0]
        if not (trusted and np.bincount(tied, None, own.count).all()):
            pair = f"Fits {labels[min(a, b)]!r} and {labels[max(a, b)]!r}"
            doubt = _doubt(pair, (samples[a], groupings[a]), (samples[b], own), tied) or doubt
    return doubt


def row_units(groupings: Sequence[Grouping], numbers: list[Ints]) -> list[Ints]:
    """The common number of the cluster of each row of each fit."""
    # A fit that holds every cluster usually has these numbers already, and needs no copy.
    return [
        g.codes if np.array_equal(number, np.arange(len(number))) else number[g.codes]
        for g, number in zip(groupings, numbers, strict=True)
    ]


def agree(rows: list[Ints], units: list[Ints]) -> bool:
    """Whether every row is in the same cluster in all the fits that hold it."""
    home = np.empty(code_count(rows), dtype=np.intp)
    for own, codes in zip(rows, units, strict=True):
        home[own] = codes
    return all(np.array_equal(home[own], codes) for own, codes in zip(rows, units, strict=True))


def _is_bare(grouping: Grouping) -> bool:
    """Whether there are no labels, or they merely count the clusters from 0 or 1."""
    own = grouping.labels
    return own is None or (own.dtype.kind in "iuf" and (is_default(own) or is_default(own - 1)))


def _doubt(
    pair: str, first: tuple[Rows, Grouping], second: tuple[Rows, Grouping], tied: Ints
) -> str | None:
    """Refuse, or give the reason to doubt, labels that no shared rows vouch for."""
    (my_rows, mine), (their_rows, theirs) = first, second
    assert mine.labels is not None and theirs.labels is not None
    common = mine.labels.isin(theirs.labels), theirs.labels.isin(mine.labels)
    if (mine.inferred or theirs.inferred) and not common[0].any():
        return f"{pair} have no entity in common; that their clusters are the entities is a guess."
    bare = [_is_bare(g) and rows.entities is None for rows, g in (first, second)]
    one_call = my_rows.origin is not None and my_rows.origin is their_rows.origin
    if mine.name is not None and mine.name == theirs.name and (one_call or not any(bare)):
        return None
    (here, my_names), (there, their_names) = _traits(*first), _traits(*second)
    if not (named := my_names & their_names) and my_names and their_names and not len(tied):
        by = " and by ".join(repr(min(own, key=str)) for own in (my_names, their_names))
        raise MismatchError(f"{pair} are clustered differently: by {by}.")
    # A column with one value in each cluster must have the same one under the same code.
    moved = False
    for name in (name for name in here if name in there and mine.count < len(my_rows)):
        a, b = pd.Index(here[name]), pd.Index(there[name])
        if varies(here[name]) and not same_values(here[name][common[0]], there[name][common[1]]):
            if all(bare) and a.is_unique and b.is_unique and 2 * b.isin(a).sum() > len(b):
                raise MismatchError(f"{pair} are clustered on codes made separately from {name!r}.")
            moved = True
    if not any(bare) or (named and not moved and (mine.count == theirs.count or not all(bare))):
        return None
    return f"{pair} are clustered on integer codes. That equal codes are one cluster is a guess."


def _traits(rows: Rows, grouping: Grouping) -> tuple[dict[Hashable, np.ndarray], set[Hashable]]:
    """The columns with one value in each cluster; and the names that its labels go by."""
    member = np.empty(grouping.count, dtype=np.intp)
    member[grouping.codes] = np.arange(len(rows))
    columns = ((name, plain(rows.column(name))) for name in rows.names()[:MOST_COLUMNS])
    traits = {n: v[member] for n, v in columns if same_values(v, v[member][grouping.codes])}
    names = {name for name in traits if same_values(traits[name], plain(grouping.labels))}
    return traits, (names | {grouping.name}) - {None}


def _link(groupings: Sequence[Grouping], members: list[Ints]) -> list[Ints]:
    """Identify clusters by the entities or rows they hold with those of the fit that has most."""
    most = int(np.argmax([g.count for g in groupings]))
    home, numbers = np.full(code_count(members), -1), [np.full(g.count, -1) for g in groupings]
    home[members[most]], placed = groupings[most].codes, 0
    while placed < (placed := int(np.sum(home >= 0))):
        for own, grouping, number in zip(members, groupings, numbers, strict=True):
            np.maximum.at(number, grouping.codes, home[own])
            home[own] = np.where(home[own] < 0, number[grouping.codes], home[own])
    pairs = combinations(zip(groupings, numbers, strict=True), 2)
    merged = any(np.bincount(number + 1)[1:].max(initial=0) > 1 for number in numbers)
    if not merged and min(number.min() for number in numbers) < 0:
        raise MismatchError(
            "Some clusters share no row with the other fits, and their codes mean nothing "
            "outside their fit (linearmodels does not keep the labels passed as clusters=)."
        )
    split = not agree(members, row_units(groupings, numbers))
    if merged or split or any(_relinks(*a, *b) for a, b in pairs):
        raise MismatchError("The fits are clustered differently on the same rows.")
    # An order that does not depend on the order of the fits, so that a seed gives the same draws.
    if all(np.array_equal(n, numbers[most]) for n in numbers if len(n) == len(numbers[most])):
        return numbers
    rank = np.argsort(np.argsort(np.unique(home[home >= 0], return_index=True)[1]))
    return [rank[number] for number in numbers]


def _relinks(first: Grouping, mine: Ints, second: Grouping, theirs: Ints) -> bool:
    """Whether these numbers overrule labels that the user gave two fits from one variable."""
    if first.labels is None or second.labels is None or _is_bare(first) or _is_bare(second):
        return False
    two = len({first.name, second.name} - {None}) == 2
    if two or label_kind(first.labels) != label_kind(second.labels):
        return False
    return any(first.labels.get_indexer(second.labels) != pd.Index(mine).get_indexer(theirs))


def _entity_codes(samples: Sequence[Rows], groupings: Sequence[Grouping]) -> list[Ints] | None:
    """Panel entities on a common numbering, if every fit's clusters are made of them."""
    names = {rows.entities.name for rows in samples if rows.entities is not None}
    if len(names) != 1 or any(r.entities is None and not names & {*r.names()} for r in samples):
        return None
    entities = [pd.Index(r.column(*names)) if r.entities is None else r.entities for r in samples]
    if len({label_kind(index) for index in entities}) > 1:
        return None
    codes = common_codes(entities)
    return codes if all(nests(c, g.codes) for c, g in zip(codes, groupings, strict=True)) else None
