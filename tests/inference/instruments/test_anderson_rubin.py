"""The conditional Anderson-Rubin pivot against a literal grid, and the textbook interval."""

import numpy as np
import pytest
from scipy import special, stats

from postsel import PostSelection, PostSelectionWarning
from postsel.inference.named import selection_of
from tests.inference.instruments.literal import (
    OUTCOMES,
    Literal,
    holm,
    plain,
    quiet,
    simulate,
    tvalues,
    two_sided_holm,
    two_stage,
    wald,
)
from tests.studies import weak_instruments

OFFSETS = np.array([-40.0, -2.5, 1.0])
ACCEPTED = pytest.approx(0.5, abs=0.45)
NULL = np.array([0.2, -0.1, 0.3])


def first(merits, count):
    return merits >= np.sort(merits, axis=-1)[..., -count, None]


def exactly(decide):
    return lambda seen, effect: lambda b, cov: (decide(b, cov) == decide(*seen)).all(axis=-1)


def at_least(decide):
    return lambda seen, effect: lambda b, cov: (decide(b, cov) >= decide(*seen)).all(axis=-1)


def itself(decide):
    return lambda seen, effect: lambda b, cov: decide(b, cov)[:, effect]


def one_sided(b, cov):
    return holm(special.ndtr(-tvalues(b, cov, NULL) * [1, 1, -1]))


def step_up(b, cov):
    pvalues = 2 * special.ndtr(-np.abs(tvalues(b, cov)))
    ordered = np.sort(pvalues, axis=-1)
    passed = ordered <= 0.05 * np.arange(1, 4) / 3
    return pvalues <= np.max(ordered * passed, axis=-1, keepdims=True)


EVENTS = {
    "equal": ({}, exactly(two_sided_holm)),
    "superset": ({"condition": "superset"}, at_least(two_sided_holm)),
    "individual": ({"condition": "individual"}, itself(two_sided_holm)),
    "step-up": ({"method": "fdr_bh"}, exactly(step_up)),
    "one-sided, shifted": (
        {"alternative": ["greater", "greater", "less"], "null": NULL},
        exactly(one_sided),
    ),
    "wald": ({"method": "wald"}, exactly(wald)),
    "largest": ({"top": 1, "condition": "rank"}, exactly(lambda b, cov: first(b, 1))),
    "two smallest": (
        {"top": 2, "order": "smallest", "condition": "rank"},
        exactly(lambda b, cov: first(-b, 2)),
    ),
    "significant and large": (
        {"top": 2, "order": "absolute", "condition": "individual"},
        itself(lambda b, cov: first(np.abs(b), 2) & two_sided_holm(b, cov)),
    ),
}


def assert_follows(result, literal, event, rows=None, **law):
    selection, seen = selection_of(result), literal.reported(literal.W, literal.S)
    np.testing.assert_allclose(tvalues(*seen), selection.effects.tvalues, rtol=1e-7)
    assert len(selection.corrected)
    for row in rows or range(len(selection.corrected)):
        effect = selection.corrected[row]
        means = selection.effects.estimates[effect] + selection.effects.bse[effect] * OFFSETS
        expected = [literal.log_odds(effect, mu, event(seen, effect), **law) for mu in means]
        found = selection.pivot.log_odds(np.full(len(OFFSETS), row), OFFSETS)
        np.testing.assert_allclose(special.expit(found), special.expit(expected), atol=2e-3)
        np.testing.assert_allclose(found, expected, atol=0.03, rtol=2e-3)


@pytest.mark.parametrize("name", EVENTS)
@pytest.mark.parametrize("mixed", [False, True])
def test_log_odds_are_those_of_a_grid(name, mixed):
    """Mixed, the effects have two different first stages, and none."""
    data, (options, event) = simulate(1, 3.0), EVENTS[name]
    if mixed:
        data.loc[:80, "b"] = np.nan
    fits = [two_stage(data, "a"), two_stage(data, "b"), (plain if mixed else two_stage)(data, "c")]
    result = quiet(PostSelection(fits, "d"), weak_iv=True, **options)
    assert_follows(result, Literal.of(data, OUTCOMES, ["c"] if mixed else []), event)


@pytest.mark.parametrize("n_ordinary", [0, 1])
def test_wald_of_more_effects_than_directions_in_which_they_move(n_ordinary):
    data, rng, names = simulate(1, 3.0), np.random.default_rng(0), list("abcefghi")
    for name in names[3:]:
        data[name] = rng.normal(size=len(data)) + rng.normal() * (data.a - 1.5 * data.d)
    ordinary = names[len(names) - n_ordinary :]
    fits = [(plain if name in ordinary else two_stage)(data, name) for name in names]
    result = quiet(PostSelection(fits, "d"), "wald", weak_iv=True)
    literal = Literal.of(data, names, ordinary)
    assert_follows(result, literal, exactly(wald), rows=[0, 7], points=3000)


@pytest.mark.parametrize("strength", [3.0, 5.0, 10.0])
def test_bounds_are_the_hull_of_what_the_grid_accepts(strength):
    data = simulate(1, strength)
    result = quiet(PostSelection([two_stage(data, y) for y in OUTCOMES], "d"), weak_iv=True)
    literal, selection = Literal.of(data, OUTCOMES), selection_of(result)
    effect, pivot = selection.corrected[0], selection.pivot
    event = exactly(two_sided_holm)(literal.reported(literal.W, literal.S), effect)
    figures = [*result.conf_int(0.1).iloc[0], result.params.iloc[0]]
    for mu, share in zip(figures, (0.95, 0.05, 0.5), strict=True):
        found = special.expit(literal.log_odds(effect, np.clip(mu, -1e6, 1e6), event))
        assert found == (pytest.approx(share, abs=2e-3) if np.isfinite(mu) else ACCEPTED)
    offsets = np.tan(np.linspace(-1.57, 1.57, 400)) * 3
    shares = special.expit(pivot.log_odds(np.zeros(400, int), offsets))
    means = selection.effects.estimates[effect] + selection.effects.bse[effect] * offsets
    accepted = means[np.abs(shares - 0.5) < 0.45]
    assert figures[0] <= accepted.min() < accepted.max() <= figures[1]
    at_zero = special.expit(-abs(literal.log_odds(effect, 0.0, event)))
    assert result.pvalues.iloc[0] >= 2 * at_zero - 2e-3
    assert (result.pvalues.iloc[0] < 0.1) == (figures[0] > 0)


