"""The untransformed variables of a fit, and the control mean made from them."""

import linearmodels as lm
import numpy as np
import pytest
import statsmodels.formula.api as smf

from postsel.adapters import open_fits
from tests.adapters.catalogue import MODELS
from tests.stacking.designs import as_panel, pyfixest, simulate_panel

DATA = simulate_panel().assign(d=lambda data: (data.d > 0) * 1.0, arm=lambda data: data.sector % 3)


def opened(result, *names):
    (fit,) = open_fits(result)
    return fit, np.array([fit.coefficients.index(name) for name in names])


@pytest.mark.parametrize("model", MODELS)
def test_variables_are_those_of_the_data(model):
    fit, columns = opened(MODELS[model].fit(DATA, "1", "robust"), "x", "d")
    rows = DATA.dropna(subset="y1")
    data = fit.untransformed(columns)
    np.testing.assert_array_equal(data.regressors, rows[["x", "d"]])
    np.testing.assert_array_equal(data.outcome, rows[MODELS[model].outcome + "1"])
    assert data.aligned == (len(fit.scores(columns).influence) == len(rows))


@pytest.mark.parametrize(
    ("fitter", "names"),
    [
        (lambda d: smf.wls("y1 ~ C(arm) + x", d, weights=d.w).fit(), "C(arm)[T.{}]"),
        (lambda d: smf.glm("y1 ~ C(arm) + x", d, var_weights=d.w).fit(), "C(arm)[T.{}]"),
        (
            lambda d: lm.PanelOLS.from_formula(
                "y1 ~ 1 + C(arm) + EntityEffects", as_panel(d), weights=as_panel(d).w
            ).fit(),
            "C(arm)[T.{}]",
        ),
        (lambda d: pyfixest().feols("y1 ~ C(arm) + x | firm", d, weights="w"), "C(arm)[T.{}]"),
        (lambda d: pyfixest().feols("y1 ~ i(arm, ref=0) | firm", d, weights="w"), "arm::{}"),
        (lambda d: pyfixest().feols("y1 ~ C(arm)", d, weights="w"), "C(arm)[T.{}]"),
    ],
)
def test_control_mean_is_the_weighted_mean_of_the_omitted_arm(fitter, names):
    rows = DATA.dropna(subset="y1")
    fit, columns = opened(fitter(rows), names.format(1), names.format(2))
    control = rows[rows.arm == 0]
    data = fit.untransformed(columns)
    mean = np.average(data.outcome, weights=data.weights * ~data.regressors.any(axis=1))
    assert mean == pytest.approx(np.average(control.y1, weights=control.w))


@pytest.mark.parametrize("option", [{"lean": True}, {"store_data": False}])
def test_control_mean_is_unknown_without_the_data(option):
    fit, columns = opened(pyfixest().feols("y1 ~ d | firm", DATA, **option), "d")
    assert fit.untransformed(columns) is None
