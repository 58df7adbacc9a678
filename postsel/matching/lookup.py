"""Read an argument such as ``groups`` or ``id`` into labels for each fit's rows."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.grouping import Grouping
from postsel.adapters.rows import Rows, contains, plain, same_values
from postsel.errors import Argument, Message, listing, suggest, warn
from postsel.matching.labels import in_level_order
from postsel.matching.observations import BY_LABEL, BY_POSITION, Matching, MismatchError
from postsel.regression.sums import nests
from postsel.util.arrays import Ints

_DATA = Argument("data", ...)
_REMEDY = Message(
    "Pass a column name (with ",
    _DATA,
    ", if the fits do not keep that column), or a dict from each fit's label to an array with one "
    "label for each row, in that fit's own order.",
)
_MOVED = Message(
    "Its data were sorted or cut after the fit. Refit, or pass ", _DATA, " as they were."
)


def read_labels(
    given: Any,
    name: str,
    labels: Sequence[Hashable],
    samples: Sequence[Rows],
    data: pd.DataFrame | None = None,
    on_guess: Callable[[str], None] = warn,
) -> list[tuple[Grouping, ...]]:
    """For each fit, a grouping of its rows by each column that the argument ``name`` gives."""
    argument = Argument(name)
    if (own := isinstance(given, Mapping)) and (absent := [n for n in labels if n not in given]):
        raise ValueError(
            Message(argument, f" has no entry for {listing(absent)}, only {listing(given)}.")
        )
    ways = [_ways(given[label] if own else given, argument) for label in labels]
    if len({*map(len, ways)}) > 1 or not ways[0]:
        raise ValueError(
            Message(argument, " must give all fits the same number of columns, one or more.")
        )
    found = []
    for way in zip(*ways, strict=True):
        column = _Column(argument, data, own)
        try:
            found.append([column.read(*fit) for fit in zip(way, labels, samples, strict=True)])
            if doubt := column.check():
                on_guess(Message(argument, " may be on the wrong rows. ", doubt, " ", _REMEDY))
        except MismatchError as error:
            message = Message(argument, " cannot be aligned. ", error, " ", _REMEDY)
            raise ValueError(message) from None
    return list(zip(*found, strict=True))


def _ways(given: Any, argument: Argument) -> list[Any]:
    """The names, Series or arrays that make up an argument."""
    if isinstance(given, pd.DataFrame):
        return [column for _, column in given.items()]
    if isinstance(given, str | pd.Series):
        return [given]
    if not hasattr(given, "__len__") or isinstance(given, Mapping | set):
        raise TypeError(
            Message(argument, " must be a column name, or a list, Series, array or dict.")
        )
    # A longer list of strings holds labels, not column names.
    if len(given) < 10 and all(isinstance(way, str | pd.Series) for way in given):
        return list(given)
    return list(np.asarray(given).reshape(len(given), -1).T)


class _Column:
    """Puts one column of labels on the rows of each fit in turn."""

    def __init__(self, argument: Argument, data: pd.DataFrame | None, own_order: bool) -> None:
        self.argument, self.own_order = argument, own_order
        self.data = Rows.of_frame(pd.DataFrame() if data is None else data)
        # Where each fit's rows stand in a source outside it, and any doubt, unless it has a
        # column to check the labels by.
        self.source: Rows | None = None
        self.places: dict[Hashable, tuple[Rows, Ints]] = {}
        self.unchecked: dict[Hashable, str | None] = {}
        self._last: tuple[pd.Series, Grouping] | None = None

    def read(self, way: Any, label: Hashable, rows: Rows) -> Grouping:
        name = way if isinstance(way, str) else getattr(way, "name", None)
        if isinstance(way, str) and way not in rows.names():
            if way not in self.data.names():
                raise self._no_column(way, label, rows)
            way = pd.Series(self.data.column(way), self.data.source)
        values = rows.column(way) if isinstance(way, str) else self._aligned(way, label, rows)
        if n := np.count_nonzero((grouping := self._grouping(values, name)).codes < 0):
            raise ValueError(
                Message(
                    self.argument,
                    f" is missing for {n} of the rows of fit {label!r}. Fill it in, or drop those "
                    "rows and refit.",
                )
            )
        return grouping

    def _grouping(self, values: Any, name: Hashable) -> Grouping:
        """Neighbouring fits often have the same labels, and then share one grouping."""
        labels = pd.Series(values, copy=False)
        if self._last is None or self._last[1].name != name or not labels.equals(self._last[0]):
            self._last = labels, Grouping.of(values, name)
        return self._last[1]

    def _no_column(self, name: str, label: Hashable, rows: Rows) -> ValueError:
        if rows.frame is not None or self.data:
            hint = suggest(name, [*rows.names(), *self.data.names()])
        elif rows.moved:
            hint = _MOVED
        else:
            hint = Message("It kept no frame: pass ", _DATA, f" or data[{name!r}].")
        given = replace(self.argument, value=name)
        return ValueError(Message(given, f" is not a column in the data of fit {label!r}. ", hint))

    def _aligned(self, way: Any, label: Hashable, rows: Rows) -> Any:
        series = isinstance(way, pd.Series)
        if self.own_order and len(way) in (len(rows), len(rows.source)):
            index = list(way.index) if series else []
            if rows.labels is not None and index != [*rows.labels] and {*index} == {*rows.labels}:
                raise MismatchError(f"Its Series for fit {label!r} is in another order.")
            return np.asarray(way)[rows.positions if len(way) > len(rows) else slice(None)]
        if not series or way.name not in rows.names():
            place = self._place(way, label, rows)
            reordered = series and not way.index.is_monotonic_increasing
            if reordered and rows.labels is None and not self._in_data(way):
                raise MismatchError(
                    f"Fit {label!r} kept no index, and the Series may have been reordered. If it "
                    "is in the order of the fit's data, pass its .to_numpy()."
                )
            return (way.array if series else way)[place]
        own = plain(rows.column(way.name))
        try:
            values = way.array[self._place(way, label, rows)]
        except MismatchError:
            if not contains(plain(way), own):
                raise
            values = rows.column(way.name)
        self.unchecked.pop(label, None)
        # The Series may be a recoding of the fit's column, but not its labels put on other rows.
        moved = not same_values(own, plain(values)) and contains(plain(way), own)
        codes = Grouping.of(values).codes
        if codes.min() >= 0 and (moved or not nests(Grouping.of(own).codes + 1, codes)):
            raise MismatchError(
                Message(
                    f"It contradicts the column of that name in fit {label!r}. Was an index "
                    "reset? Pass ",
                    replace(self.argument, value=way.name),
                    ", or rename a Series that is another variable.",
                )
            )
        return values

    def _in_data(self, way: Any) -> bool:
        return isinstance(way, pd.Series) and way.index.equals(self.data.source)

    def _place(self, way: Any, label: Hashable, rows: Rows) -> Ints:
        """Where a fit's rows stand in a Series or an array; notes what `check` needs."""
        series, in_data = isinstance(way, pd.Series), self._in_data(way)
        if series:
            self.source = source = self.data if in_data else Rows.of_frame(way.to_frame()[[]])
            if (keyed := _key_index(source, rows)) is not None:
                return _by_index(keyed, way, label, rows)
        if series and rows.labels is not None:
            place = _by_index(way.index, way, label, rows)
            # A panel's row numbers would pass for the identifiers of its units.
            unnamed = all(rows.labels.names) and not any(way.index.names)
            if rows.declared and unnamed and len(way) != len(rows.source):
                raise MismatchError(
                    f"The rows of fit {label!r} are indexed by {listing(rows.labels.names)}, and "
                    "the Series is not. Give its data that index, with set_index."
                )
        else:
            place = _by_position(way, label, rows)
        if place is rows.positions or (way.index.is_unique and np.bincount(place).max() == 1):
            self.places[label] = rows, place
        self.unchecked[label] = _doubt(label, rows, place, series, in_data)
        return place

    def check(self) -> str | None:
        """Labels from outside the fits are right only if a row of them means the same to all."""
        doubt = next(filter(None, self.unchecked.values()), None)
        if self.own_order or not (self.unchecked and self.places):
            return doubt
        if self.source is not None:
            self.places[f"{self.argument}="] = self.source, self.source.positions
        samples, places = zip(*self.places.values(), strict=True)
        how = BY_POSITION if self.source is None else BY_LABEL
        found = Matching(samples, list(places), how).graded(list(self.places))
        doubtful = how == BY_LABEL or any(own.differing for own in found.evidence.values())
        return doubt or (found.doubt if doubtful else None)


