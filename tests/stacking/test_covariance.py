"""Joint covariances against one long regression, or stacked moment conditions."""

import linearmodels as lm
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, special, stats
from statsmodels.tools.numdiff import approx_fprime

from postsel.adapters import open_fits
from postsel.effects.stacking.joint import stack_fits
from tests.adapters.catalogue import MODELS
from tests.stacking.designs import (
    assert_same_correlation,
    correlation,
    fewest_clusters,
    long_regression,
    ols,
    simulate_panel,
    stack,
)

DATA = simulate_panel(3)
BOTH = [(DATA, "y1"), (DATA, "y2")]
NAMES = ("d", "x")


def pair(model, cov, other=None):
    return [MODELS[model].fit(DATA, "1", cov), MODELS[other or model].fit(DATA, "2", cov)]


@pytest.mark.parametrize("seed", range(8))
def test_random_overlapping_samples_equal_the_long_regression(seed):
    rng, data = np.random.default_rng(seed), simulate_panel(seed)
    samples = []
    for outcome in rng.choice(["y1", "y2", "b1"], size=3):
        firms = rng.choice(data.firm.unique(), size=25, replace=False)
        samples.append((data[data.firm.isin(firms)].sample(frac=0.8, random_state=rng), outcome))
    cluster = [None, "firm", "state", "year"][seed % 4]
    results = [ols(rows, outcome, cluster) for rows, outcome in samples]
    factors = [
        r.nobs / r.df_resid
        if not cluster
        else r.n_groups / (r.n_groups - 1) * (r.nobs - 1) / r.df_resid
        for r in results
    ]
    root = np.sqrt(np.repeat(factors, 2))
    expected = long_regression(samples, cluster or "row", names=NAMES) * np.outer(root, root)
    np.testing.assert_allclose(stack(results, NAMES).cov, expected, rtol=1e-8)


@pytest.mark.parametrize(("cov", "cluster"), [("robust", "row"), ("cluster", "state")])
@pytest.mark.parametrize(
    ("models", "dummies", "weights"),
    [
        (("WLS", "PooledOLS"), "", "w"),
        (("OLS", "IV2SLS without instruments"), "", None),
        (("feols", "OLS"), "", None),
        (("feols", "IV2SLS without instruments"), "", None),
        (("PanelOLS, entity", "PanelOLS, entity"), "+ C(firm)", None),
        (("AbsorbingLS, debiased", "PanelOLS, entity"), "+ C(firm)", None),
        (("AbsorbingLS", "AbsorbingLS"), "+ C(firm) + C(year)", None),
        (("PanelOLS, weighted two-way",) * 2, "+ C(firm) + C(year)", "w"),
        (("feols, three effects",) * 2, "+ C(firm) + C(year) + C(sector)", "w"),
    ],
)
def test_libraries_alone_and_mixed_equal_the_long_regression(
    models, dummies, weights, cov, cluster
):
    joint = stack(pair(models[0], cov, models[1]), NAMES)
    assert_same_correlation(
        joint, long_regression(BOTH, cluster, f"d + x {dummies}", NAMES, weights)
    )


def test_two_way_clusters_equal_the_long_regression_in_either_order():
    def fit(outcome, ways):
        data = DATA.dropna(subset=outcome)
        options = {"groups": data[ways].to_numpy(), "use_correction": False}
        return ols(data, outcome, cov_type="cluster", cov_kwds=options)

    expected = long_regression(BOTH, ["state", "year"], names=NAMES)
    for ways in (["state", "year"], ["year", "state"]):
        joint = stack([fit("y1", ["state", "year"]), fit("y2", ways)], NAMES)
        np.testing.assert_allclose(joint.cov, expected, rtol=1e-8)
    assert (str(joint.covariance), fewest_clusters(joint)) == ("clustered (12 and 7 clusters)", 7)


def influence_of(result, name="d"):
    row = result.model.pinv_wexog[result.model.exog_names.index(name)]
    return row * result.resid


def test_driscoll_kraay_equals_the_long_regression_across_libraries():
    sums = pd.concat(
        [influence_of(ols(DATA, y, regressors="d + x + C(firm)")) for y in ("y1", "y2")], axis=1
    ).groupby(DATA.year).sum()  # fmt: skip
    expected = sums.T @ linalg.toeplitz([1, 2 / 3, 1 / 3, 0, 0, 0, 0]) @ sums.to_numpy()
    joint = stack(pair("PanelOLS, entity", "Driscoll-Kraay"))
    assert_same_correlation(joint, expected)
    assert str(joint.covariance) == "Driscoll-Kraay (2 lags)"
    assert_same_correlation(
        stack(pair("feols", "Driscoll-Kraay")), stack(pair("OLS", "Driscoll-Kraay")).cov
    )


@pytest.mark.parametrize("lags", [(3, 3), (1, 3)])
def test_hac_runs_over_the_dates_of_all_fits(lags):
    data = DATA.set_index(pd.date_range("2001-01-01", periods=len(DATA)))
    results = [
        ols(rows, y, cov_type="HAC", cov_kwds={"maxlags": lag})
        for rows, y, lag in zip((data[:180], data[30:]), ("y1", "y2"), lags, strict=True)
    ]
    rows = pd.concat(map(influence_of, results), axis=1, sort=True).fillna(0).to_numpy()
    kernel = linalg.toeplitz(np.clip(1 - np.arange(len(rows)) / 4, 0, None))
    assert_same_correlation(stack(results), rows.T @ kernel @ rows)


