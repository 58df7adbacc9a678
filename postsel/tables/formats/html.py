"""An HTML fragment with inline styles, which survive notebooks and pasting into a document."""

from html import escape
from itertools import zip_longest

from postsel.tables.content import Content, Panel
from postsel.tables.markup import Text, join
from postsel.tables.numbers import Typography


def _literal(text: Text) -> str:
    return escape(str(text))


_SIGNS = Typography(
    minus="−",
    dash="–",
    infinity="∞",
    less="&lt;",
    dagger="†",
    power="×10<sup>%s</sup>",
    literal=_literal,
)
_THIN, _THICK = "1px solid", "2px solid"


def render(content: Content) -> str:
    """The table as one ``<table>`` element."""
    # The classes stop a notebook from reading two dollar signs as mathematics.
    lines = [
        '<table class="postsel tex2jax_ignore mathjax_ignore" '
        'style="border-collapse:collapse;table-layout:auto">'
    ]
    if content.caption:
        lines.append(f'<caption style="caption-side:top">{_literal(content.caption)}</caption>')
    lines += [f'<thead style="border-top:{_THICK};border-bottom:{_THIN}">', *_header(content)]
    lines.append("</thead>")
    for panel in content.panels:
        rule = f' style="border-top:{_THIN}"' if panel.footer else ""
        lines += [f"<tbody{rule}>", *_rows(content, panel), "</tbody>"]
    lines.append(f'<tfoot style="border-top:{_THICK}">')
    if content.notes:
        # A block of no width of its own wraps at the table's width and does not stretch it.
        notes = (
            '<div style="width:0;min-width:100%;font-size:smaller">'
            f"<em>Notes:</em> {_literal(join(' ', content.notes))}</div>"
        )
        lines.append(_row([_cell("td", notes, "left", content.n_columns)]))
    return "\n".join([*lines, "</tfoot>", "</table>"]) + "\n"


def _header(content: Content) -> list[str]:
    rows = []
    if facts := _facts(content):
        rows.append(_row([_cell("td", facts, "left", content.n_columns, f"border-bottom:{_THIN}")]))
    for spans in content.spanner_rows():
        cells = []
        for span in spans:
            ruled = f'<div style="border-bottom:{_THIN}">{_literal(span.text)}</div>'
            cells.append(_cell("th", "" if span.text == "" else ruled, "center", span.width))
        rows.append(_row(cells))
    for line in content.heading_rows:
        headings = zip(line, content.aligns, strict=True)
        rows.append(_row([_cell("th", _literal(text), align) for text, align in headings]))
    return rows


def _facts(content: Content) -> str:
    left, right = (
        [f"<b>{escape(name)}:</b> {escape(value)}" for name, value in named]
        for named in (content.facts, content.counts)
    )
    return "".join(
        '<div style="display:flex;justify-content:space-between;gap:2em">'
        f"<span>{fact}</span> <span>{count}</span></div>"
        for fact, count in zip_longest(left, right, fillvalue="")
    )


def _rows(content: Content, panel: Panel) -> list[str]:
    rows = []
    if panel.title is not None:
        rows.append(_row([_cell("th", _literal(panel.title), "left", content.n_columns)]))
    aligns = content.aligns[len(content.stub_headings) :]
    for segment in panel.segments():
        cells = []
        for stub in segment.stubs:
            style = "font-weight:normal" + (";padding-left:1.6em" if segment.captioned else "")
            cells.append(_cell("th", _literal(stub), "left", style=style))
        for lines, align in zip(segment.cells, aligns, strict=True):
            figures = "<br>".join(map(_SIGNS.line, lines))
            cells.append(_cell("td", figures, align, style="white-space:nowrap"))
        rows.append(_row(cells))
    return rows


def _row(cells: list[str]) -> str:
    return f"<tr>{''.join(cells)}</tr>"


def _cell(tag: str, html: str, align: str, width: int = 1, style: str = "") -> str:
    span = f' colspan="{width}"' if width > 1 else ""
    style = f"text-align:{align};vertical-align:top;padding:0.2em 0.6em;{style}"
    return f'<{tag}{span} style="{style}">{html}</{tag}>'
