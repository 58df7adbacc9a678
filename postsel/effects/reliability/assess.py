"""Work out the `Reliability` of some effects."""

import numpy as np

from postsel.effects.record import Effects
from postsel.effects.reliability import effective
from postsel.effects.reliability.classical import robust_over_classical
from postsel.effects.reliability.parts import parts_of
from postsel.effects.reliability.record import FEW_DF, Reliability


@np.errstate(all="ignore")
def assess(effects: Effects, exact: bool) -> Reliability:
    """See `Effects.assessed`."""
    size = len(effects.names)
    classical, ratios = np.zeros(size, dtype=bool), np.full(size, np.nan)
    for part in parts_of(effects):
        classical[part.rows] = part.member.covariance_type.kind == "classical"
    found = effective.Reliability.nominal(effects)
    try:
        for row, ratio in robust_over_classical(effects).items():
            ratios[row] = ratio
        if exact or not effective.surely_more_than(effects, FEW_DF):
            found, exact = effective.reliability(effects), True
    except (MemoryError, np.linalg.LinAlgError):
        if exact:
            raise
    clusters = np.array([count or 0 for count in effective.cluster_counts(effects)])
    figures = found.df, found.pivot_df, found.cr2, found.seen
    return Reliability(effective.nominal_df(effects), *figures, clusters, classical, ratios, exact)
