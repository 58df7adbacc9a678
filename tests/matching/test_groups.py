"""The forms that groups= takes, and the ones it refuses."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels import IV2SLS, PanelOLS

from postsel.errors import PostSelectionWarning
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

DATA = simulate_panel(5)
FIT = smf.ols("y1 ~ d + x", DATA).fit()


@pytest.mark.parametrize(
    "groups",
    [
        "state",
        ["state"],
        DATA.state,
        DATA[["state"]],
        DATA.state.sample(frac=1, random_state=0),
        DATA.state.astype(str).rename(None),
        DATA.state.astype("category"),
        DATA.state.astype("Int64"),
        DATA.state.where(DATA.y1.notna()),
        DATA.state.to_numpy(),
        pd.concat([DATA.state, pd.Series([1], [9999], name="state")]),
    ],
)
def test_groups_skip_the_rows_dropped_for_missing_values(groups):
    joint, expected = stack(FIT, groups=groups), ols(DATA, "y1", "state")
    assert joint.cov[0, 0] == pytest.approx(expected.bse["d"] ** 2, rel=1e-10)
    assert (joint.df[0], fewest_clusters(joint), joint.nobs) == (11, 12, (expected.nobs,))


def test_a_duplicated_index_is_aligned_where_it_determines_the_cluster():
    data = DATA.set_index("firm")
    result, expected = smf.ols("y1 ~ d + x", data).fit(), stack(FIT, groups="sector").cov
    np.testing.assert_allclose(stack(result, groups=data.sector).cov, expected)
    np.testing.assert_allclose(stack(result, groups="sector").cov, expected)
    by_state = stack(result, groups=data.state[::-1])
    np.testing.assert_allclose(by_state.cov, stack(FIT, groups="state").cov)
    with pytest.raises(ValueError, match="several clusters to one index label"):
        stack(result, groups=data.sector[::-1].rename("other"))


def test_panel_groups_may_be_an_index_level_or_be_given_per_entity():
    data = as_panel(DATA.dropna())
    model = PanelOLS(data.y1, data[["d"]], entity_effects=True)
    for groups, options in (
        ("firm", {"cluster_entity": True}),
        (DATA.groupby("firm").state.first(), {"clusters": data.state}),
    ):
        expected = model.fit(cov_type="clustered", **options).cov
        np.testing.assert_allclose(stack(model.fit(), groups=groups).cov, expected, rtol=1e-10)
    with pytest.raises(ValueError, match=r"pass data= or data\['state'\]"):
        stack(model.fit(), groups="state")
    with pytest.raises(ValueError, match="Index it like the data"):
        stack(model.fit(), groups=DATA.state)


def test_a_series_is_used_for_pyfixest_only_if_it_is_in_the_order_of_the_data():
    def fit(data):
        return pyfixest().feols("y1 ~ d + x", data)

    expected = stack(FIT, groups="state").cov
    np.testing.assert_allclose(stack(fit(DATA), groups=DATA.state).cov, expected)
    shuffled = DATA.sample(frac=1, random_state=0)
    np.testing.assert_allclose(stack(fit(shuffled), groups=shuffled.state).cov, expected)
    with pytest.raises(ValueError, match="Pass groups='state'"):
        stack(fit(shuffled), groups=DATA.state)
    with pytest.raises(ValueError, match="Pass a column name"):
        stack(fit(DATA[20:]), groups=DATA.state // 2)
    other = shuffled.state.rename("other")
    with pytest.raises(ValueError, match="kept no index"):
        stack(fit(DATA), groups=other)
    with pytest.raises(ValueError, match="different values"):
        stack(fit(DATA), groups=other, data=shuffled)
    np.testing.assert_allclose(stack(fit(shuffled), groups=other.to_numpy()).cov, expected)


def iv(data, outcome):
    return IV2SLS.from_formula(f"{outcome} ~ 1 + d + x", data.dropna(subset=outcome)).fit()


@pytest.mark.filterwarnings("error::postsel.errors.PostSelectionWarning")
@pytest.mark.parametrize("library", ["statsmodels", "pyfixest"])
def test_a_series_that_cannot_be_aligned_stands_for_the_column_it_holds(library):
    """A panel fit needs the Series, and the other fit has nothing to align that by."""
    late, panel = DATA[DATA.year > 2002], as_panel(DATA.dropna(subset="y1"))
    other = ols(late, "y2") if library == "statsmodels" else pyfixest().feols("y2 ~ d + x", late)
    results = [PanelOLS.from_formula("y1 ~ 1 + d + x", panel).fit(), other]
    joint = stack(results, groups=as_panel(DATA).state)
    assert_same_correlation(joint, long_regression([(DATA, "y1"), (late, "y2")], "state"))
    with pytest.raises(ValueError, match=r"[Ff]it 'y2'"):
        stack(results, groups=as_panel(DATA).state // 2)


def test_a_series_that_a_reset_index_would_merely_relabel_is_refused():
    data = DATA.dropna().head(150).assign(village=np.arange(150) // 5).reset_index(drop=True)
    halves = data[:75], data[75:].reset_index(drop=True)
    with pytest.raises(ValueError, match="Pass groups='village'"):
        stack([ols(half, "y1") for half in halves], groups=data.village)


def test_a_series_longer_than_data_that_may_have_been_reset_gets_a_warning():
    with pytest.warns(PostSelectionWarning, match=r"wrong rows.*neither index was reset"):
        stack(iv(DATA.dropna().reset_index(drop=True), "y1"), groups=DATA.state)


def test_a_reordered_and_reset_fit_is_checked_against_one_without_an_index():
    shuffled = DATA.sample(frac=1, random_state=0).reset_index(drop=True).fillna(0.0)
    results = [iv(shuffled, "y1"), pyfixest().feols("y2 ~ d + x", DATA)]
    with pytest.raises(ValueError, match="cannot be aligned"):
        stack(results, groups=DATA.state)


@pytest.mark.parametrize("term", ["C(sector)", "arm", "C(arm, Treatment('b'))"])
def test_dummies_tell_whether_a_frame_was_changed_in_place(term):
    data = DATA.assign(y=DATA.y1, arm=np.where(DATA.d > 0, "a", "b"))
    result = smf.ols(f"y ~ {term}", data).fit()
    names = [result.params.index[1]]
    expected = stack(result, names, DATA.state).cov
    data["y"] = data.y2
    np.testing.assert_array_equal(stack(result, names, "state").cov, expected)
    result = smf.ols(f"np.abs(y) ~ {term}", data).fit()
    for name, values in data.sort_values("z").items():
        data[name] = values.to_numpy()
    with pytest.raises(ValueError, match="sorted or cut after the fit"):
        stack(result, names, "state")


@pytest.mark.parametrize(
    ("groups", "error", "message"),
    [
        ("stat", ValueError, "not a column in the data of fit 'y1'. Did you mean 'state'"),
        (DATA.state.where(DATA.year > 2000), ValueError, "groups is missing for .* rows"),
        (DATA.state[10:], ValueError, "no entry for rows"),
        (DATA.state.to_numpy()[10:], ValueError, "one label for each row"),
        (DATA.state * 0, ValueError, "one cluster"),
        (["state", "year", "sector"], ValueError, "one or two ways"),
        (3, TypeError, "must be a column name"),
    ],
)
def test_bad_groups_are_refused(groups, error, message):
    with pytest.raises(error, match=message):
        stack(FIT, groups=groups)


def test_a_column_of_different_types_in_two_fits_is_refused():
    other = smf.ols("y2 ~ d", DATA.astype({"state": str})).fit()
    with pytest.raises(ValueError, match="different types"):
        stack([FIT, other], groups="state")


def test_clusters_that_leave_no_variance_are_refused():
    data = DATA.assign(late=1.0 * (DATA.year > 2003))
    with pytest.raises(ValueError, match="'late' in fit 'y1' has no variance"):
        stack(smf.ols("y1 ~ late", data).fit(), ["late"], "late")


def test_a_fit_clustered_on_a_series_out_of_order_gets_a_warning():
    data = DATA.dropna()
    model = sm.OLS(data.y1, data[["d"]])
    result = model.fit(
        cov_type="cluster", cov_kwds={"groups": data.state.sample(frac=1, random_state=0)}
    )
    with pytest.warns(PostSelectionWarning, match="another order"):
        stack(result)
