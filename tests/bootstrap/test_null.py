"""The wild bootstrap with the null imposed, against literal restricted refits."""

import itertools

import linearmodels as lm
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg

import postsel
from tests.adapters.catalogue import MODELS, linearmodels_options, reported
from tests.bootstrap.refits import each_form, row_weights
from tests.stacking.designs import as_panel, ols, pyfixest, simulate_panel

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
DATA = simulate_panel(1, firms=24, years=6).dropna()
# The weights and the absorbed effects of each model.
DESIGNS = {
    "OLS": (None, []),
    "WLS": ("w", []),
    "PanelOLS, entity": (None, ["firm"]),
    "PanelOLS, weighted two-way": ("w", ["firm", "year"]),
    "feols, three effects": ("w", ["firm", "year", "sector"]),
}


def draws(model, reps=1, weights="webb"):
    fit = model.fit("romano-wolf", bootstrap="wild-null", reps=reps, weights=weights, rng=5)
    return fit.bootstrap_tvalues.to_numpy()


def design_of(data, effects):
    dummies = [pd.get_dummies(data[each], dtype=float) for each in effects]
    return np.column_stack([data.d, data.x, np.ones(len(data)), *dummies])


def restricted_fit(outcome, design, contrast, weights):
    """Fitted values of weighted least squares among the coefficients that the contrast zeroes."""
    free = design @ linalg.null_space(np.pad(contrast, (0, design.shape[1] - len(contrast)))[None])
    root = np.sqrt(np.asarray(weights))
    return free @ np.linalg.lstsq(free * root[:, None], np.asarray(outcome) * root, rcond=1e-10)[0]


def redrawn(outcome, fitted, weights):
    return fitted + weights * (np.asarray(outcome) - fitted)


@pytest.mark.parametrize(
    ("name", "cov"),
    [("WLS", "HC3"), *itertools.product(DESIGNS, ["classical", "robust", "cluster"])],
)
def test_each_effect_is_redrawn_under_its_own_null(name, cov, monkeypatch):
    weight, effects = DESIGNS[name]
    result = MODELS[name].fit(DATA, "1", cov)
    model = postsel.PostSelection(result, ["d", "x"])
    weights, expected = row_weights(model._effects, "webb", 1, 5)[0][0], []
    for coefficient, contrast in zip("dx", np.eye(2), strict=True):
        precision = DATA[weight] if weight else np.ones(len(DATA))
        fitted = restricted_fit(DATA.y1, design_of(DATA, effects), contrast, precision)
        again = MODELS[name].fit(DATA.assign(y1=redrawn(DATA.y1, fitted, weights)), "1", cov)
        estimates, errors, _ = reported(again)
        expected.append(estimates[coefficient] / errors[coefficient])
    for form in each_form(monkeypatch, cov == "cluster"):
        found = draws(postsel.PostSelection(result, ["d", "x"]))
        assert_allclose(found, [model.tvalues, expected], atol=1e-8, err_msg=form)


@pytest.mark.parametrize("cov", ["robust", "cluster"])
def test_the_null_of_an_intercept_is_not_absorbed_by_the_effects(cov, monkeypatch):
    def fit(data):
        panel = as_panel(data).assign(const=1.0)
        model = lm.PanelOLS(panel.y1, panel[["const", "d", "x"]], entity_effects=True)
        return model.fit(**linearmodels_options(panel, cov))

    # The intercept that is reported is the mean of the effects over the rows.
    design = design_of(DATA, ["firm"])
    fitted = restricted_fit(DATA.y1, design, np.r_[0, 0, design[:, 2:].mean(0)], np.ones(len(DATA)))
    joint = postsel.PostSelection(fit(DATA), "const")._effects
    again = fit(DATA.assign(y1=redrawn(DATA.y1, fitted, row_weights(joint, "webb", 1, 5)[0][0])))
    for form in each_form(monkeypatch, cov == "cluster"):
        found = draws(postsel.PostSelection(fit(DATA), "const"))[1, 0]
        assert found == pytest.approx(again.tstats["const"], abs=1e-8), form


def test_the_null_of_one_dummy_among_many():
    def fit(outcome):
        design = pd.get_dummies(DATA.sector, dtype=float).add_prefix("s").assign(x=DATA.x)
        return sm.OLS(pd.Series(outcome, DATA.index), design).fit(cov_type="HC1")

    result = fit(DATA.y1)
    model = postsel.PostSelection(result, "s0")
    fitted = restricted_fit(DATA.y1, result.model.exog, [1.0], np.ones(len(DATA)))
    again = fit(redrawn(DATA.y1, fitted, row_weights(model._effects, "webb", 1, 5)[0][0]))
    assert draws(model)[1, 0] == pytest.approx(again.tvalues["s0"], abs=1e-9)


