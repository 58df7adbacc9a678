"""Plain text in the style of a statsmodels summary."""

import math
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from postsel.tables.content import Content, Span
from postsel.tables.formats.sheet import SizedTable, arrangements, needs_balance
from postsel.tables.markup import Text
from postsel.tables.numbers import Line, plain

_GAP = 2
_SUMMARY_WIDTH = 78  # that of a statsmodels summary
_TERMINAL_WIDTH, _WIDE_TERMINAL = 100, 160
_ALIGNS = {"left": "<", "center": "^", "right": ">"}


def render(content: Content) -> str:
    """The table as fixed-width text."""
    sheet = _fitted(content)
    content = sheet.content
    total = int(sheet.width)

    def across(cells: Sequence[Text]) -> str:
        aligns = map(_ALIGNS.__getitem__, content.aligns)
        return (" " * _GAP).join(map(_pad, map(str, cells), map(int, sheet.widths), aligns))

    caption = str(content.caption or content.title or "")
    lines = [_pad(line, total, "^") for line in _wrap(caption, max(total, _SUMMARY_WIDTH))]
    if content.facts:
        lines += ["=" * total, *_facts(content, total)]
    lines.append("=" * total)
    for row in sheet.spanner_rows():
        lines += _spanners(row, sheet)
    lines += [*map(across, sheet.heading_lines()), "-" * total]
    for number, panel in enumerate(content.panels):
        if panel.footer:
            lines.append("-" * total)
        elif number and (panel.title is not None or content.panels[number - 1].title is not None):
            lines.append("")
        if panel.title is not None:
            lines.append(str(panel.title))
        for position, body in enumerate(sheet.rows(panel)):
            if position and len(body) > 1 and content.numbered and not content.one_line:
                lines.append("")
            for line in body:
                labels = ["  " * stub.indent + str(stub.text) for stub in line.stubs]
                lines.append(across([*labels, *(_figures(content, cell) for cell in line.cells)]))
    lines.append("=" * total)
    if notes := [*content.notes, *content.hints]:
        lines += ["", "Notes:"]
        for number, note in enumerate(notes, start=1):
            lines += _wrap(str(note), max(total, _SUMMARY_WIDTH), f"[{number}] ")
    return "\n".join(line.rstrip() for line in lines)


def _figures(content: Content, line: Line) -> str:
    """A line of a cell, with spaces that keep its digits centred beside a sign or stars."""
    text = plain(line)
    shift = len(text) - len(text.rstrip("*")) - needs_balance(content, line)
    return " " * shift + text + " " * -shift


def _fitted(content: Content) -> SizedTable:
    # A regression table has headings as long as variables' labels, so it alone breaks them.
    limit = _TERMINAL_WIDTH if content.numbered else math.inf
    if content.one_line:
        limit = _WIDE_TERMINAL
    for form in arrangements(content, whole=content.one_line):
        sheet = SizedTable.of(form, lambda line: _width(_figures(content, line)), indent=2)
        sheet = sheet.within(limit, _GAP, least=8)
        if sheet.width <= limit:
            break
    widths = [math.ceil(width) for width in sheet.widths]
    spare = _SUMMARY_WIDTH - sum(widths) - _GAP * (len(widths) - 1)
    for extra in range(spare if content.facts else 0):
        widths[extra % len(widths)] += 1
    return replace(sheet, widths=tuple(widths))


def _spanners(row: list[list[Span]], sheet: SizedTable) -> list[str]:
    widths = [int(sheet.span_width(span.start, span.width)) for span in row[-1]]
    lines = [[_pad(str(s.text), w, "^") for s, w in zip(line, widths, strict=True)] for line in row]
    lines.append([(" " if s.text == "" else "-") * w for s, w in zip(row[-1], widths, strict=True)])
    return [(" " * _GAP).join(line) for line in lines]


def _facts(content: Content, total: int) -> list[str]:
    count_width = max((len(f"{name}:  {value}") for name, value in content.counts), default=0)
    right = [f"{name}:".ljust(count_width - len(value)) + value for name, value in content.counts]
    name_width = max(len(name) for name, _ in content.facts) + 3
    left: list[str] = []
    for name, value in content.facts:
        room = total - count_width - 3 if len(left) < len(right) else total
        left += _wrap(value, room, f"{name}:".ljust(name_width))
    pairs = zip_longest(left, right, fillvalue="")
    return [_pad(fact, total - count_width, "<") + count for fact, count in pairs]


def _wrap(text: str, width: int, lead: str = "") -> list[str]:
    return textwrap.wrap(
        text,
        width,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _width(text: str) -> int:
    """Columns on a terminal, where accents take none and East Asian characters two."""
    if text.isascii():
        return len(text)
    letters = [char for char in text if not unicodedata.combining(char)]
    return len(letters) + sum(unicodedata.east_asian_width(char) in "WF" for char in letters)


def _pad(text: str, width: int, align: str) -> str:
    return f"{text:{align}{max(width + len(text) - _width(text), 1)}}" if width else text
