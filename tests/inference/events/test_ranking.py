"""Conditioning on a ranking, against the definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from postsel import PostSelection
from tests import reference
from tests.families import SHAPES, awkward_family, correlation_of, equicorrelation
from tests.inference.student.test_pivot import by_quadrature
from tests.inference.support.test_support import assert_same_support

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
ORDERS = {"largest": lambda x: x, "smallest": lambda x: -x, "absolute": np.abs}
CONDITIONS = ["individual", "equal", "superset", "rank"]
METHODS = ["holm", "fdr_bh", "romano-wolf", "wald", "fdr_tsbky"]


def first(estimates, top, order):
    return stats.rankdata(-ORDERS[order](estimates), axis=-1) <= top


class RankedTest:
    """A literal test whose outcome is followed by the marks of the first estimates."""

    common_scale = False

    def __init__(self, test, bse, top, order):
        self.test, self.bse, self.top, self.order = test, bse, top, order

    def selected(self, x):
        return np.array([self.test.selected(x), first(x * self.bse, self.top, self.order)])

    def cuts(self, z, slope):
        a, b = z * self.bse, slope * self.bse
        meetings = [-(a[:, None] + sign * a) / (b[:, None] + sign * b) for sign in (1, -1)]
        return np.concatenate([self.test.cuts(z, slope), np.ravel(meetings)])


def event_for(condition, selected, leaders, effect):
    if condition == "superset":
        selected = selected & leaders

    def holds(outcome):
        significant, ahead = outcome
        tested = condition == "rank" or reference.event_for(condition, selected, effect)(
            significant
        )
        return tested and (ahead[effect] if condition == "individual" else (ahead == leaders).all())

    return holds


def example(seed, **options):
    rng = np.random.default_rng(seed)
    method, order = METHODS[seed % 5], list(ORDERS)[seed % 3]
    shape = "dense" if method == "wald" else rng.choice([s for s in SHAPES if s != "tied"])
    tvalues, loadings = awkward_family(rng, 6, shape)
    tvalues[-2:] = 4.5, -4.7
    correlation, bse, top = correlation_of(loadings), rng.uniform(0.5, 2, 6), rng.integers(1, 5)
    if shape == "singular":
        tvalues = loadings @ rng.normal(0, 4, 2)
    draws = rng.normal(size=(100, loadings.shape[1])) @ loadings.T
    cov = correlation * np.outer(bse, bse)
    model = PostSelection.from_estimates(tvalues * bse, cov, draws=draws, **options)
    if method == "wald":
        test = reference.WaldTest(correlation, 0.1, options.get("df", np.inf))
    else:
        df = options.get("df", np.inf)
        test = reference.literal_test(method, ["two-sided"] * 6, 0.1, draws, df=df)
    choices = {"method": method, "level": 0.1, "top": top, "order": order}
    return model, choices, RankedTest(test, bse, top, order), tvalues, correlation


@pytest.mark.parametrize("seed", range(30))
def test_supports_are_those_of_brute_force(seed):
    model, choices, literal, tvalues, correlation = example(seed)
    selected, leaders = literal.selected(tvalues)
    for condition in CONDITIONS:
        res = model.fit(condition=condition, **choices)
        assert_array_equal(res.selected, selected)
        reported = leaders if condition == "rank" else leaders & selected
        assert_array_equal(res.params.index, np.flatnonzero(reported))
        for s, found in list(res.support.items())[:2]:
            event = event_for(condition, selected, leaders, s)
            expected = reference.support(literal, tvalues, correlation[s], tvalues[s], event)
            assert_same_support(found, expected)


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("seed", [0, 1, 5])
def test_the_student_pivot_follows_the_definition(seed, condition):
    model, choices, literal, tvalues, correlation = example(seed, df=9)
    res = model.fit(condition=condition, small_sample=True, **choices)
    (selected, leaders), s = literal.selected(tvalues), res.params.index[0]
    rho, outcome = correlation[s], res._selection.tests[0].outcome

    def holds(shift, scale):
        moved = tvalues + rho * shift
        significant = outcome.rejects(moved / np.sqrt(1 - rho**2 + (rho * scale) ** 2))
        ahead = first(moved * literal.bse, literal.top, literal.order)
        if condition == "individual":
            return significant[:, s] & ahead[:, s]
        tested = {"equal": significant == selected, "superset": significant >= selected & leaders}
        return (ahead == leaders).all(axis=1) & np.all(tested.get(condition, ahead | True), axis=1)

    offsets = np.array([-5.0, 1.5])
    exact = [by_quadrature(holds, tvalues[s], tvalues[s] + offset, 9) for offset in offsets]
    assert_allclose(res._selection.pivot.log_odds(np.zeros(2, int), offsets), exact, atol=1e-4)


def test_the_best_of_independent_arms_is_truncated_at_the_runner_up():
    model = PostSelection.from_estimates([5.2, 6.0, 5.5], 4 * np.eye(3), names=list("abc"))
    res = model.fit(condition="rank", top=1)
    median = optimize.brentq(
        lambda m: stats.norm.sf(6, m, 2) / stats.norm.sf(5.5, m, 2) - 0.5, -9, 9
    )
    assert res.params.to_dict() == {"b": pytest.approx(median)}
    row = res.diagnostics().loc["b"]
    assert (row.boundary, row.set_by) == (pytest.approx(2.75), "c")


def test_each_family_is_ranked_alone():
    families = {"one": [0, 1], "other": [2, 3, 4]}
    model = PostSelection.from_estimates([5, 6, 1, -7, 9], np.eye(5), families=families)
    res = model.fit(condition="individual", top=1, order={"one": "largest", "other": "smallest"})
    assert res.params.index.tolist() == [1, 3]
    assert model.fit(top={"one": 1}).params.index.tolist() == [1, 3, 4]
    assert model.fit(top=3).summary_frame().equals(model.fit().summary_frame())


@pytest.mark.parametrize(
    ("condition", "top", "served"),
    [
        *((condition, 1, True) for condition in CONDITIONS),
        ("equal", 2, True),
        ("rank", 2, True),
        ("individual", 2, False),
        ("superset", 2, False),
    ],
)
def test_hybrid_intervals_are_served_where_the_events_exclude_one_another(condition, top, served):
    res = PostSelection.from_estimates([5.0, 5.01, 5.02], equicorrelation(3, 0.5)).fit(
        condition=condition, top=top
    )
    if served:
        assert np.ptp(res.conf_int(kind="hybrid").to_numpy(), axis=1).max() < 6.3
    else:
        with pytest.raises(ValueError, match="exclude one another"):
            res.conf_int(kind="hybrid")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"top": 1}, r"'a', 'b' tie for place 1.*top=2"),
        ({"top": 3, "order": "absolute"}, "'c', 'd' tie for place 3"),
        ({"condition": "rank"}, "top=1"),
        ({"order": "smallest"}, "without top"),
        ({"top": 0}, "at least 1"),
        ({"top": 2, "order": "best"}, "Unknown order"),
        ({"top": 2, "condition": ["a", "c"]}, "not among the 2 largest"),
    ],
)
def test_what_is_not_defined_is_refused(options, message):
    model = PostSelection.from_estimates([5, 5, 4, -4], np.eye(4), names=list("abcd"))
    with pytest.raises(ValueError, match=message):
        model.fit(**options)


def test_under_superset_the_single_best_has_its_own_event_unless_it_binds_a_target():
    estimates, cov = [5.0, 5.1, 2.5, 1.0], equicorrelation(4, 0.5)
    model = PostSelection.from_estimates(estimates, cov)
    own, superset = (model.fit(condition=name, top=1) for name in ("individual", "superset"))
    assert_allclose(superset.conf_int(kind="hybrid"), own.conf_int(kind="hybrid"))
    res = PostSelection.from_estimates(estimates, cov, targets=[3]).fit(condition="superset", top=1)
    with pytest.raises(ValueError, match="exclude one another"):
        res.conf_int(kind="hybrid")
