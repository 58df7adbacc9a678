"""A table set line by line within a width, for the formats that have a page."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby, zip_longest

from postsel.tables.content import Cell, Content, Panel, Row, Span
from postsel.tables.markup import Latex, Phrase, Text, join, phrase
from postsel.tables.numbers import Figure, Line

Measure = Callable[[Line], float]
Needs = dict[tuple[int, int], set[tuple[float, ...]]]

_SPACE = re.compile(r"( )(?!CI\b)")
_MOST_LINES = 4  # of one label
_STUB_SHARE = 2.5  # a row's label keeps this many times the room of a heading


@dataclass(frozen=True)
class Stub:
    """One line of a row's label, and its number of indents."""

    text: Text = ""
    indent: int = 0


@dataclass(frozen=True)
class BodyLine:
    """One printed line of a row."""

    stubs: tuple[Stub, ...]
    cells: tuple[Line, ...]


def body_lines(
    panel: Panel,
    repeat: bool = False,
    wrap: Callable[[Text, int, int], list[Text]] = lambda text, column, indent: [text],
) -> Iterator[list[BodyLine]]:
    """The lines of each row. ``wrap`` breaks a label, given its column and indent."""
    first = int(panel.title is not None)
    rows = list(panel.labelled_rows(repeat))
    carried: dict[int, list[Stub]] = {}
    for position, (labels, row) in enumerate(rows):
        below = rows[position + 1][0] if position + 1 < len(rows) else None
        stubs = []
        for column, label in enumerate(labels):
            indent = first * (column == 0)
            # Later lines hang, unless the row's own lines of figures keep it apart from the next.
            hang = row.height == 1
            lines = enumerate(wrap(label, column, indent + hang))
            own = [Stub(text, indent + (hang and number > 0)) for number, text in lines]
            own = carried.pop(column, []) or own
            # An outer label runs on beside the next rows that it covers.
            if below and column < len(labels) - 1 and not any(below[: column + 1]):
                own, carried[column] = own[: row.height], own[row.height :]
            stubs.append(own)
        yield _merge(row, stubs, first * (len(labels) == 1) + 1)


def _merge(row: Row, stubs: list[list[Stub]], caption_indent: int) -> list[BodyLine]:
    """Put figures beside the lines of the labels; a captioned line waits for the label's end."""
    figures: list[tuple[Line, ...]] = []
    blank: tuple[Line, ...] = ((),) * len(row.cells)
    for number in range(row.height):
        if caption := row.caption(number):
            figures += [blank] * (len(stubs[-1]) - len(figures))
            stubs[-1] += [Stub()] * (len(figures) - len(stubs[-1]))
            stubs[-1].append(Stub(caption, caption_indent))
        figures.append(tuple(cell.line(number) for cell in row.cells))
    figures += [blank] * (max(map(len, stubs)) - len(figures))
    padded = (lines + [Stub()] * (len(figures) - len(lines)) for lines in stubs)
    return list(map(BodyLine, zip(*padded, strict=True), figures))


def needs_balance(content: Content, line: Line) -> bool:
    """Whether a line is a negative number that gets room after it, to keep its digits centred."""
    text = line[0].text if len(line) == 1 and isinstance(line[0], Figure) else ""
    return content.numbered and text.startswith("-") and not text.endswith(")")


def arrangements(content: Content, whole: bool = False) -> list[Content]:
    """A table, and the narrower forms that it has, in order of preference.

    If ``whole``, without those that break intervals in two.
    """
    forms = [content, *([_with_titles(content)] if len(content.stub_headings) > 1 else [])]
    if any(column.folds_by for column in content.columns):
        forms += [_folded(form) for form in forms]
    if whole:
        return forms
    return [*forms, *(broken for form in forms if (broken := _broken(form)) != form)]


def _folded(content: Content) -> Content:
    """The table without the columns that fold, whose cells are on a second line of their rows."""
    columns = content.columns
    moved = {i - column.folds_by: i for i, column in enumerate(columns) if column.folds_by}
    kept = [i for i, column in enumerate(columns) if not column.folds_by]

    def folded(row: Row) -> Row:
        below = {i: row.cells[source].line(0) for i, source in moved.items()}
        if not any(below.values()):
            return replace(row, cells=tuple(row.cells[i] for i in kept))
        cells = (Cell((row.cells[i].line(0), below.get(i, ()))) for i in kept)
        return replace(row, cells=tuple(cells), captions=(columns[max(moved.values())].path[-1],))

    panels = (replace(panel, rows=tuple(map(folded, panel.rows))) for panel in content.panels)
    return replace(content, columns=tuple(columns[i] for i in kept), panels=tuple(panels))


