"""Work out the `Reliability` of some effects from their blocks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from postsel.effects.block import Block
from postsel.effects.reliability.classical import error_ratios
from postsel.effects.reliability.designs import by_design
from postsel.effects.reliability.effective import effective_figures, surely_above
from postsel.effects.reliability.record import FEW_DF, UNDERSTATED, Reliability
from postsel.effects.reliability.shortfall import shortfalls
from postsel.effects.reliability.skewness import skewnesses
from postsel.util.arrays import Floats


def _nominal(blocks: Sequence[Block], stated_df: Floats) -> Reliability:
    """What is known without looking at any row."""
    size = len(stated_df)
    fewest, classical = np.full(size, np.inf), np.zeros(size, dtype=bool)
    for block in blocks:
        count = min(block.fit.cluster_counts, default=np.inf)
        fewest[block.effects] = np.minimum(fewest[block.effects], count)
        classical[block.effects] = block.fit.covariance_type.kind == "classical"
    df, unknown = np.minimum(stated_df, np.maximum(fewest - 1, 1)), np.full(size, np.nan)
    clusters = np.where(np.isinf(fewest), 0, fewest).astype(np.intp)
    ones = np.ones(size)
    return Reliability(
        df, df, df, unknown, ones, ones, clusters, classical, unknown, ones, unknown, False
    )


@np.errstate(all="ignore")
def assess(blocks: Sequence[Block], stated_df: Floats, exact: bool) -> Reliability:
    """See `Effects.assessed`."""
    found = _nominal(blocks, stated_df)
    if not blocks or any(block.fit.scores is None for block in blocks):
        return replace(found, exact=True)
    size = len(stated_df)
    try:
        designs = by_design(blocks)
        found = replace(
            found,
            robust_over_classical=error_ratios(blocks, size),
            shortfall=shortfalls(designs, size),
            skewness=skewnesses(designs, size),
        )
        # CR2 is near its mean where the degrees of freedom are ample, so half the margin will do.
        sound = found.nominal_df.min() > FEW_DF and found.shortfall.max() < UNDERSTATED**0.5
        if not exact and sound and surely_above(designs, FEW_DF):
            return found
        df, pivot_df, cr2, seen, expected = effective_figures(designs, size)
    except (MemoryError, np.linalg.LinAlgError):
        if exact:
            raise
        # A check must not stop the analysis that it checks; the counts still say something.
        return found
    return replace(
        found, df=df, pivot_df=pivot_df, cr2=cr2, seen=seen, expected=expected, exact=True
    )
