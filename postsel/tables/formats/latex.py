"""LaTeX that needs only booktabs, and longtable when asked."""

import numbers
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import zip_longest

from postsel.errors import Argument, Message
from postsel.tables.content import Content, Panel, Span
from postsel.tables.formats.latex_escape import escape
from postsel.tables.formats.latex_page import (
    FACT_NAME,
    LEAST_SHARE,
    ROW_SPACE,
    SIZES,
    TEXT_WIDTH,
    Page,
    panel_space,
)
from postsel.tables.formats.sheet import SizedTable, needs_balance
from postsel.tables.markup import join
from postsel.tables.numbers import Line, Typography
from postsel.util.checks import check_choice

_BOLD = 1.17  # how much wider than roman
_SIGNS = Typography(
    minus="$-$",
    dash="--",
    infinity=r"$\infty$",
    less="$<$",
    dagger=r"\rlap{$^\dagger$}",
    power=r"$\times$10\textsuperscript{%s}",
    stars=r"\rlap{$^{%s}$}",
    literal=escape,
)
# Stars and daggers take room where another figure follows them.
_INLINE = replace(_SIGNS, dagger=r"$^\dagger$", stars=r"$^{%s}$")


def render(
    content: Content,
    environment: str = "table",
    size: str = "footnotesize",
    text_width: float = TEXT_WIDTH,
) -> str:
    """The table as a float, a bare tabular or a longtable."""
    environments: dict[str, Callable[[Page], list[str]]] = {
        "table": _float,
        "sidewaystable": partial(_float, name="sidewaystable", placement=""),
        "tabular": _bare,
        "longtable": _longtable,
    }
    environment = check_choice(environment, "environment", environments)
    if not isinstance(text_width, numbers.Real) or not 1 < text_width < 50:
        problem = f" is in inches, such as {TEXT_WIDTH}; got {text_width!r}."
        raise ValueError(Message(Argument("text_width"), problem))
    size = check_choice(size, "size", SIZES)
    page = Page.fitted(content, size, text_width, sideways=environment == "sidewaystable")
    page.check_width(content)
    if environment in ("table", "sidewaystable"):
        page.check_height(content)
    return "\n".join(environments[environment](page)) + "\n"


def _padding(page: Page) -> str:
    return rf"\setlength{{\tabcolsep}}{{{page.sheet.gap / 2:g}em}}"


def _float(page: Page, name: str = "table", placement: str = "[htbp]") -> list[str]:
    content = page.sheet.content
    least = rf"{LEAST_SHARE}\linewidth"
    # Measuring the tabular gives the notes its width.
    return [
        rf"\begin{{{name}}}{placement}",
        r"\centering",
        *([_caption(content), r"\smallskip"] if content.caption else []),
        rf"\{page.size}{_padding(page)}",
        r"\sbox0{%",
        *_tabular(page),
        "}%",
        rf"\begin{{minipage}}{{\ifdim\wd0>{least}\wd0\else{least}\fi}}",
        r"\centerline{\usebox0}",
        *([r"\par\smallskip", _notes(content)] if content.notes else []),
        r"\end{minipage}",
        rf"\end{{{name}}}",
    ]


def _bare(page: Page) -> list[str]:
    # The surrounding float is the user's, so the notes are only offered as comments.
    content = page.sheet.content
    comments = [f"% {line}" for note in content.notes for line in escape(note).splitlines()]
    as_text = Page.fitted(content, "normalsize", page.text_width)
    if as_text.fits and as_text.sheet.gap >= 1:
        return [*comments, *_tabular(as_text)]
    shrink = rf"\ifdim1em>{SIZES[page.size][0] + 0.1:g}pt\{page.size}\fi"
    return [*comments, "{" + shrink + _padding(page) + "%", *_tabular(page), "}%"]


def _tabular(page: Page) -> list[str]:
    return [
        rf"\begin{{tabular}}{{{_alignment(page.sheet.content)}}}",
        r"\toprule",
        *_facts(page),
        *_header(page.sheet),
        *_body(page, breakable=False),
        r"\bottomrule",
        r"\end{tabular}%",
    ]


