"""Covariances from influence rows: robust, clustered one or two ways, or by a kernel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from postsel.regression.sums import sum_within
from postsel.util.arrays import Floats, Ints
from postsel.util.memory import require_memory


@dataclass(frozen=True, eq=False)
class Term:
    """One sum of cross-products in a covariance.

    Attributes
    ----------
    units : list of ndarray
        For each fit, the cluster, observation or period of each row, numbered across fits.
    sign : float
        Negative for the intersection of two clusterings.
    lag_weights : ndarray or None
        For a kernel, the weight of products between units 0, 1, 2, ... apart.
    panels : ndarray or None
        The panel of each unit; products across panels are left out.
    by_label : bool
        Whether the numbering of the units is the same in any order of the rows.
    """

    units: list[Ints]
    sign: float = 1.0
    lag_weights: Floats | None = None
    panels: Ints | None = None
    by_label: bool = True

    @property
    def size(self) -> int:
        """One more than the highest unit."""
        return max(int(codes.max()) for codes in self.units) + 1


def crossed(outer: list[Ints], inner: list[Ints]) -> tuple[list[Ints], Ints]:
    """Number each fit's pairs of codes in sorted order; also give the outer code of each pair."""
    width = Term(inner).size
    pairs, units = np.unique(
        np.concatenate(outer) * width + np.concatenate(inner), return_inverse=True
    )
    return np.split(units, np.cumsum([len(codes) for codes in outer])[:-1]), pairs // width


def cluster_terms_of(ways: list[list[Ints]]) -> list[Term]:
    """The terms of a one- or two-way clustering, from each way's codes in each fit."""
    terms = [Term(units) for units in ways]
    return terms if len(ways) == 1 else [*terms, Term(crossed(*ways)[0], sign=-1.0)]


def cross_products(term: Term, influences: list[Floats]) -> Floats:
    """One term of the covariance of all the columns of ``influences``, one array per fit."""
    size, width = term.size, sum(rows.shape[1] for rows in influences)
    require_memory(
        8 * (3 * size * width + width**2),
        f"The joint covariance of {width:,} effects over {size:,} independent units",
        "Test fewer effects, or cluster the fits.",
    )
    sums = np.hstack([sum_within(u, size, r) for u, r in zip(term.units, influences, strict=True)])
    if term.lag_weights is None:
        return term.sign * (sums.T @ sums)
    past = term.lag_weights[0] / 2 * sums
    for lag, weight in enumerate(term.lag_weights[1:size], start=1):
        if term.panels is None:
            past[lag:] += weight * sums[:-lag]
        else:
            past[lag:] += weight * (term.panels[lag:] == term.panels[:-lag])[:, None] * sums[:-lag]
    half = sums.T @ past
    return half + half.T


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
