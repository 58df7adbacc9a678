"""What ignoring the covariance does: ``python -m tests.studies.printed_tables``.

All estimates are simulated, and normal with unit variances. Each sample is analysed with its true
covariance, and with ``bse=`` as from a printed table. Tests are two-sided at 5%, intervals at 90%.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from postsel import PostSelection
from tests.families import equicorrelation

MEANS = np.array([3.5, 3, 2.5, 2.5, 2, 1, 0, 0])
SIZE, LEVEL, ALPHA = len(MEANS), 0.05, 0.1
SIGNS = np.resize([1, -1], SIZE)
# Eight effects cannot all be correlated below -1/7, so in the first design half of the pairs are.
CORRELATIONS = {
    "±0.9": equicorrelation(SIZE, 0.9) * np.outer(SIGNS, SIGNS),
    **{str(rho): equicorrelation(SIZE, rho) for rho in (-0.14, 0.3, 0.6, 0.9)},
}
RULES = ("none", "bonferroni", "holm", "fdr_bh", "romano-wolf")
SUMS = {"mean": dict.fromkeys(range(SIZE), 1 / SIZE), "gap": {0: 1, 5: -1}}


class Case(NamedTuple):
    """An analysis. With a ``target`` or a tested ``contrast``, only that is scored.

    ``strength`` multiplies the true effects.
    """

    method: str = "holm"
    condition: str = "equal"
    kind: str = "conditional"
    target: str | int | None = None
    contrast: str | None = None
    strength: float = 1.0


CASES = {
    **{
        f"{condition}, {method}": Case(method, condition)
        for condition in ("individual", "superset", "equal")
        for method in RULES
    },
    # At full strength the joint test always rejects, and there is nothing to correct.
    "wald": Case("wald", strength=0.3),
    "hybrid, holm": Case(kind="hybrid"),
    "simultaneous, holm": Case(kind="simultaneous"),
    "target: an untested effect": Case(target=5),
    "target: the mean": Case(target="mean"),
    "tested contrast, individual": Case(condition="individual", contrast="gap"),
}


def analyse(x, case, **spread):
    """The estimate and bounds of each reported effect, and its standard error."""
    scored = case.contrast or case.target
    named = {scored: SUMS[scored]} if scored in SUMS else scored
    chosen = {"params": [*range(SIZE), named]} if case.contrast else {"targets": named}
    model = PostSelection.from_estimates(x, **spread, **chosen)
    res = model.fit(case.method, level=LEVEL, condition=case.condition, reps=1999, rng=0)
    bounds = res.conf_int(ALPHA, kind=case.kind)
    if case.kind == "conditional":
        estimates = res.params.to_numpy()
    else:
        frame = res.summary_frame(ALPHA, kind=case.kind)
        estimates = frame.loc[bounds.index, f"{case.kind}_estimate"]
    rows = zip(bounds.index, np.column_stack([estimates, bounds]), strict=True)
    return {name: row for name, row in rows if scored in (None, name)}


def weights(name):
    terms = SUMS.get(name, {name: 1})
    return np.array([terms.get(i, 0) for i in range(SIZE)])


def noise(cov, samples):
    rng = np.random.default_rng(0)
    return rng.multivariate_normal(np.zeros(SIZE), cov, samples, method="cholesky")


def compare(case, cov, draws):
    """Moves are in true standard errors, over the effects that both analyses report."""
    means, moves, covered, changed = case.strength * MEANS, [], ([], []), 0
    for x in means + draws:
        with warnings.catch_warnings(action="ignore"):
            known, ignored = analyse(x, case, cov=cov), analyse(x, case, bse=np.ones(SIZE))
        changed += known.keys() != ignored.keys()
        for name in known.keys() & ignored.keys():
            scale = np.sqrt(weights(name) @ cov @ weights(name))
            moves.append(abs(known[name][0] - ignored[name][0]) / scale)
        for found, hits in zip((known, ignored), covered, strict=True):
            hits += [row[1] <= weights(name) @ means <= row[2] for name, row in found.items()]
    median, high, worst = np.quantile(moves or [np.nan], [0.5, 0.9, 1], method="nearest")
    return {
        "median move": median,
        "90th percentile": high,
        "worst move": worst,
        "coverage, known": np.mean(covered[0] or np.nan),
        "coverage, ignored": np.mean(covered[1] or np.nan),
        "other findings": changed / len(draws),
        "intervals": len(covered[1]),
    }


def study(samples, cases=CASES, correlations=CORRELATIONS):
    """A row for each analysis and correlation."""
    rows = {
        (name, rho): compare(CASES[name], CORRELATIONS[rho], noise(CORRELATIONS[rho], samples))
        for name in cases
        for rho in correlations
    }
    return pd.DataFrame(rows).T


def set_study(samples):
    """Coverage given the set, as ``equal`` promises it: Holm finds just the second effect."""
    first, second = stats.norm.isf(LEVEL / 2 / np.array([SIZE, SIZE - 1]))
    rows = {}
    for rho, cov in CORRELATIONS.items():
        draws = noise(cov, 2000 * samples)
        size = np.abs(MEANS + draws)
        alone = (size[:, 1] > first) & ((size > second).sum(axis=1) == 1)
        rows[rho] = {"probability": alone.mean(), **compare(Case(), cov, draws[alone][:samples])}
    return pd.DataFrame(rows).T


def any_rejection(x):
    """Whether each rule finds anything in each row of statistics, taken as independent."""
    p = np.sort(2 * stats.norm.sf(np.abs(x)))
    return {
        "none": p[:, 0] <= LEVEL,
        "bonferroni": p[:, 0] <= LEVEL / SIZE,
        "holm": p[:, 0] <= LEVEL / SIZE,
        "fdr_bh": (p <= LEVEL * np.arange(1, SIZE + 1) / SIZE).any(axis=1),
        "romano-wolf": p[:, 0] <= 1 - (1 - LEVEL) ** (1 / SIZE),
        "wald": (x**2).sum(axis=1) >= stats.chi2.isf(LEVEL, SIZE),
    }


def error_study(samples):
    """The family-wise error rate where no effect is real, and the covariance is ignored.

    With it, Romano-Wolf and Wald have 5% by construction, and the other rules do not use it.
    """
    rates = {}
    for rho, cov in CORRELATIONS.items():
        found = any_rejection(noise(cov, samples))
        rates[rho] = {rule: rejected.mean() for rule, rejected in found.items()}
    return pd.DataFrame(rates)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200, help="for each analysis and design")
    samples = parser.parse_args().samples
    print(f"Family-wise error\n{error_study(100_000).round(3)}\n")
    print(f"Given that only the second is significant\n{set_study(samples).round(2).to_string()}\n")
    print(study(samples).round(2).to_string())


if __name__ == "__main__":
    main()
