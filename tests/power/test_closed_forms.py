"""Simulated power against formulas."""

import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.stats.power import TTestPower

from postsel import PostSelection

NORMAL = stats.norm()


def independent(count, bse=1.0, **options):
    return PostSelection.from_estimates(np.zeros(count), bse=np.ones(count) * bse, **options)


def assert_within_error(frame, column, expected):
    """Within 4.5 of the stated errors, which are themselves small."""
    error = frame[f"{column}_error"].to_numpy()
    assert np.all(np.abs(frame[column].to_numpy() - expected) <= 4.5 * error + 2e-5)
    assert np.all(error <= 0.03 * np.maximum(np.abs(expected), 0.5))


def retrodesign(shift, critical):
    """Gelman and Carlin's figures in closed form, and the coverage of the usual 95% interval."""
    above, below, z = NORMAL.sf(critical - shift), NORMAL.cdf(-critical - shift), NORMAL.isf(0.025)
    power = above + below
    size = shift * (above - below) + NORMAL.pdf(critical - shift) + NORMAL.pdf(critical + shift)
    covered = (NORMAL.cdf(z) - NORMAL.cdf(np.maximum(critical - shift, -z))).clip(0)
    return {
        "power": power,
        "exaggeration": size / power / shift,
        "wrong_sign": below / power,
        "naive_coverage": covered / power,
    }


def test_gelman_and_carlins_example():
    """An effect of 2 with a standard error of 8.1: power 0.06, sign error 0.24."""
    frame = independent(1, 8.1).power(2.0, "none", kind=None)
    for column, expected in retrodesign(2 / 8.1, NORMAL.isf(0.025)).items():
        assert_within_error(frame, column, expected)
    assert frame.loc[0, ["power", "wrong_sign"]].round(2).tolist() == [0.06, 0.24]


def test_bonferroni_under_independence_even_where_significance_is_rare():
    shifts, bse = np.array([0.1, 0.5, 1, 2, 3, 5]), np.array([1, 2, 3, 0.1, 5, 6])
    signs = np.array([1, -1, 1, -1, 1, 1])
    frame = independent(6, bse).power(signs * shifts * bse, "bonferroni", level=0.001, kind=None)
    expected = retrodesign(shifts, NORMAL.isf(0.001 / 12))
    for column, values in expected.items():
        assert_within_error(frame, column, values)
    assert frame["power"].to_numpy() == pytest.approx(expected["power"], rel=0.05)
    assert frame.attrs["any"] == pytest.approx(1 - np.prod(1 - expected["power"]), abs=0.004)


def test_any_all_and_false_findings():
    frame = independent(4).power([3, 2.5, 0, 0], "bonferroni", kind=None)
    each = retrodesign(np.array([3, 2.5]), NORMAL.isf(0.05 / 8))["power"]
    expected = {"any": 1 - np.prod(1 - each), "all": np.prod(each), "any_false": 1 - 0.9875**2}
    for name, value in expected.items():
        assert abs(frame.attrs[name] - value) < 4 * frame.attrs["simulation_error"] < 0.02


@pytest.mark.parametrize("size", [1, 0.5, 3])
@pytest.mark.parametrize(("ours", "theirs"), [("two-sided", "two-sided"), ("less", "smaller")])
def test_one_sample_t_test_at_any_size(size, ours, theirs):
    """The mean of ten observations with a standard deviation of one."""
    frame = independent(1, 10**-0.5, df=9).power(-0.6, size=size, alternative=ours, kind=None)
    assert_within_error(frame, "power", TTestPower().power(-0.6, 10 * size, 0.05, None, theirs))


def test_normal_critical_values_reject_too_often_with_few_degrees_of_freedom():
    frame = independent(1, df=4).power(0.0, use_t=False, kind=None)
    assert_within_error(frame, "power", 2 * stats.t.sf(NORMAL.isf(0.025), 4))


def test_wald_has_a_noncentral_f():
    cov, effects = 0.4 + 0.6 * np.eye(3), np.array([2.0, -1.0, 0.5])
    frame = PostSelection.from_estimates(np.zeros(3), cov, df=12).power(effects, "wald", kind=None)
    distance = effects @ np.linalg.solve(cov, effects)
    assert_within_error(frame, "power", stats.ncf.sf(stats.f.isf(0.05, 3, 12), 3, 12, distance))


def test_the_better_of_two_arms():
    frame = independent(2).power([1.0, 0.0], top=1, condition="rank", kind=None)
    assert_within_error(frame, "power", NORMAL.cdf(np.array([1, -1]) / 2**0.5))
    assert frame.attrs["all"] == frame.attrs["any"] == pytest.approx(frame["power"][0])


def test_median_length_of_one_sided_intervals():
    """The length falls as the estimate rises, so its median is that at the median estimate."""
    model, critical = independent(1), NORMAL.isf(0.05)
    median = 1.5 + NORMAL.isf(NORMAL.sf(critical - 1.5) / 2)

    def bound(share):
        def excess(mean):
            return NORMAL.logsf(median - mean) - NORMAL.logsf(critical - mean) - np.log(share)

        return optimize.brentq(excess, -50, 50)

    frame = model.power(1.5, alternative="greater", simulations=20_000)
    expected = (bound(0.975) - bound(0.025)) / (2 * NORMAL.isf(0.025))
    assert_within_error(frame, "length_ratio", expected)


def test_untested_effects_have_usual_power_and_no_selection():
    model = independent(2, families={"main": [0], "index": [1]})
    frame = model.power([2.0, 1.0], {"main": "holm", "index": "untested"}, simulations=20_000)
    row = frame.loc[[1]]
    assert_within_error(row, "power", retrodesign(1.0, NORMAL.isf(0.025))["power"])
    assert_within_error(row, "exaggeration", stats.foldnorm.mean(1.0))
    assert_within_error(row, "naive_coverage", 0.95)
    assert row["length_ratio"][1] == 1
    assert frame.attrs["all"] == pytest.approx(frame["power"][0])


def test_detectable_effects_under_bonferroni():
    bse = np.array([1.0, 0.01, 30.0])
    found = independent(3, bse).minimum_detectable(
        0.9, "bonferroni", alternative=["greater", "less", "greater"], null=[0, 0, 100], size=4
    )
    shift = NORMAL.isf(0.05 / 3) + NORMAL.ppf(0.9)
    assert (found - [0, 0, 100]).to_numpy() == pytest.approx(
        shift * bse * [1, -1, 1] / 2, rel=0.003
    )


def test_the_stated_error_is_the_spread_over_seeds_and_takes_in_the_bootstrap():
    model = PostSelection.from_estimates(np.zeros(3), 0.3 + 0.7 * np.eye(3))
    frames = [
        model.power(
            [2.5, 2, 0.2], "westfall-young", reps=499, simulations=2000, kind=None, rng=seed
        )
        for seed in range(25)
    ]
    for column in ("power", "exaggeration"):
        spread = np.std([frame[column] for frame in frames], axis=0, ddof=1)
        stated = np.mean([frame[f"{column}_error"] for frame in frames], axis=0)
        assert np.all((stated / spread > 0.65) & (stated / spread < 1.6))
