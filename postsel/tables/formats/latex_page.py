"""Fitting a LaTeX table to the page of a 12pt article, and saying what to do if it cannot be."""

import math
from dataclasses import dataclass, replace
from itertools import product

from postsel.errors import Argument, Message, warn
from postsel.tables.content import Content
from postsel.tables.formats.metrics import ems
from postsel.tables.formats.sheet import Measure, SizedTable, arrangements, needs_balance, wrap_text
from postsel.tables.markup import Text, join
from postsel.tables.presentation import Presentation

# In a 12pt article: the points in one em of `ems` (small cuts are wider), and between lines.
SIZES = {
    "normalsize": (11.75, 14.5),
    "small": (10.95, 13.6),
    "footnotesize": (10.0, 12.0),
    "scriptsize": (8.5, 9.5),
    "tiny": (7.34, 7.0),
}
TEXT_WIDTH = 6.5  # inches, between margins of one inch on letter paper
FACT_NAME = 7.5  # ems
LEAST_SHARE = 0.6  # of the text's width that the notes take
ROW_SPACE = 0.4  # ems
_INCH = 72.27
_TEXT_HEIGHT = 9  # inches
_TURNED_SLACK = 2  # lines
_A4 = 0.96  # the share of the text width that is left on A4 paper
# In order of preference: the ems between columns, and the share of the text's width.
_SETTINGS = ((1.0, _A4), (0.8, _A4), (0.6, _A4), (0.6, 1.0))
_AIRY, _WIDEST_GAP = 1.6, 6.0  # ems between the columns of a regression table that has room
_SHORT_HEADING = 4  # ems; shorter ones are broken last
_LEAST_FOR_FACTS = 30  # ems


def panel_space(content: Content) -> float:
    """The ems above a panel."""
    return 0.35 if content.one_line else 0.9


def _measure(content: Content) -> Measure:
    """The width of a table's lines as LaTeX sets them."""
    return lambda line: ems(line) + ems(("−",)) * needs_balance(content, line)