def _key_index(source: Rows, rows: Rows) -> pd.Index | None:
    """The columns named like a fit's index, which identify rows as a reset index does not."""
    names = [] if rows.labels is None else rows.labels.names
    if not (keys := [name for name in names if name in source.names()]):
        return None
    return pd.DataFrame({key: source.column(key) for key in keys}).set_index(keys).index


def _doubt(label: Hashable, rows: Rows, place: Ints, series: bool, in_data: bool) -> str | None:
    """Why it is a guess that a fit's rows stand at ``place`` in a Series or an array."""
    if rows.moved and (not series or (rows.frame is None and not in_data)):
        return Message(f"The alignment with fit {label!r} is a guess. ", _MOVED)
    if series and (rows.labels is None or (any(rows.labels.names) and place is not rows.positions)):
        return (
            f"Fit {label!r} kept no such index, so the alignment is a guess. If the labels are in "
            "the order of its data, pass them as an array."
        )
    return None


def _by_position(way: Any, label: Hashable, rows: Rows) -> Ints:
    if len(way) != len(rows.source):
        raise MismatchError(f"Fit {label!r} had {len(rows.source)} rows, not {len(way)}.")
    return rows.positions


def _by_index(index: pd.Index, values: pd.Series, label: Hashable, rows: Rows) -> Ints:
    assert rows.labels is not None
    wanted, index = rows.labels, in_level_order(index, rows.labels)
    if len(index) == len(rows.source) and index[rows.positions].equals(wanted):
        return rows.positions
    if index.nlevels < wanted.nlevels and index.name is not None and index.name in wanted.names:
        wanted = wanted.get_level_values(index.name)
    elif rows.entities is not None and index.nlevels > wanted.nlevels:
        index = index.get_level_values(0)  # a between regression has one row per entity
    first = np.flatnonzero(~index.duplicated())
    if index.nlevels != wanted.nlevels or (place := index[first].get_indexer(wanted)).min() < 0:
        raise MismatchError(f"It has no entry for rows of fit {label!r}. Index it like the data.")
    if len(first) < len(index) and not nests(pd.factorize(index)[0] + 1, Grouping.of(values).codes):
        raise MismatchError(f"It gives several clusters to one index label of fit {label!r}.")
    return first[place]
