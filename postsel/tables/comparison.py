"""Several results in one table."""

from collections.abc import Hashable, Sequence

from postsel.inference.intervals import IntervalOptions
from postsel.tables.collection import Results, collect
from postsel.tables.content import Content
from postsel.tables.entries import effect_names, sort_order
from postsel.tables.layouts import Layout
from postsel.tables.markup import Text, join, phrase
from postsel.tables.notes import check_auto_notes, full, short, with_notes, words
from postsel.tables.notes.subject import Subject
from postsel.tables.numbers import DIGITS, format_coverage
from postsel.tables.options import Labels, Relabelling, Wording, annotate, stub_headings
from postsel.tables.presentation import presentation_of, presented
from postsel.tables.table import Table
from postsel.util.checks import check_choice, check_count, check_flag
from postsel.util.habits import with_pointers


@with_pointers
@presented
def summary_col(
    results: Results,
    alpha: float = 0.05,
    joint: bool = False,
    *,
    unconditional_joint: bool | None = None,
    kind: str = "conditional",
    band_alpha: float | None = None,
    shape: str = "equal-tailed",
    rows: str = "effects",
    panels: bool = False,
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
    r"""Put results side by side, each estimate over its interval.

    Effects are aligned by name. Results share an unconditional column only if its figures are
    true of each of them.

    Parameters
    ----------
    results : PostSelectionResults, or a list or dict of them
        A dict's keys label the results, and tuple keys give nested spanners. A list is labelled
        by rule, under the event, sidedness and level where those differ.
    alpha : float
        One minus the confidence level.
    joint : bool
        Whether intervals cover all their effects at once, by Bonferroni's adjustment.
    unconditional_joint : bool, optional
        The same for the unconditional intervals alone. Defaults to ``joint``.
    kind : {"conditional", "hybrid", "simultaneous", "fcr"}
        The corrected intervals, as in ``conf_int``.
    band_alpha : float, optional
        The error rate of the band behind hybrid intervals, as in ``conf_int``.
    shape : {"equal-tailed", "shortest"}
        The shape of conditional and hybrid intervals, as in ``conf_int``.
    rows : {"effects", "results"}
        What the rows are. With ``results``, each effect spans its unconditional figures, whether
        it is significant, and its corrected figures.
    panels : bool
        Whether the first level of the results' labels gives panels.
    significant_only : bool
        Whether to omit effects that no result finds significant. Targets stay.
    sort : {"none", "p", "estimate", "size", "name"}, optional
        The order within each family: as given, smallest p-value first, largest estimate first,
        largest absolute estimate first, or alphabetical. By default as given, or by rank after
        ``fit(top=)``.
    length_ratio : bool
        Whether to add the length of each corrected interval over that of the unconditional one.
    digits : int
        Decimals. An effect whose standard error would print as zero gets more. Unless this is
        given, corrected figures after ``reps="auto"`` lose the digits that another seed would
        change.
    labels : dict or function, optional
        Replacements for names of effects, labels of results and headings, level by level. A
        function is given each level of the effects' names, and may return None to leave it. By
        default a formula's ``C(arm)[T.cash]`` prints as ``cash``.
    stub_labels : str or list of str, optional
        Headings of the label columns. Defaults to the names of the index levels.
    caption : str or Latex, optional
        The caption.
    label : str, optional
        The key for LaTeX's ``\ref``. It needs a caption.
    notes : str, Latex or list of them, optional
        Your own notes, which come first.
    auto_notes : bool or "full"
        Whether a few sentences state the test, event, covariance and coverage, and any caution.
        ``"full"`` states every setting and the exact guarantee.

    Returns
    -------
    Table
    """
    intervals = IntervalOptions.checked(alpha, joint, kind, band_alpha, shape, unconditional_joint)
    length = check_auto_notes(auto_notes)
    rows = check_choice(rows, "rows", ("effects", "results"))
    panels = check_flag(panels, "panels")
    entries = collect(results, intervals, panels)
    names = Labels(labels, effect_names(entries), presentation_of(results))
    significant_only = check_flag(significant_only, "significant_only")
    if rows == "results" and not effect_names(entries, significant_only):
        significant_only = False  # the table would have no columns
    check_count(digits, "digits", minimum=0)
    subject = Subject.with_digits(entries, intervals, names, digits)
    layout = Layout(
        entries,
        intervals,
        names,
        panels=panels,
        significant_only=significant_only,
        order=sort_order(sort, entries, names),
        length_ratio=check_flag(length_ratio, "length_ratio"),
        digits=digits,
    )
    default_stubs: Sequence[Hashable]
    if rows == "effects":
        grid, default_stubs = layout.effects_in_rows(), entries[0].level_names
    else:
        grid, default_stubs = layout.results_in_rows(), [None] * (len(entries[0].label) - panels)
    content = Content(
        stub_headings=stub_headings(stub_labels, default_stubs, names),
        columns=tuple(grid[0]),
        panels=tuple(grid[1]),
    )
    key = _key(subject, layout.length_ratio, length == "full")
    content = with_notes(content, subject, length, key, layout.marks(grid, rows == "effects"))
    names.check_used([*(entry.label for entry in entries), [intervals.title]])
    return Table(annotate(content, caption, label, notes), presentation_of(results))


def _key(subject: Subject, length_ratio: bool, is_full: bool) -> list[Text]:
    """What the cells hold."""
    if is_full:
        cells = "Each estimate has its interval in parentheses"
        if length_ratio:
            cells += ", and in brackets its length over that of the unconditional interval"
        return [f"{cells}.", *full.unconditional(subject), *_sizes(subject)]
    cells = f"Parentheses hold {format_coverage(subject.intervals.alpha)} intervals"
    if subject.intervals.unconditional_joint:
        cells += " (the unconditional ones Bonferroni-adjusted)"
    if length_ratio:
        cells += ", and brackets their relative lengths"
    kind = short.standard_errors(subject)
    return [phrase(cells, kind and phrase("; standard errors are ", kind), "."), *_sizes(subject)]


def _sizes(subject: Subject) -> list[Text]:
    sizes = subject.variants(lambda entry: words.describe_nobs(entry.result))
    return [phrase("N = ", join("; ", sizes), ".")] if sizes else []
