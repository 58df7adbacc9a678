"""Find which rows of several fits are the same observation, and how sure that is."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree

from postsel.adapters.rows import Rows, plain
from postsel.errors import listing
from postsel.matching.content import match_content
from postsel.matching.evidence import MOST_COLUMNS, Evidence
from postsel.matching.labels import by_fit, common_codes, in_level_order, label_kind, overlaps
from postsel.util.arrays import Ints

BY_ID, BY_LABEL, BY_POSITION, BY_CONTENT = "id", "index label", "position", "their values"


class MismatchError(ValueError):
    """The data contradict a pairing of rows or clusters."""


class Matching:
    """``codes`` number each fit's rows, alike where the observation is the same.

    ``evidence`` holds enough pairs of fits to connect them all. ``doubt`` says why the
    matching is a guess, and is None if it is declared or evident.
    """

    def __init__(self, samples: Sequence[Rows], codes: list[Ints], how: str) -> None:
        self.samples, self.codes, self.how, self.shared = samples, codes, how, overlaps(codes)
        self.doubt: str | None = None
        widths = [len(rows.names()) + 1 for rows in samples]
        ties = np.triu(self.shared * np.minimum.outer(widths, widths) + 1.0, 1)
        pairs = np.sort(np.transpose(minimum_spanning_tree(-ties).nonzero())).tolist()
        fits = list(zip(samples, codes, strict=True))
        self.evidence = {(a, b): Evidence(*fits[a], *fits[b]) for a, b in pairs}

    @property
    def confirmed(self) -> bool:
        """Whether it is declared, or the data bear out every pairing."""
        paired = (evidence for evidence in self.evidence.values() if len(evidence.here))
        return self.how == BY_ID or all(e.reused and e.confirmed for e in paired)

    def graded(self, labels: Sequence[Hashable]) -> "Matching":
        """Note why this is a guess, if it is; refuse it if the data contradict it."""
        for (a, b), evidence in self.evidence.items():
            refused, reason = self._grade(evidence)
            pairing = f"The rows of {labels[a]!r} and {labels[b]!r} were paired by {self.how}"
            if refused:
                raise MismatchError(f"{pairing}, but {reason}. Was an index reset?")
            self.doubt = self.doubt or (reason and f"{pairing}, which is a guess: {reason}.")
        return self

    def _grade(self, evidence: Evidence) -> tuple[bool, str | None]:
        """Whether a pairing is refused, and what speaks against it; nothing, if it is evident."""
        (first, second), how, disjoint = evidence.fits, self.how, not len(evidence.here)
        if how == BY_POSITION and first.labels is not None and second.labels is not None:
            mine, theirs = first.labels[evidence.here], second.labels[evidence.there]
            alike = mine.names == theirs.names and label_kind(mine) == label_kind(theirs)
            if alike and not mine.equals(theirs):
                return True, "the paired rows have different index labels"
        if evidence.one_index:
            return False, None
        if names := listing(evidence.differing, most=3):
            reused = evidence.reused and evidence.agreeing
            refused = not (reused or (how != BY_POSITION and evidence.redefined))
            return refused, f"the paired rows hold different values of {names}"
        if how == BY_LABEL:
            # A reset index that is no shorter shows only in a column that both fits have.
            blind = _needs_a_column(first, second) and not (disjoint or evidence.agreeing)
            reset = any(self._may_be_reset(r) or (blind and r.counted) for r in evidence.fits)
            doubtful = reset and not evidence.confirmed
            return False, "no column shows that neither index was reset" if doubtful else None
        if how == BY_CONTENT:
            split = first.split and second.split and first.split[0] == second.split[0]
            if disjoint and not (split and first.split != second.split):
                return False, "no rows are equal, so the fits are treated as independent"
            return False, None if split else "they have no common index"
        if len(first.source) != len(second.source):
            return not evidence.agreeing, "their data differ in length"
        tabular = all(rows.frame is not None or rows.labels is not None for rows in evidence.fits)
        return False, None if tabular and evidence.identical else "they have no common index"

    def _may_be_reset(self, rows: Rows) -> bool:
        """Whether an index counts fewer rows than others reach, and none takes up its count."""
        indexes = (r.labels for r in self.samples if rows.counted and r.labels is not None)
        ends = [(own.min(), own.max()) for own in indexes if own.dtype.kind in "if"]
        past = [low for low, high in ends if high >= len(rows.source)]
        return bool(past) and len(rows.source) not in past

    def twins(self) -> Iterator[tuple[int, int, str]]:
        """Fits that share no row and yet seem to hold the same units, as data in long form do."""
        samples, disjoint = self.samples, self.shared == 0
        names = {fit: samples[fit].names()[:MOST_COLUMNS] for fit in np.unique(disjoint.nonzero())}
        for name in dict.fromkeys(name for own in names.values() for name in own):
            columns = {f: plain(samples[f].column(name)) for f in names if name in names[f]}
            keys = {f: v for f, v in columns.items() if np.isscalar(v[0]) and pd.Index(v).is_unique}
            if own := list(keys):
                codes = pd.factorize(np.concatenate([*keys.values()]))[0] + 1
                shared = overlaps(by_fit(codes, keys.values()))
                most = 2 * shared > np.minimum.outer(shared.diagonal(), shared.diagonal())
                for i, j in np.argwhere(most & disjoint[np.ix_(own, own)]):
                    yield own[i], own[j], f"the same values of {name!r} occur in both"
        for a, b in pairwise(sorted(names, key=lambda fit: len(samples[fit].source))):
            one, two = pair = samples[a], samples[b]
            orders = [[rows.positions for rows in pair]]
            if self.how == BY_LABEL and one.labels.dtype.kind == "i":  # rows may have been dropped
                orders += [[np.array(r.labels - r.labels[end]) for r in pair] for end in (0, -1)]
            if disjoint[a, b] and any(Evidence(one, x, two, y).confirmed for x, y in orders):
                yield a, b, "their rows hold the same values in the same order"


def _needs_a_column(first: Rows, second: Rows) -> bool:
    """Whether a pairing by labels needs a column to bear it out.

    A declared index is taken at its word, unless the other has another name, as row numbers have
    beside identifiers.
    """
    if (first.declared or second.declared) and first.source.names == second.source.names:
        return False
    return bool(first.variables and second.variables)


def match_rows(labels: Sequence[Hashable], samples: Sequence[Rows], search: bool) -> Matching:
    """Match rows by index label; without a usable one, by position or (``search``) content."""
    indexes = [r.labels for r in samples if r.labels is not None and r.labels.is_unique]
    indexes = [in_level_order(index, indexes[0]) for index in indexes]
    if len(indexes) == len(samples) and all(_comparable(indexes[0], own) for own in indexes):
        try:
            return Matching(samples, common_codes(indexes), BY_LABEL).graded(labels)
        except MismatchError:
            # Subsamples of data with a duplicated index may each have a unique one.
            if all(rows.source.is_unique for rows in samples):
                raise
    try:
        return Matching(samples, [rows.positions for rows in samples], BY_POSITION).graded(labels)
    except MismatchError:
        wanted = search or all(rows.split for rows in samples)
        if not wanted or (codes := match_content(samples)) is None:
            raise
    return Matching(samples, codes, BY_CONTENT).graded(labels)


def _comparable(first: pd.Index, second: pd.Index) -> bool:
    """An index on one variable says nothing about an index on another."""
    unnamed = None in (*first.names, *second.names)
    return label_kind(first) == label_kind(second) and (
        first.names == second.names or first.equals(second) or (unnamed and any(first.isin(second)))
    )
