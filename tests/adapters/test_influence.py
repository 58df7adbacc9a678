"""Estimates given with their influence function, against regressions that have the same one."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import postsel
from postsel import Influence
from tests.stacking.designs import correlation, feols, guessed, long_regression, ols, simulate_panel

pytestmark = pytest.mark.filterwarnings("error::postsel.errors.PostSelectionWarning")

DATA = simulate_panel().rename_axis("record").assign(number=lambda data: 7 * data.index)
FULL = DATA.dropna()
BOTH = [(DATA, "y1"), (DATA, "y2")]


def by_hand(data, outcome):
    """Least squares of an outcome on d and x: the slopes, and n (X'X)^-1 x u for each row."""
    data = data.dropna(subset=outcome)
    design = data[["d", "x"]].assign(constant=1.0)
    bread = np.linalg.inv(design.T @ design)
    estimates = pd.Series(bread @ (design.T @ data[outcome]), design.columns, name=outcome)
    values = len(data) * (design @ bread).mul(data[outcome] - design @ estimates, axis=0)
    return estimates, values.set_axis(design.columns, axis=1)


def influence(data, outcome, **options):
    return Influence(*by_hand(data, outcome), **options)


def test_alone_it_has_the_robust_covariance_of_the_regression():
    stacked, fit = postsel.stack(influence(DATA, "y1"), ["d", "x"]), ols(DATA, "y1", cov_type="HC0")
    np.testing.assert_allclose(stacked.params, fit.params[1:])
    np.testing.assert_allclose(stacked.cov, fit.cov_params().iloc[1:, 1:])


@pytest.mark.parametrize("other", [influence, lambda data, y: ols(data, y, cov_type="HC0")])
def test_rows_are_paired_by_their_index_in_any_order(other):
    fits = [influence(DATA.sample(frac=1, random_state=0), "y1"), other(DATA, "y2")]
    stacked = postsel.stack(fits, "d")
    assert list(stacked.params.index) == ["y1", "y2"]
    np.testing.assert_allclose(stacked.cov, long_regression(BOTH, "row"))


def test_a_default_index_is_taken_at_its_word():
    data = FULL.reset_index(drop=True)
    stacked = postsel.stack([influence(data, "y1"), influence(data, "y2")], "d")
    np.testing.assert_allclose(stacked.cov, long_regression([(data, "y1"), (data, "y2")], "row"))


def test_identifiers_are_not_taken_for_row_numbers():
    data = FULL.reset_index(drop=True)
    people = data.set_axis(pd.Index(data.index + 1, name="person"))
    with guessed():
        postsel.stack([influence(people, "y1"), ols(data, "y2")], "d")


def test_id_pairs_it_with_a_fit_that_has_no_index():
    fits = [influence(DATA.set_index("number"), "y1"), feols(DATA, "y2")]
    with guessed():
        postsel.stack(fits, "d")
    stacked = postsel.stack(fits, "d", id="number")
    np.testing.assert_allclose(correlation(stacked.cov), correlation(long_regression(BOTH, "row")))


def test_arrays_are_paired_as_a_guess_unless_they_are_identified():
    parts = [by_hand(FULL, y) for y in ("y1", "y2")]
    fits = [Influence(estimates, values.to_numpy()) for estimates, values in parts]
    expected = long_regression([(FULL, "y1"), (FULL, "y2")], "row")
    with guessed():
        model = postsel.PostSelection(fits, "d")
    assert model.fit("romano-wolf", reps=999, rng=0).settings.bootstrap.startswith("score")
    np.testing.assert_allclose(postsel.stack(fits, "d", id=FULL.number.to_numpy()).cov, expected)


@pytest.mark.parametrize("declared", [{"groups": DATA.state}, {"groups": "state", "data": DATA}])
def test_groups_cluster_it(declared):
    stacked = postsel.stack([influence(DATA, y) for y in ("y1", "y2")], "d", **declared)
    count = DATA.state.nunique()
    np.testing.assert_allclose(stacked.cov, long_regression(BOTH, "state") * count / (count - 1))


def test_a_row_for_each_unit_stacks_with_a_panel_clustered_by_unit():
    means = FULL.groupby("firm").y1.mean()
    fits = {"mean": Influence({"d": means.mean()}, means - means.mean()), "slope": ols(FULL, "y2")}
    sums = by_hand(FULL, "y2")[1].d.groupby(FULL.firm).sum()
    stacked = postsel.stack(fits, "d", groups="firm")
    assert correlation(stacked.cov)[0, 1] == pytest.approx(means.corr(sums))


def test_it_gets_the_score_bootstrap_of_the_same_regression():
    def results(fitter, **options):
        model = postsel.PostSelection([fitter(DATA, y) for y in ("y1", "y2")], "d")
        model = pickle.loads(pickle.dumps(model))
        return model.fit("romano-wolf", reps=999, rng=3, **options)

    ours = results(influence)
    theirs = results(lambda data, y: ols(data, y, cov_type="HC0"), bootstrap="score")
    assert ours.settings.bootstrap == theirs.settings.bootstrap
    pd.testing.assert_frame_equal(ours.summary_frame(), theirs.summary_frame(), rtol=1e-6)


@pytest.mark.parametrize(("df", "law"), [(None, stats.norm), (120, stats.t(120))])
def test_degrees_of_freedom_set_the_pvalues(df, law):
    fit = smf.ols("y1 ~ d + x", DATA).fit(cov_type="HC0")
    results = postsel.PostSelection(influence(DATA, "y1", df=df), "d").fit("bonferroni")
    assert results.adjusted_pvalues["d"] == pytest.approx(2 * law.sf(fit.tvalues["d"]), rel=1e-6)


def test_names_come_from_either_argument_and_columns_are_matched_by_name():
    estimates, values = by_hand(DATA, "y1")
    expected = postsel.stack(Influence(estimates, values), ["d", "x"]).cov
    for pair in (
        (estimates, values.iloc[:, ::-1]),
        (estimates.to_dict(), values.to_numpy()),
        (estimates.to_list(), values.astype("Float64")),
    ):
        pd.testing.assert_frame_equal(postsel.stack(Influence(*pair), ["d", "x"]).cov, expected)
    assert Influence(estimates.d, values.d).coefficients == ("d",)
    assert Influence(estimates.d, values.d.to_numpy()).coefficients == ("x1",)


def test_it_shares_nothing_with_the_user_and_is_not_changed_by_use():
    estimates, values = by_hand(DATA, "y1")
    fit = Influence(estimates, values)
    before = postsel.stack({"a": fit, "b": fit}, "d")
    estimates.iloc[:], values.iloc[:] = 0.0, 0.0
    assert (fit.label, list(before.params.index)) == ("y1", ["a", "b"])
    after = postsel.stack({"a": fit, "b": fit}, "d")
    pd.testing.assert_frame_equal(after.cov, before.cov)
    pd.testing.assert_series_equal(after.params, before.params)


ESTIMATES, VALUES = by_hand(FULL, "y1")


@pytest.mark.parametrize(
    ("estimates", "values", "message"),
    [
        (ESTIMATES, VALUES + ESTIMATES, "'d' average.*subtract the estimate"),
        (ESTIMATES, VALUES.reindex(DATA.index), r"missing or infinite in \d+ rows"),
        (ESTIMATES, VALUES.set_axis(FULL.firm), "repeats 100.*groups="),
        (ESTIMATES, VALUES.set_axis(FULL.number.where(FULL.x > 0)), "missing labels"),
        (ESTIMATES, VALUES.T, "a row for each unit"),
        (ESTIMATES, VALUES.rename(columns=str.upper), "no column for 'd'"),
        (ESTIMATES, VALUES.assign(d="text"), "only numbers"),
        (ESTIMATES, VALUES[:1], "has 1 row"),
        (ESTIMATES.set_axis(["d", "d", "x"]), VALUES, "Several estimates are named 'd'"),
        (ESTIMATES.mask(ESTIMATES.index == "x"), VALUES, "estimate of 'x' is missing"),
        (VALUES, ESTIMATES, "estimates must be one or more numbers"),
    ],
)
def test_bad_input_is_explained(estimates, values, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Influence(estimates, values)


@pytest.mark.parametrize("option", [{"df": 0}, {"df": "12"}, {"df": np.nan}, {"nobs": 0}])
def test_bad_counts_are_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        Influence(ESTIMATES, VALUES, **option)


def test_an_unknown_estimator_is_pointed_here():
    class Estimator:
        def fit(self):
            return self

    with pytest.raises(TypeError, match=r"postsel\.Influence") as caught:
        postsel.stack(Estimator().fit(), "d")
    assert "not been fitted" not in str(caught.value)


def test_the_row_numbers_of_a_panel_are_not_taken_for_its_units():
    panel = FULL.assign(firm=FULL.firm - 100).reset_index(drop=True)
    firms = panel.groupby("firm").first()
    fit = influence(firms, "y1")
    with pytest.raises(ValueError, match="indexed by 'firm', and the Series is not"):
        postsel.stack(fit, "d", groups=panel.state)
    advised = postsel.stack(fit, "d", groups=panel.set_index("firm").state)
    np.testing.assert_allclose(advised.cov, postsel.stack(fit, "d", groups=firms.state).cov)
