"""Family-wise error and conditional coverage after randomisation inference, in simulated trials.

Run ``python -m tests.studies.randomisation``; docs/bootstrap.md holds the figures.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import statsmodels.api as sm

from postsel import Permutation, PostSelection

LEVEL = ALPHA = 0.10
# In standard deviations of the estimates.
NO_EFFECTS, SOME_EFFECTS = (0, 0, 0), (0, 2, 3)


@dataclass(frozen=True)
class Trial:
    """Clusters have lognormal sizes. ``spread`` multiplies the noise of the treated."""

    units: int
    strata: int
    share_treated: float
    clustered: bool = False
    spread: float = 1.0


TRIALS = {
    "200 rows in 10 strata": Trial(200, 10, 0.5),
    "200 rows, 40 treated with twice the spread": Trial(200, 1, 0.2, spread=2.0),
    "40 unequal clusters, 12 treated": Trial(40, 4, 0.3, clustered=True),
    "10 unequal clusters, 3 treated": Trial(10, 1, 0.3, clustered=True),
}


def simulate(trial, effects, rng):
    """A model of three outcomes with correlation 0.5, how it was randomised, and the truth."""
    sizes = np.ceil(10 * rng.lognormal(size=trial.units)).astype(int) if trial.clustered else 1
    unit, size = np.repeat(np.arange(trial.units), sizes), trial.units // trial.strata
    arms = np.tile(np.arange(size) < round(trial.share_treated * size), (trial.strata, 1))
    treated = rng.permuted(arms, axis=1).ravel()[unit]
    regressors = pd.DataFrame({"const": 1.0, "treated": 1.0 * treated})
    scales = np.where(treated, trial.spread, 1.0)
    noise = rng.normal(size=(len(unit), 4)) + 0.5 * rng.normal(size=(trial.units, 4))[unit]
    loadings = np.linalg.pinv(regressors)[1] * scales
    error = np.sqrt(2 * np.sum(loadings**2) + 0.5 * np.sum(np.bincount(unit, loadings) ** 2))
    truth = error * np.array(effects)
    options = {"cov_type": "HC1"}
    if trial.clustered:
        options = {"cov_type": "cluster", "cov_kwds": {"groups": unit}}
    outcomes = (noise[:, :3] + noise[:, 3:]) * scales[:, None] + np.outer(treated, truth)
    fits = {k: sm.OLS(pd.Series(outcomes[:, k]), regressors).fit(**options) for k in range(3)}
    return PostSelection(fits, "treated"), Permutation("treated", pd.Series(unit // size)), truth


def outcomes(trial, effects, rng):
    """For each analysis of one sample, whether it errs, and whether each interval covers."""
    model, scheme, truth = simulate(trial, effects, rng)
    draws = {"bootstrap": scheme, "reps": 499, "rng": rng.integers(2**31)}
    analyses = {method: {"method": method} for method in ("romano-wolf", "westfall-young")}
    analyses["small_sample"] = {"method": "romano-wolf", "small_sample": True}
    for name, analysis in analyses.items():
        result = model.fit(**analysis, **draws, level=LEVEL, condition="individual")
        which = "some effects" if any(effects) else "no effects"
        yield name, f"error, {which}", result.selected[truth == 0].any()
        if result.selected.any():
            for k, (lower, upper) in result.conf_int(ALPHA).iterrows():
                yield name, f"coverage at {effects[k]} s.e.", lower <= truth[k] <= upper
                yield name, "unbounded", np.isinf(upper - lower)


def study(trial, samples, seed=0):
    """Each rate, and the number of cases behind it."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [
            row
            for effects in (NO_EFFECTS, SOME_EFFECTS)
            for _ in range(samples)
            for row in outcomes(trial, effects, rng)
        ]
    cases = pd.DataFrame(rows, columns=["analysis", "rate", "hit"])
    return cases.groupby(["rate", "analysis"]).hit.agg(["mean", "count"]).unstack()


if __name__ == "__main__":
    for name, trial in TRIALS.items():
        print(name, study(trial, 2000).round(3).to_string(), sep="\n", end="\n\n", flush=True)
