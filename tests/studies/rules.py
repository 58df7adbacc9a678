"""Coverage after adaptive, min-p, joint and family-wise tests: ``python -m tests.studies.rules``.

Six simulated effects are tested two-sided at 10%, and a seventh is a target. Intervals are at 90%.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from postsel import PostSelection, PostSelectionWarning
from tests.families import equicorrelation, rejects

MEANS = np.array([0.0, 1.0, 2.5, 0.0, 0.0, 2.0, 1.0])
NAIVE = stats.norm.isf(0.05)
COV = equicorrelation(7, 0.5)
FAMILIES = {"first": [0, 1, 2], "second": [3, 4, 5]}
CASES = {
    "fdr_tsbky": ("fdr_tsbky", None),
    "westfall-young": ("westfall-young", None),
    "wald": ("wald", None),
    "holm, two families": ("holm", FAMILIES),
    "wald, two families": ("wald", FAMILIES),
}


def _sample(rng, cov, size):
    return rng.multivariate_normal(np.zeros(len(cov)), cov, size, method="cholesky")


def _misses(res, **options):
    bounds = res.conf_int(0.1, **options)
    errors = bounds.to_numpy() - MEANS[bounds.index, None]
    return np.count_nonzero((errors[:, 0] > 0) | (errors[:, 1] < 0))


def conditional_study(method, families, samples):
    """The first effect, which is zero, when it is significant; and the target when none is."""
    rng = np.random.default_rng(0)
    draws, pool = _sample(rng, COV[:6, :6], 999), MEANS + _sample(rng, COV, 100 * samples)

    def fit(x, condition="equal"):
        size, targets = (6, None) if condition == "individual" else (7, [6])
        model = PostSelection.from_estimates(
            x[:size], COV[:size, :size], draws=draws, targets=targets, families=families
        )
        return model.fit(method, level=0.1, condition=condition)

    def score(effect, chosen, condition):
        rows = []
        for x in pool[chosen][:samples]:
            res, truth = fit(x, condition), MEANS[effect]
            lower, upper = res.conf_int(0.1).loc[effect]
            naive = abs(x[effect] - truth) <= NAIVE
            rows.append(
                [lower <= truth <= upper, naive, res.params[effect] > truth, x[effect] > truth]
            )
        assert len(rows) == samples
        return np.mean(rows, axis=0)

    selected = rejects(fit(pool[0]), pool[:, :6])
    found = {
        "null, equal": score(0, selected[:, 0], "equal"),
        "null, individual": score(0, selected[:, 0], "individual"),
        "target": score(6, ~selected.any(axis=1), "equal"),
    }
    scores = ["coverage", "uncorrected coverage", "too high", "uncorrected too high"]
    return pd.DataFrame(found, scores).stack()


def kinds_study(method, families, samples):
    """The error rate that each other kind bounds, on independent effects after a test at 40%."""
    rng, rates = np.random.default_rng(1), []
    draws = rng.normal(size=(999, 6))
    for x in rng.normal(MEANS[:6], size=(samples, 6)):
        model = PostSelection.from_estimates(x, np.eye(6), draws=draws, families=families)
        res = model.fit(method, level=0.4)
        count = max(res.selected.sum(), 1)
        rates.append(
            {
                "hybrid": _misses(res, kind="hybrid") / count,
                "hybrid, shortest": _misses(res, kind="hybrid", shape="shortest") / count,
                "simultaneous": _misses(res, kind="simultaneous") > 0,
                "fcr": np.nan if method == "fdr_tsbky" else _misses(res, kind="fcr") / count,
            }
        )
    return pd.DataFrame(rates).mean()


def study(part, samples, cases=CASES):
    with warnings.catch_warnings(action="ignore", category=PostSelectionWarning):
        return pd.DataFrame({name: part(*CASES[name], samples) for name in cases})


if __name__ == "__main__":
    print(study(conditional_study, 2000).round(3).to_string())
    print(study(kinds_study, 1000).round(3).to_string())
