"""The bootstrap Romano-Wolf test through the public interface."""

import numpy as np
import pandas as pd
import statsmodels.api as sm

from postsel import PostSelection
from tests.stacking.designs import ols, simulate_panel


def test_the_summary_names_the_scheme_and_units_do_not_matter():
    data = simulate_panel()
    fits = [ols(data, y, "firm") for y in ("y1", "y2")]
    plain, scaled = (
        PostSelection(fits, "d", scale=scale).fit("romano-wolf", reps=499, rng=7)
        for scale in (None, [10, 0.1])
    )
    assert "wild cluster bootstrap" in " ".join(plain.summary().as_text().split())
    pd.testing.assert_frame_equal(plain.bootstrap_tvalues, scaled.bootstrap_tvalues)


def test_family_wise_error_rate_holds_when_outcomes_are_missing_on_different_rows():
    rng = np.random.default_rng(0)
    samples, level, n_outcomes, clusters = 400, 0.2, 4, 40
    village = np.repeat(np.arange(clusters), 5)
    rejected = np.zeros((samples, 3), dtype=bool)
    for sample in range(samples):
        design = np.column_stack([np.ones(len(village)), rng.permutation(clusters)[village] % 2])
        shared = rng.normal(size=clusters)[village] + rng.normal(size=len(village))
        fits = []
        for _ in range(n_outcomes):
            y = (
                shared
                + 0.3 * rng.normal(size=clusters)[village]
                + 0.3 * rng.normal(size=len(shared))
            )
            seen = rng.random(len(y)) > 0.15
            model = sm.OLS(np.where(seen, y, np.nan), design, missing="drop", hasconst=True)
            fits.append(model.fit(cov_type="cluster", cov_kwds={"groups": village[seen]}))
        model = PostSelection(fits, "x1")
        adjusted = model.fit("romano-wolf", level=level, reps=199, rng=sample).adjusted_pvalues
        smallest = min(fit.pvalues[1] for fit in fits)
        rejected[sample] = (
            adjusted.min() <= level,
            smallest <= level,
            n_outcomes * smallest <= level,
        )
    romano_wolf, unadjusted, bonferroni = rejected.mean(axis=0)
    margin = 2.6 * np.sqrt(level * (1 - level) / samples)
    assert abs(romano_wolf - level) < margin
    # The simulation can tell: ignoring the multiplicity, or the correlation, falls outside.
    assert bonferroni < level - margin < level + margin < unadjusted
