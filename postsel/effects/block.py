"""Each fit's part in the effects, with the rows that a bootstrap needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.record import UnstackableError
from postsel.effects.fit import Fit
from postsel.regression.sandwich import Term
from postsel.util.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Block:
    """One fit's parts in some effects. An effect within one fit has a single part.

    Attributes
    ----------
    effects : ndarray
        The effect to which each part belongs, in increasing order.
    weights : ndarray
        A row for each part, and a column for each of the fit's wanted coefficients, or the first.
    units : ndarray or None
        The cluster or observation of each row, numbered across fits. None if there is a
        `resampling_obstacle`.
    contents : list of ndarray, or None
        The fit's variables, where its rows have no labels to put them in order.
    data : DataFrame or None
        Where to look up columns that the fit does not keep.
    terms : tuple of Term
        Its rows' units in each term of the joint covariance; none if the fits are not paired.
    """

    fit: Fit
    effects: Ints
    weights: Floats
    units: Ints | None = None
    contents: list[Any] | None = None
    data: pd.DataFrame | None = None
    terms: tuple[Term, ...] = ()

    @property
    def ways(self) -> list[Ints]:
        """The independent unit of each row, for each way of clustering; none for a kernel."""
        if self.units is None:
            return [way.codes for way in self.fit.covariance_type.clusters]
        return [self.units]

    def variances(self) -> Floats:
        """Of each part, as the fit reports it."""
        width = self.weights.shape[1]
        return np.sum(self.weights @ self.fit.cov[:width, :width] * self.weights, axis=1)

    def combine(self, columns: Floats) -> Floats:
        """From a column per coefficient to a column per part."""
        return (self.weights @ columns.T[: self.weights.shape[1]]).T

    def only(self, parts: list[int] | Mask) -> "Block":
        """Some of the parts."""
        return replace(self, effects=self.effects[parts], weights=self.weights[parts])

    def divided(self, divisors: Floats) -> "Block":
        """The parts after each effect is divided by its divisor."""
        return replace(self, weights=self.weights / divisors[self.effects, None])


def resampling_obstacle(fits: Sequence[Fit]) -> UnstackableError | None:
    """Why the rows of these fits do not fall into independent units that can be resampled."""
    for fit in fits:
        if fit.obstacle is not None:
            return fit.obstacle
        if (own := fit.covariance_type).kernel is not None:
            return UnstackableError(f"the {own.name} covariance allows for dependence over time")
        if len(own.clusters) > 1:
            return UnstackableError("two-way clusters are not independent of each other")
    if len({fit.by_row for fit in fits}) > 1:
        return UnstackableError("some fits are clustered and others are not")
    return None
