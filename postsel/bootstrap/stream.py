"""A sequence of draws that can be continued."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from postsel.bootstrap.record import Draws
from postsel.errors import Argument, Message
from postsel.util.arrays import Floats
from postsel.util.memory import require_memory
from postsel.util.tasks import announce, progress

LOWER_REPS = Message("Lower ", Argument("reps"), ".")
# The work of testing on one drawn statistic, with its share of the reruns.
_TESTING = 4000


class DrawStream(ABC):
    """The draws of one scheme and seed, made as far as they are asked for and then kept.

    They come in whole batches of a fixed size, so not a digit of a draw depends on how many
    were asked for, or in how many steps.

    Parameters
    ----------
    facts : Draws
        How they are made; its ``tvalues`` has no rows yet.
    work : float
        That of making one draw, which follows from the sizes of the arrays alone.
    observed : ndarray or None
        The sample's own statistics, if the draws are made under the null.

    Attributes
    ----------
    n_assignments : float
        From how many replications on the scheme enumerates; infinite if it never does.
    """

    n_assignments: float = np.inf

    def __init__(
        self, facts: Draws, batch_size: int, work: float, observed: Floats | None = None
    ) -> None:
        self.work = work + _TESTING * facts.tvalues.shape[1]
        self._facts, self._batch_size, self._rows = facts, batch_size, facts.tvalues
        if observed is not None and not facts.enumerated:
            self._rows = observed[None, :]
        self._n_leading, self._n_batches = len(self._rows), 0

    @abstractmethod
    def _batches(self, numbers: range, n_jobs: int | None) -> Iterable[Floats]:
        """The rows of these batches, which follow those made before, in pieces of any size."""

    def serves(self, reps: int) -> bool:
        """Whether a run of ``reps`` draws is enumerated, or not, as this stream is."""
        return (self.n_assignments <= reps) == self._facts.enumerated

    def first(self, reps: int, n_jobs: int | None = None) -> Draws:
        """The first ``reps`` draws."""
        if self._facts.enumerated:
            reps = int(self.n_assignments)
        if (n_batches := -(-reps // self._batch_size)) > self._n_batches:
            size = self._rows.shape[1]
            # Twice the draws: a rule needs about as much again to sort them.
            require_memory(16.0 * reps * size, f"{reps:,} draws of {size:,} effects", LOWER_REPS)
            left = reps - self._n_batches * self._batch_size
            announce(left * self.work, f"{reps:,} draws", self._quicker(reps))
            self._extend(n_batches, reps, n_jobs)
        return replace(self._facts, tvalues=self._rows[: self._n_leading + reps])

    def _quicker(self, reps: int) -> Message:
        """What would take less time than ``reps`` of these draws."""
        fewer = 9999 if reps > 9999 else 999
        holm = Message(Argument("method", "holm"), " needs no draws.")
        if reps <= fewer:
            return holm
        return Message(Argument("reps", fewer), " is quicker but less precise, and ", holm)

    def _extend(self, n_batches: int, reps: int, n_jobs: int | None) -> None:
        filled, size = self._rows.shape
        rows = np.empty((self._n_leading + n_batches * self._batch_size, size))
        rows[:filled] = self._rows
        self._rows = rows
        pieces = self._batches(range(self._n_batches, n_batches), n_jobs)
        for piece in progress(pieces, reps, "Draws", filled - self._n_leading, len):
            rows[filled : filled + len(piece)] = piece
            filled += len(piece)
        rows.flags.writeable = False
        self._n_batches = n_batches
