"""The simulation error against the spread over seeds, and the draws that reps="auto" takes."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from postsel import PostSelection, PostSelectionWarning
from postsel.bootstrap.stream import DrawStream
from postsel.errors import Argument
from postsel.inference import simulation
from tests.families import equicorrelation

COLUMNS = ["conditional_estimate", "conditional_lower", "conditional_upper", "adjusted_pvalue"]


def model(*tvalues, **options):
    size = len(tvalues)
    return PostSelection.from_estimates(
        3 * np.array(tvalues), 9 * equicorrelation(size, 0.5), **options
    )


@pytest.mark.parametrize(
    ("method", "condition", "reps", "joint"),
    [
        ("rw", "equal", 4000, False),
        ("wy", "individual", 4000, True),
        ("rw", "superset", 60_000, False),
    ],
)
def test_the_error_is_the_spread_over_seeds(method, condition, reps, joint):
    family = model(3.0, 2.7, 1.0, 0.3)
    results = [family.fit(method, condition=condition, reps=reps, rng=seed) for seed in range(40)]
    frames = [res.summary_frame(0.1, joint).loc[[0, 1], COLUMNS] for res in results]
    errors = [res.simulation_error(0.1, joint) for res in results[:3]]
    ratios = np.mean(errors, axis=0) / np.std(frames, axis=0, ddof=1)
    # The spread of 40 seeds is itself off by 11%, and the mean of three errors by about as much.
    assert np.all((ratios > 0.6) & (ratios < 1.6))


def test_there_is_no_error_without_random_draws():
    rng = np.random.default_rng(0)
    groups, x = np.arange(80) % 8, rng.normal(size=80)
    fit = sm.OLS(pd.Series(x + rng.normal(size=80)), sm.add_constant(x)).fit()
    with pytest.warns(PostSelectionWarning):
        enumerated = PostSelection(fit, "x1", groups=groups).fit("rw", reps="auto")
    assert enumerated.settings.reps == 2**8
    for res in (enumerated, model(4.0, 1.0, 2.0, targets=[2]).fit(reps="auto")):
        error = res.simulation_error()
        assert error.columns.tolist() == ["estimate", "lower", "upper", "adjusted_pvalue"]
        assert error.index.equals(res.params.index)
        assert not error.empty
        assert not error.to_numpy().any()


def test_supplied_draws_have_an_error_and_cannot_be_extended():
    draws = np.random.default_rng(0).normal(size=(500, 2))
    res = model(3.0, 1.0, draws=draws).fit("rw", reps="auto")
    assert res.settings.reps == 500
    assert res.simulation_error().loc[0, "lower"] > 0.03


def test_nothing_significant_gives_no_rows():
    res = model(0.5, 1.0).fit("rw", reps="auto", rng=0)
    assert res.settings.reps == 9999
    assert res.simulation_error().shape == (0, 4)


@pytest.mark.filterwarnings("error::postsel.PostSelectionWarning")
def test_auto_extends_one_stream_until_other_seeds_agree():
    family, options = model(3.2, 0.5), {"method": "rw", "condition": "individual"}
    res = family.fit(reps="auto", rng=np.random.default_rng(0), **options)
    assert res.settings.reps > 9999
    assert res.simulation_error().loc[0, "estimate":"upper"].max() < 0.01 * 3
    again = model(3.2, 0.5).fit(reps=res.settings.reps, rng=res.seed, **options)
    pd.testing.assert_frame_equal(res.summary_frame(), again.summary_frame())
    lower = [
        family.fit(reps=res.settings.reps, rng=seed, **options).conf_int().lower[0]
        for seed in range(12)
    ]
    assert np.std(lower) < 1.5 * 0.01 * 3


def test_auto_spends_more_to_settle_significance_and_warns_once_if_it_cannot(monkeypatch):
    monkeypatch.setattr(simulation, "_FOR_DIGITS", 0)
    monkeypatch.setattr(simulation, "_FOR_SIGNIFICANCE", 1e8)
    with pytest.warns(PostSelectionWarning, match="too close to the level for 19,999") as caught:
        res = model(1.96).fit("rw", reps="auto", rng=0)
    assert res.settings.reps == 19_999 and len(caught) == 1


def test_auto_is_quiet_at_its_budget_unless_the_error_matters(monkeypatch):
    monkeypatch.setattr(simulation, "_FOR_DIGITS", 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", PostSelectionWarning)
        res = model(2.9, 0.5).fit("rw", condition="individual", reps="auto", rng=0)
    assert res.settings.reps == 9999
    assert 0.01 < res.simulation_error().loc[0, "estimate":"upper"].max() / 3 < 0.1

    near = partial(model(2.3, 0.5).fit, "rw", condition="individual", rng=0)
    with pytest.warns(PostSelectionWarning, match="stopped at 9,999 draws.*use reps=") as caught:
        near(reps="auto")
    (advice,) = (piece for piece in caught[0].message.args[0].pieces[1:] if type(piece) is Argument)
    res = near(reps=advice.value)
    figures = np.r_[res.params[0], res.conf_int().loc[0]]
    allowed = 0.05 * np.maximum(np.abs(figures - 3 * 2.3), 2 * 3)
    assert np.all(res.simulation_error().loc[0, "estimate":"upper"] < 1.3 * allowed)


def test_auto_takes_at_most_three_rounds_and_fewer_draws_of_a_larger_job(monkeypatch):
    monkeypatch.setattr(simulation, "_FOR_DIGITS", 1e9)
    rounds, first = [], DrawStream.first
    monkeypatch.setattr(DrawStream, "first", lambda *a: rounds.append(a[1]) or first(*a))
    taken = []
    for nulls in (1, 7):
        rounds.clear()
        res = model(3.0, *[0.0] * nulls).fit("rw", reps="auto", rng=0)
        assert 2 <= len(rounds) <= 3 and rounds[-1] == res.settings.reps
        taken.append(res.settings.reps)
    assert taken[1] < taken[0]


def test_the_student_pivots_error_is_the_spread_over_seeds():
    family = model(3.4, 2.9, 1.0, df=25)
    options = {"condition": "individual", "small_sample": True, "reps": 4000}
    results = [family.fit("rw", rng=seed, **options) for seed in range(40)]
    frames = [res.summary_frame(0.1).loc[[0, 1], COLUMNS] for res in results]
    ratios = np.mean([r.simulation_error(0.1) for r in results[:3]], axis=0) / np.std(
        frames, axis=0
    )
    assert np.all((ratios > 0.6) & (ratios < 1.6))


@pytest.mark.parametrize("method", ["rw", "wy"])
def test_every_seed_warns_where_seeds_disagree_on_what_is_significant(method):
    def run(tvalue, seed):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            res = model(tvalue, *[0.0] * 7).fit(method, reps=1999, rng=seed)
        warned = any("could change what is significant" in str(w.message) for w in caught)
        assert warned == ("could change the significance" in " ".join(res.settings.cautions))
        return res.selected[0], warned

    selected, warned = np.transpose([run(2.65, seed) for seed in range(30)])
    assert 0.2 < selected.mean() < 0.8 and warned.all()
    assert not any(run(tvalue, seed)[1] for tvalue in (1.8, 4.5) for seed in range(5))
