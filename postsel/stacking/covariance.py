"""Combine influence rows into a covariance whose diagonal blocks are the fits' own."""

from collections.abc import Sequence

import numpy as np

from postsel.arrays import Floats
from postsel.stacking.layout import Term
from postsel.stacking.member import cross_products


def sandwich(
    terms: Sequence[Term], influences: list[Floats], factors: Sequence[tuple[float, ...]]
) -> Floats:
    """Cross-products of influence rows, under each fit's small-sample factor for each term."""
    widths = [rows.shape[1] for rows in influences]
    total = np.zeros((sum(widths), sum(widths)))
    for term, factor in zip(terms, zip(*factors, strict=True), strict=True):
        root = np.sqrt(np.repeat(factor, widths))
        total += root[:, None] * cross_products(term, influences) * root
    return total


def impose_blocks(cov: Floats, blocks: Sequence[Floats]) -> Floats:
    """Give ``cov`` these diagonal blocks, keeping it positive semi-definite if it was.

    Overwriting a block could break that, so each fit's influence columns are first mapped
    linearly to ones that have the wanted covariance.
    """
    ends = np.cumsum([len(block) for block in blocks])
    spans = [slice(end - len(block), end) for end, block in zip(ends, blocks, strict=True)]
    for span, block in zip(spans, blocks, strict=True):
        transform = _transform(cov[span, span], block)
        cov[span] = transform @ cov[span]
        cov[:, span] = cov[:, span] @ transform.T
    cov = (cov + cov.T) / 2
    for span, block in zip(spans, blocks, strict=True):
        cov[span, span] = block
    return cov


def _transform(have: Floats, want: Floats) -> Floats:
    """The matrix ``T = (want @ inv(have)) ** 0.5``, for which ``T @ have @ T.T == want``.

    Among all such matrices this one commutes with any change of units or order of the
    coefficients. Where the two correlations agree it only rescales.
    """
    if not (np.isfinite(want).all() and np.diag(want).min() > 0):
        return np.eye(len(want))  # refused later, under the name of the effect
    scale = np.sqrt(np.diag(want))
    have, want = have / np.outer(scale, scale), want / np.outer(scale, scale)
    spread = np.sqrt(np.abs(np.diag(have)))
    if spread.min() > 1e-6 and np.allclose(have / np.outer(spread, spread), want, atol=1e-6):
        return np.diag(1 / spread)
    shrink = _power(want, -0.5)
    transform = _power(want, 0.5) @ _power(shrink @ have @ shrink, -0.5) @ shrink
    return scale[:, None] * transform / scale


def _power(matrix: Floats, exponent: float) -> Floats:
    """A power of a symmetric matrix of order one, on the space where it is positive."""
    values, vectors = np.linalg.eigh(matrix)
    keep = values > 1e-12 * max(values[-1], 1.0)
    return (vectors[:, keep] * values[keep] ** exponent) @ vectors[:, keep].T
