"""The corrected intervals of simulated studies, from the package's own events and pivots."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from postsel.inference.intervals.conditional import Conditional
from postsel.inference.pivots.gaussian import GaussianPivot
from postsel.inference.pivots.truncated_normal import solve_means
from postsel.power.design import Batch, Studies, Study
from postsel.util.arrays import Floats


def length_ratios(
    batch: Batch, intervals: Conditional, shifts: Floats, chosen: Sequence[tuple[int, Studies]]
) -> list[Floats]:
    """For each effect and studies that find it, its corrected interval's length over the usual."""
    design, model = batch.design, intervals.selection
    effects, targets = design.effects, np.ones(len(design.effects.bse) - design.count)

    def study(effect: int, errors: Floats, spreads: Floats) -> Study:
        estimates = np.append(design.null + design.bse * (shifts + errors), targets)
        own = replace(effects, estimates=estimates)
        if (spreads != 1).any():
            spreads = np.append(spreads, targets)
            own = replace(own, cov=effects.cov * np.outer(spreads, spreads))
        return replace(batch.selection, effects=own, band=model.band, effect=effect)

    studies = (study(effect, *row) for effect, own in chosen for row in zip(*own, strict=True))
    how = intervals.inversion
    if isinstance(model.pivot, GaussianPivot):
        # One search for all the roots is many times quicker than one in each study.
        supports = [each.supports[0] for each in studies]
        bounds = solve_means(supports, np.array([how.tail, -how.tail]), model.pivot.window(how))
    else:
        bounds = np.reshape([each.pivot.bounds(how) for each in studies], (-1, 2))
    ends = np.cumsum([len(own.errors) for _, own in chosen], dtype=np.intp)
    lengths = np.split(bounds[:, 1] - bounds[:, 0], ends)
    return [
        own / (2 * design.half_lengths[i]) for (i, _), own in zip(chosen, lengths, strict=False)
    ]


def median_and_error(batches: Sequence[Floats], weights: Floats) -> tuple[float, float]:
    """The median over batches of these weights, and its standard error by Woodruff's method."""
    values = np.concatenate(batches)
    counts = np.array([len(own) for own in batches])
    weights = weights / weights.sum()
    order = np.argsort(values)
    ranks = np.cumsum(np.repeat(weights / counts.clip(1), counts)[order])

    def quantile(share: float) -> float:
        return float(values[order[np.searchsorted(ranks[:-1], share)]])

    median = quantile(0.5)
    below = np.array([np.sum(own <= median) for own in batches]) / counts.clip(1)
    error = np.linalg.norm(weights * (below - weights @ below))
    # Two standard errors of the rank, but at least one place.
    reach = max(2 * error, 1 / len(values))
    lower, upper = quantile(0.5 - reach), quantile(0.5 + reach)
    return median, 0.0 if lower == upper else (upper - lower) / 4
