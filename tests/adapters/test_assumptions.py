"""What a fit assumes or was told: mixed rows, frequencies, options, its law, its data."""

import warnings
from types import SimpleNamespace

import linearmodels as lm
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import postsel
from postsel.adapters import open_fits
from tests.stacking.designs import (
    as_panel,
    assert_same_correlation,
    correlation,
    fewest_clusters,
    ols,
    pyfixest,
    simulate_panel,
    stack,
)

pytestmark = [
    pytest.mark.filterwarnings("error::postsel.errors.PostSelectionWarning"),
    pytest.mark.filterwarnings("ignore::Warning:statsmodels"),
    pytest.mark.filterwarnings("ignore::UserWarning:pyfixest"),
]

FULL = simulate_panel(5).dropna().reset_index(drop=True)
PANEL = as_panel(FULL)
OUTCOMES = ("y1", "y2")


def panel_fit(model, y, **options):
    return model(PANEL[y], PANEL[["d", "x"]]).fit(**options)


@pytest.mark.parametrize("cov_type", ["unadjusted", "robust"])
def test_random_effects_share_their_entity_effects_across_fits(cov_type):
    rng, (entities, periods) = np.random.default_rng(0), (1500, 4)
    index = pd.MultiIndex.from_product([range(entities), range(periods)])
    design = pd.DataFrame({"one": 1.0, "d": np.repeat(np.arange(entities) % 2, periods)}, index)
    shared = np.repeat(rng.normal(size=entities), periods)
    outcomes = [pd.Series(shared + rng.normal(size=len(index)), index, name=y) for y in OUTCOMES]
    fits = [lm.RandomEffects(y, design).fit(cov_type=cov_type) for y in outcomes]
    joint = stack(fits)
    # The entity means have this correlation; its estimate has a standard error of 0.009.
    assert correlation(joint.cov)[0, 1] == pytest.approx(1 / (1 + 1 / periods), abs=0.03)
    np.testing.assert_allclose(np.diag(joint.cov), [fit.std_errors["d"] ** 2 for fit in fits])


@pytest.mark.parametrize("other", [lm.PooledOLS, lm.RandomEffects, "statsmodels", "pyfixest"])
@pytest.mark.parametrize("model", [lm.RandomEffects, lm.FirstDifferenceOLS, lm.BetweenOLS])
def test_a_model_that_mixes_rows_is_related_to_others_entity_by_entity(model, other):
    if other == "statsmodels":
        second = smf.ols("y2 ~ 0 + d + x", FULL).fit()
    elif other == "pyfixest":
        second = pyfixest().feols("y2 ~ 0 + d + x", FULL, "hetero")
    else:
        second = panel_fit(other, "y2")
    fits = [panel_fit(model, "y1", cov_type="robust"), second]
    assert_same_correlation(stack(fits), stack(fits, groups="firm").cov)


def test_first_differences_are_paired_row_by_row_with_each_other():
    fits = [panel_fit(lm.FirstDifferenceOLS, y, cov_type="robust") for y in OUTCOMES]
    assert fewest_clusters(stack(fits)) is None


def test_a_fit_that_does_not_show_the_entities_is_refused_until_groups_name_them():
    fits = [panel_fit(lm.RandomEffects, "y1"), sm.OLS(FULL.y2, FULL[["d", "x"]]).fit()]
    with pytest.raises(ValueError, match="Pass those groups as groups="):
        stack(fits)
    pooled = [fits[0], panel_fit(lm.PooledOLS, "y2")]
    assert_same_correlation(stack(fits, groups=FULL.firm.to_numpy()), stack(pooled).cov)


def test_clusters_that_split_the_entities_of_random_effects_bring_a_warning():
    fits = [panel_fit(lm.RandomEffects, y) for y in OUTCOMES]
    with pytest.warns(postsel.PostSelectionWarning, match="keep each of its groups whole"):
        stack(fits, groups="year")
    assert fewest_clusters(stack(fits, groups=PANEL.state)) == FULL.state.nunique()


@pytest.mark.parametrize("model", ["MixedLM", "GEE", "RandomEffects", "GLS"])
def test_correlations_from_a_handful_of_groups_bring_a_warning(model):
    site = FULL.sector.to_numpy()
    by_site = FULL.set_index([site, FULL.groupby(site).cumcount()])
    fit = {
        "MixedLM": lambda y: smf.mixedlm(f"{y} ~ d", FULL, groups=site).fit(method="bfgs"),
        "GEE": lambda y: smf.gee(f"{y} ~ d", site, FULL).fit(cov_type="naive"),
        "RandomEffects": lambda y: lm.RandomEffects(by_site[y], by_site[["d"]]).fit(),
        "GLS": lambda y: smf.gls(
            f"{y} ~ d", FULL, sigma=np.eye(len(site)) + (site[:, None] == site)
        ).fit(),
    }[model]
    with pytest.warns(postsel.PostSelectionWarning, match="rest on only 5 groups"):
        stack([fit(y) for y in OUTCOMES])
    assert (
        fewest_clusters(stack([ols(FULL, y, regressors="d + C(sector)") for y in OUTCOMES])) is None
    )


