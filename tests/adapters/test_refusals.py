"""What stays refused says why, and its advice works when followed."""

import linearmodels as lm
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import postsel
from postsel import PostSelectionWarning
from tests.adapters.catalogue import MODELS
from tests.stacking.designs import as_panel, fewest_clusters, ols, pyfixest, simulate_panel, stack

pytestmark = [
    pytest.mark.filterwarnings(r"ignore:\s*The Quantile Regression implementation"),
    pytest.mark.filterwarnings("ignore::Warning:statsmodels"),
    pytest.mark.filterwarnings("ignore::Warning:linearmodels"),
    pytest.mark.filterwarnings("ignore::UserWarning:pyfixest"),
]

FULL = simulate_panel(4).dropna().reset_index(drop=True)


def refused(message, result, groups="state", names=("d",)):
    """Neither stacked nor regrouped, with the same advice."""
    for attempt in (lambda: stack([result, result], names), lambda: stack(result, names, groups)):
        with pytest.raises(ValueError, match=message):
            attempt()


def variance(result, groups=None, name="d"):
    """That of a coefficient which is stacked with itself, as only influence rows allow."""
    cov = stack([result, result], [name], groups).cov
    assert cov[0, 1] == pytest.approx(cov[0, 0])
    return cov[0, 0]


def test_a_subclass_may_estimate_anything_and_is_used_alone():
    result = type("OLS", (sm.OLS,), {})(FULL.y1, FULL[["d"]]).fit()
    refused("use it alone", result, FULL.state)
    assert stack(result).cov[0, 0] == pytest.approx(result.bse["d"] ** 2)


def test_fits_known_only_by_their_figures_can_be_declared_independent():
    halves = [smf.phreg("w ~ d", rows).fit() for rows in (FULL[:100], FULL[100:])]
    with pytest.raises(ValueError, match="pass independent=True"):
        stack(halves)
    expected = np.diag([half.bse[0] ** 2 for half in halves])
    np.testing.assert_allclose(stack(halves, independent=True).cov, expected)


@pytest.mark.parametrize("model", [smf.ols, smf.glm, smf.poisson])
def test_a_covariance_put_in_by_hand_is_kept_and_never_replaced(model):
    result = model("c1 ~ d", FULL).fit(disp=0)
    corrected = 4 * result.cov_params().to_numpy()
    result._results.cov_params_default = corrected
    refused("covariance replaced after fitting; use it alone", result)
    assert stack(result).cov[0, 0] == corrected[1, 1]


@pytest.mark.parametrize("model", [smf.ols, smf.glm])
def test_least_squares_after_the_lasso_can_be_refitted_on_what_it_kept(model):
    penalties = np.array([0, 0, 1.0])
    lasso = model("y1 ~ d + z2", FULL).fit_regularized(alpha=penalties, refit=True)
    refused("without the penalty", lasso)
    assert variance(model("y1 ~ d", FULL).fit()) == pytest.approx(stack(lasso).cov[0, 0])


@pytest.mark.parametrize("library", ["statsmodels", "pyfixest"])
def test_groups_never_replace_a_covariance_that_postsel_does_not_know(library):
    if library == "statsmodels":
        result = ols(FULL, "y1")
        result._results.cov_type = "two-step"
    else:
        result = pyfixest().feols("y1 ~ d", FULL)
        result._vcov_type_detail = "two-step"
    refused(r"cannot rebuild \(two-step\); refit it with a standard one", result)


def test_an_unknown_pyfixest_estimator_is_not_taken_for_its_last_regression():
    result = pyfixest().feols("y1 ~ d", FULL)
    result._method = "imputation"
    refused("use it alone", result)


def test_a_kernel_without_its_periods_can_be_clustered():
    lags = {"lag": 1, "time_id": "year", "panel_id": "firm"}
    result = pyfixest().feols("y1 ~ d + x", FULL, "DK", lags, store_data=False)
    with pytest.raises(ValueError, match="pass groups= to cluster it"):
        stack([result, result])
    assert variance(result, FULL.state.to_numpy()) == pytest.approx(
        variance(ols(FULL, "y1", "state"))
    )


def test_constraints_can_be_built_into_the_regressors():
    constrained = smf.poisson("c1 ~ d + x", FULL).fit_constrained("d = x", disp=0)
    refused("build the constraints into its regressors", constrained)
    built = smf.poisson("c1 ~ I(d + x)", FULL).fit(disp=0)
    assert variance(built, name="I(d + x)") == pytest.approx(constrained.bse["d"] ** 2, rel=1e-4)


def test_a_constrained_glm_and_a_penalised_gee_get_the_same_advice():
    refused("without the penalty", smf.gee("y1 ~ d", "firm", FULL).fit_regularized(1e-4))
    refused("build the constraints", smf.glm("y1 ~ d + x", FULL).fit_constrained("d = x"))


def test_marginal_effects_at_chosen_values_can_be_had_at_zero():
    def logit(data):
        return smf.logit("b1 ~ d + x", data).fit(disp=0)

    chosen = logit(FULL).get_margeff("mean", atexog={1: 0.5, 2: 1.0})
    refused("subtract those values from the regressors", chosen)
    shifted = logit(FULL.assign(d=FULL.d - 0.5, x=FULL.x - 1)).get_margeff("zero")
    assert variance(shifted) == pytest.approx(chosen.margeff_se[0] ** 2)


def test_one_equation_of_a_system_points_to_the_system():
    system = lm.SUR.from_formula({"a": "y1 ~ 1 + d", "b": "y2 ~ 1 + x"}, FULL).fit()
    refused("pass the whole system", system.equations["a"], FULL.state)
    assert variance(system, name="a_d") == pytest.approx(system.std_errors["a_d"] ** 2)


