"""The layout of one result: the test on top, then a row of figures for each effect."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

from postsel.inference.named import Inference
from postsel.tables.content import Cell, Column, Content, Panel, Row
from postsel.tables.entries import Effect, Entry, Status, effect_names, read_entry
from postsel.tables.markup import Text
from postsel.tables.notes import check_auto_notes, full, with_notes, words
from postsel.tables.notes.subject import Subject
from postsel.tables.numbers import Figure, Scale, format_coverage, format_number, format_pvalue
from postsel.tables.options import (
    UNCONDITIONAL,
    IntervalOptions,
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
class _Figure:
    """A column, and how an effect fills its cell."""

    spanner: str
    heading: str
    cell: Callable[[Effect], Cell]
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
    length_ratio: bool = False,
    digits: int = 3,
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
    unconditional_joint, kind, band_alpha, shape, significant_only, length_ratio
        Which figures to show, as in `summary_col`.
    digits, labels, stub_labels, caption, label, notes, auto_notes
        How to word them, as in `summary_col`.

    Returns
    -------
    Table
    """
    intervals = IntervalOptions.checked(alpha, joint, unconditional_joint, kind, band_alpha, shape)
    significant_only = check_flag(significant_only, "significant_only")
    length_ratio = check_flag(length_ratio, "length_ratio")
    digits, notes_length = check_count(digits, "digits", minimum=0), check_auto_notes(auto_notes)
    entry = read_entry((self.settings.rule,), self, intervals)
    names = Labels(labels, entry.effects, presentation_of(self))
    figures = _figures(entry, intervals, digits, length_ratio)
    panels: dict[Hashable, list[Row]] = {} if entry.n_families else {None: []}
    for name in effect_names([entry], significant_only):
        effect = entry.effects[name]
        row = Row(names.each(name), tuple(figure.cell(effect) for figure in figures))
        panels.setdefault(words.family_title(effect), []).append(row)
    content = Content(
        stub_headings=stub_headings(stub_labels, entry.level_names, names),
        columns=tuple(
            Column(names.headings([f.spanner, f.heading]), centred=False, in_csv=f.in_csv)
            for f in figures
        ),
        panels=tuple(
            Panel(None if title is None else names(title), tuple(rows))
            for title, rows in panels.items()
        ),
        facts=_facts(entry, intervals),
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
) -> list[_Figure]:
    settings = entry.result.settings

    def size(value: float, effect: Effect) -> Cell:
        return Cell.of(Scale(digits, effect.std_err).figure(value))

    def bound(value: float, effect: Effect) -> Cell:
        return Cell.of(Scale(digits, effect.std_err).bound(value))

    def unitless(value: float) -> Cell:
        return Cell.of(Figure(format_number(value, 2), value))

    def pvalue(value: float, level: float, reps: int | None = None) -> Cell:
        return Cell.of(Figure(format_pvalue(value, digits, reps, [level]), value))

    def adjusted(effect: Effect) -> Cell:
        if effect.status is Status.UNTESTED or not settings.uses_level:
            return Cell()
        return pvalue(effect.adjusted_pvalue, settings.level, settings.reps)

    def observations(effect: Effect) -> Cell:
        return Cell.of(None if effect.nobs is None else Figure.count(effect.nobs))

    def field(name: str, cell: Callable[[float, Effect], Cell]) -> Callable[[Effect], Cell]:
        return lambda effect: cell(getattr(effect.corrected, name), effect)

    def corrected(heading: str, cell: Callable[[Effect], Cell]) -> _Figure:
        def where_reported(effect: Effect) -> Cell:
            return cell(effect) if effect.corrected else Cell.of(words.absence_mark(effect))

        return _Figure(intervals.title, heading, where_reported)

    figures = [
        _Figure(UNCONDITIONAL, "coef", lambda e: size(e.unconditional.value, e)),
        _Figure(UNCONDITIONAL, "std err", lambda e: size(e.std_err, e)),
        _Figure(UNCONDITIONAL, "lower", lambda e: bound(e.unconditional.lower, e)),
        _Figure(UNCONDITIONAL, "upper", lambda e: bound(e.unconditional.upper, e)),
        _Figure("Test", "t", lambda e: unitless(e.tvalue)),
        _Figure("Test", _PVALUES.get(settings.method, "adj. p"), adjusted),
        corrected("coef", field("value", size)),
        corrected("lower", field("lower", bound)),
        corrected("upper", field("upper", bound)),
    ]
    if intervals.kind == "conditional":
        figures.append(corrected("p", lambda e: pvalue(e.conditional_pvalue, intervals.alpha)))
    if length_ratio:
        figures.append(corrected("ratio", lambda e: unitless(e.length_ratio)))
    if len({effect.nobs for effect in entry.effects.values()} - {None}) > 1:
        # Programs read the CSV by position, so its columns do not depend on the samples.
        figures.append(_Figure("", "N", observations, in_csv=False))
    return figures


def _facts(entry: Entry, intervals: IntervalOptions) -> tuple[tuple[str, str], ...]:
    settings = entry.result.settings
    permuted = "randomisation" in str(settings.bootstrap).lower()
    facts = {
        "Test": words.describe_test(settings),
        "Level": words.describe_level(settings) + ", within each family" * (entry.n_families > 1),
        "Event": words.EVENTS[settings.condition] if intervals.given_event else None,
        "Critical values": words.describe_critical_values(settings),
        "Covariance": settings.covariance,
        "Overlap": settings.overlap,
        "Draws" if permuted else "Bootstrap": words.describe_bootstrap(settings),
        "Pivot": words.STUDENT_PIVOT if settings.small_sample and intervals.given_event else None,
    }
    return tuple((name, value) for name, value in facts.items() if value)


def _counts(entry: Entry, intervals: IntervalOptions) -> tuple[tuple[str, str], ...]:
    counts = {
        "Effects tested": f"{len(entry.result.selected):,}",
        "Families": f"{entry.n_families:,}" * (entry.n_families > 1),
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
    if entry.result.settings.method == "fdr_tsbky":
        marks.append("q is the sharpened q-value.")
    if Status.INSIGNIFICANT in blank:
        marks.append(words.OMITTED if significant_only else words.DASH)
    if blank - {Status.INSIGNIFICANT}:
        marks.append(words.UNREPORTED)
    if intervals.kind == "conditional" and entry.reported:
        if is_full:
            marks.append(
                "Conditional p-values are pointwise, for a zero effect against its alternative."
            )
        elif intervals.joint or intervals.shape == "shortest":
            marks.append("Conditional p-values are pointwise and equal-tailed.")
    if length_ratio:
        marks.append("The ratio compares the two intervals' lengths.")
    return marks
