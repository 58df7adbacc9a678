"""Turn cells into numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from string import ascii_lowercase

import numpy as np
import pandas as pd

from postsel.errors import Key, Message
from postsel.files.content import InputError, TextColumnError, tidy

MISSING = {"", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", *(f".{c}" for c in ascii_lowercase)}
# Among labels, "none" is an answer like any other.
_ZERO_OR_MISSING = {"-", "none"}
_NO_NUMBER = {code.lower() for code in MISSING} | _ZERO_OR_MISSING | {"null"}
_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_CURRENCIES = "$€£¥₹₩₽₦₱"
_SPELLINGS = str.maketrans("−–—－\xa0\u202f’．，", "----  '.,", _CURRENCIES)
_PLAIN = re.compile(r"-?(?:\d{1,30}\.?\d*|\.\d+)(?:e[+-]?\d\d)?")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    return re.compile(rf"([+-]?)(?=[{decimal}]?\d)({whole})(?:[{decimal}](\d*))?(e[+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _spelt(cell: str) -> str:
    return cell.translate(_SPELLINGS).strip().lower()


def is_accounting_zero(cell: str) -> bool:
    """Whether a cell is a dash with a currency sign, as the accounting format writes zero."""
    return _spelt(cell) == "-" and any(sign in cell for sign in _CURRENCIES)


def may_be_zero(cell: str) -> bool:
    """Whether a cell is a bare dash or "none", which stand for zero or for a missing value."""
    return _spelt(cell) in _ZERO_OR_MISSING and not is_accounting_zero(cell)


def parse_number(cell: str, decimal: str, percent: float = 0.01) -> float | None:
    """The number in a cell: NaN if it is marked as missing, None if it is something else."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = _spelt(cell)
    if text in _NO_NUMBER:
        return 0.0 if is_accounting_zero(cell) else math.nan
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


def is_number(cell: str) -> bool:
    """Whether a cell holds a number, under either decimal mark."""
    numbers = (parse_number(cell, mark) for mark in _PATTERNS)
    return any(number is not None and not math.isnan(number) for number in numbers)


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark under which more of the cells are numbers; None in a tie."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    point, comma = (sum(parse_number(c, mark) is not None for c in marked) for mark in ".,")
    return None if point == comma else "." if point > comma else ","


def parse_numbers(
    cells: pd.DataFrame,
    error: Callable[[int, str], InputError],
    decimal: str | None = None,
    delimiter: str = ",",
    *,
    percent: float = 0.01,
    words: Mapping[str, Mapping[str, float]] | None = None,
) -> pd.DataFrame:
    """Floats for cells that are indexed by line, with one decimal mark for all of them.

    Cells that are numbers already pass. ``percent`` is the value of the cell ``1%``, and ``words``
    gives, by column, the number that a lower-case word stands for.
    """
    distinct = {
        name: pd.factorize(column.astype(object))
        for name, column in cells.items()
        if not pd.api.types.is_numeric_dtype(column)
    }
    texts = (v for _, values in distinct.values() for v in values if isinstance(v, str))
    mark = decimal or evident_mark(texts)

    def read(value: object, known: Mapping[str, float]) -> float | str:
        """The number, or what is wrong with the cell."""
        if isinstance(value, Real):
            return float(value)
        text = tidy(value)
        number = known.get(text.lower(), parse_number(text, mark or ".", percent))
        if number is None:
            beside = ""
            if is_number(text):
                beside = f" beside others with the decimal mark {mark or '.'!r}"
            return f"is not a number{beside}. Correct it, or leave the cell empty if it is missing."
        # Between commas, 1.234 has its everyday meaning.
        if mark is None and ("," in text or delimiter != ","):
            other = parse_number(text, ",", percent)
            if other is not None and abs(other - number) > 0:
                return Message(
                    "may have a decimal mark or a thousands separator, and no other cell settles "
                    "it. State the decimal mark with ",
                    Key("decimal"),
                    ", or save plain numbers like 1234.5 between commas.",
                )
        return number

    columns = {}
    for name, column in cells.items():
        if name in distinct:
            codes, values = distinct[name]
            numbers = [read(value, (words or {}).get(name, {})) for value in values]
            for code, problem in enumerate(numbers):
                if isinstance(problem, str):
                    line = cells.index[np.argmax(codes == code)]
                    cell = f"{tidy(values[code])!r} in column {name} "
                    refusal = error(line, Message(cell, problem))
                    if not any(is_number(tidy(value)) for value in values):
                        refusal = TextColumnError(*refusal.args)
                        refusal.column = str(name)
                    raise refusal
            column = pd.Series(np.array([*numbers, np.nan])[codes], cells.index)
        elif column.dtype not in (np.float32, np.float64):
            column = column.astype(float)
        if (infinite := np.isinf(column)).any():
            raise error(infinite.idxmax(), f"column {name} is infinite. Correct or empty the cell.")
        columns[name] = column
    return pd.DataFrame(columns, cells.index, copy=False)
