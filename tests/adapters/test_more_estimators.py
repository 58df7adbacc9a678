"""Marginal effects, GEE, mixed models, quantiles, GLS, jackknives, systems and Fama-MacBeth.

Each is compared with something that postsel does not compute: the library's figure for an
equivalent model, literal refits, or the spread of the estimates over simulated samples.
"""

import pickle

import linearmodels as lm
import numpy as np
import pandas as pd
import pytest
import statsmodels
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg

import postsel
from postsel.adapters import open_fits
from postsel.bootstrap.multiplier import choose_scheme
from postsel.errors import PostSelectionWarning
from tests.stacking.designs import (
    as_panel,
    assert_same_correlation,
    correlation,
    long_regression,
    ols,
    pyfixest,
    simulate_panel,
    stack,
)

pytestmark = [
    pytest.mark.filterwarnings(r"ignore:\s*The Quantile Regression implementation"),
    pytest.mark.filterwarnings("ignore::Warning:linearmodels"),
    pytest.mark.filterwarnings("ignore::Warning:statsmodels"),
    pytest.mark.filterwarnings("ignore::UserWarning:pyfixest"),
]

DATA = simulate_panel(3, firms=48).assign(t=lambda data: (data.d > 0) * 1.0)
FULL = DATA.dropna()
OUTCOMES = ("y1", "y2")
HAS_JACKKNIFE = tuple(map(int, statsmodels.__version__.split(".")[:2])) >= (0, 15)


def logits(formula, data=DATA, **options):
    return [smf.logit(f"{b} ~ {formula}", data).fit(disp=0, **options) for b in ("b1", "b2")]


def row_sums(rows, groups):
    return pd.DataFrame(rows).groupby(np.asarray(groups)).sum().to_numpy()


def weight_derivatives(estimate, groups):
    """How the estimates move with the weight of each group: the influence sums, by refitting."""
    return np.array(
        [
            (estimate(1 + 1e-4 * (groups == g)) - estimate(1 - 1e-4 * (groups == g))) / 2e-4
            for g in np.unique(groups)
        ]
    )


@pytest.mark.parametrize("groups", [None, "state"])
def test_marginal_effects_of_a_saturated_logit_are_the_linear_model(groups):
    margins = [fit.get_margeff(dummy=True) for fit in logits("t", cov_type="HC0")]
    linear = [ols(DATA, b, regressors="t", cov_type="HC0") for b in ("b1", "b2")]
    ours, theirs = stack(margins, ["t"], groups), stack(linear, ["t"], groups)
    np.testing.assert_allclose(ours.cov, theirs.cov, rtol=1e-6)
    assert ours.nobs == theirs.nobs
    assert not ours.use_t.any()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dummy": True},
        {"dummy": True, "count": True, "at": "mean"},
        {"at": "median"},
        {"at": "zero"},
        {"method": "eydx"},
        {"method": "eyex"},
    ],
    ids=str,
)
@pytest.mark.parametrize("model", [smf.probit, smf.poisson])
def test_marginal_effects_under_groups_are_those_of_a_clustered_fit(model, options):
    def margins(**cov):
        return model("b1 ~ t + x + sector", FULL).fit(disp=0, **cov).get_margeff(**options)

    expected = margins(cov_type="cluster", cov_kwds={"groups": FULL.state})
    names = ["t", "x", "sector"]
    np.testing.assert_allclose(stack(margins(), names, "state").cov, expected.margeff_cov, 1e-4)


def test_marginal_effects_move_together_as_they_do_in_refits():
    def effects(weights):
        family = sm.families.Binomial()
        fits = [
            smf.glm(f"{b} ~ d + x", FULL, var_weights=weights, family=family) for b in ("b1", "b2")
        ]
        fits = [model.fit(tol=1e-13) for model in fits]
        return np.array([fit.params["d"] * np.mean(fit.mu * (1 - fit.mu)) for fit in fits])

    sums = weight_derivatives(effects, FULL.state.to_numpy())
    joint = stack([fit.get_margeff() for fit in logits("d + x", FULL)], groups="state")
    assert_same_correlation(joint, sums.T @ sums, 1e-5)


def test_gee_with_independence_is_clustered_least_squares():
    fits = [smf.gee(f"{y} ~ d + x", "firm", DATA).fit() for y in OUTCOMES]
    samples = [(DATA, y) for y in OUTCOMES]
    np.testing.assert_allclose(stack(fits).cov, long_regression(samples, "firm"))
    np.testing.assert_allclose(stack(fits, groups="state").cov, long_regression(samples, "state"))


