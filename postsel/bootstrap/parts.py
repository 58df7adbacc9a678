"""Split each tested effect into parts, one for each fit that it draws on.

A coefficient is a contrast with one term, and a contrast within a fit has one part.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from postsel.effects.stacking import JointEstimates
from postsel.effects.stacking.member import Member
from postsel.effects.stacking.resampling import Resampling
from postsel.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Parts:
    """What one fit contributes to the tested effects.

    Attributes
    ----------
    units : ndarray
        The bootstrap unit of each of the fit's rows.
    effects : ndarray
        The effect to which each part belongs.
    weights : ndarray
        A row per part, a column per tested coefficient, in units of the effect's standard error.
    errors : ndarray
        The standard error of each part, in the same units: one, if it is the whole effect.
    """

    member: Member
    units: Ints
    effects: Ints
    weights: Floats
    errors: Floats

    def only(self, part: int) -> "Parts":
        """One of the parts."""
        one = slice(part, part + 1)
        return replace(
            self, effects=self.effects[one], weights=self.weights[one], errors=self.errors[one]
        )

    def combine(self, columns: Floats) -> Floats:
        """From a column per coefficient to a column per part."""
        return (self.weights @ columns.T[: self.weights.shape[1]]).T


@dataclass(frozen=True, eq=False)
class Family:
    """The tested effects, whose t-statistics are ``tvalues``, laid out on independent units."""

    fits: list[Parts]
    n_units: int
    tvalues: Floats

    @classmethod
    def of(cls, joint: JointEstimates, terms: Sequence[Mapping[int, float]]) -> "Family":
        """From each effect's weights by position in ``joint``."""
        assert isinstance(joint.resampling, Resampling)
        n_terms = 1 + max(map(max, terms))
        weights = np.zeros((len(terms), n_terms))
        for row, own in zip(weights, terms, strict=True):
            places, values = list(own), np.array(list(own.values()))
            row[places] = values / np.sqrt(values @ joint.cov[np.ix_(places, places)] @ values)
        members, units, size = joint.resampling.tested(n_terms)
        fits = [
            _parts(member, own, weights, joint.cov)
            for member, own in zip(members, units, strict=True)
        ]
        return cls(fits, size, weights @ joint.estimates[:n_terms])

    def counts(self) -> Ints | None:
        """How many people each unit stands for, if frequency weights make any of them several."""
        counts = np.ones(self.n_units, dtype=np.int64)
        for fit in self.fits:
            if fit.member.by_row and (frequencies := fit.member.scores.frequencies) is not None:
                counts[fit.units] = np.maximum(counts[fit.units], np.rint(frequencies))
        return counts if counts.max() > 1 else None

    def sources(self) -> list[tuple[int, ...]]:
        """For each effect, the positions of the fits that have a part in it."""
        sources: list[tuple[int, ...]] = [()] * len(self.tvalues)
        for position, fit in enumerate(self.fits):
            for effect in fit.effects:
                sources[effect] += (position,)
        return sources

    def membership(self, positions: tuple[int, ...]) -> Ints:
        """For each unit, how many of these fits have it."""
        sizes = (np.bincount(self.fits[p].units, minlength=self.n_units) for p in positions)
        return np.sum([size > 0 for size in sizes], axis=0)


def _parts(member: Member, units: Ints, weights: Floats, cov: Floats) -> Parts:
    places = member.places[member.places < weights.shape[1]]
    effects = np.flatnonzero(weights[:, places].any(axis=1))
    own = weights[np.ix_(effects, places)]
    variances = np.sum(own @ cov[np.ix_(places, places)] * own, axis=1)
    return Parts(member, units, effects, own, np.sqrt(np.maximum(variances, 0.0)))
