"""Find a covariance and its estimates among blocks, by shape and symmetry.

Names only pair rows with columns, since a coefficient may be called anything.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from postsel.errors import Key, Message, listing, note
from postsel.files.content import InputError
from postsel.files.exported.blocks import FigureRows
from postsel.files.exported.names import ESTIMATE, STD_ERR, UNTITLED, intercepts, locate, titled
from postsel.files.exported.record import Estimates
from postsel.util.arrays import Floats

# On the correlation scale. What is tested is later held to a closer tolerance.
_ASYMMETRY = 1e-4


def _mirrored(matrix: Floats) -> Floats:
    return np.where(np.isnan(matrix), matrix.T, matrix)


@dataclass(frozen=True, eq=False)
class _Square:
    """The rows and columns of a block that may hold a covariance."""

    block: FigureRows
    rows: list[int]
    columns: list[int]
    paired: bool

    @property
    def names(self) -> list[str]:
        block = self.block
        if block.header and not self.paired and block.counted:
            return [block.header[column] for column in self.columns]
        return [block.rows[row] for row in self.rows if block.rows]

    @property
    def spare(self) -> tuple[list[int], list[int]]:
        """The block's other rows, and its other columns."""
        height, width = self.block.cells.shape
        return sorted({*range(height)} - {*self.rows}), sorted({*range(width)} - {*self.columns})

    def is_symmetric(self) -> bool:
        matrix = _mirrored(self.block.shape_only[np.ix_(self.rows, self.columns)])
        scale = np.sqrt(np.abs(np.nan_to_num(matrix.diagonal())))
        return not (np.abs(matrix - matrix.T) > _ASYMMETRY * np.outer(scale, scale)).any()

    def estimates(self) -> tuple[list[int], list[int]] | None:
        """The rows and columns of the estimates, if the block has them too."""
        rows, columns = self.spare
        spare, heads = (rows, self.block.rows) if rows else (columns, self.block.header)
        # Anywhere but first, a line under another name may have lost its counterpart.
        first = spare == [0] and len(self.rows) > 1 and not intercepts(heads[:1])
        chosen = spare if first or not heads else titled(heads, spare, ESTIMATE, UNTITLED)
        if len(chosen) != 1:
            return None
        return (chosen, self.columns) if rows else (self.rows, chosen)


def _paired_squares(block: FigureRows) -> Iterator[_Square]:
    """The rows that have columns of their names, once a first or last line is set aside.

    That line holds the estimates, and its name may be a coefficient's too.
    """
    height, width = block.cells.shape
    rows, columns = list(range(height)), list(range(width))
    choices = [(rows, columns), (rows, columns[1:]), (rows, columns[:-1])]
    if height == width + 1:
        choices = [(rows[1:], columns), (rows[:-1], columns)]
    seen = []
    for kept, among in choices if block.rows else ():
        readings = [[reading[column] for column in among] for reading in block.headers]
        places = locate([block.rows[row] for row in kept], readings)
        found = [among[place] for place in places if place is not None]
        if kept and len(found) == len(kept) and (kept, found) not in seen:
            seen.append((kept, found))
            square = _Square(block, kept, found, paired=True)
            if len(kept) == height or square.estimates():
                yield square


def _unpaired_squares(block: FigureRows) -> Iterator[_Square]:
    """Where one side has no names, or made-up ones, only symmetry shows the matrix."""
    height, width = block.cells.shape
    for start in range(width - height + 1) if height > 1 and width - height <= 1 else ():
        square = _Square(block, [*range(height)], [*range(start, start + height)], paired=False)
        if start == width - height or square.estimates():
            yield square


def _find_square(blocks: Sequence[FigureRows], place: str) -> _Square:
    paired = [square for block in blocks for square in _paired_squares(block)]
    squares = [square for square in paired if square.is_symmetric()]
    # A single cell is symmetric by itself: it may be where a vector's name meets a coefficient's.
    if all(len(square.rows) == 1 for square in squares):
        others = (square for block in blocks for square in _unpaired_squares(block))
        squares = [square for square in others if square.is_symmetric()] or squares
    squares = [square for square in squares if len(square.rows) > 1] or squares
    if len(squares) > 1:
        raise InputError(f"{place} has {len(squares)} covariance matrices. Export one joint one.")
    if squares:
        return squares[0]
    for square in paired:
        raise InputError(
            f"{square.block.sheet.place} has a row and a column for each name, but that matrix is "
            "not symmetric. Export e(V) or vcov() as it is."
        )
    for block in blocks:
        places = locate(block.rows, block.headers)
        if 0 < places.count(None) < len(places) / 2 and block.cells.shape[1] > 2:
            row = places.index(None)
            problem = f"the covariance has no column for {block.rows[row]!r}."
            raise block.sheet.error(block.cells.index[row], problem)
    raise InputError(
        Message(
            f"{place} has no covariance matrix, with a row and a column for each coefficient. "
            "Export e(V) or vcov() too. Standard errors, as in a printed table, suffice only with ",
            Key("independent", True),
            ".",
        )
    )


