"""Simulated inputs. They come from ``RandomState``, whose streams numpy never changes."""

from functools import cache

import numpy as np
import pandas as pd

OUTCOMES = ("y1", "y2", "y3")


@cache
def trial():
    """Four years of 90 people in 30 unequal villages, with treatments at every level."""
    rng = np.random.RandomState(1)
    person = np.repeat(np.arange(90), 4)
    village = np.repeat(np.arange(30), np.tile([2, 3, 4], 10))[person]
    size = len(person)
    data = pd.DataFrame({"person": person, "year": np.tile(np.arange(4), 90), "village": village})
    data["district"], data["female"], data["period"] = (
        village // 6,
        person % 2,
        np.arange(size) % 24,
    )
    data["arm"] = village // 2 % 3
    data["cash"], data["training"] = 1 * (data.arm == 1), 1 * (data.arm == 2)
    data["offer"] = rng.permutation(size) % 2
    data["x"], taste = rng.normal(size=(2, size))
    data["takeup"] = 1 * (2 * data.offer + 0.6 * taste > 1)
    data["weight"], data["people"] = rng.uniform(0.5, 2, size), rng.randint(1, 5, size)
    for name, effect in zip(OUTCOMES, (0.8, 0.5, 0.05), strict=True):
        noise = 0.2 * rng.normal(size=30)[village] + 0.6 * taste + 0.8 * rng.normal(size=size)
        treated = data.cash + 0.2 * data.training + 0.7 * data.takeup
        data[name] = 3 + effect * treated + 0.3 * data.x + noise
        data[f"high_{name}"] = 1 * (data[name] > 3.3)
    data["gappy"] = data.y2.mask(rng.uniform(size=size) < 0.15)
    return data


def estimates():
    """Eight correlated estimates, with t-statistics on both sides of most rules' thresholds."""
    names = list("abcdefgh")
    errors = np.linspace(0.5, 1.2, 8)
    tvalues = np.array([4.4, -3.3, 2.85, 2.58, -2.36, 2.1, 1.2, -0.3])
    cov = (-0.5) ** np.abs(np.subtract.outer(range(8), range(8))) * np.outer(errors, errors)
    return pd.Series(tvalues * errors, names), pd.DataFrame(cov, names, names)


def funds():
    """Returns of twelve funds over 80 dates, and their factors."""
    rng = np.random.RandomState(2)
    factors = pd.DataFrame(rng.normal(size=(80, 2)), columns=["market", "size"])
    noise = rng.normal(size=(80, 12)) + np.outer(rng.normal(size=80), rng.uniform(0, 1.5, 12))
    returns = factors.to_numpy() @ rng.normal(size=(2, 12)) + noise + np.linspace(-0.2, 0.9, 12)
    return pd.DataFrame(returns).add_prefix("fund"), factors.assign(safe=rng.uniform(0, 0.1, 80))
