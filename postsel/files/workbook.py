"""The sheets of an .xlsx workbook, through openpyxl."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from postsel.errors import suggest
from postsel.files.content import InputError, Reading
from postsel.files.delimited import is_note
from postsel.files.formats import File
from postsel.files.sheet import Sheet, filled_rows
from postsel.files.source import Source

_DAMAGE = (KeyError, ValueError, TypeError, SyntaxError, OSError, zipfile.BadZipFile, zlib.error)
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


@contextmanager
def _reading(place: object) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            yield
    except _DAMAGE as error:
        raise InputError(f"{place} is a damaged workbook. Save it again as .xlsx.") from error


class Worksheet:
    """A sheet, which is read from its file row by row."""

    def __init__(self, file: File, sheet: Any) -> None:
        self.title, self.place = sheet.title, f"{file.path}, sheet {sheet.title}"
        self._sheet = sheet
        sheet.reset_dimensions()  # some programs state too small a range

    def _find(self, pattern: re.Pattern[bytes]) -> set[str]:
        """Search the sheet's XML, for what openpyxl tells only of a sheet that it holds whole."""
        found: set[bytes] = set()
        with _reading(self.place), self._sheet._get_source() as xml:
            before = b""
            while block := xml.read(2**20):
                found.update(pattern.findall(before + block))
                before = block[-10_000:]
        return {match.decode() for match in found}

    @cached_property
    def merged(self) -> dict[int, list[Any]]:
        """The merged ranges by their first row, as left, top, right and bottom, from 1."""
        ranges: dict[int, list[Any]] = {}
        for bounds in map(range_boundaries, self._find(_MERGED)):
            ranges.setdefault(bounds[1], []).append(bounds)
        return ranges

    def uncomputed(self) -> list[tuple[int, int]]:
        """The row and column, from 1, of each formula that has no saved value."""
        return sorted(map(coordinate_to_tuple, self._find(_UNCOMPUTED)))

    def rows(self, merged_from: int | None = None) -> Iterator[tuple[int, list[Any]]]:
        """The rows that hold anything, by number.

        Merged ranges that start in row ``merged_from`` or later hold their value throughout,
        except where a title or a remark is set across the table.
        """
        merged = {} if merged_from is None else self.merged
        running: list[tuple[int, int, int, Any]] = []
        with _reading(self.place):
            for line, values in enumerate(self._sheet.values, start=1):
                row = list(values)
                if all(value is None for value in row):
                    continue
                running = [span for span in running if span[2] >= line]
                for left, _, right, bottom in merged.get(line, ()):
                    across = right > left and is_note(_texts(row))
                    if line >= (merged_from or 0) and left <= len(row) and not across:
                        running.append((left, right, bottom, row[left - 1]))
                for left, right, _, value in running:
                    row += [None] * (right - len(row))
                    row[left - 1 : right] = [value] * (right - left + 1)
                yield line, row

    def sheet(self, most: int | None = None, merged_from: int | None = None) -> Sheet:
        """The first ``most`` rows, as text."""
        return Sheet(self.place, filled_rows(self.rows(merged_from), most), unit="row")


def _texts(row: Sequence[object]) -> list[str]:
    return ["" if value is None else str(value).strip() for value in row]


def workbook_pages(file: File, name: str | None) -> list[Worksheet]:
    """The visible sheets of a workbook, or the one that is named."""
    with file.open() as stream, _reading(file.path):
        # openpyxl would keep the file open, and so locked on Windows.
        book = openpyxl.load_workbook(io.BytesIO(stream.read()), read_only=True, data_only=True)
    if name is None:
        return [
            Worksheet(file, sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"
        ]
    if sheets := [sheet for sheet in book.worksheets if sheet.title.lower() == name.lower()]:
        return [Worksheet(file, sheets[0])]
    raise InputError(f"{file.path} has no sheet {name!r}. {suggest(name, book.sheetnames)}")


class WorkbookSource(Source):
    """A sheet, whose first rows ``head`` has the column names in row ``header``."""

    def __init__(self, page: Worksheet, head: Sheet, header: int, reading: Reading) -> None:
        super().__init__(head.place, head.rows[header], reading)
        self._page, self._header = page, header

    def cells(self, positions: Sequence[int], text: Collection[int]) -> pd.DataFrame:
        """The values that the spreadsheet last computed."""
        rows: dict[int, list[Any]] = {}
        last = 0
        for line, values in self._page.rows(merged_from=self._header + 1):
            texts = _texts(values)
            if line > self._header and any(texts) and texts != self.names:
                rows[line] = [values[i] if i < len(values) else None for i in positions]
                if not is_note(texts):
                    last, self.last_row = line, texts
        for line, column in self._page.uncomputed():
            if self._header < line <= last and column - 1 in positions:
                raise self.error(
                    line,
                    f"the formula in column {self.names[column - 1]} has no saved value. Open the "
                    "workbook in a spreadsheet program, and save it again.",
                )
        frame = pd.DataFrame(list(rows.values()), list(rows), list(positions), dtype=object)
        return frame[frame.index <= last]
