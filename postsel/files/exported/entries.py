"""The estimates of a printed table, each with the figures beside or beneath it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from postsel.files.exported.blocks import ABSENT, continued, is_figure
from postsel.files.exported.names import ESTIMATE, titled
from postsel.files.sheet import Sheet

_TYPOGRAPHY = str.maketrans("−–—‐‑‒－∗⁎⋆★＊（）·", "-------*****().", "$^{}")
_NUMBER = r"[-+]? ?[.,]?\d(?:[\d.,']|(?<=\d) (?=\d{3}(?!\d)))*(?:[eE][-+]?\d+)?%?"
_STARS = r"(?: ?[*†‡+ᵃᵇᶜ]+|[abc]\b)?"
_CELL = re.compile(
    rf"(?P<plain>{_NUMBER})?{_STARS} ?(?:\( ?(?P<parentheses>{_NUMBER}) ?\){_STARS})? ?"
    rf"(?:\[ ?(?P<brackets><? ?{_NUMBER}) ?\]{_STARS})?"
)
_INTERVAL = re.compile(rf"[(\[]{_NUMBER} ?(?:[,;]|to| ) ?{_NUMBER}[)\]]")
_DAMAGED = re.compile(r"[-−(\[]*\d*[.,]\d[^.]*|[-−]?\d.*\([-\d.,]+\)")
_CHECK_MARK = re.compile(r"yes|no|[ynx✓✔]|n\.s\.", re.I)
# What may accompany an estimate, as heads and notes call it.
_KINDS = {
    "se": re.compile(r"standard[ _]err|\bstd?\.? ?_?err|\bs\. ?e\b|\bb?ses?\b", re.I),
    "t": re.compile(r"\b[tz][ ._-]?(stat|val|ratio|score)|^\W*[tz]\W*$|^statistic$", re.I),
    "other": re.compile(r"\b[pq][ ._-]?val|^\W*[pq]\W*$|confidence int|standard dev", re.I),
}
_PLACE = re.compile(r"parenthes[ei]s|brackets?", re.I)


@dataclass
class PrintedEstimate:
    """An estimate, and by their kind or their brackets the figures that go with it."""

    line: int
    column: int
    label: str
    panel: str
    header: Sequence[Sequence[str]]
    figure: str
    starred: bool
    others: dict[str, tuple[int, str]] = field(default_factory=dict)


def _kind(text: str) -> str | None:
    kinds = [kind for kind, words in _KINDS.items() if words.search(text)]
    return kinds[0] if len(kinds) == 1 else None


def _figures(cell: str) -> dict[str, str]:
    """The numbers in a cell, by what encloses them."""
    match = _CELL.fullmatch(cell.translate(_TYPOGRAPHY))
    groups = match.groupdict() if match else {}
    return {place: re.sub(r"^([-+]) ", r"\1", text) for place, text in groups.items() if text}


def _is_text(cell: str) -> bool:
    """Whether a cell without figures says anything: it is no blank, and no interval."""
    plain = cell.translate(_TYPOGRAPHY)
    return not (plain in ABSENT or plain == "-" or _INTERVAL.fullmatch(plain))


def is_decorated(sheet: Sheet) -> bool:
    """Whether any figure has more than plain stars about it."""
    cells = (cell for row in sheet.rows.values() for cell in row[1:])
    return any(_figures(cell) and not is_figure(cell) for cell in cells)


def stated_kinds(sheet: Sheet) -> dict[str, str]:
    """What the table's notes say is in parentheses, and in brackets."""
    stated = {}
    for row in sheet.rows.values():
        for sentence in re.split(r";|(?<=\w{4}\.) ", " ".join(filter(None, row))):
            *before, after = _PLACE.split(sentence)
            for clause, place in zip(before, _PLACE.findall(sentence), strict=True):
                subject = re.split(r"\b(?:based on|using|computed|calculated)\b", clause)[0]
                if kind := _kind(subject) or (_kind(after) if len(before) == 1 else None):
                    stated["brackets" if place[0] in "bB" else "parentheses"] = kind
    return stated


def _aligned(sheet: Sheet) -> dict[int, list[str]]:
    """Text that was parted at every space, as a label and a cell for each column."""
    rows = {}
    for line, words in sheet.rows.items():
        words = re.sub(r" (?=\*+( |$))", "", " ".join(filter(None, words))).split()
        start = len(words) - len(list(takewhile(_figures, reversed(words))))
        # In "Year 2 0.21", the 2 belongs to the label.
        while start < len(words) - 1 and words[start].isdigit() and not words[-1].isdigit():
            start += 1
        cells: list[str] = []
        for word in words[start:]:
            if cells and "plain" in _figures(cells[-1]) and "plain" not in _figures(word):
                cells[-1] += word
            else:
                cells.append(word)
        rows[line] = [" ".join(words[:start]), *cells]
    widths = {line: len(row) - 1 for line, row in rows.items() if any(map(_figures, row[1:]))}
    width = max(widths.values(), default=0)
    for line, row in rows.items():
        if widths.get(line, width) != width and not row[-1].replace(",", "").isdigit():
            raise sheet.error(
                line,
                "spaces do not show to which columns these figures belong. Part the cells with "
                "commas or tabs.",
            )
        if line < min(widths, default=0) and len(row[0].split()) == width > 1:
            rows[line] = ["", *row[0].split()]
    return rows


