"""By what factor leverage makes a sandwich standard error too small, on average.

Residuals lose ``sum_g a_g' H_gg a_g`` of an estimate's variance ``a'a``, where ``a`` are its
loadings and ``H`` is the hat matrix: half of it, if each pair of clusters has a dummy. That is what
CR2 restores. It takes one pass over the design, where CR2 takes many.
"""

from collections.abc import Sequence

import numpy as np

from postsel.effects.block import Block
from postsel.effects.reliability.designs import SharedDesign, directions, frequencies_of
from postsel.regression.least_squares import LeastSquares
from postsel.regression.sums import dummies, nests, sparse_sums, sum_within
from postsel.util.arrays import Floats, Ints

_NEGLIGIBLE = 0.01
# The multiplications that one design's regressors may take; the likeliest estimates go first.
_MOST_PRODUCTS = 1e9


def _losses(regression: LeastSquares, units: Ints, loadings: Floats) -> Floats:
    """For each row of ``loadings``. Of crossed effects only the set that takes most counts."""
    size, losses = int(units.max()) + 1, np.zeros(len(loadings))
    # No column of the hat takes more than the largest unit's share.
    largest = np.array([sum_within(units, size, own * own).max() for own in loadings])
    if (absorbed := regression.absorbed) is not None:
        for codes in absorbed.factors:
            count, roots = int(codes.max()) + 1, absorbed.root_weights
            if not len(rows := np.flatnonzero(count * largest > _NEGLIGIBLE)) or nests(
                codes, units
            ):
                continue
            lengths = np.sqrt(sum_within(codes, count, roots**2))[codes]
            effects = dummies(codes, count, roots / np.where(lengths > 0, lengths, 1.0))
            for row in rows:
                sums = sparse_sums(units, size, loadings[row], effects).data
                losses[row] = max(losses[row], sums @ sums)
    design = regression.design
    if len(rows := np.flatnonzero(design.shape[1] * largest > _NEGLIGIBLE)):
        basis = np.ascontiguousarray(regression.basis())
        for row in rows[np.argsort(-largest[rows])][: int(_MOST_PRODUCTS / design.size) + 1]:
            losses[row] += np.sum((dummies(units, size, loadings[row]).T @ basis) ** 2)
    return losses


def _kept(block: Block, regression: LeastSquares) -> Floats:
    """The share of each part's variance that the residuals keep, under the worse way."""
    loadings = block.combine(regression.loadings()).T
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    if (frequencies := frequencies_of(block)) is not None:
        loadings /= np.sqrt(frequencies)
    return 1 - np.max([_losses(regression, units, loadings) for units in block.ways], axis=0)


def _is_plain_sandwich(block: Block) -> bool:
    own = block.fit.covariance_type
    corrected = own.leverage_power or own.jackknife or own.model_based
    return own.kind in ("robust", "cluster") and not corrected and bool(block.ways)


def shortfalls(designs: Sequence[SharedDesign], n_effects: int) -> Floats:
    """The true standard error over the root of the mean reported variance; one if unknown."""
    reported, true = np.zeros((2, n_effects))
    for blocks, regressions in designs:
        known: dict[bytes, Floats] = {}
        for block in blocks:
            variances, ratios = block.variances(), np.ones(1)
            if regressions and _is_plain_sandwich(block):
                if (key := directions(block).tobytes()) not in known:
                    known[key] = _kept(block, regressions[0])
                ratios = block.fit.covariance_type.factors[0] * np.maximum(known[key], 1e-12)
            reported[block.effects] += variances
            true[block.effects] += variances / ratios
    return np.sqrt(true / reported)
