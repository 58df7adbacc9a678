"""Importance sampling for an effect that is seldom found.

Its own error is drawn mostly from where it is found, and the others follow from their law given
that error. Weights undo the preference, so the figures are those of the plain simulation.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from postsel.power.design import Batch, Studies
from postsel.util.arrays import Floats, Ints

# Bins of the error, a quarter of a standard error wide. Each tail is taken from its own side.
_TAILS = special.ndtr(-np.arange(0, 7.25, 0.25))
_INNER, _OUTER = np.append(_TAILS[::-1], _TAILS), np.r_[0, _TAILS[:0:-1], _TAILS[1:], 0]
_SIGNS, _MASSES = np.repeat([-1.0, 1.0], len(_TAILS)), _INNER - _OUTER
_TRIALS_IN_BIN = 5
# A bin in which the trials found nothing still gets a part of its neighbours' rate.
_NEIGHBOURS = 0.2 ** np.abs(np.arange(-4, 5))
# So many errors come from their own law, which bounds the weights.
_PLAIN_SHARE = 0.1


def _studies(batch: Batch, effect: int, bins: Ints) -> Studies:
    """A study for each of the ``bins``, with the effect's error in it."""
    errors, spreads = batch.design.simulate(len(bins), batch.rng)
    tails = _INNER[bins] - batch.rng.random(len(bins)) * _MASSES[bins]
    moves = -_SIGNS[bins] * special.ndtri(tails) - errors[:, effect]
    return Studies(errors + moves[:, None] * batch.design.correlation[effect], spreads)


@dataclass(frozen=True, eq=False)
class Proposal:
    """The ``shares`` of the studies that have an effect's error in each bin."""

    effect: int
    shares: Floats

    @classmethod
    def fitted(cls, batch: Batch, shifts: Floats, effect: int) -> Self:
        """From a few trials in each bin."""
        bins = np.repeat(np.arange(len(_MASSES)), _TRIALS_IN_BIN)
        found = batch.finds(shifts, _studies(batch, effect, bins), effect)
        rates = np.convolve(np.bincount(bins, found), _NEIGHBOURS, "same")
        best = _MASSES * np.sqrt(rates) if rates.any() else _MASSES
        return cls(effect, (1 - _PLAIN_SHARE) * best / best.sum() + _PLAIN_SHARE * _MASSES)

    def sample(self, batch: Batch, rows: int) -> tuple[Studies, Floats]:
        """Studies spread evenly over the proposal, and the probability that each stands for."""
        places = (np.arange(rows) + batch.rng.random(rows)) / rows
        bins = np.searchsorted(np.cumsum(self.shares)[:-1], places)
        return _studies(batch, self.effect, bins), _MASSES[bins] / self.shares[bins] / rows
