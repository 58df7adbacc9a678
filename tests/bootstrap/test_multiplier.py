"""Weights, the score bootstrap, the choice of scheme, and what the draws must not depend on."""

import contextlib
import itertools
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels import PanelOLS
from scipy import stats

from postsel.adapters import open_fits
from postsel.bootstrap.multiplier import choose_scheme, studentise
from postsel.bootstrap.weights import WEIGHTS
from postsel.effects.stacking.joint import stack_fits
from tests.adapters.catalogue import MODELS
from tests.bootstrap.refits import multiplier_draws, weights_of
from tests.stacking.designs import ols, simulate_panel, stack

DATA = simulate_panel(2)


def draw(joint, scheme="wild", reps=40, weights="rademacher", n_jobs=None):
    return multiplier_draws(joint, len(joint.estimates), scheme, reps, weights, 3, n_jobs).tvalues


@pytest.mark.parametrize(
    ("kind", "third", "fourth"),
    [("rademacher", 0, 1), ("webb", 0, 7 / 6), ("mammen", 1, 2), ("normal", 0, 3)],
)
def test_weights_have_their_textbook_moments_and_are_independent(kind, third, fourth):
    weights = weights_of(kind, 203, 2048, 0)
    assert weights.shape == (2048, 203)
    for power, expected in enumerate([0, 1, third, fourth], start=1):
        values = weights.ravel() ** power
        assert abs(values.mean() - expected) <= 4 * values.std() / np.sqrt(values.size)
    assert np.abs(np.corrcoef(weights.T) - np.eye(203)).max() < 5.5 / np.sqrt(2048)
    assert len(np.unique(weights, axis=0)) == 2048


def test_few_clusters_use_every_sign_vector_once():
    weights = weights_of("rademacher", 11, 2048, None)
    assert sorted(map(tuple, weights)) == list(itertools.product([-1, 1], repeat=11))
    joint = stack(ols(DATA, "y1", "sector"))
    full = multiplier_draws(joint, 1, "wild", 32, "rademacher", 1)
    assert (full.tvalues.shape, full.seed) == ((32, 1), None)
    assert full.description == "wild cluster bootstrap, all 32 Rademacher sign vectors"
    assert multiplier_draws(joint, 1, "wild", 31, "rademacher", 1).seed == 1
    assert len(multiplier_draws(joint, 1, "wild", 99, "webb", 1).tvalues) == 99


@pytest.mark.parametrize("kind", WEIGHTS)
def test_score_statistics_are_t_tests_on_reweighted_influence(kind):
    data = DATA.dropna(subset="b1")
    result = smf.logit("b1 ~ d + x", data).fit(disp=0)
    design, chance = result.model.exog, result.predict()
    information = design.T @ (design * (chance * (1 - chance))[:, None])
    influence = np.linalg.solve(information, design.T * (data.b1 - chance).to_numpy())[1]
    sums = pd.Series(influence).groupby(data.firm.to_numpy()).sum().to_numpy()
    expected = stats.ttest_1samp(weights_of(kind, len(sums), 40, 3) * sums, 0, axis=1)
    found = draw(stack(result, groups="firm"), "score", weights=kind)
    np.testing.assert_allclose(found[:, 0], expected.statistic, atol=1e-9)


def test_zero_over_zero_is_zero():
    found = studentise(np.array([1e-17, 0.0, -1.0, 2.0]), np.array([-1e-17, 0.0, -1e-17, 4.0]))
    np.testing.assert_array_equal(found, [0, 0, -1e6, 1])


@pytest.mark.parametrize("cov", ["robust", "cluster"])
@pytest.mark.parametrize(
    "model", ["WLS", "Logit", "PanelOLS, weighted two-way", "IV2SLS", "feols, three effects"]
)
def test_draws_depend_on_neither_the_order_of_rows_nor_of_fits(model, cov):
    def fits(first, second):
        return [MODELS[model].fit(first, "1", cov), MODELS[model].fit(second, "2", cov)]

    shuffled = fits(DATA.sample(frac=1, random_state=0), DATA.sample(frac=1, random_state=1))
    scheme = MODELS[model].scheme
    np.testing.assert_allclose(
        draw(stack(shuffled[::-1]), scheme)[:, ::-1],
        draw(stack(fits(DATA, DATA)), scheme),
        atol=1e-7,
    )


def test_draws_for_arrays_depend_on_neither_row_order_nor_units():
    def fits(data, unit):
        design = sm.add_constant(data[["d", "x"]].to_numpy())
        outcomes = data.y1.to_numpy() * unit, data.b2.to_numpy()
        return stack([sm.OLS(y, design, missing="drop").fit() for y in outcomes], ["x1"])

    np.testing.assert_allclose(draw(fits(DATA[::-1], 1000)), draw(fits(DATA, 1)), atol=1e-9)


