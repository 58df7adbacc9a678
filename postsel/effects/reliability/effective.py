"""The effective degrees of freedom and the CR2 standard error of every effect."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from postsel.adapters.record import Kernel
from postsel.effects.block import Block
from postsel.effects.reliability.designs import SharedDesign, directions, frequencies_of
from postsel.regression.cr2 import Adjustment, adjustments, error_components
from postsel.regression.hat import sampling_weights
from postsel.regression.least_squares import LeastSquares
from postsel.regression.sums import sum_within
from postsel.util.arrays import Floats, Ints


class _Contribution(NamedTuple):
    """One fit's part in one effect: its variance, and by unit its shares and CR2 scores."""

    variance: float
    df: float
    shares: Floats | None = None
    scores: Floats | None = None
    correlated_df: float = np.inf
    seen: float = 1.0


def _columns(block: Block) -> Floats:
    """A row for each part: the loadings of least squares, or else the influence rows."""
    regression = block.fit.regression
    return block.combine(block.fit.influence() if regression is None else regression.loadings()).T


def _units_that_count(
    column: Floats, units: Ints, frequencies: Floats | None, noisy: bool
) -> float:
    """The number of equal units that would spread a sum of squares as evenly as these do.

    Squares of ``noisy`` values overstate the inequality, by the fourth moment of a normal.
    """
    squares = column**2 / (column @ column)
    shares = np.bincount(units, squares if frequencies is None else squares / np.sqrt(frequencies))
    concentration = float(shares @ shares)
    if noisy:
        each = squares if frequencies is None else squares / frequencies
        concentration -= 2 / 3 * float(squares @ each)
    return 1 / concentration


def _kernel_df(kernel: Kernel, n_rows: int) -> float:
    """Satterthwaite's degrees of freedom for a weighted sum of autocovariances."""
    count = n_rows if kernel.periods is None or kernel.panels else kernel.periods.count
    return max(count / (2 * kernel.weights @ kernel.weights - kernel.weights[0] ** 2), 1.0)


def _without_leverage(block: Block) -> Iterator[_Contribution]:
    """What the sizes of the units say, where there is no hat matrix."""
    fit, columns, frequencies = block.fit, _columns(block), frequencies_of(block)
    if fit.regression is not None and (weights := sampling_weights(fit.regression)) is not None:
        columns = columns * np.sqrt(weights)
    most = min([fit.df, *(count - 1 for count in fit.cluster_counts)])
    if fit.covariance_type.kernel is not None:
        most = min(most, _kernel_df(fit.covariance_type.kernel, columns.shape[1]))
    ways = [] if fit.covariance_type.kind == "classical" else block.ways
    for variance, column in zip(block.variances(), columns, strict=True):
        counts = [
            _units_that_count(column, way, frequencies, fit.regression is None) for way in ways
        ]
        shares = np.bincount(ways[0], column**2) / (column @ column) if len(ways) == 1 else None
        yield _Contribution(variance, max(min([most, *(n - 1 for n in counts)]), 1.0), shares)


def _adjustments(block: Block, regression: LeastSquares) -> list[list[Adjustment]] | None:
    """For each way of clustering, the adjustment of each contribution."""
    found, columns, shocks = [], _columns(block), len(block.fit.cluster_counts) == 1
    for units in block.ways:
        own = adjustments(
            regression, units, columns, frequencies=frequencies_of(block), shocks=shocks
        )
        if own is None:
            return None
        found.append(own)
    return found or None


def _with_leverage(
    block: Block, regression: LeastSquares, ways: list[list[Adjustment]]
) -> Iterator[_Contribution]:
    """CR2 for one way of clustering; for two, the degrees of freedom of the weaker."""
    units, residuals, shocks = (
        block.ways[0],
        regression.residuals,
        len(block.fit.cluster_counts) == 1,
    )
    components = error_components(regression, units) if shocks else None
    for variance, own, *others in zip(block.variances(), *ways, strict=True):
        if others:
            yield _Contribution(variance, min(way.df() for way in (own, *others)))
            continue
        scores = sum_within(units, units.max() + 1, own.loadings * residuals)
        correlated = own.df(components) if components is not None and own.traces[1] else np.inf
        yield _Contribution(variance, own.df(), own.shares, scores, correlated, own.seen)


def _contributions(designs: Sequence[SharedDesign]) -> Iterator[tuple[int, _Contribution]]:
    for design in designs:
        previous, ways = None, None
        for block in design.blocks:
            regression = block.fit.regression
            if regression is not None and previous != (key := block.weights.tobytes()):
                previous, ways = key, _adjustments(block, regression)
            if regression is None or ways is None:
                yield from zip(block.effects, _without_leverage(block), strict=True)
            else:
                yield from zip(block.effects, _with_leverage(block, regression, ways), strict=True)


def _by_unit(columns: list[Floats]) -> Floats:
    table = np.zeros((len(columns), max(map(len, columns))))
    for row, column in zip(table, columns, strict=True):
        row[: len(column)] = column
    return table


def _combined(parts: list[_Contribution]) -> tuple[float, ...]:
    """The figures of `Reliability` for a sum over fits.

    Fits on separate units pool their degrees of freedom as in Welch's test, and fits on the same
    units do not.
    """
    weights = np.array([part.variance for part in parts]) / sum(part.variance for part in parts)
    roots = weights / np.sqrt([(p.df, min(p.df, p.correlated_df)) for p in parts]).T
    shares = [part.shares for part in parts if part.shares is not None]
    scores = [part.scores for part in parts if part.scores is not None]
    inverse, cr2, seen, expected = roots.sum(axis=1) ** 2, np.nan, 1.0, 1.0
    if len(shares) == len(parts) and all(own.any() for own in shares):
        directions = _by_unit([own / np.linalg.norm(own) for own in shares])
        inverse = np.sum((roots @ directions) ** 2, axis=1)
    if len(scores) == len(parts):
        cr2 = float(np.linalg.norm(_by_unit(scores).sum(axis=0)))
        seen = weights @ [part.seen for part in parts]
        expected = weights @ [own.sum() for own in shares]
    df, pivot_df = np.divide(1, inverse, out=np.full(2, np.inf), where=inverse > 0)
    return df, pivot_df, cr2, seen, expected


def effective_figures(designs: Sequence[SharedDesign], n_effects: int) -> Floats:
    """A row for each of ``df``, ``pivot_df``, ``cr2``, ``seen`` and ``expected``."""
    parts: list[list[_Contribution]] = [[] for _ in range(n_effects)]
    for effect, part in _contributions(designs):
        parts[effect].append(part)
    return np.array([_combined(own) for own in parts]).T


def surely_above(designs: Sequence[SharedDesign], df: float) -> bool:
    """A quick check that every part has plenty more effective degrees of freedom than ``df``."""
    for design in designs:
        # The answer for least squares does not depend on the outcome.
        distinct = {(directions(block).tobytes(), block.fit.df): block for block in design.blocks}
        shared = design.blocks[0].fit.covariance_type.kernel is None
        least_squares = design.blocks[0].fit.regression is not None
        for block in distinct.values() if least_squares and shared else design.blocks:
            spent = 0 if block.fit.regression is None else block.fit.regression.design.shape[1]
            if block.fit.covariance_type.kind != "classical" and any(
                own.df - spent < 2 * df for own in _without_leverage(block)
            ):
                return False
    return True
