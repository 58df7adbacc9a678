"""The rows of a forest plot, and how very many are shared among the columns of one page."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from postsel.plots.canvas import PAGE, WIDTH
from postsel.tables.entries import Name

_HEIGHT = 72 * (PAGE - 0.7)  # points, without the legend and the title of the axis
_TICKS = 16  # points under each axis
_GOOD_PITCH, _LEAST_PITCH = 9.0, 5.0  # points from row to row
_MOST_COLUMNS = 3
_LABEL_SHARE = 0.55  # of a column's width
_CHARACTER = 0.56  # ems


class ForestRow(NamedTuple):
    """An effect with its label, or a heading, which has no name."""

    text: str
    name: Name | None = None


class PageColumns(NamedTuple):
    """For each column, its parts of the panels, by number; and the points from row to row."""

    parts: list[list[tuple[int, list[ForestRow]]]]
    pitch: float

    @classmethod
    def of(cls, panels: Sequence[list[ForestRow]]) -> "PageColumns":
        """As few columns as give legible labels; one, if the labels are too many to print."""
        options = [cls._cut(panels, count) for count in range(1, _MOST_COLUMNS + 1)]
        legible = [each for each in options if each.pitch >= _LEAST_PITCH] or options[:1]
        return max(legible, key=lambda each: min(each.font, 0.8 * _GOOD_PITCH))

    @classmethod
    def _cut(cls, panels: Sequence[list[ForestRow]], count: int) -> "PageColumns":
        length = math.ceil(sum(map(len, panels)) / count)
        parts: list[list[tuple[int, list[ForestRow]]]] = [[] for _ in range(count)]
        done = 0
        for number, rows in enumerate(panels):
            column, headings = done // length, []
            for position, row in enumerate(rows):
                after_heading = position > 0 and rows[position - 1].name is None
                # A short panel stays whole, and a heading stays with its first row.
                if len(rows) > length / 4 and not after_heading:
                    column = done // length
                if row.name is None:
                    headings = [row]
                if not parts[column] or parts[column][-1][0] != number:
                    parts[column].append((number, [] if row.name is None else list(headings)))
                parts[column][-1][1].append(row)
                done += 1
        parts = [column for column in parts if column]
        pitch = min(
            (_HEIGHT - _TICKS * len(column)) / sum(len(rows) for _, rows in column)
            for column in parts
        )
        return cls(parts, pitch)

    @property
    def is_labelled(self) -> bool:
        """Whether the rows are far enough apart for their labels."""
        return self.pitch >= _LEAST_PITCH

    @property
    def font(self) -> float:
        """The size in points at which the labels fit their rows and columns."""
        rows = (row for column in self.parts for _, own in column for row in own)
        # A heading is bold, and runs over the axes and not beside them.
        longest = max(len(row.text) * (1 if row.name else 0.9) for row in rows) or 1
        room = 72 * WIDTH / len(self.parts) * _LABEL_SHARE
        return min(9.0, 0.8 * self.pitch, room / (_CHARACTER * longest))
