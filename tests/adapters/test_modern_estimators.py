"""DoubleML, csdid, Sun-Abraham and rdrobust, against each library's own figures.

For an estimator that is linear in its outcome, the library's variances for two outcomes and for
their sum give the covariance between them.
"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import postsel
from postsel import sun_abraham
from postsel.adapters import open_fits
from tests.adapters.modern import (
    callaway,
    cross_section,
    double_ml,
    extra,
    quietly,
    robust_rd,
    saturated,
    staggered,
)
from tests.stacking.designs import correlation, guessed, pyfixest

pytestmark = pytest.mark.filterwarnings("error::postsel.errors.PostSelectionWarning")

PANEL, PEOPLE = staggered(), cross_section()
OUTCOMES = ("a", "b", "total")
ROWS = np.arange(len(PEOPLE))


def assert_covariance(stacked, errors):
    """``errors`` are the library's, for each effect on the two outcomes and on their sum."""
    first, second, total = (np.ravel(own).astype(float) ** 2 for own in errors)
    cov = stacked.cov.to_numpy()
    np.testing.assert_allclose(np.diag(cov), np.r_[first, second], rtol=1e-6)
    np.testing.assert_allclose(np.diag(cov, len(first)), (total - first - second) / 2, rtol=1e-6)


def aggregated(model, figure="se"):
    each = model.atte[f"{figure}_egt"]
    return np.hstack([[] if each is None else np.ravel(each), model.atte[f"overall_{figure}"]])


@pytest.mark.parametrize(
    ("aggregate", "first", "options"),
    [
        ("dynamic", "lead3", {"xformla": "~x"}),
        ("dynamic", "lead3", {"clustervar": "state"}),
        ("dynamic", "lead3", {"allow_unbalanced_panel": True}),
        ("group", "cohort2002", {}),
        ("calendar", "period2002", {"control_group": "notyettreated"}),
        ("simple", "overall", {}),
    ],
)
def test_csdid_aggregates(aggregate, first, options):
    data = PANEL[40:] if "allow_unbalanced_panel" in options else PANEL
    models = [callaway(data, y, aggregate, **options) for y in OUTCOMES]
    stacked = postsel.stack(models[:2], "*")
    assert open_fits(models[0])[0].coefficients[0] == first
    np.testing.assert_array_equal(
        stacked.params, np.r_[*(aggregated(m, "att") for m in models[:2])]
    )
    assert_covariance(stacked, map(aggregated, models))


def test_csdid_group_time_effects_leave_out_the_base_period():
    models = [callaway(PANEL, y, None, {"base_period": "universal"}) for y in OUTCOMES]
    stacked = postsel.stack(models[:2], "*")
    assert list(stacked.params["a"].index[:2]) == ["ATT(2002,2000)", "ATT(2002,2002)"]
    assert_covariance(stacked, (pd.Series(m.results["se"]).dropna() for m in models))


def test_csdid_pairs_the_units_of_different_samples():
    """With one cohort and two periods, it regresses each unit's change on its treatment."""
    data = PANEL[PANEL.cohort.isin([0, 2002]) & PANEL.year.isin([2001, 2002])]
    samples = {"a": data[data.unit % 3 > 0], "b": data[data.unit % 4 > 0]}
    changes = {}
    for y, rows in samples.items():
        wide = rows.pivot(index=["unit", "cohort"], columns="year", values=y).reset_index("cohort")
        table = pd.DataFrame({y: wide[2002] - wide[2001], "overall": 1.0 * (wide.cohort > 0)})
        changes[y] = smf.ols(f"{y} ~ overall", table).fit(cov_type="HC0")
    stacked = postsel.stack([callaway(rows, y, "simple") for y, rows in samples.items()], "overall")
    np.testing.assert_allclose(stacked.cov, postsel.stack(changes, "overall").cov, rtol=1e-6)


def test_csdid_under_groups_is_csdid_with_those_clusters():
    models = [callaway(PANEL, y) for y in "ab"]
    stacked = postsel.stack(models, "*", groups="state", data=PANEL)
    assert_covariance(
        stacked, (aggregated(callaway(PANEL, y, clustervar="state")) for y in OUTCOMES)
    )


