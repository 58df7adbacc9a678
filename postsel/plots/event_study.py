"""The event-study plot: tested leads, the reference period, and usual beside corrected lags."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from postsel.inference.intervals import IntervalOptions
from postsel.inference.named import Inference
from postsel.plots.canvas import COLOURS, GREY, LITERAL, add_legend, figure_of, prepare_axes
from postsel.plots.event_times import check_distinct_times, event_times, reference_times
from postsel.plots.whiskers import (
    Limits,
    Series,
    axis_label,
    checked_limits,
    default_limits,
    draw,
    null_values,
)
from postsel.tables.collection import check_result
from postsel.tables.entries import Entry, Name, Status, read_entry
from postsel.tables.notes import words
from postsel.tables.numbers import UNICODE, format_pvalue
from postsel.tables.options import UNCONDITIONAL, Labels, Relabelling
from postsel.tables.placement import positions
from postsel.tables.presentation import presentation_of, presented

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TICKS = 16
_REFERENCE: dict[str, Any] = {"color": "black", "marker": "D", "markersize": 4, "linestyle": "none"}


@presented
def plot_event_study(
    result: Inference,
    alpha: float = 0.05,
    joint: bool = False,
    *,
    times: Mapping[Any, float] | None = None,
    reference: float | Sequence[float] | str | None = "auto",
    unconditional_joint: bool | None = None,
    kind: str = "conditional",
    band_alpha: float | None = None,
    shape: str = "equal-tailed",
    labels: Relabelling | None = None,
    ylim: tuple[float, float] | None = None,
    ax: "Axes | Sequence[Axes] | None" = None,
) -> "Figure":
    """Draw the tested leads, and the usual beside the corrected lags, against event time.

    Several fits get a panel each. An interval that leaves the axes ends in an arrow.

    Parameters
    ----------
    result : PostSelectionResults
        Usually with the leads as ``params`` and the lags as ``targets``.
    alpha, joint, unconditional_joint, kind, band_alpha, shape
        As in `summary_col`.
    times : dict, optional
        The event time of each effect to draw. By default it is read from names such as
        ``lead2``, ``lag0``, ``t_m2``, ``C(t)[T.-2]`` and ``t::-2``, and combinations are left out.
    reference : float, list of float, "auto" or None
        The period that the regression omits, drawn at zero. ``auto`` takes -1 if it is missing
        from the times, or else their only gap.
    labels : dict, optional
        Replacements for fit labels, ``Event time``, and the legend's ``Reference period``,
        ``Tested``, ``Unconditional`` and ``Conditional``.
    ylim : (float, float), optional
        The range of the vertical axis. By default it leaves out enormous intervals.
    ax : matplotlib.axes.Axes, or one for each fit, optional
        Where to draw. Defaults to a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_result(result, "result")
    intervals = IntervalOptions.checked(alpha, joint, kind, band_alpha, shape, unconditional_joint)
    entry = read_entry((result.settings.rule,), result, intervals)
    where = positions(entry)
    rename = Labels(
        labels, [*entry.effects, *(place.fit for place in where.values())], presentation_of(result)
    )
    by_fit: dict[Name, dict[Name, float]] = {}
    for name, time in event_times(entry, where, times).items():
        by_fit.setdefault(where[name].fit if where[name].row else (), {})[name] = time
    if not by_fit:
        raise ValueError("No effect has an event time in its name. Give them with times=.")
    for own in by_fit.values():
        check_distinct_times(own, entry)
    omitted = {fit: reference_times(reference, own.values()) for fit, own in by_fit.items()}
    series = _series(entry, [name for own in by_fit.values() for name in own], intervals, rename)
    across, base = map(str, rename.headings(["Event time", "Reference period"]))
    rename.check_used()
    limits = None if ylim is None else checked_limits(ylim, "ylim")

    given = None if ax is None else list(np.ravel(np.array(ax)))
    axes = prepare_axes(given, len(by_fit), 1.3 + 2.5 * len(by_fit))
    for panel, (fit, own) in zip(axes, by_fit.items(), strict=True):
        _draw_panel(panel, series, own, omitted[fit], limits or default_limits(series, own, True))
        title = f"{rename.joined(fit)}\n" if len(by_fit) > 1 else ""
        panel.set_ylabel(title + axis_label(intervals), **LITERAL)
    periods = sorted({t for fit, own in by_fit.items() for t in (*own.values(), *omitted[fit])})
    if len(periods) <= _MOST_TICKS:
        for panel in axes:
            panel.set_xticks(periods, [UNICODE.apply(f"{period:zg}") for period in periods])
    if ax is None:
        figure_of(axes[0]).align_ylabels()
    axes[-1].set_xlabel(across, **LITERAL)
    legend = [each.legend_entry(axes[0]) for each in series]
    if any(omitted.values()):
        legend.append((axes[0].plot([], [], **_REFERENCE)[0], base))
    add_legend(axes[0], legend)
    return figure_of(axes[0])


def _series(
    entry: Entry, names: list[Name], intervals: IntervalOptions, labels: Labels
) -> list[Series]:
    effects = {name: entry.effects[name] for name in names}
    targets = {n: e.unconditional for n, e in effects.items() if e.status is Status.UNTESTED}
    others = {n: e.unconditional for n, e in effects.items() if n not in targets}
    corrected = {n: e.corrected for n, e in effects.items() if e.corrected}
    tested, usual, title = map(str, labels.headings(["Tested", UNCONDITIONAL, intervals.title]))
    outcomes = [_outcome(test) for test in entry.tests]
    if len(outcomes) > 1:
        outcomes = [f"{labels.joined(test.label)}: {_outcome(test)}" for test in entry.tests]
    series = [
        Series(f"{tested} ({'; '.join(outcomes)})", GREY, "s", False, others),
        Series(usual, COLOURS[1], "o", False, targets),
        Series(title, COLOURS[0], "o", True, corrected),
    ]
    return [each for each in series if each.estimates] + null_values(effects)


def _outcome(entry: Entry) -> str:
    """What the test found."""
    settings = entry.settings
    if words.is_joint_test(settings) and len(entry.families) < 2:
        pvalue = next(e.adjusted_pvalue for e in entry.effects.values() if e.is_tested)
        shown = format_pvalue(pvalue, 3, levels=[settings.level])
        return f"joint p < {shown[1:]}" if shown.startswith("<") else f"joint p = {shown}"
    return f"{entry.count(Status.SIGNIFICANT) or 'none'} significant"


def _draw_panel(
    ax: "Axes", series: list[Series], times: dict[Name, float], omitted: list[float], limits: Limits
) -> None:
    periods = sorted([*times.values(), *omitted])
    step = min((b - a for a, b in pairwise(periods)), default=1.0)
    for name, time in times.items():
        present = [each for each in series if name in each.estimates]
        for place, each in enumerate(present):
            shift = 0.24 * step * (place - (len(present) - 1) / 2)
            draw(ax, each, name, time + shift, limits, upright=True)
    ax.plot(omitted, [0.0] * len(omitted), **_REFERENCE)
    ax.axhline(0, color="0.3", linewidth=0.7, zorder=1)
    for before, after in pairwise(periods):
        if before < 0 <= after:
            ax.axvline((before + after) / 2, color="0.3", linewidth=0.7, linestyle=":", zorder=1)
    ax.set_ylim(limits)
    ax.locator_params(axis="x", integer=step >= 1)
