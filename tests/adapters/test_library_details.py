"""Singletons, absorbed columns, small-sample options and other habits of each library."""

import linearmodels as lm
import numpy as np
import pytest
from linearmodels.iv import AbsorbingLS

from postsel.adapters import open_fits
from postsel.bootstrap.multiplier import choose_scheme
from tests.adapters.catalogue import MODELS
from tests.stacking.designs import (
    as_panel,
    assert_same_correlation,
    fewest_clusters,
    long_regression,
    ols,
    pyfixest,
    simulate_panel,
    stack,
)

pytestmark = [
    pytest.mark.filterwarnings("ignore::Warning:linearmodels"),
    pytest.mark.filterwarnings("ignore::UserWarning:pyfixest"),
    pytest.mark.filterwarnings(r"ignore:\s*(Inputs contain missing|Variables have|\d+ singleton)"),
]

DATA = simulate_panel(7)
# The first four firms are seen once each.
SPARSE = DATA[(DATA.firm > 110) | ~DATA.firm.duplicated()].sample(frac=1, random_state=0)
OUTCOMES = ("y1", "y2")


def within_reference(data, cluster):
    return long_regression([(data, y) for y in OUTCOMES], cluster, "d + x + C(firm)")


@pytest.mark.parametrize("cluster", [None, "state"])
def test_panel_rows_dropped_as_missing_or_singletons_stay_aligned(cluster):
    data = as_panel(SPARSE)
    options = (
        {"cov_type": "clustered", "clusters": data.state} if cluster else {"cov_type": "robust"}
    )
    results = [
        lm.PanelOLS(data[y], data[["d", "x"]], entity_effects=True, singletons=False).fit(**options)
        for y in OUTCOMES
    ]
    assert results[0].nobs < data.y1.count()
    assert_same_correlation(stack(results), within_reference(SPARSE, cluster or "row"))
    regrouped = stack(results, groups=data.sector.to_numpy())
    assert_same_correlation(regrouped, within_reference(SPARSE, "sector"))


@pytest.mark.parametrize("options", [{}, {"store_data": False}, {"copy_data": False}])
def test_pyfixest_rows_dropped_as_missing_or_singletons_stay_aligned(options):
    results = pyfixest().feols("y1 + y2 ~ d + x | firm", SPARSE.copy(), vcov="hetero", **options)
    assert [fit.label for fit in open_fits(results)] == ["y1", "y2"]
    assert stack(results).nobs[0] < SPARSE.y1.count()
    assert_same_correlation(stack(results), within_reference(SPARSE, "row"))
    regrouped = stack(results, groups=SPARSE.sector.to_numpy())
    assert_same_correlation(regrouped, within_reference(SPARSE, "sector"))


@pytest.mark.parametrize("options", [{}, {"store_data": False}])
def test_poisson_rows_dropped_for_separation_stay_aligned(options):
    data = SPARSE.assign(c1=SPARSE.c1.where(SPARSE.firm != 130, 0))

    def fits(rows):
        return pyfixest().fepois("c1 + c2 ~ d | firm", rows, vcov="hetero", **options)

    by_hand = data.assign(c1=data.c1.where(data.firm != 130))
    np.testing.assert_allclose(stack(fits(data)).cov, stack(fits(by_hand)).cov, rtol=1e-8)
    regrouped = stack(fits(data), groups=data.state.to_numpy())
    np.testing.assert_allclose(
        regrouped.cov, stack(fits(by_hand), groups=data.state.to_numpy()).cov
    )


@pytest.mark.parametrize("cluster", [None, "firm"])
def test_split_samples_are_labelled_and_matched_with_the_whole(cluster):
    data = DATA.assign(late=1 * (DATA.year > 2003))
    vcov = {"CRV1": cluster} if cluster else "hetero"
    results = pyfixest().feols("y1 ~ d + x", data, fsplit="late", vcov=vcov)
    labels = [fit.label for fit in open_fits(results)]
    assert labels == ["y1 (late = all)", "y1 (late = 0)", "y1 (late = 1)"]
    samples = [(rows, "y1") for rows in (data, data[data.late == 0], data[data.late == 1])]
    assert_same_correlation(stack(results), long_regression(samples, cluster or "row"))


def test_absorbed_regressors_are_reported_as_dropped_and_shift_no_column():
    data = as_panel(DATA.dropna()).assign(size=lambda rows: np.sqrt(rows.firm))
    panel = lm.PanelOLS.from_formula("y1 ~ size + d + x + EntityEffects", data, drop_absorbed=True)
    absorbing = AbsorbingLS(
        data.y2,
        data[["size", "d", "x"]],
        absorb=data[["firm"]].astype("category"),
        drop_absorbed=True,
    )
    results = [panel.fit(cov_type="robust"), absorbing.fit()]
    assert [fit.dropped for fit in open_fits(results)] == [("size",)] * 2
    assert_same_correlation(stack(results), within_reference(DATA.dropna(), "row"))


