"""Split a delimited text file into cells, however a spreadsheet or a person saved it."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ",;\t|"
_SNIFFED_LINES = 200
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_UNDECODED = re.compile("[\udc80-\udcff]")


class InputError(ValueError):
    """A file cannot be used; the message says where, why and what to do."""


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that hold anything, by line number, with their cells trimmed."""

    path: Path
    rows: dict[int, list[str]]
    delimiter: str

    def error(self, line: int, message: str) -> InputError:
        """An error that points at a line."""
        return InputError(f"{self.path}, line {line}: {message}")

    def table(self, header: int, lines: Iterable[int], columns: dict[str, int]) -> pd.DataFrame:
        """Text cells by line number and name, from the given positions of the given lines."""
        width = len(self.rows[header])
        cells = {}
        for line in lines:
            row = self.rows[line]
            # A short row is as unsafe as a long one: nothing tells which cell went missing.
            if len(row) <= max(columns.values()) or any(row[width:]) or self._short(row, header):
                raise self.error(
                    line,
                    f"there are {len(row)} cells, but the header on line {header} has {width}. "
                    f"Give each row one cell per column, and quote cells that contain "
                    f"{self.delimiter!r}.",
                )
            cells[line] = [row[position] for position in columns.values()]
        if not cells:
            raise self.error(header, "no rows follow the header.")
        for line, row in {header: list(columns), **cells}.items():
            if _UNDECODED.search("".join(row)):
                raise self.error(line, "the text is not UTF-8. Save the file as 'CSV UTF-8'.")
        return pd.DataFrame.from_dict(cells, orient="index", columns=list(columns), dtype=object)

    def _short(self, row: list[str], header: int) -> bool:
        return any(self.rows[header][len(row) :])


def read_bytes(path: Path) -> bytes:
    """The content of a file, or of the only file in a zip archive."""
    try:
        content = path.read_bytes()
        if content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if len(archive.namelist()) == 1:
                return archive.read(archive.namelist()[0])
    except (OSError, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}.") from error
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive. Save the table as 'CSV UTF-8'.")
    return content


def _decode(content: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and b"\x00" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        # Bytes of an unknown code page are kept, and refused only if they are in a cell we use.
        text = content.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is damaged, or not text. Save it as 'CSV UTF-8'.") from error
    if "\x00" in text:
        raise InputError(f"{path} is not a text file. Save the table as 'CSV UTF-8'.")
    return text.translate(_INVISIBLE)


def _delimiter(lines: Sequence[str]) -> str:
    """The delimiter that splits most lines into one and the same number of cells."""

    def agreement(delimiter: str) -> tuple[int, bool]:
        widths = [len(next(csv.reader([line], delimiter=delimiter), [])) for line in lines]
        split = [width for width in widths if width > 1]
        # In a tie the commas are decimal marks.
        return max(map(split.count, split), default=0), delimiter != ","

    return max(_DELIMITERS, key=agreement)


def read_sheet(path: Path) -> Sheet:
    """Read a file separated by commas, semicolons, tabs or bars, in UTF-8, -16 or -32."""
    lines = io.StringIO(_decode(read_bytes(path), path), newline=None).readlines()
    rows, line = {}, 1
    try:
        delimiter = _delimiter(lines[:_SNIFFED_LINES])
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not cells[0].startswith("# "):
                rows[line] = cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Is a quotation mark open?") from error
    if not rows:
        raise InputError(f"{path} is empty.")
    return Sheet(path, rows, delimiter)


def plain_name(name: str) -> str:
    """A column name without its letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", name).lower()


def locate_columns(
    path: Path, header: Sequence[str], required: Sequence[str], extra: Callable[[str], bool]
) -> dict[str, int]:
    """The position of each required column, and of each whose plain name passes ``extra``."""
    names = [plain_name(name) for name in header]
    absent = [name for name in required if name not in names]
    if absent:
        raise InputError(
            f"{path} has no column named {', '.join(absent)}. It needs a header row with "
            f"{', '.join(required)}, in any order and letter case."
        )
    wanted = [*required, *filter(extra, names)]
    for name in wanted:
        if names.count(name) > 1:
            raise InputError(f"{path} has more than one column named {name}. Keep one.")
    return {name: names.index(name) for name in wanted}