@pytest.mark.parametrize("library", ["statsmodels", "linearmodels", "pyfixest"])
def test_pair_effects_in_only_one_fit_bring_a_warning_until_groups_name_the_pairs(library):
    rng, (pair, d) = np.random.default_rng(0), np.divmod(np.arange(120), 2)
    data = pd.DataFrame({"pair": pair, "d": d, "y": rng.normal(size=120)})

    def paired(rows):
        if library == "pyfixest":
            return pyfixest().feols("y ~ d | pair", rows, "hetero")
        if library == "statsmodels":
            return ols(rows, "y", regressors="d + C(pair)")
        panel = rows.set_index(["pair", "d"], drop=False)
        return lm.PanelOLS(panel.y, panel[["d"]], entity_effects=True).fit(cov_type="robust")

    declared = {"id": ["pair", "d"], "data": data}
    fits = [paired(data), ols(data, "y", regressors="d")]
    with pytest.warns(postsel.PostSelectionWarning, match="51% of its degrees of freedom"):
        stack(fits, **declared)
    # In complete pairs, the two estimates are the same number.
    np.testing.assert_allclose(correlation(stack(fits, groups="pair", data=data).cov), 1)
    stack([paired(data), paired(data[rng.random(120) > 0.25])], **declared)
    stack([paired(data[:60]), ols(data[60:], "y", regressors="d")], **declared)


def binomial(formula, data, **options):
    return smf.glm(formula, data, family=sm.families.Binomial(), **options)


PEOPLE = FULL.assign(d=1.0 * (FULL.d > 0))
CELLS = PEOPLE.groupby(["d", "b1", "b2"]).size().reset_index(name="n")


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
@pytest.mark.parametrize("margins", [False, True])
def test_frequency_weights_count_people(cov_type, margins):
    def fits(data, **weights):
        made = [binomial(f"{b} ~ d", data, **weights).fit(cov_type=cov_type) for b in ("b1", "b2")]
        return [fit.get_margeff(dummy=True) for fit in made] if margins else made

    collapsed, expanded = stack(fits(CELLS, freq_weights=CELLS.n)), stack(fits(PEOPLE))
    np.testing.assert_allclose(collapsed.cov, expanded.cov, rtol=1e-5)
    assert collapsed.nobs == expanded.nobs == (len(PEOPLE),) * 2


