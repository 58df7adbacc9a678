"""What can be passed as results: containers, column types, other models, and bad input."""

from types import SimpleNamespace

import linearmodels as lm
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from postsel.adapters import open_fits
from postsel.bootstrap.multiplier import choose_scheme
from postsel.effects.stacking.joint import stack_fits
from tests.adapters.catalogue import MODELS
from tests.bootstrap.refits import multiplier_draws
from tests.stacking.designs import (
    assert_same_correlation,
    fewest_clusters,
    ols,
    simulate_panel,
    stack,
)

pytestmark = pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")

DATA = simulate_panel(6)
FULL = DATA.dropna().reset_index(drop=True)


def test_labels_are_keys_or_outcomes_numbered_where_they_repeat():
    first, second = ols(DATA, "y1"), ols(DATA, "y2")

    def labels(results):
        return [fit.label for fit in open_fits(results)]

    assert labels(first) == ["y1"]
    assert labels((first, second, first)) == ["y1 (1)", "y2", "y1 (2)"]
    assert labels({("a", 1): first, ("a", 2): first}) == [("a", 1), ("a", 2)]
    assert labels({"a": first, "b": second}.values()) == ["y1", "y2"]


@pytest.mark.parametrize(
    ("results", "error", "message"),
    [
        ([], ValueError, "empty"),
        (smf.ols("y1 ~ d", DATA), TypeError, r"OLS model has not been fitted.*\.fit\(\)"),
        ({"a": lm.IV2SLS(FULL.y1, FULL.d, None, None)}, TypeError, r"results\['a'\].*not been fit"),
        (np.ones(3), TypeError, "from_estimates"),
        (DATA, TypeError, "from_estimates"),
        (SimpleNamespace(params=[1.0]), TypeError, "covariance"),
        (SimpleNamespace(params=[1.0, 2.0], cov=np.eye(3)), ValueError, "shape"),
        (smf.ols("y1 ~ d", DATA).fit_regularized(alpha=0.1), TypeError, "covariance"),
        (sm.OLS(FULL[["y1", "y2"]], FULL.d).fit(), ValueError, "several dependent variables"),
    ],
)
def test_what_is_not_a_usable_result_is_refused(results, error, message):
    with pytest.raises(error, match=message):
        open_fits(results)


@pytest.mark.parametrize(
    "fit",
    [
        lambda formula, data: smf.ols(formula, data).fit(),
        lambda formula, data: smf.wls(formula, data, weights=data.w).fit(cov_type="HC1"),
        lambda formula, data: smf.glm(formula, data).fit(),
        lambda formula, data: smf.rlm(formula, data).fit(),
    ],
    ids=["ols", "wls", "glm", "rlm"],
)
@pytest.mark.parametrize("redundant", [0.0, 1.0, 1e6 * FULL.x + 3], ids=["zero", "one", "linear"])
def test_a_collinear_coefficient_is_refused_and_its_neighbour_is_not(fit, redundant):
    result = fit("y1 ~ d + x + extra", FULL.assign(extra=redundant))
    with pytest.raises(ValueError, match="'y1' does not identify 'extra'"):
        stack(result, ["extra"])
    assert stack(result).estimates[0] == result.params["d"]


def test_collinearity_is_judged_on_the_rows_with_weight_and_survives_remove_data():
    data = FULL.assign(late=1.0 * (FULL.year > 2003))
    result = smf.wls("y1 ~ d + late", data, weights=data.late).fit()
    for _ in range(2):
        with pytest.raises(ValueError, match="does not identify 'late'"):
            stack(result, ["late"])
        assert stack(result).estimates[0] == result.params["d"]
        result.remove_data()


def test_a_column_too_small_for_the_pseudo_inverse_is_refused():
    with pytest.raises(ValueError, match="does not identify 'd'"):
        stack(smf.ols("y1 ~ d + x", FULL.assign(d=1e-18 * FULL.d)).fit())


def test_badly_scaled_regressors_are_not_mistaken_for_collinear_ones():
    def fits(trend):
        return [ols(DATA, y, "firm", f"d + {trend} + I({trend}**2)") for y in ("y1", "y2")]

    assert_same_correlation(stack(fits("year")), stack(fits("I(year - 2003)")).cov, 1e-6)


@pytest.mark.parametrize("value", [0.0, 0.1])
def test_a_constant_outcome_is_refused_though_rounding_gives_it_a_standard_error(value):
    with pytest.raises(ValueError, match="'y1' has no residual variation"):
        stack(ols(FULL.assign(y1=value), "y1"))


def test_repeated_coefficient_names_are_refused():
    with pytest.raises(ValueError, match="2 coefficients named 'd'"):
        stack(sm.OLS(FULL.y1, FULL[["d", "x"]].set_axis(["d", "d"], axis=1)).fit())


def test_get_robustcov_results_keeps_names_and_degrees_of_freedom():
    robust = [
        smf.ols(f"{y} ~ d + x", FULL).fit().get_robustcov_results("cluster", groups=FULL.firm)
        for y in ("y1", "y2")
    ]
    joint = stack(robust)
    np.testing.assert_allclose(joint.cov, stack([ols(FULL, y, "firm") for y in ("y1", "y2")]).cov)
    assert (list(joint.df), list(joint.use_t)) == ([FULL.firm.nunique() - 1] * 2, [True] * 2)


