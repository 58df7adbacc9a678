"""The cells of a text file or a workbook, row by row, before it is known where the table is."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from postsel.errors import Message
from postsel.files.content import InputError, Reading, tidy
from postsel.files.formats import identify
from postsel.files.text import Text

HEAD_LINES = 200


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, by line number, as trimmed text.

    ``place`` names the file, and the sheet of a workbook, in messages.
    """

    place: str
    rows: dict[int, list[str]]
    delimiter: str = ","
    unit: str = "line"

    def error(self, line: int, message: str) -> InputError:
        """An error that points at a line."""
        return InputError(Message(f"{self.place}, {self.unit} {line}: ", message))

    def check_width(self, line: int, row: Sequence[str], header: int) -> None:
        """Refuse a row with more or fewer cells than the header: nothing tells which moved."""
        names = self.rows[header]
        if self.unit == "line" and any(map(str.strip, [*row[len(names) :], *names[len(row) :]])):
            raise self.error(
                line,
                f"there are {len(row)} cells, but the header on line {header} has {len(names)}. "
                f"Give each row one cell per column, and quote cells that contain "
                f"{self.delimiter!r}.",
            )


def read_sheets(path: Path, reading: Reading | None = None) -> list[Sheet]:
    """All of a small text file, or each sheet of a workbook."""
    reading = reading or Reading()
    file = identify(path)
    if file.format == "workbook":
        from postsel.files.workbook import workbook_pages

        return [page.sheet() for page in workbook_pages(file, reading.sheet)]
    if file.format != "text":
        raise InputError(f"{path} is a {file.format} data set. Export it as .csv or .xlsx.")
    return [text_sheet(Text(file, reading.encoding))]


def filled_rows(
    rows: Iterable[tuple[int, Iterable[object]]], most: int | None
) -> dict[int, list[str]]:
    """The first ``most`` numbered rows that are neither blank nor comments, as text."""
    texts = ((line, list(map(tidy, row))) for line, row in rows)
    filled = ((line, row) for line, row in texts if any(row) and not _is_comment(row))
    return dict(islice(filled, most))


def _is_comment(row: Sequence[str]) -> bool:
    """A row of figures may be named "# of children"."""
    return row[0].startswith("# ") and not any(re.match(r"[-−]?[.,]?\d", c) for c in row[1:])


def text_sheet(text: Text, most: int | None = None) -> Sheet:
    """The first ``most`` rows of a text file."""
    delimiter = _delimiter(list(islice(_lines(text.blocks()), HEAD_LINES)))
    rows = filled_rows(split_rows(text.place, text.blocks(), delimiter), most)
    if not rows:
        raise InputError(f"{text.place} is empty.")
    return Sheet(text.place, rows, delimiter)


def _lines(blocks: Iterable[bytes]) -> Iterator[str]:
    return (line.decode() for block in blocks for line in io.BytesIO(block))


def split_rows(
    place: str, blocks: Iterable[bytes], delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, with the line on which it starts."""
    reader, line = csv.reader(_lines(blocks), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{place}, line {line}: {error}. Is a quotation mark open?") from error


def _delimiter(lines: Sequence[str]) -> str:
    """The delimiter that splits most lines into one and the same number of cells."""
    lines = [line[: csv.field_size_limit()] for line in lines]

    def agreement(delimiter: str) -> tuple[float, bool]:
        rows = (csv.reader([line], delimiter=delimiter, skipinitialspace=True) for line in lines)
        widths = [width for row in rows if (width := len(next(row, []))) > 1]
        most = max(map(widths.count, widths), default=0)
        # Spaces also part words, and in a tie the commas are decimal marks.
        return most / 2.5 - 0.1 if delimiter == " " else most, delimiter != ","

    return max(",;\t| ", key=agreement)
