"""What the user states about a file, and what is wrong with one."""

import unicodedata
from dataclasses import dataclass


class InputError(ValueError):
    """A file cannot be used; the message says where, why and what to do."""


class TextColumnError(InputError):
    """A column that is to hold numbers has none."""

    column: str


@dataclass(frozen=True)
class Reading:
    """What the user states about a file. None leaves it to be found out.

    ``missing`` holds the numbers that stand for a missing value, in every column.
    """

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    missing: tuple[float, ...] = ()


def tidy(cell: object) -> str:
    """A cell as text, with one spelling for its accents and its spaces."""
    return "" if cell is None else " ".join(unicodedata.normalize("NFC", str(cell)).split())
