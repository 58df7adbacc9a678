"""Simulated data for DoubleML, csdid and Sun-Abraham, and the recipe for rdrobust.

``python -m tests.adapters.modern`` compares the correlations across outcomes that postsel
reports with those of the estimates over many samples.
"""

import contextlib
import io
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import postsel
from postsel import Influence, sun_abraham
from tests.stacking.designs import correlation, pyfixest


def extra(module):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pytest.importorskip(module, reason=f"{module} is not installed")


@contextlib.contextmanager
def quietly():
    """Without the libraries' own remarks and printed tables."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield


def staggered(seed=0, units=150):
    """A shuffled panel with three cohorts, whose effects differ, and two related outcomes."""
    rng = np.random.default_rng(seed)
    unit, year = np.divmod(np.arange(units * 5), 5)
    cohort = rng.choice([0, 2002, 2003, 2004], units)[unit]
    data = pd.DataFrame({"unit": 1000 + 7 * unit, "year": 2000 + year, "cohort": cohort})
    effect = ((cohort > 0) & (data.year >= cohort)) * (0.2 + 0.1 * (data.year - cohort))
    level, shock = rng.normal(size=units)[unit], rng.normal(size=len(unit))
    data = data.assign(state=100 + unit // 5, x=rng.normal(size=units)[unit])
    data["a"] = level + effect + shock + 0.7 * rng.normal(size=len(unit))
    data["b"] = level + effect - shock + 0.7 * rng.normal(size=len(unit))
    return data.assign(total=data.a + data.b).sample(frac=1, random_state=rng)


def cross_section(seed=0, n=400):
    """A confounded treatment, a running variable, and two related outcomes."""
    rng = np.random.default_rng(seed)
    x, running, shock = rng.normal(size=(3, n))
    data = pd.DataFrame({"x": x, "running": running, "d": 1.0 * (x + rng.logistic(size=n) > 0)})
    data = data.assign(state=100 + np.arange(n) // 10, sector=rng.integers(20, size=n))
    data["a"] = 0.3 * data.d + x / 2 + shock + 0.7 * rng.normal(size=n)
    data["b"] = 0.3 * data.d + x / 2 + shock + 0.7 * rng.normal(size=n)
    return data.assign(total=data.a + data.b)


def callaway(data, outcome, aggregate="dynamic", fit=(), idname="unit", **options):
    with quietly():
        model = extra("csdid.att_gt").ATTgt(outcome, "year", idname, "cohort", data, **options)
        model.fit(**{"bstrap": False, **dict(fit)})
        return model.aggte(aggregate) if aggregate else model


def saturated(data, outcome, **options):
    with quietly():
        return pyfixest().event_study(
            data, outcome, "unit", "year", "cohort", estimator="saturated", **options
        )


def double_ml(data, outcome, kind="PLR", clusters=None, seed=0, **options):
    """Linear learners, on folds that are the same for each outcome."""
    dml, linear = extra("doubleml"), extra("sklearn.linear_model")
    learners = {
        "PLR": (linear.LinearRegression(), linear.LinearRegression()),
        "IRM": (linear.LinearRegression(), linear.LogisticRegression()),
    }.get(kind, (linear.LogisticRegression(), linear.LogisticRegression()))
    np.random.seed(seed)  # noqa: NPY002 (the library draws its folds from the global state)
    with quietly():
        table = dml.DoubleMLData(data, outcome, "d", ["x"], cluster_cols=clusters)
        return getattr(dml, f"DoubleML{kind}")(table, *learners, n_folds=3, **options).fit()


def robust_rd(y, x):
    """rdrobust's robust bias-corrected estimate of a sharp jump at zero, for two Series."""
    y, x = y[y.notna() & x.notna()], x[y.notna() & x.notna()]
    with quietly():
        fit = extra("rdrobust").rdrobust(y, x, vce="hc0")
    values = pd.Series(0.0, y.index)
    for side, sign, rows in (("left", -1, x < 0), ("right", 1, x >= 0)):
        powers = np.vander(x[rows], 3, increasing=True)

        def local(degree, width, powers=powers):
            weighted = powers[:, : degree + 1].T * np.maximum(1 - np.abs(powers[:, 1]) / width, 0)
            return np.linalg.solve(weighted @ powers[:, : degree + 1], weighted)

        line, curve = local(1, fit.bws.loc["h", side]), local(2, fit.bws.loc["b", side])
        weights = line[0] - line[0] @ powers[:, 2] * curve[2]
        values[rows] = sign * len(y) * weights * (y[rows] - powers @ (curve @ y[rows]))
    estimate = pd.Series({"jump": fit.coef.loc["Robust", "Coeff"]}, name=y.name)
    return Influence(estimate, values - values.mean()), fit


def _unbalanced(data, outcome):
    """Each outcome lacks another fifth of the units."""
    return data[data.unit % 5 != "ab".index(outcome)]


DESIGNS = {
    "csdid, overall, other units for each outcome": (
        staggered,
        lambda data, y: callaway(_unbalanced(data, y), y, xformla="~x"),
        "overall",
    ),
    "Sun-Abraham, lag1, other units for each outcome": (
        staggered,
        lambda data, y: sun_abraham(saturated(_unbalanced(data, y), y)),
        "lag1",
    ),
    "DoubleML IRM, other folds for each outcome": (
        cross_section,
        lambda data, y: double_ml(data, y, "IRM", seed=ord(y)),
        "d",
    ),
    "DoubleML PLR, three repetitions": (
        cross_section,
        lambda data, y: double_ml(data, y, seed=ord(y), n_rep=3),
        "d",
    ),
    "rdrobust, own bandwidths": (
        lambda seed: cross_section(seed, 1000),
        lambda data, y: robust_rd(data[y], data.running)[0],
        "jump",
    ),
}


def main(samples=300):
    for title, (simulate, fit, name) in DESIGNS.items():
        estimates, reported = [], []
        for seed in range(samples):
            data = simulate(seed)
            with quietly():
                stacked = postsel.stack({y: fit(data, y) for y in "ab"}, name)
            estimates.append(stacked.params.to_numpy())
            reported.append(correlation(stacked.cov)[0, 1])
        found = np.corrcoef(np.transpose(estimates))[0, 1]
        error = (1 - found**2) / np.sqrt(samples)
        print(f"{title}: reported {np.mean(reported):.3f}, simulated {found:.3f} ({error:.3f})")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
