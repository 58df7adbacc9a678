"""Resampling rules where draws tie, with each other or with the observed statistics."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from postsel import PostSelection, PostSelectionWarning
from postsel.inference.events.significance import run_test
from postsel.rules import PROCEDURES, tails
from postsel.rules.base import Request
from postsel.rules.nulls import Nulls
from tests import reference


def sign_flips(rng, m, values):
    """All 128 sign flips of seven clusters' sums, exactly and as rounding leaves them."""
    sums = rng.choice(values, size=(7, m))
    exact = np.array(list(product([1, -1], repeat=7))) @ sums / np.sqrt((sums**2).sum(axis=0))
    return exact, exact * (1 + 1e-11 * rng.normal(size=exact.shape))


def literal_adjusted(method, draws, alternatives, x):
    test = reference.WestfallYoungTest(draws, alternatives, 0.1, np.greater_equal)
    if method == "westfall-young":
        return test.adjusted(x)
    scores = test.scores(x)
    largest = [test.draw_scores[:, scores <= score].max(axis=1) for score in scores]
    shares = np.mean(scores <= np.array(largest).T, axis=0)
    return np.array([shares[scores >= score].max() for score in scores])


@pytest.mark.parametrize("values", [[1, 2], np.arange(-300, 999)], ids=["many ties", "mirrors"])
@pytest.mark.parametrize("sides", [["two-sided"] * 3, ["greater", "two-sided", "greater"]])
@pytest.mark.parametrize("method", ["romano-wolf", "westfall-young"])
def test_ties_count_against_rejection_and_leave_no_statistic_on_a_boundary(method, sides, values):
    exact, draws = sign_flips(np.random.default_rng(0), 3, values)
    nulls = Nulls(np.ones(3), np.array(sides) == "two-sided", np.full(3, np.inf))
    procedure, false_findings = PROCEDURES[method], []
    for x in exact:
        request = Request(nulls, 0.15, 0.1, draws, observed=x)
        outcome, adjusted = run_test(procedure, request, x), procedure.adjust(request, x)
        assert_array_equal(outcome.selected, adjusted <= 0.15)
        false_findings.append(outcome.selected.any())
        if adjusted.min() < 0.25:
            assert_allclose(adjusted, literal_adjusted(method, exact, sides, x))
            for support in outcome.supports(np.eye(3), np.tile(outcome.selected, (3, 1)), True):
                assert np.abs(support).min() > 1e-7
    # Under the null every row is as likely to be the observed one, so this is the exact size.
    assert 0 < np.mean(false_findings) <= 0.15


@pytest.mark.filterwarnings("ignore:With 99 draws")
def test_westfall_young_keeps_its_level_with_few_draws_for_many_effects():
    rng = np.random.default_rng(1)
    nulls = Nulls(np.ones(8), np.ones(8, dtype=bool), np.full(8, np.inf))
    found = [
        run_test(PROCEDURES["westfall-young"], Request(nulls, 0.1, 0.1, x[1:]), x[0]).selected.any()
        for x in rng.normal(size=(1500, 100, 8))
    ]
    # Were ties across effects not counted, it would be 0.15.
    assert 0.05 < np.mean(found) < 0.1 + 2 * np.sqrt(0.09 / 1500)


def test_westfall_young_warns_when_it_could_find_nothing():
    model = PostSelection.from_estimates(np.full(30, 50.0), bse=np.ones(30))
    with pytest.warns(PostSelectionWarning, match="can find none of 30"):
        assert not model.fit("westfall-young", reps=199, rng=0).selected.any()
    assert model.fit("westfall-young", reps=999, rng=0).selected.all()


def test_westfall_young_is_balanced_where_romano_wolf_follows_the_heavy_tail():
    draws = np.random.default_rng(2).normal(size=(2000, 2)) * [1, 3]
    model = PostSelection.from_estimates([2.6, 2.6], bse=[1, 1], draws=draws)
    assert model.fit("westfall-young").selected.tolist() == [True, False]
    assert not model.fit("romano-wolf").selected.any()


@pytest.mark.parametrize("method", ["romano-wolf", "westfall-young"])
def test_blocks_of_draws_do_not_change_the_figures(monkeypatch, method):
    rng = np.random.default_rng(3)
    model = PostSelection.from_estimates(
        rng.normal(0, 3, size=9), bse=np.ones(9), draws=rng.normal(size=(500, 9))
    )
    whole = model.fit(method).summary_frame()
    monkeypatch.setattr(tails, "VALUES_AT_ONCE", 1000)
    assert model.fit(method).summary_frame().equals(whole)


def test_allowed_exceedances_is_the_largest_share_within_the_level():
    for reps, level in product((7, 100, 999, 10000), (0.001, 0.05, 0.07, 0.29, 0.57, 0.999)):
        expected = max(count for count in range(reps + 1) if count / reps <= level)
        assert tails.allowed_exceedances(level, reps) == expected
