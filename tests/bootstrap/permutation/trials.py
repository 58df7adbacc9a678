"""Simulated trials, and randomisation inference by literal refits."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

from postsel.bootstrap.permutation import Permutation, PermutationStream


def trial(arms, size=1, seed=0):
    """Villages of unequal sizes around ``size``; ``arms`` lists their arms, a string a stratum."""
    rng = np.random.default_rng(seed)
    villages = pd.DataFrame(
        [(f"s{number}", arm) for number, own in enumerate(arms) for arm in own],
        columns=["stratum", "arm"],
    )
    repeats = 1 if size == 1 else rng.integers(size // 2, 2 * size, len(villages))
    data = villages.loc[villages.index.repeat(repeats)].reset_index(names="village")
    n = len(data)
    data = with_arms(data, data.arm).assign(
        x=rng.normal(size=n),
        female=rng.permutation(n) % 2 * 1.0,
        year=rng.permutation(n) % 3,
        w=rng.uniform(0.5, 2, n),
    )
    shock = rng.normal(size=len(villages))[data.village] + rng.normal(size=n)
    for name in ("y1", "y2"):
        data[name] = shock + data.x + data.treat + rng.normal(size=n) * (1 + data.female)
    return data.sample(frac=1, random_state=seed)


def randomised(strata=4, villages=10, size=1, arms="ab", seed=0):
    """A `trial` whose arms were dealt at random."""
    rng = np.random.default_rng(seed)
    dealt = [rng.permutation(np.resize(list(arms), villages)) for _ in range(strata)]
    return trial(dealt, size, seed)


def with_arms(data, arm):
    arm = np.asarray(arm, dtype=object)
    dummies = {"treat": arm != "a", "b": arm == "b", "c": arm == "c"}
    dose = (arm == "b") * 0.3 + (arm == "c") * 1.1
    return data.assign(arm=arm, dose=dose, **{name: v * 1.0 for name, v in dummies.items()})


def all_assignments(data):
    """The data under each way to deal the arms out to villages within strata."""
    villages = data.drop_duplicates("village").sort_values("stratum")
    orders = [sorted(set(permutations(own))) for _, own in villages.groupby("stratum").arm]
    for order in product(*orders):
        arms = dict(zip(villages.village, sum(order, ()), strict=True))
        yield with_arms(data, data.village.map(arms))


def ols(formula, data, cov="HC1", weights=None):
    data = data.dropna(subset=formula.split()[0])
    model = smf.wls(formula, data, weights=data[weights]) if weights else smf.ols(formula, data)
    if cov == "cluster":
        return model.fit(cov_type=cov, cov_kwds={"groups": data.village})
    return model.fit(cov_type=cov)


def draws(model, treatment="treat", strata=None, reps=199, seed=1, n_jobs=None):
    stream = PermutationStream(model._effects, Permutation(treatment, strata), reps, seed)
    return stream.first(reps, n_jobs)


def assert_same_rows(found, expected, tolerance=1e-8):
    """The same rows in any order."""
    assert found.shape == np.shape(expected)
    distances = np.abs(found[:, None] - np.asarray(expected)).max(axis=2)
    assert distances.min(axis=0).max() < tolerance
    assert distances.min(axis=1).max() < tolerance
