"""Take each effect apart by fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from postsel.effects.record import Effects
from postsel.effects.stacking.member import Member
from postsel.regression.least_squares import LeastSquares
from postsel.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Part:
    """What one fit contributes to the effects at ``rows``.

    Attributes
    ----------
    weights : ndarray
        A row for each of the member's coefficients, and a column for each of those effects.
    variances : ndarray
        Of each contribution, as the fit reports it.
    ways : list of ndarray
        The independent unit of each observation, for each way of clustering. Where there is one
        way, its units are numbered across fits. Empty for a kernel covariance.
    df : float
        The fit's own degrees of freedom.
    row_weights : ndarray or None
        Those of a weighted regression.
    """

    member: Member
    rows: Ints
    weights: Floats
    variances: Floats
    ways: list[Ints]
    df: float
    row_weights: Floats | None

    @property
    def regression(self) -> LeastSquares | None:
        """The fit as least squares, if it is."""
        return self.member.scores if isinstance(self.member.scores, LeastSquares) else None

    @cached_property
    def columns(self) -> Floats:
        """For each contribution, the loadings of least squares, or else the influence rows."""
        regression = self.regression
        rows = self.member.influence() if regression is None else regression.loadings()
        return self.weights.T @ rows.T

    @cached_property
    def shock(self) -> Floats | None:
        """How a shock to a cluster enters each weighted row; None unless clustered one way."""
        if len(self.member.covariance_type.clusters) != 1:
            return None
        return np.ones(len(self.ways[0])) if self.row_weights is None else np.sqrt(self.row_weights)

    @property
    def copies(self) -> Floats | None:
        """How many independent units each row stands for, unless that is at most one."""
        frequencies = self.member.scores.frequencies
        if frequencies is None or not self.member.by_row:
            return None
        return np.where(frequencies > 0, frequencies, 1.0)


def parts_of(effects: Effects) -> Iterator[Part]:
    """The part of each fit whose influence rows are known."""
    joint = effects.joint
    if joint is None:
        return
    uses: dict[int, list[tuple[int, float]]] = {}
    for row, terms in enumerate(effects.terms):
        for place, weight in terms.items():
            uses.setdefault(place, []).append((row, weight))
    for number, member in enumerate(joint.members):
        entries = [
            (column, row, weight)
            for column, place in enumerate(member.places.tolist())
            for row, weight in uses.get(place, ())
            if weight
        ]
        if not entries:
            continue
        columns, owners, values = zip(*entries, strict=True)
        rows, position = np.unique(owners, return_inverse=True)
        weights = np.zeros((len(member.places), len(rows)))
        weights[columns, position] = values
        cov = joint.cov[np.ix_(member.places, member.places)]
        if isinstance(joint.resampling, str):
            ways, original = [way.codes for way in member.covariance_type.clusters], None
        else:
            ways, original = [joint.resampling.units[number]], joint.resampling.originals[number]
        variances = np.sum(weights * (cov @ weights), axis=0)
        df, row_weights = joint.df[member.places[0]], original.weights() if original else None
        yield Part(member, rows, weights, variances, ways, df, row_weights)