def test_csdid_keeps_bootstrapped_errors():
    np.random.seed(0)  # noqa: NPY002 (the library draws from the global state)
    models = [callaway(PANEL, y, fit={"bstrap": True}) for y in "ab"]
    stacked, analytic = (
        postsel.stack(m, "*") for m in (models, [callaway(PANEL, y) for y in "ab"])
    )
    np.testing.assert_allclose(np.diag(stacked.cov), np.r_[*map(aggregated, models)] ** 2)
    np.testing.assert_allclose(correlation(stacked.cov), correlation(analytic.cov), atol=1e-9)
    with quietly():  # so few draws may leave an effect undecided
        results = postsel.PostSelection(models, "lag*").fit("romano-wolf", reps=999, rng=0)
    assert results.settings.bootstrap.startswith("score cluster")


def test_csdid_repeated_cross_sections_are_paired_as_a_guess():
    models = [callaway(PANEL, y, "simple", idname=None, panel=False) for y in OUTCOMES]
    with guessed():
        assert_covariance(postsel.stack(models[:2], "overall"), map(aggregated, models))


def test_csdid_forgets_an_aggregate_when_it_is_fitted_again():
    with quietly():
        model = callaway(PANEL, "a").fit(bstrap=False)
    assert open_fits(model)[0].coefficients[0] == "ATT(2002,2001)"


def test_csdid_says_what_is_missing():
    model = extra("csdid.att_gt").ATTgt("a", "year", "unit", "cohort", PANEL)
    with pytest.raises(TypeError, match="not been fitted"):
        open_fits(model)
    with pytest.raises(ValueError, match="compute_inffunc=True"):
        open_fits(callaway(PANEL, "a", None, compute_inffunc=False))


@pytest.mark.parametrize("cluster", [None, "state"])
def test_sun_abraham_has_the_figures_of_aggregate(cluster):
    data = PANEL.assign(**{y: PANEL[y][60:] for y in OUTCOMES})
    fits = [saturated(data, y, cluster=cluster) for y in OUTCOMES]
    tables = [fit.aggregate().astype(float) for fit in fits]
    stacked = postsel.stack([sun_abraham(fit) for fit in fits[:2]], "l*")
    assert list(stacked.params["a"].index) == ["lead4", "lead3", "lead2", "lag0", "lag1", "lag2"]
    np.testing.assert_allclose(stacked.params, np.r_[tables[0].Estimate, tables[1].Estimate])
    assert_covariance(stacked, (table["Std. Error"] for table in tables))


def test_sun_abraham_has_normal_pvalues_and_the_score_bootstrap():
    model = postsel.PostSelection(sun_abraham(fit := saturated(PANEL, "a")), "lag0")
    expected = fit.aggregate().loc[0, "Pr(>|t|)"]
    assert model.fit("bonferroni").adjusted_pvalues["lag0"] == pytest.approx(expected)
    assert model.fit("romano-wolf", reps=999, rng=0).settings.bootstrap.startswith("score cluster")


def test_sun_abraham_under_groups_is_the_fit_with_those_clusters():
    own, other = (sun_abraham(saturated(PANEL, "a", cluster=by)) for by in ("unit", "state"))
    expected = postsel.stack(other, "*").cov
    np.testing.assert_allclose(postsel.stack(own, "*", groups="state").cov, expected, rtol=1e-6)


def test_in_a_balanced_panel_sun_abraham_is_callaway_and_santanna():
    fits = {"sa": sun_abraham(saturated(PANEL, "a")), "cs": callaway(PANEL, "a", "simple")}
    stacked = postsel.stack(fits, "overall")
    assert stacked.params["sa"] == pytest.approx(stacked.params["cs"], rel=1e-5)
    # Only csdid allows for sampling error in the cohorts' shares.
    assert correlation(stacked.cov)[0, 1] > 0.99


def test_sun_abraham_refuses_what_it_cannot_aggregate():
    with pytest.raises(ValueError, match="could not estimate the effect"):
        sun_abraham(saturated(PANEL.replace({"cohort": {2002: 2000}}), "a"))
    with pytest.raises(ValueError, match="wrong cohort"):
        sun_abraham(saturated(PANEL[60:], "a"))
    for other in (pyfixest().feols("a ~ x", PANEL), PANEL):
        with pytest.raises(TypeError, match="estimator='saturated'"):
            sun_abraham(other)


