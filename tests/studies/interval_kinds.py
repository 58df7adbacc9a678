"""Coverage and length of each kind of interval: ``python -m tests.studies.interval_kinds``.

Five independent simulated effects are tested one-sided by Holm at 5%. Four are zero; the first
runs from 0 to 6 standard errors, and its 95% intervals are scored when it is significant.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from postsel import PostSelection, PostSelectionWarning

KINDS = ("conditional", "hybrid", "simultaneous", "fcr")
MEANS = np.arange(0, 6.5, 0.5)
LOWEST_THRESHOLD = stats.norm.isf(0.05)


def one_mean(mean, samples):
    rng = np.random.default_rng([0, round(10 * mean)])
    bounds, tried = [], 0
    while len(bounds) < samples:
        # Below the lowest threshold the effect is never significant, so draw above it.
        first = mean + stats.norm.isf(rng.uniform() * stats.norm.sf(LOWEST_THRESHOLD - mean))
        model = PostSelection.from_estimates([first, *rng.normal(size=4)], bse=np.ones(5))
        res = model.fit("holm", alternative="greater")
        tried += 1
        if res.selected[0]:
            naive = stats.norm.interval(0.95, first)
            bounds.append([*(res.conf_int(kind=kind).to_numpy()[0] for kind in KINDS), naive])
    lower, upper = np.moveaxis(np.array(bounds), -1, 0)
    coverage = ((lower <= mean) & (mean <= upper)).mean(axis=0)
    significant = stats.norm.sf(LOWEST_THRESHOLD - mean) * samples / tried
    columns = {
        "coverage": coverage,
        "reported and missed": significant * (1 - coverage),
        "median length": np.median(upper - lower, axis=0),
        "90th percentile of length": np.quantile(upper - lower, 0.9, axis=0),
    }
    return pd.DataFrame(columns, pd.Index([*KINDS, "naive"], name="kind"))


def study(means, samples):
    with warnings.catch_warnings(action="ignore", category=PostSelectionWarning):
        return pd.concat({mean: one_mean(mean, samples) for mean in means}, names=["mean"])


def plot(results, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 3, figsize=(10.5, 3.3), layout="constrained")
    panels = ("coverage", "median length", "90th percentile of length")
    for ax, panel in zip(axes, panels, strict=True):
        for kind, style in zip([*KINDS, "naive"], ["-", "--", "-.", ":", "-"], strict=True):
            values = results[panel].xs(kind, level="kind")
            ax.plot(values, style, label=kind, color="0.6" if kind == "naive" else None)
        ax.set(title=panel.capitalize(), xlabel="True effect (standard errors)")
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].legend(frameon=False)
    axes[2].set_yscale("log")
    axes[2].set_yticks([4, 10, 30, 100], labels=["4", "10", "30", "100"])
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000, help="significant samples per mean")
    parser.add_argument("--plot", type=Path, help="where to save the figure")
    arguments = parser.parse_args()
    results = study(MEANS, arguments.samples)
    for column in results:
        print(f"\n{column}\n{results[column].unstack('mean').iloc[:, ::2].round(3)}")
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
