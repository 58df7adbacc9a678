"""A table in a file: its column names at once, and the columns that are asked for."""

import datetime as dt
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from postsel.errors import Key, Message, listing, note, plural, suggest, warn
from postsel.files.codes import is_among, non_answers, warn_of_codes
from postsel.files.content import InputError, Reading, tidy
from postsel.files.numerals import (
    MISSING,
    is_accounting_zero,
    may_be_zero,
    parse_number,
    parse_numbers,
)
from postsel.util.memory import explain_memory, require_memory

_WHOLE = re.compile(r"([+-]?\d+)(?:[.,]0*)?")
_TYPOGRAPHY = str.maketrans("‘’“”–—", "''\"\"--")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.I)
_SMALLER = "Use fewer variables at a time, or save a file with only the rows that you need."


def plain_name(name: str) -> str:
    """A name without its letter case, spaces, hyphens and underscores.

    Those stay that carry meaning: q1_0 is not q10, and -y is not y.
    """
    text = unicodedata.normalize("NFKC", name).strip().casefold()
    return re.sub(r"[\s_-]+", "", re.sub(r"^-|(?<=\d)[\s_-]+(?=\d)", "\0", text))


def date_texts(moments: Sequence[dt.date]) -> list[str]:
    """Dates as 2020-01-31, with the time of day if any has one. They sort as text."""
    timed = any(isinstance(m, dt.datetime) and m.time() != dt.time() for m in moments)
    return [str(moment) if timed else str(moment)[:10] for moment in moments]


