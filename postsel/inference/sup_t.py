"""Critical values of bands that cover all effects at once."""

import numpy as np
from scipy import special

from postsel.bootstrap.gaussian import gaussian_blocks
from postsel.effects.record import Effects
from postsel.rules.tails import allowed_exceedances
from postsel.util.arrays import Floats, Ints

_SEED = 0
_SIMULATED_VALUES = 1_000_000
_FEWEST_REPS, _MOST_REPS = 20_000, 100_000
_FEWEST_IN_TAIL = 50


def upper_share(maxima: Floats, alpha: float) -> float:
    """The smallest value that at most a share ``alpha`` of the ``maxima`` exceed."""
    rank = len(maxima) - 1 - allowed_exceedances(alpha, len(maxima))
    return float(np.partition(maxima, rank)[rank])


class GaussianBand:
    """Quantiles of the largest ``abs(t)`` over the effects at ``members``, under normality.

    They are simulated once, from a fixed seed. Šidák's value is exact under independence and an
    upper bound otherwise, so it serves where the tail is too thin to simulate.
    """

    def __init__(self, effects: Effects, members: Ints) -> None:
        self._effects, self.members = effects, members
        self._maxima: Floats | None = None

    def critical_value(self, alpha: float) -> float:
        """The half-width, in standard errors, of the band that fails with probability ``alpha``."""
        effects, members, size = self._effects, self.members, len(self.members)
        sidak = -float(special.ndtri(-np.expm1(np.log1p(-alpha) / size) / 2))
        reps = min(max(_SIMULATED_VALUES // size, _FEWEST_REPS), _MOST_REPS)
        if np.count_nonzero(effects.cov) == len(effects.cov) or alpha * reps < _FEWEST_IN_TAIL:
            return sidak
        if self._maxima is None:
            correlation = effects.correlations(members, len(effects.cov))[:, members]
            blocks = gaussian_blocks(correlation, effects.tvalues[members], reps, _SEED)
            self._maxima = np.concatenate(
                [np.abs(block.T, order="C").max(axis=0) for block in blocks]
            )
        pointwise = -float(special.ndtri(alpha / 2))
        return min(max(upper_share(self._maxima, alpha), pointwise), sidak)
