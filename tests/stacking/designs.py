"""Simulated data, and the ways each library fits them."""

import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from postsel.adapters import open_fits
from postsel.effects.stacking.joint import stack_fits
from postsel.errors import PostSelectionWarning


def simulate_panel(seed=0, firms=36, years=7):
    """An unbalanced firm-year panel in which two outcomes are missing on different rows."""
    rng = np.random.default_rng(seed)
    firm, year = np.divmod(np.arange(firms * years), years)
    n = len(firm)
    data = pd.DataFrame({"firm": 100 + 3 * firm, "year": 2000 + year, "state": 50 - firm // 3})
    shock = rng.normal(size=firms)[firm] + rng.normal(size=years)[year] + rng.normal(size=n)
    data = data.assign(
        x=rng.normal(size=n) + 0.2 * year,
        z=rng.normal(size=n),
        z2=rng.normal(size=n),
        w=rng.uniform(0.5, 2, size=n),
        repeats=rng.integers(1, 4, size=n),
        sector=rng.integers(5, size=n),
    )
    data["d"] = data.z + 0.5 * data.z2 + 0.3 * shock + rng.normal(size=n)
    for number in "12":
        y = 0.3 * data.d + 0.5 * data.x + shock + rng.normal(size=n) * (1 + np.abs(data.d) / 2)
        present = rng.random(n) > 0.08
        data[f"y{number}"] = y.where(present)
        data[f"b{number}"] = (y > 0).astype(float).where(present)
        data[f"c{number}"] = pd.Series(rng.poisson(np.exp(1 + y / 6)), dtype=float).where(present)
    return data[rng.random(n) > 0.1].reset_index(drop=True)


def as_panel(data):
    return data.set_index(["firm", "year"], drop=False)


def ols(data, outcome, cluster=None, regressors="d + x", **options):
    """statsmodels OLS on the rows that have the outcome, HC1 unless told otherwise."""
    data = data.dropna(subset=outcome)
    if cluster is not None:
        options = {"cov_type": "cluster", "cov_kwds": {"groups": data[cluster]}}
    return smf.ols(f"{outcome} ~ {regressors}", data).fit(**(options or {"cov_type": "HC1"}))


def pyfixest():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pytest.importorskip("pyfixest", reason="the pyfixest extra is not installed")


def feols(data, outcome, cluster=None, **options):
    vcov = "hetero" if cluster is None else {"CRV1": cluster}
    return pyfixest().feols(f"{outcome} ~ d + x", data, vcov=vcov, **options)


def stack(results, names=("d",), groups=None, **declared):
    """The named coefficients of every fit, ordered by fit."""
    fits = open_fits(results)
    wanted = [(i, name) for i in range(len(fits)) for name in names]
    return stack_fits(fits, wanted, groups, **declared)


def fewest_clusters(effects):
    """In any fit or way; None without clusters."""
    return min((n for block in effects.blocks for n in block.fit.cluster_counts), default=None)


def guessed(expected=True, match=r"guess.*id="):
    """Expect the warning that comes with a guessed matching, if ``expected``."""
    return pytest.warns(PostSelectionWarning, match=match) if expected else contextlib.nullcontext()


def correlation(cov):
    errors = np.sqrt(np.diag(cov))
    return np.asarray(cov) / np.outer(errors, errors)


def long_regression(samples, cluster, regressors="d + x", names=("d",), weights=None):
    """The uncorrected covariance from one regression on the (data, outcome) pairs, piled up."""
    piles = [
        data.assign(y=data[outcome], pile=number, row=list(data.index)).dropna(subset="y")
        for number, (data, outcome) in enumerate(samples)
    ]
    long = pd.concat(piles, ignore_index=True)
    groups = np.column_stack([pd.factorize(long[c])[0] for c in np.atleast_1d(cluster)])
    designs = [smf.ols(f"y ~ {regressors}", pile).data.orig_exog for pile in piles]
    blocks = [design.add_prefix(f"{number}:") for number, design in enumerate(designs)]
    design = pd.concat(blocks, ignore_index=True).fillna(0.0)
    fit = sm.WLS(long.y, design, weights=long[weights] if weights else 1.0).fit(
        cov_type="cluster", cov_kwds={"groups": groups, "use_correction": False}
    )
    wanted = [f"{number}:{name}" for number in range(len(piles)) for name in names]
    return fit.cov_params().loc[wanted, wanted].to_numpy()


def assert_same_correlation(joint, reference, tolerance=1e-9):
    np.testing.assert_allclose(correlation(joint.cov), correlation(reference), atol=tolerance)
