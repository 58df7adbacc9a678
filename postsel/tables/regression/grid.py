"""Fits against coefficients, either way round."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

from postsel.tables.content import Cell, Column, Content, Panel, Row
from postsel.tables.entries import TARGETS, Effect, Rank
from postsel.tables.markup import Text, join, one_title
from postsel.tables.numbers import Figure, Line
from postsel.tables.options import Labels
from postsel.tables.regression.cells import CORRECTED, CellStyle
from postsel.tables.regression.items import (
    Coordinate,
    Item,
    in_one_row,
    in_order,
    significant,
    sole_rows,
)
from postsel.tables.regression.statistics import Statistic, Statistics


@dataclass(frozen=True)
class _Beside:
    """A column of a statistic, with a line for each row that has one."""

    statistic: Statistic
    specification: Hashable
    lines: Mapping[Coordinate, Line]


@dataclass(frozen=True)
class Grid:
    """Effects and the statistics of their fits.

    The fits are in columns unless ``transposed``. With ``titles_all``, even a family of one row or
    column has its title.
    """

    items: Sequence[Item]
    statistics: Statistics
    style: CellStyle
    labels: Labels
    significant_only: bool
    order: Callable[[Effect], Rank] | None
    transposed: bool
    titles_all: bool

    def _keys(self, item: Item) -> tuple[Coordinate, Coordinate]:
        """An item's row and column. Specifications are always groups of columns."""
        if self.transposed:
            return item.fit.under(None), item.row.under(item.fit.specification)
        return item.row, item.fit

    @cached_property
    def _cells(self) -> dict[tuple[Coordinate, Coordinate], Item]:
        items = significant(self.items) if self.significant_only else self.items
        if names := dict.fromkeys(sole_rows(self.items).values()):
            joined = join(" / ", map(self.labels.joined, names))
            items = in_one_row(items, () if self.transposed else (joined,))
        return {self._keys(item): item for item in items}

    @cached_property
    def _axes(self) -> tuple[list[Coordinate], list[Coordinate]]:
        """The rows and the columns. Sorting is of the rows, or of the columns if there is one."""
        cells, order = self._cells, self.order
        rows, columns = zip(*cells, strict=True)
        ranked = sorted(cells, key=lambda keys: order(cells[keys].effect)) if order else []
        if len(set(rows)) > 1:
            return in_order(rows, (row for row, _ in ranked)), in_order(columns)
        return in_order(rows), in_order(columns, (column for _, column in ranked))

    @cached_property
    def _untitled(self) -> set[Hashable]:
        """The families whose title would be a second heading for their one row or column."""
        if self.titles_all:
            return set()
        keys = {key.under(None) for item in self.items for key in (item.fit, item.row)}
        sizes = Counter(key.family for key in keys)
        return {family for family, size in sizes.items() if size == 1} - {TARGETS}

    def _titles(self, key: Coordinate, every: bool = False) -> tuple[Text, ...]:
        """What stands over a key. CSV has ``every`` family's title."""
        family = key.family if every or key.family not in self._untitled else None
        titles = (key.specification, family, key.panel)
        return self.labels.each(title for title in titles if title is not None)

    def contents(self) -> Iterator[Content]:
        """The forms of the table, best first."""
        rows, columns = self._axes
        present = {line for item in self._cells.values() for line in self._printed(item, False)}
        # One column of cells would make a tall thin table, so its lines go side by side.
        thin = len(columns) == 1 and len(rows) > 1
        for groups in self.style.splits(present, thin):
            yield self._content(groups, thin or len(groups) > 1 or self.style.one_line)

    def _content(self, groups: list[list[str]], spread: bool) -> Content:
        rows, columns = self._axes
        beside, below = self._statistics
        # From left to right: a statistic, or a column of effects with one group of its lines.
        slots: list[_Beside | tuple[Coordinate, list[str]]] = []
        for specification, own in groupby(columns, key=lambda key: key.specification):
            mine = [each for each in beside if each.specification == specification is not None]
            slots += _around([(k, g) for k in own for g in groups if self._is_used(k, g)], mine)
        slots = _around(slots, [each for each in beside if each.specification is None])
        depth = max(1, *(len(key.name) for key in rows))

        panels = []
        for over, keys in groupby(rows, key=lambda key: key._replace(name=())):
            body = tuple(self._row(key, slots, groups, depth) for key in keys)
            title, whole = (self._titles(over, every) for every in (False, True))
            panels.append(Panel(one_title(title), body, csv_title=one_title(whole)))
        footer = []
        for statistic, values in below.items():
            field = self.style.fields(groups[0][0])[:1]
            cells = (
                Cell()
                if isinstance(slot, _Beside) or slot[1] is not groups[0]
                else _cell(values.get(slot[0], ()), field)
                for slot in slots
            )
            stubs = (*self.labels.headings(statistic.path), *[""] * (depth - 1))
            footer.append(Row(stubs, tuple(cells)))
        if footer:
            panels.append(Panel(None, tuple(footer), footer=True))
        return Content(
            stub_headings=("",) * depth,
            columns=tuple(self._column(slot, groups, spread) for slot in slots),
            panels=tuple(panels),
            numbered=True,
            one_line=self.style.one_line,
        )

    def _is_used(self, column: Coordinate, lines: list[str]) -> bool:
        """A table of one-line rows has no room for corrected columns that are empty."""
        if not self.style.one_line or lines[0] not in CORRECTED or lines[0] == self.style.lines[0]:
            return True
        items = (item for (_, key), item in self._cells.items() if key == column)
        return any(lines[0] in self._printed(item, False) for item in items)

    @cached_property
    def _statistics(self) -> tuple[list[_Beside], Statistics]:
        """Those that are columns, and those that are rows of the footer, by column."""
        if not self.transposed:
            return [], self.statistics
        rows, columns = self._axes
        fits = dict.fromkeys(item.fit for item in self._cells.values())
        specifications = dict.fromkeys(key.specification for key in columns)
        by_row = {
            statistic: {
                title: {r: values.get(r.under(title), ()) for r in rows if r.under(title) in fits}
                for title in specifications
            }
            for statistic, values in self.statistics.items()
        }
        shared = {statistic: _shared(own.values()) for statistic, own in by_row.items()}
        # The specifications share all the groups' means, or none.
        means_differ = any(lines is None for each, lines in shared.items() if each.leads)
        beside, below = [], {}
        for statistic, own in by_row.items():
            if not statistic.leads and all(len(set(lines.values())) == 1 for lines in own.values()):
                below[statistic] = {k: next(iter(own[k.specification].values())) for k in columns}
            elif (lines := shared[statistic]) and not (statistic.leads and means_differ):
                beside.append(_Beside(statistic, None, lines))
            else:
                beside += [_Beside(statistic, t, x) for t, x in own.items() if any(x.values())]
        return beside, below

    def _column(
        self, slot: _Beside | tuple[Coordinate, list[str]], groups: list[list[str]], spread: bool
    ) -> Column:
        if isinstance(slot, _Beside):
            *over, own = self.labels.headings(slot.statistic.path)
            path = (*self._titles(Coordinate((), specification=slot.specification)), *over)
            return Column((*path, "N" if own == "Observations" else own), slot.statistic.fields)
        key, lines = slot
        name = self.labels.each(key.name)
        path, whole = (*self._titles(key), *name), (*self._titles(key, every=True), *name)
        has_statistics = any(each.specification is not None for each in self._statistics[0])
        if has_statistics and not (name or spread):
            path += self.labels.headings([self.style.heading(lines[0])])
        elif key.specification is not None and len({k.under(None) for k in self._axes[1]}) == 1:
            path = (*path[1:], path[0])  # one heading over the specifications, not one under each
        fields = tuple(field for line in lines for field in self.style.fields(line))
        if spread:
            path += self.labels.headings([self.style.heading(*lines)])
        # On a narrow page, a line's corrected figures move under its estimate.
        folds = self.style.one_line and lines[0] in CORRECTED
        return Column(
            path or ("",), fields, csv_path=whole, folds_by=groups.index(lines) if folds else 0
        )

    def _printed(self, item: Item | None, dagger: bool) -> dict[str, Line]:
        return {} if item is None else self.style.printed(item.effect, item.scale, dagger)

    def _row(
        self,
        key: Coordinate,
        slots: Sequence[_Beside | tuple[Coordinate, list[str]]],
        groups: list[list[str]],
        depth: int,
    ) -> Row:
        items = {column: self._cells.get((key, column)) for column in self._axes[1]}
        is_target = all(item.effect.is_target for item in items.values() if item)
        printed = {column: self._printed(item, not is_target) for column, item in items.items()}
        stacked = len(groups) == 1 and not self.style.one_line
        used = [line for line in groups[0] if any(line in each for each in printed.values())]
        cells = (
            _cell(slot.lines.get(key, ()), slot.statistic.fields)
            if isinstance(slot, _Beside)
            else self.style.cell(printed[slot[0]], used if stacked else slot[1])
            for slot in slots
        )
        stubs = self.labels.each(key.name) + ("",) * (depth - len(key.name))
        captions = self.labels.headings(self.style.captions(used)) if stacked else ()
        return Row(stubs, tuple(cells), is_target, captions)


