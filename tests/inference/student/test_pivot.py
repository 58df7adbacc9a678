"""The Student pivot against its definition, the selective t-test, and the Gaussian limit."""

import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from postsel import Permutation, PostSelection
from postsel.inference.pivots.student_law import log_tail
from tests.families import SHAPES, awkward_family, correlation_of, equicorrelation, rejects

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
RULES = ["holm", "fdr_bh", "none", "romano-wolf", "westfall-young", "fdr_tsbky"]
EVENTS = ["equal", "superset", "individual"]


@pytest.mark.parametrize("df", [1, 2.5, 30, 4000])
def test_tails_keep_their_digits_far_beyond_underflow(df):
    tvalues = np.array([0.0, 0.7, 29.9, 30.1, 80, 1e3, 1e8])
    with mpmath.workdps(40):
        shares = [df / (df + mpmath.mpf(t) ** 2) for t in tvalues]
        exact = [
            mpmath.log(mpmath.betainc(df / 2, 0.5, 0, x, regularized=True) / 2) for x in shares
        ]
    found = log_tail(np.arcsinh(tvalues / np.sqrt(df)), np.array(df, dtype=float))
    assert_allclose(found, np.array(exact, dtype=float), rtol=1e-9)


def selective_t(mean, tvalue, critical, df, two_sided):
    """P(T <= observed | significant). With T = sqrt(df) tan(angle), each side is an arc."""
    observed = np.arctan((tvalue - mean) / np.sqrt(df))
    tilt = np.arctan(critical / np.sqrt(df))
    shift = np.arcsin(np.clip(mean * np.cos(observed) * np.cos(tilt) / np.sqrt(df), -1, 1))
    arcs = [(tilt - shift, tilt + shift + np.pi)]
    arcs += [(-tilt + shift - np.pi, -tilt - shift)] * two_sided
    arcs = np.concatenate([np.array(arcs) + 2 * np.pi * turn for turn in (-1, 0, 1)])

    def mass(limit):
        ends = np.sqrt(df) * np.tan(np.clip(arcs, -np.pi / 2, limit))
        return np.sum(np.diff(stats.t.cdf(ends, df)))

    return mass(observed) / mass(np.pi / 2)


@pytest.mark.parametrize(
    ("tvalue", "df", "alternative"),
    [(2.4, 9, "two-sided"), (3.0, 4, "two-sided"), (2.1, 59, "two-sided"), (3.2, 12, "greater")],
)
def test_one_effect_is_the_selective_t_test(tvalue, df, alternative):
    model = PostSelection.from_estimates([2 * tvalue], bse=[2.0], df=df)
    res = model.fit(alternative=alternative, small_sample=True)
    two_sided = alternative == "two-sided"
    law = tvalue, stats.t.isf(0.05 / (1 + two_sided), df), df, two_sided
    exact = [
        optimize.brentq(lambda mean, p=p: selective_t(mean, *law) - p, -8, 12)
        for p in (0.5, 0.95, 0.05)
    ]
    assert_allclose([res.params[0], *res.conf_int(0.1).iloc[0]], 2 * np.array(exact), atol=1e-4)
    if two_sided:
        assert res.pvalues[0] == pytest.approx(2 * stats.t.sf(tvalue, df) / 0.05, rel=1e-5)


def test_of_several_medians_the_estimate_is_the_nearest_to_the_raw_one():
    law = 3.5, stats.t.isf(0.025, 4), 4, True
    assert selective_t(1.0, *law) > 0.5 > selective_t(2.0, *law)
    assert selective_t(3.5, *law) == pytest.approx(0.5)
    res = PostSelection.from_estimates([3.5], bse=[1.0], df=4).fit(small_sample=True)
    assert res.params[0] == pytest.approx(3.5, abs=1e-4)


def test_a_one_sided_interval_is_unbounded_exactly_when_the_limit_says():
    """Far below zero the p-value tends to (critical / t) ** df."""
    edge = stats.t.isf(0.05, 6) * 20 ** (1 / 6)
    for tvalue, bounded in ((0.999 * edge, False), (1.001 * edge, True)):
        model = PostSelection.from_estimates([tvalue], bse=[1.0], df=6)
        res = model.fit(alternative="greater", small_sample=True)
        assert np.isfinite(res.conf_int(0.1).iloc[0]).tolist() == [bounded, True]


