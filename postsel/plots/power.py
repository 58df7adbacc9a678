"""Power and exaggeration, or the minimum detectable effects, against the size of the sample."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from postsel.effects.naming import parts
from postsel.plots.canvas import GREY, LITERAL, add_legend, figure_of, prepare_axes, styles
from postsel.tables.options import Relabelling
from postsel.tables.power import Planned
from postsel.util.habits import with_pointers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_USUAL_POWER = 0.8
# Beyond so many effects a legend would hide the plot, and they are drawn alike.
_MOST_NAMED = 21


def _plain_log_scale(ax: "Axes", ticks: Sequence[float], axis: str) -> None:
    ax.set(**{f"{axis}scale": "log"})
    own = getattr(ax, f"{axis}axis")
    lower, upper = own.get_view_interval()
    shown = [tick for tick in ticks if lower <= tick <= upper]
    own.set_ticks(shown, [f"{tick:g}" for tick in shown])
    own.set_ticks([], minor=True)


def _round_numbers(values: np.ndarray) -> list[float]:
    """Ticks for a logarithmic axis that shows these values."""
    lower, upper = np.log10([values.min(), values.max()])
    steps = [1, 1.2, 1.5, 2, 3, 4, 5, 7] if upper - lower < 1 else [1, 2, 5]
    powers = range(int(np.floor(lower)) - 1, int(upper) + 1)
    return [
        step * 10.0**power for power in powers for step in (steps if upper - lower < 3 else [1])
    ]


@with_pointers
def plot_power(
    result: pd.DataFrame | pd.Series,
    *,
    labels: Relabelling | None = None,
    ax: "Axes | Sequence[Axes] | None" = None,
) -> "Figure":
    """Plot power and exaggeration, or minimum detectable effects, against the size of the sample.

    Zero effects have no exaggeration to draw, and are left out unless all are zero. Up to 21
    effects are named in a legend.

    Parameters
    ----------
    result : DataFrame or Series
        What `PostSelection.power` or `PostSelection.minimum_detectable` returned for several sizes.
    labels : mapping or callable, optional
        Wording for names, as in `summary_col`.
    ax : Axes or pair of Axes, optional
        Where to draw: two for power, and one for detectable effects.

    Returns
    -------
    Figure
    """
    planned = Planned.read(result)
    if len(sizes := planned.sizes) < 2:
        raise ValueError("The plot needs several sample sizes, as with size=[0.5, 1, 2, 4].")
    names, effects = planned.labels(labels), planned.effects
    titles = {"power": "Power", "exaggeration": "Exaggeration, if found"}
    if planned.is_power:
        true = {
            name: own for name, own in effects.items() if np.isfinite(own["exaggeration"]).any()
        }
        effects = true or effects
    else:
        titles = {"effect": "Minimum detectable effect"}
    # A level that all the names share, such as the one treatment, tells nothing apart.
    differs = [len(set(level)) > 1 for level in zip(*map(parts, effects), strict=True)]
    words = [
        str(
            names.joined([p for p, d in zip(parts(name), differs, strict=True) if d] or parts(name))
        )
        for name in effects
    ]
    names.check_used()
    given = None if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    axes = prepare_axes(given, len(titles), 1.5 + 2.2 * len(titles))
    named, entries = len(effects) <= _MOST_NAMED, []
    looks = styles(len(effects)) if named else [(GREY, "")] * len(effects)
    for frame, word, (colour, marker) in zip(effects.values(), words, looks, strict=True):
        for own, column in zip(axes, titles, strict=True):
            values = frame[column].where(np.isfinite(frame[column]))
            (line,) = own.plot(frame.index, values, color=colour, marker=marker, ms=4, lw=1.2)
        entries.append((line, word))
    for own, title in zip(axes, titles.values(), strict=True):
        own.set_ylabel(title)
        _plain_log_scale(own, sizes if len(sizes) < 10 else _round_numbers(np.array(sizes)), "x")
    if planned.is_power:
        axes[0].set_ylim(0, 1.02)
        for own, reference in zip(axes, (_USUAL_POWER, 1.0), strict=True):
            own.axhline(reference, color=GREY, lw=0.8, ls=":", zorder=1)
    # Outcomes differ in their units, and exaggeration soars where power is low.
    values = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes[-1].lines])
    if (values := values[np.isfinite(values)]).min() > 0:
        _plain_log_scale(axes[-1], _round_numbers(values), "y")
    axes[-1].set_xlabel(f"Sample size, as a multiple of {planned.sample}", **LITERAL)
    if named:
        add_legend(axes[0], entries, whole=ax is None)
    return figure_of(axes[0])
