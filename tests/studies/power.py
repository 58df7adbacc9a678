"""Power from a baseline against literal simulated trials: ``python -m tests.studies.power``.

Each trial has four correlated outcomes in 24 clusters of eight, half of them treated, and is
analysed by Romano-Wolf with the wild cluster bootstrap. The baseline has 100 times the clusters.
"""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

from postsel import PostSelection

EFFECTS, CLUSTERS, TRIALS = np.array([0.8, 0.6, 0.4, 0.0]), 24, 3000
COV = 0.4 + 0.6 * np.eye(4)


def model(rng, clusters, effects):
    village = np.repeat(np.arange(clusters), 8)
    shocks, noise = (rng.multivariate_normal(np.zeros(4), COV, n) for n in (clusters, 8 * clusters))
    design = pd.DataFrame({"const": 1.0, "treated": village % 2})
    outcomes = np.outer(village % 2, effects) + 0.5 * shocks[village] + noise
    options = {"cov_type": "cluster", "cov_kwds": {"groups": village}, "use_t": True}
    return PostSelection(
        {i: sm.OLS(y, design).fit(**options) for i, y in enumerate(outcomes.T)}, "treated"
    )


def main():
    warnings.simplefilter("ignore")
    rng, rows = np.random.default_rng(0), []
    baseline = model(rng, 100 * CLUSTERS, 0 * EFFECTS)
    planned = baseline.power(EFFECTS, "romano-wolf", size=0.01, kind=None)
    for seed in range(TRIALS):
        result = model(rng, CLUSTERS, EFFECTS).fit("romano-wolf", reps=999, rng=seed)
        rows.append(result.unconditional_frame().assign(found=result.selected, true=EFFECTS))
    trials = pd.concat(rows)
    found = trials[trials["found"]]
    literal = {
        "power": trials["found"],
        "exaggeration": found["estimate"].abs() / found["true"].where(found["true"] != 0),
        "naive_coverage": found["true"].between(found["lower"], found["upper"]),
    }
    for name, values in literal.items():
        table = values.astype(float).groupby(level=0).agg(["mean", "sem"])
        print(f"{name}\n{table.assign(planned=planned[name]).round(3)}")


if __name__ == "__main__":
    main()
