"""Tested contrasts in every bootstrap, against refits and reparametrised models."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import postsel
from tests.adapters.catalogue import MODELS
from tests.bootstrap.refits import each_form, residuals_of, row_weights, weights_of
from tests.stacking.designs import ols, simulate_panel

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
DATA = simulate_panel(1, firms=24, years=6).dropna()
GAP = {"gap": {("a", "d"): 1, ("b", "d"): -1}}
SAMPLES = {
    "disjoint": (DATA[DATA.state > 46], DATA[DATA.state <= 46]),
    "same clusters": (DATA[DATA.year < 2003], DATA[DATA.year >= 2003]),
    "overlapping": (DATA[DATA.state > 44], DATA[DATA.year > 2000]),
}


def draws(model, bootstrap, reps=2, weights="webb"):
    fit = model.fit("romano-wolf", bootstrap=bootstrap, reps=reps, weights=weights, rng=5)
    return fit.bootstrap_tvalues.to_numpy()


@pytest.mark.parametrize("bootstrap", ["wild", "wild-null", "score"])
@pytest.mark.parametrize("cov", ["classical", "robust", "cluster"])
@pytest.mark.parametrize("model", ["WLS", "PanelOLS, weighted two-way"])
def test_a_contrast_is_the_coefficient_of_a_reparametrised_fit(model, cov, bootstrap):
    contrast = {"gap": {"d": 1, "x": -2}}
    direct = postsel.PostSelection(MODELS[model].fit(DATA, "1", cov), ["x", contrast])
    # With x + 2d in the place of x, the coefficient of d is that contrast.
    moved = MODELS[model].fit(DATA.assign(x=DATA.x + 2 * DATA.d), "1", cov)
    expected = draws(postsel.PostSelection(moved, ["x", "d"]), bootstrap, 30)
    assert_allclose(draws(direct, bootstrap, 30), expected, atol=1e-7)


@pytest.mark.parametrize("cov", ["classical", "HC3", "cluster"])
@pytest.mark.parametrize("samples", SAMPLES)
def test_a_gap_between_fits_equals_refitting_and_stacking_again(samples, cov, monkeypatch):
    mixed = {"mix": {("a", "d"): 1, ("a", "x"): 2, ("b", "x"): 3}}
    frames = SAMPLES[samples]

    def build(first, second):
        fits = {
            "a": MODELS["WLS"].fit(first, "1", cov),
            "b": MODELS["OLS" if cov == "HC3" else "AbsorbingLS"].fit(second, "1", cov),
        }
        return fits, postsel.PostSelection(fits, ["d", GAP, mixed], scale={"a": 2, "b": 0.5})

    fits, model = build(*frames)
    weights, expected = row_weights(model._effects, "webb", 2, 5), []
    for draw in range(2):
        pieces = zip(frames, fits.values(), weights, strict=True)
        again = build(*(f.assign(y1=f.y1 + (w[draw] - 1) * residuals_of(r)) for f, r, w in pieces))
        expected.append((again[1].estimates - model.estimates) / again[1].bse)
    for form in each_form(monkeypatch, cov == "cluster"):
        assert_allclose(draws(build(*frames)[1], "wild"), expected, atol=1e-8, err_msg=form)


@pytest.mark.parametrize("samples", SAMPLES)
def test_score_statistics_of_a_gap_are_t_tests_on_its_reweighted_influence(samples):
    fits, influence = {}, []
    for label, rows in zip("ab", SAMPLES[samples], strict=True):
        fit = fits[label] = smf.logit("b1 ~ d", rows).fit(disp=0, cov_type="HC0")
        own = fit.model.score_obs(fit.params) @ np.linalg.inv(-fit.model.hessian(fit.params))
        influence.append(pd.Series(own[:, 1], rows.index))
    gap = influence[0].sub(influence[1], fill_value=0).sort_index().to_numpy()
    expected = stats.ttest_1samp(weights_of("webb", len(gap), 20, 5) * gap, 0, axis=1).statistic
    found = draws(postsel.PostSelection(fits, ["d", GAP]), "score", 20)
    assert_allclose(found[:, 2], expected, atol=1e-8)


def test_gaussian_draws_of_a_contrast_are_the_contrast_of_the_draws():
    fits = {label: ols(DATA, y, "firm") for label, y in zip("ab", ("y1", "y2"), strict=True)}
    model = postsel.PostSelection(fits, ["d", GAP])
    moves = draws(model, "gaussian", 50) * model.bse.to_numpy()
    assert_allclose(moves[:, 2], moves[:, 0] - moves[:, 1], atol=1e-10)


def test_a_fit_that_enters_only_through_a_contrast_has_a_say_in_the_scheme():
    fits = {"a": ols(DATA, "b1"), "b": smf.logit("b1 ~ d", DATA).fit(disp=0, cov_type="HC0")}
    result = postsel.PostSelection(fits, [GAP]).fit("romano-wolf", reps=99, rng=0)
    assert result.settings.bootstrap.startswith("score")
