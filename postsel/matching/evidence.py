"""What the data say about rows of two fits that have been paired."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from postsel.adapters import rows as data
from postsel.adapters.rows import Rows, plain, same_values
from postsel.matching.labels import joint_codes
from postsel.util.arrays import Ints

# These bound the work. A reset index shifts every later row, so a spread of rows shows it.
MOST_ROWS, MOST_COLUMNS = 2000, 30


class Evidence:
    """The rows that two fits share if ``mine`` and ``theirs`` number them, column by column.

    ``agreeing`` columns vary and are equal, or merely rescaled. ``reused`` says that only outcomes
    are ``differing``, as when one column holds each outcome in turn.
    """

    def __init__(self, first: Rows, mine: Ints, second: Rows, theirs: Ints) -> None:
        # Every pair of fits holds these, so they are kept narrow.
        narrow: type = np.int32 if max(len(mine), len(theirs)) < 2**31 else np.intp
        here: Ints = np.arange(len(mine), dtype=narrow)
        there = here
        if not np.array_equal(mine, theirs):
            _, here, there = np.intersect1d(mine, theirs, assume_unique=True, return_indices=True)
            here, there = here.astype(narrow), there.astype(narrow)
        self.fits, self.here, self.there = (first, second), here, there
        self._mine = mine
        self.agreeing: list[Hashable] = []
        self.differing: list[Hashable] = []
        self.same_source = (
            first.origin is not None
            and first.origin is second.origin
            and first.split == second.split
            and np.array_equal(first.positions[here], second.positions[there])
        )
        if len(here) and not self.same_source:
            some = np.argsort(here)[data.spread_of_rows(len(here), MOST_ROWS)]
            self._compare(first, second, here[some], there[some])
        self.reused = all(first.is_outcome(n) and second.is_outcome(n) for n in self.differing)
        self.one_index = self.same_source or (self.reused and first.source.is_(second.source))

    def _compare(self, first: Rows, second: Rows, here: Ints, there: Ints) -> None:
        # The models' own variables come first, and dummies last.
        shared = {*first.names()} & {*second.names()} - {"(weights)"}
        ordered = dict.fromkeys([*first.variables, *second.variables, *first.names()])
        names = sorted(filter(shared.__contains__, ordered), key=lambda n: "[" in str(n))
        # An index agrees by construction.
        levels = [] if first.labels is None or second.labels is None else first.labels.names
        for name in names[:MOST_COLUMNS]:
            mine, theirs = plain(first.column(name, here)), plain(second.column(name, there))
            if mine.dtype != theirs.dtype:  # numbers in one and text in the other
                mine, theirs = (joint_codes([values], len(values)) for values in (mine, theirs))
            if not (same_values(mine, theirs) or _is_rescaled(mine, theirs)):
                self.differing.append(name)
            elif name not in levels and varies(mine):
                # A measurement settles `confirmed` at once, so it goes first.
                self.agreeing.insert(0 if data.has_fractions(mine) else len(self.agreeing), name)
        # Arrays have no names, so their columns are recognised by value.
        others = [n for n in second.variables or second.names() if n not in shared][:MOST_COLUMNS]
        known = {plain(second.column(name, there)).tobytes() for name in others}
        for name in [name for name in first.variables if name not in shared][:MOST_COLUMNS]:
            if varies(mine := plain(first.column(name, here))) and mine.tobytes() in known:
                self.agreeing.append(name)

    @cached_property
    def confirmed(self) -> bool:
        """Whether they agree in a column that different rows would not share by design."""
        first, second = self.fits
        orders = first.positions[self.here], second.positions[self.there], self._mine[self.here]
        places = [own for own in orders if own is orders[0] or not np.array_equal(own, orders[0])]
        columns = (plain(first.column(name, self.here)) for name in self.agreeing)
        irregular = (all(data.is_irregular(values, own) for own in places) for values in columns)
        return self.one_index or any(irregular)

    @property
    def identical(self) -> bool:
        """Whether they agree in everything, an outcome included, beyond design."""
        outcome = any(rows.is_outcome(name) for name in self.agreeing for rows in self.fits)
        return self.same_source or (outcome and not self.differing and self.confirmed)

    @property
    def redefined(self) -> bool:
        """Whether the columns that agree tell most rows apart, so that others may differ."""
        # A column with one value in each fit marks two waves, whose people share their traits.
        for name in self.differing:
            if not any(varies(plain(rows.column(name))) for rows in self.fits):
                return False
        columns = (plain(self.fits[0].column(name, self.here)) for name in self.agreeing)
        alone = np.bincount(joint_codes(columns, len(self.here))) == 1
        return self.confirmed and 2 * alone.sum() > len(self.here)


def varies(values: np.ndarray) -> bool:
    """Whether a `plain` array holds more than one value."""
    return not same_values(values[1:], values[:-1])


def _is_rescaled(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether one column is the other standardised, logged or winsorised."""
    if not (data.has_fractions(first) or data.has_fractions(second)):
        return False
    first, second = (values[np.isfinite(first) & np.isfinite(second)] for values in (first, second))
    # The column that the data are sorted by rises in different samples too.
    turns = np.any(np.diff(first) > 0) and np.any(np.diff(first) < 0)
    rising = np.all(np.diff(second[np.lexsort((second, first))]) >= 0)
    return bool(turns and rising and varies(second) and len(first) > data.BY_CHANCE)
