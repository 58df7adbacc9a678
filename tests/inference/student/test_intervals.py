"""What ``small_sample=True`` gives a user."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats

from postsel import PostSelection
from postsel.inference.pivots.curved import CurvedPivot
from tests.families import equicorrelation
from tests.inference.student.test_pivot import by_quadrature, event_of

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")


def trial(sizes, treated, effect, shock=1.0, weighted=False):
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    exog = pd.DataFrame({"const": 1.0, "d": 1.0 * (cluster < treated)})
    y = effect * exog.d + shock * rng.normal(size=len(sizes))[cluster] + rng.normal(size=len(exog))
    weights = rng.uniform(1, 5, len(y)) if weighted else np.ones(len(y))
    return sm.WLS(y, exog, weights).fit(cov_type="cluster", cov_kwds={"groups": cluster}), cluster


def test_a_certain_selection_leaves_the_cr2_interval():
    fit, _ = trial([6] * 12, 4, effect=200)
    model = PostSelection(fit, "d", scale=5)
    df, error = model.cluster_diagnostics().loc["d", ["effective_df", "cr2_std_err"]]
    res = model.fit(small_sample=True)
    expected = fit.params.d / 5 + error * stats.t.ppf([0.025, 0.975], df)
    assert_allclose(res.conf_int().loc["d"], expected, atol=1e-4 * error)
    assert f"{df:.1f} degrees of freedom and CR2" in res.guarantee()


@pytest.mark.parametrize("weighted", [False, True])
def test_correlated_unequal_clusters_get_imbens_and_kolesars_degrees_of_freedom(weighted):
    fit, cluster = trial([3, 40, 9, 14, 5, 30, 4, 8, 20, 6, 11, 7], 6, 1e4, weighted=weighted)
    design, inverse = fit.model.exog, np.linalg.pinv(fit.model.wexog) * np.sqrt(fit.model.weights)
    maker = np.eye(len(design)) - design @ inverse
    columns = []
    for rows in cluster == np.arange(12)[:, None]:
        values, vectors = np.linalg.eigh(maker[rows] @ maker[rows].T)
        adjusted = vectors / np.sqrt(values) @ vectors.T @ inverse[1, rows]
        columns.append(adjusted @ maker[rows])
    shocks = 1.0 * (cluster == cluster[:, None])
    pairs, residuals = shocks - np.eye(len(design)), np.asarray(fit.resid)
    shared = residuals @ pairs @ residuals / np.sum(pairs**2)
    own = np.mean(residuals**2 - shared)
    gram = columns @ (own * np.eye(len(design)) + shared * shocks) @ np.transpose(columns)
    df = np.trace(gram) ** 2 / np.sum(gram**2)

    model = PostSelection(fit, "d")
    found = model.cluster_diagnostics().loc["d"]
    assert df < 0.9 * found.effective_df
    length = np.ptp(model.fit(small_sample=True).conf_int().to_numpy())
    assert length == pytest.approx(2 * stats.t.isf(0.025, df) * found.cr2_std_err, rel=1e-5)


def test_one_treated_cluster_is_taken_to_be_as_noisy_as_the_others():
    fit, cluster = trial([6] * 15, 1, effect=500)
    means = pd.Series(fit.model.endog).groupby(cluster).mean()
    exact = sm.OLS(means, sm.add_constant(1.0 * (means.index == 0))).fit().conf_int().iloc[1]
    found = PostSelection(fit, "d").fit(small_sample=True).conf_int().loc["d"]
    assert_allclose(found, exact, atol=1e-4)


def test_an_unbounded_interval_is_infinite_and_no_figure_is_nan():
    model = PostSelection.from_estimates([4.5, 3.0, 1.0], equicorrelation(3, 0.5), df=8)
    res = model.fit(small_sample=True)
    assert res.conf_int().iloc[1].tolist() == [-np.inf, np.inf]
    assert not res.summary_frame()[:2].isna().any(axis=None)
    assert np.isfinite(model.fit(small_sample=True, condition="individual").conf_int()).all(
        axis=None
    )


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("excess", [0.0, 1e-9, 1e-3])
def test_a_statistic_at_its_threshold_gives_an_interval_that_holds_zero(alternative, excess):
    critical = stats.t.isf(0.025 if alternative == "two-sided" else 0.05, 7)
    model = PostSelection.from_estimates([critical + excess], bse=[1.0], df=7)
    res = model.fit(alternative=alternative, small_sample=True)
    lower, upper = res.conf_int(0.1).iloc[0]
    assert lower <= res.params[0] <= upper
    assert lower < 0 < upper or alternative == "greater"
    assert lower < upper
    assert res.pvalues[0] > 0.9


def test_nothing_significant_gives_empty_figures():
    res = PostSelection.from_estimates([0.3, 1.0], bse=[1, 1], df=7).fit(small_sample=True)
    assert res.params.empty and res.conf_int().empty and res.pvalues.empty
    assert "coverage" in res.guarantee()


def test_what_cannot_be_served_is_refused():
    with pytest.raises(ValueError, match=r"needs degrees of freedom.*df="):
        PostSelection.from_estimates([4.0], bse=[1.0]).fit(small_sample=True)
    res = PostSelection.from_estimates([4.0], bse=[1.0], df=7).fit(small_sample=True)
    with pytest.raises(ValueError, match="equal-tailed intervals only"):
        res.conf_int(shape="shortest")


def test_figures_are_computed_once_and_survive_pickling(monkeypatch):
    res = PostSelection(trial([4, 9, 5, 12, 7, 6, 3, 8], 4, effect=3)[0], "d").fit(
        small_sample=True
    )
    frame = res.summary_frame()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(res)).summary_frame(), frame)
    monkeypatch.delattr(CurvedPivot, "log_odds")
    pd.testing.assert_frame_equal(res.summary_frame(), frame)


@pytest.mark.parametrize("tvalues", [[4.5, 3.0, 1.0], [-3.3, 0.2, 2.4]])
def test_hybrid_intervals_invert_the_law_within_the_band(tvalues):
    model = PostSelection.from_estimates(tvalues, equicorrelation(3, 0.5), df=8)
    res, beta = model.fit(small_sample=True), 0.1 / 100
    window, rate = stats.t.isf(beta / 6, 8), (0.1 - beta) / (1 - beta)
    assert np.isinf(res.conf_int(0.1)).any(axis=None)
    frame = res.summary_frame(0.1, kind="hybrid")
    for row, own in enumerate(res.params.index):
        for name, level in {"estimate": 0.5, "lower": 1 - rate / 2, "upper": rate / 2}.items():
            figure = frame[f"hybrid_{name}"][own]
            assert abs(figure - tvalues[own]) < window

            def log_odds(mean, tvalue=tvalues[own], holds=event_of(res, row)):  # noqa: B008
                def within(shift, scale):
                    return (
                        holds(shift, scale) & (abs(tvalue + shift - mean) <= window * scale)[:, 0]
                    )

                with np.errstate(divide="ignore"):
                    return by_quadrature(within, tvalue, mean, 8)

            assert log_odds(figure - 1e-3) > special.logit(level) > log_odds(figure + 1e-3)
