"""The forest plot: unconditional against corrected estimates, effect by effect."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from statistics import median
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from postsel.inference.intervals import IntervalOptions
from postsel.plots.canvas import (
    GREY,
    LITERAL,
    PAGE,
    add_legend,
    figure_of,
    prepare_axes,
    prepare_page,
    series_label,
    styles,
)
from postsel.plots.page import ForestRow, PageColumns
from postsel.plots.whiskers import (
    Limits,
    Series,
    axis_label,
    checked_limits,
    default_limits,
    draw,
    null_values,
)
from postsel.tables.collection import Results, collect, nested_order
from postsel.tables.entries import (
    TARGETS,
    Entry,
    Estimate,
    Name,
    by_family,
    effect_names,
    needs_title,
    share_unconditional,
    sort_order,
    versions,
)
from postsel.tables.markup import join
from postsel.tables.notes.words import nothing_reported
from postsel.tables.options import UNCONDITIONAL, Labels, Relabelling
from postsel.tables.placement import Position, positions, shared_scales
from postsel.tables.presentation import presentation_of, presented
from postsel.util.checks import check_choice, check_flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SCALES = 30  # that are given unasked
_MANY_SCALES = 8  # beyond which the outcomes of a family share one, if they can
_SHARED_RANGE = 25  # the largest standard error on such a scale, over the smallest
_HEADING = 1.3  # the height of a heading, in intervals


class _Line(NamedTuple):
    """The levels of the heading over an effect, and of its own label."""

    heading: Name
    label: Name


@presented
def plot_effects(
    results: Results,
    alpha: float = 0.05,
    joint: bool = False,
    *,
    unconditional_joint: bool | None = None,
    kind: str = "conditional",
    band_alpha: float | None = None,
    shape: str = "equal-tailed",
    significant_only: bool = False,
    sort: str | None = None,
    standardize: bool = False,
    scales: str = "auto",
    labels: Relabelling | None = None,
    xlim: tuple[float, float] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw unconditional and corrected estimates with their intervals.

    An interval that leaves the axes ends in an arrow, with its figures beside it. Many effects
    are set closer, and in up to three columns, to fit a page; several hundred lose their labels.

    Parameters
    ----------
    results : PostSelectionResults, or a list or dict of them
        Labelled and aligned as in `summary_col`.
    alpha, joint, unconditional_joint, kind, band_alpha, shape, significant_only, sort, labels
        As in `summary_col`.
    standardize : bool
        Whether to divide each effect by its standard error.
    scales : {"auto", "shared", "separate"}
        Whether each outcome has its own horizontal axis. ``auto`` separates them if their standard
        errors differ over fivefold, unless ``standardize``, ``xlim`` or ``ax`` is given.
    xlim : (float, float), optional
        The range of the axis. By default it leaves out enormous intervals.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Defaults to a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    intervals = IntervalOptions.checked(alpha, joint, kind, band_alpha, shape, unconditional_joint)
    entries = collect(results, intervals)
    rename = Labels(labels, effect_names(entries), presentation_of(results))
    order = sort_order(sort, entries, rename)
    names = effect_names(entries, check_flag(significant_only, "significant_only"), order)
    series = _series(entries, names, intervals, rename, check_flag(standardize, "standardize"))
    scales = check_choice(scales, "scales", ("auto", "shared", "separate"))
    if xlim is not None or ax is not None:
        if scales == "separate":
            raise ValueError('scales="separate" draws several axes, so leave out xlim and ax.')
        scales = "shared"
    where = {name: own for entry in entries for name, own in positions(entry).items()}
    lines = _planned(names, where, order is not None) or _unplanned(entries, names)
    groups = _by_scale(entries, lines, where, "shared" if standardize else scales)
    panels = _rows(entries, groups, lines, rename)
    rename.check_used(entry.label for entry in entries)
    limits = _with_one_zero([default_limits(series, own) for _, own in groups])
    if xlim is not None:
        limits = [checked_limits(xlim, "xlim")]

    heights = [_edges(rows, series)[-1] for rows in panels]
    inches = 0.8 + 0.1 * len(series) + 0.16 * sum(heights) + 0.3 * len(panels)
    if ax is None and inches > PAGE:
        page = PageColumns.of(panels)
        # Axes that have no labels could not be told apart.
        if page.is_labelled or len(panels) == 1:
            return _on_one_page(page, series, limits, axis_label(intervals, standardize))
    shares = heights if len(panels) > 1 else ()
    axes = prepare_axes(
        None if ax is None else [ax], len(panels), np.clip(inches, 2.4, 100), shares
    )
    for panel, rows, own in zip(axes, panels, limits, strict=True):
        _draw_panel(panel, rows, series, own, _edges(rows, series))
    if not names:
        axes[0].text(0.5, 0.5, nothing_reported(entries), ha="center", transform=axes[0].transAxes)
    axes[-1].set_xlabel(axis_label(intervals, standardize), **LITERAL)
    add_legend(axes[0], [each.legend_entry(axes[0]) for each in series])
    return figure_of(axes[0])


def _on_one_page(
    page: PageColumns, series: list[Series], limits: list[Limits], title: str
) -> "Figure":
    parts = [part for column in page.parts for part in column]
    axes = prepare_page([[len(rows) for _, rows in column] for column in page.parts])
    size = float(np.clip(page.pitch / (7 * len(series)), 0.3, 1))
    series = [replace(each, size=size) for each in series]
    for ax, (number, rows) in zip(axes, parts, strict=True):
        if not page.is_labelled:
            rows = [row if row.name is None else row._replace(text="") for row in rows]
        font = page.font if page.is_labelled else 7.0
        _draw_panel(ax, rows, series, limits[number], np.arange(len(rows) + 1), font)
        ax.locator_params(axis="x", nbins=6 // len(page.parts) + 1)
        ax.tick_params(labelsize=font, pad=2)
        ax.tick_params(axis="x", labelsize=7, length=2)
    figure_of(axes[0]).supxlabel(title, fontsize="medium", **LITERAL)
    add_legend(axes[0], [each.legend_entry(axes[0]) for each in series], whole=True)
    return figure_of(axes[0])


def _unplanned(entries: Sequence[Entry], names: list[Name]) -> dict[Name, _Line]:
    lines: dict[Name, _Line] = {}
    for family, own in by_family(entries, names).items():
        heading = (family,) if needs_title(entries, family) else ()
        lines |= {name: _Line(heading, name) for name in own}
    return lines


def _planned(
    names: list[Name], where: Mapping[Name, Position], is_sorted: bool
) -> dict[Name, _Line]:
    """If a plan has specifications or panels: each outcome's effects together, under its panel."""
    own = {name: where[name] for name in names}
    if all(each.specification is None and each.panel is None for each in own.values()):
        return {}
    pairs = {(each.specification, each.row) for each in where.values()}
    several = len(pairs) > len(dict(pairs))
    paths: dict[Name, Name] = {
        (p.family, p.panel, None if is_sorted else p.fit, name): name for name, p in own.items()
    }
    lines = {}
    for name in map(paths.__getitem__, nested_order(list(paths))):
        p = own[name]
        label = (*p.fit, p.specification or "", *(p.row if several else ()))
        lines[name] = _Line(tuple(filter(None, (p.family, p.panel))), label)
    return lines


