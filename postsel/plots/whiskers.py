"""Estimates drawn with their intervals, across or upright, and the range that shows them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from postsel.inference.intervals import IntervalOptions
from postsel.plots.canvas import LITERAL
from postsel.tables.entries import Effect, Estimate, Name
from postsel.tables.numbers import UNICODE, format_coverage

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

Limits = tuple[float, float]

_OUTSIZED = 10  # an interval this many times the typical one does not set the axis


@dataclass(frozen=True)
class Series:
    """Estimates that share a legend entry. ``size`` scales their lines, markers and figures."""

    label: str
    colour: str
    marker: str
    corrected: bool
    estimates: dict[Name, Estimate]
    size: float = 1.0

    @property
    def marker_style(self) -> dict[str, Any]:
        """Corrected estimates have filled markers."""
        face = self.colour if self.corrected else "white"
        return {
            "color": self.colour,
            "marker": self.marker,
            "markersize": 5 * self.size,
            "mew": self.size,
            "mfc": face,
        }

    def legend_entry(self, ax: "Axes") -> tuple["Artist", str]:
        """A sample of the series, and its label."""
        return ax.plot([], [], **replace(self, size=1.0).marker_style)[0], self.label


def null_values(effects: Mapping[Name, Effect], standardize: bool = False) -> list[Series]:
    """Marks at the values that effects were tested against, where those are not zero."""
    marks = {
        name: Estimate(*[effect.null] * 3).in_units_of(effect.std_err if standardize else 1)
        for name, effect in effects.items()
        if effect.null
    }
    return [Series("Null value", "black", "x", True, marks)] if marks else []


def axis_label(intervals: IntervalOptions, standardize: bool = False) -> str:
    """What the axis of the estimates shows."""
    unit = ", in standard errors" if standardize else ""
    label = f"Estimate and {format_coverage(intervals.alpha)} interval{unit}"
    adjusted = ["unconditional"] if intervals.unconditional_joint else []
    if intervals.joint and intervals.given_event:
        adjusted.append(intervals.kind)
    if adjusted:
        label += f"\n({' and '.join(adjusted)} intervals Bonferroni-adjusted)"
    return label


def default_limits(
    series: Sequence[Series], names: Iterable[Name], upright: bool = False
) -> Limits:
    """Zero, the estimates and their ordinary intervals, and whatever else is near them."""
    drawn = [(s.corrected, s.estimates[n]) for n in names for s in series if n in s.estimates]
    usual, every = [one for corrected, one in drawn if not corrected], [one for _, one in drawn]
    if not usual:
        return -1.0, 1.0
    typical = sorted(one.length for one in usual)[(len(usual) - 1) // 2]
    core = [0.0, *(one.value for one in usual)]
    core += [
        x for one in usual if one.length <= _OUTSIZED * typical for x in (one.lower, one.upper)
    ]
    low, high = min(core), max(core)
    reach = 1.5 * (high - low)
    points = [x for one in every for x in (one.value, one.lower, one.upper)]
    near = [*core, *(x for x in points if low - reach <= x <= high + reach)]
    span = max(near) - min(near)

    def room(sign: int, edge: float) -> float:
        """Space for the one figure, or the three, beside an arrow."""
        if any(sign * (one.value - edge) > 0 for one in every):
            return (0.3 if upright else 0.5) * span
        return (0.2 if any(sign * (x - edge) > 0 for x in points) else 0.04) * span

    return min(near) - room(-1, min(near)), max(near) + room(1, max(near))


def checked_limits(limits: Any, argument: str) -> Limits:
    """A user's range for an axis."""
    try:
        low, high = map(float, limits)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise ValueError(
            f"{argument} must be two finite numbers, the smaller first; got {limits!r}."
        )
    return low, high


def draw(
    ax: "Axes", series: Series, name: Name, at: float, limits: Limits, upright: bool = False
) -> None:
    """Draw one estimate. An interval that leaves ``limits`` ends in an arrow and its figures."""

    def xy(along: Any, across: Any) -> tuple[Any, Any]:
        return (across, along) if upright else (along, across)

    estimate, (low, high) = series.estimates[name], limits
    ends = np.clip([estimate.lower, estimate.upper], low, high)
    ax.plot(
        *xy(ends, [at, at]), color=series.colour, linewidth=1.4 * series.size, solid_capstyle="butt"
    )
    if low <= estimate.value <= high:
        ax.plot(*xy([estimate.value], [at]), **series.marker_style)
    sides = [
        (-1, low, estimate.lower, ("<", "left"), ("v", "bottom")),
        (1, high, estimate.upper, (">", "right"), ("^", "top")),
    ]
    for sign, edge, bound, *looks in sides:
        if sign * (bound - edge) <= 0:
            continue
        arrow, align = looks[upright]
        ax.plot(
            *xy([edge], [at]),
            marker=arrow,
            markersize=5 * series.size,
            color=series.colour,
            clip_on=False,
        )
        text = f"{bound:.3g}"
        if sign * (estimate.value - edge) > 0:
            gap = "\n" if upright else " "
            text = f"{estimate.value:.3g}{gap}({estimate.lower:.3g},{gap}{estimate.upper:.3g})"
        horizontal, vertical = xy(align, "center")
        ax.annotate(
            UNICODE.apply(text),
            xy(edge, at),
            xytext=xy(-7 * sign, 0),
            textcoords="offset points",
            horizontalalignment=horizontal,
            verticalalignment=vertical,
            fontsize=max(7 * series.size, 4.5),
            color=series.colour,
            bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"},
            **LITERAL,
        )
