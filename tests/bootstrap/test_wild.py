"""The wild bootstrap against literal refits with the same weights."""

from functools import partial

import linearmodels as lm
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from postsel.bootstrap import variances
from postsel.regression import absorb as absorbed
from tests.adapters.catalogue import (
    CELLS,
    MODELS,
    linearmodels_options,
    reported,
    statsmodels_options,
)
from tests.bootstrap.refits import (
    each_form,
    multiplier_draws,
    residuals_of,
    row_weights,
    weights_of,
)
from tests.stacking.designs import as_panel, fewest_clusters, ols, simulate_panel, stack

DATA = simulate_panel(1, firms=24, years=6)
NAMES = ["d", "x"]
KIND, REPS, SEED = "webb", 2, 5
INDEPENDENT = ("classical", "robust", "HC0", "HC2", "HC3", "cluster")
# Their rows are not rows of the data; they have a test of their own.
TRANSFORMED = ("FirstDifferenceOLS", "BetweenOLS")


def refit_loop(refit, result, data, outcome, weights, names=NAMES):
    data = data.dropna(subset=outcome)
    residuals, centre = residuals_of(result), reported(result)[0][names]
    rows = []
    for draw in weights:
        redrawn = data.assign(**{outcome: data[outcome] + (draw - 1) * residuals})
        estimates, errors, _ = reported(refit(redrawn))
        rows.append((estimates[names] - centre) / errors[names])
    return np.array(rows)


def assert_every_form_gives(expected, joint, monkeypatch, kind=KIND, reps=REPS):
    for form in each_form(monkeypatch, fewest_clusters(joint) is not None):
        draws = multiplier_draws(joint, expected.shape[1], "wild", reps, kind, SEED)
        np.testing.assert_allclose(draws.tvalues, expected, atol=1e-8, err_msg=form)


@pytest.mark.parametrize(
    ("model", "cov"),
    [
        (name, cov)
        for name, cov in CELLS
        if MODELS[name].scheme == "wild" and cov in INDEPENDENT and name not in TRANSFORMED
    ],
)
def test_statistics_equal_a_refit_by_the_library(model, cov, monkeypatch):
    def fit(data):
        return MODELS[model].fit(data, "1", cov)

    result = fit(DATA)
    joint = stack(result, NAMES)
    expected = refit_loop(fit, result, DATA, "y1", row_weights(joint, KIND, REPS, SEED)[0])
    assert_every_form_gives(expected, joint, monkeypatch)


@pytest.mark.parametrize("kind", ["rademacher", "webb", "mammen", "normal"])
def test_one_weight_per_cluster_label_is_shared_by_all_fits(kind, monkeypatch):
    samples = [(DATA[DATA.firm > 110], "y1"), (DATA[DATA.firm < 160].iloc[::-1], "y2")]
    results = [ols(data, outcome, "firm") for data, outcome in samples]
    firms = np.sort(DATA.firm.unique())
    weights = pd.DataFrame(weights_of(kind, len(firms), REPS, SEED), columns=firms)
    expected = [
        refit_loop(
            lambda data, y=y: ols(data, y, "firm"),
            result,
            data,
            y,
            weights[data.dropna(subset=y).firm].to_numpy(),
        )
        for result, (data, y) in zip(results, samples, strict=True)
    ]
    assert_every_form_gives(np.hstack(expected), stack(results, NAMES), monkeypatch, kind)


@pytest.mark.parametrize("cov", ["classical", "HC3", "cluster"])
def test_fits_on_different_rows_with_and_without_effects_are_drawn_together(cov, monkeypatch):
    refits = [
        lambda data: MODELS["WLS"].fit(data, "1", cov),
        lambda data: MODELS["PanelOLS, weighted two-way"].fit(
            data, "2", cov.replace("HC3", "robust")
        ),
    ]
    samples = [DATA[DATA.year > 2000], DATA[DATA.firm < 160]]
    results = [refit(data) for refit, data in zip(refits, samples, strict=True)]
    joint = stack(results, NAMES)
    parts = zip(
        refits, results, samples, ("y1", "y2"), row_weights(joint, KIND, REPS, SEED), strict=True
    )
    assert_every_form_gives(np.hstack([refit_loop(*part) for part in parts]), joint, monkeypatch)


