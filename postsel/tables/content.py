"""What a table holds, whatever its format."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from postsel.tables.markup import Latex, Text, join
from postsel.tables.numbers import Figure, Line

DAGGER = Latex(r"$^\dagger$", "†")


@dataclass(frozen=True)
class Cell:
    """Printed lines, and the unrounded values behind them by field."""

    lines: tuple[Line, ...] = ()
    values: Mapping[str, float | Text] = field(default_factory=dict)

    @classmethod
    def of(cls, item: Figure | Text | None, field: str = "") -> "Cell":
        """A cell with one figure, with words, or with nothing."""
        if item is None:
            return cls()
        value = item.value if isinstance(item, Figure) else item
        return cls(((item,),), {} if value is None else {field: value})

    def line(self, number: int) -> Line:
        """One of the lines, empty past the last."""
        return self.lines[number] if number < len(self.lines) else ()


@dataclass(frozen=True)
class Column:
    """A column: its spanners from the outside in and then its own heading, and its fields.

    ``csv_path`` stands in for a path whose heading would only repeat the fields. Where room
    is short, its cells may go under those that are ``folds_by`` columns to the left.
    """

    path: tuple[Text, ...]
    fields: tuple[str, ...] = ("",)
    centred: bool = True
    in_csv: bool = True
    csv_path: tuple[Text, ...] | None = None
    folds_by: int = 0

    @property
    def title(self) -> str:
        """The heading with its spanners, for formats with one header row."""
        return str(join(" / ", self.path))


@dataclass(frozen=True)
class Row:
    """Labels and cells.

    ``is_target`` puts a dagger after the labels. ``captions`` has, for each line after the first,
    what to print under the last label, or "".
    """

    stubs: tuple[Text, ...]
    cells: tuple[Cell, ...]
    is_target: bool = False
    captions: tuple[Text, ...] = ()

    @property
    def height(self) -> int:
        """The number of printed lines."""
        return max([1, *(len(cell.lines) for cell in self.cells)])

    def caption(self, number: int) -> Text:
        """What names one of the lines, if anything does."""
        return self.captions[number - 1] if 0 < number <= len(self.captions) else ""


@dataclass(frozen=True)
class Segment:
    """The lines of a row that stand beside one label: its own, or if ``captioned`` a line's."""

    stubs: list[Text]
    cells: list[tuple[Line, ...]]
    captioned: bool


@dataclass(frozen=True)
class Panel:
    """Rows under an optional title. A ``footer`` is set off by a rule.

    ``csv_title`` stands in for a title that is left out, or cut short, in print.
    """

    title: Text | None
    rows: tuple[Row, ...]
    footer: bool = False
    csv_title: Text | None = None

    def labelled_rows(self, repeat: bool = False) -> Iterator[tuple[list[Text], Row]]:
        """Each row with its labels as printed: outer labels only once, unless ``repeat``."""
        above: tuple[Text, ...] = ()
        for row in self.rows:
            shown = list(row.stubs)
            last = max((i for i, stub in enumerate(shown) if stub != ""), default=0)
            for level in range(0 if repeat else last):
                if above[: level + 1] == row.stubs[: level + 1]:
                    shown[level] = ""
            if row.is_target:
                shown[last] = join("", [shown[last], DAGGER])
            above = row.stubs
            yield shown, row

    def segments(self) -> Iterator[Segment]:
        """The rows, cut at each caption, for formats whose cells hold several lines."""
        for stubs, row in self.labelled_rows():
            starts = [0, *(number for number in range(row.height) if row.caption(number))]
            for start, end in pairwise([*starts, row.height]):
                labels = [*[""] * (len(stubs) - 1), row.caption(start)] if start else stubs
                yield Segment(labels, [cell.lines[start:end] for cell in row.cells], start > 0)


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
    only: neither belongs in a manuscript. ``narrower`` says how to build a narrower table.
    With ``one_line``, height is short: rows should stay whole, and columns print no numbers.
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
    numbered: bool = False
    narrower: str = ""
    one_line: bool = False

    @property
    def n_columns(self) -> int:
        """The number of columns, stubs included."""
        return len(self.stub_headings) + len(self.columns)

    @property
    def height(self) -> int:
        """The lines of figures."""
        return sum(row.height for panel in self.panels for row in panel.rows)

    @property
    def headings(self) -> list[Text]:
        """The header row under the spanners."""
        return [*self.stub_headings, *(column.path[-1] for column in self.columns)]

    @property
    def aligns(self) -> list[str]:
        """For each column, ``left``, ``center`` or ``right``."""
        figures = ["center" if column.centred else "right" for column in self.columns]
        return ["left"] * len(self.stub_headings) + figures

    @property
    def numbers(self) -> list[Text]:
        """For each column, its number in parentheses, if it has one."""
        numbers = (
            f"({n})" if self.numbered and not self.one_line else ""
            for n in range(1, len(self.columns) + 1)
        )
        return [*[""] * len(self.stub_headings), *numbers]

    @property
    def heading_rows(self) -> list[list[Text]]:
        """The headings, and the numbers if there are any."""
        return [self.headings, self.numbers] if any(self.numbers) else [self.headings]

    def is_spaced(self, panel: Panel) -> bool:
        """Whether rows need space between them, because some have several lines of figures."""
        tall = sum(row.height > 1 for row in panel.rows)
        return tall == len(panel.rows) if self.one_line else tall > 0

    def spanner_rows(self) -> list[list[Span]]:
        """The rows above the headings. Each covers every column, with blanks in the gaps."""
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
