"""What the user declares is used: id=, data=, independent= and a dict by fit."""

import linearmodels as lm
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import postsel
from postsel.errors import PostSelectionWarning
from tests.stacking.designs import (
    as_panel,
    assert_same_correlation,
    feols,
    guessed,
    long_regression,
    ols,
    simulate_panel,
    stack,
)

pytestmark = pytest.mark.filterwarnings("error::postsel.errors.PostSelectionWarning")

DATA = simulate_panel(6).dropna().assign(record=lambda rows: 7 * rows.index[::-1])
SAMPLES = {"early": (DATA[DATA.year < 2005], "y1"), "late": (DATA[DATA.year > 2001], "y2")}
SHARED = DATA[DATA.year.between(2002, 2004)]


def reset(data, outcome):
    return ols(data.sample(frac=1, random_state=0).reset_index(drop=True), outcome)


def frameless(data, outcome):
    return sm.OLS(data[outcome], sm.add_constant(data[["d", "x"]])).fit(cov_type="HC1")


def panel(data, outcome):
    return lm.PooledOLS.from_formula(f"{outcome} ~ 1 + d + x", as_panel(data)).fit()


def fits(first, second=None):
    pairs = zip(SAMPLES.items(), (first, second or first), strict=True)
    return {label: fit(*sample) for (label, sample), fit in pairs}


@pytest.mark.parametrize("id", ["record", ["firm", "year"]])
@pytest.mark.parametrize("libraries", [(reset, reset), (feols, reset), (panel, frameless)])
def test_id_pairs_rows_and_leaves_the_standard_errors(libraries, id):
    results = fits(*libraries)
    joint = stack(results, id=id, data=DATA)
    assert_same_correlation(joint, long_regression(SAMPLES.values(), "row"))
    np.testing.assert_allclose(np.diag(joint.cov), [stack(r).cov[0, 0] for r in results.values()])
    assert (joint.covariance.overlap, joint.covariance.guess) == (
        f"the fits share {len(SHARED)} rows",
        None,
    )


@pytest.mark.parametrize(("argument", "column"), [("id", "record"), ("groups", "state")])
@pytest.mark.parametrize("form", [np.asarray, list, pd.Series])
def test_a_dict_gives_each_fit_its_labels_in_its_own_order(form, argument, column):
    def arrays(data, y):
        return sm.OLS(data[y].to_numpy(), sm.add_constant(data[["d", "x"]].to_numpy())).fit()

    given = {label: form(data[column]) for label, (data, _) in SAMPLES.items()}
    joint = stack(fits(arrays), ["x1"], **{argument: given})
    assert_same_correlation(joint, long_regression(SAMPLES.values(), column))


def test_a_dict_may_list_the_rows_before_or_after_missing_values_were_dropped():
    data = simulate_panel(6)
    result = {"a": smf.ols("y1 ~ d + x", data).fit()}
    for labels in (data.state, data.dropna(subset="y1").state):
        joint = stack(result, groups={"a": labels.to_numpy()})
        assert joint.cov[0, 0] == pytest.approx(ols(data, "y1", "state").bse["d"] ** 2)


@pytest.mark.parametrize("libraries", [(frameless, frameless), (panel, panel), (panel, feols)])
@pytest.mark.parametrize("groups", ["state", DATA.state])
def test_data_supply_columns_that_the_fits_do_not_keep(libraries, groups):
    joint = stack(fits(*libraries), groups=groups, data=DATA)
    assert_same_correlation(joint, long_regression(SAMPLES.values(), "state"))


def test_data_that_are_not_those_of_the_fit_are_refused():
    other = DATA.sample(frac=1, random_state=0).set_axis(DATA.index)
    with pytest.raises(ValueError, match=r"groups cannot be aligned.*different values of"):
        stack(frameless(DATA, "y1"), groups="state", data=other)


@pytest.mark.parametrize(
    ("declared", "error", "message"),
    [
        ({"id": "firm"}, ValueError, "id repeats in fit 'early'"),
        ({"id": "recrod"}, ValueError, "Did you mean 'record'"),
        ({"id": []}, ValueError, "one or more"),
        ({"id": {"early": "record"}}, ValueError, "no entry for 'late'"),
        ({"id": {"early": "record", "late": ["firm", "year"]}}, ValueError, "same number"),
        ({"id": {"early": "record", "late": np.arange(12)}}, ValueError, "rows, not 12"),
        ({"id": {"early": "record", "late": SAMPLES["late"][0].x[::-1]}}, ValueError, "order"),
        ({"id": "record", "independent": True}, ValueError, "share .* rows by id"),
        ({"independent": True}, ValueError, f"share {len(SHARED)} rows"),
        ({"independent": "yes"}, TypeError, "True or False"),
        ({"id": "record", "data": DATA.to_numpy()}, TypeError, "DataFrame"),
    ],
)
def test_declarations_that_cannot_hold_are_refused(declared, error, message):
    with pytest.raises(error, match=message):
        stack(fits(ols), **declared)


def test_identifiers_made_in_each_sample_bring_a_warning():
    given = {label: np.arange(len(data)) for label, (data, _) in SAMPLES.items()}
    with pytest.warns(PostSelectionWarning, match="made separately in each sample"):
        stack(fits(reset), id=given)


def test_groups_made_in_each_sample_bring_a_warning():
    given = {k: np.arange(len(data)) // 10 for k, (data, _) in SAMPLES.items()}
    with pytest.warns(PostSelectionWarning, match="one row different labels"):
        stack(fits(ols), groups=given)


@pytest.mark.parametrize("groups", [None, "firm", ["firm", "year"]])
def test_independent_fits_keep_their_own_covariance_and_no_other(groups):
    results = [ols(simulate_panel(seed), "y1") for seed in (1, 2)]
    joint = stack(results, groups=groups, independent=True)
    alone = [stack(result, groups=groups).cov[0, 0] for result in results]
    np.testing.assert_allclose(joint.cov, np.diag(alone), rtol=1e-10)
    assert joint.covariance.overlap == "the fits were declared independent"


def test_independent_fits_may_have_any_covariances():
    results = [ols(simulate_panel(1), "y1", "firm"), ols(simulate_panel(2), "y1")]
    joint = stack(results, independent=True)
    np.testing.assert_allclose(joint.cov, np.diag([r.bse["d"] ** 2 for r in results]))


def test_independence_of_fits_with_equal_rows_brings_a_warning():
    results = fits(feols)
    with pytest.warns(PostSelectionWarning, match="rows of equal values"):
        stack(results, independent=True)


@pytest.mark.parametrize("groups", [None, "firm"])
def test_summaries_state_the_overlap(groups):
    results = {label: ols(*sample, "firm") for label, sample in SAMPLES.items()}
    model = postsel.PostSelection(results, "d", groups=groups)
    overlap = f"the fits share {len(SHARED)} rows and 36 clusters"
    result = model.fit("holm", small_sample=True)
    assert result.settings.overlap == overlap
    assert overlap in repr(model)
    assert overlap in " ".join(str(result.summary()).split())


def test_a_guess_is_noted_in_tables():
    results = fits(feols)
    with guessed():
        model = postsel.PostSelection(results, "d")
    table = " ".join(str(postsel.regression_table(model.fit("holm"))).split())
    assert "The matching of rows across fits is a guess." in table
