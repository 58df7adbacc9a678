"""The score bootstrap: one-sample t-statistics of each effect's reweighted influence sums."""

import numpy as np

from postsel.bootstrap.layout import UnitLayout
from postsel.bootstrap.products import Totals
from postsel.bootstrap.weights import Weights
from postsel.errors import Argument, Message
from postsel.regression.sums import sum_within
from postsel.util.arrays import Floats
from postsel.util.memory import require_memory


class ScoreBootstrap:
    """Serves any estimator that has influence rows."""

    def __init__(self, layout: UnitLayout) -> None:
        shape = layout.n_units, len(layout.tvalues)
        require_memory(
            32 * shape[0] * shape[1],
            "The score bootstrap",
            Message("Use ", Argument("bootstrap", "gaussian"), ", or test fewer effects."),
        )
        sums, self.work = np.zeros(shape), shape[0] * shape[1]
        for block in layout.blocks:
            own = sum_within(block.ways[0], layout.n_units, block.combine(block.fit.influence()))
            sums[:, block.effects] += _unit_length(own) * np.sqrt(np.maximum(block.variances(), 0))
        sums = _unit_length(sums)
        self._sums, self._squares = Totals(len(sums), sums), Totals(len(sums), sums**2)
        counts, sources = layout.counts(), layout.sources()
        people = np.ones(layout.n_units) if counts is None else counts
        sizes = {fits: people[layout.membership(fits) > 0].sum() for fits in set(sources)}
        self._sizes = np.array([sizes[fits] for fits in sources], dtype=float)[:, None]

    def moments(self, weights: Weights) -> tuple[Floats, Floats]:
        """The centred estimates and their variances: a row per effect, a column per draw."""
        (sums,), (squares,) = self._sums(weights), self._squares(weights.squares())
        return sums, (self._sizes * squares - sums**2) / (self._sizes - 1)


def _unit_length(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 0, lengths, 1.0)
