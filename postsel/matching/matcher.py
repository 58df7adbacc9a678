"""The one place where a matching is taken as declared, found evident, or said to be a guess."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.grouping import Grouping
from postsel.adapters.rows import Rows
from postsel.errors import Argument, Message, warn
from postsel.matching.clusters import agree, match_clusters, row_units
from postsel.matching.guess import Guess
from postsel.matching.labels import code_count, common_codes, label_kind
from postsel.matching.lookup import read_labels
from postsel.matching.observations import BY_CONTENT, BY_ID, Matching, MismatchError, match_rows
from postsel.util.arrays import Ints

_ID, _GROUPS = Argument("id", ...), Argument("groups", ...)
_INDEPENDENT = Argument("independent", True)
_FOR_ROWS = Message(
    " Pass ",
    _ID,
    " with the column that identifies an observation, ",
    _GROUPS,
    " to cluster the fits, or ",
    _INDEPENDENT,
    " if they share nothing. Give each version of a redefined column its own name.",
)
_FOR_CLUSTERS = Message(
    " Pass ",
    _GROUPS,
    " with the column of cluster labels (and ",
    Argument("data", ...),
    ", if the fits do not keep that column), or ",
    _INDEPENDENT,
    " if the fits share no cluster.",
)
# Each fit's groupings; and for each way of grouping, the common number of each row of each fit.
Labelled = tuple[list[tuple[Grouping, ...]], list[list[Ints]]]


class Matcher:
    """Matches the rows and clusters of some fits. ``guessed`` records the first guess, if any."""

    def __init__(self, labels: list[Hashable], samples: list[Rows], id: Any, data: Any) -> None:
        self.labels, self.samples, self.data = labels, samples, data
        self.guessed: Guess | None = None
        self._declared = None if id is None else self._read_id(id)
        self._found: dict[bool, Matching | None] = {}

    def _guess(self, guess: Guess, *pieces: str) -> None:
        warn(*pieces)
        self.guessed = self.guessed or guess

    def _pair(self, a: int, b: int) -> str:
        return f"fits {self.labels[a]!r} and {self.labels[b]!r}"

    def _read(self, given: Any, argument: str) -> Labelled:
        on_guess = partial(self._guess, Guess("labels"))
        found = read_labels(given, argument, self.labels, self.samples, self.data, on_guess)
        ways = list(zip(*found, strict=True))
        if any(len({label_kind(g.labels) for g in way}) > 1 for way in ways):
            raise ValueError(
                Message(
                    Argument(argument), " holds labels of different types. Convert them to one."
                )
            )
        return found, [row_units(way, common_codes([g.labels for g in way])) for way in ways]

    def _read_id(self, id: Any) -> Matching:
        codes, *others = self._read(id, "id")[1]
        if others:
            columns = zip(codes, *others, strict=True)
            codes = common_codes([pd.MultiIndex.from_arrays(own) for own in columns])
        if repeats := [self.labels[i] for i, own in enumerate(codes) if np.bincount(own).max() > 1]:
            raise ValueError(
                Message(
                    Argument("id"),
                    f" repeats in fit {repeats[0]!r}. Name all the columns that identify an "
                    "observation, as in ",
                    Argument("id", ["firm", "year"]),
                    ", or pass this one as ",
                    _GROUPS,
                    ".",
                )
            )
        declared = Matching(self.samples, codes, BY_ID)
        # Waves may differ in anything, but identifiers made in each sample agree in nothing.
        if odd := [pair for pair, e in declared.evidence.items() if not (e.reused or e.confirmed)]:
            warn(
                f"No column shows that rows with one id in {self._pair(*odd[0])} are the same, and "
                "some differ. If id was made separately in each sample, make it before the split."
            )
        return declared

    def _known_rows(self, search: bool) -> Matching | None:
        if search not in self._found:
            other = self._found.get(not search)
            serves = other is not None and other.how != BY_CONTENT
            self._found[search] = other if serves else self._find_rows(search)
        return self._found[search]

    def _find_rows(self, search: bool) -> Matching | None:
        try:
            return self._declared or match_rows(self.labels, self.samples, search)
        except MismatchError as error:
            self._refusal = Message(error, _FOR_ROWS)
            return None

    def rows(self) -> Matching:
        """The matching of rows, for fits whose covariance rests on it."""
        if (found := self._known_rows(True)) is None:
            raise ValueError(self._refusal)
        doubt = found.doubt
        if found is not self._declared and (twins := next(found.twins(), None)):
            doubt = f"That {self._pair(*twins[:2])} are independent is a guess: {twins[2]}."
        if doubt is not None:
            self._guess(Guess("rows"), doubt, _FOR_ROWS)
        return found

    def clusters(self, groupings: Sequence[Grouping]) -> list[Ints]:
        """For each fit, the common number of each of its own clusters or periods."""
        try:
            numbers, doubt = match_clusters(self.labels, self.samples, groupings, self._known_rows)
        except MismatchError as error:
            raise ValueError(Message(error, _FOR_CLUSTERS)) from None
        if doubt is not None:
            self._guess(Guess("clusters"), doubt, _FOR_CLUSTERS)
        return numbers

    def plausibility(self, fit: int, groupings: Sequence[Grouping]) -> int:
        """Whether groupings of the first fit and another match: 0 no, 1 by a guess, 2 evidently."""
        pair = Matcher([0, fit], [self.samples[0], self.samples[fit]], None, None)
        try:
            return 1 + (not match_clusters([0, fit], pair.samples, groupings, pair._known_rows)[1])
        except MismatchError:
            return 0

    def groups(self, groups: Any, independent: bool) -> Labelled:
        """The declared clusters."""
        (found, units), name = self._read(groups, "groups"), Argument("groups")
        if len(units) > 2:
            raise ValueError(
                Message(name, f" must give one or two ways of clustering; got {len(units)}.")
            )
        if few := [self.labels[i] for i, own in enumerate(found) if min(g.count for g in own) < 2]:
            raise ValueError(
                Message(name, f" puts all rows of fit {few[0]!r} in one cluster; two are needed.")
            )
        if independent:
            self.check_independent()
            apart = ([pd.MultiIndex.from_product([[i], u]) for i, u in enumerate(w)] for w in units)
            return found, [common_codes(way) for way in apart]
        # A Series is placed by an index that may have been reset, so it is worth a search.
        rows = self._known_rows(isinstance(groups, pd.Series | pd.DataFrame))
        if rows and not all(agree(rows.codes, way) for way in units) and rows.confirmed:
            warn(
                name,
                " gives one row different labels in two fits. Make them before the split, "
                "and if an index was reset, pass a dict with each fit's labels in its own order.",
            )
        return found, units

    def shared_rows(self) -> int | None:
        """How many rows are in more than one fit; None if that is not known."""
        if (rows := self._known_rows(False)) and not rows.doubt:
            holders = np.zeros(code_count(rows.codes), dtype=np.intp)
            for own in rows.codes:
                holders[own] += 1
            return int(np.sum(holders > 1))
        return None

    def check_independent(self) -> None:
        """Refuse fits that plainly share rows, and warn of those that seem to."""
        if (rows := self._known_rows(True)) is None:
            return
        for pair, evidence in ((pair, e) for pair, e in rows.evidence.items() if len(e.here)):
            seen = Message(
                _INDEPENDENT, f", but {self._pair(*pair)} share {len(evidence.here):,} rows"
            )
            if rows is self._declared or (evidence.identical and rows.how != BY_CONTENT):
                raise ValueError(Message(seen, f" by {rows.how}. Leave it out."))
            if evidence.confirmed and not evidence.differing:
                return warn(seen, " of equal values. If they are the same people, pass ", _ID, ".")