def _broken(content: Content) -> Content:
    """The table with each interval on two lines."""

    def in_two(row: Row) -> Row:
        pieces = [
            (number, part)
            for number in range(row.height)
            for part in (
                (slice(1), slice(1, None))
                if any(len(cell.line(number)) > 1 for cell in row.cells)
                else (slice(None),)
            )
        ]
        if len(pieces) == row.height:
            return row
        cells = (replace(c, lines=tuple(c.line(n)[part] for n, part in pieces)) for c in row.cells)
        captions = ("" if part.start else row.caption(n) for n, part in pieces[1:])
        return replace(row, cells=tuple(cells), captions=tuple(captions))

    panels = (replace(panel, rows=tuple(map(in_two, panel.rows))) for panel in content.panels)
    return replace(content, panels=tuple(panels))


def _with_titles(content: Content) -> Content:
    """The table with its first column of labels as the titles of panels."""
    panels = []
    for panel in content.panels:
        runs = groupby(panel.rows, key=lambda row: row.stubs[0] if any(row.stubs[1:]) else "")
        for outer, rows in runs:
            titles = list(filter(None, [panel.title, outer]))
            inner = (replace(r, stubs=r.stubs[1:] if outer else r.stubs[:-1]) for r in rows)
            title = join(": ", titles) if titles else None
            panels.append(replace(panel, title=title, rows=tuple(inner)))
    first, *rest = content.stub_headings
    headings = (join(", ", [first, rest[0]]) if first else rest[0], *rest[1:])
    return replace(content, stub_headings=headings, panels=tuple(panels))


def _words(text: Text) -> list[Text]:
    """Split at spaces, except inside raw LaTeX and in "95% CI"."""

    def pieces(part: Text) -> Iterator[Text]:
        if isinstance(part, Phrase):
            for inner in part.parts:
                yield from pieces(inner)
        else:
            yield from [part] if isinstance(part, Latex) else filter(None, _SPACE.split(part))

    runs = groupby(pieces(text), key=lambda piece: piece == " ")
    return [phrase(*run) for blank, run in runs if not blank]


def wrap_text(text: Text, width: float, measure: Measure) -> list[Text]:
    """Break ``text`` between words into lines no wider than ``width``, if its words allow."""
    if measure((text,)) <= width + 1e-9:
        return [text]
    lines: list[list[Text]] = []
    for word in _words(text):
        if lines and measure((*lines[-1], word)) <= width + 1e-9:
            lines[-1].append(word)
        else:
            lines.append([word])
    return [join(" ", line) for line in lines] or [text]


