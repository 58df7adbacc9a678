"""CR2 errors and Bell-McCaffrey degrees of freedom, against clubSandwich and their definition."""

import tracemalloc
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels import IV2SLS, PanelOLS
from linearmodels.datasets import munnell
from linearmodels.iv import AbsorbingLS
from numpy.testing import assert_allclose
from scipy import stats

from postsel import PostSelection
from postsel.effects.stacked import cluster_table
from postsel.regression import hat

STORED = pd.read_csv(Path(__file__).with_name("club_sandwich.csv"), keep_default_na=False)
FIGURES = ["cr2_std_err", "effective_df"]


def table(*arguments, **options):
    return cluster_table(PostSelection(*arguments, **options)._effects)


@cache
def states():
    """As in club_sandwich.R."""
    d = munnell.load()
    d = d.assign(state=pd.factorize(d.STATE)[0], year=d.YR - 1970)
    d = d[((2 * d.state + d.year) % 5 != 0) & (d.year < 4 + d.state % 14)]
    return d.reset_index(drop=True).assign(
        y=lambda d: np.log(d.GSP),
        a=lambda d: np.log(d.P_CAP),
        b=lambda d: d.UNEMP,
        region=lambda d: np.sqrt(d.state).astype(int),
        w=lambda d: d.EMP / 1000,
        by_state=lambda d: 1.0 + d.state % 7,
        one=1.0,
        two_treated=lambda d: 1.0 * (d.state.isin([9, 12]) & (d.year >= 5)),
        one_treated=lambda d: 1.0 * ((d.state == 12) & (d.year >= 5)),
    )


def with_dummies(d, first, effects, cluster, weights):
    formula = " + ".join([f"y ~ {first} + b", *(f"C({name})" for name in effects)])
    model = smf.wls(formula, d, weights=d[weights])
    if cluster == "row":
        return model.fit(cov_type="HC1")
    return model.fit(cov_type="cluster", cov_kwds={"groups": d[cluster]})


def with_panel(d, first, effects, cluster, weights):
    d = d.set_index(["state", "year"], drop=False)
    absorbed = {"entity_effects": "state" in effects, "time_effects": "year" in effects}
    model = PanelOLS(d.y, d[["one", first, "b"]], weights=d[weights], **absorbed)
    if cluster == "row":
        return model.fit()
    return model.fit(cov_type="clustered", clusters=d[cluster])


def with_absorbing(d, first, effects, cluster, weights):
    absorb = d[effects].astype("category") if effects else None
    model = AbsorbingLS(d.y, d[["one", first, "b"]], absorb=absorb, weights=d[weights])
    if cluster == "row":
        return model.fit()
    return model.fit(cov_type="clustered", clusters=d[cluster])


def with_pyfixest(d, first, effects, cluster, weights):
    pf = pytest.importorskip("pyfixest")
    formula = f"y ~ {first} + b" + (f" | {' + '.join(effects)}" if effects else "")
    vcov = "hetero" if cluster == "row" else {"CRV1": cluster}
    return pf.feols(formula, d, vcov=vcov, weights=weights, fixef_rm="none")


@pytest.mark.parametrize("library", [with_dummies, with_panel, with_absorbing, with_pyfixest])
@pytest.mark.parametrize("name", STORED.name.unique())
def test_figures_are_those_of_club_sandwich(name, library):
    stored = STORED[STORED.name == name]
    first, effects, cluster, weights = stored.iloc[0][["first", "effects", "cluster", "weights"]]
    fit = library(states(), first, effects.split(), cluster, weights)
    found = table(fit, [first, "b"], targets={"gap": {first: 1, "b": -20}})
    iterative = library in (with_absorbing, with_pyfixest)
    assert_allclose(found[FIGURES], stored[["se", "df"]], rtol=1e-5 if iterative else 1e-7)
    clusters = pd.NA if cluster == "row" else states()[cluster].nunique()
    assert found.clusters.tolist() == [clusters] * 3