def test_libraries_give_the_same_draws_for_the_same_regression():
    expected = draw(stack([MODELS["OLS"].fit(DATA, n, "cluster") for n in "12"]))
    mixed = [
        MODELS["IV2SLS without instruments"].fit(DATA, "1", "cluster"),
        ols(DATA, "y2", "state"),
    ]
    np.testing.assert_allclose(draw(stack(mixed)), expected, atol=1e-9)


def test_untested_effects_change_nothing():
    fits = open_fits([ols(DATA[DATA.firm > 130], "y1", "firm"), ols(DATA, "y2", "firm")])
    alone = draw(stack_fits(fits, [(0, "d")]))
    beside = stack_fits(fits, [(0, "d"), (1, "d"), (0, "x")])
    found = multiplier_draws(beside, 1, "wild", 40, "rademacher", 3).tvalues
    np.testing.assert_allclose(found, alone, atol=1e-12)


def test_effects_may_be_wanted_in_any_order():
    fits = open_fits([ols(DATA, "y1", "firm"), ols(DATA, "y1"), ols(DATA, "y2", "firm")])
    wanted, order = [(0, "d"), (0, "x"), (2, "d"), (2, "x")], [3, 0, 2, 1]
    plain, mixed = stack_fits(fits, wanted), stack_fits(fits, [wanted[i] for i in order])
    np.testing.assert_allclose(mixed.cov, plain.cov[np.ix_(order, order)], rtol=1e-12)
    np.testing.assert_allclose(draw(mixed), draw(plain)[:, order], atol=1e-12)


@pytest.mark.parametrize("backend", ["threading", None], ids=["threads", "default processes"])
def test_workers_do_not_change_the_draws(backend):
    joblib = pytest.importorskip("joblib", reason="the parallel extra is not installed")
    joint = stack([ols(DATA, "y1", "firm"), ols(DATA, "y2", "firm")])
    with joblib.parallel_config(backend) if backend else contextlib.nullcontext():
        np.testing.assert_array_equal(draw(joint, reps=3000, n_jobs=2), draw(joint, reps=3000))


@pytest.mark.parametrize("count", [1, 2])
def test_later_changes_to_the_users_objects_do_not_reach_the_draws(count):
    data = DATA.dropna()
    design, outcome = np.array(data[["w", "d"]]), np.array(data.y1)
    groups = np.array(data.firm)
    results = [
        sm.OLS(outcome, design).fit(cov_type="cluster", cov_kwds={"groups": groups})
        for _ in range(count)
    ]
    expected, joint = draw(stack(results, ["x2"])), stack(results, ["x2"])
    design[:], outcome[:], groups[:] = 0, 0, 0
    results[0].remove_data()
    np.testing.assert_array_equal(draw(joint), expected)
    np.testing.assert_array_equal(draw(pickle.loads(pickle.dumps(joint))), expected)


@pytest.mark.parametrize(
    ("model", "cov", "scheme", "message"),
    [
        ("Logit", "cluster", "wild", "'b1' is not a least-squares.*'score'"),
        ("RandomEffects", "cluster", "wild", "not a least-squares"),
        ("OLS", "HAC", "score", "dependence over time.*'gaussian'"),
        ("OLS", "two-way", "wild", "two-way clusters.*'gaussian'"),
    ],
)
def test_a_scheme_that_does_not_apply_is_refused_with_one_that_does(model, cov, scheme, message):
    joint = stack(MODELS[model].fit(DATA, "1", cov))
    with pytest.raises(ValueError, match=message):
        choose_scheme(joint, scheme)
    assert choose_scheme(joint, "gaussian") == "gaussian"


def test_too_many_draws_are_refused_with_their_size():
    with pytest.raises(MemoryError, match=r"160,000\.0 GB"):
        draw(stack(ols(DATA, "y1")), reps=10**13)


def test_memory_grows_with_neither_rows_times_draws_nor_rows_times_dummies():
    rng = np.random.default_rng(0)
    n, reps = 12_000, 1000
    index = pd.MultiIndex.from_product([range(n // 4), range(4)])
    data = pd.DataFrame(rng.normal(size=(n, 2)), index, ["y", "d"])

    joint = stack(PanelOLS(data.y, data[["d"]], entity_effects=True).fit(cov_type="robust"))
    tracemalloc.start()
    tvalues = draw(joint, reps=reps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * reps
    assert tvalues.std() == pytest.approx(1, abs=0.08)