def by_quadrature(holds, tvalue, mean, df, ratio=1.0):
    """The log-odds from a fine grid of T; ``holds`` takes a shift and an error's scale."""
    observed = ratio * (tvalue - mean)

    def event(t):
        scale = np.sqrt((df + observed**2) / (df + t**2))
        return holds((mean + t * scale / ratio - tvalue)[:, None], scale[:, None])

    sides = []
    for sign in (-1, 1):
        grid = np.sinh(np.arcsinh(observed) + sign * np.sinh(np.linspace(0, 3.2, 4001)))
        changes = np.flatnonzero(np.diff(event(grid)))
        finer = np.linspace(grid[changes], grid[changes + 1], 2000)
        grid = np.union1d(grid, finer)
        middle = (grid[1:] + grid[:-1]) / 2
        masses = np.where(
            middle < 0, np.diff(stats.t.cdf(grid, df)), -np.diff(stats.t.sf(grid, df))
        )
        sides.append(masses @ event(middle))
    return np.log(sides[0] / sides[1])


def event_of(res, row):
    """The definition: the user's test on the moved statistics gives the event."""
    selection = res._selection
    effects, size, own = selection.effects, selection.effects.n_tested, selection.reported[row]
    rho = effects.cov[own, :size] / effects.bse[own] / effects.bse[:size]
    event = res.settings.condition
    required = np.arange(size) == own if event == "individual" else res.selected.to_numpy()

    def holds(shift, scale):
        moved = (effects.tvalues[:size] + rho * shift) / np.sqrt(1 - rho**2 + (rho * scale) ** 2)
        rejected = rejects(res, moved)
        return (rejected == required if event == "equal" else rejected >= required).all(1)

    return holds


