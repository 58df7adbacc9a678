"""Families that are tested separately, and the joint test, against the literal reference."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from postsel import PostSelection, StepDown, StepUp
from tests import reference
from tests.families import rejects, three_factor_family
from tests.inference.support.test_support import assert_same_support, seeded

FAMILIES = {"health": [0, 3, 4], "income": [1, 5], "school": [2]}
METHODS = ("holm", "fdr_bh", "fdr_tsbky", "romano-wolf", "westfall-young", "wald")


def example(rng):
    """Six tested effects and a target."""
    tvalues, correlation = three_factor_family(rng, 7, 3, effects=(0.5, 3.0))
    draws = rng.normal(size=(100, 6)) @ np.linalg.cholesky(correlation[:6, :6]).T
    return tvalues, correlation, draws


def literal_tests(method, families, correlation, draws):
    def make(at):
        if method == "wald":
            return reference.WaldTest(correlation[np.ix_(at, at)], 0.1)
        return reference.literal_test(method, ["two-sided"] * len(at), 0.1, draws[:, at])

    return reference.FamilyTests(families.values(), make)


@pytest.mark.filterwarnings("ignore:Nothing is significant")
@pytest.mark.parametrize(
    ("method", "families"), [*((method, FAMILIES) for method in METHODS), ("wald", None)]
)
def test_supports_and_boundaries_under_every_event(method, families):
    rng = seeded(method)
    outcomes = set()
    for _ in range(6):
        tvalues, correlation, draws = example(rng)
        tested = tvalues[:6]
        literal = literal_tests(method, families or {"all": range(6)}, correlation, draws)
        selected = literal.selected(tested)
        outcomes.add(selected.tobytes())
        listed = np.flatnonzero(selected)[:2].tolist()
        for condition in ("equal", "superset", "individual", listed or "equal"):
            size = 6 if condition == "individual" else 7
            res = PostSelection.from_estimates(
                tvalues[:size],
                correlation[:size, :size],
                draws=draws,
                targets=[6] if size == 7 else None,
                families=families,
            ).fit(method, level=0.1, condition=condition)
            assert_array_equal(res.selected, selected)
            diagnostics = res.diagnostics()
            for s, found in list(res.support.items())[-2:]:
                event, slope = reference.event_for(condition, selected, s), correlation[s, :6]
                expected = reference.support(literal, tested, slope, tvalues[s], event)
                assert_same_support(found, expected)
                row = diagnostics.loc[s]
                if np.isfinite(row.boundary) and "stage" not in row.change:
                    beyond = literal.selected(tested + slope * (row.boundary - row.tvalue) * 1.0001)
                    named = row.set_by if method != "wald" else (families or {}).get(row.set_by, 0)
                    assert np.all(beyond[named] == (row.change == "becomes significant"))
    assert len(outcomes) > 1


def by_position(remaining, level):
    return stats.norm.isf(level / (2 * np.sum(1 + remaining)))


@pytest.mark.parametrize("method", [*METHODS, StepUp(lambda j, level: 1 + 0.3 * j - level)])
def test_each_family_gets_what_it_would_alone(method):
    tvalues, correlation, draws = example(seeded("alone"))
    tvalues, correlation, df = tvalues[:6], correlation[:6, :6], np.array([9, 20, 5, 9, 30, 20])
    model = PostSelection.from_estimates(
        tvalues, correlation, draws=draws, df=df, families=FAMILIES
    )
    res = pickle.loads(pickle.dumps(model.fit(method, level=0.1))) if method in METHODS else None
    res = res or model.fit(method, level=0.1)
    others = np.random.default_rng(0).normal(0, 2.5, size=(4, 25, 6))
    for at in FAMILIES.values():
        alone = PostSelection.from_estimates(
            tvalues[at], correlation[np.ix_(at, at)], draws=draws[:, at], df=df[at]
        ).fit(method, level=0.1)
        assert_array_equal(res.selected[at], alone.selected)
        assert_allclose(res.adjusted_pvalues[at], alone.adjusted_pvalues, rtol=1e-12)
        assert_array_equal(
            rejects(res, others)[..., at],
            rejects(alone, others[..., at]),
        )


def test_an_own_rule_sees_positions_in_the_whole_model():
    tvalues = np.array([0.1, 3.0, 0.2, 0.3, 0.4, 2.6])
    model = PostSelection.from_estimates(tvalues, np.eye(6), families=FAMILIES)
    res = model.fit(StepDown(by_position))
    assert_allclose(res.adjusted_pvalues[[1, 5]], 2 * stats.norm.sf([3.0, 2.6]) * [2 + 6, 6])
    assert_allclose(res.support[1][-1, 0], by_position(np.array([1, 5]), 0.05))


def test_the_first_stage_is_named_where_it_sets_the_boundary():
    # The second effect passes only at the level that the first one's passing the first stage buys.
    first = stats.norm.isf(0.1 / 1.1 / 3 / 2)
    model = PostSelection.from_estimates([first + 0.05, 1.75, 0.1], bse=np.ones(3))
    row = model.fit("sharpened", level=0.1).diagnostics().loc[0]
    assert (row.set_by, row.change) == (0, "becomes insignificant")
    assert row.boundary == pytest.approx(first)
    second = stats.norm.isf(0.1 / 1.1 * 2 / 4 / 2)
    model = PostSelection.from_estimates([9, second + 0.05, 1.6, 0.1], bse=np.ones(4))
    row = model.fit("sharpened", level=0.1).diagnostics().loc[1]
    assert (row.set_by, row.change) == (1, "fails the first stage")
    assert row.boundary == pytest.approx(second)
