"""The main table of a paper: a column for each fit, and a row for each coefficient."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from postsel.errors import Argument, Message
from postsel.inference.intervals import IntervalOptions
from postsel.inference.named import Inference
from postsel.tables.collection import check_result
from postsel.tables.content import Content
from postsel.tables.entries import Entry, Name, names_families, read_entry, sort_order
from postsel.tables.formats.latex_page import Page, smallest_size
from postsel.tables.markup import Latex, Text, join, phrase
from postsel.tables.notes import check_auto_notes, full, short, with_notes, words
from postsel.tables.notes.subject import Subject
from postsel.tables.options import Labels, Relabelling, Wording, annotate, stub_headings
from postsel.tables.placement import Position, by_specification, in_shared_families, positions
from postsel.tables.presentation import presentation_of, presented
from postsel.tables.regression.cells import ALL_LINES, LINES, CellStyle, check_subset
from postsel.tables.regression.grid import Grid
from postsel.tables.regression.items import Item, read_items, significant, sole_rows
from postsel.tables.regression.statistics import (
    FOOTER,
    GROUPS,
    HEADINGS,
    Statistic,
    statistics,
    where_zero,
)
from postsel.tables.table import Table
from postsel.util.checks import check_flag
from postsel.util.habits import with_pointers

_NOTE_LINES = 6  # left free on the page for the caption and the notes


@with_pointers
@presented
def regression_table(
    result: Inference | Mapping[Any, Inference],
    alpha: float = 0.05,
    joint: bool = False,
    *,
    kind: str = "conditional",
    band_alpha: float | None = None,
    shape: str = "equal-tailed",
    one_line: bool = False,
    specifications: Sequence[Hashable] | None = None,
    lines: Sequence[str] = LINES,
    stars: bool | Sequence[float] = False,
    stars_from: str = "adjusted",
    footer: Sequence[str] = FOOTER,
    extra_rows: Mapping[Any, object] | None = None,
    transpose: bool | None = None,
    significant_only: bool = False,
    sort: str | None = None,
    digits: int | Mapping[Any, int] | None = None,
    labels: Relabelling | None = None,
    stub_labels: Wording | Sequence[Wording] | None = None,
    caption: Wording | None = None,
    label: str | None = None,
    notes: Wording | Sequence[Wording] | None = None,
    auto_notes: bool | str = True,
) -> Table:
    """Put outcomes or subgroups in numbered columns, and treatments and contrasts in rows.

    Tuples as fit labels give spanners, and families give spanners or panels. Without fits, names
    such as ``("y1", "treat")`` or ``"y1:treat"`` give the column and the row.

    Parameters
    ----------
    result : PostSelectionResults, or a dict of them
        What `PostSelection.fit` returns. A dict's keys title specifications, which stand side by
        side and share their rows.
    alpha, joint, kind, band_alpha, shape
        The corrected intervals, as in `summary_col`.
    one_line : bool
        Whether each outcome has one line, as in medical journals: the groups' means (SD), and for
        each effect its estimate (interval), p-values and corrected figures.
    specifications : list, optional
        The levels of the fits' labels that are specifications: ``["ITT", "LATE"]`` for labels such
        as ``("income", "ITT")``.
    lines : list of str
        What a cell shows, of ``estimate``, ``se``, ``usual interval``, ``unadjusted p``, ``p``
        (adjusted), ``corrected`` and ``interval`` (corrected). Insignificant effects lack the last
        two. Under ``one_line`` the default is all but ``se``.
    stars : bool or list of float
        Whether to star p-values of at most 0.1, 0.05 and 0.01; or your own levels.
    stars_from : {"adjusted", "unadjusted"}
        The p-values that the stars follow. ``unadjusted`` also turns stars on.
    footer : list of str
        What to show of each fit, where it is known: ``observations``, ``clusters``, ``treated
        mean``, ``treated sd``, ``control mean``, ``control sd`` and ``first-stage f``. Under
        ``one_line`` the default has both groups' means and standard deviations. Where the control
        group is neither declared nor evident, the heading says which rows are averaged.
    extra_rows : dict, optional
        Your own rows of the footer, by heading. Each is one value, a list in the order in which
        the fits were given, or a dict from fit label.
    transpose : bool, optional
        Whether the fits are the rows. By default they are if they would not fit across a page.
    significant_only : bool
        Whether to omit the rows and the columns in which all was tested and nothing is significant.
    sort : str, optional
        As in `summary_col`, for the rows; or for the columns, if there is one row.
    digits : int or dict, optional
        Decimals, for all fits or by fit label. The default suits each fit's standard errors, and
        after ``reps="auto"`` leaves out the digits that another seed would change.
    labels : dict or function, optional
        Replacements for names of fits, coefficients, families and headings, level by level.
    stub_labels, caption, label, notes, auto_notes
        As in `summary_col`.

    Returns
    -------
    Table
    """
    intervals = IntervalOptions.checked(alpha, joint, kind, band_alpha, shape)
    length, shown = check_auto_notes(auto_notes), presentation_of(result)
    entries, where = _read(result, specifications, intervals)
    effects = [effect for entry in entries for effect in entry.effects.values()]
    one_line = check_flag(one_line, "one_line")
    style = CellStyle.checked(lines, stars, stars_from, one_line, effects, intervals)
    levels = ((*p.fit, *p.row, *filter(None, p[2:])) for p in where.values())
    names = Labels(labels, [*(name for _, name in where), *levels], shown)
    found = read_items(where, digits, style)
    items = list(found.values())
    if footer is FOOTER and one_line:
        footer = (*FOOTER, *GROUPS)
    chosen = check_subset(footer, "footer", list(HEADINGS))
    transposed = _is_transposed(items, one_line, transpose)
    grid = Grid(
        items,
        statistics(items, chosen, extra_rows, style, names, paired=one_line and transposed),
        style,
        names,
        check_flag(significant_only, "significant_only"),
        sort_order(sort, entries, names),
        transposed,
        names_families(entries),
    )
    grid, content = _oriented(grid, may_turn=transpose is None)
    default = [None] * len(content.stub_headings)
    content = replace(content, stub_headings=stub_headings(stub_labels, default, names))
    subject = Subject(entries, intervals, names, style.title, lambda *which: found[which].scale)
    subject = replace(subject, corrected=style.is_corrected)
    key = _key(subject, grid, length == "full")
    if length == "full" and set(GROUPS) & set(chosen):
        key += _control_groups(grid)
    content = with_notes(content, subject, length, key, _marks(subject, grid))
    names.check_used([map(style.heading, ALL_LINES), HEADINGS.values()])
    content = annotate(content, caption, label, notes)
    if one_line:
        shown = replace(shown, options={"size": smallest_size(content, shown), **shown.options})
    return Table(content, shown)


def _read(
    result: Inference | Mapping[Any, Inference],
    specifications: object,
    intervals: IntervalOptions,
) -> tuple[list[Entry], dict[tuple[Entry, Name], Position]]:
    """The results, and the position of each effect."""
    several = isinstance(result, Mapping) and bool(result)
    results = result if several and isinstance(result, Mapping) else {None: result}
    advice = "For specifications side by side, pass a dict of results; for rules, use summary_col."
    entries, where = [], {}
    for title, each in results.items():
        each = check_result(each, f"result[{title!r}]" if several else "result", advice)
        entry = read_entry((title if several else each.settings.rule,), each, intervals)
        entries.append(entry)
        own = list(positions(entry).values())
        if specifications is not None:
            own = by_specification(own, specifications)
        by_name = dict(zip(entry.effects, own, strict=True))
        for name in entry.in_order:
            position = by_name[name]
            if several:
                inner = position.specification
                position = position._replace(
                    specification=title if inner is None else (title, inner)
                )
            where[entry, name] = position
    if specifications is not None or (
        several and not any(presentation_of(e.result).places for e in entries)
    ):
        where = dict(zip(where, in_shared_families(list(where.values())), strict=True))
    return entries, where


def _is_transposed(items: Sequence[Item], one_line: bool, transpose: object) -> bool:
    """Whether the fits are the rows, unless the page decides otherwise."""
    if transpose is not None:
        return check_flag(transpose, "transpose")
    if not any(item.row.name for item in items):
        return True
    several = len({item.fit.under(None) for item in items}) > 1
    if one_line:
        return several or len({item.row for item in items}) == 1
    return several and len({item.fit.specification for item in items}) > 1


def _oriented(grid: Grid, may_turn: bool) -> tuple[Grid, Content]:
    """The table as it stands, or the way round that suits the page."""
    if grid.style.one_line:
        return grid, next(grid.contents())
    content, page = _best(grid.contents())
    if page.fits:
        return grid, content
    other_way = replace(grid, transposed=not grid.transposed)
    turned, other = _best(other_way.contents())
    if may_turn and other.inches < page.inches:
        return other_way, turned
    remedy = Message("build it with ", Argument("transpose", other_way.transposed))
    return grid, replace(content, narrower=remedy) if other.fits else content


def _best(forms: Iterable[Content]) -> tuple[Content, Page]:
    """The first form that suits a page, or else the one that comes nearest."""
    tried = []
    for content in forms:
        page = Page.fitted(content, "footnotesize")
        too_tall = max(_NOTE_LINES - page.spare_lines, 0)
        broken = page.sheet.content.height > content.height
        faults = (0 if page.fits else page.inches, too_tall, broken, page.sheet.gap < 1)
        if not any(faults):
            return content, page
        tried.append((faults, content, page))
        if page.inches > 2 * page.text_width:
            break  # no form will fit
    return min(tried, key=lambda each: each[0])[1:]


def _key(subject: Subject, grid: Grid, is_full: bool) -> list[Text]:
    """What the parentheses and brackets hold, and what the specifications estimate."""
    style, counted = grid.style, Statistic(("Clusters",)) not in grid.statistics
    kind = "" if is_full else short.standard_errors(subject, counted)
    pvalues = f"{style.pvalues}s" if "p" in style.lines and not style.one_line else ""
    if "se" not in style.lines or style.one_line:
        sentences: list[Text] = [kind and phrase("Standard errors are ", kind, ".")]
        sentences.append(pvalues and f"Brackets hold {pvalues}.")
    else:
        errors: Text = phrase("Standard errors, ", kind, ",") if kind else "Standard errors"
        if kind and short.is_adjective(subject):
            errors = f"{words.capitalized(str(kind))} standard errors"
        sentences = [phrase(errors, " in parentheses", pvalues and f"; {pvalues} in brackets", ".")]
    if "usual interval" in style.lines and subject.intervals.unconditional_joint:
        sentences += full.unconditional(subject)
    rows = sole_rows(grid.items)
    titled = all(str(grid.labels.joined(row)) == str(grid.labels(s)) for s, row in rows.items())
    if any(rows.values()) and not titled and grid.transposed:
        named = [
            phrase(grid.labels.joined(row), " (", grid.labels(title), ")")
            for title, row in rows.items()
        ]
        if len(set(rows.values())) == 1:
            named = [grid.labels.joined(next(iter(rows.values())))]
        sentences.insert(
            0, phrase("Effects of ", join(" and " if len(named) == 2 else ", ", named), ".")
        )
    return [sentence for sentence in sentences if sentence]


def _control_groups(grid: Grid) -> list[Text]:
    controls = (item.effect.origin.control for item in grid.items)
    rows = {
        str(text := where_zero(c, grid.labels)): text
        for c in controls
        if c and c.basis == "evident"
    }
    if not rows:
        return []
    return [phrase("The control group is where ", join(", or ", rows.values()), ".")]


def _marks(subject: Subject, grid: Grid) -> list[Text]:
    style, effects = grid.style, [item.effect for item in grid.items]
    marks: list[Text] = []
    if style.stars:
        name = style.pvalues if style.stars_adjusted else "unadjusted p-value"
        letter = "q" if name == words.SHARPENED else "p"
        usual = (rf"$^{{{'*' * n}}}{letter}\le{x:g}$" for n, x in enumerate(style.stars, start=1))
        plain = (f"{'*' * n}{x:g}" for n, x in enumerate(style.stars, start=1))
        lead = f"{words.capitalized(name)}s"
        marks.append(Latex(f"{lead}: {', '.join(usual)}.", f"{lead} up to {', '.join(plain)}."))
    if style.one_line and "p" in style.lines and style.pvalues == words.SHARPENED:
        marks.append(words.Q_VALUE)
    if any(effect.is_target for effect in effects):
        marks.append(words.UNTESTED)
    if grid.significant_only and len(significant(grid.items)) < len(grid.items):
        kept = " or first-ranked" if words.keeps_insignificant(subject.entries) else ""
        marks.append(f"Rows and columns without a significant{kept} effect are omitted.")
    return [*marks, *words.unreported(subject.entries)] if subject.corrected else marks