@pytest.mark.parametrize("shared", [False, True], ids=["own structure", "one structure for both"])
def test_gee_is_least_squares_weighted_by_its_working_correlation(shared):
    structure, fits, sums = sm.cov_struct.Exchangeable(), [], []
    for y in OUTCOMES:
        structure = structure if shared else sm.cov_struct.Exchangeable()
        fits.append(smf.gee(f"{y} ~ d + x", "firm", FULL, cov_struct=structure).fit())
        same_firm = FULL.firm.to_numpy()[:, None] == FULL.firm.to_numpy()
        sigma = structure.dep_params * same_firm + (1 - structure.dep_params) * np.eye(len(FULL))
        gls = smf.gls(f"{y} ~ d + x", FULL, sigma=sigma).fit()
        sums.append(row_sums(gls.model.pinv_wexog[1] * gls.wresid, FULL.firm))
    np.testing.assert_allclose(stack(fits).cov, np.hstack(sums).T @ np.hstack(sums), rtol=1e-5)


def weighted_gee(y, weights):
    structure = sm.cov_struct.Exchangeable()
    model = smf.gee(f"{y} ~ d + x", "firm", FULL, cov_struct=structure, weights=weights.to_numpy())
    return model.fit()


def test_gee_with_weights_that_vary_within_groups():
    """Its estimate is linear in the outcome: inv(X' V^-1 W X) X' V^-1 W y."""
    fits, sums = [weighted_gee(y, FULL.w) for y in OUTCOMES], []
    same_firm = FULL.firm.to_numpy()[:, None] == FULL.firm.to_numpy()
    for fit in fits:
        rho, design = fit.cov_struct.dep_params, fit.model.exog
        working = rho * same_firm + (1 - rho) * np.eye(len(FULL))
        weighted = np.linalg.solve(working, design).T * FULL.w.to_numpy()
        loadings = np.linalg.solve(weighted @ design, weighted)
        sums.append(row_sums(loadings[1] * fit.resid, FULL.firm))
    sandwich = np.hstack(sums).T @ np.hstack(sums)
    joint = stack(fits)
    np.testing.assert_allclose(np.diag(joint.cov), [fit.bse["d"] ** 2 for fit in fits])
    np.testing.assert_allclose(correlation(joint.cov), correlation(sandwich), rtol=1e-6)
    np.testing.assert_allclose(stack(fits, groups="firm").cov, sandwich, rtol=1e-6)


def test_gee_warns_where_weights_put_its_own_errors_far_out():
    fits = [weighted_gee(y, np.exp(FULL.x + FULL.d / 2)) for y in OUTCOMES]
    with pytest.warns(PostSelectionWarning, match="not those of its estimating equations"):
        joint = stack(fits)
    np.testing.assert_allclose(np.diag(joint.cov), [fit.bse["d"] ** 2 for fit in fits])


@pytest.mark.parametrize("cov_type", ["robust", "bias_reduced", "naive"])
@pytest.mark.parametrize("structure", ["Exchangeable", "Autoregressive"])
def test_gee_rebuilds_each_of_its_covariances(cov_type, structure):
    options = {"grid": True} if structure == "Autoregressive" else {}
    result = smf.gee(
        "c1 ~ d + x",
        "firm",
        FULL,
        family=sm.families.Poisson(),
        cov_struct=getattr(sm.cov_struct, structure)(**options),
        exposure=FULL.w.to_numpy(),
    ).fit(cov_type=cov_type, scaling_factor=1.2)
    own = result.cov_robust_bc if cov_type == "bias_reduced" else result.cov_robust
    np.testing.assert_allclose(stack(result, ["d", "x"], "firm").cov, own[1:, 1:], rtol=1e-6)
    np.testing.assert_allclose(stack([result, result]).cov, result.bse["d"] ** 2)


@pytest.mark.parametrize(
    "options", [{}, {"re_formula": "1 + x"}, {"vc_formula": {"s": "0 + C(sector)"}}]
)
def test_a_mixed_model_is_gls_at_its_estimated_variances(options):
    fits, sums = [], []
    for y in OUTCOMES:
        fit = smf.mixedlm(f"{y} ~ d + x", FULL, groups="state", **options).fit(method="bfgs")
        effects = fit.model.exog_re if fit.k_re else np.empty((len(FULL), 0))
        sigma = effects @ np.asarray(fit.cov_re) @ effects.T
        if fit.k_vc:
            sigma += fit.vcomp[0] * (FULL.sector.to_numpy()[:, None] == FULL.sector.to_numpy())
        sigma *= FULL.state.to_numpy()[:, None] == FULL.state.to_numpy()
        gls = smf.gls(f"{y} ~ d + x", FULL, sigma=sigma + fit.scale * np.eye(len(FULL))).fit()
        fits.append(fit)
        sums.append(row_sums(gls.model.pinv_wexog[1] * gls.wresid, FULL.state))
    joint = stack(fits)
    assert_same_correlation(joint, np.hstack(sums).T @ np.hstack(sums), 1e-6)
    np.testing.assert_allclose(np.diag(joint.cov), [fit.bse["d"] ** 2 for fit in fits])


