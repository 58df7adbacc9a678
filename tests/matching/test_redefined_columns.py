"""A column that differs between fits must not part the same rows, nor may others be paired."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from postsel.errors import PostSelectionWarning
from tests.stacking.designs import (
    assert_same_correlation,
    feols,
    guessed,
    long_regression,
    ols,
    pyfixest,
    stack,
)

pytestmark = pytest.mark.filterwarnings("error::postsel.errors.PostSelectionWarning")


def simulate_survey(households=90, waves=4):
    """A balanced panel of whole numbers, in which no single column identifies a row."""
    rng = np.random.default_rng(1)
    household, wave = np.divmod(np.arange(households * waves), waves)
    n, luck = len(wave), rng.normal(size=len(wave))
    data = pd.DataFrame({"household": household, "wave": wave, "village": household // 3})
    data = data.assign(
        female=rng.integers(2, size=households)[household],
        d=rng.integers(2, size=n),
        x=rng.integers(20, 50, size=n),
    )
    for y in ("y1", "y2"):
        data[y] = np.where(rng.random(n) > 0.1, luck + rng.normal(size=n) > 0, np.nan)
    return data


DATA = simulate_survey()
WOMEN = DATA[DATA.female == 1]


def standardised(data, name):
    return data.assign(**{name: (data[name] - data[name].mean()) / data[name].std()})


def renamed(outcome, other):
    return DATA.drop(columns=other).rename(columns={outcome: "y"}).dropna(), "y"


CASES = {
    "outcome reused": [(DATA.assign(y=DATA[y]), "y") for y in ("y1", "y2")],
    "outcome reused on other rows": [renamed("y1", "y2"), renamed("y2", "y1")],
    "outcome standardised": [(standardised(data, "y1"), "y1") for data in (DATA, WOMEN)],
    "control standardised": [(standardised(DATA, "x"), "y1"), (standardised(WOMEN, "x"), "y2")],
    "control top-coded": [(DATA, "y1"), (WOMEN.assign(x=WOMEN.x.clip(upper=45)), "y2")],
    "control reused": [(DATA, "y1"), (WOMEN.assign(x=WOMEN.y1.fillna(0)), "y2")],
}


def frameless(data, outcome):
    return sm.OLS(data[outcome], sm.add_constant(data[["d", "x"]]), missing="drop").fit()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("libraries", [(ols, ols), (feols, feols), (ols, feols)])
def test_the_other_columns_still_pair_the_rows(libraries, case):
    results = [fit(*sample) for fit, sample in zip(libraries, CASES[case], strict=True)]
    with guessed(feols in libraries or "standardised" not in case):
        assert_same_correlation(stack(results), long_regression(CASES[case], "row"))


@pytest.mark.parametrize("case", list(CASES)[:4])
def test_the_regressors_alone_confirm_an_index(case):
    results = [frameless(*sample) for sample in CASES[case]]
    with guessed("reused" in case):
        assert_same_correlation(stack(results), long_regression(CASES[case], "row"))


def test_a_redefined_regressor_with_little_beside_it_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match=r"values of 'x'.*Give each version"):
        stack([frameless(*sample) for sample in CASES["control reused"]])


def test_subsamples_that_only_fractions_keep_apart_are_not_silently_independent():
    data = DATA[["d", "x"]].assign(y=np.random.default_rng(0).normal(size=len(DATA)))
    results = [feols(standardised(rows, "y"), "y") for rows in (data, data[DATA.female == 1])]
    with pytest.warns(PostSelectionWarning, match="treated as independent"):
        stack(results)


def test_disjoint_subgroups_standardised_separately_are_independent():
    results = [feols(standardised(rows, "x"), "y1") for _, rows in DATA.groupby("female")]
    with guessed(match="treated as independent.*independent=True"):
        assert stack(results).cov[0, 1] == 0
    assert stack(results, independent=True).cov[0, 1] == 0


def test_waves_of_a_panel_are_other_rows_of_the_same_units():
    samples = [(data, "y1") for data in (DATA[DATA.wave == 0], DATA[DATA.wave == 1], DATA)]
    results = [feols(*sample) for sample in samples]
    with pytest.warns(PostSelectionWarning, match="same values of 'household'"):
        assert stack(results[:2]).cov[0, 1] == 0
    with pytest.warns(PostSelectionWarning, match="same values of 'household'"):
        joint = stack(results)
    assert_same_correlation(joint, long_regression(samples, "row"))


@pytest.mark.parametrize(("households", "waves"), [(90, 3), (90, 5), (3000, 5)])
@pytest.mark.parametrize("order", [["household", "wave"], ["wave", "household"]])
def test_personal_traits_do_not_vouch_for_shifted_windows_of_a_panel(households, waves, order):
    data = simulate_survey(households, waves).sort_values(order)
    data["height"] = np.random.default_rng(0).normal(size=households)[data.household]
    windows = data[data.wave < waves - 1], data[data.wave > 0]
    with pytest.raises(ValueError, match="reset"):
        stack([ols(window.reset_index(drop=True), "y1") for window in windows])


def test_personal_traits_do_not_make_two_waves_the_same_rows():
    data = DATA.assign(schooling=np.random.default_rng(0).integers(8, 18, size=90)[DATA.household])
    waves = [data[data.wave == wave].reset_index(drop=True) for wave in (0, 1)]
    with pytest.raises(ValueError, match="reset"):
        stack([ols(wave, "y1") for wave in waves])
    joint = stack([ols(wave, "y1") for wave in waves], id="household")
    assert_same_correlation(joint, long_regression([(wave, "y1") for wave in waves], "household"))


def test_subgroups_whose_rows_coincide_by_chance_are_independent():
    people = sm.datasets.fair.load_pandas().data
    results = pyfixest().feols("affairs ~ age", people, split="religious")
    assert stack(results, ["age"]).cov[0, 2] == 0


def test_sorted_columns_do_not_vouch_for_a_reset_index():
    data = DATA.dropna().assign(x=lambda rows: np.sqrt(np.arange(len(rows))))[["y1", "y2", "x"]]
    windows = [data[:200].reset_index(drop=True), data[50:250].reset_index(drop=True)]
    with pytest.raises(ValueError, match="reset"):
        stack([ols(window, "y1", regressors="x") for window in windows], ["x"])
