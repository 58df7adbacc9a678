"""The skewness of each estimate, which makes one tail of its t-statistic too heavy.

For an estimate ``sum(a * y)`` with residuals ``u`` it is
``skewness(u) * sum(a**3) / sum(a**2)**1.5``, so it is zero for equal arms whatever the outcome.
The residuals are pooled: an arm that lacks its share of large values gives both a false finding
and influence rows that look harmless.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from postsel.effects.block import Block
from postsel.effects.reliability.designs import SharedDesign, directions
from postsel.regression.least_squares import LeastSquares
from postsel.regression.sums import sum_within
from postsel.util.arrays import Floats, Ints, Mask

# In standard errors: how far the residuals' skewness must be from zero to be beyond chance. One
# outlier of symmetric noise can pass that, so the share above their mean must be off a half too.
_SKEWED, _LOPSIDED = 3.0, 2.0


class _Estimate(NamedTuple):
    """What the design says of an estimate, by row or, if ``clusters`` are given, by cluster.

    Attributes
    ----------
    squares, cubes : float
        The sums of these powers of the loadings, before weighting.
    used : ndarray or None
        Those that have a part in it, unless all do.
    """

    squares: float
    cubes: float
    clusters: Ints | None
    used: Mask | None


def _roots(regression: LeastSquares) -> Floats | None:
    if regression.root_weights is None and regression.frequencies is not None:
        return np.sqrt(regression.frequencies)
    return regression.root_weights


def _estimate(block: Block, regression: LeastSquares, loadings: Floats) -> _Estimate:
    """It goes by cluster if most of the loadings' variation is between clusters."""
    roots, clusters, counts = _roots(regression), None, regression.frequencies
    own = loadings if roots is None else loadings * roots
    for way in sorted(block.fit.covariance_type.clusters, key=lambda way: way.count):
        totals = sum_within(way.codes, way.count, own)
        sizes = np.bincount(way.codes, None if roots is None else roots**2, way.count)
        if totals @ (totals / np.where(sizes > 0, sizes, 1)) > loadings @ loadings / 2:
            own, clusters, counts = totals, way.codes, None
            break
    each = own if counts is None else own / np.where(counts > 0, counts, 1.0)
    used = np.abs(own) > 1e-8 * np.abs(own).max()
    squares, cubes = float(own @ each), float(own @ (each * each))
    return _Estimate(squares, cubes, clusters, None if used.all() else used)


def _moments(regression: LeastSquares, residuals: Floats, estimate: _Estimate) -> Floats:
    """The second and third central moments before weighting; the third is zero within chance.

    Clusters count by their squared sizes, as they do in the estimate's variance: the means of
    small ones are far more skewed, and matter little.
    """
    roots, counts = _roots(regression), regression.frequencies
    if estimate.clusters is not None:
        totals = np.bincount(estimate.clusters, residuals if roots is None else residuals * roots)
        sizes = np.bincount(estimate.clusters, None if roots is None else roots**2)
        rows = np.bincount(estimate.clusters, counts).astype(float)
        residuals, counts = totals / np.where(sizes > 0, sizes, 1), rows**2
    elif roots is not None:
        residuals = residuals / np.where(roots > 0, roots, 1.0)
    if estimate.used is not None:
        residuals = residuals[estimate.used]
        counts = None if counts is None else counts[estimate.used]
    if estimate.clusters is not None and counts is not None:
        counts = counts * counts.sum() / (counts @ counts)  # Kish's effective number
    centred = residuals - np.average(residuals, weights=counts)
    count = len(centred) if counts is None else counts.sum()
    squares = centred * centred if counts is None else counts * centred * centred
    second, third = squares.sum() / count, squares @ centred / count
    real = third**2 * count > _SKEWED**2 * 6 * second**3 and (
        np.average(np.sign(centred), weights=counts) ** 2 * count > _LOPSIDED**2
    )
    return np.array([second, third if real else 0.0])


def _add_design(design: SharedDesign, sums: Floats) -> None:
    """Add to each effect's variance and third cumulant."""
    # An effect's parts that differ in their outcomes only are one estimate, of their sum.
    parts: dict[bytes, dict[int, list[tuple[float, int]]]] = {}
    for place, block in enumerate(design.blocks):
        for effect, weights, direction in zip(
            block.effects, block.weights, directions(block), strict=True
        ):
            multiple = weights @ direction / (direction @ direction)
            parts.setdefault(direction.tobytes(), {}).setdefault(effect, []).append(
                (multiple, place)
            )
    regression = design.regressions[0]
    loadings = regression.loadings()
    for key, effects in parts.items():
        direction = np.frombuffer(key)
        kept = np.flatnonzero(direction)
        estimate = _estimate(design.blocks[0], regression, loadings[:, kept] @ direction[kept])
        for effect, terms in effects.items():
            (multiple, place), *others = terms
            residuals = design.regressions[place].residuals
            for other, at in others:
                residuals = residuals + other / multiple * design.regressions[at].residuals
            powers = np.array([multiple**2 * estimate.squares, multiple**3 * estimate.cubes])
            sums[effect] += powers * _moments(regression, residuals, estimate)


def skewnesses(designs: Sequence[SharedDesign], n_effects: int) -> Floats:
    """Zero within chance, and NaN without regressions. Other designs count as independent."""
    sums = np.zeros((n_effects, 2))
    for design in designs:
        if design.regressions:
            _add_design(design, sums)
        else:
            sums[design.blocks[0].effects] = np.nan
    return sums[:, 1] / sums[:, 0] ** 1.5
