"""The score bootstrap: one-sample t-statistics of each effect's reweighted influence sums."""

import numpy as np

from postsel.bootstrap.parts import Family
from postsel.bootstrap.products import Totals
from postsel.bootstrap.weights import Weights
from postsel.regression.sums import sum_within
from postsel.util.arrays import Floats
from postsel.util.memory import require_memory


class ScoreBootstrap:
    """Serves any estimator that has influence rows."""

    def __init__(self, family: Family) -> None:
        shape = family.n_units, len(family.tvalues)
        require_memory(
            32 * shape[0] * shape[1],
            "The score bootstrap",
            "Use bootstrap='gaussian', or test fewer effects.",
        )
        sums = np.zeros(shape)
        for fit in family.fits:
            own = sum_within(fit.units, family.n_units, fit.combine(fit.member.influence()))
            sums[:, fit.effects] += _unit_length(own) * fit.errors
        sums = _unit_length(sums)
        self._sums, self._squares = Totals([sums]), Totals([sums**2])
        counts, sources = family.counts(), family.sources()
        people = np.ones(family.n_units) if counts is None else counts
        sizes = {fits: people[family.membership(fits) > 0].sum() for fits in set(sources)}
        self._sizes = np.array([sizes[fits] for fits in sources], dtype=float)[:, None]

    def moments(self, weights: Weights) -> tuple[Floats, Floats]:
        """The centred estimates and their variances: a row per effect, a column per draw."""
        (sums,), (squares,) = self._sums(weights), self._squares(weights.squares())
        return sums, (self._sizes * squares - sums**2) / (self._sizes - 1)


def _unit_length(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 0, lengths, 1.0)