def _column_kinds(header: Sequence[str]) -> dict[int, str]:
    """The columns that accompany estimates. In a table that has such heads, so do unknown ones."""
    estimates = titled(header, range(1, len(header)), ESTIMATE)
    kinds = {
        i: kind
        for i, head in enumerate(header)
        if i and (kind := _kind(head)) and (estimates or len(head) > 1) and i not in estimates
    }
    if estimates and kinds:
        return {i: kinds.get(i, "other") for i in range(1, len(header)) if i not in estimates}
    return kinds


def _is_numbering(row: Sequence[str]) -> bool:
    cells = [cell for cell in row[1:] if cell]
    first = int(cells[0][1:-1]) if cells[1:] and re.fullmatch(r"\(\d\d?\)", cells[0]) else 1
    return bool(cells) and cells == [f"({first + i})" for i in range(len(cells))]


def find_entries(sheet: Sheet) -> Iterator[PrintedEstimate]:
    """The estimates of a table. The figures beneath one are added to it as they are met."""
    rows = _aligned(sheet) if sheet.delimiter == " " else sheet.rows
    header: list[list[str]] = []
    above: dict[int, PrintedEstimate] = {}
    panel = stub = ""
    for (line, row), below in zip(rows.items(), [*rows.values(), []][1:], strict=True):
        cells = {i: figures for i, cell in enumerate(row) if i and (figures := _figures(cell))}
        plain = [figures["plain"] for figures in cells.values() if "plain" in figures]
        years = plain and all(map(str.isdigit, plain)) and (not row[0] or _is_numbering(below))
        if _is_numbering(row) or (years and not above):
            cells = {}
        text = [cell for i, cell in enumerate(row) if i and i not in cells and _is_text(cell)]
        if (cells or header or above) and (damaged := list(filter(_DAMAGED.fullmatch, text))):
            raise sheet.error(line, f"{damaged[0]!r} is not a figure. Correct it.")
        if not cells:
            if not any(row[1:]):
                panel = row[0].rstrip(":")
            elif not all(map(_CHECK_MARK.fullmatch, text)):
                header, above = [row] if above else [*header, row], {}
            continue

        if _figures(row[0]) and re.search(r"\*|[(\[].*[.,]", row[0]):
            raise sheet.error(line, f"{row[0]!r} is no name. Start each row with its name.")
        kinds = _column_kinds(header[-1]) if header else {}
        opens = any("plain" in figures and i not in kinds for i, figures in cells.items())
        words = [*filter(None, row[:1]), *filter(_is_text, row[1 : min(cells)])]
        if opens:
            above = {}
            # Of two columns of labels, the first may be left out where it repeats.
            stub = row[0] or stub
            label = " ".join(words if row[0] or not words else [stub, *words])
        entry = None
        for i, figures in cells.items():
            starred = bool(re.search(r"[*†‡]", row[i].translate(_TYPOGRAPHY)))
            if "plain" in figures and i not in kinds:
                if not words:
                    raise sheet.error(
                        line,
                        "this row has no name. If it holds standard errors, put them in "
                        "parentheses, or in a column headed se. A spreadsheet keeps (0.08) only "
                        "in cells that are formatted as text.",
                    )
                figure = figures.pop("plain")
                entry = above[i] = PrintedEstimate(line, i, label, panel, header, figure, starred)
                yield entry
            elif not opens:
                entry = above.get(i)
            elif i - 1 not in cells and i not in kinds:
                entry = None
            if entry is None:
                if kinds.get(i) == "other":
                    continue
                raise sheet.error(
                    line,
                    f"{row[i]!r} has no estimate before or above it. If it is a negative "
                    "estimate, write a minus.",
                )
            entry.starred |= starred
            for place, figure in figures.items():
                kind = kinds.get(i) or (None if opens else _kind(row[0])) or place
                if kind in entry.others and kind != "other":
                    raise sheet.error(
                        line,
                        f"{row[i]!r} is a second such figure for {entry.label!r}. Keep one, and "
                        "write negative estimates with a minus.",
                    )
                entry.others[kind] = line, figure


def column_titles(entries: Sequence[PrintedEstimate]) -> list[str]:
    """The title of each estimate's column: from the fewest header rows that tell them apart."""
    columns = sorted({entry.column for entry in entries})

    def titles(header: Sequence[Sequence[str]]) -> dict[int, str]:
        rows = [continued(["", *row[1:], *[""] * columns[-1]]) for row in header[-3:]]
        worded = [row for row, own in zip(rows, header[-3:], strict=True) if not _is_numbering(own)]
        for chosen in (*([row] for row in reversed(worded)), worded[-2:], rows):
            heads = [" ".join(filter(None, (row[i] for row in chosen))) for i in columns]
            if all(heads) and len(set(heads)) == len(heads):
                return dict(zip(columns, heads, strict=True))
        return {column: f"({number})" for number, column in enumerate(columns, start=1)}

    return [titles(entry.header)[entry.column] if len(columns) > 1 else "" for entry in entries]
