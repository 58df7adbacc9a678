import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.datasets import french
from linearmodels.system import SUR
from statsmodels.stats.multitest import multipletests

from postsel import PostSelectionWarning, fund_alphas, stack

DATA = french.load().set_index("dates").iloc[-240:]
RETURNS = DATA.loc[:, "NoDur":]
FACTORS = DATA[["MktRF", "SMB", "HML", "RF"]]
EXCESS = RETURNS.sub(DATA["RF"], axis=0)
DESIGN = sm.add_constant(FACTORS.drop(columns="RF"))


def alphas(returns=RETURNS, factors=FACTORS, risk_free="RF", **options):
    return fund_alphas(returns, factors, risk_free=risk_free, **options)


def assert_same(found, expected):
    pd.testing.assert_series_equal(found.estimates, expected.estimates, rtol=1e-9, atol=1e-14)
    pd.testing.assert_frame_equal(found.cov, expected.cov, rtol=1e-9, atol=1e-18)


def with_gap(table, row, column, value=np.nan):
    table = table.copy()
    table.iloc[row, table.columns.get_loc(column)] = value
    return table


@pytest.mark.parametrize("cov_type", ["sample", "poet", "poet-diagonal"])
def test_alphas_errors_and_adjusted_pvalues_are_those_of_ols(cov_type):
    fits = [sm.OLS(EXCESS[fund], DESIGN).fit() for fund in EXCESS]
    model = alphas(cov_type=cov_type)
    assert list(model.estimates.index) == list(RETURNS.columns)
    np.testing.assert_allclose(model.estimates, [fit.params["const"] for fit in fits])
    np.testing.assert_allclose(model.bse, [fit.bse["const"] for fit in fits])
    holm = multipletests([fit.pvalues["const"] for fit in fits], method="holm")[1]
    np.testing.assert_allclose(model.fit("holm").adjusted_pvalues, holm)


def test_the_sample_covariance_is_that_of_a_system_regression():
    funds = list(EXCESS.columns[:5])
    system = SUR.multivariate_ls(EXCESS[funds], DESIGN)
    cov = system.fit(method="ols", cov_type="unadjusted", debiased=True).cov
    names = [f"{fund}_const" for fund in funds]
    np.testing.assert_allclose(alphas(RETURNS[funds]).cov, cov.loc[names, names])


def test_results_state_the_covariance():
    settings = alphas(cov_type="poet", components=1, threshold=2).fit().settings
    assert settings.covariance == "POET (1 component, soft threshold 2), over 240 dates"


def test_poet_options_reach_the_covariance():
    assert_same(alphas(cov_type="poet", threshold=0), alphas())
    assert (
        np.linalg.matrix_rank(alphas(cov_type="poet-diagonal", components=1).cov.iloc[:9, 9:]) == 1
    )
    independent = alphas(cov_type="poet-diagonal", components=0)
    np.testing.assert_allclose(independent.cov, np.diag(independent.bse**2))


@pytest.mark.parametrize("cov_type", ["sample", "poet", "poet-diagonal"])
def test_more_funds_than_months(cov_type):
    rng = np.random.default_rng(0)
    market = FACTORS["MktRF"].iloc[:40]
    noise = 0.01 * (rng.normal(size=(40, 90)) + rng.normal(size=(40, 1)))
    returns = pd.DataFrame(noise, market.index).add(market, axis=0)
    returns[7] += 0.03
    results = fund_alphas(returns, market, cov_type=cov_type).fit(alternative="greater")
    assert list(results.params.index) == [7]
    lower, upper = results.conf_int(0.01).loc[7]
    assert 0.02 < lower < 0.03 < upper < 0.04


def test_dates_are_matched_by_label_and_inputs_are_left_alone():
    returns, factors = RETURNS.iloc[20:].copy(), FACTORS.sample(frac=1, random_state=0)
    before = returns.copy(), factors.copy()
    assert_same(alphas(returns, factors), alphas(returns, FACTORS.iloc[20:]))
    pd.testing.assert_frame_equal(returns, before[0])
    pd.testing.assert_frame_equal(factors, before[1])


def test_the_risk_free_rate_may_be_a_series_or_subtracted_already():
    factors = FACTORS.drop(columns="RF")
    assert_same(alphas(factors=factors, risk_free=DATA["RF"].iloc[::-1]), alphas())
    assert_same(alphas(EXCESS, factors * 100, None), alphas())


def test_other_kinds_of_index_and_column():
    assert_same(alphas(RETURNS.to_period("M"), FACTORS.to_period("M")), alphas())
    assert_same(
        alphas(RETURNS.astype("Float64"), FACTORS.rename(lambda d: d).asfreq("MS")), alphas()
    )
    assert_same(alphas(RETURNS.reset_index(drop=True), FACTORS.reset_index(drop=True)), alphas())


