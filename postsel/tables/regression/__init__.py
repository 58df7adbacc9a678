"""The main table of a paper: a column for each fit, and a row for each coefficient."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from postsel.effects.origin import Origin
from postsel.inference.named import Inference, origins
from postsel.tables.collection import check_result
from postsel.tables.content import Content
from postsel.tables.entries import Entry, Name, Status, read_entry
from postsel.tables.formats.latex_page import Page
from postsel.tables.markup import Latex, Text, phrase
from postsel.tables.notes import check_auto_notes, short, with_notes, words
from postsel.tables.notes.subject import Subject
from postsel.tables.numbers import Figure, Scale
from postsel.tables.options import (
    IntervalOptions,
    Labels,
    Relabelling,
    Wording,
    annotate,
    stub_headings,
)
from postsel.tables.placement import Place, places
from postsel.tables.presentation import presentation_of, presented
from postsel.tables.regression import cells
from postsel.tables.regression.grid import Grid
from postsel.tables.table import Table
from postsel.util.checks import check_flag
from postsel.util.habits import with_pointers

_NOTE_LINES = 6  # left free on the page for the caption and the notes


@with_pointers
@presented
def regression_table(
    result: Inference,
    alpha: float = 0.05,
    joint: bool = False,
    *,
    kind: str = "conditional",
    band_alpha: float | None = None,
    shape: str = "equal-tailed",
    lines: Sequence[str] = cells.LINES,
    stars: bool | Sequence[float] = False,
    footer: Sequence[str] = cells.FOOTER,
    extra_rows: Mapping[Any, Any] | None = None,
    transpose: bool | None = None,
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
    result : PostSelectionResults
        What `PostSelection.fit` returns.
    alpha, joint, kind, band_alpha, shape
        The corrected intervals, as in `summary_col`.
    lines : list of str
        What a cell shows, of ``estimate``, ``se``, ``p`` (adjusted), ``corrected`` and
        ``interval``. Insignificant effects have only the first three.
    stars : bool or list of float
        Whether to star adjusted p-values of at most 0.1, 0.05 and 0.01; or your own levels.
    footer : list of str
        Which of ``observations``, ``clusters`` and ``control mean`` to show, where they are known.
        The last is the outcome's mean in the rows where every tested regressor is zero; a
        fit with a coefficient among the targets has none.
    extra_rows : dict, optional
        Your own rows of the footer, by heading. Each is one value, a list in the order in which
        the fits were given, or a dict from fit label.
    transpose : bool, optional
        Whether the fits are the rows. By default they are if they would not fit across a page.
    digits : int or dict, optional
        Decimals, for all fits or by fit label. The default suits each fit's standard errors.
    labels : dict, optional
        Replacements for names of fits, coefficients, families and headings, level by level.
    stub_labels, caption, label, notes, auto_notes
        As in `summary_col`.

    Returns
    -------
    Table
    """
    check_result(result, "result", "For several results side by side, use summary_col.")
    intervals = IntervalOptions.checked(alpha, joint, None, kind, band_alpha, shape)
    length, settings = check_auto_notes(auto_notes), result.settings
    chosen = cells.check_subset(lines, "lines", cells.LINES)
    style = cells.CellStyle.checked(chosen, stars, settings, intervals)
    entry = read_entry((settings.rule,), result, intervals)
    where = places(entry)
    names = Labels(
        labels,
        [*entry.effects, *(part for each in where.values() for part in each)],
        presentation_of(result),
    )

    by_fit: dict[Name, list[Name]] = {}
    for name, place in where.items():
        by_fit.setdefault(place.fit, []).append(name)
    smallest = {fit: min(entry.effects[n].std_err for n in own) for fit, own in by_fit.items()}
    decimals = cells.digits_by_fit(digits, smallest)
    scales = {n: Scale(decimals[where[n].fit], e.std_err) for n, e in entry.effects.items()}
    statistics = _statistics(
        entry, by_fit, scales, cells.check_subset(footer, "footer", cells.FOOTER), extra_rows
    )
    if words.is_joint_test(settings) and "p" in chosen:
        statistics = _joint_pvalues(entry, where, style) | statistics

    content = _oriented(Grid(entry, where, scales, statistics, style, names), transpose)
    default = [None] * len(content.stub_headings)
    content = replace(content, stub_headings=stub_headings(stub_labels, default, names))
    subject = Subject([entry], intervals, names, style.title, lambda _, name: scales[name])
    subject = replace(subject, corrected=bool({"corrected", "interval"} & set(style.lines)))
    key = _key(subject, style, "Clusters" not in statistics, length == "full")
    if length == "full" and "Control mean" in statistics:
        key.append("The control mean is that of the outcome where every tested regressor is zero.")
    content = with_notes(content, subject, length, key, _marks(entry, style))
    names.check_used([map(style.heading, cells.LINES), map(str.capitalize, cells.FOOTER)])
    return Table(annotate(content, caption, label, notes), presentation_of(result))


