"""An Excel workbook in which figures are unrounded numbers, formatted as the table prints them."""

import io
import math
import re
from itertools import accumulate
from typing import Any

from postsel.tables.content import Content, Panel
from postsel.tables.formats.metrics import ems
from postsel.tables.formats.sheet import SizedTable, body_lines, wrap_text
from postsel.tables.markup import Text, join
from postsel.tables.numbers import UNICODE, Figure, Line

_FIGURE = re.compile(r"(?P<before>[(\[]*)(?P<sign>[<-]?)(?P<digits>\d[\d,]*\d|\d)(?P<rest>.*)")
_FRACTION = re.compile(r"(\.\d+)?(e[+-]\d+)?(.*)")
_CHARACTERS_PER_EM = 2.1  # Excel measures columns in digits
_WIDEST, _NARROWEST = 62, 34  # ems
_LINE_HEIGHT = 15  # points


def number_format(figure: Figure) -> str | None:
    """The Excel format that shows a figure's value as it is printed; None if it is no number."""
    found = _FIGURE.fullmatch(figure.text)
    if figure.value is None or not found:
        return None
    fraction, power, after = _FRACTION.split(found["rest"])[1:4]
    if after.endswith(","):
        after += " "
    digits = "#,##0" if "," in found["digits"] else "0"
    digits += re.sub(r"\d", "0", fraction or "") + ("E+00" if power else "")

    def section(before: str, number: str = digits) -> str:
        return number.join(f'"{text}"' if text else "" for text in (before, after))

    usual = section(found["before"])
    if found["sign"] == "<":
        bound = found["digits"] + (fraction or "")
        return f"[<{bound}]{section(found['before'] + '<' + bound, '')};{usual}"
    rounds_to_zero = figure.value < 0 and not found["sign"]
    return f"{usual};{section(found['before'] + ('' if rounds_to_zero else '−'))}"


class _Writer:
    """Fills a worksheet row by row. A column with an interval takes two of the sheet's."""

    def __init__(self, worksheet: Any, content: Content) -> None:
        from openpyxl import styles
        from openpyxl.utils import get_column_letter

        self._styles, self._worksheet, self._content = styles, worksheet, content
        self._row = 1
        rows = [row for panel in content.panels for row in panel.rows]
        counts = [1] * len(content.stub_headings)
        for column in range(len(content.columns)):
            lines = (line for row in rows for line in row.cells[column].lines)
            counts.append(max([1, *map(len, lines)]))
        self._edges = list(accumulate(counts, initial=1))
        widest = math.inf if content.one_line else _WIDEST
        sheet = SizedTable.of(content, _room, indent=1.0).within(widest, gap=1.0, least=5)
        stretch = max(1.0, _NARROWEST / sheet.width)
        self._widths = [stretch * (width + 1) for width in sheet.widths]
        for start, count, width in zip(self._edges, counts, self._widths, strict=False):
            for letter in map(get_column_letter, range(start, start + count)):
                worksheet.column_dimensions[letter].width = _CHARACTERS_PER_EM * width / count

    def _put(self, item: Figure | Text, first: int, last: int, align: str, indent: int = 0) -> Any:
        cell = self._worksheet.cell(self._row, first)
        if isinstance(item, Figure) and (shown := number_format(item)):
            cell.value, cell.number_format = item.value, shown
        elif text := UNICODE.line((item,)):
            # Excel reads _x0041_ as the letter A. The type keeps "=1+1" from being a formula.
            cell.value = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)
            cell.data_type, cell.quotePrefix = "s", True
        wrap = not isinstance(item, Figure)
        cell.alignment = self._styles.Alignment(align, "bottom", wrap_text=wrap, indent=indent)
        if last > first:
            self._worksheet.merge_cells(None, self._row, first, self._row, last)
        return cell

    def text(self, text: Text, start: int, count: int, align: str, indent: int = 0) -> Any:
        """Write words over some of the table's columns, in a row that is tall enough."""
        room = sum(self._widths[start : start + count]) - 0.5 - indent
        row = self._worksheet.row_dimensions[self._row]
        if (lines := len(wrap_text(text, room, ems))) > 1:
            row.height = max(row.height or 0, _LINE_HEIGHT * lines)
        return self._put(text, self._edges[start], self._edges[start + count] - 1, align, indent)

    def across(self, text: Text, align: str = "left", bold: bool = False) -> None:
        """Write a row that is one text."""
        cell = self.text(text, 0, self._content.n_columns, align)
        if bold:
            cell.font = self._styles.Font(cell.font.name, cell.font.sz, b=True)
        self._row += 1

    def figures(self, line: Line, column: int) -> None:
        """Write one line of a cell: a figure across its column, or several side by side."""
        first, end = self._edges[column : column + 2]
        if len(line) == 1:
            self._put(line[0], first, end - 1, self._content.aligns[column])
        for offset, item in enumerate(line if len(line) > 1 else ()):
            align = "left" if offset == len(line) - 1 else "right"
            self._put(item, first + offset, first + offset, align)

    def rule(self, style: str = "thin", start: int = 0, count: int | None = None) -> None:
        """Draw a line above the next row."""
        end = self._edges[-1] if count is None else self._edges[start + count]
        border = self._styles.Border(top=self._styles.Side(style))
        for column in range(self._edges[start], end):
            self._worksheet.cell(self._row, column).border = border

    def header(self) -> None:
        """Write the spanners and the headings."""
        content = self._content
        for spans in content.spanner_rows():
            titled = [span for span in spans if span.text != ""]
            for span in titled:
                self.text(span.text, span.start, span.width, "center")
            self._row += 1
            for span in titled:
                self.rule("thin", span.start, span.width)
        for line in content.heading_rows:
            for column, (text, align) in enumerate(zip(line, content.aligns, strict=True)):
                self.text(text, column, 1, align)
            self._row += 1

    def panel(self, panel: Panel) -> None:
        """Write a panel's title and rows."""
        if panel.title is not None:
            self.across(panel.title, bold=True)
        for line in (line for row in body_lines(panel) for line in row):
            for column, stub in enumerate(line.stubs):
                self.text(stub.text, column, 1, "left", stub.indent)
            for column, cell in enumerate(line.cells, start=len(line.stubs)):
                self.figures(cell, column)
            self._row += 1


def _room(line: Line) -> float:
    """The figures of a line have equal cells, and Excel shows ### where one is too narrow."""
    if not line or not isinstance(line[0], Figure):
        return ems(line)
    return len(line) * math.ceil(max(ems((UNICODE.line((item,)),)) for item in line) + 0.2)


def render(content: Content) -> bytes:
    """The table as an .xlsx file of one sheet."""
    from openpyxl import Workbook

    workbook = Workbook()
    workbook.properties.creator = None
    worksheet = workbook.active
    worksheet.title, worksheet.sheet_view.showGridLines = "Table", False
    worksheet.sheet_properties.pageSetUpPr.fitToPage, worksheet.page_setup.fitToHeight = True, 0
    writer = _Writer(worksheet, content)
    if content.caption:
        writer.across(content.caption, "center", bold=True)
    writer.rule("medium")
    for name, value in content.facts + content.counts:
        writer.across(f"{name}: {value}")
    if content.facts:
        writer.rule()
    writer.header()
    for number, panel in enumerate(content.panels):
        if panel.footer or not number:
            writer.rule()
        writer.panel(panel)
    writer.rule("medium")
    if content.notes:
        writer.across(join(" ", ["Notes:", *content.notes]))
    workbook.save(file := io.BytesIO())
    return file.getvalue()
