"""What a part of an event tells a pivot, and what a pivot's path tells a part."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from postsel.inference.support.lines import Crossing
from postsel.rules.wald import JointTest
from postsel.util.arrays import Floats, Ints, Mask

Range = tuple[Floats, Floats]


class Cells(Protocol):
    """Stretches of curved paths, in rows of neighbours; each row belongs to one reported effect.

    Every method takes some of the ``rows``, and gives the least and the greatest value on each of
    their cells, with any ``members`` along a last axis.
    """

    def tvalues(self, rows: Ints, members: Ints) -> Range:
        """Of tested statistics."""

    def wald(self, rows: Ints, members: Ints, test: JointTest) -> Range:
        """Of a family's Wald statistic; any bounds will do that settle the test as well."""

    def offsets(self, rows: Ints) -> Range:
        """Of ``x``, by which the effect's statistic has moved from the observed one."""

    def slopes(self, rows: Ints, members: Ints) -> tuple[Floats, Floats | None]:
        """By row, ``a`` and ``b``: estimates move by ``a * x / (1 + b * x)`` standard errors.

        ``b`` is None on straight lines, where ``a`` is the same in all the rows of an effect.
        """


@dataclass(frozen=True, eq=False)
class Part(ABC):
    """One thing that an event asks of a decision on the effects of a family.

    Attributes
    ----------
    members : ndarray
        The positions of the family's effects.
    required : ndarray or None
        Those that must pass. None asks that of the reported effect itself, and of no other.
    exactly : bool
        Whether no others may.
    shared : bool
        Whether targets and the effects of other families are conditioned on it too.
    """

    members: Ints
    required: Mask | None
    exactly: bool
    shared: bool

    def asks(self, effects: Ints) -> tuple[Ints, Mask]:
        """Which of these reported effects it binds, and the members that must pass for each."""
        own = effects[:, None] == self.members
        required = own if self.required is None else np.broadcast_to(self.required, own.shape)
        bound = (self.shared | own.any(axis=1)) & (self.exactly | required.any(axis=1))
        return np.flatnonzero(bound), required[bound]

    def is_met(self, surely: Mask, possibly: Mask, required: Mask) -> tuple[Mask, Mask]:
        """Whether it must hold and whether it may, from the members that must and may pass."""
        must, may = np.all(surely >= required, axis=-1), np.all(possibly >= required, axis=-1)
        if self.exactly:
            must &= np.all(possibly <= required, axis=-1)
            may &= np.all(surely <= required, axis=-1)
        return must, may

    @abstractmethod
    def pieces(self, correlations: Floats, required: Mask) -> list[Floats]:
        """The offsets at which it holds along straight lines, one for each row of the arguments."""

    @abstractmethod
    def holds_on(
        self, cells: Cells, rows: Ints, effects: Ints, required: Mask
    ) -> tuple[Mask, Mask]:
        """Whether it holds throughout each cell of these rows, and whether it may anywhere."""

    @abstractmethod
    def crossing(self, correlations: Floats, offset: float, outward: float, own: Mask) -> Crossing:
        """The member that is nearest to changing the decision at an end of a support.

        ``outward`` is +1 or -1: the direction in which the support is left. Among members that
        cross together, the one marked as ``own`` is named.
        """
