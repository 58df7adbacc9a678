"""Compare classical standard errors with heteroskedasticity-robust ones."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from postsel.effects.record import Effects
from postsel.effects.reliability.parts import Part, parts_of
from postsel.regression.cr2 import ClusterHat
from postsel.regression.least_squares import LeastSquares
from postsel.util.arrays import Floats

# An error that is too small by this factor makes a 90% interval cover 86.5% of the time.
_MATTERS = 1.1
# The chance, over all effects, of a difference taken as real where the classical model holds.
_CHANCE = 0.01


def _differs(variance_ratio: Floats | float, factor: float) -> np.ndarray:
    return np.maximum(variance_ratio, 1 / np.maximum(variance_ratio, 1e-300)) > factor**2


def _regression_ratios(part: Part, regression: LeastSquares) -> Iterator[tuple[int, float, float]]:
    """Each effect's ratio of variances, with that ratio's own variance under homoskedasticity."""
    copies = np.ones(len(regression.residuals)) if part.copies is None else part.copies
    squares, weights = regression.residuals**2 / copies, part.columns**2
    weights /= weights.sum(axis=1, keepdims=True)
    # Leverage is the costly step, and seldom moves the ratio by half as much as matters.
    suspect = _differs(weights @ squares / np.average(squares, weights=copies), _MATTERS**0.5)
    if not suspect.any() or (hat := ClusterHat.of(regression, part.ways[0], part.copies)) is None:
        return
    room = hat.residualise(np.ones(len(squares)))
    free = room > 1e-6
    squares, copies = squares[free] / room[free], copies[free]
    squares /= np.average(squares, weights=copies)
    kurtosis = np.average(squares**2, weights=copies)
    for row, own in zip(part.rows[suspect], weights[suspect][:, free], strict=True):
        if own.sum() > 0.5:
            own /= own.sum()
            yield row, own @ squares, (kurtosis - 1) * (own @ (own / copies) - 1 / copies.sum())


def _moment_ratios(part: Part) -> Iterator[tuple[int, float, float]]:
    """As `_regression_ratios`, with the ratio's variance from the influence rows themselves."""
    for row, variance, column in zip(part.rows, part.variances, part.columns, strict=True):
        shares = column**2 / (column @ column)
        spread = shares @ (shares if part.copies is None else shares / part.copies)
        yield row, column @ column / variance, spread


def robust_over_classical(effects: Effects) -> dict[int, float]:
    """By effect, the ratios of standard errors that differ from one beyond chance, and matter."""
    found = {}
    for part in parts_of(effects):
        if part.member.covariance_type.kind != "classical" or not part.ways:
            continue
        regression = part.regression
        ratios = (
            _moment_ratios(part) if regression is None else _regression_ratios(part, regression)
        )
        for row, ratio, spread in ratios:
            if spread > 0 and _differs(ratio, _MATTERS):
                below = special.gammainc(1 / spread, ratio / spread)
                if 2 * min(below, 1 - below) < _CHANCE / len(effects.names):
                    found[int(row)] = float(np.sqrt(ratio))
    return found