def two_way_fit(data, **options):
    model = lm.PanelOLS.from_formula(
        "y1 ~ 1 + d + x + EntityEffects + TimeEffects", as_panel(data), weights=as_panel(data).w
    )
    return model.fit(use_lsdv=True, **options)


@pytest.mark.parametrize("cluster", ["firm", "year", "sector"])
def test_intercept_and_slopes_under_any_nesting_of_the_effects(cluster, monkeypatch):
    def fit(data):
        return two_way_fit(data, cov_type="clustered", clusters=as_panel(data)[cluster])

    data, names = DATA.dropna(subset="y1"), ["Intercept", "d"]
    joint = stack(fit(data), names)
    expected = refit_loop(
        fit, fit(data), data, "y1", row_weights(joint, KIND, REPS, SEED)[0], names
    )
    assert_every_form_gives(expected, joint, monkeypatch)


@pytest.mark.parametrize("groups", [None, "sector", "state"])
def test_iterative_solver_for_very_many_effects_agrees_with_the_direct_one(groups, monkeypatch):
    data = DATA.dropna(subset="y1")
    joint = stack(two_way_fit(data, cov_type="robust"), NAMES, groups and as_panel(data)[groups])
    direct = multiplier_draws(joint, 2, "wild", 30, "webb", SEED).tvalues
    monkeypatch.setattr(absorbed, "_DIRECT_LIMIT", 0)
    iterated = multiplier_draws(joint, 2, "wild", 30, "webb", SEED).tvalues
    np.testing.assert_allclose(iterated, direct, atol=1e-8)


@pytest.mark.parametrize("cov", ["classical", "robust", "cluster"])
@pytest.mark.parametrize("model", TRANSFORMED)
def test_differences_and_means_are_resampled_as_the_regression_they_are(model, cov, monkeypatch):
    # Older versions of linearmodels order the periods as they first appear.
    complete = DATA.groupby("firm").y1.transform("count") == DATA.year.nunique()
    sample = DATA[complete.cummax()]
    data = as_panel(sample.dropna(subset="y1"))[["y1", "d", "x", "state"]]
    if model == "BetweenOLS":
        rows, formula = data.groupby(level=0).mean(), "d + x"
    else:
        grid = data.reindex(pd.MultiIndex.from_product(data.index.levels))
        rows, formula = grid.groupby(level=0).diff().assign(state=grid.state).dropna(), "0 + d + x"

    def fit(rows):
        options = {"cov_type": "nonrobust" if cov == "classical" else "HC1"}
        return ols(rows, "y1", "state" if cov == "cluster" else None, formula, **options)

    joint = stack(MODELS[model].fit(sample, "1", cov), NAMES)
    expected = refit_loop(fit, fit(rows), rows, "y1", row_weights(joint, KIND, REPS, SEED)[0])
    same_correction = fit(rows).bse[NAMES].to_numpy() / np.sqrt(np.diag(joint.cov))
    assert_every_form_gives(expected * same_correction, joint, monkeypatch)


def test_groups_studentise_with_the_new_clusters(monkeypatch):
    result = smf.ols("y1 ~ d + x", DATA).fit()
    joint = stack(result, NAMES, "firm")
    expected = refit_loop(
        lambda data: ols(data, "y1", "firm"),
        result,
        DATA,
        "y1",
        row_weights(joint, KIND, REPS, SEED)[0],
    )
    assert_every_form_gives(expected, joint, monkeypatch)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_collinear_controls_do_not_disturb_an_identified_effect():
    data = DATA.assign(twice=2 * DATA.x)
    redundant = ols(data, "y1", regressors="d + x + twice")
    draws = [
        multiplier_draws(stack(result), 1, "wild", 20, "webb", SEED).tvalues
        for result in (redundant, ols(data, "y1"))
    ]
    np.testing.assert_allclose(*draws, atol=1e-9)


