"""The labelled matrices in a sheet, as R and Stata's exporters lay them out."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from postsel.files.numerals import MISSING, evident_mark, is_number, parse_number, parse_numbers
from postsel.files.sheet import Sheet
from postsel.util.arrays import Floats

ABSENT = MISSING | {"(.)", "(omitted)", "(base)", "(empty)", "(dropped)"}
_BRACKETED_OR_EMPTY = re.compile(r"[(\[][-\d.]|$")
_WHOLE = re.compile(r"-?\d*")


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, perhaps with stars. One in brackets is a standard error."""
    return is_number(cell.rstrip("*")) and not (cell[0] == "(" or cell[0].isalpha())


@dataclass(frozen=True, eq=False)
class FigureRows:
    """Rows of figures under a header.

    Attributes
    ----------
    cells : DataFrame
        The figures as text, by line.
    rows : list of str
        Their names, as ``equation:name`` where there are equations. Empty if they have none.
    equations : list of str
        Each row's equation, where a heading or a column of its own gives it; otherwise "".
    headers : list of list of str
        Readings of the columns' names: the last row of the header, then joined to the one above.
    """

    sheet: Sheet
    cells: pd.DataFrame
    rows: list[str]
    equations: list[str]
    headers: list[list[str]]
    decimal: str | None

    @property
    def header(self) -> list[str]:
        """The last row of the header, if there is one."""
        return self.headers[0] if self.headers else []

    @property
    def counted(self) -> bool:
        """Whether the rows have no names, or just the numbers that R gives such rows."""
        return self.rows == [str(row + 1) for row in range(len(self.rows))]

    @cached_property
    def _plain(self) -> pd.DataFrame:
        return self.cells.map(lambda cell: "" if cell in ABSENT else cell.rstrip("*"))

    @cached_property
    def _mark(self) -> str | None:
        return self.decimal or evident_mark(self._plain.to_numpy().ravel())

    @cached_property
    def shape_only(self) -> Floats:
        """All figures, unchecked, for telling the layout: NaN where a cell is anything else."""
        return self._plain.map(parse_number, decimal=self._mark or ".").to_numpy(dtype=float)

    def numbers(self, rows: Sequence[int], columns: Sequence[int]) -> Floats:
        """Some of the figures, NaN where there is none."""
        cells = self._plain.iloc[list(rows), list(columns)].astype(object)
        for name, column in cells.items():
            if (bracketed := column.str.startswith("(")).any():
                line = bracketed.idxmax()
                problem = f"{column[line]!r} in column {name} is in brackets."
                raise self.sheet.error(line, f"{problem} If it is negative, write a minus.")
        return parse_numbers(cells, self.sheet.error, self._mark, self.sheet.delimiter).to_numpy()


def _heads_columns(row: Sequence[str], below: Sequence[Sequence[str]], begun: bool) -> bool:
    """Whether a row with figures is a header, of names that are numbers.

    ``begun`` says that a header or figures precede it.
    """
    if not below or (begun and row[0]):
        return False
    if not begun and not row[0]:
        return bool(below[0][0]) or not row[1]
    # Such names come again at the start of the rows.
    leading = 1 if any(row[:2]) else 2
    names = {cell for other in below for cell in other[:leading]}
    return all(cell in names for cell in row if is_figure(cell))


def _counts_rows(row: Sequence[str]) -> bool:
    return row[0] == "N" and any(row[1:]) and all(re.fullmatch(r"([1-9]\d*)?", c) for c in row[1:])


def find_blocks(sheet: Sheet, decimal: str | None) -> Iterator[FigureRows]:
    """Each run of rows with figures. A name alone on its row heads an equation."""
    headers: list[list[str]] = []
    body: dict[int, tuple[str, list[str]]] = {}
    equation, rows = "", list(sheet.rows.values())
    for number, (line, row) in enumerate(sheet.rows.items()):
        row = row[: max(i for i, cell in enumerate(row) if cell) + 1]
        above = headers[-1] if headers else []
        # Under an empty corner, the first column holds names whatever they look like.
        if len(row) == 1 and above[:1] == [""]:
            figures = False
        elif figures := any(map(is_figure, row)):
            under_equations = not body and not any(above[:1] + row[:1]) and len(headers) == 1
            whole = all(_WHOLE.fullmatch(cell) for cell in row if is_figure(cell))
            figures = not (
                (under_equations and whole and not any(row[: 1 if above[1:2] != [""] else 2]))
                or _heads_columns(row, rows[number + 1 :], bool(body or above[:1] == [""]))
            )
        if _counts_rows(row) and any(e == equation and r[0] == "N" for e, r in body.values()):
            continue  # esttab's last row, beneath a coefficient of that name
        if figures or (row[0] and ABSENT.issuperset(row[1:] or row)):
            body[line] = equation, row
        elif row[0] and (len(row) == 1 or (headers and not any(row[1:-1]) and len(row) > 2)):
            equation = row[0].rstrip(":")
        elif not (body and not row[0] and all(re.match(r"[(\[][-\d.]|\.?$", c) for c in row)):
            if body:
                yield _block(sheet, headers, body, decimal)
                headers, body = [], {}
            # A last column without a head still counts towards the width.
            headers, equation = [*headers, row if row[0] else rows[number]], ""
    if body:
        yield _block(sheet, headers, body, decimal)


