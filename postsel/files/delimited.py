"""A table in delimited text, parsed by pandas."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from postsel.files.content import InputError, Reading, tidy
from postsel.files.numerals import MISSING, evident_mark, is_number
from postsel.files.sheet import Sheet, split_rows
from postsel.files.source import Source
from postsel.files.text import Text

# Until the decimal mark is known, pandas is to leave every fraction as text.
_NO_MARK = "\x02"
_CHUNK_CELLS = 2**19


def is_note(row: Sequence[str]) -> bool:
    """Whether a row below a table is empty or a remark: one cell of text, at its start."""
    filled = [cell for cell in row if cell]
    return not filled or (len(filled) == 1 and any(row[:2]) and not is_number(filled[0]))


class _Stream(io.RawIOBase):
    """Blocks of text as a file."""

    def __init__(self, blocks: Iterable[bytes]) -> None:
        self._blocks = filter(None, blocks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size


class DelimitedSource(Source):
    """Text, whose first rows ``head`` has the column names on line ``header``."""

    unit = "line"

    def __init__(self, text: Text, head: Sheet, header: int, reading: Reading) -> None:
        self._sample = [row for line, row in head.rows.items() if line > header]
        names = head.rows[header]
        if head.delimiter != "," and _has_row_names(names, self._sample):
            names.insert(0, "")
        super().__init__(head.place, names, reading)
        self._text, self._head, self._header = text, head, header
        self._first = next((line for line in head.rows if line > header), header + 1)
        self.delimiter, self.assumed_code_page = head.delimiter, text.assumed_code_page

    def cells(self, positions: Sequence[int], text: Collection[int]) -> pd.DataFrame:
        """Columns come as numbers where pandas can tell that they are, and else as text."""
        lines, padded = self._survey()
        self.assumed_code_page = self._text.assumed_code_page
        if not self._sample or lines.empty:
            return pd.DataFrame()
        numeric = [position for position in positions if position not in text]
        sample = (row[i] for row in self._sample for i in numeric if i < len(row))
        self.decimal = self.decimal or evident_mark(sample)
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                chunks = pd.read_csv(
                    io.BufferedReader(_Stream(block for block, _ in self._body())),
                    sep=self.delimiter,
                    header=None,
                    usecols=list(positions),
                    # Not as categories: pandas may take the labels 1.1 and 1.10 for one number.
                    dtype=dict.fromkeys(text, object),
                    na_values=dict.fromkeys(numeric, MISSING),
                    keep_default_na=False,
                    skipinitialspace=padded,
                    decimal=self.decimal or _NO_MARK,
                    chunksize=max(_CHUNK_CELLS // len(self.names), 1000),
                )
                return self._gather(chunks, positions, lines)
        except pd.errors.ParserError as error:
            raise InputError(f"{self.place} has a quotation mark that is never closed.") from error

    def _body(self) -> Iterator[tuple[bytes, np.ndarray]]:
        """The rows of data in blocks, each with the numbers of the lines dropped from it.

        Those are blank lines, comments and the headers of files that were pasted together. Notes
        below the table are left out too.
        """
        above: list[bytes] = []
        line, notes = self._first, b""
        for block in self._text.blocks():
            if len(above) < self._first - 1:
                *skipped, block = block.split(b"\n", self._first - 1 - len(above))
                above += skipped
            if not (end := self._end_of_data(block)):
                notes += block
                continue
            block, notes = notes + block[:end], block[end:]
            pieces = self._gap(above[self._header - 1]).split(b"\n" + block)
            counts = np.cumsum([piece.count(b"\n") + 1 for piece in pieces])
            yield b"".join(pieces)[1:], line - 1 + counts[:-1]
            line += int(counts[-1]) - 2

    def _end_of_data(self, block: bytes) -> int:
        """Where a block's last row of data ends."""
        end = len(block)
        while end:
            start = block.rfind(b"\n", 0, end - 1) + 1
            last = block[start : end - 1].decode()
            reader = csv.reader([last[: csv.field_size_limit()]], delimiter=self.delimiter)
            row = list(map(tidy, next(reader, [])))
            if last.count('"') % 2 or not is_note(row):
                self.last_row = row
                break
            end = start
        return end

    def _gap(self, header: bytes) -> re.Pattern[bytes]:
        """Matches a line that is to be dropped, with the line end before it."""
        mark = self.delimiter.encode()
        # Looking at a line's first byte alone passes over most lines quickly.
        first = rb'(?=[ \t"#\n\xc2%b%b])' % (mark, re.escape(header[:1]))
        blank, comment = rb'(?:[ \t"%b]|\xc2\xa0)*' % mark, rb'(?:"# [^"\n]*"|# )[^"\n]*'
        # A line with a row's width and a number in it is data, even if it starts with "# ".
        cell, rest = rb"[^%b\n]*" % mark, len(self.names) - 1
        row = rb"(?=.*[%b] *-?\.?\d)%b(?:[%b]%b){%d}\n" % (mark, cell, mark, cell, rest)
        comment = rb"(?!%b)%b" % (row, comment) if mark != b" " else comment
        return re.compile(rb"\n%b(?:%b|%b|%b)(?=\n)" % (first, blank, comment, re.escape(header)))

    def _survey(self) -> tuple[pd.Index, bool]:
        """The line on which each row starts, and whether pandas must skip spaces, which is slow.

        Rows of the wrong width are refused: pandas would pad or cut them silently. Most files need
        no parsing to rule them out, since their delimiters and line ends form one repeated pattern.
        """
        mark = self.delimiter.encode()
        others = bytes(set(range(256)) - set(mark + b'\n"'))
        count, gaps, padded, regular = 0, [np.empty(0, int)], mark == b" ", mark != b" "
        for block, dropped in self._body():
            padded |= (not count and mark + b" " in block) or (b'"' in block and b' "' in block)
            outline = block.translate(None, others)
            rows = outline.count(b"\n")
            if b'"' in outline:
                outline = re.sub(rb'"[^"\n]*"', b"", outline.replace(b'""', b""))
            regular &= outline == (mark * (len(self.names) - 1) + b"\n") * rows
            count += rows + len(dropped)
            gaps.append(dropped)
        lines: pd.Index = pd.RangeIndex(self._first, self._first + count)
        if len(dropped := np.concatenate(gaps)):
            lines = lines.delete(dropped - self._first)
        if regular:
            return lines, padded
        starts = np.zeros(len(lines), bool)
        for line, row in split_rows(self.place, (b for b, _ in self._body()), self.delimiter):
            starts[line - 1] = True
            if len(row) != len(self.names):
                self._head.check_width(lines[line - 1], row, self._header)
        return lines[starts], padded


def _has_row_names(names: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether each row starts with a name that has no heading, as R's write.table leaves it."""
    longer = all(len(row) == len(names) + 1 for row in rows) and any(row[-1] for row in rows)
    return longer and len({row[0] for row in rows}) == len(rows)