def _by_scale(
    entries: Sequence[Entry],
    lines: Mapping[Name, _Line],
    where: Mapping[Name, Position],
    scales: str,
) -> list[tuple[Name, list[Name]]]:
    """The effects on each axis, with the label that they share."""
    names = list(lines)
    if scales == "shared" or not names:
        return [((), names)]
    by_fit: dict[Name, list[Name]] = {}
    for name in names:
        by_fit.setdefault(where[name].fit, []).append(name)
    sizes = {
        fit: median(effect.std_err for name in own for effect in versions(entries, name))
        for fit, own in by_fit.items()
    }
    groups = shared_scales(sizes)
    if scales == "separate" and len(groups) == 1:
        return list(by_fit.items()) if len(by_fit) > 1 else [(name, [name]) for name in names]
    # Without fits, one imprecise estimate among several is no sign of other units.
    listed = all(e.origin.fit is None for entry in entries for e in entry.effects.values())
    rest = {fit: sizes[fit] for fit in sorted(sizes, key=sizes.__getitem__)[:-1]}
    stray = listed and len(rest) > 2 and len(shared_scales(rest)) == 1
    if scales == "auto" and len(groups) > _MANY_SCALES:
        families = [list(own) for _, own in groupby(names, key=lambda n: lines[n].heading[:1])]
        spans = ([sizes[where[name].fit] for name in own] for own in families)
        if len(families) > 1 and all(max(own) <= _SHARED_RANGE * min(own) for own in spans):
            return [((), own) for own in families]
    if scales == "auto" and (stray or len(groups) > _MOST_SCALES):
        return [((), names)]
    return [(key, [n for n in names if where[n].fit in fits]) for key, fits in groups.items()]