def _longtable(page: Page) -> list[str]:
    content, header = page.sheet.content, _header(page.sheet)
    continued = _banner(content, "c", r"\tablename~\thetable{} (continued)")
    return [
        r"\begingroup",
        rf"\{page.size}{_padding(page)}",
        r"\setlength{\LTcapwidth}{\linewidth}\setlength{\LTpost}{\smallskipamount}",
        rf"\begin{{longtable}}{{{_alignment(content)}}}",
        *([_caption(content) + r" \\"] if content.caption else []),
        r"\toprule",
        *_facts(page),
        *header,
        r"\endfirsthead",
        *([continued, r"\addlinespace"] if content.caption else []),
        r"\toprule",
        *header,
        r"\endhead",
        r"\midrule",
        _banner(content, "r", r"\emph{Continued on the next page}"),
        r"\endfoot",
        r"\bottomrule",
        r"\endlastfoot",
        *_body(page, breakable=True),
        r"\end{longtable}",
        # A longtable takes a number even without a caption.
        *([] if content.caption else [r"\addtocounter{table}{-1}"]),
        *([r"\noindent" + _notes(content)] if content.notes else []),
        r"\par\endgroup\bigskip",
    ]


def _banner(content: Content, align: str, text: str) -> str:
    return rf"\multicolumn{{{content.n_columns}}}{{@{{}}{align}@{{}}}}{{{text}}} \\"


def _caption(content: Content) -> str:
    label = rf"\label{{{content.label}}}" if content.label else ""
    return rf"\caption{{{escape(content.caption or '')}}}{label}"


def _notes(content: Content) -> str:
    return r"\sloppy\emph{Notes:} " + escape(join(" ", content.notes))


def _alignment(content: Content) -> str:
    return "@{}" + "".join(align[0] for align in content.aligns) + "@{}"


def _facts(page: Page) -> list[str]:
    content = page.sheet.content
    left = [
        rf"\makebox[{FACT_NAME}em][l]{{{escape(name)}}}{escape(value)}"
        for name, value in page.facts()
    ]
    right = [r"\quad\hfill " + escape(f"{name}: {value}") for name, value in content.counts]
    pairs = zip_longest(left, right, fillvalue="")
    rows = [_banner(content, "l", fact + count) for fact, count in pairs]
    return [*rows, r"\midrule"] if rows else []


def _header(sheet: SizedTable) -> list[str]:
    def is_last(span: Span) -> bool:
        return span.start + span.width == len(sheet.widths)

    def cells(span: Span) -> list[str]:
        if span.text == "":
            return [""] * span.width
        align = "c@{}" if is_last(span) else "c"
        return [rf"\multicolumn{{{span.width}}}{{{align}}}{{{escape(span.text)}}}"]

    lines = []
    for row in sheet.spanner_rows():
        lines += [_line([cell for span in spans for cell in cells(span)]) for spans in row]
        rules = [
            rf"\cmidrule({'l' if is_last(s) else 'lr'}){{{s.start + 1}-{s.start + s.width}}}"
            for s in row[-1]
            if s.text != ""
        ]
        lines.append(" ".join(rules))
    *upper, lowest = ([escape(text) for text in line] for line in sheet.heading_lines())
    # LaTeX would give a wide spanner's excess to its last column alone.
    for column in sheet.stretched:
        place = sheet.content.aligns[column][0]
        lowest[column] = rf"\makebox[{sheet.widths[column]:.2f}em][{place}]{{{lowest[column]}}}"
    return [*lines, *map(_line, [*upper, lowest]), r"\midrule"]


def _body(page: Page, breakable: bool) -> list[str]:
    content = page.sheet.content
    lines: list[str] = []
    for panel in content.panels:
        if lines:
            lines.append(
                r"\midrule" if panel.footer else rf"\addlinespace[{panel_space(content)}em]"
            )
        if panel.title is not None:
            for line in page.across(panel.title, stretch=_BOLD):
                lines.append(_banner(content, "l", rf"\textbf{{\boldmath {escape(line)}}}") + "*")
        lines += _rows(page.sheet, panel, breakable)
    return lines


def _rows(sheet: SizedTable, panel: Panel, breakable: bool) -> list[str]:
    lines: list[str] = []
    spaced = sheet.content.is_spaced(panel)
    # After a page break, a row must still say what it is.
    for row in sheet.rows(panel, repeat=breakable):
        if lines and spaced:
            lines.append(rf"\addlinespace[{ROW_SPACE}em]")
        for line in row:
            labels = [r"\quad " * stub.indent + escape(stub.text) for stub in line.stubs]
            keep_with_next = "*" if breakable and line is not row[-1] else ""
            figures = [_cell(sheet.content, cell) for cell in line.cells]
            lines.append(_line([*labels, *figures]) + keep_with_next)
    return lines


def _cell(content: Content, line: Line) -> str:
    text = (_INLINE if len(line) > 1 else _SIGNS).line(line)
    return text + r"\phantom{$-$}" if needs_balance(content, line) else text


def _line(cells: list[str]) -> str:
    # Raw LaTeX may start with a character that the end of the previous line would swallow.
    guard = "{}" if cells[0].lstrip().startswith(("[", "*")) else ""
    return guard + " & ".join(cells).strip() + r" \\"
