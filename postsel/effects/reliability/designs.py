"""Blocks whose regressions have one design, so that what depends on it is worked out once."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from postsel.effects.block import Block
from postsel.regression.least_squares import LeastSquares
from postsel.util.arrays import Floats

_SAMPLED_ROWS = 64


class SharedDesign(NamedTuple):
    """Blocks that differ in their outcomes and parts only, and the regression of each.

    Of an instrumented fit that is its second stage. Any other fit stands alone, and has none.
    """

    blocks: list[Block]
    regressions: list[LeastSquares]


def frequencies_of(block: Block) -> Floats | None:
    """The fit's frequencies, with ones for zeros so that they can divide."""
    frequencies = block.fit.frequencies
    return None if frequencies is None else np.where(frequencies > 0, frequencies, 1.0)


def _layout(block: Block, regression: LeastSquares) -> list[np.ndarray | None]:
    arrays = [regression.design, regression.root_weights, regression.frequencies, *block.ways]
    if (absorbed := regression.absorbed) is None:
        return arrays
    arrays += [np.array(absorbed.adds_constant), absorbed.root_weights, *absorbed.factors]
    if (slopes := absorbed.slopes) is None:
        return arrays
    return [*arrays, slopes.data, slopes.indices, slopes.indptr]


def _same(one: list[np.ndarray | None], other: list[np.ndarray | None]) -> bool:
    return len(one) == len(other) and all(
        a is b or (a is not None and b is not None and np.array_equal(a, b))
        for a, b in zip(one, other, strict=True)
    )


def by_design(blocks: Sequence[Block]) -> list[SharedDesign]:
    """Group the blocks. Each is compared in full with one other at most."""
    found: list[SharedDesign] = []
    latest: dict[Hashable, tuple[SharedDesign, list[np.ndarray | None]]] = {}
    for block in blocks:
        stages = block.fit.two_stage
        if (regression := block.fit.regression if stages is None else stages.second) is None:
            found.append(SharedDesign([block], []))
            continue
        own, design = block.fit.covariance_type, regression.design
        layout = _layout(block, regression)
        key = (
            (own.kind, own.name, block.fit.cluster_counts, stages is None),
            (design.shape, len(layout), regression.columns.tobytes()),
            design[:: len(design) // _SAMPLED_ROWS + 1].tobytes(),
        )
        if key not in latest or not _same(layout, latest[key][1]):
            latest[key] = SharedDesign([], []), layout
            found.append(latest[key][0])
        latest[key][0].blocks.append(block)
        latest[key][0].regressions.append(regression)
    return found


def directions(block: Block) -> Floats:
    """The weights of each part over its largest, which scaling an effect leaves as they are."""
    largest = np.abs(block.weights).argmax(axis=1)[:, None]
    return np.round(block.weights / np.take_along_axis(block.weights, largest, axis=1), 12) + 0.0
