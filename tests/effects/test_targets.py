"""Effects that are reported without being tested."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from linearmodels import PanelOLS
from numpy.testing import assert_allclose
from scipy import stats

from postsel import PostSelection, PostSelectionWarning
from tests import reference
from tests.families import SHAPES, awkward_family, correlation_of, equicorrelation


@pytest.mark.parametrize("condition", ["equal", "superset"])
@pytest.mark.parametrize("method", ["none", "holm", "fdr_bh"])
@pytest.mark.parametrize("m", [4, 18])
def test_supports_of_targets_and_combinations_equal_the_reference(method, condition, m):
    rng = np.random.default_rng(m)
    for shape in SHAPES[: 6 if m < 10 else 2]:
        tvalues, loadings = awkward_family(rng, m + 1, shape)
        cov = correlation_of(loadings)
        weights = {m: {m: 1.0}, "contrast": {0: 2.0, m - 1: -1.0, m: 0.5}}
        model = PostSelection.from_estimates(
            tvalues, cov, targets=[m, {"contrast": weights["contrast"]}]
        )
        res = model.fit(method, condition=condition)
        literal = reference.PValueTest(method, ["two-sided"] * m, 0.05)
        event = reference.event_for(condition, literal.selected(tvalues[:m]), None)
        for name, terms in weights.items():
            w = np.array([terms.get(i, 0) for i in range(m + 1)])
            sd = np.sqrt(w @ cov @ w)
            expected = reference.support(
                literal, tvalues[:m], cov[:m] @ w / sd, w @ tvalues / sd, event
            )
            assert_allclose(res.support[name], expected, rtol=1e-8)


def test_coverage_after_a_passed_pre_test_is_nominal_where_the_naive_interval_misses():
    rng = np.random.default_rng(0)
    means, cov = np.array([2.5, 1.5, 1.0]), equicorrelation(3, 0.7)
    samples = rng.multivariate_normal(means, cov, size=6000)
    passed = samples[(np.abs(samples[:, :2]) < stats.norm.isf(0.025)).all(axis=1)][:1000]
    covered = []
    for x in passed:
        res = PostSelection.from_estimates(
            x, cov, names=["pre2", "pre1", "post"], targets="post"
        ).fit("none")
        lower, upper = res.conf_int(0.1).loc["post"]
        covered.append(lower < means[2] < upper)
    assert stats.binomtest(sum(covered), 1000, 0.9).pvalue > 0.01
    assert np.mean(np.abs(passed[:, 2] - means[2]) < stats.norm.isf(0.05)) < 0.85


def test_an_uncorrelated_target_needs_no_correction():
    res = PostSelection.from_estimates([3.0, 0.7], bse=[1, 2], targets=1).fit()
    assert res.selected.index.tolist() == [0]
    assert_allclose(res.conf_int().loc[1], stats.norm.interval(0.95, 0.7, 2))
    assert res.pvalues[1] == pytest.approx(2 * stats.norm.sf(0.35))
    assert res.diagnostics().loc[1, "set_by"] is None


@pytest.fixture(scope="module")
def event_study():
    """A simulated panel in which half the units are treated from period 3."""
    rng = np.random.default_rng(5)
    data = pd.MultiIndex.from_product([range(80), range(6)], names=["unit", "time"]).to_frame(
        index=False
    )
    for name, period in {"lead3": 0, "lead2": 1, "lag0": 3, "lag1": 4, "lag2": 5}.items():
        data[name] = ((data.unit < 40) & (data.time == period)).astype(float)
    data["y"] = 0.5 * (data.lag0 + data.lag1 + data.lag2) + rng.normal(size=len(data))
    return data


@pytest.mark.parametrize("library", ["linearmodels", "pyfixest"])
def test_event_study(event_study, library):
    terms = "y ~ lead3 + lead2 + lag0 + lag1 + lag2"
    if library == "pyfixest":
        fit = pytest.importorskip("pyfixest").feols(
            f"{terms} | unit + time", event_study, vcov={"CRV1": "unit"}
        )
        params = fit.coef()
        cov = pd.DataFrame(fit._vcov, params.index, params.index)
    else:
        panel = event_study.set_index(["unit", "time"])
        fit = PanelOLS.from_formula(f"{terms} + EntityEffects + TimeEffects", panel).fit(
            cov_type="clustered", cluster_entity=True
        )
        params, cov = fit.params, fit.cov
    average = {"average": dict.fromkeys(["lag0", "lag1", "lag2"], 1 / 3)}
    res = PostSelection(fit, re.compile("^lead"), targets=["lag1", average]).fit(
        "none", use_t=False
    )
    by_hand = PostSelection.from_estimates(params, cov, targets=[re.compile("^lag"), average])
    assert res.selected.index.tolist() == ["lead3", "lead2"]
    assert res.params.index.tolist()[-2:] == ["lag1", "average"]
    assert_allclose(res.conf_int(), by_hand.fit("none").conf_int().loc[res.params.index])
    assert res.summary_frame().estimate["average"] == pytest.approx(
        params.filter(like="lag").mean()
    )
    assert "average" in res.summary().as_text()


@pytest.fixture(scope="module")
def subgroups():
    rng = np.random.default_rng(6)
    data = pd.DataFrame({"d": rng.integers(2, size=400), "x": rng.normal(size=400)})
    data["y"] = data.d * np.where(data.index < 200, 1.0, 0.6) + rng.normal(size=400)
    halves = {"men": data[:200], "women": data[200:]}
    return {label: smf.ols("y ~ d + x", rows).fit(cov_type="HC1") for label, rows in halves.items()}


@pytest.mark.parametrize("terms", [{"men": 1, "women": -1}, {("men", "d"): 1, "W": -1}])
def test_difference_between_significant_subgroups(subgroups, terms):
    model = PostSelection(
        subgroups, "d", targets={"gap": terms}, scale=[2, 4], labels={"women": "W"}
    )
    frame = model.fit().summary_frame()
    men, women = subgroups.values()
    assert frame.index.tolist() == ["men", "W", "gap"]
    assert frame.tested.tolist() == [True, True, False]
    assert frame.estimate["gap"] == pytest.approx(men.params.d / 2 - women.params.d / 4)
    assert frame.std_err["gap"] == pytest.approx(np.hypot(men.bse.d / 2, women.bse.d / 4))


def test_targets_in_several_fits_are_named_by_both_and_leave_the_bootstrap_alone(subgroups):
    targets = [{"men": "d"}, {"sum": {("men", "d"): 1, ("women", "d"): 1}}]
    res = PostSelection(subgroups, "x", targets=targets).fit("romano-wolf", reps=99, rng=0)
    plain = PostSelection(subgroups, "x").fit("romano-wolf", reps=99, rng=0)
    assert res.params.index.tolist()[-2:] == [("men", "d"), ("sum", "")]
    assert_allclose(res.bootstrap_tvalues, plain.bootstrap_tvalues)


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ("d", "both params and targets"),
        ("xx", "Did you mean 'x'"),
        ({"men": 1, "women": -1}, "Give the combination a name"),
        ({"gap": {"x": 1, "men": -1}}, "'men', which is not a coefficient"),
        ({"gap": {"man": 1}}, "Did you mean 'men'"),
        ({"gap": {"men": np.nan}}, "finite number"),
        ({"gap": {"men": 0}}, "no non-zero weight"),
        ({"gap": {"men": 1, ("men", "d"): 1}}, "one effect twice"),
        ({"men": {"women": 1}}, "duplicated: 'men'"),
    ],
)
def test_bad_targets_are_refused(subgroups, targets, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PostSelection(subgroups, "d", targets=targets)


def test_targets_that_make_no_sense_are_refused():
    with pytest.raises(ValueError, match="zero variance"):
        PostSelection.from_estimates([3, 3], np.ones((2, 2)), targets={"gap": {0: 1, 1: -1}})
    with pytest.raises(ValueError, match="At least one must be tested"):
        PostSelection.from_estimates([3, 3], np.eye(2), targets=[0, 1])
    with pytest.raises(ValueError, match="targets are not tested"):
        PostSelection.from_estimates([3, 3], np.eye(2), targets=1).fit(condition="individual")


def test_targets_change_neither_the_covariance_nor_the_bootstrap_of_the_family():
    rng = np.random.default_rng(7)
    data = pd.DataFrame(rng.normal(size=(150, 5)), columns=["y1", "y2", "a", "b", "c"])
    data["y2"] += data.y1 * data.c
    fits = [smf.ols(f"{y} ~ a + b + c", data).fit() for y in ("y1", "y2")]
    binary = smf.logit("up ~ a", data.assign(up=1.0 * (data.y1 > 0))).fit(disp=False)
    params = dict.fromkeys(["y1", "y2"], ("a", "b"))
    model = PostSelection([*fits, binary], params, targets={"y1": "c", "y2": "c", "up": "a"})
    assert_allclose(model.cov, PostSelection(fits, params).cov)
    assert "wild" in model.fit("romano-wolf", reps=99, rng=0).settings.bootstrap


def test_superset_after_a_passed_pre_test_warns_that_nothing_is_corrected():
    model = PostSelection.from_estimates([1.5, 3], equicorrelation(2, 0.8), targets=1)
    with pytest.warns(PostSelectionWarning, match="conditions on nothing"):
        res = model.fit("none", condition="superset")
    assert res.params[1] == pytest.approx(3)


def test_a_combination_keeps_the_name_of_the_index():
    estimates = pd.Series([3.0, 2.0], pd.Index(["a", "b"], name="outcome"))
    model = PostSelection.from_estimates(estimates, np.eye(2), targets={"sum": {"a": 1, "b": 1}})
    assert model.fit().params.index.name == "outcome"


def test_a_combination_of_shared_coefficients_is_formed_in_each_fit(subgroups):
    targets = [{"total": {"d": 1, "x": 2}}, {"gap": {("men", "d"): 1, ("women", "d"): -1}}]
    frame = PostSelection(subgroups, "d", targets=targets).fit().summary_frame()
    assert frame.index[~frame.tested].tolist() == [
        ("men", "total"),
        ("women", "total"),
        ("gap", ""),
    ]
    for label, fit in subgroups.items():
        expected, found = fit.t_test("d + 2 * x"), frame.loc[(label, "total"), :]
        assert found.estimate == pytest.approx(expected.effect.item())
        assert found.std_err == pytest.approx(expected.sd.item())
