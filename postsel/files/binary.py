"""Tables whose columns have types: DataFrames, and Parquet, SPSS and SAS files."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from postsel.errors import Key, Message
from postsel.files.content import InputError, Reading, tidy
from postsel.files.formats import File
from postsel.files.source import Source
from postsel.util.checks import import_extra

_READERS = {"SPSS": "read_sav", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}


def _numbered(columns: Sequence[pd.Series], positions: Sequence[int]) -> pd.DataFrame:
    rows = pd.RangeIndex(1, len(columns[0]) + 1 if columns else 1)
    numbered = (pd.Series(column.array, rows, column.dtype, copy=False) for column in columns)
    return pd.DataFrame(dict(zip(positions, numbered, strict=True)), rows, copy=False)


class FrameSource(Source):
    """Data that are in memory already. The named levels of the index count as columns."""

    def __init__(self, place: str, frame: pd.DataFrame, reading: Reading | None = None) -> None:
        self._frame = frame
        self._levels = [n for n in frame.index.names if n is not None and n not in frame.columns]
        super().__init__(place, [*frame.columns, *self._levels], reading or Reading())

    def cells(self, positions: Sequence[int], text: Collection[int]) -> pd.DataFrame:
        """The columns as they are, but for True and False, which are 1 and 0."""
        frame, width = self._frame, self._frame.shape[1]
        columns = [
            frame.iloc[:, i]
            if i < width
            else frame.index.get_level_values(self._levels[i - width]).to_series()
            for i in positions
        ]
        flags = pd.api.types.is_bool_dtype
        return _numbered([c.astype("Int8") if flags(c) else c for c in columns], positions)

    def categories(self, cells: pd.Series) -> pd.Series:
        """As in a file, but a categorical of text keeps its order, and so its first level."""
        found = super().categories(cells)
        if isinstance(cells.dtype, pd.CategoricalDtype):
            levels = set(found.cat.categories)
            stated = dict.fromkeys(t for t in map(tidy, cells.cat.categories) if t in levels)
            if len(stated) == len(levels):
                return found.cat.reorder_categories(pd.Index(list(stated), dtype=object))
        return found


class ParquetSource(Source):
    """A Parquet file, through pyarrow."""

    def __init__(self, file: File, reading: Reading) -> None:
        self.place, self._file = str(file.path), file
        with self._table() as table:
            self._columns, self._rows = table.schema_arrow.names, table.metadata.num_rows
        super().__init__(self.place, self._columns, reading)

    @contextmanager
    def _table(self) -> Iterator[Any]:
        try:
            from pyarrow import parquet
        except ImportError:
            raise InputError(f"Reading {self.place} needs pyarrow: pip install pyarrow.") from None
        with self._file.open() as stream:
            try:
                yield parquet.ParquetFile(stream, pre_buffer=False, buffer_size=2**20)
            except MemoryError:
                raise
            except (ValueError, OSError) as error:
                raise InputError(f"{self.place} is a damaged Parquet file.") from error

    def cells(self, positions: Sequence[int], text: Collection[int]) -> pd.DataFrame:
        """The columns in their storage types."""
        with self._table() as table:
            names = [self._columns[i] for i in positions]
            batches = table.iter_batches(2**15, columns=names, use_threads=False)
            chunks = (
                pd.DataFrame(
                    {i: _series(batch[self._columns[i]], i in text) for i in positions}, copy=False
                )
                for batch in batches
            )
            return self._gather(chunks, positions, pd.RangeIndex(1, self._rows + 1))


def _series(array: Any, exact: bool) -> pd.Series:
    """Equal strings share one object. If ``exact``, long identifiers do not become floats."""
    return array.to_pandas(strings_to_categorical=True, integer_object_nulls=exact)


class ReadStatSource(Source):
    """An SPSS or SAS file, through pyreadstat. What the file declares missing is missing."""

    unit = "observation"

    def __init__(self, file: File, reading: Reading) -> None:
        self._file, self._encoding = file, reading.encoding
        self._about = self._read(metadataonly=True)[1]
        super().__init__(str(file.path), self._about.column_names, reading)
        titles = zip(self.names, map(tidy, self._about.column_labels), strict=True)
        self.titles = {name: title for name, title in titles if title}

    def _read(self, **options: object) -> tuple[pd.DataFrame, Any]:
        library, file = import_extra("pyreadstat", "readstat"), self._file
        read = getattr(library, _READERS[file.format])
        try:
            with file.open() as stream:
                return read(stream, encoding=self._encoding, **options)
        except (library.ReadstatError, library.PyreadstatError, UnicodeError) as error:
            raise InputError(
                Message(
                    f"Cannot read the {file.format} file {file.path}: {error}. It is damaged, or "
                    "its text needs another ",
                    Key("encoding"),
                    ".",
                )
            ) from error

    def cells(self, positions: Sequence[int], text: Collection[int]) -> pd.DataFrame:
        """Numbers, text and dates."""
        # pyreadstat first makes a Python object of each cell.
        self._require_memory(self._about.number_rows or 0, len(positions), cell_bytes=48)
        names = [self._about.column_names[i] for i in positions]
        frame = self._read(usecols=names)[0]
        return _numbered([frame[name] for name in names], positions)

    def stated_labels(self, position: int) -> dict[float, str]:
        """See `Source.stated_labels`."""
        labels = self._about.variable_value_labels.get(self._about.column_names[position], {})
        return {code: tidy(label) for code, label in labels.items()}