class Source(ABC):
    """A table with a row for each observation.

    Attributes
    ----------
    names : list of str
        The columns.
    titles : dict
        The variable labels, by column.
    unit : str
        What messages call a row. Frames are indexed by its number.
    last_row : sequence of str
        The cells of the last row, where a person may have typed totals.
    """

    unit = "row"
    delimiter = ","
    assumed_code_page = False
    last_row: Sequence[str] = ()
    _warned_of_code_page = False

    def __init__(self, place: str, names: Iterable[object], reading: Reading) -> None:
        self.place, self.names = place, list(map(tidy, names))
        self.decimal, self.missing = reading.decimal, tuple(reading.missing)
        self.titles: dict[str, str] = {}

    @abstractmethod
    def cells(self, positions: Sequence[int], text: Collection[int]) -> pd.DataFrame:
        """The columns at these positions, named by position. Those in ``text`` are not parsed."""

    def _require_memory(self, rows: int, columns: int, cell_bytes: int = 8) -> None:
        what = f"Reading {plural(rows, 'row')} of {plural(columns, 'column')} from {self.place}"
        # Checking a column takes room for a few more.
        require_memory(float(rows) * (columns * cell_bytes + 24), what, _SMALLER)

    def _gather(
        self, chunks: Iterable[pd.DataFrame], positions: Sequence[int], lines: pd.Index
    ) -> pd.DataFrame:
        """Runs of rows as one frame, each copied into place so that no column is held twice."""
        self._require_memory(len(lines), len(positions))
        columns: dict[int, np.ndarray] = {}
        end = 0
        for chunk in chunks:
            start, end = end, end + len(chunk)
            for position, (_, cells) in zip(positions, chunk.items(), strict=True):
                part = cells.to_numpy()
                if position not in columns:
                    columns[position] = np.empty(len(lines), part.dtype)
                kind = np.result_type(columns[position].dtype, part.dtype)
                if kind != columns[position].dtype:
                    wider = np.empty(len(lines), kind)
                    wider[:start] = columns[position][:start]
                    columns[position] = wider
                columns[position][start:end] = part[: len(lines) - start]
            if end > len(lines):
                break
        if end != len(lines):
            raise InputError(f"{self.place} is damaged, or was changed while it was being read.")
        series = {i: pd.Series(c, lines, c.dtype, copy=False) for i, c in columns.items()}
        return pd.DataFrame(series, lines, copy=False)

    def stated_labels(self, position: int) -> dict[float, str]:
        """The value labels that the file holds for a column."""
        return {}

    def value_labels(self, name: str) -> dict[float, str]:
        """What the codes of a column stand for, where the file says. Labels may repeat."""
        return self.stated_labels(self.position(name))

    def error(self, line: int, message: str) -> InputError:
        """An error that points at a row."""
        return InputError(Message(f"{self.place}, {self.unit} {line}: ", message))

    def refuse(self, bad: pd.Series, problem: str) -> None:
        """Raise, pointing at the first row, if any row is ``bad``."""
        if bad.any():
            others = f" The same holds for {bad.sum() - 1:,} more." if bad.sum() > 1 else ""
            raise self.error(bad.idxmax(), Message(problem, others))

    def candidates(self, name: str) -> list[int]:
        """The columns spelt as ``name`` or, failing that, in another case or spacing."""
        for spelling in (tidy, str.casefold, plain_name):
            wanted = spelling(name)
            if found := [i for i, own in enumerate(self.names) if own and spelling(own) == wanted]:
                return found
        return []

    def position(self, name: str) -> int:
        """The one column that ``name`` means."""
        found = self.candidates(name)
        if not found:
            advice = suggest(name, filter(None, self.names))
            if self.assumed_code_page and not name.isascii():
                advice = Message(
                    "The file is not UTF-8: state its encoding, as in ",
                    Key("encoding", "cp1251"),
                    ", or save it as UTF-8.",
                )
            raise InputError(Message(f"{self.place} has no column named {name}. ", advice))
        if len(found) > 1:
            raise InputError(f"{self.place} has more than one column named {name}. Keep one.")
        return found[0]

    def read(
        self,
        numbers: Sequence[str],
        text: Sequence[str] = (),
        words: Mapping[str, Mapping[str, float]] | None = None,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Columns as numbers and columns as they stand, under the names that are given.

        The codes that the user declared missing are so in both. ``words`` is as in `parse_numbers`.
        """
        place = {name: self.position(name) for name in (*numbers, *text)}
        with explain_memory(f"Reading {self.place}", _SMALLER):
            cells = self.cells(sorted(set(place.values())), {place[name] for name in text})
            if cells.empty:
                raise InputError(f"{self.place} has no observations: no rows follow the header.")
            raw, labels = (
                pd.DataFrame({name: cells[place[name]] for name in names}, cells.index, copy=False)
                for names in (numbers, text)
            )
            del cells
            values = self._numbers(raw, words or {})
            del raw
            self._refuse_totals(values, labels)
            self._apply_codes(values, labels)
        self._warn_of_code_page(self.titles.get(self.names[i], "") for i in place.values())
        for name in text:
            self._warn_of_code_page(self.stated_labels(place[name]).values())
        return values, labels

    def _numbers(self, raw: pd.DataFrame, words: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
        """Parse the columns, and say how cells were taken that could be read in two ways."""
        texts = {
            name: [cell for cell in column.unique() if isinstance(cell, str)]
            for name, column in raw.items()
            if not pd.api.types.is_numeric_dtype(column)
        }
        known = {name: _padded_zeros(c) | dict(words.get(name, {})) for name, c in texts.items()}
        values = parse_numbers(raw, self.error, self.decimal, self.delimiter, words=known)
        missing: dict[str, pd.Series] = {}
        doubtful: dict[str, pd.Series] = {}
        zero: dict[str, pd.Series] = {}
        for name, cells in texts.items():
            if any(cell.rstrip().endswith("%") for cell in cells):
                warn(f"{self.place}: column {name} has percent signs, and 1% is read as 0.01.")
            own = (cell for cell in cells if tidy(cell).lower() not in words.get(name, {}))
            if marks := [cell for cell in own if may_be_zero(cell) or is_accounting_zero(cell)]:
                dashes, zeros = raw[name].isin(marks), values[name] == 0
                missing[name] = dashes & ~zeros
                (doubtful if (zeros & ~dashes).any() else zero)[name] = dashes & zeros
        for rows, say, reading in (
            (missing, warn, "missing. If it means zero, write 0; if not, empty the cells."),
            (doubtful, warn, "0, though other cells say 0. Empty the cells if they are missing."),
            (zero, note, "0, which the accounting format writes so."),
        ):
            if names := [name for name in rows if rows[name].any()]:
                line, count = rows[names[0]].idxmax(), sum(rows[name].sum() for name in names)
                say(
                    f"{self.place}, {self.unit} {line}: {tidy(raw[names[0]][line])!r} "
                    f"({plural(count, 'cell')} of this kind in {listing(names)}) is read as ",
                    reading,
                )
        return values

    def _apply_codes(self, values: pd.DataFrame, labels: pd.DataFrame) -> None:
        """Blank the codes that the user declared missing, and warn of others that look it."""
        counts, suspects = {}, {}
        for frame, groups in ((values, False), (labels, True)):
            for name in frame:
                numbers = _numbers_among(frame[name]) if groups else frame[name].to_numpy()
                if self.missing and (declared := is_among(numbers, self.missing)).any():
                    counts[name] = f"{declared.sum():,} in {name}"
                    # As floats, long identifiers would lose their last digits.
                    exact = groups and frame[name].dtype.kind in "iu"
                    column = frame[name].convert_dtypes() if exact else frame[name]
                    frame[name] = column.mask(declared)
                    numbers = numbers[~declared]
                stated = self.stated_labels(self.position(name))
                if codes := non_answers(numbers, stated, groups):
                    suspects[name] = codes, is_among(numbers, tuple(codes)).sum(), stated
        if counts:
            note("Values set to missing by ", Key("missing"), f": {', '.join(counts.values())}.")
        if suspects:
            warn_of_codes(self.place, suspects, self.missing)

    def _warn_of_code_page(self, shown: Iterable[object]) -> None:
        odd = [text for text in map(str, shown) if not text.isascii()]
        if self.assumed_code_page and odd and not self._warned_of_code_page:
            self._warned_of_code_page = True
            warn(
                f"{self.place} is not UTF-8, and is read as Windows-1252. If {odd[0]!r} looks "
                "wrong, give ",
                Key("encoding"),
                "; the figures do not depend on it.",
            )

    def _refuse_totals(self, values: pd.DataFrame, labels: pd.DataFrame) -> None:
        if not self.last_row:
            return
        earlier = set(map(tidy, labels.iloc[-100:-1].to_numpy().ravel()))
        named = any(_SUMMARY.fullmatch(c) and c not in earlier for c in self.last_row[:1])
        last, above = values.iloc[-1].dropna(), values.iloc[:-1]
        adds_up = all(np.isclose(above[name].sum(), last[name]) for name in last.index)
        if named or (adds_up and (above[last.index].abs() > 0).sum().max() > 3):
            raise self.error(values.index[-1], "this row sums up the others. Delete it.")

    def categories(self, cells: pd.Series) -> pd.Series:
        """Cells that name groups, as an ordered categorical: of numbers if all of them are."""
        codes, distinct = pd.factorize(cells)
        dated = all(isinstance(value, dt.date) for value in distinct)
        texts = date_texts(list(distinct)) if dated else [tidy(value) for value in distinct]
        self._warn_of_code_page(texts)
        known = {text for text in texts if text not in MISSING}
        numbers = {text: _as_number(text) for text in known}
        # 1.1 and 1.10, or 07 and 7, may well be different identifiers.
        spellings = {re.sub(r"[.,]0*$", "", text) for text in known}
        levels: list = [text if text in known else None for text in texts]
        if None not in numbers.values() and len(set(numbers.values())) == len(spellings):
            levels = [numbers.get(text) for text in texts]
        else:
            self._warn_of_spellings(str(cells.name), levels, cells.index, codes)
        order = {level: i for i, level in enumerate(sorted(set(levels) - {None}))}
        codes = np.array([*(order.get(level, -1) for level in levels), -1])[codes]
        ordered = pd.Categorical.from_codes(codes, pd.Index(list(order), dtype=object), True)
        return pd.Series(ordered, cells.index, name=cells.name)

    def _warn_of_spellings(
        self, name: str, levels: Sequence[str | None], lines: pd.Index, codes: np.ndarray
    ) -> None:
        first: dict[str, str] = {}
        for code, level in enumerate(levels):
            key = level or ""
            if not key.isascii():
                key = unicodedata.normalize("NFKC", key).translate(_TYPOGRAPHY)
            key = key.casefold().rstrip(".").lstrip("0")
            if level and first.setdefault(key, level) != level:
                warn(
                    f"{self.place}, {self.unit} {lines[np.argmax(codes == code)]}: column {name} "
                    f"has both {listing([first[key], level])}, which count as different groups."
                )
                return


def _padded_zeros(cells: Sequence[str]) -> dict[str, float]:
    """Without a currency sign, the accounting format pads its dash to the width of two decimals."""
    dashes = {cell.lstrip() for cell in cells if may_be_zero(cell)}
    others = [cell for cell in cells if cell.strip() and not may_be_zero(cell)]
    padded = dashes == {"-   "} and not any(cell.endswith("  ") for cell in others)
    return {"-": 0.0} if padded else {}


def _numbers_among(cells: pd.Series) -> np.ndarray:
    """The number in each cell that names a group, NaN where there is none."""
    if cells.dtype == np.float32:
        return cells.to_numpy()
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(float, na_value=np.nan)
    codes, distinct = pd.factorize(cells)
    texts = (tidy(value).replace(",", ".") for value in distinct)
    numbers = [None if text[:1].isalpha() else parse_number(text, ".") for text in texts]
    return np.array([*numbers, None], float)[codes]


def _as_number(text: str) -> int | float | None:
    """Whole numbers stay exact, since identifiers may have more digits than a float."""
    if text[0].isalpha():
        return None
    if whole := _WHOLE.fullmatch(text):
        return int(whole[1])
    if re.fullmatch(r"\de\+\d\d", text):  # R writes 100000 as 1e+05
        return int(text[0]) * 10 ** int(text[3:])
    return float(text.replace(",", ".")) if re.fullmatch(r"-?\d*[.,]\d+", text) else None
