"""Compare classical standard errors with heteroskedasticity-robust ones."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from postsel.effects.block import Block
from postsel.regression.least_squares import LeastSquares
from postsel.util.arrays import Floats

# An error that is too small by this factor makes a 90% interval cover 86.5% of the time.
_MATTERS = 1.1
# The chance, over all effects, of a difference taken as real where the classical model holds.
_CHANCE = 0.01


def _differs(variance_ratio: Floats | float, factor: float) -> np.ndarray:
    return np.maximum(variance_ratio, 1 / np.maximum(variance_ratio, 1e-300)) > factor**2


def _regression_ratios(
    block: Block, regression: LeastSquares
) -> Iterator[tuple[int, float, float]]:
    """Each effect's ratio of variances, with that ratio's own variance under homoskedasticity."""
    counts = np.ones(len(regression.residuals))
    if (frequencies := block.fit.frequencies) is not None:
        counts = np.where(frequencies > 0, frequencies, 1.0)
    squares, weights = regression.residuals**2 / counts, block.combine(regression.loadings()).T ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    # Leverage is the costly step, and seldom moves the ratio by half as much as matters.
    suspect = _differs(weights @ squares / np.average(squares, weights=counts), _MATTERS**0.5)
    if not suspect.any() or (leverage := regression.leverage()) is None:
        return
    free = leverage < 1 - 1e-6
    squares, counts = squares[free] / (1 - leverage[free]), counts[free]
    squares /= np.average(squares, weights=counts)
    kurtosis = np.average(squares**2, weights=counts)
    for row, own in zip(block.effects[suspect], weights[suspect][:, free], strict=True):
        if own.sum() > 0.5:
            own /= own.sum()
            yield row, own @ squares, (kurtosis - 1) * (own @ (own / counts) - 1 / counts.sum())


def _moment_ratios(block: Block) -> Iterator[tuple[int, float, float]]:
    """As `_regression_ratios`, with the ratio's variance from the influence rows themselves."""
    columns, frequencies = block.combine(block.fit.influence()).T, block.fit.frequencies
    counts = 1.0 if frequencies is None else np.where(frequencies > 0, frequencies, 1.0)
    for row, variance, column in zip(block.effects, block.variances(), columns, strict=True):
        shares = column**2 / (column @ column)
        yield row, column @ column / variance, shares @ (shares / counts)


def error_ratios(blocks: Sequence[Block], n_effects: int) -> Floats:
    """The ratios of standard errors that differ from one beyond chance, and matter; else NaN."""
    found = np.full(n_effects, np.nan)
    for block in blocks:
        if block.fit.covariance_type.kind != "classical" or not block.ways:
            continue
        regression = block.fit.regression
        ratios = (
            _moment_ratios(block) if regression is None else _regression_ratios(block, regression)
        )
        for row, ratio, variance in ratios:
            if variance > 0 and _differs(ratio, _MATTERS):
                below = special.gammainc(1 / variance, ratio / variance)
                if 2 * min(below, 1 - below) < _CHANCE / n_effects:
                    found[row] = np.sqrt(ratio)
    return found
