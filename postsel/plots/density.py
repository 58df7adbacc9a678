"""One effect's truncated density, which shows why its estimate was corrected."""

import math
import numbers
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from postsel.effects.naming import parts
from postsel.errors import listing, suggest
from postsel.inference.named import Inference, selection_of, truncated_law
from postsel.inference.pivots.truncated_normal import decaying_mass
from postsel.plots.canvas import COLOURS, GREY, LITERAL, add_legend, figure_of, prepare_axes
from postsel.tables.numbers import UNICODE
from postsel.tables.options import Labels
from postsel.tables.presentation import presentation_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARGIN = 3.5  # standard errors on either side of what must be seen
_FARTHEST_MEAN = 25  # beyond this, showing the mean would shrink the rest to a line
_HIGHEST = 4.0  # a taller spike would flatten the unconditional curve


def plot_density(
    result: Inference,
    effect: Hashable,
    theta: float | None,
    kind: str,
    band_alpha: float | None,
    ax: "Axes | None",
) -> "Figure":
    """Draw the density of an effect's t-statistic with and without the conditioning."""
    key = _reported(result, effect)
    frame = result.unconditional_frame()
    row = frame.iloc[frame.index.get_loc(key)]
    observed = float(row["tvalue"])
    estimates, window = truncated_law(result, kind, band_alpha)
    assumed = _true_effect(key, float(estimates[result.params.index.get_loc(key)]), theta)
    selection = selection_of(result)
    mean = (assumed - selection.options.null[frame.index.get_loc(key)]) / row["std_err"]
    support = np.clip(result.support[key], mean - window, mean + window)
    support = support[support[:, 0] < support[:, 1]]
    if not len(support):
        raise ValueError(
            f"The event leaves the statistic of {key!r} at most one value, so it has no density."
        )

    masses = _piece_masses(support, mean)
    modes = np.clip(mean, support[:, 0], support[:, 1])
    seen = [observed, *modes[masses > 0.01 * masses.sum()]]
    gap = float(np.abs(modes - mean).min())
    if gap < _FARTHEST_MEAN:
        seen, margin, highest = [*seen, mean], _MARGIN, _HIGHEST
    else:
        # What is left of the normal is an exponential tail, and this shows all of it.
        margin, highest = 8 / gap, math.inf
    low, high = min(seen) - margin, max(seen) + margin

    (ax,) = prepare_axes(None if ax is None else [ax], 1, 3.6)
    x = np.linspace(low, high, 600)
    normal = np.exp(-((x - mean) ** 2) / 2) / math.sqrt(2 * math.pi)
    (usual,) = ax.plot(x, normal, color=GREY, linestyle="--", linewidth=1.2)
    curve_x, curve_y = [np.array([low])], [np.zeros(1)]
    for start, end in support[(support[:, 1] >= low) & (support[:, 0] <= high)]:
        x = _grid(max(start, low), min(end, high))
        shade = ax.axvspan(x[0], x[-1], color=COLOURS[0], alpha=0.12, linewidth=0)
        # The curve drops to zero at the ends of the support, but not at the edges of the plot.
        curve_x.append(np.r_[x[0], x, x[-1]])
        first, last = (math.nan if cut else 0.0 for cut in (start < low, end > high))
        curve_y.append(np.r_[first, _relative_height(x, support, mean) / masses.sum(), last])
    y = np.concatenate([*curve_y, [0.0]])
    (conditional,) = ax.plot(np.concatenate([*curve_x, [high]]), y, color=COLOURS[0], linewidth=1.8)

    peak = float(np.nanmax(y))
    ax.set(xlim=(low, high), ylim=(0, 1.06 * min(max(peak, 0.4), highest)))
    title = "Conditional" if math.isinf(window) else "Hybrid"
    source = "Corrected estimate" if theta is None else "True effect"
    caveat = ""
    if pivot := selection.pivot.title:
        title, source = f"{title}, Gaussian law", "Reported estimate" if theta is None else source
        caveat = f"\nThe reported figures use the {pivot}, whose law is not drawn."
    add_legend(
        ax,
        [
            (conditional, f"{title} (peak {peak:.3g})" if peak > highest else title),
            (usual, "Unconditional" if low < mean < high else "Unconditional (off the axis)"),
            (shade, "Support: the event holds"),
            (ax.axvline(observed, color=COLOURS[1]), f"Observed t = {_figure(observed)}"),
            (
                ax.axvline(mean, color="black", linestyle=":", linewidth=1.2),
                f"{source} {_figure(assumed)} (t = {_figure(mean)})",
            ),
        ],
    )
    name = Labels(None, [parts(key)], presentation_of(result)).joined(parts(key))
    ax.set_xlabel(f"t-statistic of {name}{caveat}", **LITERAL)
    ax.set_ylabel("Density", **LITERAL)
    return figure_of(ax)


def _figure(value: float) -> str:
    return UNICODE.apply(f"{value:z.3g}")


def _reported(result: Inference, effect: Hashable) -> Hashable:
    selection = selection_of(result)
    names = list(selection.effects.names)
    corrected = [names[i] for i in selection.corrected]
    if effect in corrected:
        return corrected[corrected.index(effect)]
    if effect not in names:
        advice = suggest(effect, corrected) if corrected else "No effect has corrected figures."
        raise ValueError(f"Unknown effect {effect!r}. {advice}")
    at, why = names.index(effect), "not among those listed or ranked first"
    if not selection.tested[at]:
        why = "in an untested family"
    elif not selection.selected[at]:
        own = next(family for family in selection.options.families if at in family.members)
        why = "not significant" if own.condition.uses_test else why
    raise ValueError(
        f"The effect {effect!r} is {why}, so it has no conditional density. "
        f"These have one: {listing(corrected) or 'none'}."
    )


def _true_effect(key: Hashable, estimate: float, theta: float | None) -> float:
    if theta is None:
        theta = estimate
        if math.isinf(theta):
            raise ValueError(
                f"The estimate of {key!r} is infinite, as when its statistic lies on the boundary "
                "of the event. Pass theta=, the true effect at which to draw the density."
            )
    if isinstance(theta, bool) or not isinstance(theta, numbers.Real):
        raise TypeError(f"theta must be a number in the effect's units; got {theta!r}.")
    if not math.isfinite(theta):
        raise ValueError(f"theta must be finite; got {theta!r}.")
    return float(theta)


def _grid(start: float, end: float) -> np.ndarray:
    """Points that crowd at both ends, where a far mean makes the density a spike."""
    near_end = np.geomspace(1e-10, 0.02, 200)
    steps = np.unique(np.r_[near_end, np.linspace(0, 1, 600), 1 - near_end])
    return start + (end - start) * steps


def _relative_height(x: np.ndarray, support: np.ndarray, mean: float) -> np.ndarray:
    """The normal density over its highest value in the support, which cannot underflow to 0/0."""
    modes = np.clip(mean, support[:, 0], support[:, 1])
    mode = modes[np.argmin(np.abs(modes - mean))]
    return np.exp(-(x - mode) * (x + mode - 2 * mean) / 2)


def _piece_masses(support: np.ndarray, mean: float) -> np.ndarray:
    """The integral of `_relative_height` over each piece."""
    modes = np.clip(mean, support[:, :1], support[:, 1:])
    halves = decaying_mass(np.abs(modes - mean), np.abs(support - modes))
    return (_relative_height(modes, support, mean) * halves).sum(axis=1)