def _statistics(
    entry: Entry,
    by_fit: Mapping[Name, list[Name]],
    scales: Mapping[Name, Scale],
    footer: Sequence[str],
    extra_rows: object,
) -> dict[Hashable, dict[Name, Figure | Text]]:
    """The rows of the footer, each with a value for the fits that have one."""
    origin: dict[Name, Origin] = dict(zip(entry.effects, origins(entry.result), strict=True))
    found: dict[Hashable, dict[Name, Figure | Text]] = {name.capitalize(): {} for name in footer}
    for fit, own in by_fit.items():
        # Rows where only an untested regressor is switched on, as by a lag, are no controls.
        targets = [origin[n] for n in own if entry.effects[n].status is Status.UNTESTED]
        mixed = any(target.row == target.coefficient for target in targets)
        wanted = [name for name in footer if not (mixed and name == "control mean")]
        known = cells.fit_statistics([origin[name] for name in own], scales[own[0]], wanted)
        for heading, value in known.items():
            found[heading][fit] = value
    regressions = [fit for fit, own in by_fit.items() if origin[own[0]].fit is not None]
    found |= cells.own_rows(extra_rows, list(by_fit), regressions or list(by_fit))
    return {heading: values for heading, values in found.items() if values}


def _joint_pvalues(
    entry: Entry, where: Mapping[Name, Place], style: cells.CellStyle
) -> dict[Hashable, dict[Name, Figure | Text]]:
    """A joint test has one p-value, which stands under the fits that it covers."""
    tested = {n: e for n, e in entry.effects.items() if e.status is not Status.UNTESTED}
    pairs = {(where[name].fit, effect.family) for name, effect in tested.items()}
    named = len(pairs) > len({fit for fit, _ in pairs})
    found: dict[Hashable, dict[Name, Figure | Text]] = {}
    for name, effect in tested.items():
        heading = style.heading("p") + f", {effect.family}" * named
        found.setdefault(heading, {})[where[name].fit] = style.pvalue(effect)
    return found


def _oriented(grid: Grid, transpose: object) -> Content:
    """The table as asked for, or the way round that suits the page."""
    if transpose is None and not any(place.row for place in grid.places.values()):
        transpose = True  # a plain list of effects
    wanted = transpose is not None and check_flag(transpose, "transpose")
    content, page = _best(grid.contents(wanted))
    if page.fits:
        return content
    turned, other = _best(grid.contents(not wanted))
    if transpose is None and other.inches < page.inches:
        return turned
    return replace(content, narrower=f"build it with transpose={not wanted}" * other.fits)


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


def _key(subject: Subject, style: cells.CellStyle, count_clusters: bool, full: bool) -> list[Text]:
    """What the parentheses and brackets hold."""
    kind = "" if full else short.standard_errors(subject, count_clusters)
    pvalues = f"{words.describe_pvalues(style.settings)}s" * ("p" in style.lines)
    if "se" not in style.lines:
        sentences = [kind and phrase("Standard errors are ", kind, ".")]
        return list(filter(None, [*sentences, pvalues and f"Brackets hold {pvalues}."]))
    errors: Text = phrase("Standard errors, ", kind, ",") if kind else "Standard errors"
    if re.fullmatch(r"(robust|classical|HAC)( \(.*\))?", str(kind)):
        errors = f"{words.capitalized(str(kind))} standard errors"
    return [phrase(errors, " in parentheses", pvalues and f"; {pvalues} in brackets", ".")]


def _marks(entry: Entry, style: cells.CellStyle) -> list[Text]:
    marks: list[Text] = []
    if style.stars:
        name = words.describe_pvalues(style.settings)
        letter = name.removesuffix("-value")[-1]
        usual = (rf"$^{{{'*' * n}}}{letter}\le{x:g}$" for n, x in enumerate(style.stars, start=1))
        plain = (f"{'*' * n}{x:g}" for n, x in enumerate(style.stars, start=1))
        lead = f"{words.capitalized(name)}s"
        marks.append(Latex(f"{lead}: {', '.join(usual)}.", f"{lead} up to {', '.join(plain)}."))
    if entry.count(Status.UNTESTED):
        marks.append(words.UNTESTED)
    if any(e.status is Status.SIGNIFICANT and not e.corrected for e in entry.effects.values()):
        marks.append(words.UNREPORTED)
    return marks