def test_an_m_estimator_moves_as_it_does_in_refits_at_a_fixed_scale():
    fits = [smf.rlm(f"{y} ~ d + x", FULL).fit(tol=1e-13) for y in OUTCOMES]

    def slope(fit, weights):
        design, outcome, params = fit.model.exog, fit.model.endog, fit.params.to_numpy()
        for _ in range(40):
            root = np.sqrt(weights * fit.model.M.weights((outcome - design @ params) / fit.scale))
            params = np.linalg.lstsq(design * root[:, None], outcome * root, rcond=None)[0]
        return params[1]

    sums = weight_derivatives(
        lambda w: np.array([slope(f, w) for f in fits]), FULL.state.to_numpy()
    )
    np.testing.assert_allclose(stack(fits, groups="state").cov, 16 / 15 * sums.T @ sums, 1e-4)


@pytest.mark.parametrize("library", ["statsmodels", "pyfixest"])
def test_several_quantiles_have_the_correlations_of_a_brownian_bridge(library):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"d": rng.integers(2, size=5000), "y": rng.normal(size=5000)})
    quantiles = np.array([0.25, 0.5, 0.75])
    if library == "statsmodels":
        fits = [smf.quantreg("y ~ d", data).fit(q) for q in quantiles]
    else:
        fits = pyfixest().quantreg("y ~ d", data, quantile=quantiles.tolist(), seed=0)
    assert [fit.label for fit in open_fits(fits)] == [f"y (q = {q})" for q in quantiles]
    bridge = np.minimum.outer(quantiles, quantiles) - np.outer(quantiles, quantiles)
    assert_same_correlation(stack(fits), bridge, 0.01)


def test_clustered_quantile_regression_is_that_of_pyfixest_in_both_libraries():
    def fits(vcov):
        return [pyfixest().quantreg(f"{y} ~ d + x", FULL, vcov, 0.4) for y in OUTCOMES]

    own = stack(fits({"CRV1": "firm"}))
    np.testing.assert_allclose(stack(fits("nid"), groups="firm").cov, own.cov, rtol=1e-6)
    others = [smf.quantreg(f"{y} ~ d + x", FULL).fit(0.4, p_tol=1e-10) for y in OUTCOMES]
    # pyfixest also has (n - 1) / (n - k) in its factor.
    factor = (len(FULL) - 1) / (len(FULL) - 3)
    np.testing.assert_allclose(stack(others, groups="firm").cov * factor, own.cov, atol=1e-6)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_gls_with_variances_is_weighted_least_squares(cov_type):
    gls = [smf.gls(f"{y} ~ d", FULL, sigma=1 / FULL.w).fit(cov_type=cov_type) for y in OUTCOMES]
    wls = [smf.wls(f"{y} ~ d", FULL, weights=FULL.w).fit(cov_type=cov_type) for y in OUTCOMES]
    np.testing.assert_allclose(stack(gls).cov, stack(wls).cov)
    np.testing.assert_allclose(stack(gls, groups="state").cov, stack(wls, groups="state").cov)


def test_gls_with_blocks_is_related_to_other_fits_block_by_block():
    sigma = np.eye(len(FULL)) + (FULL.firm.to_numpy()[:, None] == FULL.firm.to_numpy())
    fits = [smf.gls(f"{y} ~ d + x", FULL, sigma=sigma).fit() for y in OUTCOMES]
    weighted = np.linalg.solve(sigma, fits[0].model.exog)
    loadings = (weighted @ np.linalg.inv(fits[0].model.exog.T @ weighted))[:, 1]
    sums = np.hstack([row_sums(loadings * fit.resid.to_numpy(), FULL.firm) for fit in fits])
    assert_same_correlation(stack(fits), sums.T @ sums)


