"""A Word document with the table, its rules and its notes."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product, zip_longest
from xml.sax.saxutils import escape

from postsel.errors import warn
from postsel.tables.content import Content, Panel
from postsel.tables.formats.metrics import ems
from postsel.tables.formats.sheet import SizedTable, arrangements
from postsel.tables.markup import Text, join
from postsel.tables.numbers import UNICODE, Figure, Line

_FONT = "Times New Roman"
# Font size and text width in points, in order of preference. The wider text is in landscape.
_SETTINGS = ((10, 468), (9, 468), (8, 468), (10, 648), (9, 648), (8, 648))
_LONG_SIDE, _SHORT_SIDE = 648, 504  # points of text on an upright and on a landscape page
_LEADING, _HEAD_LINES = 1.17, 5  # the latter for the caption, the headings and the gaps
_GAP = 0.5  # between columns, in ems, besides the room that `_room` leaves
_SHORT_HEADING = 4  # ems
_TWIPS = 20  # in a point
_THIN, _THICK = 4, 8  # eighths of a point
_MOST_ROWS_ON_A_PAGE = 40
_NAMESPACE = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'


@dataclass(frozen=True)
class _Cell:
    """Lines of text over ``width`` columns. Lengths are in points."""

    lines: Sequence[Text]
    align: str = "left"
    width: int = 1
    bold: bool = False
    indent: int = 0
    underlined: bool = False


@dataclass
class _Row:
    """Cells, the points of space above them, and the weights of the rules above and below."""

    cells: list[_Cell]
    space: int = 1
    above: int = 0
    below: int = 0
    heading: bool = False
    with_next: bool = True


def _room(line: Line) -> float:
    """Ems enough even in DejaVu Serif, the wide font that stands in where Times is missing."""
    text = UNICODE.line(line)
    if line and isinstance(line[0], Figure):
        return ems((text,)) + sum(0.14 if char.isdigit() else 0.05 for char in text)
    return 1.27 * ems((text,))


def _fitted(content: Content) -> tuple[SizedTable, int, int]:
    """The first arrangement, font size and text width that fit; of one-line rows, the shortest."""
    forms = [SizedTable.of(arranged, _room, indent=1.0) for arranged in arrangements(content)]
    fitting = []
    for (size, text_width), form in product(_SETTINGS, forms):
        sheet = form.within(text_width / size - _GAP, _GAP, _SHORT_HEADING)
        if size * (sheet.width + _GAP) <= text_width:
            fitting.append((sheet, size, text_width))
            if not content.one_line:
                break
    if not fitting:
        remedy = content.narrower or "shorten its labels, or split it"
        warn("The Word table is too wide even for a landscape page. To make it fit, ", remedy, ".")
        return sheet, size, text_width
    return min(fitting, key=lambda each: (_runs_over(*each), each[0].height))


def _runs_over(sheet: SizedTable, size: int, text_width: int) -> bool:
    """Whether the table, with its caption and notes, is taller than its page."""
    content = sheet.content
    notes = _room((join(" ", content.notes),)) / sheet.width
    lines = sheet.height + len(content.panels) + len(content.spanner_rows()) + notes + _HEAD_LINES
    room = _LONG_SIDE if text_width == _SETTINGS[0][1] else _SHORT_SIDE
    return lines * (_LEADING * size + 1) > room


def render(content: Content) -> bytes:
    """The table as a .docx file, in landscape if it is too wide for an upright page."""
    import docx
    from docx.enum.section import WD_ORIENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import parse_xml
    from docx.shared import Pt

    sheet, size, text_width = _fitted(content)
    widths = [size * (width + _GAP) for width in sheet.widths]
    least = text_width * (0.8 if content.facts else 0.6)
    stretch = min(max(1.1 * sum(widths), least), text_width) / sum(widths)
    widths = [width * stretch for width in widths]

    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    page = document.sections[0]
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Pt(72)
    if text_width > _SETTINGS[0][1]:
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
        page.top_margin = page.bottom_margin = Pt(54)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = _FONT, Pt(size)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(0), 1

    if content.caption:
        caption = document.add_paragraph()
        caption.add_run(str(content.caption)).font.size = Pt(size + 2)
        caption.alignment = WD_ALIGN_PARAGRAPH.CENTER
        caption.paragraph_format.space_after, caption.paragraph_format.keep_with_next = Pt(6), True
    notes = document.add_paragraph()
    notes._p.addprevious(parse_xml(_table(_rows(sheet.content), widths, size)))
    if content.notes:
        notes.add_run("Notes: ").italic = True
        notes.add_run(str(join(" ", content.notes)))
        notes.alignment, shape = WD_ALIGN_PARAGRAPH.JUSTIFY, notes.paragraph_format
        shape.space_before = Pt(4)
        shape.left_indent = shape.right_indent = Pt((text_width - sum(widths)) / 2)
    document.save(file := io.BytesIO())
    return file.getvalue()


def _rows(content: Content) -> list[_Row]:
    facts = list(_facts(content))
    header = [
        _Row([_Cell([s.text], "center", s.width, underlined=s.text != "") for s in spans])
        for spans in content.spanner_rows()
    ]
    for line in content.heading_rows:
        header.append(_Row([_Cell([t], a) for t, a in zip(line, content.aligns, strict=True)]))
    header[0].above, header[0].space, header[-1].below = _THIN, 3, _THIN
    rows = [*facts, *header]
    for row in rows:
        row.heading = True
    rows += [row for panel in content.panels for row in _body(content, panel)]
    if len(rows) <= _MOST_ROWS_ON_A_PAGE:
        for row in rows:
            row.with_next = True
    rows[0].above = rows[-1].below = _THICK
    return rows


def _facts(content: Content) -> Iterator[_Row]:
    on_right = content.n_columns // 2
    for fact, count in zip_longest(content.facts, content.counts, fillvalue=()):
        cells = [_Cell([": ".join(fact)], width=content.n_columns - on_right * bool(count))]
        yield _Row([*cells, _Cell([": ".join(count)], "right", on_right)] if count else cells)


def _body(content: Content, panel: Panel) -> list[_Row]:
    rows, titled = [], panel.title is not None
    if panel.title is not None:
        rows.append(_Row([_Cell([panel.title], width=content.n_columns, bold=True)], space=6))
    aligns, spaced = content.aligns[len(content.stub_headings) :], content.is_spaced(panel)
    for segment in panel.segments():
        indents = [8 * titled] + [0] * (len(segment.stubs) - 1)
        indents[-1] += 8 * segment.captioned
        cells = [_Cell([stub], indent=i) for stub, i in zip(segment.stubs, indents, strict=True)]
        for lines, align in zip(segment.cells, aligns, strict=True):
            cells.append(_Cell([UNICODE.line(line) for line in lines], align))
        if rows and segment.captioned:
            rows[-1].with_next = True
        space = 0 if segment.captioned else 4 if spaced or not rows else 1
        rows.append(_Row(cells, space, with_next=False))
    if panel.footer:
        rows[0].above = _THIN
    return rows


def _rule(side: str, weight: int) -> str:
    if not weight:
        return ""
    return f'<w:{side} w:val="single" w:sz="{weight}" w:space="0" w:color="000000"/>'


def _twips(tag: str, points: float) -> str:
    return f'<w:{tag} w:w="{round(points * _TWIPS)}" w:type="dxa"/>'


def _table(rows: list[_Row], widths: list[float], size: int) -> str:
    """The table's XML. python-docx has no calls for rules, and its cells take quadratic time."""
    margins = "".join(_twips(side, size * _GAP / 2) for side in ("left", "right"))
    xml = [
        f"<w:tbl {_NAMESPACE}><w:tblPr>{_twips('tblW', sum(widths))}",
        '<w:jc w:val="center"/><w:tblLayout w:type="fixed"/>',
        f"<w:tblCellMar>{margins}</w:tblCellMar></w:tblPr><w:tblGrid>",
        *(f'<w:gridCol w:w="{round(width * _TWIPS)}"/>' for width in widths),
        "</w:tblGrid>",
    ]
    for row, following in zip_longest(rows, rows[1:]):
        xml.append(
            f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' if row.heading else ''}</w:trPr>"
        )
        start, ruled = 0, bool(row.below or following.above)
        for cell in row.cells:
            xml.append(_cell(cell, row, sum(widths[start : start + cell.width]), 2 * ruled))
            start += cell.width
        xml.append("</w:tr>")
    return "".join([*xml, "</w:tbl>"])


def _cell(cell: _Cell, row: _Row, width: float, space_after: int) -> str:
    text = "<w:br/>".join(f'<w:t xml:space="preserve">{escape(str(t))}</w:t>' for t in cell.lines)
    parts = [
        f"<w:tc><w:tcPr>{_twips('tcW', width)}",
        f'<w:gridSpan w:val="{cell.width}"/>' if cell.width > 1 else "",
        f"<w:tcBorders>{_rule('top', row.above)}{_rule('bottom', row.below)}</w:tcBorders>",
        '<w:vAlign w:val="bottom"/>' if row.heading else "",
        "</w:tcPr><w:p><w:pPr>",
        "<w:keepNext/>" if row.with_next else "",
        f"<w:pBdr>{_rule('bottom', _THIN)}</w:pBdr>" if cell.underlined else "",
        f'<w:spacing w:before="{row.space * _TWIPS}" w:after="{space_after * _TWIPS}"/>',
        f'<w:ind w:left="{cell.indent * _TWIPS}"/><w:jc w:val="{cell.align}"/></w:pPr>',
        f"<w:r>{'<w:rPr><w:b/></w:rPr>' if cell.bold else ''}{text}</w:r></w:p></w:tc>",
    ]
    return "".join(parts)