@pytest.mark.parametrize("form", ["expanded", "residual"])
def test_draws_that_fit_exactly_give_large_finite_statistics(form, monkeypatch):
    monkeypatch.setattr(variances, "_cheapest_form", lambda *_: form)
    result = smf.ols("y ~ 1", pd.DataFrame({"y": [0.1, 0.7, 0.1, 0.7]})).fit(cov_type="HC1")
    draws = multiplier_draws(stack(result, ["Intercept"]), 1, "wild", 16, "rademacher", 0).tvalues
    # Four residuals of one size: 2 sign vectors make them all equal, 6 balance, 8 split 3 to 1.
    sizes = np.sort(np.abs(draws[:, 0]))
    np.testing.assert_allclose(sizes[:14], [0] * 6 + [1] * 8, atol=1e-9)
    assert np.all((sizes[14:] > 1e5) & np.isfinite(sizes[14:]))


def stratified_trial(n_rows, strata_sizes):
    """Simulated; the second outcome is missing on some rows and in one whole stratum."""
    rng = np.random.default_rng(2)
    stratum = rng.choice(len(strata_sizes), n_rows, p=strata_sizes / strata_sizes.sum())
    data = pd.DataFrame({"firm": stratum, "year": np.arange(n_rows), "x": rng.normal(size=n_rows)})
    data = data.assign(d=rng.integers(2, size=n_rows) * 1.0, w=rng.uniform(0.5, 2, n_rows))
    data = data.assign(other=rng.integers(6, size=n_rows), state=4 * stratum + data.year % 4)
    for outcome in ("y1", "y2", "y3"):
        data[outcome] = stratum / 5 + rng.standard_t(5, n_rows) * (1 + data.d)
    return data.assign(y2=data.y2.where((stratum != 1) & (rng.random(n_rows) > 0.1)))


@pytest.mark.parametrize("cov", ["classical", "robust", "cluster"])
@pytest.mark.parametrize("strata", ["dummies", "absorbed"])
def test_strata_of_any_size_that_outcomes_share_or_not(strata, cov, monkeypatch):
    data = stratified_trial(2300, np.array([1, 3, 3, 3, 3.2, 10, 10, 40, 90]))

    def fit(rows, outcome, effects):
        rows = rows.dropna(subset=outcome)
        if strata == "dummies":
            formula = f"{outcome} ~ d + x + " + " + ".join(f"C({each})" for each in effects)
            return smf.wls(formula, rows, weights=rows.w).fit(**statsmodels_options(rows, cov))
        rows = as_panel(rows)
        model = lm.PanelOLS(rows[outcome], rows[NAMES], other_effects=rows[effects], weights=rows.w)
        return model.fit(use_lsdv=True, **linearmodels_options(rows, cov))

    effects = {"y1": ["firm"], "y2": ["firm", "other"], "y3": ["other"]}
    refits = [partial(fit, outcome=y, effects=own) for y, own in effects.items()]
    results = [refit(data) for refit in refits]
    joint = stack(results, NAMES)
    weights = row_weights(joint, "rademacher", 1, SEED)
    parts = zip(refits, results, [data] * 3, effects, weights, strict=True)
    expected = np.hstack([refit_loop(*part) for part in parts])
    assert_every_form_gives(expected, joint, monkeypatch, "rademacher", 1)


def test_arms_without_controls_give_the_two_sample_statistics():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"arm": rng.integers(5, size=2500), "y": rng.exponential(size=2500)})
    result = smf.ols("y ~ C(arm)", data).fit(cov_type="HC2")
    joint = stack(result, list(result.params.index[1:]))
    draws = pd.DataFrame(weights_of("rademacher", 2500, 300, SEED).T * result.resid.values[:, None])
    means, errors = draws.groupby(data.arm).mean(), draws.groupby(data.arm).sem()
    expected = (means[1:] - means.loc[0]) / np.sqrt(errors[1:] ** 2 + errors.loc[0] ** 2)
    found = multiplier_draws(joint, 4, "wild", 300, "rademacher", SEED).tvalues
    np.testing.assert_allclose(found, expected.T, atol=1e-9)
