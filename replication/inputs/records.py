"""Read named columns from a delimited or Stata file, and check their values."""

import io
import struct
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from replication.inputs.numerals import parse_numbers
from replication.inputs.sheet import InputError, locate_columns, plain_name, read_bytes, read_sheet

_HEADER_WITHIN = 100


@dataclass(frozen=True)
class Records:
    """Columns of a file, indexed by the line or observation that each row came from."""

    path: Path
    frame: pd.DataFrame
    unit: str

    def refuse(self, bad: pd.Series, problem: str) -> None:
        """Raise, pointing at the first row, if any row is ``bad``."""
        if bad.any():
            others = f" (and {bad.sum() - 1} more)" if bad.sum() > 1 else ""
            raise InputError(f"{self.path}, {self.unit} {bad.idxmax()}{others}: {problem}")

    def require_filled(self, *columns: str) -> None:
        """Refuse missing values."""
        for column in columns:
            self.refuse(
                self.frame[column].isna(), f"{column} is missing. Fill it in, or delete the row."
            )

    def require_codes(self, column: str, codes: Sequence[int]) -> None:
        """Refuse values other than ``codes``; missing ones pass."""
        values = self.frame[column]
        bad = values.notna() & ~values.isin(codes)
        allowed = ", ".join(map(str, codes))
        self.refuse(bad, f"{column} is {values[bad.idxmax()]:g}, but must be one of {allowed}.")


def read_records(
    path: Path,
    columns: Sequence[str],
    *,
    text: Collection[str] = (),
    extra: Callable[[str], bool] = lambda name: False,
    labels: Mapping[str, Mapping[str, str]] | None = None,
) -> Records:
    """Read ``columns``, and those that ``extra`` accepts, as numbers unless named in ``text``.

    ``labels`` gives, by column, the number that each lower-case value label stands for.
    """
    if path.suffix.lower() == ".dta":
        cells, delimiter, unit = (
            _stata_cells(path, columns, extra, labels or {}),
            ",",
            "observation",
        )
    else:
        sheet = read_sheet(path)
        header = max(
            list(sheet.rows)[:_HEADER_WITHIN],
            key=lambda line: len(set(columns) & set(map(plain_name, sheet.rows[line]))),
        )
        positions = locate_columns(path, sheet.rows[header], columns, extra)
        # Files that were pasted together repeat their header.
        body = [n for n, row in sheet.rows.items() if n > header and row != sheet.rows[header]]
        cells, delimiter, unit = sheet.table(header, body, positions), sheet.delimiter, "line"
    for column, meanings in (labels or {}).items():
        cells[column] = [meanings.get(cell.lower(), cell) for cell in cells[column]]
    frame = parse_numbers(cells.drop(columns=list(text)), path, delimiter)
    for column in text:
        frame[column] = cells[column].where(cells[column] != "")
    return Records(path, frame, unit)


def _stata_cells(
    path: Path, columns: Sequence[str], extra: Callable[[str], bool], labelled: Collection[str]
) -> pd.DataFrame:
    content = read_bytes(path)
    try:
        data = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    except (ValueError, struct.error, StopIteration, EOFError) as error:
        raise InputError(
            f"{path} is not a Stata file that pandas can read. If it is text, rename it to .csv."
        ) from error
    cells = {}
    for name, position in locate_columns(path, list(data.columns), columns, extra).items():
        values = data.iloc[:, position]
        if name in labelled:  # the label says what a code means; the code itself may not
            values = pd.read_stata(io.BytesIO(content), columns=[values.name]).iloc[:, 0]
        cells[name] = ["" if pd.isna(value) else str(value).strip() for value in values.to_numpy()]
    if data.empty:
        raise InputError(f"{path} has no observations.")
    return pd.DataFrame(cells, index=range(1, len(data) + 1), dtype=object)
