"""The instruments of a fit, raw and as the arrays of two-stage least squares."""

import linearmodels as lm
import numpy as np
import pytest
import statsmodels.formula.api as smf

from postsel.adapters import open_fits
from tests.adapters.catalogue import MODELS, fixest, instrumented
from tests.stacking.designs import simulate_panel

DATA = simulate_panel().dropna(subset="y1").assign(offer=lambda data: (data.z > 0) * 1.0)
# The fit, its excluded instruments, and the other regressors of its first stage.
TWO_STAGE = {
    "IV2SLS": (MODELS["IV2SLS"].build, ["z", "z2"], "x", True),
    "exact LIML": (instrumented(lm.IVLIML, "1 + x + [d ~ z]"), ["z"], "x", False),
    "exact GMM": (instrumented(lm.IVGMM, "1 + x + [d ~ z]", True), ["z"], "x", True),
    "feols": (fixest("feols", "x | d ~ offer", weights="w"), ["offer"], "x", True),
    "feols, absorbed": (MODELS["feols, instrumented"].build, ["z", "z2"], "x + C(firm)", True),
    "feols, a term": (fixest("feols", "1 | firm | d ~ np.exp(z)"), ["np.exp(z)"], "C(firm)", False),
}


@pytest.mark.parametrize("model", TWO_STAGE)
def test_arrays_give_the_fit_and_the_regressions_behind_it(model):
    build, names, controls, weighted = TWO_STAGE[model]
    (fit,) = open_fits(build(DATA, "y1", "robust"))
    columns = np.array([fit.coefficients.index("d")])
    arrays, data = fit.instrumented(), fit.untransformed(columns)
    estimates, moments = arrays.two_stage(columns)
    np.testing.assert_allclose(estimates, fit.estimates, rtol=1e-8)
    np.testing.assert_allclose(moments.influence, fit.scores(columns).influence, atol=1e-10)
    assert (list(data.instruments), data.endogenous) == (names, ("d",))
    for left, (ours, _) in {"y1": arrays.reduced_form(), "d": arrays.first_stage()}.items():
        formula = f"{left} ~ {' + '.join(names)} + {controls}"
        literal = smf.wls(formula, DATA, weights=DATA.w if weighted else 1.0)
        np.testing.assert_allclose(ours, literal.fit().params[names], rtol=1e-8)
    for name in names:
        np.testing.assert_allclose(data.instruments[name], literal.data.orig_exog[name])


@pytest.mark.parametrize("model", ["IVLIML", "IVGMM"])
def test_overidentified_liml_and_gmm_have_the_first_stage_of_2sls(model):
    (fit,) = open_fits(MODELS[model].build(DATA, "y1", "robust"))
    expected = smf.ols("d ~ z + z2 + x", DATA).fit().params[["z", "z2"]]
    np.testing.assert_allclose(fit.instrumented().first_stage()[0], expected)
    np.testing.assert_array_equal(fit.untransformed(np.array([2])).instruments["z2"], DATA.z2)


@pytest.mark.parametrize("model", ["OLS", "IV2SLS without instruments", "AbsorbingLS", "feols"])
def test_other_fits_have_no_instruments(model):
    (fit,) = open_fits(MODELS[model].build(DATA, "y1", "robust"))
    assert fit.instrumented() is None
    assert fit.untransformed(np.array([1])).instruments == {}


def test_each_equation_of_a_system_has_its_own_instruments():
    formulas = {"a": "y1 ~ 1 + d", "b": "x ~ 1 + [d ~ offer]"}
    (fit,) = open_fits(lm.IV3SLS.from_formula(formulas, DATA).fit())
    plain, other = (fit.untransformed(np.array([column])) for column in (1, 3))
    assert (plain.instruments, other.endogenous) == ({}, ("b_d",))
    np.testing.assert_array_equal(other.instruments["offer"], DATA.offer)
