"""A rule, level and event for each family, untested families, and other null values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from postsel import Permutation, PostSelection
from tests import reference
from tests.families import rejects, three_factor_family
from tests.inference.student.test_pivot import by_quadrature
from tests.inference.support.test_support import assert_same_support
from tests.tables import trial

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
FAMILIES = {"leads": [0, 3], "lags": [1, 4, 5], "other": [2, 6], "index": [7]}
TESTED = ["leads", "lags", "other"]


def example(seed, methods, **options):
    rng = np.random.default_rng(seed)
    tvalues, correlation = three_factor_family(rng, 8, 6, effects=(1.0, 4.0))
    draws = rng.normal(size=(100, 8)) @ np.linalg.cholesky(correlation).T
    null, choices = (
        rng.normal(size=8),
        {"method": {"index": "untested"}, "level": {}, "condition": {}},
    )
    for name in TESTED:
        choices["method"][name], choices["level"][name] = (
            rng.choice(methods),
            rng.uniform(0.05, 0.2),
        )
        choices["condition"][name] = rng.choice(["equal", "superset", "individual"])
    model = PostSelection.from_estimates(
        2 * tvalues + null, 4 * correlation, draws=draws, families=FAMILIES, **options
    )
    return model, choices | {"null": null}, tvalues, correlation, draws


def event_for(conditions, selected, effect):
    """The effect's own family's event, and those of all families under equal or superset."""

    def holds(outcome):
        found = np.ones(outcome.shape[:-1], dtype=bool)
        for name in TESTED:
            now, then = outcome[..., FAMILIES[name]], selected[FAMILIES[name]]
            if conditions[name] != "individual":
                found &= np.all(
                    now == then if conditions[name] == "equal" else now >= then, axis=-1
                )
            elif effect in FAMILIES[name]:
                found &= outcome[..., effect]
        return found

    return holds


@pytest.mark.parametrize("seed", range(20))
def test_supports_are_those_of_brute_force(seed):
    methods = ["holm", "fdr_bh", "romano-wolf", "westfall-young", "wald"]
    model, choices, tvalues, correlation, draws = example(seed, methods)

    def make(at):
        name = next(name for name in TESTED if FAMILIES[name] == at.tolist())
        method, level = choices["method"][name], choices["level"][name]
        if method == "wald":
            return reference.WaldTest(correlation[np.ix_(at, at)], level)
        return reference.literal_test(method, ["two-sided"] * len(at), level, draws[:, at])

    literal = reference.FamilyTests([FAMILIES[name] for name in TESTED], make)
    res, selected = model.fit(**choices), literal.selected(tvalues)
    assert_array_equal(res.selected, selected)
    assert list(res.support) == [*np.flatnonzero(selected), 7]
    for s in np.flatnonzero(selected):
        event = event_for(choices["condition"], selected, s)
        expected = reference.support(literal, tvalues, correlation[s], tvalues[s], event)
        assert_same_support(res.support[s], expected)


@pytest.mark.parametrize("seed", range(5))
def test_the_student_pivot_follows_the_definition(seed):
    model, choices, tvalues, correlation, _ = example(seed, ["holm", "romano-wolf"], df=12)
    res = model.fit(small_sample=True, **choices)
    s = res.params.index[0]
    rho, event = correlation[s], event_for(choices["condition"], res.selected.to_numpy(), s)

    def holds(shift, scale):
        moved = (tvalues + rho * shift) / np.sqrt(1 - rho**2 + (rho * scale) ** 2)
        return event(rejects(res, moved))

    offsets = np.array([-4.0, 1.0])
    exact = [by_quadrature(holds, tvalues[s], tvalues[s] + offset, 12) for offset in offsets]
    assert_allclose(res._selection.pivot.log_odds(np.zeros(2, int), offsets), exact, atol=1e-4)


@pytest.mark.parametrize("kind", ["conditional", "hybrid", "simultaneous", "fcr"])
def test_an_untested_family_has_its_usual_figures_and_changes_no_others(kind):
    tvalues, correlation = three_factor_family(np.random.default_rng(0), 4, 2)
    families = {"main": [0, 1, 2], "index": [3]}
    model = PostSelection.from_estimates(tvalues, correlation, df=20, families=families)
    res = model.fit({"main": "holm", "index": "untested"})
    alone = PostSelection.from_estimates(tvalues[:3], correlation[:3, :3], df=20).fit("holm")
    frame = res.summary_frame(kind=kind)
    pd.testing.assert_frame_equal(frame[:3], alone.summary_frame(kind=kind))
    assert res.guarantee(kind=kind).endswith(alone.guarantee(kind=kind)[-60:])
    assert not frame.tested[3] and not frame.selected[3] and np.isnan(frame.adjusted_pvalue[3])
    assert_allclose(res.conf_int(kind=kind).loc[3], stats.t.interval(0.95, 20, tvalues[3]))
    assert res.params[3] == tvalues[3] and res.pvalues[3] == frame.pvalue[3]
    assert res.diagnostics().correction[3] == 0
    assert (res.settings.method, res.settings.by_family["index"].method) == ("holm", "untested")


@pytest.mark.parametrize(("df", "small_sample"), [(None, False), (20, True)])
def test_nothing_need_be_tested(df, small_sample):
    model = PostSelection.from_estimates([0.5, 3.0], np.eye(2), df=df)
    res = model.fit("untested", small_sample=small_sample)
    assert res.conf_int().equals(res.unconditional_frame()[["lower", "upper"]])


@pytest.mark.parametrize("options", [{}, {"small_sample": True}, {"alternative": "less"}])
def test_other_null_values_only_move_the_origin(options):
    tvalues, correlation = three_factor_family(np.random.default_rng(1), 4, 3, (3, 4))
    null = np.array([1.0, -2.0, 0.5, 30.0])
    moved, plain = (
        PostSelection.from_estimates(tvalues + shift, correlation, df=30)
        .fit(null=shift, condition="individual", **options)
        .summary_frame()
        for shift in (null, 0.0)
    )
    assert plain.selected.any()
    for column in moved.filter(regex="estimate|lower|upper"):
        moved[column] -= null
    pd.testing.assert_frame_equal(moved, plain, atol=1e-5)


def test_a_null_value_is_in_the_scaled_units_and_is_statsmodels_own_test():
    fit = trial.fits()["Income"]
    res = PostSelection(fit, "training", scale=1000).fit(null=1.2)
    assert res.unconditional_frame().pvalue.iloc[0] == pytest.approx(
        fit.t_test("training = 1200").pvalue
    )


def test_settings_do_not_pass_one_familys_off_as_all():
    model, choices, *_ = example(0, ["holm"])
    choices["method"]["leads"] = "wald"
    settings = model.fit(**choices).settings
    assert (settings.method, settings.controls) == ("by family", None) and np.isnan(settings.level)
    own = settings.by_family["leads"]
    assert (own.method, own.level) == ("wald", choices["level"]["leads"])
    assert own.critical_values == "chi-squared (2 df)" and len(own.alternatives) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": {"Work": "holm"}}, "no entry for the family 'School'"),
        ({"level": {"Work": 0.1, "Schol": 0.1}}, "Did you mean 'School'"),
        ({"condition": {"Work": ["Test score"], "School": "equal"}}, "that family lacks"),
        ({"null": [0.0]}, "1 entries for 3"),
        ({"null": np.nan}, "finite"),
        ({"method": "rw", "null": 1.0, "bootstrap": Permutation("d")}, "bootstrap='wild-null'"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        trial.model(["training"], families=trial.FAMILIES).fit(**options)
