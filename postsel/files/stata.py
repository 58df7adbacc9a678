"""Stata's .dta files, through pandas."""

import datetime as dt
import re
import struct
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from postsel.errors import Key, Message
from postsel.files.content import InputError, Reading, tidy
from postsel.files.formats import File
from postsel.files.source import Source, date_texts
from postsel.files.text import as_western, check_encoding

_CHUNK_BYTES = 2**23
_FIRST_UNICODE_FORMAT = 118
_DATE_FORMAT = re.compile(r"%-?(?:t([cdwmqh])|d)")
_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}
_EPOCH = dt.datetime(1960, 1, 1)
# pandas has no public way to these facts, nor to text in another encoding.
_PRIVATE = ("_set_encoding", "_format_version", "_nobs", "_dtype", "_fmtlist", "_lbllist")


class _Undecoded(StataReader):
    """Gives each byte of text as one character."""

    def _set_encoding(self) -> None:
        self._encoding = "latin-1"


class StataSource(Source):
    """A .dta file. Labelled numbers and dates stay numbers, and ``.a`` to ``.z`` are missing."""

    unit = "observation"

    def __init__(self, file: File, reading: Reading) -> None:
        check_encoding(reading.encoding)
        self.place, self._file, self._encoding = str(file.path), file, reading.encoding
        with self._reader() as reader:
            titles = reader.variable_labels()
            if not all(hasattr(reader, name) or hasattr(StataReader, name) for name in _PRIVATE):
                raise ImportError(
                    f"postsel cannot read Stata files with pandas {pd.__version__}. Install "
                    "pandas 2.2 to 3.1, or a newer postsel."
                )
            self._unicode = reader._format_version >= _FIRST_UNICODE_FORMAT
            self._rows, self._row_bytes = reader._nobs, reader._dtype.itemsize
            self._formats, sets = list(reader._fmtlist), reader.value_labels()
            self._labels = [sets.get(name, {}) for name in reader._lbllist]
        self._variables = list(titles)
        super().__init__(self.place, map(self._decoded, titles), reading)
        pairs = zip(self.names, map(self._decoded, titles.values()), strict=True)
        self.titles = {name: tidy(title) for name, title in pairs if tidy(title)}

    @contextmanager
    def _reader(self, **options: Any) -> Iterator[Any]:
        try:
            with (
                warnings.catch_warnings(action="ignore"),
                self._file.open() as stream,
                _Undecoded(stream, False, False, **options) as reader,
            ):
                yield reader
        except (InputError, MemoryError):
            raise
        except (ValueError, struct.error, EOFError, KeyError, IndexError, OSError) as error:
            raise InputError(
                f"{self.place} is damaged, or not a Stata file that pandas can read. If it is "
                "text, rename it to .csv."
            ) from error

    def _decoded(self, text: str) -> str:
        """Before Stata 14, text was in the computer's code page. Newer files may still hold it."""
        raw = text.encode("latin-1")
        if self._unicode:
            with suppress(UnicodeError):
                return raw.decode()
        if self._encoding is None:
            text, assumed = as_western(raw.decode("utf-8", "surrogateescape"))
            self.assumed_code_page |= assumed
            return text
        try:
            return raw.decode(self._encoding)
        except UnicodeError as error:
            if error.end == len(raw):  # type: ignore[attr-defined]
                return raw.decode(self._encoding, "replace")  # Stata cut it inside a character
            problem = f"{self.place} has text that is not in {self._encoding}. Give another "
            raise InputError(Message(problem, Key("encoding"), ".")) from error

    def cells(self, positions: Sequence[int], text: Collection[int]) -> pd.DataFrame:
        """The columns in their storage types."""
        columns = [self._variables[i] for i in positions]
        size = max(_CHUNK_BYTES // max(self._row_bytes, 1), 1000)
        with self._reader(columns=columns, chunksize=size) as reader:
            chunks = (chunk.apply(self._with_text) for chunk in reader)
            return self._gather(chunks, positions, pd.RangeIndex(1, self._rows + 1))

    def _with_text(self, column: pd.Series) -> pd.Series:
        if pd.api.types.is_numeric_dtype(column):
            return column
        codes, texts = pd.factorize(column)
        decoded = np.array([*map(self._decoded, texts), None], object)
        return pd.Series(decoded[codes], column.index, object)

    def stated_labels(self, position: int) -> dict[float, str]:
        """See `Source.stated_labels`."""
        labels = self._labels[position].items()
        return {int(code): tidy(self._decoded(label)) for code, label in labels}

    def value_labels(self, name: str) -> dict[float, str]:
        """The value labels, and the dates that the numbers of a date variable stand for."""
        position = self.position(name)
        dates: dict[float, str] = {}
        if dated := _DATE_FORMAT.match(self._formats[position]):
            numbers = self.cells([position], ())[position].dropna().unique().tolist()
            dates = _dates(numbers, dated[1] or "d")
        return dates | super().value_labels(name)


def _dates(numbers: Sequence[float], unit: str) -> dict[float, str]:
    """Stata counts milliseconds, days or longer periods from the start of 1960."""
    if unit in _PERIODS:
        periods = {number: divmod(int(number // 1), _PERIODS[unit]) for number in numbers}
        return {n: f"{1960 + year}{unit}{period + 1}" for n, (year, period) in periods.items()}
    step = dt.timedelta(days=1) if unit == "d" else dt.timedelta(milliseconds=1)
    moments = {}
    for number in numbers:
        with suppress(OverflowError):
            moments[number] = _EPOCH + number * step
    return dict(zip(moments, date_texts(list(moments.values())), strict=True))
