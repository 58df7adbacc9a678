"""Find the boundary of the conditioning event that lies nearest to each reported effect."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from postsel.inference.selection import Selection
from postsel.util.arrays import Floats


class Boundary(NamedTuple):
    """Where the event first fails as one t-statistic moves, and why."""

    boundary: float
    distance: float
    set_by: Hashable
    change: str


def reported_supports(selection: Selection) -> dict[int, Floats]:
    """The support of each reported effect by position: the whole line in an untested family."""
    found = dict(zip(selection.corrected.tolist(), selection.supports, strict=True))
    return {i: found.get(i, np.array([[-np.inf, np.inf]])) for i in selection.reported.tolist()}


def nearest_boundary(selection: Selection, position: int, support: Floats) -> Boundary:
    """For the reported effect at ``position``, which has this support."""
    effects = selection.effects
    lower, upper = support[np.searchsorted(support[:, 1], 0.0)]
    offset, outward = (lower, -1.0) if -lower <= upper else (upper, 1.0)
    if np.isinf(offset):
        return Boundary(offset, np.inf, None, "none")
    correlations = effects.correlations(np.array([position]), effects.n_tested)[0]
    cause = selection.event.cause(position, correlations, offset, outward)
    set_by = effects.names[cause.effect]
    if cause.joint:
        families = effects.families
        set_by = "joint test" if families is None else effects.family_names[families[cause.effect]]
    return Boundary(selection.tvalues[position] + offset, abs(offset), set_by, cause.change)
