"""Make a joint covariance agree with the fits' own, and be one that estimates can have."""

from collections.abc import Sequence

import numpy as np

from postsel.effects.block import Block
from postsel.effects.covariance import is_usable
from postsel.errors import warn
from postsel.util.arrays import Floats

# Beyond this change in a correlation, a covariance is not slightly indefinite.
_MOST_REPAIRED = 1.0


def spans_of(blocks: Sequence[Floats]) -> list[slice]:
    """Where each block stands on the diagonal."""
    ends = np.cumsum([len(block) for block in blocks])
    return [slice(end - len(block), end) for end, block in zip(ends, blocks, strict=True)]


def impose_blocks(cov: Floats, blocks: Sequence[Floats], n_leading: Sequence[int]) -> Floats:
    """Give ``cov`` these diagonal blocks, keeping it positive semi-definite if it was.

    Overwriting a block could break that, so each fit's influence columns are first mapped
    linearly to ones that have the wanted covariance. What happens to the first ``n_leading``
    columns of each does not depend on the rest.
    """
    spans = spans_of(blocks)
    for span, block, leading in zip(spans, blocks, n_leading, strict=True):
        transform = _transform(cov[span, span], block, leading)
        cov[span] = transform @ cov[span]
        cov[:, span] = cov[:, span] @ transform.T
    cov = (cov + cov.T) / 2
    for span, block in zip(spans, blocks, strict=True):
        cov[span, span] = block
    return cov


def repaired(cov: Floats, blocks: Sequence[Block]) -> Floats:
    """A two-way clustered covariance, made positive semidefinite if it cannot be used as it is.

    Negative eigenvalues are set to zero (Cameron, Gelbach and Miller 2011), here those of the
    correlations. Every variance is kept, and each fit's whole block unless it is itself indefinite.
    """
    two_way = any(len(block.fit.cluster_counts) > 1 for block in blocks)
    if not two_way or not np.isfinite(cov).all() or is_usable(cov):
        return cov
    units = np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    clipped = _power(cov / units, 1)
    clipped *= units / np.sqrt(np.outer(clipped.diagonal(), clipped.diagonal()))
    places = [np.ix_(block.effects, block.effects) for block in blocks]
    kept = [
        cov[at] if np.linalg.eigvalsh(cov[at] / units[at])[0] > 0 else clipped[at] for at in places
    ]
    order = np.concatenate([block.effects for block in blocks])
    found, by_fit = np.empty_like(cov), np.ix_(order, order)
    found[by_fit] = impose_blocks(clipped[by_fit], kept, [0] * len(kept))
    np.fill_diagonal(found, cov.diagonal())
    if (change := np.abs((found - cov) / units).max()) > _MOST_REPAIRED:
        raise ValueError(
            "The two-way clustered covariance is far from positive semidefinite: a correlation "
            f"would have to move by {change:.2f}. One way has too few clusters for {len(cov)} "
            "effects, and some standard error is probably far too small. Cluster one way instead."
        )
    warn(
        "The two-way clustered covariance is indefinite, as it can be with few clusters. It was "
        "repaired by setting its negative eigenvalues to zero: no standard error changed, and no "
        f"correlation by more than {np.ceil(100 * change) / 100:.2f}."
    )
    return found


def _transform(have: Floats, want: Floats, leading: int) -> Floats:
    """A matrix with ``T @ have @ T.T == want``; where the correlations agree, a rescaling."""
    if not (np.isfinite(want).all() and np.diag(want).min() > 0):
        return np.eye(len(want))  # refused later, under the name of the effect
    scale = np.sqrt(np.diag(want))
    have, want = have / np.outer(scale, scale), want / np.outer(scale, scale)
    errors = np.sqrt(np.abs(np.diag(have)))
    if errors.min() > 1e-6 and np.allclose(have / np.outer(errors, errors), want, 0, 1e-6):
        return np.diag(1 / errors)
    if not 0 < leading < len(want):
        return scale[:, None] * _root_of_ratio(have, want) / scale
    # Map the leading columns alone, then what they leave unexplained of the others.
    a, b = slice(leading), slice(leading, None)
    had, wanted = (cov[b, a] @ _power(cov[a, a], -1) for cov in (have, want))
    transform = np.zeros_like(want)
    transform[a, a] = _root_of_ratio(have[a, a], want[a, a])
    transform[b, b] = _root_of_ratio(
        have[b, b] - had @ have[a, b], want[b, b] - wanted @ want[a, b]
    )
    transform[b, a] = wanted @ transform[a, a] - transform[b, b] @ had
    return scale[:, None] * transform / scale


def _root_of_ratio(have: Floats, want: Floats) -> Floats:
    """``(want @ inv(have)) ** 0.5``: it commutes with any change of units or order."""
    shrink = _power(want, -0.5)
    return _power(want, 0.5) @ _power(shrink @ have @ shrink, -0.5) @ shrink


def _power(matrix: Floats, exponent: float) -> Floats:
    """A power of a symmetric matrix of order one, on the space where it is positive."""
    values, vectors = np.linalg.eigh(matrix)
    keep = values > 1e-12 * max(values[-1], 1.0)
    return (vectors[:, keep] * values[keep] ** exponent) @ vectors[:, keep].T