def test_panel_hac_stays_within_entities():
    results = pair("OLS", "panel HAC")
    table = pd.concat(map(influence_of, results), axis=1, sort=True).fillna(0)
    firm, rows = DATA.firm[table.index].to_numpy(), table.to_numpy()
    kernel = linalg.toeplitz(np.clip(1 - np.arange(len(rows)) / 3, 0, None))
    expected = rows.T @ (kernel * (firm[:, None] == firm)) @ rows
    assert_same_correlation(stack(results), expected)
    assert_same_correlation(stack(pair("feols", "panel HAC")), expected)


def test_instrumented_and_nonlinear_fits_equal_the_stacked_moment_sandwich():
    data = DATA.assign(one=1.0)
    design, instruments = data[["one", "d", "x"]].to_numpy(), data[["one", "z", "x"]].to_numpy()

    def probit(index, y):
        sign = 2 * y - 1
        return sign * stats.norm.pdf(index) / stats.norm.cdf(sign * index)

    results = {
        "y1": lm.IV2SLS.from_formula("y1 ~ 1 + x + [d ~ z]", data.dropna(subset="y1")).fit(),
        "b1": smf.logit("b1 ~ d + x", data).fit(disp=0),
        "b2": smf.probit("b2 ~ d + x", data).fit(disp=0),
        "c2": smf.glm("c2 ~ d + x", data, family=sm.families.Poisson()).fit(tol=1e-13),
    }
    errors = [
        lambda index, y: y - index,
        lambda index, y: y - special.expit(index),
        probit,
        lambda index, y: y - np.exp(index),
    ]

    def moments(theta):
        parts = zip(errors, theta.reshape(4, 3), results, [instruments] + [design] * 3, strict=True)
        return np.nan_to_num(
            np.hstack([z * e(design @ b, data[y].to_numpy())[:, None] for e, b, y, z in parts])
        )

    theta = np.concatenate([r.params[["Intercept", "d", "x"]] for r in results.values()])
    slope = approx_fprime(theta, lambda point: moments(point).sum(axis=0), centered=True)
    sums = pd.DataFrame(moments(theta)).groupby(data.state).sum().to_numpy()
    influence = np.linalg.solve(slope, sums.T)[1::3]
    assert_same_correlation(stack(results, groups=data.state), influence @ influence.T, 1e-8)


@pytest.mark.parametrize(
    ("model", "twin"),
    [
        ("feols, instrumented", "y{} ~ C(firm) + x + [d ~ z + z2]"),
        ("fepois", "c{} ~ d + x + C(firm)"),
    ],
)
def test_pyfixest_moments_equal_those_of_the_dummy_variable_model(model, twin):
    twins = []
    for number in "12":
        data = DATA.dropna(subset=f"y{number}")
        if model == "fepois":
            twins.append(smf.glm(twin.format(number), data, family=sm.families.Poisson()).fit())
        else:
            twins.append(lm.IV2SLS.from_formula(twin.format(number), data, weights=data.w).fit())
    expected = stack(twins, NAMES, DATA.state).cov
    # fepois takes its weights from the last iteration but one.
    assert_same_correlation(
        stack(pair(model, "cluster"), NAMES), expected, 1e-4 if model == "fepois" else 1e-8
    )


def test_classical_fits_with_one_effect_each_take_the_robust_correlation():
    joint = stack(pair("OLS", "classical"))
    assert_same_correlation(joint, long_regression(BOTH, "row"))
    assert str(joint.covariance) == "classical, with robust correlations between fits"


@pytest.mark.parametrize("seed", range(4))
def test_classical_blocks_are_the_fits_own_and_the_whole_is_a_covariance(seed):
    data = simulate_panel(seed).assign(near=lambda d: d.y1 + 0.01 * d.z, big=lambda d: 1e6 * d.x)
    results = [smf.ols(f"{y} ~ d + x", data).fit() for y in ("y1", "near", "y2")]
    joint = stack(results, ("Intercept", *NAMES))
    for number, result in enumerate(results):
        span = slice(3 * number, 3 * number + 3)
        np.testing.assert_array_equal(joint.cov[span, span], result.cov_params())
    assert np.linalg.eigvalsh(correlation(joint.cov)).min() > 0
    rescaled = [smf.ols(f"{y} ~ big + d", data).fit() for y in ("y1", "near", "y2")]
    assert_same_correlation(stack(rescaled, ("Intercept", "d", "big")), joint.cov)


def test_classical_cross_blocks_tend_to_those_of_seemingly_unrelated_regression():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(40_000, 2)) @ [[1, 0.6], [0, 0.8]]
    errors = rng.normal(size=(40_000, 2)) @ [[1, 0.8], [0, 0.6]]
    joint = stack([sm.OLS(y, design).fit() for y in errors.T], ["x1", "x2"])
    assert_same_correlation(
        joint, np.kron(np.cov(errors.T), np.linalg.inv(design.T @ design)), 0.02
    )


def test_untested_coefficients_leave_the_classical_covariance_of_the_tested_alone():
    fits, tested = open_fits(pair("OLS", "classical")), [(0, "d"), (1, "d")]
    more = [(0, "x"), (1, "Intercept"), (1, "x"), (0, "Intercept")]
    joint = stack_fits(fits, tested + more, n_tested=2)
    np.testing.assert_allclose(joint.cov[:2, :2], stack_fits(fits, tested).cov, rtol=1e-10)
    twice = stack_fits([fits[0], fits[0]], [*tested, (0, "x"), (1, "x")], n_tested=2)
    np.testing.assert_allclose(twice.cov[::2, 1::2], twice.cov[::2, ::2], rtol=1e-10)
