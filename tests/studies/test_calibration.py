"""The calibration study agrees with the real pipeline, and shows what the manual says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from postsel.inference.named import selection_of
from tests.studies import calibration

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")


@pytest.mark.parametrize(
    "name",
    [
        "OLS, 10 unequal",
        "panel, 20 unequal",
        "logit, 20 unequal",
        "IV, 20 unequal",
        "take-up, F = 10",
        "trial, 500, skewed, 20%, classical",
        "trial, 500, rare, 20%, logit",
        "weighted states, effect 1",
        "50 pairs",
    ],
)
def test_the_arrays_pass_over_just_the_samples_without_a_finding(name):
    batch, _, usable, tvalues = calibration.draw_batch(
        calibration.CELLS[name], np.random.default_rng(0)
    )
    first = batch.model(usable[0])
    wanted = calibration.may_find(first, tvalues, resampled=False)
    order, passed = np.abs(tvalues).max(axis=1).argsort(), np.count_nonzero(~wanted)
    for place, found in (order[passed - 1], False), (order[passed], True):
        model = batch.model(usable[place])
        assert_allclose(model.tvalues / tvalues[place], first.tvalues / tvalues[0], rtol=1e-5)
        assert model.fit(level=calibration.LEVEL).selected.any() == wanted[place] == found


@pytest.mark.parametrize("option", ["default", "small_sample", "weak_iv"])
def test_the_pivot_accepts_what_the_interval_holds(option):
    cell = calibration.CELLS["IV, 100 equal"]._replace(effect=3.0)
    batch, *_ = calibration.draw_batch(cell, np.random.default_rng(0))
    best = batch.statistics()[0][:, 0].argmax()
    result = batch.model(best).fit(condition="individual", **calibration.OPTIONS[option])
    lower, upper = result.conf_int(0.1).iloc[0]
    step = (upper - lower) / 100
    values = [lower - step, lower + step, upper - step, upper + step]
    found = [calibration.covers(selection_of(result), value)[0] for value in values]
    assert found == [False, True, True, False]


def test_ten_unequal_clusters_always_warn_and_only_the_student_pivot_covers():
    default, student = calibration.run_cell("OLS, 10 unequal", 100).to_dict("records")
    assert default["coverage"] < 0.7 and default["findings warn"] == 1
    assert student["coverage"] > 0.88
