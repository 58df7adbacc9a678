"""Small runs of the studies that the manual publishes."""

import numpy as np
import pytest

from postsel import PostSelection
from tests.studies import events, interval_kinds, printed_tables, selection


def test_only_conditional_intervals_cover_a_significant_null_effect():
    results = interval_kinds.study([0.0], samples=150).loc[0.0]
    assert results.coverage["conditional"] > 0.9
    assert results.coverage["naive"] == 0
    assert (results["reported and missed"] < 0.05).all()
    assert results["median length"]["hybrid"] < results["median length"]["conditional"]


def test_superset_is_not_median_unbiased_over_varying_sets():
    too_high = events.study(250)["too high"]
    assert too_high[["equal", "individual"]].between(0.4, 0.6).all()
    assert too_high["superset"] < 0.35


@pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
def test_the_shortcut_for_any_rejection_agrees_with_the_rules():
    samples = 1.4 * np.random.default_rng(0).normal(size=(30, printed_tables.SIZE))
    models = [PostSelection.from_estimates(x, bse=np.ones_like(x)) for x in samples]
    for rule, found in printed_tables.any_rejection(samples).items():
        # The shortcut has Romano-Wolf's exact threshold, which only many draws come near.
        results = (model.fit(rule, reps=99_999, rng=0) for model in models)
        assert found.tolist() == [res.selected.any() for res in results]


def test_ignoring_the_covariance_is_harmless_only_for_separate_thresholds():
    cases = ["individual, bonferroni", "equal, bonferroni"]
    worst = printed_tables.study(20, cases, ["0.6"])["worst move"]
    assert worst.iloc[0] < 1e-6
    assert worst.iloc[1] > 1


def test_only_corrected_intervals_cover_the_best_of_many_arms():
    found = selection.best_arm(selection.ARMS["equal, at 5 s.e."], "individual", 300)
    # A coverage of 0.95 has a standard error of 0.013 here.
    assert found.coverage["uncorrected"] < 0.85
    assert found.coverage[["conditional", "hybrid"]].between(0.915, 0.985).all()
    assert found["median length"]["hybrid"] < 5.5


def test_lags_are_covered_after_a_pre_test_of_the_leads():
    found = selection.pretest(600, lag=2.5).loc["both"]
    assert abs(found.coverage - 0.9) < 4 * (0.09 / found.intervals) ** 0.5 < 0.07
