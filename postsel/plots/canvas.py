"""The axes, colours and literal text that all plots share."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, cast

from postsel.inference.intervals import IntervalOptions
from postsel.tables.entries import Entry
from postsel.tables.options import Labels
from postsel.util.checks import import_extra

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Without these, matplotlib reads a label with two dollar signs as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
WIDTH, PAGE = 6.5, 8.5  # inches; the page leaves room for a caption
GREY = "#666666"
# Okabe and Ito's colours, which colour-blind readers can tell apart; markers do so in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = ("o", "s", "D", "^", "v", "P")


def styles(count: int) -> list[tuple[str, str]]:
    """A colour and a marker for each of ``count`` results."""
    pairs = zip(range(count), cycle(COLOURS), cycle(_MARKERS), strict=False)
    return [(colour, marker) for _, colour, marker in pairs]


def series_label(entry: Entry, intervals: IntervalOptions, labels: Labels) -> str:
    """The legend entry of a result's corrected figures."""
    name = str(labels.joined(entry.label))
    title = str(labels.headings([intervals.title])[0])
    return name if name.startswith(f"{title} on ") else f"{title}: {name}"


def prepare_axes(
    given: Sequence[object] | None, rows: int, height: float, shares: Sequence[float] = ()
) -> list["Axes"]:
    """The user's axes, or those of a new figure, one above the other.

    Axes that have ``shares`` of the height also have their own horizontal scales.
    """
    if given is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        _, grid = pyplot.subplots(
            rows,
            sharex=not shares,
            height_ratios=shares or None,
            squeeze=False,
            figsize=(WIDTH, height),
            layout="constrained",
        )
        for ax in grid.flat:
            ax.spines[["top", "right"]].set_visible(False)
        return list(grid.flat)
    axes_type = import_extra("matplotlib.axes", "plot").Axes
    if len(given) != rows or not all(isinstance(ax, axes_type) for ax in given):
        wanted = "a matplotlib Axes" if rows == 1 else f"{rows} matplotlib Axes"
        raise TypeError(f"ax must be {wanted}, such as plt.subplots({rows})[1], or None.")
    return cast("list[Axes]", list(given))


def prepare_page(shares: Sequence[Sequence[float]]) -> list["Axes"]:
    """The axes of a whole page, column by column, given their shares of each column's height."""
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure = pyplot.figure(figsize=(WIDTH, PAGE), layout="constrained")
    figure.get_layout_engine().set(h_pad=0.02, hspace=0)
    columns = figure.add_gridspec(1, len(shares))
    for column, own in zip(columns, shares, strict=True):
        for cell in column.subgridspec(len(own), 1, height_ratios=own):
            figure.add_subplot(cell).spines[["top", "right"]].set_visible(False)
    return figure.axes


def figure_of(ax: "Axes") -> "Figure":
    """The figure that can be saved, even if ``ax`` is in a subfigure."""
    return cast("Figure", ax.figure.figure)


def add_legend(ax: "Axes", entries: Sequence[tuple["Artist", str]], whole: bool = False) -> None:
    """A legend above the axes, or above the ``whole`` figure, where it hides no data."""
    parent = figure_of(ax) if whole else ax
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1)}
    longest = max(len(label) for _, label in entries)
    room = int(18 * parent.bbox.width / figure_of(ax).dpi)  # in characters
    one_row = sum(len(label) + 6 for _, label in entries) <= room
    # Labels go in afterwards, because matplotlib drops those that start with an underscore.
    legend = parent.legend(
        [artist for artist, _ in entries],
        [" "] * len(entries),
        ncols=len(entries) if one_row else max(1, min(len(entries), room // (longest + 6))),
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        borderaxespad=0.2,
        **({"loc": "outside upper right"} if whole else place),
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **LITERAL)
