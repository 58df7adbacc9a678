"""Clusters that are too few: a covariance that is indefinite, or none at all. All simulated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import postsel
from postsel.errors import PostSelectionWarning
from tests.stacking.designs import correlation, long_regression, ols

OUTCOMES = [f"y{k}" for k in range(8)]


def two_way(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"unit": np.arange(500) // 10, "year": np.arange(500) % 10})
    data[["d", "x"]] = rng.normal(size=(500, 2))
    data[OUTCOMES] = rng.normal(size=(500, 1)) + rng.normal(size=(500, 8))
    options = {"groups": data[["unit", "year"]].to_numpy(), "use_correction": False}
    return data, [ols(data, y, cov_type="cluster", cov_kwds=options) for y in OUTCOMES]


@pytest.mark.filterwarnings("ignore:The covariance is slightly indefinite")
def test_only_a_two_way_covariance_that_cannot_be_used_is_repaired():
    repairs = 0
    for seed in range(6):
        data, fits = two_way(seed)
        raw = correlation(long_regression([(data, y) for y in OUTCOMES], ["unit", "year"]))
        errors = [fit.bse["d"] for fit in fits]
        if np.abs(raw).max() < 1 + 1e-6 and np.linalg.eigvalsh(raw)[0] > -0.2 - 0.01 * 8**0.5:
            np.testing.assert_allclose(correlation(postsel.stack(fits, "d").cov), raw, atol=1e-8)
            continue
        values, vectors = np.linalg.eigh(raw)
        clipped = correlation(vectors * np.maximum(values, 0) @ vectors.T)
        if np.abs(clipped - raw).max() > 1:
            with pytest.raises(ValueError, match="far from positive semidefinite"):
                postsel.stack(fits, "d")
            continue
        with pytest.warns(PostSelectionWarning, match="repaired"):
            stacked = postsel.stack(fits, "d")
        np.testing.assert_allclose(correlation(stacked.cov), clipped, atol=1e-8)
        np.testing.assert_allclose(stacked.bse, errors, rtol=1e-12)
        assert np.linalg.eigvalsh(correlation(stacked.cov))[0] > -1e-10
        repairs += 1
    assert 0 < repairs < 6


def test_a_repair_keeps_the_standard_error_of_a_contrast_within_a_fit():
    _, fits = two_way(0)
    with pytest.warns(PostSelectionWarning, match="repaired"):
        stacked = postsel.stack(fits, [{"gap": {"d": 1, "x": -1}}])
    np.testing.assert_allclose(stacked.bse, [fit.t_test("d - x").sd.item() for fit in fits])


@pytest.mark.parametrize("n_fits", [1, 2])
def test_two_clusters_that_leave_no_residual_are_named_as_the_cause(n_fits):
    data = two_way(0)[0].assign(state=lambda d: d.unit % 2, post=lambda d: d.year // 5)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.state}}
    fits = [smf.ols(f"{y} ~ state * post", data).fit(**options) for y in OUTCOMES[:n_fits]]
    with pytest.raises(ValueError, match="2 clusters leave no residual"):
        postsel.stack(fits, "state:post")
    finer = postsel.stack(fits, "state:post", groups="unit")
    expected = ols(data, "y0", "unit", "state * post").bse["state:post"]
    assert finer.bse.iloc[0] == pytest.approx(expected)