def test_glsar_is_least_squares_on_the_quasi_differences():
    data, hac = FULL.assign(one=1.0), {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}}
    models = [smf.glsar(f"{y} ~ d", data, rho=1) for y in OUTCOMES]
    fits, plain = [model.iterative_fit(**hac) for model in models], []
    for y, model in zip(OUTCOMES, models, strict=True):
        columns = data[[y, "one", "d"]]
        rows = (columns - model.rho[0] * columns.shift()).iloc[1:]
        plain.append(sm.OLS(rows[y].to_numpy(), rows[["one", "d"]].to_numpy()).fit(**hac))
    scores = [fit.model.pinv_wexog[1] * fit.resid for fit in plain]
    kernel = linalg.toeplitz(np.r_[1, 2 / 3, 1 / 3, np.zeros(len(data) - 4)])
    np.testing.assert_allclose(stack(fits).cov, np.array(scores) @ kernel @ np.array(scores).T)
    with pytest.warns(postsel.PostSelectionWarning, match="cov_type='HAC'"):
        stack([model.iterative_fit() for model in models])


@pytest.mark.parametrize(
    ("function", "right", "options"),
    [
        ("feols", "d + x", {}),
        ("feols", "d + x | firm", {"weights": "w"}),
        ("feols", "d + x | firm + year + sector", {"weights": "w"}),
        ("fepois", "d | sector", {}),
    ],
)
def test_pyfixest_crv3_is_the_jackknife_of_both_fits(function, right, options):
    outcomes = ("c1", "c2") if function == "fepois" else OUTCOMES
    data = DATA.assign(region=DATA.state % 5)

    def fit(y, rows, vcov="iid"):
        return getattr(pyfixest(), function)(f"{y} ~ {right}", rows, vcov, **options)

    fits = [fit(y, data, {"CRV3": "region"}) for y in outcomes]
    without = [[fit(y, data[data.region != g]).coef()["d"] for y in outcomes] for g in range(5)]
    shifts = np.array([own.coef()["d"] for own in fits]) - without
    joint = stack(fits)
    assert_same_correlation(joint, shifts.T @ shifts, 1e-5)
    assert str(joint.covariance) == "jackknife, clustered by region (5 clusters)"
    np.testing.assert_allclose(stack(fits, groups="region").cov, joint.cov, rtol=1e-5)


@pytest.mark.skipif(not HAS_JACKKNIFE, reason="statsmodels has the jackknife from 0.15")
@pytest.mark.parametrize("cov_type", ["cluster-crv3", "cluster-jk"])
def test_a_statsmodels_jackknife_stays_one_under_groups(cov_type):
    def fits(cluster):
        options = {"cov_type": cov_type, "cov_kwds": {"groups": FULL[cluster]}}
        return [ols(FULL, y, **options) for y in OUTCOMES]

    states = FULL.state.unique()
    without = np.array(
        [[ols(FULL[FULL.state != s], y).params["d"] for y in OUTCOMES] for s in states]
    )
    joint = stack(fits("state"))
    shifts = without - (joint.estimates if cov_type == "cluster-crv3" else without.mean(axis=0))
    expected = (1 - 1 / len(states)) * shifts.T @ shifts
    np.testing.assert_allclose(joint.cov, expected)
    np.testing.assert_allclose(stack(fits("firm"), groups="state").cov, expected)


SYSTEMS = {
    "SUR": lambda: lm.SUR.from_formula({"a": "y1 ~ 1 + d", "b": "y2 ~ 1 + d + x"}, FULL),
    "SUR on the same regressors": lambda: lm.SUR.multivariate_ls(
        FULL[["y1", "y2"]].set_axis(["a", "b"], axis=1), FULL[["d", "x"]]
    ),
    "3SLS": lambda: lm.IV3SLS.from_formula(
        {"a": "y1 ~ 1 + [d ~ z + z2]", "b": "y2 ~ 1 + x + [d ~ z]"}, FULL
    ),
}


@pytest.mark.parametrize(
    "options", [{}, {"debiased": True}, {"iterate": True}, {"method": "ols"}], ids=str
)
@pytest.mark.parametrize("ways", [["state"], ["firm", "year"]], ids="+".join)
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_system_under_groups_is_the_clustered_system(system, ways, options):
    expected = SYSTEMS[system]().fit(
        cov_type="clustered", clusters=FULL[ways].to_numpy(), **options
    )
    names = [name for name in expected.params.index if name.endswith("_d")]
    for cov_type in ("unadjusted", "robust", "kernel"):
        lags = {"bandwidth": 2} if cov_type == "kernel" else {}
        result = SYSTEMS[system]().fit(cov_type=cov_type, **options, **lags)
        np.testing.assert_allclose(
            stack(result, names, FULL[ways]).cov, expected.cov.loc[names, names]
        )


