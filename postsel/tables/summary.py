"""The layout of one result: the test on top, then a row of figures for each effect."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

from postsel.inference.intervals import IntervalOptions
from postsel.inference.named import Inference
from postsel.tables.content import Cell, Column, Content, Panel, Row
from postsel.tables.entries import (
    Effect,
    Entry,
    Status,
    effect_names,
    needs_title,
    read_entry,
    sort_order,
)
from postsel.tables.markup import Text
from postsel.tables.notes import check_auto_notes, full, with_notes, words
from postsel.tables.notes.subject import Subject
from postsel.tables.numbers import (
    DIGITS,
    Figure,
    Scale,
    format_coverage,
    format_number,
    format_pvalue,
)
from postsel.tables.options import (
    UNCONDITIONAL,
    Labels,
    Relabelling,
    Wording,
    annotate,
    stub_headings,
)
from postsel.tables.presentation import presentation_of, presented
from postsel.tables.table import Table
from postsel.util.checks import check_count, check_flag
from postsel.util.habits import with_pointers

_PVALUES = {"fdr_tsbky": "q", "wald": "joint p"}


@dataclass(frozen=True)
class _Field:
    """A column, and how an effect fills its cell."""

    spanner: str
    heading: str
    cell: Callable[[Effect, Scale], Cell]
    in_csv: bool = True


@with_pointers
@presented
def summary(
    self: Inference,
    alpha: float = 0.05,
    joint: bool = False,
    *,
    unconditional_joint: bool | None = None,
    kind: str = "conditional",
    band_alpha: float | None = None,
    shape: str = "equal-tailed",
    significant_only: bool = False,
    sort: str | None = None,
    length_ratio: bool = False,
    digits: int = DIGITS,
    labels: Relabelling | None = None,
    stub_labels: Wording | Sequence[Wording] | None = None,
    caption: Wording | None = None,
    label: str | None = None,
    notes: Wording | Sequence[Wording] | None = None,
    auto_notes: bool | str = True,
) -> Table:
    """The test, then unconditional and corrected figures side by side.

    For a paper's main table, pass this result to `regression_table`.

    Parameters
    ----------
    alpha : float
        One minus the confidence level.
    joint : bool
        Whether intervals cover all their effects at once, by Bonferroni's adjustment.
    unconditional_joint, kind, band_alpha, shape, significant_only, sort, length_ratio
        Which figures to show, as in `summary_col`.
    digits, labels, stub_labels, caption, label, notes, auto_notes
        How to word them, as in `summary_col`.

    Returns
    -------
    Table
    """
    intervals = IntervalOptions.checked(alpha, joint, kind, band_alpha, shape, unconditional_joint)
    significant_only = check_flag(significant_only, "significant_only")
    length_ratio = check_flag(length_ratio, "length_ratio")
    check_count(digits, "digits", minimum=0)
    notes_length = check_auto_notes(auto_notes)
    entry = read_entry((self.settings.rule,), self, intervals)
    names = Labels(labels, entry.effects, presentation_of(self))
    figures = _figures(entry, intervals, digits, length_ratio)
    panels: dict[Hashable, list[Row]] = {} if entry.settings.by_family else {None: []}
    for name in effect_names([entry], significant_only, sort_order(sort, [entry], names)):
        effect = entry.effects[name]
        scale = entry.scale(name, digits, steady=digits is DIGITS)
        row = Row(names.each(name), tuple(figure.cell(effect, scale) for figure in figures))
        panels.setdefault(words.family_title(effect), []).append(row)
    content = Content(
        stub_headings=stub_headings(stub_labels, entry.level_names, names),
        columns=tuple(
            Column(names.headings([f.spanner, f.heading]), centred=False, in_csv=f.in_csv)
            for f in figures
        ),
        panels=tuple(
            Panel(
                names(title) if needs_title([entry], title) else None,
                tuple(rows),
                csv_title=None if title is None else names(title),
            )
            for title, rows in panels.items()
        ),
        facts=_facts(entry, intervals, names),
        counts=_counts(entry, intervals),
        title="Inference After Multiple Testing",
    )
    subject = replace(Subject.with_digits([entry], intervals, names, digits), states_test=True)
    key: list[Text] = ["Unconditional figures ignore the selection."]
    if notes_length == "full" or intervals.unconditional_joint:
        key = full.unconditional(subject)
    marks = _marks(entry, intervals, significant_only, length_ratio, notes_length == "full")
    content = with_notes(content, subject, notes_length, key, marks)
    names.check_used()
    return Table(annotate(content, caption, label, notes), presentation_of(self))


def _figures(
    entry: Entry, intervals: IntervalOptions, digits: int, length_ratio: bool
) -> list[_Field]:
    settings = entry.settings

    def unitless(value: float) -> Cell:
        return Cell.of(Figure(format_number(value, 2), value))

    def pvalue(value: float, level: float, reps: int | None = None) -> Cell:
        return Cell.of(Figure(format_pvalue(value, digits, reps, [level]), value))

    def adjusted(effect: Effect, scale: Scale) -> Cell:
        if not effect.is_tested or not effect.settings.uses_level:
            return Cell()
        return pvalue(effect.adjusted_pvalue, effect.settings.level, effect.settings.reps)

    def observations(effect: Effect, scale: Scale) -> Cell:
        return Cell.of(None if effect.origin.nobs is None else Figure.count(effect.origin.nobs))

    def part(number: int) -> Callable[[Effect, Scale], Cell]:
        def cell(effect: Effect, scale: Scale) -> Cell:
            assert effect.corrected
            value, own = effect.corrected[number], scale.steady[number]
            return Cell.of(own.bound(value) if number else own.figure(value))

        return cell

    def corrected(heading: str, cell: Callable[[Effect, Scale], Cell]) -> _Field:
        def where_reported(effect: Effect, scale: Scale) -> Cell:
            return cell(effect, scale) if effect.corrected else Cell.of(words.absence_mark(effect))

        return _Field(intervals.title, heading, where_reported)

    figures = [
        _Field(UNCONDITIONAL, "coef", lambda e, s: Cell.of(s.figure(e.unconditional.value))),
        _Field(UNCONDITIONAL, "std err", lambda e, s: Cell.of(s.figure(e.std_err))),
        _Field(UNCONDITIONAL, "lower", lambda e, s: Cell.of(s.bound(e.unconditional.lower))),
        _Field(UNCONDITIONAL, "upper", lambda e, s: Cell.of(s.bound(e.unconditional.upper))),
        _Field("Test", "t", lambda e, _: unitless(e.tvalue)),
        _Field("Test", _PVALUES.get(settings.method, "adj. p"), adjusted),
        *(corrected(name, part(number)) for number, name in enumerate(["coef", "lower", "upper"])),
    ]
    if intervals.kind == "conditional":
        figures.append(corrected("p", lambda e, _: pvalue(e.conditional_pvalue, intervals.alpha)))
    if length_ratio:
        figures.append(corrected("ratio", lambda e, _: unitless(e.length_ratio)))
    if len({effect.origin.nobs for effect in entry.effects.values()} - {None}) > 1:
        # Programs read the CSV by position, so its columns do not depend on the samples.
        figures.append(_Field("", "N", observations, in_csv=False))
    return figures


def _facts(entry: Entry, intervals: IntervalOptions, labels: Labels) -> tuple[tuple[str, str], ...]:
    settings = entry.settings
    draws, (test, level, event) = entry.selection.draws, words.describe_tests(entry, labels)
    permuted = draws is not None and draws.scheme == "permutation"
    facts = {
        "Test": test or "none",
        "Level": f"{level}, within each family"
        if len(entry.tests) == 1 < len(entry.families)
        else level,
        "Event": event if intervals.given_event else None,
        "Critical values": words.describe_critical_values(settings),
        "Covariance": settings.covariance,
        "Overlap": settings.overlap,
        "Draws" if permuted else "Bootstrap": words.describe_bootstrap(settings),
        "Pivot": entry.selection.pivot.title if intervals.given_event else None,
    }
    return tuple((name, value) for name, value in facts.items() if value)


def _counts(entry: Entry, intervals: IntervalOptions) -> tuple[tuple[str, str], ...]:
    counts = {
        "Effects tested": f"{entry.n_tested:,}",
        "Families": f"{len(entry.families):,}" if len(entry.families) > 1 else None,
        "Significant": f"{entry.count(Status.SIGNIFICANT):,}",
        "Confidence": format_coverage(intervals.alpha),
        "Observations": words.describe_nobs(entry.result),
    }
    return tuple((name, value) for name, value in counts.items() if value)


def _marks(
    entry: Entry,
    intervals: IntervalOptions,
    significant_only: bool,
    length_ratio: bool,
    is_full: bool,
) -> list[Text]:
    """Explain the marks and headings that this table uses."""
    blank = {effect.status for effect in entry.effects.values() if not effect.corrected}
    marks: list[Text] = []
    if entry.settings.method == "fdr_tsbky":
        marks.append(words.Q_VALUE)
    if Status.INSIGNIFICANT in blank:
        marks.append(words.omitted([entry]) if significant_only else words.DASH)
    marks += words.unreported([entry])
    if intervals.kind == "conditional" and entry.reported:
        if is_full:
            null = "the null value" if any(entry.settings.null) else "a zero effect"
            marks.append(f"Conditional p-values are pointwise, for {null} against its alternative.")
        elif intervals.joint or intervals.shape == "shortest":
            marks.append("Conditional p-values are pointwise and equal-tailed.")
    if length_ratio:
        marks.append("The ratio compares the two intervals' lengths.")
    return marks
