"""The tested effects, laid out on the independent units that are resampled."""

from dataclasses import dataclass, replace

import numpy as np

from postsel.effects.block import Block
from postsel.effects.record import Effects
from postsel.effects.stacking.units import in_order
from postsel.util.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class UnitLayout:
    """The tested effects, whose t-statistics are ``tvalues``, on ``n_units`` independent units.

    Attributes
    ----------
    blocks : list of Block
        With only the parts and coefficients behind these effects, each part in units of its
        effect's standard error.
    """

    blocks: list[Block]
    n_units: int
    tvalues: Floats

    @classmethod
    def of(cls, effects: Effects) -> "UnitLayout":
        """For effects that have no `resampling_obstacle`."""
        tested, blocks = effects.tested_blocks(), []
        units, size = in_order([b.ways[0] for b in tested], [b.contents for b in tested])
        for block, own in zip(tested, units, strict=True):
            width = np.flatnonzero(block.weights.any(axis=0))[-1] + 1
            narrowed = replace(block, weights=block.weights[:, :width], units=own)
            blocks.append(narrowed.divided(effects.bse))
        return cls(blocks, size, effects.tvalues[: effects.n_tested])

    def only(self, wanted: Mask) -> "UnitLayout":
        """Without the parts of other effects, but on the same units."""
        kept = (block.only(wanted[block.effects]) for block in self.blocks)
        return replace(self, blocks=[block for block in kept if len(block.effects)])

    def counts(self) -> Ints | None:
        """How many people each unit stands for, if frequency weights make any of them several."""
        counts = np.ones(self.n_units, dtype=np.int64)
        for block in self.blocks:
            if (frequencies := block.fit.frequencies) is not None:
                counts[block.ways[0]] = np.maximum(counts[block.ways[0]], np.rint(frequencies))
        return counts if counts.max() > 1 else None

    def sources(self) -> list[tuple[int, ...]]:
        """For each effect, the positions of the blocks that have a part in it."""
        sources: list[tuple[int, ...]] = [()] * len(self.tvalues)
        for position, block in enumerate(self.blocks):
            for effect in block.effects:
                sources[effect] += (position,)
        return sources

    def membership(self, positions: tuple[int, ...]) -> Ints:
        """For each unit, how many of these blocks have it."""
        sizes = (np.bincount(self.blocks[p].ways[0], minlength=self.n_units) for p in positions)
        return np.sum([size > 0 for size in sizes], axis=0)