def test_tables_collapsed_one_by_one_are_refused():
    tables = {b: PEOPLE.groupby(["d", b]).size().reset_index(name="n") for b in ("b1", "b2")}
    fits = [binomial(f"{b} ~ d", t[["d", b]], freq_weights=t.n).fit() for b, t in tables.items()]
    with pytest.raises(ValueError, match="different frequency weights"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the rows may be paired by a guess first
        stack(fits)


def test_binomial_counts_in_few_cells_are_not_taken_for_people():
    def fits(*keys):
        table = PEOPLE.groupby(list(keys)).agg(b1=("b1", "sum"), b2=("b2", "sum"), n=("x", "size"))
        return [binomial(f"{b} + I(n - {b}) ~ d", table.reset_index()).fit() for b in ("b1", "b2")]

    with pytest.raises(ValueError, match=r"only 2 cells.*freq_weights"):
        stack(fits("d"))
    with pytest.warns(postsel.PostSelectionWarning, match="only 10 cells"):
        stack(fits("d", "sector"))


def test_poisson_counts_people_after_dropping_separated_rows():
    data = FULL.assign(c1=FULL.c1.where(FULL.sector > 0, 0))
    result = pyfixest().fepois("c1 ~ d | sector", data, weights="repeats", weights_type="fweights")
    assert open_fits(result)[0].nobs == data.repeats[data.sector > 0].sum()


@pytest.mark.parametrize(
    ("options", "effects"),
    [
        ({"auto_df": False, "count_effects": False}, {"time_effects": True}),
        ({"auto_df": False, "count_effects": True}, {}),
        ({"debiased": False}, {}),
    ],
    ids=str,
)
def test_panel_options_survive_groups(options, effects):
    model = lm.PanelOLS(PANEL.y1, PANEL[["d", "x"]], entity_effects=True, **effects)
    by_firm, by_state = (
        model.fit(cov_type="clustered", clusters=PANEL[way], group_debias=True, **options)
        for way in ("firm", "state")
    )
    joint = stack(by_firm, groups=PANEL.state)
    assert joint.cov[0, 0] == pytest.approx(by_state.std_errors["d"] ** 2)


@pytest.mark.parametrize(
    "options",
    [{"scaling_factor": 2.0}, {"use_correction": False}, {"df_correction": False}],
    ids=str,
)
def test_statsmodels_options_survive_groups(options):
    model = binomial("b1 ~ d + x", FULL)
    by_firm, by_state = (
        model.fit(cov_type="cluster", cov_kwds={"groups": FULL[way], **options}, use_t=True)
        for way in ("firm", "state")
    )
    joint = stack(by_firm, groups="state")
    assert joint.cov[0, 0] == pytest.approx(by_state.bse["d"] ** 2)
    assert joint.df[0] == getattr(by_state, "df_resid_inference", by_state.df_resid)


def test_a_fixed_scale_is_kept_and_may_be_clustered():
    fixed = [ols(FULL, y, cov_type="fixed scale") for y in OUTCOMES]
    robust = [ols(FULL, y) for y in OUTCOMES]
    np.testing.assert_allclose(np.diag(stack(fixed).cov), [fit.bse["d"] ** 2 for fit in fixed])
    assert_same_correlation(stack(fixed), stack(robust).cov)
    np.testing.assert_allclose(stack(fixed, groups="firm").cov, stack(robust, groups="firm").cov)


def unknown_result(law, **attributes):
    params = pd.Series({"d": 2.0})
    return SimpleNamespace(params=params, cov=np.eye(1), pvalues=2 * law.sf(params), **attributes)


def test_student_or_normal_follows_the_p_values_of_an_unknown_result():
    assert stack(unknown_result(stats.t(7), df_resid=7)).use_t[0]
    assert not stack(unknown_result(stats.norm, df_resid=7, use_t=True)).use_t[0]
    with pytest.warns(postsel.PostSelectionWarning, match=r"from_estimates\(df="):
        stack(unknown_result(stats.t(3.5), df_resid=7))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that 3.5 degrees of freedom are few
        advised = postsel.PostSelection.from_estimates([2.0], [[1.0]], df=3.5).fit("none")
    assert advised.adjusted_pvalues.iloc[0] == pytest.approx(2 * stats.t.sf(2, 3.5))


ON_ARRAYS = {
    "OLS": lambda y, x: sm.OLS(y, x).fit(),
    "OLS, HC1": lambda y, x: sm.OLS(y, x).fit(cov_type="HC1"),
    "OLS, fixed scale": lambda y, x: sm.OLS(y, x).fit(cov_type="fixed scale"),
    "GLS": lambda y, x: sm.GLS(y, x).fit(),
    "GLM": lambda y, x: sm.GLM(y, x).fit(),
    "QuantReg": lambda y, x: sm.QuantReg(y, x).fit(),
    "RLM": lambda y, x: sm.RLM(y, x).fit(),
    "GEE": lambda y, x: sm.GEE(y, x, FULL.firm).fit(),
    "MixedLM": lambda y, x: sm.MixedLM(y, x, FULL.firm).fit(),
    "IV2SLS": lambda y, x: lm.IV2SLS(y, x, None, None).fit(cov_type="unadjusted"),
    "SUR": lambda y, x: lm.SUR({"a": (y, x)}).fit(cov_type="unadjusted"),
}


@pytest.mark.parametrize("edited", ["outcome", "regressor"])
@pytest.mark.parametrize("model", ON_ARRAYS)
def test_data_changed_after_fitting_are_noticed_or_do_no_harm(model, edited):
    def regrouped(result):
        return stack(result, open_fits(result)[0].coefficients[1:2], FULL.state.to_numpy()).cov

    outcome, design = FULL.y1.to_numpy(copy=True), sm.add_constant(FULL[["d"]].to_numpy())
    expected = regrouped(ON_ARRAYS[model](outcome.copy(), design.copy()))
    result = ON_ARRAYS[model](outcome, design)
    values = outcome if edited == "outcome" else design[:, 1]
    np.minimum(values, np.quantile(values, 0.95), out=values)
    try:
        np.testing.assert_allclose(regrouped(result), expected)
    except ValueError as error:
        assert "changed" in str(error)


def test_a_lone_classical_fit_is_refused_if_its_errors_come_from_changed_data():
    outcome, design = FULL.y1.to_numpy(copy=True), sm.add_constant(FULL[["d"]].to_numpy())
    printed, unread = sm.OLS(outcome, design).fit(), sm.OLS(outcome, design).fit()
    variance = printed.bse[1] ** 2
    outcome[outcome > 2] = 2
    assert stack(printed, ["x1"]).cov[0, 0] == pytest.approx(variance)
    with pytest.raises(ValueError, match="standard errors are wrong"):
        stack(unread, ["x1"])