def test_missing_values_drop_funds_or_dates_on_request():
    returns = with_gap(RETURNS, 3, "Durbl")
    assert_same(alphas(returns, missing="drop-funds"), alphas(RETURNS.drop(columns="Durbl")))
    assert_same(
        alphas(returns, FACTORS.iloc[:-2], missing="drop-dates"),
        alphas(RETURNS.drop(index=RETURNS.index[3]).iloc[:-2]),
    )


def unbalanced():
    """The portfolios as if they had been launched and closed at different dates."""
    rng, months = np.random.default_rng(0), np.arange(len(RETURNS))[:, None]
    first = rng.integers(0, 150, RETURNS.shape[1])
    return RETURNS.where((months >= first) & (months < first + rng.integers(80, 200, len(first))))


UNBALANCED = unbalanced()
SHORT = pytest.mark.filterwarnings("ignore:The series of .* have fewer than")


@SHORT
@pytest.mark.parametrize(
    ("returns", "lags"), [(UNBALANCED, None), (UNBALANCED, 0), (UNBALANCED, 6), (RETURNS, 6)]
)
def test_unbalanced_and_newey_west_are_the_stacked_fits_of_statsmodels(returns, lags):
    hac = {} if lags is None else {"cov_type": "HAC", "cov_kwds": {"maxlags": lags}, "use_t": True}
    excess = EXCESS.where(returns.notna())
    fits = {fund: sm.OLS(excess[fund], DESIGN, missing="drop").fit(**hac) for fund in excess}
    cov_type = "sample" if lags is None else "newey-west"
    model, stacked = (
        alphas(returns, missing="keep", cov_type=cov_type, lags=lags),
        stack(fits, "const"),
    )
    np.testing.assert_allclose(model.estimates, [fit.params["const"] for fit in fits.values()])
    np.testing.assert_allclose(model.bse, [fit.bse["const"] for fit in fits.values()])
    np.testing.assert_allclose(model.cov, stacked.cov, rtol=1e-7, atol=1e-18)
    results = model.fit("none")
    pvalues = [fit.pvalues["const"] for fit in fits.values()]
    np.testing.assert_allclose(results.adjusted_pvalues, pvalues)
    assert results.nobs.tolist() == returns.count().tolist()


def test_lags_are_counted_in_calendar_time_across_gaps():
    rng = np.random.default_rng(1)
    returns = RETURNS.iloc[:, :3].mask(rng.random((len(RETURNS), 3)) < 0.15)
    returns.iloc[[50, 51]] = np.nan
    months = np.arange(len(returns))
    kernel = np.maximum(1 - np.abs(months[:, None] - months) / 5, 0)
    for missing, used in (("keep", returns), ("drop-dates", returns.dropna())):
        influence = pd.DataFrame(0.0, returns.index, returns.columns)
        for fund in used:
            dates = used[fund].dropna().index
            fit = sm.OLS(EXCESS.loc[dates, fund], DESIGN.loc[dates]).fit()
            influence.loc[dates, fund] = fit.model.pinv_wexog[0] * fit.resid
        shuffled = returns.sample(frac=1, random_state=0)
        model = alphas(shuffled, missing=missing, cov_type="newey-west", lags=4)
        np.testing.assert_allclose(model.cov, influence.T @ kernel @ influence.to_numpy())


@SHORT
@pytest.mark.parametrize("cov_type", ["sample", "newey-west"])
def test_the_covariance_of_many_unbalanced_funds_is_valid(cov_type):
    rng = np.random.default_rng(2)
    noise = rng.normal(size=(240, 400)) + 3 * rng.normal(size=(240, 1))
    returns = pd.DataFrame(noise / 100, RETURNS.index).mask(rng.random(noise.shape) < 0.5)
    eigenvalues = np.linalg.eigvalsh(alphas(returns, missing="keep", cov_type=cov_type).cov)
    assert eigenvalues[0] > -1e-12 * eigenvalues[-1]


def test_keeping_changes_nothing_without_gaps_or_with_empty_dates():
    assert_same(alphas(missing="keep", cov_type="poet"), alphas(cov_type="poet"))
    padded = RETURNS.reindex(RETURNS.index.union([pd.Timestamp("2030-01-01")]))
    assert_same(alphas(padded, missing="keep"), alphas())


@SHORT
def test_results_state_the_lags_and_the_lengths():
    settings = alphas(UNBALANCED, missing="keep", cov_type="newey-west").fit().settings
    counts = UNBALANCED.count()
    assert (
        settings.covariance == f"Newey-West (4 lags), over {counts.min()} to {counts.max()} dates"
    )


def test_short_series_are_pointed_out():
    returns = RETURNS.assign(young=RETURNS["Durbl"].iloc[-20:], older=RETURNS["Hlth"].iloc[-60:])
    with pytest.warns(PostSelectionWarning, match="of 'young' have fewer than 24 returns"):
        alphas(returns, missing="keep")
    with pytest.warns(PostSelectionWarning, match="'young', 'older' have .* with 6 lags"):
        alphas(returns, missing="keep", cov_type="newey-west", lags=6)