@pytest.mark.parametrize("cluster", [None, "firm"])
@pytest.mark.parametrize("overlap", [0, 30])
def test_the_null_of_a_gap_is_imposed_on_both_fits_together(overlap, cluster):
    frames = [DATA.iloc[: 50 + overlap], DATA.iloc[50:].assign(y1=3 * DATA.y2)]

    def build(outcomes):
        pairs = zip("ab", frames, outcomes, strict=True)
        fits = {label: ols(frame.assign(y1=y), "y1", cluster) for label, frame, y in pairs}
        return fits, postsel.PostSelection(fits, [{"gap": {("a", "d"): 1, ("b", "d"): -0.5}}])

    fits, model = build([frame.y1 for frame in frames])
    outcome = np.concatenate([frame.y1 for frame in frames])
    design = linalg.block_diag(*(design_of(frame, []) for frame in frames))
    precision = np.concatenate([np.full(int(f.nobs), f.nobs / f.ssr) for f in fits.values()])
    fitted = restricted_fit(outcome, design, [1, 0, 0, -0.5], precision)
    weights = np.hstack(row_weights(model._effects, "webb", 1, 5))[0]
    again = build(np.split(redrawn(outcome, fitted, weights), [len(frames[0])]))[1]
    assert_allclose(draws(model)[:, 0], [model.tvalues["gap"], again.tvalues["gap"]], atol=1e-9)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_enumerated_p_value_counts_the_sample_and_its_ties(alternative):
    design = pd.DataFrame({"const": 1.0, "d": DATA.z2, "x": DATA.x})
    options = {"cov_type": "cluster", "cov_kwds": {"groups": DATA.sector}}
    null, result = sm.OLS(DATA.y1, design[["const", "x"]]).fit(), sm.OLS(DATA.y1, design)
    signs = np.array(list(itertools.product([1, -1], repeat=5)))[:, DATA.sector]
    outcomes = null.fittedvalues.to_numpy() + signs * null.resid.to_numpy()
    tvalues = np.array([sm.OLS(y, design).fit(**options).tvalues["d"] for y in outcomes])
    scores = {"two-sided": np.abs(tvalues), "greater": tvalues, "less": -tvalues}[alternative]
    found = postsel.PostSelection(result.fit(**options), "d").fit(
        "romano-wolf", bootstrap="wild-null", alternative=alternative
    )
    assert_allclose(np.sort(found.bootstrap_tvalues["d"]), np.sort(tvalues), atol=1e-9)
    assert found.adjusted_pvalues["d"] == np.mean(scores >= scores[0] - 1e-9)
    assert found.settings.bootstrap == (
        "wild cluster bootstrap with the null imposed, all 32 Rademacher sign vectors"
    )


@pytest.mark.parametrize(
    ("name", "larger", "quantiles"),
    [
        ("value", 8, [1.9226119291, 5.7608351523, 7.1157950321]),
        ("capital", 44, [1.6513869186, 2.4432408849, 2.8046355591]),
    ],
)
def test_grunfelds_firms_give_the_figures_of_wildboottest(name, larger, quantiles):
    # From its WildboottestCL, type "11" with the null imposed, which counts only larger draws.
    data = sm.datasets.grunfeld.load_pandas().data
    fit = ols(data.assign(code=pd.factorize(data.firm)[0]), "invest", "code", "value + capital")
    result = postsel.PostSelection(fit, name).fit("romano-wolf", bootstrap="wild-null")
    sizes = np.sort(np.abs(result.bootstrap_tvalues[name]))
    assert_allclose(sizes[[1023, 1945, 2047]], quantiles, atol=1e-9)
    assert result.adjusted_pvalues[name] == (larger + 2) / 2048


def test_loose_demeaning_does_not_hide_the_ties():
    pf = pyfixest()
    loose = pf.MapDemeaner(fixef_tol=1e-3)
    result = pf.feols("y1 ~ d + x | firm + year", DATA, {"CRV1": "sector"}, demeaner=loose)
    model = postsel.PostSelection(result, ["d", "x"])
    found = draws(model, 32, "rademacher")
    assert_allclose(found[[0, -1]], [model.tvalues, -model.tvalues], rtol=1e-10)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: postsel.PostSelection(MODELS["Logit"].fit(DATA, "1", "cluster"), "d"), "'score'"),
        (lambda: postsel.PostSelection.from_estimates([1, 2], bse=[1, 1]), "fitted regressions"),
    ],
)
def test_it_is_refused_without_a_linear_regression(build, message):
    with pytest.raises(ValueError, match=f"'wild-null'.*{message}"):
        draws(build())
