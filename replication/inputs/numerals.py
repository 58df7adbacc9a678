"""Turn cells into numbers, with a decimal point or a decimal comma."""

import math
import re
from pathlib import Path

import pandas as pd

from replication.inputs.sheet import InputError

_MISSING = {"", ".", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "$": None, "\xa0": " ", "\u202f": " ", "’": "'"})


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    return re.compile(rf"([+-]?)(?=[{decimal}]?\d)({whole})(?:[{decimal}](\d*))?(e[+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(cell: str, decimal: str, percent: float = 0.01) -> float | None:
    """The number in a cell: NaN if it is marked as missing, None if it is something else."""
    text = cell.translate(_SPELLINGS).strip().lower()
    if text in _MISSING:
        return math.nan
    if text in _WORDS:
        return _WORDS[text]
    factor = 1.0
    if text.startswith("(") and text.endswith(")"):
        text, factor = text[1:-1], -1.0
    if text.endswith("%"):
        text, factor = text[:-1].rstrip(), factor * percent
    match = _PATTERNS[decimal].fullmatch(text)
    if not match:
        return None
    sign, whole, fraction, exponent = match.groups("")
    digits = re.sub(r"\D", "", whole)
    value = factor * float(f"{sign}0{digits}.{fraction}{exponent}")
    return value if math.isfinite(value) else None


def parse_numbers(
    cells: pd.DataFrame, path: Path, delimiter: str, percent: float = 0.01
) -> pd.DataFrame:
    """Floats for a table of text indexed by line, with one decimal mark for all of it.

    ``percent`` is the value of the cell ``1%``.
    """
    texts = pd.unique(cells.to_numpy().ravel())
    readings = {
        mark: {text: parse_number(text, mark, percent) for text in texts} for mark in _PATTERNS
    }
    unread = {
        mark: [text for text, value in values.items() if value is None]
        for mark, values in readings.items()
    }

    def error(text: str, problem: str) -> InputError:
        row, column = (axis[0] for axis in (cells.to_numpy() == text).nonzero())
        return InputError(
            f"{path}, line {cells.index[row]}: {text!r} in column {cells.columns[column]} {problem}"
        )

    mark = min(unread, key=lambda mark: len(unread[mark]))
    if unread[mark]:
        raise error(
            unread[mark][0],
            f"is not a number with the decimal mark {mark!r} that the rest of the file uses. "
            "Correct it, or leave the cell empty if the value is missing.",
        )
    if not any(unread.values()):
        for text in texts:
            differ = abs((readings["."][text] or 0) - (readings[","][text] or 0)) > 0
            # Between commas, 1.234 has its everyday meaning.
            if differ and not (delimiter == "," and "," not in text):
                raise error(
                    text,
                    "may have a decimal mark or a thousands separator, and no other cell settles "
                    "it. Save the file with commas between cells and plain numbers like 1234.5.",
                )
    return cells.apply(lambda column: column.map(readings[mark])).astype(float)
