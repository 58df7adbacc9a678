"""The layouts of several results: effects in rows, or results in rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from postsel.inference.intervals import IntervalOptions
from postsel.tables.collection import nested_order
from postsel.tables.content import Cell, Column, Panel, Row
from postsel.tables.entries import (
    Effect,
    Entry,
    Name,
    Rank,
    Status,
    by_family,
    effect_names,
    is_target,
    needs_title,
    share_unconditional,
    split,
    versions,
)
from postsel.tables.markup import Text, one_title
from postsel.tables.notes import words
from postsel.tables.numbers import DIGITS, Figure, format_number, plain
from postsel.tables.options import UNCONDITIONAL, Labels

Grid = tuple[list[Column], list[Panel]]

_FIELDS = ("estimate", "lower", "upper")
_MARKS = {Status.SIGNIFICANT: "yes", Status.INSIGNIFICANT: "no", Status.UNTESTED: "not tested"}


@dataclass(frozen=True)
class _Slot:
    """A column of the results whose labels, after any panel level, start with ``prefix``."""

    path: Name
    prefix: Name
    corrected: bool


@dataclass(frozen=True)
class Layout:
    """Results and the choices that arrange them."""

    entries: Sequence[Entry]
    intervals: IntervalOptions
    labels: Labels
    panels: bool
    significant_only: bool
    order: Callable[[Effect], Rank] | None
    length_ratio: bool
    digits: int

    def effects_in_rows(self) -> Grid:
        """A row for each effect; unconditional figures, then a column for each result."""
        slots = list(self._slots(self.entries, ()))
        columns = [
            self._column(self.labels.headings(slot.path), slot.corrected, ("status",))
            for slot in slots
        ]
        panels = []
        for title, group in self._panels():
            sources = [self._under(group, slot.prefix) for slot in slots]
            families = by_family(group, effect_names(group, self.significant_only, self.order))
            for family, names in families.items():
                rows = tuple(self._effect_row(name, group, slots, sources) for name in names)
                outer = [] if title is None else [title]
                whole = outer if family is None else [*outer, self.labels(family)]
                shown = whole if needs_title(group, family) else outer
                panels.append(Panel(one_title(shown), rows, csv_title=one_title(whole)))
        return columns, panels

    def _effect_row(
        self, name: Name, group: Sequence[Entry], slots: list[_Slot], sources: list[list[Entry]]
    ) -> Row:
        target, cells = is_target(group, name), []
        for slot, entries in zip(slots, sources, strict=True):
            found = [entry for entry in entries if name in entry.effects]
            if not found:
                cells.append(Cell())
            elif slot.corrected:
                cells.append(self._corrected(found[0], name, dagger=not target))
            else:
                cells.append(self._unconditional(found[0], name))
        return Row(self.labels.each(name), tuple(cells), target)

    def results_in_rows(self) -> Grid:
        """A row for each result; per effect, its two figures and whether it is significant."""
        families = by_family(
            self.entries, effect_names(self.entries, self.significant_only, self.order)
        )
        names = {name: family for family, own in families.items() for name in own}
        reported = {n for n in names if any(e.corrected for e in versions(self.entries, n))}
        columns = []
        for name, family in names.items():
            levels = name if family is None else (family, *name)
            spanners = tuple(text for text in self.labels.each(levels) if text != "")
            usual, mark, title = self.labels.headings(
                [UNCONDITIONAL, "Significant", self.intervals.title]
            )
            own = [self._column((*spanners, usual), corrected=False), Column((*spanners, mark))]
            if name in reported:
                own.append(self._column((*spanners, title), corrected=True))
            if family is not None and not needs_title(self.entries, family):
                own = [replace(each, path=each.path[1:], csv_path=each.path) for each in own]
            columns += own

        def row(entry: Entry) -> Row:
            cells: list[Cell] = []
            for name in names:
                three = [Cell()] * 3
                if effect := entry.effects.get(name):
                    mark = Cell.of(_MARKS[effect.status])
                    three = [self._unconditional(entry, name), mark, self._corrected(entry, name)]
                cells += three if name in reported else three[:2]
            return Row(self.labels.each(self._inner(entry)), tuple(cells))

        return columns, [Panel(title, tuple(map(row, group))) for title, group in self._panels()]

    def marks(self, grid: Grid, effects_in_rows: bool) -> list[Text]:
        """Explain the marks that the cells use."""
        groups = [group for _, group in self._panels()] if effects_in_rows else [self.entries]
        rows = [row for panel in grid[1] for row in panel.rows]
        tops = {plain(cell.line(0)) for row in rows for cell in row.cells}
        hidden = any(
            len(effect_names(group, self.significant_only)) < len(effect_names(group))
            for group in groups
        )
        marks: list[Text] = [words.DASH] if words.NOT_SIGNIFICANT.text in tops else []
        if hidden:
            marks.append(words.omitted(self.entries))
        marks += words.unreported(self.entries)
        if any(not cell.lines for row in rows for cell in row.cells):
            marks.append("Blank cells were not estimated.")
        if any(row.is_target for row in rows) or any(top.endswith("†") for top in tops):
            marks.append(words.UNTESTED)
        return marks

    def _panels(self) -> list[tuple[Text | None, Sequence[Entry]]]:
        if not self.panels:
            return [(None, self.entries)]
        return [(self.labels(title), group) for title, group in split(self.entries, 0).items()]

    def _inner(self, entry: Entry) -> Name:
        return entry.label[int(self.panels) :]

    def _under(self, entries: Sequence[Entry], prefix: Name) -> list[Entry]:
        return [entry for entry in entries if self._inner(entry)[: len(prefix)] == prefix]

    def _slots(self, entries: Sequence[Entry], prefix: Name) -> Iterator[_Slot]:
        """Columns under ``prefix``, split until each unconditional one is true of its results."""
        inner = list(dict.fromkeys(map(self._inner, entries)))
        panels = split(entries, 0).values() if self.panels else [entries]
        if not all(share_unconditional(group, self.intervals) for group in panels):
            for value, group in split(entries, self.panels + len(prefix)).items():
                yield from self._slots(group, (*prefix, value))
            return
        yield _Slot((*prefix, UNCONDITIONAL), prefix, corrected=False)
        for label in nested_order(inner):
            rest = [level for level in label[len(prefix) :] if level != ""]
            title = self.intervals.title
            # "Conditional on ..." needs no second spanner saying "Conditional".
            spanner = (
                [] if rest and str(self.labels(rest[0])).startswith(f"{title} on ") else [title]
            )
            yield _Slot((*prefix, *spanner, *rest), label, corrected=True)

    def _column(
        self, path: tuple[Text, ...], corrected: bool, extra: tuple[str, ...] = ()
    ) -> Column:
        ratio = ("length ratio",) if self.length_ratio else ()
        return Column(path, _FIELDS + ratio + extra if corrected else _FIELDS)

    def _unconditional(self, entry: Entry, name: Name) -> Cell:
        usual, scale = entry.effects[name].unconditional, entry.scale(name, self.digits, False)
        lines = (scale.figure(usual.value),), scale.interval(usual.lower, usual.upper)
        return Cell(lines, dict(zip(_FIELDS, usual, strict=True)))

    def _corrected(self, entry: Entry, name: Name, dagger: bool = False) -> Cell:
        effect = entry.effects[name]
        status, ratio = effect.status.value, effect.length_ratio
        if effect.corrected is None:
            return Cell(((words.absence_mark(effect),),), {"status": status})
        scale = entry.scale(name, self.digits, steady=self.digits is DIGITS)
        top, bottom = scale.corrected(*effect.corrected)
        if dagger and effect.is_target:
            top = top.between("", "†")
        if self.length_ratio:
            bottom += (Figure(f"[{format_number(ratio, max(self.digits, 2))}]", ratio),)
        values = dict(zip(_FIELDS, effect.corrected, strict=True))
        return Cell(((top,), bottom), {**values, "length ratio": ratio, "status": status})