def continued(names: Sequence[str]) -> list[str]:
    """A heading holds until the next one."""
    filled = [""]
    for name in names:
        filled.append(name.rstrip(":") or filled[-1])
    return filled[1:]


def _joined(*levels: Sequence[str]) -> list[str]:
    # Stata calls the lack of an equation "_".
    return [":".join(p for p in parts if p not in ("", "_")) for parts in zip(*levels, strict=True)]


def _columns(cells: pd.DataFrame, headers: list[list[str]]) -> tuple[list[int], list[int]]:
    """The columns that hold names, two at most, and those that hold figures."""
    height, width = cells.shape
    # An omitted coefficient's column may hold nothing but NA.
    figures = cells.map(is_figure) | cells.isin(ABSENT - {""})
    words = ~figures & cells.map(lambda cell: not _BRACKETED_OR_EMPTY.match(cell))
    heads = {cell for header in headers for cell in header}

    def holds_names(i: int) -> bool:
        """For one of the first two columns, where names may look like numbers."""
        filled = [cell for cell in cells[i] if cell]
        if i == 0 and words[i].any():
            return True
        if not headers or not filled or any(headers[-1][: i + 1]) or i == width - 1:
            return False
        if words[i].any() or heads.issuperset(filled):
            return True
        # Without a head, it may also be the estimates beside their covariance.
        beside = width - i - 1 == height and headers[-1][i + 1] != "V1"
        return not beside or (i == 0 and all(map(_WHOLE.fullmatch, filled)))

    leading = [i for i in range(min(width, 2)) if holds_names(i)]
    numeric = [i for i in cells if figures[i].sum() >= max(words[i].sum(), 1) and i not in leading]
    naming = [i for i in cells if i in leading or (i not in numeric and words[i].any())]
    naming = [i for i in naming if numeric and i < numeric[0]][-2:] or naming[-1:]
    if len(naming) > 1:
        first, second = naming
        counter = headers and headers[-1][second] and not headers[-1][first]
        if cells[first].equals(cells[second]) or (counter and figures[first].all()):
            naming = [second]
    return naming, numeric


def _block(
    sheet: Sheet,
    headers: list[list[str]],
    body: dict[int, tuple[str, list[str]]],
    decimal: str | None,
) -> FigureRows:
    width = max(len(row) for _, row in body.values())
    padded = [row + [""] * (width - len(row)) for _, row in body.values()]
    cells = pd.DataFrame(padded, list(body), dtype=object)
    ends_in_figures = any(is_figure(cell) or cell == "NA" for cell in cells[width - 1])
    short = headers and len(headers[-1]) == width - 1 and ends_in_figures
    if short and (headers[-1][0] or (len(headers) == 1 and sheet.unit == "line")):
        headers = [["", *header] for header in headers]  # write.table leaves out the corner
    headers = [(header + [""] * width)[:width] for header in headers]
    naming, numeric = _columns(cells, headers)

    names: list[str] = []
    equations = [""] * len(cells)
    if naming:
        levels = [[equation for equation, _ in body.values()]]
        levels += [continued(cells[i].tolist()) for i in naming[:-1]]
        # Below a coefficient, a row without a name holds its standard error.
        named = (cells[naming[-1]] != "").to_numpy() | (np.arange(len(cells)) == 0)
        equations = np.array(_joined(*levels), dtype=object)[named].tolist()
        cells = cells[named]
        names = _joined(equations, cells[naming[-1]].tolist())
    readings = [headers[-1]] if headers else []
    if len(headers) > 1:
        readings += [_joined(continued(headers[-2]), headers[-1]), headers[-2]]
    return FigureRows(
        sheet,
        cells[numeric].set_axis([i + 1 for i in numeric], axis=1),
        names,
        equations,
        [[reading[i] for i in numeric] for reading in readings],
        decimal,
    )
