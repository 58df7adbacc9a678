"""Selections and adjusted p-values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.multitest import fdrcorrection_twostage, multipletests

from postsel import PostSelection, PostSelectionWarning, StepDown, StepUp
from tests import reference
from tests.families import equicorrelation, rejects

IN_STATSMODELS = ("bonferroni", "sidak", "holm", "holm-sidak", *reference.STEP_UP)


def independent(tvalues, **options):
    return PostSelection.from_estimates(tvalues, bse=np.ones(len(tvalues)), **options)


def usual_pvalues(tvalues, alternatives, df):
    law = stats.norm() if df is None else stats.t(df)
    options = [2 * law.sf(np.abs(tvalues)), law.sf(tvalues), law.cdf(tvalues)]
    return np.select([alternatives == a for a in ("two-sided", "greater", "less")], options)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels")
@pytest.mark.parametrize("sides", [["two-sided"], ["greater"], ["less"], ["two-sided", "less"]])
@pytest.mark.parametrize("method", IN_STATSMODELS)
def test_equal_to_multipletests(method, sides):
    rng = np.random.default_rng(len(method))
    for m in (1, 2, 7, 60):
        for df in (None, 11, rng.integers(3, 40, size=m)):
            tvalues = np.round(rng.normal(0, 2.5, size=m), 1)
            alternatives = rng.choice(sides, size=m)
            expected = multipletests(usual_pvalues(tvalues, alternatives, df), 0.1, method)
            res = independent(tvalues, df=df).fit(method, level=0.1, alternative=alternatives)
            assert_array_equal(res.selected, expected[0])
            assert_allclose(res.adjusted_pvalues, expected[1], rtol=1e-10)


@pytest.mark.parametrize(
    "method", ["none", "lehmann-romano", "fdr_tsbky", "romano-wolf", "westfall-young"]
)
def test_adjusted_pvalue_is_the_smallest_level_that_rejects(method):
    rng = np.random.default_rng(3)
    tvalues, draws = rng.normal(1, 1.8, size=12), rng.normal(size=(1000, 12))
    alternatives = ["two-sided", "greater"] * 6
    model = independent(tvalues, draws=draws)
    adjusted = model.fit(method, alternative=alternatives, gamma=0.25).adjusted_pvalues
    for level in np.round(np.linspace(0.02, 0.5, 25), 2):
        literal = reference.literal_test(method, alternatives, level, draws, gamma=0.25)
        assert_array_equal(adjusted <= level, literal.selected(tvalues))
        res = model.fit(method, level=level, alternative=alternatives, gamma=0.25)
        assert_array_equal(res.selected, adjusted <= level)


def test_romano_wolf_over_several_blocks_of_columns():
    rng = np.random.default_rng(4)
    tvalues, draws = rng.normal(0, 2.5, size=300), rng.normal(size=(400, 300))
    res = independent(tvalues, draws=draws).fit("romano-wolf", level=0.1)
    order = np.argsort(-np.abs(tvalues))
    shares = [
        np.mean(np.abs(draws[:, order[j:]]).max(axis=1) > abs(tvalues[order[j]]))
        for j in range(300)
    ]
    assert_array_equal(res.adjusted_pvalues[order], np.maximum.accumulate(shares))


def test_lehmann_romano_takes_the_exact_floor():
    # 0.29 * 100 is 28.999... in floating point; the 100th step tolerates 29 false discoveries.
    level = 30 * 0.05 / (120 + 30 - 100)
    tvalues = np.r_[np.full(99, 9.0), stats.norm.isf(0.999 * level / 2), np.zeros(20)]
    assert independent(tvalues).fit("lehmann-romano", gamma=0.29).selected.sum() == 100


@pytest.mark.parametrize(
    ("rule", "method"),
    [
        (StepDown(lambda left, level: stats.norm.isf(level / (2 * len(left)))), "holm"),
        (StepDown.from_levels(lambda j, m, level: level / (m + 1 - j)), "holm"),
        (StepUp(lambda j, level: stats.norm.isf(level * (6 - j) / 10)), "fdr_bh"),
        (StepUp.from_levels(lambda j, m, level: level * j / m), "fdr_bh"),
    ],
)
def test_own_rules_reproduce_named_ones(rule, method):
    model = PostSelection.from_estimates([3.4, -2.7, 2.2, 1.0, 0.1], equicorrelation(5, 0.3))
    assert_allclose(
        model.fit(rule).summary_frame().astype(float),
        model.fit(method).summary_frame().astype(float),
        rtol=1e-8,
    )


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (StepDown(lambda left, level: 3 - 0.1 * len(left)), "not monotone"),
        (StepUp(lambda j, level: 3 - 0.1 * j), "not monotone"),
        (StepUp.from_levels(lambda j, m, level: level / j), "not monotone"),
        (StepDown.from_levels(lambda j, m, level: 1.96), "levels must lie"),
        (StepUp(lambda j, level: level * j / 3), "from_levels"),
        (StepDown(lambda left, level: np.nan), "one number"),
        (StepDown(lambda left, level: left), "one number"),
    ],
)
def test_bad_own_rules_are_refused(rule, message):
    with pytest.raises(ValueError, match=message):
        independent([3.0, 2.0, 1.0]).fit(rule)


@pytest.mark.parametrize(
    ("alias", "method"),
    [
        ("RW2005", "romano-wolf"),
        ("rwolf2", "romano-wolf"),
        ("wyoung", "westfall-young"),
        ("min-p", "westfall-young"),
        ("sharpened", "fdr_tsbky"),
        ("BKY", "fdr_tsbky"),
        ("BH", "fdr_bh"),
        ("by", "fdr_by"),
        ("Hochberg", "simes-hochberg"),
        ("Holm_Sidak", "holm-sidak"),
    ],
)
def test_aliases(alias, method):
    assert independent([3.0]).fit(alias, rng=0).settings.method == method


@pytest.mark.parametrize(
    ("name", "pointer"),
    [("mhtexp", "'westfall-young'"), ("RITEST", "Permutation"), ("fdr_tsbh", "'fdr_tsbky'")],
)
def test_names_from_other_tools_get_a_pointer(name, pointer):
    with pytest.raises(ValueError, match=pointer):
        independent([3.0]).fit(name)


@pytest.mark.parametrize("sides", [["two-sided"], ["greater"], ["two-sided", "less"]])
def test_sharpened_qvalue_is_the_level_from_which_statsmodels_rejects(sides):
    rng = np.random.default_rng(6)
    for m in (1, 2, 7, 30):
        for df in (None, rng.integers(3, 40, size=m)):
            tvalues = np.round(rng.normal(0, rng.uniform(1, 4), size=m), 1)
            alternatives = rng.choice(sides, size=m)
            pvalues = usual_pvalues(tvalues, alternatives, df)

            def rejected(level, pvalues=pvalues):
                return fdrcorrection_twostage(pvalues, level, "bky")[0]

            model = independent(tvalues, df=df)
            res, other = (model.fit("bky", level=q, alternative=alternatives) for q in (0.1, 0.45))
            assert_array_equal(res.selected, multipletests(pvalues, 0.1, "fdr_tsbky")[0])
            assert_array_equal(other.selected, rejected(0.45))
            assert_array_equal(res.adjusted_pvalues, other.adjusted_pvalues)
            for effect, qvalue in enumerate(res.adjusted_pvalues):
                assert not rejected(qvalue * (1 - 1e-9))[effect]
                assert qvalue == 1 or rejected(qvalue * (1 + 1e-9))[effect]


def test_gaussian_draws_have_the_correlation_even_when_it_is_singular():
    correlation = np.array([[1, -1, 0.5], [-1, 1, -0.5], [0.5, -0.5, 1]])
    model = PostSelection.from_estimates([3.0, -3.0, 1.0], correlation)
    draws = model.fit("romano-wolf", reps=40000, rng=0).bootstrap_tvalues
    assert_allclose(draws.cov(), correlation, atol=0.03)
    assert_allclose(draws[0], -draws[1], atol=1e-12)


def test_gaussian_romano_wolf_is_holm_sidak_under_independence():
    model = independent([2.9, 2.3, -1.7, 0.4])
    simulated = model.fit("romano-wolf", reps=100000, rng=0).adjusted_pvalues
    assert_allclose(simulated, model.fit("holm-sidak").adjusted_pvalues, atol=0.006)


def test_a_drawn_seed_is_kept_reused_and_reproduces_the_draws():
    model = independent([3.0, 1.0])
    first, second = model.fit("rw", reps=200), model.fit("rw", reps=200, level=0.1)
    again = independent([3.0, 1.0]).fit("rw", reps=200, rng=first.seed)
    assert first.bootstrap_tvalues.equals(second.bootstrap_tvalues)
    assert first.bootstrap_tvalues.equals(again.bootstrap_tvalues)
    other = model.fit("rw", reps=200, rng=np.random.default_rng(first.seed))
    assert not first.bootstrap_tvalues.equals(other.bootstrap_tvalues)
    assert model.fit("holm").bootstrap_tvalues is None


def test_too_few_draws_for_the_level_warn():
    with pytest.warns(PostSelectionWarning, match="too few for a test at level 0.01"):
        independent([3.0]).fit("romano-wolf", reps=50, level=0.01, rng=0)


def test_a_function_with_the_wrong_arguments_is_refused():
    with pytest.raises(TypeError, match=r"\(remaining, level\)"):
        StepDown(lambda remaining: 3.0)


@pytest.mark.parametrize("df", [np.inf, [4, 30, np.inf, 9, 4, 12, 7, 7, 50]], ids=["one", "many"])
@pytest.mark.parametrize("method", ["holm", "fdr_bh", "fdr_tsbky", "romano-wolf", "westfall-young"])
def test_many_vectors_at_once_are_tested_as_each_alone(method, df):
    rng = np.random.default_rng(5)
    draws, alternatives = rng.normal(size=(200, 9)), ["two-sided"] * 9
    res = independent(np.ones(9), draws=draws, df=df).fit(method, level=0.2)
    literal = reference.literal_test(method, alternatives, 0.2, draws, df=df)
    tvalues = rng.normal(np.linspace(0, 4, 30)[:, None, None], size=(30, 10, 9))
    found = rejects(res, tvalues)
    assert_array_equal(found, np.apply_along_axis(literal.selected, -1, tvalues))
    assert_array_equal(rejects(res, tvalues[20, 0]), found[20, 0])