@dataclass(frozen=True)
class SizedTable:
    """A table with a width for each column.

    ``gap`` parts the columns, and those in ``stretched`` owe their width to a spanner. ``needs``
    has, by first column and number of columns, the widths that each text there could take.
    """

    content: Content
    measure: Measure
    indent: float
    needs: Needs = field(default_factory=dict)
    gap: float = 0.0
    widths: tuple[float, ...] = ()
    stretched: frozenset[int] = frozenset()

    @classmethod
    def of(cls, content: Content, measure: Measure, indent: float) -> "SizedTable":
        """Measure a table, for `within` to set."""
        sheet = cls(content, cache(measure), indent)
        return replace(sheet, needs=sheet._needs())

    def within(self, limit: float, gap: float, least: float = 0.0) -> "SizedTable":
        """Break headings and labels as little as brings the table within ``limit``.

        Headings keep ``least`` room. The result is too wide if no such breaking will do.
        """
        whole = self._allowing(math.inf, gap)
        if whole.width <= limit:
            return whole
        low, high = min(least, whole.width), whole.width
        if (narrowest := self._allowing(low, gap)).width > limit:
            return narrowest
        for _ in range(16):
            middle = (low + high) / 2
            fits = self._allowing(middle, gap).width <= limit
            low, high = (middle, high) if fits else (low, middle)
        return self._allowing(low, gap)

    @property
    def width(self) -> float:
        """The width of the whole table."""
        return self.span_width(0, len(self.widths))

    @property
    def height(self) -> int:
        """The printed lines of all rows."""
        return sum(len(row) for panel in self.content.panels for row in self.rows(panel))

    def span_width(self, start: int, count: int) -> float:
        """The width of adjacent columns."""
        return sum(self.widths[start : start + count]) + self.gap * (count - 1)

    def wrap(self, text: Text, start: int, count: int = 1, indent: int = 0) -> list[Text]:
        """The lines of a text that stands over adjacent columns."""
        return wrap_text(text, self.span_width(start, count) - indent * self.indent, self.measure)

    def spanner_rows(self) -> Iterator[list[list[Span]]]:
        """The lines of each row of spanners."""
        for spans in self.content.spanner_rows():
            lines = _bottom_aligned([self.wrap(s.text, s.start, s.width) for s in spans])
            yield [[replace(s, text=t) for s, t in zip(spans, line, strict=True)] for line in lines]

    def heading_lines(self) -> list[list[Text]]:
        """The lines of the headings, and then the numbers of the columns."""
        headings = [self.wrap(text, column) for column, text in enumerate(self.content.headings)]
        return _bottom_aligned(headings) + self.content.heading_rows[1:]

    def rows(self, panel: Panel, repeat: bool = False) -> Iterator[list[BodyLine]]:
        """The lines of each row of a panel."""

        def wrap(text: Text, column: int, indent: int) -> list[Text]:
            first = int(column == 0 and panel.title is not None)
            whole = self.wrap(text, column, indent=first)
            return whole if len(whole) == 1 else self.wrap(text, column, indent=indent)

        return body_lines(panel, repeat, wrap)

    def _steps(self, text: Text, indent: int = 0, hang: int = 0) -> tuple[float, ...]:
        """The widths of a text in one line, in two, and so on."""
        words = _words(text)
        runs = {
            self.measure(tuple(words[start:end]))
            for start in range(len(words))
            for end in range(start + 1, len(words) + 1)
        }
        longest = max((self.measure((word,)) for word in words), default=0.0)
        steps = {1: self.measure((text,))}
        for width in sorted((run for run in runs if run >= longest), reverse=True):
            lines = len(wrap_text(text, width, self.measure))
            if lines > _MOST_LINES:
                break
            if lines > 1:
                steps[lines] = min(width + hang * self.indent, steps[1])
        return tuple(width + indent * self.indent for width in steps.values())

    def _needs(self) -> Needs:
        content, n_stubs = self.content, len(self.content.stub_headings)
        steps = cache(self._steps)
        needs = {(i, 1): {steps(text)} for i, text in enumerate(content.headings)}
        fixed = [self.measure((text,)) for text in content.numbers]
        for panel in content.panels:
            for first, *rest in body_lines(panel, repeat=True):
                for column, stub in enumerate(first.stubs):
                    needs[column, 1].add(steps(stub.text, stub.indent, not rest))
                for line in (first, *rest):
                    for column, cell in enumerate(line.cells, start=n_stubs):
                        fixed[column] = max(fixed[column], self.measure(cell))
                for stub in (line.stubs[-1] for line in rest):
                    caption = self.measure((stub.text,)) + stub.indent * self.indent
                    fixed[n_stubs - 1] = max(fixed[n_stubs - 1], caption)
        for column, width in enumerate(fixed):
            needs[column, 1].add((width,))
        for spans in reversed(content.spanner_rows()):
            for span in spans:
                needs.setdefault((span.start, span.width), set()).add(steps(span.text))
        return needs

    def _allowing(self, room: float, gap: float) -> "SizedTable":
        """The table in which no text takes over ``room`` a column, if it can be broken."""
        widths = [0.0] * self.content.n_columns
        stretched: set[int] = set()
        for (start, count), texts in self.needs.items():
            cap = room * (_STUB_SHARE if start < len(self.content.stub_headings) else count)
            needed = max(next((w for w in steps if w <= cap), steps[-1]) for steps in texts)
            short = needed - sum(widths[start : start + count]) - gap * (count - 1)
            for column in range(start, start + count) if short > 0 else ():
                widths[column] += short / count
                stretched |= {column} if count > 1 else set()
        return replace(self, gap=gap, widths=tuple(widths), stretched=frozenset(stretched))


def _bottom_aligned(columns: list[list[Text]]) -> list[list[Text]]:
    lines = zip_longest(*map(reversed, columns), fillvalue="")
    return [list(line) for line in lines][::-1]