def random_result(seed):
    """Every rule, event and kind of correlation in turn, with a target and mixed sides and df."""
    rng = np.random.default_rng(seed)
    tvalues, loadings = awkward_family(rng, 5, SHAPES[(seed + seed // 6) % 6])
    tvalues[0] = np.copysign(4.6, tvalues[0])
    df = rng.choice([4, 9, 40], size=5 if seed % 2 else None)
    event = EVENTS[seed // 6 % 3]
    size = 5 if event == "individual" else 4
    model = PostSelection.from_estimates(
        tvalues,
        correlation_of(loadings),
        df=df,
        targets=None if size == 5 else [4],
        families={"one": [0, 2], "other": [1, *range(3, size)]} if seed % 5 == 0 else None,
    )
    sides = np.where(rng.random(5) < 0.7, "two-sided", np.where(tvalues > 0, "greater", "less"))
    options = {"alternative": sides[:size].tolist(), "condition": event, "level": 0.1}
    return model.fit(RULES[seed % 6], small_sample=True, reps=499, rng=seed, **options)


@pytest.mark.parametrize("seed", range(18))
def test_log_odds_follow_the_definition(seed):
    res = random_result(seed)
    selection, pivot = res._selection, res._selection.pivot
    for row in (0, len(selection.reported) - 1):
        own, offsets = selection.reported[row], np.array([-9.0, -1.5, 2.5])
        tvalue, df = selection.effects.tvalues[own], selection.effects.df[own]
        exact = [by_quadrature(event_of(res, row), tvalue, tvalue + o, df) for o in offsets]
        assert_allclose(pivot.log_odds(np.full(3, row), offsets), exact, atol=1e-4)


def assert_within_a_thousandth(res, row, df, ratio=1.0):
    """The definition's log-odds cross their level within 0.001 standard errors of each figure."""
    frame = res.summary_frame(0.1).loc[res.params.index[row]]
    levels = {"estimate": 0.5, "lower": 0.95, "upper": 0.05}
    for name, level in levels.items():
        if np.isfinite(figure := frame[f"conditional_{name}"] / frame.std_err):
            before, after = (
                by_quadrature(event_of(res, row), frame.tvalue, figure + step, df, ratio)
                for step in (-1e-3, 1e-3)
            )
            assert before > special.logit(level) > after, (name, figure)


@pytest.mark.parametrize("seed", range(18))
def test_figures_are_within_a_thousandth_of_a_standard_error(seed):
    res = random_result(seed)
    assert_within_a_thousandth(res, 0, res._selection.effects.df[res._selection.reported[0]])


@pytest.mark.parametrize("event", ["equal", "individual"])
@pytest.mark.parametrize("draws", ["wild", "wild-null", Permutation("d")])
def test_regressions_use_their_cr2_errors_and_degrees_of_freedom(draws, event):
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(20), 5)
    exog = pd.DataFrame({"const": 1.0, "d": 1.0 * (cluster < 7)})
    outcomes = rng.normal(size=(3, 100)) + rng.normal(size=100) + np.outer([1.5, 1, 0], exog.d)
    fits = {name: sm.OLS(y, exog).fit() for name, y in zip("abc", outcomes, strict=True)}
    model = PostSelection(fits, "d", groups=cluster)
    res = model.fit(
        "romano-wolf", condition=event, bootstrap=draws, reps=499, rng=0, small_sample=True
    )
    df, error = model.cluster_diagnostics().loc["a", ["effective_df", "cr2_std_err"]]
    assert_within_a_thousandth(res, 0, df, res.summary_frame().std_err["a"] / error)


@pytest.mark.parametrize("seed", range(0, 18, 2))
def test_intervals_hold_every_accepted_value_and_agree_with_pvalues(seed):
    res = random_result(seed)
    selection, pivot = res._selection, res._selection.pivot
    tvalues, (lower, upper) = (
        selection.effects.tvalues[selection.reported],
        res.conf_int(0.1).T.values,
    )
    assert np.all((lower <= res.params) & (res.params <= upper))
    offsets = np.sinh(np.linspace(-9, 9, 200))
    for row, tvalue in enumerate(tvalues):
        log_odds = pivot.log_odds(np.full(len(offsets), row), offsets, 1e-4)
        accepted = tvalue + offsets[np.abs(log_odds) < special.logit(0.95) - 1e-3]
        assert np.all((lower[row] <= accepted) & (accepted <= upper[row]))
    two_sided = selection.options.nulls.two_sided[selection.reported]
    for row in np.flatnonzero(two_sided & res.pvalues.between(1e-4, 0.45))[:1]:
        for factor in (0.999, 1.001):
            ends = res.conf_int(factor * res.pvalues.iloc[row]).iloc[row]
            assert (ends.lower > 0 or ends.upper < 0) == (factor > 1)


@pytest.mark.parametrize("tvalues", [[3.0, 1.0, -2.0, 0.5], [0.4, 1.0, -0.3, 1.5]])
def test_a_wald_test_sees_the_whole_covariance_move(tvalues):
    cov, tvalues = equicorrelation(4, 0.4), np.array(tvalues)
    res = PostSelection.from_estimates(tvalues, cov, df=11, targets=[3]).fit(
        "wald", small_sample=True
    )
    pivot, critical = res._selection.pivot, 3 * stats.f.isf(0.05, 3, 11)
    for row, own in enumerate(res._selection.reported):

        def holds(shift, scale, rho=cov[own, :3]):
            moved = (tvalues[:3] + rho * shift)[..., None]
            covs = cov[:3, :3] + np.outer(rho, rho) * (np.maximum(scale, 1e-5)[..., None] ** 2 - 1)
            wald = np.sum(moved * np.linalg.solve(covs, moved), axis=(1, 2))
            return (wald >= critical) == res.selected[0]

        exact = [by_quadrature(holds, tvalues[own], tvalues[own] + o, 11) for o in (-6, 3)]
        assert_allclose(pivot.log_odds(np.full(2, row), np.array([-6.0, 3])), exact, atol=1e-4)


@pytest.mark.parametrize("event", EVENTS)
@pytest.mark.parametrize("method", ["holm", "wald"])
def test_many_degrees_of_freedom_give_the_gaussian_figures(method, event):
    model = PostSelection.from_estimates([3.6, -2.9, 1.0], equicorrelation(3, 0.3), df=1e9)
    gaussian, student = (model.fit(method, condition=event, small_sample=s) for s in (False, True))
    for joint in (False, True):
        expected, found = (
            r.summary_frame(joint=joint).filter(like="conditional") for r in (gaussian, student)
        )
        assert_allclose(found, expected, atol=1e-3)