@pytest.mark.parametrize("model", ["OLS", "Logit"])
@pytest.mark.parametrize("cov", ["robust", "cluster", "HAC"])
def test_a_fit_without_its_data_works_alone_and_says_why_not_otherwise(model, cov):
    result, other = (MODELS[model].fit(DATA, number, cov) for number in "12")
    variance = result.bse["d"] ** 2
    result.remove_data()
    joint = stack(result)
    assert (joint.cov[0, 0], choose_scheme(joint, "auto")) == (pytest.approx(variance), "gaussian")
    for attempt in (
        lambda: stack([result, other]),
        lambda: stack(result, groups=DATA.firm),
        lambda: choose_scheme(joint, "score"),
    ):
        with pytest.raises(ValueError, match="data removed"):
            attempt()


def test_standard_errors_that_the_data_do_not_reproduce_are_never_rescaled():
    tampered = ols(DATA, "y1", "firm")
    tampered.cov_params_default *= 1.01
    with pytest.raises(ValueError, match=r"'y1' reports a standard error.*0\.995 times"):
        stack([tampered, ols(DATA, "y2", "firm")])
    assert choose_scheme(stack(tampered), "auto") == "gaussian"


@pytest.mark.filterwarnings("ignore:Maximum Likelihood optimization failed")
@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda model: model.fit(disp=0, maxiter=1), "did not converge"),
        (lambda model: model.fit_regularized(disp=0, alpha=1), "penalised"),
    ],
)
def test_a_likelihood_not_at_its_maximum_is_not_stacked(fit, message):
    with pytest.raises(ValueError, match=message):
        stack([fit(smf.logit("b1 ~ d + x", DATA)), ols(DATA, "y2")])


def other_results():
    system = lm.SUR.from_formula({"a": "y1 ~ 1 + d", "b": "y2 ~ 1 + d"}, FULL).fit()
    yield system.equations["b"], "d", system.params["b_d"], system.std_errors["b_d"]
    result = smf.phreg("w ~ d", FULL).fit()
    yield result, "d", result.params[0], result.bse[0]
    result = smf.mnlogit("sector ~ d + x", FULL).fit(disp=0)
    yield result, "2:x", result.params.loc["x", 1], result.bse.loc["x", 1]
    cov = pd.DataFrame([[4.0, 0], [0, 1]], ["b", "a"], ["b", "a"])
    yield SimpleNamespace(params=pd.Series({"a": 1.0, "b": 2.0}), vcov=cov), "b", 2, 2


def test_any_other_result_works_alone_and_is_refused_in_company():
    for result, name, estimate, error in other_results():
        joint = stack(result, [name])
        assert (joint.estimates[0], joint.cov[0, 0]) == pytest.approx((estimate, error**2))
        assert (choose_scheme(joint, "auto"), fewest_clusters(joint)) == ("gaussian", None)
        with pytest.raises(ValueError, match=r"cannot be stacked.*from_estimates"):
            stack([result, result], [name])


def with_types(kind):
    data = FULL.assign(d=1.0 * (FULL.d > 0), x=FULL.x.round(3))
    if kind == "nullable":
        return data, data.convert_dtypes()
    if kind == "arrow":
        pytest.importorskip("pyarrow", reason="pyarrow is not installed")
        return data, data.astype({"state": str}).convert_dtypes(dtype_backend="pyarrow")
    types = {
        "float32": dict.fromkeys(["y1", "y2", "d", "x", "w", "state"], "float32"),
        "boolean": {"d": bool},
        "categorical": {"state": "category", "firm": "category", "sector": "category"},
    }
    return data, data.astype(types[kind])


@pytest.mark.filterwarnings("error::postsel.errors.PostSelectionWarning")
@pytest.mark.parametrize(
    ("kind", "cov"),
    [
        ("nullable", "robust"),
        ("arrow", "cluster"),
        ("float32", "robust"),
        ("boolean", "robust"),
        ("categorical", "cluster"),
    ],
)
@pytest.mark.parametrize("model", ["WLS", "PanelOLS, entity", "IV2SLS", "feols"])
def test_column_types_change_nothing(model, kind, cov):
    plain, typed = with_types(kind)
    try:
        result = MODELS[model].fit(typed, "1", cov)
    except (TypeError, ValueError) as error:
        pytest.skip(f"the library itself does not take {kind} columns: {error}")
    partner, joints = MODELS[model].fit(plain, "2", cov), []
    for first in (result, MODELS[model].fit(plain, "1", cov)):
        fits = open_fits([first, partner])
        name = next(name for name in fits[0].coefficients if name.startswith("d"))
        joints.append(stack_fits(fits, [(0, name), (1, "d")]))
    np.testing.assert_allclose(joints[0].cov, joints[1].cov, rtol=1e-4)
    scheme = choose_scheme(joints[0], "auto")
    draws = [multiplier_draws(joint, 2, scheme, 9, "webb", 0).tvalues for joint in joints]
    np.testing.assert_allclose(*draws, atol=1e-4)


def test_single_precision_arrays_are_stacked_in_double_precision():
    def fits(dtype):
        design = sm.add_constant(FULL[["d", "x"]].to_numpy()).astype(dtype)
        return [sm.OLS(FULL[y].to_numpy(dtype), design).fit(cov_type="HC3") for y in ("y1", "y2")]

    joint = stack(fits("float32"), ["x1"])
    assert joint.cov.dtype == joint.estimates.dtype == np.float64
    np.testing.assert_allclose(joint.cov, stack(fits(float), ["x1"]).cov, rtol=1e-5)
