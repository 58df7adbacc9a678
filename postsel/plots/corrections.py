"""The size of the correction and of the interval against the t-statistic."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from postsel.inference.intervals import IntervalOptions
from postsel.plots.canvas import (
    GREY,
    LITERAL,
    add_legend,
    figure_of,
    prepare_axes,
    series_label,
    styles,
)
from postsel.tables.collection import Results, collect
from postsel.tables.entries import Entry, Status, effect_names
from postsel.tables.notes.words import nothing_reported
from postsel.tables.numbers import format_coverage
from postsel.tables.options import Labels, Relabelling
from postsel.tables.presentation import presentation_of, presented
from postsel.util.checks import check_flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LINEAR_RANGE = 10  # typical interval lengths beyond which an axis turns logarithmic


@presented
def plot_corrections(
    results: Results,
    alpha: float = 0.05,
    joint: bool = False,
    *,
    kind: str = "conditional",
    band_alpha: float | None = None,
    shape: str = "equal-tailed",
    standardize: bool = False,
    labels: Relabelling | None = None,
    ax: "Sequence[Axes] | None" = None,
) -> "Figure":
    """Draw the bias correction and the interval's width against the absolute t-statistic.

    The correction is the corrected estimate minus the unconditional one. Targets have hollow
    markers. An axis turns logarithmic if a value is enormous, and an infinite value is marked at
    its edge.

    Parameters
    ----------
    results : PostSelectionResults, or a list or dict of them
        Labelled as in `summary_col`.
    alpha, joint, kind, band_alpha, shape, labels
        As in `summary_col`.
    standardize : bool
        Whether to divide each effect by its standard error, for effects in different units.
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw the corrections and the widths. Defaults to a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    intervals = IntervalOptions.checked(alpha, joint, kind, band_alpha, shape)
    entries = collect(results, intervals)
    rename = Labels(labels, effect_names(entries), presentation_of(results))
    legend = [series_label(entry, intervals, rename) for entry in entries]
    rename.check_used()
    points = [_points(entry, check_flag(standardize, "standardize")) for entry in entries]
    top, bottom = prepare_axes(None if ax is None else list(np.ravel(np.array(ax))), 2, 5.2)

    handles = []
    for rows, (colour, marker) in zip(points, styles(len(entries)), strict=True):
        for panel, field in ((top, "correction"), (bottom, "width")):
            _scatter(panel, rows, field, colour, marker)
        handles += top.plot([], [], linestyle="none", color=colour, marker=marker)
    every = np.concatenate(points)
    if every["untested"].any():
        handles += top.plot([], [], linestyle="none", color=GREY, marker="o", mfc="none")
        legend.append("Not tested")
    add_legend(top, list(zip(handles, legend, strict=True)))

    top.axhline(0, color="0.3", linewidth=0.7, zorder=1)
    if len(every):
        typical = float(np.median(every["usual_width"]))
        for panel, field in ((top, "correction"), (bottom, "width")):
            values = every[field][np.isfinite(every[field])]
            if np.abs(values).max(initial=0) > _LINEAR_RANGE * typical:
                panel.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
                panel.autoscale_view()
    else:
        top.text(0.5, 0.7, nothing_reported(entries), ha="center", transform=top.transAxes)
    bottom.update_datalim([(0, 0)], updatex=False)
    bottom.autoscale_view()
    bottom.set_ylim(bottom=0)
    unit = "\n(standard errors)" if standardize else ""
    top.set_ylabel(f"Bias correction{unit}", **LITERAL)
    adjusted = "\n(Bonferroni-adjusted)" if intervals.joint and intervals.given_event else ""
    coverage = format_coverage(intervals.alpha)
    bottom.set_ylabel(f"Width of {coverage} interval{adjusted}{unit}", **LITERAL)
    bottom.set_xlabel("Absolute t-statistic", **LITERAL)
    return figure_of(top)


def _points(entry: Entry, standardize: bool) -> np.ndarray:
    """A record for each reported effect."""
    rows = []
    for effect in entry.effects.values():
        if effect.corrected:
            unit = effect.std_err if standardize else 1
            new, usual = effect.corrected.in_units_of(unit), effect.unconditional.in_units_of(unit)
            untested = effect.status is Status.UNTESTED
            change = new.value - usual.value
            rows.append((abs(effect.tvalue), change, new.length, usual.length, untested))
    numbers = [(name, float) for name in ("t", "correction", "width", "usual_width")]
    return np.array(rows, dtype=[*numbers, ("untested", bool)])


def _scatter(ax: "Axes", rows: np.ndarray, field: str, colour: str, marker: str) -> None:
    finite = np.isfinite(rows[field])
    shown = rows[finite]
    faces = ["none" if untested else colour for untested in shown["untested"]]
    ax.scatter(
        shown["t"],
        shown[field],
        s=28,
        marker=marker,
        facecolors=faces,
        edgecolors=colour,
        alpha=0.8,
    )
    for row in rows[~finite]:
        upward = row[field] > 0
        ax.update_datalim([(row["t"], 0)], updatey=False)
        ax.annotate(
            "↑∞" if upward else "↓−∞",
            (row["t"], int(upward)),
            xycoords=ax.get_xaxis_transform(),
            horizontalalignment="center",
            verticalalignment="top" if upward else "bottom",
            annotation_clip=False,
            color=colour,
            **LITERAL,
        )
    ax.autoscale_view()
