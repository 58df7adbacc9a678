"""The warnings about standard errors: when they come, and the remedy they name."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels import IV2SLS, PanelOLS

from postsel import PostSelection, PostSelectionWarning
from postsel.effects.reliability import effective


def heard(model, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PostSelectionWarning)
        notes = model.fit(*arguments, **options).settings.cautions
    return " ".join(str(warning.message) for warning in caught), " ".join(notes)


def trial(sizes, treated, **options):
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    exog = pd.DataFrame({"const": 1.0, "d": 1.0 * (cluster < treated)})
    y = np.random.default_rng(0).normal(size=len(exog))
    fit = sm.OLS(y, exog).fit(cov_type="cluster", cov_kwds={"groups": cluster}, **options)
    return PostSelection(fit, "d")


@pytest.mark.parametrize("size", [1, 6])
def test_sixty_balanced_clusters_are_quiet(size):
    assert heard(trial([size] * 60, 30)) == ("", "")


def test_forty_balanced_clusters_warn_until_small_sample_allows_for_them():
    model = trial([6] * 40, 20)
    assert "pass small_sample=True" in heard(model)[0]
    assert heard(model, small_sample=True) == ("", "")


@pytest.mark.parametrize(
    ("sizes", "treated"),
    [([6] * 30, 15), ([6] * 50, 2), ([2] * 900, 5), ([200] * 2 + [3] * 98, 50)],
)
def test_few_unequal_or_few_treated_clusters_warn_with_their_degrees_of_freedom(sizes, treated):
    model = trial(sizes, treated)
    df = model.cluster_diagnostics().effective_df["d"]
    warning, note = heard(model)
    assert "small_sample=True" in warning
    for text in warning, note:
        assert f"{df:.3g} effective degrees of freedom from {len(sizes)} clusters" in text


def test_each_remedy_is_named_until_it_is_used():
    model, null = trial([6] * 50, 3), {"bootstrap": "wild-null", "rng": 0, "reps": 999}
    for warning, _ in heard(model), heard(model, "romano-wolf", rng=0):
        assert "pass small_sample=True" in warning and "wild-null" in warning
    warning, note = heard(model, small_sample=True)
    assert "pass small_sample" not in warning and "wild-null" in warning and "test may" in note
    warning, _ = heard(model, "romano-wolf", **null)
    assert "pass small_sample=True" in warning and "wild-null" not in warning
    warning, note = heard(model, "romano-wolf", small_sample=True, **null)
    assert not warning and note.endswith("from 50 clusters.")


def test_student_critical_values_are_remedy_enough_for_balanced_clusters():
    model = trial([6] * 10, 5)
    assert "use_t=True" in heard(model, small_sample=True)[0]
    assert not heard(model, small_sample=True, use_t=True)[0]


def test_one_treated_cluster_warns_although_its_degrees_of_freedom_are_many():
    model = trial([6] * 50, 1)
    assert model.cluster_diagnostics().effective_df["d"] == pytest.approx(48)
    assert all("a single cluster" in text for text in heard(model, small_sample=True))


def test_stated_degrees_of_freedom_count_too():
    assert "9 effective" in heard(PostSelection.from_estimates([4.0], bse=[1.0], df=9))[0]
    for df in 59, None:
        assert heard(PostSelection.from_estimates([4.0], bse=[1.0], df=df)) == ("", "")


def test_a_note_does_not_give_one_effects_degrees_of_freedom_to_all():
    warning, note = heard(PostSelection.from_estimates([4.0, 4.0], bse=[1.0, 1.0], df=[9, 200]))
    assert "has 9 effective" in warning and "have as few as 9 effective" in note


def test_large_models_skip_the_exact_figures_and_none_repeats_them(monkeypatch):
    small = trial([6] * 20, 10)
    first = heard(small)
    monkeypatch.delattr(effective, "_contributions")
    assert heard(small) == first
    assert heard(trial([3] * 400, 200)) == ("", "")


def test_a_check_that_runs_out_of_memory_falls_back_on_the_count(monkeypatch):
    def exhausted(effects):
        raise MemoryError

    monkeypatch.setattr(effective, "_contributions", exhausted)
    assert "11 effective" in heard(trial([6] * 12, 2))[0]


def experiment(rng, n, spread, noise="standard_normal"):
    exog = pd.DataFrame({"const": 1.0, "d": 1.0 * (np.arange(n) < 0.2 * n)})
    return pd.Series(getattr(rng, noise)(size=n) * np.where(exog.d, spread, 1), name="y"), exog


@pytest.mark.parametrize("spread", [2, 0.4])
@pytest.mark.parametrize("method", ["holm", "romano-wolf"])
def test_classical_errors_that_differ_from_robust_ones_warn(method, spread):
    regression = sm.OLS(*experiment(np.random.default_rng(0), 400, spread))
    classical, robust = regression.fit(), regression.fit(cov_type="HC2")
    warning, note = heard(PostSelection(classical, "d"), method, rng=0)
    assert "cov_type='HC1'" in warning
    assert all(f"{robust.bse.d / classical.bse.d:.2f} times" in text for text in (warning, note))
    assert heard(PostSelection(robust, "d"), method, rng=0) == ("", "")


def test_a_difference_that_is_certain_but_small_is_quiet():
    fit = sm.OLS(*experiment(np.random.default_rng(0), 50_000, 1.08)).fit()
    assert fit.HC1_se.d > 1.03 * fit.bse.d
    assert heard(PostSelection(fit, "d")) == ("", "")


@pytest.mark.parametrize("noise", ["standard_normal", "laplace"])
def test_a_difference_that_is_large_but_by_chance_is_quiet(noise):
    rng = np.random.default_rng(0)
    fits = [sm.OLS(*experiment(rng, 50, 1, noise)).fit() for _ in range(100)]
    assert sum(abs(np.log(fit.HC2_se.d / fit.bse.d)) > 0.1 for fit in fits) > 40
    assert sum(bool(heard(PostSelection(fit, "d"))[0]) for fit in fits) <= 4


def test_rows_that_fixed_effects_fit_exactly_are_not_heteroskedasticity():
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(1200), [1] * 1000 + [10] * 200)
    index = pd.MultiIndex.from_arrays([unit, np.arange(len(unit))])
    d = pd.DataFrame(rng.normal(size=(len(unit), 2)), index, ["y", "x"])
    assert heard(PostSelection(PanelOLS(d.y, d.x, entity_effects=True).fit(), "x")) == ("", "")


def test_other_models_with_classical_errors_are_checked_too():
    rng = np.random.default_rng(0)
    y, exog = experiment(rng, 1000, 2)
    dose = (exog.d + 0.1 * rng.normal(size=1000)).rename("dose")
    iv = IV2SLS(y, exog.const, dose, exog.d).fit(cov_type="unadjusted")
    assert "is classical" in heard(PostSelection(iv, "dose"))[0]
    for rates, overdispersed in (rng.exponential(3, 1000), True), (np.full(1000, 3), False):
        fit = sm.Poisson(rng.poisson(rates), exog).fit(disp=False)
        assert ("is classical" in heard(PostSelection(fit, "d"))[0]) == overdispersed


@pytest.mark.parametrize(
    ("effects", "options", "cause"),
    [
        ({}, {}, "condition='equal'"),
        ({}, {"condition": "superset"}, "condition='superset'"),
        ({}, {"condition": "individual", "method": "wald"}, "method='wald'"),
        ({}, {"condition": "individual", "method": "rw", "rng": 0}, "method='romano-wolf'"),
        ({}, {"condition": "individual", "top": 1}, "top=1"),
        ({"params": [0, 1, {"gap": {0: 1, 1: -1}}]}, {"condition": "individual"}, "a contrast"),
        ({}, {"condition": "individual"}, None),
        ({}, {"condition": [0], "method": "fdr_bh"}, None),
    ],
)
def test_errors_without_a_covariance_warn_where_it_matters(effects, options, cause):
    estimates = [5.0, 4.0, 0.5]
    warning, _ = heard(PostSelection.from_estimates(estimates, bse=[1] * 3, **effects), **options)
    assert f"with {cause}" in warning if cause else not warning
    assert not heard(PostSelection.from_estimates(estimates, np.eye(3), **effects), **options)[0]


def test_an_effect_gets_one_warning_with_its_worst_cause_first():
    with pytest.warns(PostSelectionWarning) as caught:
        trial([6] * 12, 1).fit()
    (message,) = (str(warning.message) for warning in caught)
    assert 0 < message.index("single cluster") < message.index("effective degrees")