@SHORT
def test_polars_frames_are_matched_by_their_dates():
    polars = pytest.importorskip("polars")

    def converted(table):
        columns = {"when": table.index.date.tolist(), **table.to_dict("list")}
        return polars.DataFrame(columns).fill_nan(None)

    options = {"missing": "keep", "cov_type": "newey-west"}
    returns, expected = converted(UNBALANCED), alphas(UNBALANCED, **options)
    assert_same(alphas(returns, converted(FACTORS).reverse(), **options), expected)
    assert_same(alphas(returns.lazy(), FACTORS, **options), expected)
    with pytest.raises(ValueError, match="exactly one column of dates"):
        alphas(returns.drop("when"))


def by_name(table):
    return table.set_axis(table.index.strftime("%b %Y"))


REFUSALS = {
    r"more than 4 returns, which 'new' lack": {
        "returns": RETURNS.assign(new=RETURNS["Durbl"].iloc[-4:]),
        "missing": "keep",
    },
    r"On the dates of 'new', a factor is constant": {
        "returns": RETURNS.assign(new=RETURNS["Durbl"].iloc[-50:]),
        "factors": FACTORS.assign(crisis=1.0 * (FACTORS.index.year == 2008)),
        "missing": "keep",
    },
    r"POET needs every fund": {"returns": UNBALANCED, "missing": "keep", "cov_type": "poet"},
    r"factors has no value for 1 ": {"factors": FACTORS.iloc[1:], "missing": "keep"},
    r"lags applies only": {"lags": 3},
    r"lags must be at least 0": {"cov_type": "newey-west", "lags": -1},
    r"lags=240 is not less": {"cov_type": "newey-west", "lags": 240},
    r"text that does not sort by time": {
        "returns": by_name(RETURNS).sort_index(),
        "factors": by_name(FACTORS),
        "cov_type": "newey-west",
    },
    r"missing for 'Durbl', at '1997-07-01'": {"returns": with_gap(RETURNS, 3, "Durbl")},
    r"-99\.99 for 'Durbl'": {"returns": with_gap(RETURNS, 3, "Durbl", -99.99)},
    r"holds inf for 'SMB'": {"factors": with_gap(FACTORS, 3, "SMB", np.inf)},
    r"factors has no value for 2 .* '2017-02-01'": {"factors": FACTORS.iloc[:-2]},
    r"risk_free has no value for 1": {"factors": with_gap(FACTORS, 3, "RF")},
    r"leaves nothing": {"returns": RETURNS.shift(), "missing": "drop-funds"},
    r"share no date.*to_period": {"returns": RETURNS.to_period("M")},
    r"frequencies seem to differ": {"factors": FACTORS.resample("D").ffill()},
    r"different units": {"factors": FACTORS * 100},
    r"Pass risk_free='RF'": {"risk_free": None},
    r"Did you mean 'RF'": {"risk_free": "rf"},
    r"Subtract a constant rate": {"risk_free": 0.001},
    r"only the risk-free rate": {"factors": FACTORS[["RF"]]},
    r"set_index\('dates'\)": {"returns": RETURNS.reset_index()},
    r"by row number": {"returns": RETURNS.reset_index(drop=True)},
    r"repeats the dates": {"returns": pd.concat([RETURNS, RETURNS.iloc[:1]])},
    r"repeats the columns 'Durbl'": {"returns": RETURNS[["Durbl", "Durbl"]]},
    r"'name' of returns .* not numbers": {"returns": RETURNS.assign(name="a")},
    r"must be a pandas DataFrame": {"returns": RETURNS.to_numpy()},
    r"returns is empty": {"returns": RETURNS.iloc[:0]},
    r"need more than 4 dates": {"returns": RETURNS.iloc[:4]},
    r"'one' is constant": {"factors": FACTORS.assign(one=1.0)},
    r"'twice' is constant, or a combination": {"factors": FACTORS.assign(twice=2 * DATA["SMB"])},
    r"'index' exactly": {"returns": RETURNS.assign(index=DATA["MktRF"] + DATA["RF"])},
    r"Unknown cov_type": {"cov_type": "poem"},
    r"components belongs to POET": {"components": 1},
    r"components=31 is more": {"cov_type": "poet", "components": 31},
    r"only with cov_type='poet'": {"cov_type": "poet-diagonal", "threshold": 1},
    r"zero or positive": {"cov_type": "poet", "threshold": np.nan},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_input_is_refused_by_name(message):
    with pytest.raises((ValueError, TypeError), match=message):
        alphas(**REFUSALS[message])


def test_text_dates_that_start_with_the_year_are_put_in_order():
    returns, factors = (t.set_axis(t.index.strftime("%Y-%m")) for t in (RETURNS, FACTORS))
    shuffled = returns.sample(frac=1, random_state=0)
    found = alphas(returns=shuffled, factors=factors, cov_type="newey-west")
    np.testing.assert_allclose(found.cov, alphas(cov_type="newey-west").cov)
