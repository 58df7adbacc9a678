"""Simulated power against a loop of real fits, and detectable effects against power."""

import numpy as np
import pytest
from scipy import stats

from postsel import PostSelection, StepDown
from postsel.power.frames import read_design
from postsel.power.lengths import length_ratios
from postsel.rules import PROCEDURES

BSE = np.array([1.0, 2.0, 0.5, 1.0])
COV = (0.4 + 0.6 * np.eye(4)) * np.outer(BSE, BSE)
TRUE = np.array([2.8, 2.2, -1.5, 0.0]) * BSE
TWO = {"families": {"a": [0, 1], "b": [2, 3]}}
CUSTOM = StepDown(lambda remaining, level: stats.norm.isf(level / 2 / len(remaining)))
EXACT = [
    *(({}, {"method": name}) for name, rule in PROCEDURES.items() if not rule.needs_draws),
    ({}, {"method": CUSTOM}),
    ({}, {"condition": "superset", "alternative": ["greater", "two-sided", "less", "less"]}),
    ({}, {"null": [1, -1, 0.2, 0], "top": 2, "condition": "individual"}),
    ({}, {"top": 1, "order": "absolute", "condition": "rank", "kind": "hybrid"}),
    ({"targets": {"sum": {0: 1, 1: 1}}}, {"kind": "hybrid"}),
    ({"df": [8, 8, 30, np.inf]}, {"method": "fdr_bh"}),
    ({"df": 12}, {"small_sample": True, "condition": "individual"}),
    (TWO, {"method": {"a": "wald", "b": "holm"}, "level": {"a": 0.01, "b": 0.2}}),
    (TWO, {"method": {"a": "fdr_bh", "b": "untested"}}),
]


def fitted(estimates, cov, given, options):
    """Which effects a real fit corrects, and their intervals' lengths over the usual ones."""
    options = dict(options)
    kind = options.pop("kind", "conditional")
    result = PostSelection.from_estimates(estimates, cov, **given).fit(**options)
    frame = result.summary_frame(kind=kind).iloc[:4]
    ratios = (frame[f"{kind}_upper"] - frame[f"{kind}_lower"]) / (frame["upper"] - frame["lower"])
    return ratios.where(frame["tested"]).to_numpy()


@pytest.mark.parametrize(("given", "options"), EXACT)
def test_each_simulated_study_has_the_findings_and_lengths_of_its_fit(given, options):
    model = PostSelection.from_estimates(np.zeros(4), COV, **given)
    design = read_design(model._effects, simulations=1000, **options).at(1.0)
    batch, shifts = design.batch(1), (TRUE - design.null) / BSE
    studies = batch.studies.take(np.arange(3 if "small_sample" in options else 8))
    found = batch.finds(shifts, studies) & ~design.untested
    intervals, ours = design.intervals.apply(batch.selection), np.full(found.shape, np.nan)
    for effect, rows in enumerate(found.T):
        chosen = [(effect, studies.take(rows))]
        ours[rows, effect] = length_ratios(batch, intervals, shifts, chosen)[0]
    theirs = [
        fitted(TRUE + BSE * errors, COV * np.outer(spreads, spreads), given, options)
        for errors, spreads in zip(*studies, strict=True)
    ]
    assert found.any()
    # Each fit simulates a hybrid's band anew.
    np.testing.assert_allclose(ours, theirs, rtol=0.02 if "kind" in options else 1e-6)


@pytest.mark.parametrize("method", ["romano-wolf", "westfall-young"])
def test_resampling_rules_agree_with_a_loop_of_fits(method):
    rng, count = np.random.default_rng(0), 300
    estimates, ratios = rng.multivariate_normal(TRUE, COV, count), np.full((count, 4), np.nan)
    options = {"reps": 999, "condition": "individual"}
    for seed, (own, row) in enumerate(zip(estimates, ratios, strict=True)):
        result = PostSelection.from_estimates(own, COV).fit(method, rng=seed, **options)
        row[result.selected] = np.diff(result.conf_int())[:, 0] / (3.92 * BSE[result.selected])
    frame = PostSelection.from_estimates(np.zeros(4), COV).power(TRUE, method, **options)
    for effect, ours in frame.iterrows():
        found = ~np.isnan(ratios[:, effect])
        assert stats.binomtest(int(found.sum()), count, ours["power"]).pvalue > 1e-3
        shorter = int(np.sum(ratios[:, effect] < ours["length_ratio"]))
        assert stats.binomtest(shorter, int(found.sum())).pvalue > 1e-3
        if TRUE[effect]:
            sizes = np.abs(estimates[found, effect] / TRUE[effect])
            assert stats.ttest_1samp(sizes, ours["exaggeration"]).pvalue > 1e-3


def test_separate_outcomes_have_separate_standard_errors():
    """Against literal t-tests on simulated samples of six, where the difference shows most."""
    rng, cov = np.random.default_rng(0), 0.3 + 0.7 * np.eye(8)
    samples = rng.multivariate_normal(np.ones(8), cov, (20_000, 6))
    found = stats.ttest_1samp(samples, 0, axis=1).pvalue < 0.05 / 8
    model = PostSelection.from_estimates(np.zeros(8), cov / 6, df=5)
    frame = model.power(1.0, "bonferroni", kind=None)
    assert frame.attrs["any"] == pytest.approx(found.any(axis=1).mean(), abs=0.015)
    assert frame["power"].mean() == pytest.approx(found.mean(), abs=0.005)


@pytest.mark.parametrize("others", ["zero", "equal"])
@pytest.mark.parametrize(
    ("given", "options"),
    [
        ({"df": 6}, {"method": "fdr_bh", "size": 2}),
        ({}, {"method": "romano-wolf", "null": 1.0, "alternative": "less", "reps": 1999}),
        (TWO, {"method": {"a": "wald", "b": "untested"}}),
    ],
)
def test_a_detectable_effect_has_the_power_that_was_asked_for(given, options, others):
    model = PostSelection.from_estimates(np.zeros(4), COV, **given)
    found = model.minimum_detectable(0.7, others=others, simulations=40_000, **options)
    null = options.get("null", 0.0)
    for effect in (1, 2):
        sizes = BSE / BSE[effect] if others == "equal" else np.arange(4) == effect
        true = null + (found[effect] - null) * sizes
        frame = model.power(true, kind=None, rng=1, simulations=40_000, **options)
        assert frame["power"][effect] == pytest.approx(0.7, abs=0.012)