def _pick(heads: Sequence[str], count: int) -> int | None:
    """The only line, or the only one that is called the estimate."""
    chosen = [0] if count == 1 else titled(heads, range(count), ESTIMATE)
    if not chosen and titled(heads, range(count), STD_ERR):
        chosen = titled(heads, range(count), UNTITLED)
    return chosen[0] if len(chosen) == 1 else None


def _vectors(block: FigureRows, names: Sequence[str]) -> Iterator[Floats]:
    """The readings of a block as estimates of these names, NaN for those it lacks."""
    height, width = block.cells.shape

    def spread(places: Sequence[int | None], cell: Callable[[int], tuple[int, int]]) -> Floats:
        cells = [None if place is None else cell(place) for place in places]
        rows, columns = (sorted({c[axis] for c in cells if c}) for axis in (0, 1))
        values = pd.DataFrame(block.numbers(rows, columns), rows, columns)
        return np.array([np.nan if c is None else values.at[c] for c in cells])

    if (column := _pick(block.header, width)) is not None:
        # Names that are all numbers pass for a column of figures.
        others = [block.cells.iloc[:, i].tolist() for i in range(width) if i != column]
        places = locate(names, [*others, block.rows] if block.counted else [block.rows])
        if block.counted and None in places and height == len(names):
            places = list(range(height))
        yield spread(places, lambda row: (row, column))
    if (row := _pick(block.rows, height)) is not None:
        unnamed = not block.header and width == len(names)
        places = list(range(width)) if unnamed else locate(names, block.headers)
        yield spread(places, lambda column: (row, column))
    # A column for each equation, as from coef() of several outcomes or esttab's unstack.
    crossed = [[f"{eq}:{name}" for name in block.rows for eq in titles] for titles in block.headers]
    if width > 1:
        yield spread(locate(names, crossed), lambda place: divmod(place, width))


def _covariance(square: _Square) -> Floats:
    block = square.block
    if not square.names:
        raise InputError(f"{block.sheet.place} has no names. Export the matrix with them.")
    cov = _mirrored(block.numbers(square.rows, square.columns))
    in_use = cov.diagonal() > 0
    if (holes := np.argwhere(np.isnan(cov) & np.outer(in_use, in_use))).size:
        row, column = holes[-1]
        line = block.cells.index[square.rows[row]]
        raise block.sheet.error(line, f"the covariance with {square.names[column]} is empty.")
    if len(cov) > 1 and (cov.diagonal()[in_use] == 1).all() and in_use.any():
        raise InputError(
            f"{block.sheet.place} has correlations. Export the covariance, e(V) or vcov()."
        )
    return cov


def with_covariance(blocks: Sequence[FigureRows], place: str) -> Estimates:
    """The one covariance in the blocks, and the estimates that go with it."""
    square = _find_square(blocks, place)
    cov, names, block = _covariance(square), square.names, square.block
    in_use, beside = cov.diagonal() > 0, square.estimates()
    vectors = [block.numbers(*beside).ravel()] if beside else []
    # With one coefficient, a matrix without a name for its column looks just like the estimate.
    others = [b for b in blocks if b is not block and (len(cov) > 1 or b.header != ["V1"])]
    vectors += [vector for other in others for vector in _vectors(other, names)]
    found = [vector for vector in vectors if not np.isnan(vector).all()]
    if not found:
        raise InputError(
            f"{place} has a covariance, but no one row or column of estimates with its names "
            f"({listing(names, most=3)}). Add the file with e(b) or coef()."
        )
    gaps = [np.isnan(vector[in_use]).sum() for vector in found]
    values, *rivals = (v for v, count in zip(found, gaps, strict=True) if count == min(gaps))
    if not all(np.allclose(v[in_use], values[in_use], atol=0, equal_nan=True) for v in rivals):
        raise InputError(f"{place} has several different vectors of estimates. Keep one.")
    if unused := [i for i in square.spare[1] if not beside or i not in beside[1]]:
        heads = listing(block.header[i] for i in unused)
        note(f"{block.sheet.place} has no row for the columns {heads}, so they are passed over.")
    return Estimates.of(names, [block.equations[row] for row in square.rows], values, cov)