def _around(
    slots: Sequence[_Beside | tuple[Coordinate, list[str]]], beside: Sequence[_Beside]
) -> list[_Beside | tuple[Coordinate, list[str]]]:
    """Statistics before or after some columns, with those that share a spanner together."""
    first = sorted((b for b in beside if b.statistic.leads), key=lambda b: len(b.statistic.path))
    return [*first, *slots, *(each for each in beside if not each.statistic.leads)]


def _cell(line: Line, fields: Sequence[str]) -> Cell:
    values = (item.value if isinstance(item, Figure) else item for item in line)
    pairs = zip(fields, values, strict=False)
    return Cell((line,), {field: x for field, x in pairs if x is not None}) if line else Cell()


def _shared(columns: Iterable[Mapping[Coordinate, Line]]) -> dict[Coordinate, Line] | None:
    """One column for several, if they agree but for rounding wherever they have the same row."""

    def rounded(line: Line) -> list[Figure | Text]:
        return [
            replace(x, value=float(f"{x.value:.10g}")) if isinstance(x, Figure) and x.value else x
            for x in line
        ]

    merged: dict[Coordinate, Line] = {}
    pairs = (pair for column in columns for pair in column.items())
    agree = all(rounded(merged.setdefault(row, line)) == rounded(line) for row, line in pairs)
    return merged if agree else None
