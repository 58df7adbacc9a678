"""Benchmarks of fund_alphas on simulated funds that start at different dates."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm

from postsel import fund_alphas, stack
from tests.benchmarks.harness import Measurement, best_time, measure


def stacked_fits(returns, factors):
    design, hac = sm.add_constant(factors), {"cov_type": "HAC", "cov_kwds": {"maxlags": 6}}
    fits = {fund: sm.OLS(returns[fund], design, missing="drop").fit(**hac) for fund in returns}
    return stack(fits, "const")


def unbalanced():
    rng, months = np.random.default_rng(0), pd.period_range("1963-07", periods=702, freq="M")
    factors = pd.DataFrame(rng.normal(size=(702, 3)), months)
    for size in (207, 3000):
        returns = pd.DataFrame(rng.normal(size=(702, size)) + rng.normal(size=(702, 1)), months)
        returns = returns.where(np.arange(702)[:, None] >= rng.integers(0, 500, size))
        job = partial(fund_alphas, returns, factors, missing="keep", cov_type="newey-west", lags=6)
        baseline = best_time(partial(stacked_fits, returns, factors), 1) if size < 1000 else None
        case = f"{size:,} funds, 702 months, Newey-West"
        yield Measurement(case, *measure(job, 2), "statsmodels and stack", baseline)


CASES = {"funds": unbalanced}