def test_pyfixest_collinear_regressors_are_reported_as_dropped():
    results = pyfixest().feols("y1 + y2 ~ state + d + x | firm", DATA, vcov="hetero")
    assert [fit.dropped for fit in open_fits(results)] == [("state",)] * 2
    assert_same_correlation(stack(results), within_reference(DATA, "row"))


@pytest.mark.parametrize(
    "ssc", [{"k_adj": False}, {"G_adj": False}, {"k_fixef": "full"}, {"G_df": "conventional"}]
)
def test_pyfixest_small_sample_options_carry_over_to_groups(ssc):
    def fits(vcov):
        pf = pyfixest()
        return pf.feols("y1 + y2 ~ d | firm + sector", DATA, vcov=vcov, ssc=pf.ssc(**ssc))

    expected = stack(fits({"CRV1": "state+year"})).cov
    np.testing.assert_allclose(
        stack(fits("iid"), groups=["state", "year"]).cov, expected, rtol=1e-6
    )


@pytest.mark.parametrize("vcov", ["iid", "hetero", "HC3", {"CRV1": "firm"}])
def test_frequency_weights_equal_repeated_rows(vcov):
    pf, repeated = pyfixest(), DATA.loc[DATA.index.repeat(DATA.repeats)]
    joint = stack(pf.feols("y1 + y2 ~ d", DATA, vcov, weights="repeats", weights_type="fweights"))
    np.testing.assert_allclose(joint.cov, stack(pf.feols("y1 + y2 ~ d", repeated, vcov)).cov)
    assert choose_scheme(joint, "auto") == ("wild" if isinstance(vcov, dict) else "score")


def test_a_lean_pyfixest_fit_works_alone():
    results = pyfixest().feols("y1 + y2 ~ d", DATA, {"CRV1": "state"}, lean=True).to_list()
    joint = stack(results[0])
    assert joint.cov[0, 0] == pytest.approx(results[0].se()["d"] ** 2)
    assert (choose_scheme(joint, "auto"), fewest_clusters(joint)) == ("gaussian", 12)
    with pytest.raises(ValueError, match="lean=True"):
        stack(results)


def test_pyfixest_newey_west_follows_the_time_column():
    data = DATA.dropna().assign(t=lambda rows: np.arange(len(rows)))
    lags = {"lag": 3, "time_id": "t"}
    shuffled = data.sample(frac=1, random_state=0)
    results = pyfixest().feols("y1 + y2 ~ d + x", shuffled, vcov="NW", vcov_kwargs=lags)
    expected = stack([ols(data, y, cov_type="HAC", cov_kwds={"maxlags": 3}) for y in OUTCOMES])
    assert_same_correlation(stack(results), expected.cov)


@pytest.mark.parametrize("model", ["BetweenOLS", "FirstDifferenceOLS", "RandomEffects", "IVGMM"])
@pytest.mark.parametrize("cov", ["robust", "cluster"])
def test_the_order_of_entities_does_not_matter(model, cov):
    backwards = DATA.sort_values(["firm", "year"], ascending=[False, True])
    backwards = backwards[
        backwards.firm <= backwards.groupby("firm").y2.count().loc[lambda n: n == 7].index.max()
    ]
    first = MODELS[model].fit(DATA, "1", cov)
    joints = [
        stack([first, MODELS[model].fit(d, "2", cov)]) for d in (backwards, backwards.sort_index())
    ]
    np.testing.assert_allclose(joints[0].cov, joints[1].cov, rtol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {
            "cov_type": "clustered",
            "cluster_entity": True,
            "cluster_time": True,
            "group_debias": True,
        },
        {"cov_type": "clustered", "cluster_time": True, "auto_df": False, "count_effects": False},
        {"cov_type": "kernel"},
        {"cov_type": "kernel", "kernel": "qs", "bandwidth": 2.5},
        {"cov_type": "kernel", "kernel": "parzen", "bandwidth": 3},
    ],
)
def test_panel_covariance_options_are_followed(options):
    data = as_panel(DATA.dropna())
    result = lm.PanelOLS(data.y1, data[["d", "x"]], entity_effects=True).fit(**options)
    np.testing.assert_allclose(stack([result, result], ["d", "x"]).cov[:2, 2:], result.cov)


def test_linearmodels_arrays_are_matched_by_position():
    design = np.column_stack([np.ones(len(DATA)), DATA.d, DATA.x])
    results = [lm.IV2SLS(DATA[y].to_numpy(), design, None, None).fit() for y in OUTCOMES]
    expected = long_regression([(DATA, y) for y in OUTCOMES], "row")
    assert_same_correlation(stack(results, ["exog.1"]), expected)
