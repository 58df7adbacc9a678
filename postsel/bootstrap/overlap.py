"""The variance of a wild draw for a contrast across fits that share rows or clusters."""

from dataclasses import replace

import numpy as np

from postsel.bootstrap.regression import WildRegression
from postsel.bootstrap.variances import Residuals, residual_work, sums_of_squares
from postsel.bootstrap.weights import Weights
from postsel.effects.block import Block
from postsel.regression.least_squares import decompose
from postsel.util.arrays import Floats

_RANK_TOLERANCE = 1e-12


class Direction:
    """The bootstrap influence of one part, scaled to a length of one.

    A classical covariance is not a sum of squared influences. Stacking then maps the influence
    of all the fit's tested coefficients to columns that have that covariance, and so must a draw.
    """

    def __init__(self, fit: WildRegression, block: Block) -> None:
        self._mixture = np.ones(1)
        if block.fit.covariance_type.kind == "classical":
            assert block.fit.regression is not None
            loadings = block.fit.regression.loadings()[:, : block.weights.shape[1]]
            fit = replace(fit, error_loadings=loadings @ decompose(loadings)[0])
            self._mixture = fit.error_loadings.T @ fit.loadings[:, 0] / np.linalg.norm(fit.loadings)
        self._residuals = Residuals(fit, by_row=False)
        self.widest = self._residuals.widest * len(self._mixture)
        self.work = 2 * residual_work(fit, by_row=False)

    def __call__(self, weights: Floats) -> Floats:
        """A row per unit, a column per draw."""
        scores = np.array(list(self._residuals.unit_scores(weights)))
        values, vectors = np.linalg.eigh(np.einsum("jgb,kgb->bjk", scores, scores))
        roots = np.sqrt(np.where(values > _RANK_TOLERANCE * values[:, -1:], values, np.inf))
        mixture = np.einsum("bjk,bk->jb", vectors, self._mixture @ vectors / roots)
        return np.einsum("jgb,jb->gb", scores, mixture)


def variance_of_sum(variances: Floats, directions: list[Direction], weights: Weights) -> Floats:
    """From the variances of the parts, a row for each and a column per draw."""
    errors, sums = np.sqrt(np.maximum(variances, 0.0)), []
    for piece in weights.pieces(max(each.widest for each in directions)):
        own, errors = np.hsplit(errors, [piece.shape[1]])
        terms = [each(piece) * error for each, error in zip(directions, own, strict=True)]
        sums.append(sums_of_squares(sum(terms[1:], terms[0])))
    return np.concatenate(sums)
