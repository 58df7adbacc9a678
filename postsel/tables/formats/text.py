"""Plain text in the style of a statsmodels summary."""

import textwrap
import unicodedata
from itertools import zip_longest

from postsel.tables.content import Content, Span

_GAP = 2
_SUMMARY_WIDTH = 78  # that of a statsmodels summary


def render(content: Content) -> str:
    """The table as fixed-width text."""
    body = _body(content)
    headings = [str(heading) for heading in content.headings]
    widths = _column_widths(content, [headings, *(row for row in body if isinstance(row, list))])
    total = _span_width(widths)
    aligns = ["<"] * len(content.stub_headings)
    aligns += ["^" if column.centred else ">" for column in content.columns]

    def across(cells: list[str]) -> str:
        return (" " * _GAP).join(map(_pad, cells, widths, aligns))

    caption = str(content.caption or content.title or "")
    lines = [_pad(line, total, "^") for line in _wrap(caption, max(total, _SUMMARY_WIDTH))]
    if content.facts:
        lines += ["=" * total, *_facts(content, total)]
    lines.append("=" * total)
    for spans in content.spanner_rows():
        lines += _spanners(spans, widths)
    lines += [across(headings), "-" * total]
    lines += [across(row) if isinstance(row, list) else row for row in body]
    lines.append("=" * total)
    if notes := [*content.notes, *content.hints]:
        lines += ["", "Notes:"]
        for number, note in enumerate(notes, start=1):
            lines += _wrap(str(note), max(total, _SUMMARY_WIDTH), f"[{number}] ")
    return "\n".join(line.rstrip() for line in lines)


def _body(content: Content) -> list[list[str] | str]:
    """Lines of cells, with panel titles and blank lines as bare strings."""
    body: list[list[str] | str] = []
    for panel in content.panels:
        if panel.title is not None:
            body += [""] * bool(body) + [str(panel.title)]
        indent = "" if panel.title is None else "  "
        for stubs, row in panel.labelled_rows():
            labels = [indent + str(stubs[0]), *map(str, stubs[1:])]
            for number in range(row.height):
                body.append(labels + [cell.line(number) for cell in row.cells])
                labels = [""] * len(labels)
    return body


def _column_widths(content: Content, rows: list[list[str]]) -> list[int]:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    inner_first = [span for spans in reversed(content.spanner_rows()) for span in spans]
    needs = [(span.start, span.width, _width(str(span.text))) for span in inner_first]
    if content.facts:
        needs.append((0, len(widths), _SUMMARY_WIDTH))
    for start, count, needed in needs:
        for extra in range(needed - _span_width(widths[start : start + count])):
            widths[start + extra % count] += 1
    return widths


def _spanners(spans: list[Span], widths: list[int]) -> list[str]:
    titles, rules = [], []
    for span in spans:
        width = _span_width(widths[span.start : span.start + span.width])
        titles.append(_pad(str(span.text), width, "^"))
        rules.append((" " if span.text == "" else "-") * width)
    return [(" " * _GAP).join(titles), (" " * _GAP).join(rules)]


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


def _span_width(widths: list[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _width(text: str) -> int:
    """Columns on a terminal, where accents take none and East Asian characters two."""
    if text.isascii():
        return len(text)
    letters = [char for char in text if not unicodedata.combining(char)]
    return len(letters) + sum(unicodedata.east_asian_width(char) in "WF" for char in letters)


def _pad(text: str, width: int, align: str) -> str:
    return f"{text:{align}{max(width + len(text) - _width(text), 1)}}" if width else text