@pytest.mark.parametrize("kind", ["PLR", "IRM"])
def test_doubleml_across_outcomes(kind):
    models = {y: double_ml(PEOPLE, y, kind) for y in OUTCOMES}
    pair = {y: models[y] for y in "ab"}
    with guessed():
        postsel.stack(pair, "d")
    stacked = postsel.stack(pair, "d", id=ROWS)
    np.testing.assert_array_equal(stacked.params, [model.coef[0] for model in pair.values()])
    assert_covariance(stacked, (model.se for model in models.values()))


@pytest.mark.parametrize(("kind", "least"), [("PLR", 0.98), ("IRM", 0.8), ("QTE", 0.4)])
def test_doubleml_moves_with_least_squares(kind, least):
    """Its scores have the opposite sign to the influence function."""
    model, regression = double_ml(PEOPLE, "a", kind), smf.ols("a ~ d + x", PEOPLE).fit()
    names = {"dml": "*", "ols": "d"}
    stacked = postsel.stack({"dml": model, "ols": regression}, names, id=ROWS)
    assert correlation(stacked.cov)[0, 1] > least


@pytest.mark.parametrize(
    "options", [{"n_rep": 3}, {"clusters": "state"}, {"clusters": ["state", "sector"]}]
)
def test_doubleml_keeps_errors_that_no_one_influence_function_gives(options):
    models = {y: double_ml(PEOPLE, y, **options) for y in "ab"}
    stacked = postsel.stack(models, "d", id=ROWS)
    np.testing.assert_allclose(np.diag(stacked.cov), [m.se[0] ** 2 for m in models.values()])
    regressions = [smf.ols(f"{y} ~ d + x", PEOPLE).fit() for y in "ab"]
    expected = postsel.stack(regressions, "d", groups=options.get("clusters")).cov
    np.testing.assert_allclose(correlation(stacked.cov), correlation(expected), atol=0.05)


def test_doubleml_must_be_fitted():
    dml, learner = extra("doubleml"), extra("sklearn.linear_model").LinearRegression()
    with pytest.raises(TypeError, match="not been fitted"):
        open_fits(dml.DoubleMLPLR(dml.DoubleMLData(PEOPLE, "a", "d", ["x"]), learner, learner))


@pytest.mark.parametrize(
    ("library", "fit", "holder", "fields"),
    [
        ("csdid", lambda: callaway(PANEL, "a"), vars, ["dp", "atte", "did_object"]),
        ("csdid", lambda: callaway(PANEL, "a"), lambda m: m.dp, ["bstrap", "clustervars", "data"]),
        ("doubleml", lambda: double_ml(PEOPLE, "a"), lambda m: vars(m.framework), ["_ses"]),
    ],
)
def test_a_missing_field_names_the_versions(library, fit, holder, fields):
    model = fit()
    for field in fields:
        value = holder(model).pop(field)
        with pytest.raises(TypeError, match=f"lacks '{field}'.*{library} .* is installed"):
            open_fits(model)
        holder(model)[field] = value


def test_the_recipe_for_rdrobust_gives_its_robust_figures():
    senate = extra("rdrobust").rdrobust_RDsenate()
    pairs = [robust_rd(senate[y], senate.margin) for y in ("vote", "demvoteshfor1", "termssenate")]
    stacked = postsel.stack([influence for influence, _ in pairs], "jump")
    # Centring the influence values takes a share of the order of 1 / n from each variance.
    errors = [fit.se.loc["Robust"].item() for _, fit in pairs]
    np.testing.assert_allclose(np.sqrt(np.diag(stacked.cov)), errors, rtol=1 / len(senate))


def test_doubleml_names_potential_outcomes_by_their_treatment_levels():
    dml, linear = extra("doubleml"), extra("sklearn.linear_model")
    learners = linear.LinearRegression(), linear.LogisticRegression()
    with quietly():
        model = dml.DoubleMLAPOS(dml.DoubleMLData(PEOPLE, "a", "d", ["x"]), *learners, [0, 1]).fit()
    assert open_fits(model)[0].coefficients == ("0", "1")
    assert postsel.stack(model.causal_contrast(0), "*").params["1 vs 0"] == np.diff(model.coef)