def test_a_significant_zero_is_covered_only_with_the_option():
    ((_, found),) = weak_instruments.study(75, ["F = 10"])
    # A coverage of 0.9 has a standard error of 0.025 here.
    assert found["without"] < 0.825 < found["weak_iv"] < 0.975
    assert found["warn"] > 0.9


def textbook(literal, critical):
    """The roots of ``(p - mu g)**2 = critical**2 var(p - mu g)``, if they enclose the set."""
    form = np.outer(literal.W, literal.W) - critical**2 * literal.S
    if form[1, 1] < 0:
        return [-np.inf, np.inf]
    return np.sort(np.roots([form[1, 1], -2 * form[0, 1], form[0, 0]]))


@pytest.mark.parametrize(("seed", "strength"), [(0, 2.5), (1, 5.0), (2, 30.0)])
def test_certain_selection_gives_the_textbook_interval(seed, strength):
    data = simulate(seed, strength)
    fit, literal = two_stage(data, "a"), Literal.of(data, ["a"])
    result = quiet(PostSelection(fit, "d"), top=1, condition="rank", weak_iv=True)
    expected = textbook(literal, stats.norm.isf(0.025))
    np.testing.assert_allclose(result.conf_int().iloc[0], expected, rtol=1e-5)
    assert result.params.iloc[0] == pytest.approx(fit.params["d"], rel=1e-6)


def test_an_irrelevant_instrument_bounds_nothing():
    data = simulate(0, 0.0)
    assert textbook(Literal.of(data, ["a"]), 1.96) == [-np.inf, np.inf]
    result = quiet(PostSelection(two_stage(data, "a"), "d"), top=1, condition="rank", weak_iv=True)
    with pytest.warns(PostSelectionWarning, match="Anderson-Rubin interval of 'd' is unbounded"):
        assert result.conf_int().iloc[0].tolist() == [-np.inf, np.inf]
    assert result.pvalues.iloc[0] > 0.05


def test_contrasts_targets_and_scales_over_one_first_stage():
    data = simulate(1, 4.0)
    model = PostSelection(
        [two_stage(data, y) for y in OUTCOMES],
        ["d", {"gap": {"a": 1, "b": -2}}],
        targets={"mean": {"a": 0.5, "c": 0.5}},
        scale=[2.0, 4.0, 0.5],
        groups=data["village"],
    )
    tops = np.vstack([np.eye(3), [1, -2, 0], [0.5, 0, 0.5]]) / [2.0, 4.0, 0.5]
    literal = Literal.of(data, OUTCOMES, cluster="village").mapped(tops, [0] * 5)
    event = exactly(lambda b, cov: two_sided_holm(b[..., :4], cov[..., :4, :4]))
    assert_follows(quiet(model, weak_iv=True), literal, event)


@pytest.mark.parametrize("name", ["equal", "wald", "significant and large"])
def test_small_sample_follows_the_regression_that_imposes_the_mean(name):
    data, (options, event) = simulate(1, 4.0), EVENTS[name]
    clustered = {"cov_type": "clustered", "clusters": data["village"] // 3}
    data["town"] = clustered["clusters"]
    model = PostSelection([two_stage(data, y, **clustered) for y in OUTCOMES], "d")
    result = quiet(model, weak_iv=True, small_sample=True, **options)
    selection, literal = selection_of(result), Literal.of(data, OUTCOMES, cluster="town")
    effect, effects = selection.corrected[0], selection.effects
    event = event(literal.reported(literal.W, literal.S), effect)
    df = effects.first_stages.df[effect]
    for offset in -2.0, 1.5:
        mu = effects.estimates[effect] + offset * effects.bse[effect]
        rest = data.assign(y=data[OUTCOMES[effect]] - mu * data["d"], d=data["z"])
        imposed = PostSelection(plain(rest, "y"), "d", groups=data["town"])
        cr2, most_df = imposed.cluster_diagnostics().loc["d", ["cr2_std_err", "effective_df"]]
        assert 0.7 * most_df < df <= most_df + 1e-9
        expected = literal.log_odds(effect, mu, event, df, imposed.bse["d"] / cr2, 40_000)
        found = selection.pivot.log_odds(np.zeros(1, int), np.array([offset]))
        assert found[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("small_sample", [False, True])
@pytest.mark.parametrize("options", [{}, {"method": "wald"}, {"top": 1}])
def test_perfect_take_up_is_least_squares(small_sample, options):
    data = simulate(3, 10.0, effects=(0.3, 0.35, 0.0)).assign(d=lambda data: data.z * 1.0)
    fits = [two_stage(data, "a"), plain(data, "b"), two_stage(data, "c")]
    options = options | {"small_sample": small_sample, "condition": "superset"}
    found = quiet(PostSelection(fits, "d"), weak_iv=True, **options).summary_frame()
    expected = quiet(PostSelection([plain(data, y) for y in OUTCOMES], "d"), **options)
    columns = found.filter(like="conditional").columns
    assert found["selected"].any()
    np.testing.assert_allclose(found[columns], expected.summary_frame()[columns], atol=2e-5)