def _with_one_zero(limits: list[Limits]) -> list[Limits]:
    """Widen the ranges of several axes so that their zeros are in line."""
    if len(limits) == 1:
        return limits
    shares = [low / (low - high) for low, high in limits]
    left = max(shares) / (max(shares) + 1 - min(shares))
    spans = [max(-low / left, high / (1 - left)) for low, high in limits]
    return [(-left * span, (1 - left) * span) for span in spans]


def _rows(
    entries: Sequence[Entry],
    groups: Sequence[tuple[Name, list[Name]]],
    lines: Mapping[Name, _Line],
    labels: Labels,
) -> list[list[ForestRow]]:
    """The rows of each axis. What all their names share moves to a heading, as families do."""
    panels, last = [], ""
    for key, names in groups:
        short = {n: tuple(x for x in lines[n].label if x != "" and x not in key) for n in names}
        if not all(short.values()):
            key, short = (), {name: lines[name].label for name in names}
        rows: list[ForestRow] = []
        for name in names:
            titles = (*labels.each(lines[name].heading), str(labels.joined(key)))
            heading = str(join(": ", titles))
            if heading != last and (heading or rows):
                rows.append(ForestRow(heading))
            text = str(labels.joined(short[name]))
            if (
                not any(e.is_tested for e in versions(entries, name))
                and TARGETS not in lines[name].heading
            ):
                text += " (not tested)"
            rows.append(ForestRow(text, name))
            last = heading
        panels.append(rows)
    return panels


def _edges(rows: list[ForestRow], series: list[Series]) -> np.ndarray:
    """Rows are as tall as their content, so insignificant effects take little room."""
    counts = [sum(row.name in each.estimates for each in series) for row in rows]
    return np.cumsum([0, *(count + 0.6 if count else _HEADING for count in counts)])


def _draw_panel(
    ax: "Axes",
    rows: list[ForestRow],
    series: list[Series],
    limits: Limits,
    edges: np.ndarray,
    font: float | None = None,
) -> None:
    ticks: dict[float, str] = {}
    for row, top, bottom in zip(rows, edges, edges[1:], strict=False):
        if row.name is None:
            style: dict[str, Any] = {
                "transform": ax.get_yaxis_transform(),
                "verticalalignment": "center",
                "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 1},
                "in_layout": font is None,
            }
            ax.text(
                0.01, (top + bottom) / 2, row.text, weight="bold", size=font, **style, **LITERAL
            )
            continue
        if row.text:
            if len(ticks) % 2 == 0:
                ax.axhspan(top, bottom, color="0.95", linewidth=0, zorder=0)
            ticks[(top + bottom) / 2] = row.text
        present = [each for each in series if row.name in each.estimates]
        step = (bottom - top) / (len(present) + 0.6)
        for offset, each in enumerate(present):
            draw(ax, each, row.name, top + (0.8 + offset) * step, limits)
    ax.axvline(0, color="0.3", linewidth=0.7, zorder=1)
    ax.set(xlim=limits, ylim=(max(edges[-1], 1), 0))
    ax.set_yticks(list(ticks), list(ticks.values()), **LITERAL)
    ax.locator_params(axis="x", nbins=7)  # small units have long tick labels
    ax.tick_params(axis="y", length=0, pad=7)


def _series(
    entries: Sequence[Entry],
    names: list[Name],
    intervals: IntervalOptions,
    labels: Labels,
    standardize: bool,
) -> list[Series]:
    def estimates(group: Sequence[Entry], corrected: bool) -> dict[Name, Estimate]:
        found = {}
        for entry in group:
            for name in entry.effects.keys() & names:
                effect = entry.effects[name]
                if estimate := effect.corrected if corrected else effect.unconditional:
                    found[name] = estimate.in_units_of(effect.std_err if standardize else 1)
        return found

    usual = str(labels(UNCONDITIONAL))
    shared = share_unconditional(entries, intervals)
    series = [Series(usual, GREY, "o", False, estimates(entries, False))] if shared else []
    for entry, (colour, marker) in zip(entries, styles(len(entries)), strict=True):
        if not shared:
            label = f"{usual}: {labels.joined(entry.label)}"
            series.append(Series(label, colour, marker, False, estimates([entry], False)))
        label = series_label(entry, intervals, labels)
        series.append(Series(label, colour, marker, True, estimates([entry], True)))
    # Results that disagree on an effect's null value leave it without a mark.
    effects = {name: versions(entries, name) for name in names}
    agreed = {name: own[0] for name, own in effects.items() if len({e.null for e in own}) == 1}
    return series + null_values(agreed, standardize)
