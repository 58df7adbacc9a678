"""Coverage after a ranking or pre-test, and of hybrids: ``python -m tests.studies.selection``.

All estimates are simulated and normal. Lengths are in standard errors.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from postsel import PostSelection, PostSelectionResults
from tests.families import equicorrelation

ARMS = {
    "equal, at 5 s.e.": np.full(22, 5.0),
    "spread from 2 to 6": np.linspace(2, 6, 22),
    "all zero": np.zeros(22),
}


def refit(res, estimates):
    """The same analysis of other estimates, which keeps the band that it has simulated."""
    selection = res._selection
    effects = replace(selection.effects, estimates=estimates)
    return PostSelectionResults(replace(selection, effects=effects))


def scored(rows):
    """Of intervals less the truth."""
    lower, upper = np.transpose(rows)
    length = np.where(np.isinf(lower) | np.isinf(upper), np.inf, upper - lower)
    return {
        "intervals": len(rows),
        "coverage": np.mean((lower <= 0) & (upper >= 0)),
        "median length": np.median(length),
        "longest": length.max(),
        "unbounded": np.isinf(length).mean(),
    }


def best_arm(means, condition, samples):
    """95% intervals for the largest of arms that share a control group, after Holm at 5%."""
    cov, rng = equicorrelation(len(means), 0.5), np.random.default_rng(0)
    first = PostSelection.from_estimates(rng.normal(means), cov).fit(condition=condition, top=1)
    rows = {"uncorrected": [], "conditional": [], "hybrid": []}
    for x in rng.multivariate_normal(means, cov, samples, method="cholesky"):
        res, best = refit(first, x), x.argmax()
        if len(res.params):
            rows["uncorrected"].append(x[best] + stats.norm.ppf([0.025, 0.975]) - means[best])
            for kind in ("conditional", "hybrid"):
                rows[kind].append(res.conf_int(kind=kind).loc[best] - means[best])
    return pd.DataFrame({kind: scored(own) for kind, own in rows.items()}).T


def pretest(samples, lag=1.0):
    """90% intervals for significant lags, where a trend in the leads went unnoticed."""
    # Four leads and three lags, all measured against the last period before the event.
    means = np.array([-2.0, -1.5, -1.0, -0.5, lag, lag, lag])
    cov, rng = equicorrelation(7, 0.5), np.random.default_rng(0)
    model = PostSelection.from_estimates(
        means, cov, families={"leads": range(4), "lags": [4, 5, 6]}
    )
    method = {"leads": "wald", "lags": "holm"}
    fits = {
        "both": model.fit(method, condition={"leads": "equal", "lags": "individual"}),
        "Holm only": model.fit(method, condition="individual"),
    }
    rows = {name: [] for name in fits}
    for x in rng.multivariate_normal(means, cov, samples, method="cholesky"):
        if (selected := refit(fits["both"], x).selected).any() and not selected[0]:
            for name, res in fits.items():
                rows[name] += list(refit(res, x).conf_int(0.1).to_numpy() - lag)
    return pd.DataFrame({name: scored(own) for name, own in rows.items()}).T


def few_clusters(clusters, effect, count):
    """90% intervals for the first of three outcomes when Holm selects it, under ``equal``."""
    rng, df = np.random.default_rng(0), clusters - 2
    root, means = np.linalg.cholesky(equicorrelation(3, 0.5)), np.array([effect, 1.0, 0.0])
    rows = {"conditional": [], "hybrid": []}
    while len(rows["hybrid"]) < count:
        # Equal clusters leave a Wishart covariance that is independent of the estimates.
        x, residuals = means + root @ rng.normal(size=3), rng.normal(size=(df, 3)) @ root.T
        cov = residuals.T @ residuals / df
        if abs(x[0]) < 1.9 * np.sqrt(cov[0, 0]):
            continue
        res = PostSelection.from_estimates(x, cov, df=df).fit(small_sample=True)
        if res.selected[0]:
            for kind, own in rows.items():
                own.append((res.conf_int(0.1, kind=kind).loc[0] - effect) / np.sqrt(cov[0, 0]))
    return pd.DataFrame({kind: scored(own) for kind, own in rows.items()}).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["best", "pretest", "few"], help="default: all")
    part = parser.parse_args().part
    warnings.simplefilter("ignore")
    if part in (None, "best"):
        cells = [(arms, c) for arms in ARMS for c in ("individual", "rank")]
        cells.remove(("all zero", "individual"))
        found = {(arms, c): best_arm(ARMS[arms], c, 4000) for arms, c in cells}
        found["all zero", "individual"] = best_arm(ARMS["all zero"], "individual", 60_000)
        print(pd.concat(found).round(3).to_string())
    if part in (None, "pretest"):
        found = {lag: pretest(20_000, lag) for lag in (0.0, 1.0, 2.5)}
        print(pd.concat(found, names=["lag"]).round(3).to_string())
    if part in (None, "few"):
        cells = [(clusters, effect) for clusters in (10, 30) for effect in (0.0, 2.5)]
        found = {cell: few_clusters(*cell, 500) for cell in cells}
        print(pd.concat(found, names=["clusters", "effect"]).round(3).to_string())


if __name__ == "__main__":
    main()
