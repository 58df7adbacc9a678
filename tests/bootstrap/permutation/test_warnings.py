"""When randomisation inference warns of the design, in simulated trials."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import postsel
from postsel.bootstrap.record import Draws
from postsel.bootstrap.source import warn_if_too_coarse
from tests.bootstrap.permutation.trials import draws, ols, trial


def heard(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return action(), " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("treated", "right", "warns"),
    [((4, 10, 16), "", True), ((4, 10, 16), "+ C(stratum)", False), ((6, 6, 6), "", False)],
)
def test_strata_with_unequal_shares_must_be_controlled_for(treated, right, warns):
    data = trial(["b" * count + "a" * (20 - count) for count in treated])
    model = postsel.PostSelection(ols(f"y1 ~ treat {right}", data), "treat")
    assert (
        "differs between the strata" in heard(lambda: draws(model, strata="stratum"))[1]
    ) == warns


def test_an_exact_test_with_few_values_that_can_reject_does_not_warn():
    data = pd.DataFrame({"treat": [1] * 7 + [0] * 7, "y": [1] * 6 + [0, 1] + [0] * 6})
    model = postsel.PostSelection(ols("y ~ treat", data), "treat")
    result, text = heard(lambda: model.fit("romano-wolf", bootstrap=postsel.Permutation("treat")))
    assert result.adjusted_pvalues["treat"] == pytest.approx(
        stats.fisher_exact([[6, 1], [1, 6]])[1]
    )
    assert "distinct values" not in text


def test_one_side_of_five_clusters_can_reject_where_two_cannot():
    signs = 1 - 2.0 * (np.arange(32)[:, None] >> np.arange(5) & 1)
    made = Draws(signs @ np.ones((5, 1)), "wild-null", enumerated=True)
    assert "distinct values" in heard(lambda: warn_if_too_coarse(made, 0.05))[1]
    assert heard(lambda: warn_if_too_coarse(made, 0.05, np.array([-1.0])))[1] == ""