def by_definition(design, outcome, units, contrast):
    """With the whole hat matrix, and a root for each cluster."""
    inverse = np.linalg.pinv(design)
    maker = np.eye(len(design)) - design @ inverse
    columns = []
    for unit in np.unique(units):
        rows = units == unit
        values, vectors = np.linalg.eigh(maker[np.ix_(rows, rows)])
        root = vectors * np.where(values > 1e-9, values, np.inf) ** -0.5 @ vectors.T
        columns.append(maker[:, rows] @ root @ (contrast @ inverse)[rows])
    columns = np.array(columns)
    gram = columns @ columns.T
    return np.linalg.norm(columns @ outcome), np.trace(gram) ** 2 / np.sum(gram**2)


@pytest.mark.parametrize("seed", range(12))
def test_high_leverage_designs_follow_the_definition(seed):
    rng = np.random.default_rng(seed)
    units = np.repeat(np.arange(9), 1 + rng.lognormal(1.8, 1, 9).astype(int))
    design = rng.standard_t(2, size=(len(units), 2 + seed))
    design[:, 0] = rng.normal(size=9)[units]
    design[:, 1] *= units < 1 + seed % 3
    outcome = rng.normal(size=len(units))
    fit = sm.OLS(outcome, design).fit(cov_type="cluster", cov_kwds={"groups": units})
    contrast = np.r_[1.0, 0.5, np.zeros(seed)]
    found = table(fit, ["x1", {"sum": {"x1": 1, "x2": 0.5}}], scale=4)
    error, df = by_definition(design, outcome, units, contrast)
    assert_allclose(found.loc["sum", FIGURES].astype(float), [error / 4, df], rtol=1e-6)


@pytest.mark.parametrize("vcov", ["hetero", {"CRV1": "region"}])
def test_frequency_weights_stand_for_repeated_rows(vcov):
    pf = pytest.importorskip("pyfixest")
    d = states().assign(count=lambda d: 1 + (d.state + d.year) % 3)
    options = {"vcov": vcov, "fixef_rm": "none"}
    short = pf.feols("y ~ a | year", d, weights="count", weights_type="fweights", **options)
    long = pf.feols("y ~ a | year", d.loc[d.index.repeat(d["count"])].reset_index(), **options)
    assert_allclose(table(short, "a")[FIGURES], table(long, "a")[FIGURES], rtol=1e-8)


def clustered(formula, d):
    return smf.ols(formula, d).fit(cov_type="cluster", cov_kwds={"groups": d.state})


def test_population_weights_are_not_passed_as_plenty_of_clusters():
    rng = np.random.default_rng(0)
    units = np.repeat(np.arange(400), 3)
    d = pd.DataFrame({"t": units % 2, "y": rng.normal(size=1200), "w": 1 + 19 * (units < 8)})
    fit = smf.wls("y ~ t", d, weights=d.w).fit(cov_type="cluster", cov_kwds={"groups": units})
    assert PostSelection(fit, "t")._effects.assessed(False).reliability.df.item() < 12


def test_weights_that_vary_within_pairs_widen_the_interval_and_blame_no_single_cluster(recwarn):
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(300), range(2)])
    d = pd.DataFrame({"t": np.arange(600) % 2, "w": np.tile([1.0, 9.0], 300)}, index)
    fit = PanelOLS(100 * d.t + rng.normal(size=600), d.t, weights=d.w, entity_effects=True)
    model = PostSelection(fit.fit(cov_type="clustered", cluster_entity=True), "t")
    length = np.ptp(model.fit(small_sample=True).conf_int().to_numpy())
    # The residuals lie along (9, -1) and the loadings along (1, -1), so CR2 keeps 100 / 164.
    error = model.cluster_diagnostics().cr2_std_err.item() / np.sqrt(100 / 164)
    assert length == pytest.approx(2 * stats.t.isf(0.025, 299) * error, rel=1e-3)
    assert not [w for w in recwarn if "single" in str(w.message)]


def test_a_gap_between_outcomes_is_the_regression_of_their_difference():
    d = states()
    fits = {"y": clustered("y ~ b", d), "a": clustered("a ~ b", d)}
    gap = table(fits, "b", targets={"gap": {"y": 1, "a": -1}})
    assert_allclose(gap[FIGURES][2:], table(clustered("I(y - a) ~ b", d), "b")[FIGURES])