def test_a_constrained_system_keeps_its_constraint_and_options_under_groups():
    model = SYSTEMS["SUR"]()
    model.add_constraints(pd.DataFrame([[0, 1, 0, -1, 0.0]], columns=model.param_names))
    firm, state = (
        model.fit(cov_type="clustered", clusters=FULL[way].to_numpy(), group_debias=True)
        for way in ("firm", "state")
    )
    names = ["a_d", "b_x"]
    np.testing.assert_allclose(stack(firm, names, FULL.state).cov, state.cov.loc[names, names])


@pytest.mark.parametrize("model", [lm.IV3SLS, lm.IVSystemGMM])
def test_an_exactly_identified_system_stacks_like_its_equations(model):
    formulas = {y: f"{y} ~ 1 + x + [d ~ z]" for y in OUTCOMES}
    data = DATA.assign(Intercept=1.0)  # each outcome is missing on rows of its own
    parts = (data[["Intercept", "x"]], data[["d"]], data[["z"]])
    system, other = model({y: (data[y], *parts) for y in OUTCOMES}).fit(), ols(DATA, "c1")
    singles = [lm.IV2SLS.from_formula(formula, FULL).fit() for formula in formulas.values()]
    ours = postsel.stack([system, other], {"system": ["y1_d", "y2_d"], "c1": "d"})
    np.testing.assert_allclose(ours.cov, stack([*singles, other]).cov)


@pytest.mark.parametrize(
    "options", [{}, {"debiased": False}, {"cov_type": "kernel", "bandwidth": 2}], ids=str
)
def test_fama_macbeth_covaries_as_the_period_estimates_do(options):
    data = as_panel(DATA[(DATA.year < 2006) | (DATA.firm == 103)])  # too few rows in the last year
    fits = [lm.FamaMacBeth.from_formula(f"{y} ~ 1 + d + x", data).fit(**options) for y in OUTCOMES]
    slopes = np.array(
        [
            [ols(DATA[DATA.year == year], y).params["d"] for y in OUTCOMES]
            for year in range(2000, 2006)
        ]
    )
    slopes -= slopes.mean(axis=0)
    kernel = linalg.toeplitz([1, 2 / 3, 1 / 3, 0, 0, 0]) if "bandwidth" in options else np.eye(6)
    expected = slopes.T @ kernel @ slopes / 6 / (6 - options.get("debiased", True))
    np.testing.assert_allclose(stack(fits).cov, expected)
    if "bandwidth" not in options:
        np.testing.assert_allclose(stack(fits, groups="year").cov, expected)
    alone = postsel.PostSelection(fits[0], "d").fit("none")
    assert alone.adjusted_pvalues["d"] == pytest.approx(fits[0].pvalues["d"])


ALONE = {
    "margins": lambda: logits("d")[0].get_margeff(),
    "GEE": lambda: smf.gee("y1 ~ d", "state", FULL).fit(),
    "MixedLM": lambda: smf.mixedlm("y1 ~ d", FULL, groups="firm").fit(method="bfgs"),
    "QuantReg": lambda: smf.quantreg("y1 ~ d", FULL).fit(),
    "RLM": lambda: smf.rlm("y1 ~ d", FULL).fit(),
    "GLS": lambda: smf.gls("y1 ~ d", FULL).fit(),
    "fixed scale": lambda: smf.ols("y1 ~ d", FULL).fit(cov_type="fixed scale"),
    "FamaMacBeth": lambda: lm.FamaMacBeth.from_formula("y1 ~ 1 + d", as_panel(FULL)).fit(),
    "SUR": lambda: SYSTEMS["SUR"]().fit(),
    "CRV3": lambda: pyfixest().feols("y1 ~ d", FULL, {"CRV3": "state"}),
    "quantreg": lambda: pyfixest().quantreg("y1 ~ d", FULL),
}


@pytest.mark.parametrize("name", ALONE)
def test_these_fits_get_gaussian_draws_unless_the_score_bootstrap_is_asked_for(name):
    result, coefficient = ALONE[name](), "a_d" if name == "SUR" else "d"
    for results in (result, [result, result]):
        joint = pickle.loads(pickle.dumps(stack(results, [coefficient])))
        assert [choose_scheme(joint, scheme) for scheme in ("auto", "score")] == [
            "gaussian",
            "score",
        ]
    np.testing.assert_allclose(correlation(joint.cov), 1)


def test_a_shock_to_a_cluster_is_scaled_as_gls_scales_its_rows():
    """The bound is the one that postsel 0.2 gave."""
    data = simulate_panel().dropna()
    fit = smf.gls("y1 ~ d + x", data, sigma=data.w.to_numpy()).fit()
    result = postsel.PostSelection(fit, "d", groups="state").fit("holm", small_sample=True, rng=1)
    assert result.summary_frame().conditional_lower.iloc[0] == pytest.approx(0.05981796, rel=1e-6)