@dataclass(frozen=True)
class Page:
    """A table set in one font size, for text ``text_width`` inches wide."""

    sheet: SizedTable
    size: str
    text_width: float
    text_height: float = _TEXT_HEIGHT

    @classmethod
    def fitted(
        cls, content: Content, size: str, text_width: float = TEXT_WIDTH, sideways: bool = False
    ) -> "Page":
        """Break labels, and then close up the columns, as far as the width requires."""
        room = (
            (_TEXT_HEIGHT, min(text_width, TEXT_WIDTH)) if sideways else (text_width, _TEXT_HEIGHT)
        )
        limit = room[0] * _INCH / SIZES[size][0]
        forms = [
            SizedTable.of(form, _measure(content), indent=1.0) for form in arrangements(content)
        ]
        if content.numbered:
            sheet = forms[0].within(math.inf, _AIRY)
            if sheet.width <= _A4 * limit:
                spare = max(LEAST_SHARE * limit - sheet.width, 0) / (content.n_columns - 1)
                gap = round(min(_AIRY + spare, _WIDEST_GAP), 1)
                return cls(replace(sheet, gap=gap), size, *room)
        fitting = []
        for least, form, (gap, share) in product((_SHORT_HEADING, 0), forms, _SETTINGS):
            sheet = form.within(share * limit, gap, least)
            if content.one_line:
                spare = max(share * limit - sheet.width, 0) / (len(sheet.widths) - 1)
                sheet = replace(sheet, gap=min(gap + math.floor(10 * spare) / 10, _AIRY))
            page = cls(sheet, size, *room)
            if page.sheet.width <= share * limit:
                if not content.one_line:
                    return page
                fitting.append(page)
        # Rows of one line must stay on their page, and are closed up before they are broken.
        return min(fitting, key=lambda p: (not p.is_short, p.sheet.height), default=page)

    @property
    def inches(self) -> float:
        """The table's width."""
        return self.sheet.width * SIZES[self.size][0] / _INCH

    @property
    def fits(self) -> bool:
        """Whether the table stays out of the margins."""
        return self.inches <= self.text_width

    def across(self, text: Text, taken: float = 0.0, stretch: float = 1.0) -> list[Text]:
        """The lines of a text that runs across the table, of which ``taken`` ems are taken."""
        limit = _A4 * self.text_width * _INCH / SIZES[self.size][0]
        width = max(self.sheet.width, min(_LEAST_FOR_FACTS + taken, limit))
        return wrap_text(text, (width - taken) / stretch, ems)

    def facts(self) -> list[tuple[str, Text]]:
        """The lines of the facts above a summary, which leave room for its counts."""
        content = self.sheet.content
        counts = max((ems((f"{name}: {value}",)) for name, value in content.counts), default=0)
        lines: list[tuple[str, Text]] = []
        for name, value in content.facts:
            taken = FACT_NAME + 0.5 + (counts + 1) * (len(lines) < len(content.counts))
            first, *rest = self.across(value, taken)
            lines += [(f"{name}:", first), *(("", line) for line in rest)]
        return lines

    def check_width(self, content: Content) -> None:
        """Warn if ``content``, which this page sets, is too wide; name remedies that suffice."""
        if self.fits:
            return
        smaller = list(SIZES)[list(SIZES).index(self.size) + 1 : -1]
        enough = [size for size in smaller if Page.fitted(content, size, self.text_width).fits]
        remedies = [Message("pass ", _size(size)) for size in enough[:1]]
        for size in [self.size, *smaller] if self.text_width < _TEXT_HEIGHT else []:
            if Page.fitted(content, size, _TEXT_HEIGHT).fits:
                font = Message(", ", _size(size)) if size != self.size else ""
                wide = Argument("text_width", _TEXT_HEIGHT)
                remedies.append(Message("pass ", wide, font, " and use a landscape page"))
                break
        remedies += self._turned(content)
        if content.narrower:
            remedies.append(Message(content.narrower))
        advice = [piece for remedy in remedies for piece in ("; or ", remedy)][1:]
        warn(
            f"The LaTeX table is {math.ceil(10 * self.inches) / 10} inches wide in a 12pt article, "
            f"and the text {self.text_width:g}. To make it fit, ",
            *(advice or ["shorten its labels, or split it"]),
            ".",
        )

    @property
    def spare_lines(self) -> float:
        """The lines that a float leaves free on its page; negative if it runs off."""
        sheet, content = self.sheet, self.sheet.content
        em, leading = SIZES[self.size]
        body, space = 0, 3.0 + panel_space(content) * (len(content.panels) - 1)
        for panel in content.panels:
            rows = list(sheet.rows(panel))
            body += sum(map(len, rows))
            space += ROW_SPACE * (len(rows) - 1) if content.is_spaced(panel) else 0
        width = max(sheet.width, LEAST_SHARE * self.text_width * _INCH / em)
        others: float = len(self.facts()) + len(sheet.heading_lines())
        others += sum(len(lines) + 0.4 for lines in sheet.spanner_rows())
        others += sum(panel.title is not None for panel in content.panels)
        others += 2 * bool(content.caption)
        others += math.ceil(ems((join(" ", content.notes),)) / width)
        return (self.text_height * _INCH - space * em) / leading - body - others

    @property
    def is_short(self) -> bool:
        """Whether a float stays on its page. A turned one is centred, so it can bear a little."""
        return self.spare_lines >= (0 if self.text_height == _TEXT_HEIGHT else -_TURNED_SLACK)

    def check_height(self, content: Content) -> None:
        """Warn of a float that is taller than the page."""
        if not self.is_short:
            warn(
                f"The table has {self.sheet.content.height} lines of figures, and a float loses "
                "those that run off the page. Pass ",
                Argument("environment", "longtable", python='environment="longtable"'),
                ", which needs the longtable package",
                *(Message("; or ", remedy) for remedy in self._turned(content)),
                ".",
            )

    def _turned(self, content: Content) -> list[Message]:
        """The advice to turn the table on its side, if it then fits its page."""
        page = Page.fitted(content, self.size, sideways=True)
        if not content.one_line or not page.fits or not page.is_short:
            return []
        sideways = Argument("environment", "sidewaystable", python='environment="sidewaystable"')
        return [Message("pass ", sideways, ", which needs the rotating package")]


def _size(size: str) -> Argument:
    return Argument("size", size, python=f'size="{size}"')


def smallest_size(content: Content, presentation: Presentation) -> str:
    """The usual font size, or the next smaller if that keeps more rows whole on one page."""
    width = presentation.options.get("text_width")
    room = width if isinstance(width, int | float) and width > 1 else TEXT_WIDTH
    sideways = presentation.options.get("environment") == "sidewaystable"
    pages = [Page.fitted(content, size, room, sideways) for size in ("footnotesize", "scriptsize")]
    fitting = [page for page in pages if page.fits and page.is_short] or pages[1:]
    return min(fitting, key=lambda page: page.sheet.height).size
