"""What a table holds, whatever its format."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby

from postsel.tables.markup import Latex, Text, join

DAGGER = Latex(r"$^\dagger$", "†")


@dataclass(frozen=True)
class Cell:
    """Printed lines of figures, and the unrounded values behind them by field."""

    lines: tuple[str, ...] = ()
    values: Mapping[str, float | str] = field(default_factory=dict)

    def line(self, number: int) -> str:
        """One of the lines, blank past the last."""
        return self.lines[number] if number < len(self.lines) else ""


@dataclass(frozen=True)
class Column:
    """A column: its spanners from the outside in and then its own heading, and its fields."""

    path: tuple[Text, ...]
    fields: tuple[str, ...] = ("",)
    centred: bool = True

    @property
    def title(self) -> str:
        """The heading with its spanners, for formats with one header row."""
        return str(join(" / ", self.path))


@dataclass(frozen=True)
class Row:
    """Labels and cells. ``untested`` puts a dagger after the labels."""

    stubs: tuple[Text, ...]
    cells: tuple[Cell, ...]
    untested: bool = False

    @property
    def height(self) -> int:
        """The number of printed lines."""
        return max([1, *(len(cell.lines) for cell in self.cells)])


@dataclass(frozen=True)
class Panel:
    """Rows under an optional title."""

    title: Text | None
    rows: tuple[Row, ...]

    def labelled_rows(self, repeat: bool = False) -> Iterator[tuple[list[Text], Row]]:
        """Each row with its labels as printed: outer labels only once, unless ``repeat``."""
        above: tuple[Text, ...] = ()
        for row in self.rows:
            shown = list(row.stubs)
            last = max((i for i, stub in enumerate(shown) if stub != ""), default=0)
            for level in range(0 if repeat else last):
                if above[: level + 1] == row.stubs[: level + 1]:
                    shown[level] = ""
            if row.untested:
                shown[last] = join("", [shown[last], DAGGER])
            above = row.stubs
            yield shown, row


@dataclass(frozen=True)
class Span:
    """A heading over ``width`` columns, the first of which is ``start``."""

    text: Text
    start: int
    width: int


@dataclass(frozen=True)
class Content:
    """A whole table.

    ``facts`` and ``counts`` are the named values above it, on the left and on the right.
    ``title`` stands in for a missing caption on screen, and ``hints`` is advice for the screen
    only: neither belongs in a manuscript.
    """

    stub_headings: tuple[Text, ...]
    columns: tuple[Column, ...]
    panels: tuple[Panel, ...]
    caption: Text | None = None
    label: str | None = None
    notes: tuple[Text, ...] = ()
    facts: tuple[tuple[str, str], ...] = ()
    counts: tuple[tuple[str, str], ...] = ()
    title: str | None = None
    hints: tuple[str, ...] = ()

    @property
    def n_columns(self) -> int:
        """The number of columns, stubs included."""
        return len(self.stub_headings) + len(self.columns)

    @property
    def headings(self) -> list[Text]:
        """The lowest header row."""
        return [*self.stub_headings, *(column.path[-1] for column in self.columns)]

    def spanner_rows(self) -> list[list[Span]]:
        """The header rows above the lowest. Each covers every column, with blanks in the gaps."""
        paths: list[tuple[Text, ...]] = [() for _ in self.stub_headings]
        paths += [column.path[:-1] for column in self.columns]
        rows = []
        for depth in range(1, max(map(len, paths)) + 1):
            spans, start = [], 0
            for key, run in groupby(path[:depth] if len(path) >= depth else () for path in paths):
                width = len(list(run))
                spans.append(Span(key[-1] if key else "", start, width))
                start += width
            rows.append(spans)
        return rows