def test_a_gap_between_separate_samples_has_welchs_degrees_of_freedom():
    d = states()
    fits = {"few": clustered("y ~ b", d[d.state < 9]), "many": clustered("y ~ b", d[d.state >= 9])}
    found = table(fits, "b", groups="state", targets={"gap": {"few": 1, "many": -1}})
    errors, df = found[FIGURES][:2].to_numpy().T
    variances = np.array([fit.bse["b"] ** 2 for fit in fits.values()])
    welch = variances.sum() ** 2 / np.sum(variances**2 / df)
    assert_allclose(found[FIGURES][2:], [[np.hypot(*errors), welch]])


def test_fits_with_other_designs_do_not_share_their_adjustments():
    d = states()
    fits = [clustered(formula, d) for formula in ("y ~ b + w", "a ~ b + w", "a ~ b + year")]
    alone = pd.concat([table(fit, "b") for fit in fits])
    assert_allclose(table(dict(enumerate(fits)), "b")[FIGURES], alone[FIGURES])


def test_two_way_clusters_take_the_weaker_way():
    d, name = states(), "two_treated"
    ways = {"cov_type": "cluster", "cov_kwds": {"groups": d[["year", "state"]].to_numpy()}}
    found = table(smf.ols(f"y ~ {name}", d).fit(**ways), name)
    assert found.clusters.item() == 17
    assert np.isnan(found.cr2_std_err.item())
    by_state = table(clustered(f"y ~ {name}", d), name).effective_df.item()
    assert found.effective_df.item() == pytest.approx(by_state)


@pytest.mark.parametrize(("treated", "least", "most"), [(2, 1, 2), (30, 45, 59)])
def test_iv_and_logit_see_how_many_clusters_are_treated(treated, least, most):
    rng = np.random.default_rng(0)
    units = np.repeat(np.arange(60), 20)
    d = pd.DataFrame({"one": 1.0, "z": 1.0 * (units < treated), "y": rng.integers(2, size=1200)})
    d["d"] = d.z + 0.1 * rng.normal(size=1200)
    iv = IV2SLS(d.y, d.one, d.d, d.z).fit(cov_type="clustered", clusters=units)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": units}, "disp": False}
    logit = sm.Logit(d.y, d[["one", "z"]]).fit(**options)
    for found in table(iv, "d"), table(logit, "z"):
        assert least <= found.effective_df.item() <= most
        assert np.isnan(found.cr2_std_err.item())


def test_a_bartlett_kernel_has_about_one_and_a_half_degrees_of_freedom_a_bandwidth():
    y = np.random.default_rng(0).normal(size=400)
    fit = sm.OLS(y, np.ones(400)).fit(cov_type="HAC", cov_kwds={"maxlags": 19})
    assert table(fit, "const").effective_df.item() == pytest.approx(1.5 * 400 / 20, rel=0.01)


@pytest.mark.parametrize("weights", ["one", "by_state"])
def test_too_many_crossed_effects_leave_no_cr2_but_still_degrees_of_freedom(monkeypatch, weights):
    fit = with_panel(states(), "a", ["state", "year"], "state", weights)
    exact = table(fit, "a").effective_df.item()
    monkeypatch.setattr(hat, "_MOST_ENTRIES", 100)
    found = table(fit, "a")
    assert np.isnan(found.cr2_std_err.item())
    assert found.effective_df.item() == pytest.approx(exact, rel=0.25)


def test_large_clusters_that_cross_many_effects_need_no_square_matrix():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(5000), range(4)])
    d = pd.DataFrame(rng.uniform(1, 2, size=(len(index), 3)), index, ["y", "x", "w"])
    fit = PanelOLS(d.y, d.x, weights=d.w, entity_effects=True)
    effects = PostSelection(fit.fit(cov_type="clustered", cluster_time=True), "x")._effects
    tracemalloc.start()
    found = cluster_table(effects)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.effective_df.item() == pytest.approx(3, rel=0.01)
    assert peak < 8 * 5000**2 / 10