def test_crossed_random_effects_have_one_group_and_are_used_alone():
    crossed = {"sector": "0 + C(sector)", "year": "0 + C(year)"}
    result = smf.mixedlm("y1 ~ d", FULL, groups=np.ones(len(FULL)), vc_formula=crossed).fit(
        method="bfgs"
    )
    refused("all its rows in one group; use it alone", result)
    alone = stack(result)
    assert (alone.cov[0, 0], fewest_clusters(alone)) == (pytest.approx(result.bse["d"] ** 2), None)


def test_the_variances_of_a_mixed_model_can_be_left_out():
    result = smf.mixedlm("y1 ~ d", FULL, groups="firm").fit(method="bfgs")
    refused("leave its variances out", result, names=["d", "firm Var"])
    assert variance(result) == pytest.approx(result.bse["d"] ** 2)


@pytest.mark.parametrize(
    ("fit", "splitting", "whole"),
    [
        (lambda: smf.gee("y1 ~ d", "firm", FULL).fit(), "year", "state"),
        (lambda: smf.mixedlm("y1 ~ d", FULL, groups="firm").fit(method="bfgs"), "year", "state"),
        (lambda: lm.FamaMacBeth.from_formula("y1 ~ 1 + d", as_panel(FULL)).fit(), "firm", "year"),
    ],
    ids=["GEE", "MixedLM", "FamaMacBeth"],
)
def test_groups_may_not_split_what_a_model_holds_together(fit, splitting, whole):
    result = fit()
    with pytest.raises(ValueError, match="or clusters that contain them"):
        stack(result, groups=splitting)
    assert variance(result, whole) > 0


def test_a_two_way_jackknife_can_be_made_one_way_or_crv1():
    def fit(kind):
        return pyfixest().feols("y1 ~ d", FULL, {kind: "firm+year"})

    refused("cluster one way, or refit it with the usual", fit("CRV3"), ["firm", "year"])
    one_way = pyfixest().feols("y1 ~ d", FULL, {"CRV3": "firm"})
    assert variance(fit("CRV3"), "firm") == pytest.approx(one_way.se()["d"] ** 2)
    assert variance(fit("CRV1")) == pytest.approx(fit("CRV1").se()["d"] ** 2)


@pytest.mark.parametrize("effects", ["", "| year"])
def test_a_jackknife_needs_more_than_one_treated_cluster(effects):
    data = FULL.assign(d=1.0 * (FULL.state == 45))
    result = pyfixest().feols(f"y1 ~ d {effects}", data, {"CRV3": "firm"})
    with pytest.raises(ValueError, match="use finer clusters"):
        stack(result, groups="state")
    assert variance(result, "firm") == pytest.approx(result.se()["d"] ** 2, rel=1e-4)


@pytest.mark.filterwarnings("ignore:The `use_compression` argument")
@pytest.mark.parametrize("option", ["lean", "use_compression"])
def test_pyfixest_fits_without_rows_can_be_refitted(option):
    data = FULL.assign(d=FULL.sector)
    refused(f"{option}=True", pyfixest().feols("y1 ~ d", data, **{option: True}))
    assert variance(pyfixest().feols("y1 ~ d", data)) > 0


def test_quantiles_without_their_data_can_be_fitted_one_at_a_time():
    def fit(quantile):
        return pyfixest().quantreg("y1 ~ d", FULL, quantile=quantile, store_data=False)

    with pytest.raises(ValueError, match="one quantile at a time"):
        stack(fit([0.4, 0.6]))
    assert stack([fit(0.4), fit(0.6)]).cov[0, 1] > 0


def test_a_quantile_at_a_mass_point_has_no_density_but_a_probability():
    data = FULL.assign(y1=np.maximum(FULL.y1 - 3, 0), d=1.0 * (FULL.d > 0))
    with np.errstate(all="ignore"):
        refused("model the probability", smf.quantreg("y1 ~ d", data).fit())
    assert variance(ols(data.assign(y1=1.0 * (data.y1 > 0)), "y1")) > 0


@pytest.mark.filterwarnings("error::postsel.errors.PostSelectionWarning")
@pytest.mark.parametrize("library", ["statsmodels", "pyfixest"])
def test_a_heaped_outcome_brings_a_warning_and_a_finely_rounded_one_does_not(library):
    def median(outcome):
        data = FULL.assign(y=outcome, d=1.0 * (FULL.d > 0))
        if library == "pyfixest":
            return pyfixest().quantreg("y ~ d", data)
        return smf.quantreg("y ~ d", data).fit()

    counts = median(FULL.c1)
    with pytest.warns(PostSelectionWarning, match="heaped at this quantile"):
        stack(counts, groups="state")
    assert variance(median(FULL.y1.round(1)), "state") > 0


@pytest.mark.parametrize("cov", ["two-way", "HAC"])
def test_a_lone_fit_that_cannot_be_rebuilt_keeps_its_effective_degrees_of_freedom(cov):
    fit = MODELS["OLS"].fit(simulate_panel(), "1", cov)
    before = postsel.PostSelection(fit, "d").cluster_diagnostics().effective_df
    fit._results.cov_params_default *= 1.4
    with pytest.raises(ValueError, match="do not reproduce"):
        postsel.stack([fit, fit], "d")
    after = postsel.PostSelection(fit, "d").cluster_diagnostics().effective_df
    assert after.tolist() == pytest.approx(before.tolist())
