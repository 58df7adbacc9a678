"""A release that renames a field must bring a clear error, and never another figure."""

import warnings
from importlib.metadata import version

import linearmodels as lm
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from postsel.adapters import open_fits
from postsel.adapters.grouping import Grouping
from postsel.adapters.versions import TESTED
from tests.adapters.catalogue import MODELS
from tests.stacking.designs import as_panel, pyfixest, simulate_panel

DATA = simulate_panel(firms=24, years=6).dropna().reset_index(drop=True)
# Without these the library's own attributes and cov_params() fail, or report other figures.
MACHINERY = {
    "_results",
    "_cache",
    "__private_dict__",
    "cov_params_default",
    "normalized_cov_params",
    "scale",
}


def listed(model, cov="cluster"):
    return lambda: MODELS[model].fit(DATA, "1", cov)


FITS = {
    "WLS": listed("WLS"),
    "OLS, HAC": listed("OLS", "panel HAC"),
    "GLM": listed("GLM with frequency weights"),
    "Logit": listed("Logit"),
    "margins": lambda: listed("Logit")().get_margeff(),
    "GLSAR": lambda: smf.glsar("y1 ~ d", DATA, rho=1).iterative_fit(),
    "GEE": lambda: smf.gee("y1 ~ d", "firm", DATA).fit(scaling_factor=1.2, cov_type="naive"),
    "QuantReg": lambda: smf.quantreg("y1 ~ d", DATA).fit(),
    "RLM": lambda: sm.RLM(DATA.y1, DATA[["d", "x"]]).fit(),
    "PanelOLS": lambda: lm.PanelOLS.from_formula("y1 ~ d + EntityEffects", as_panel(DATA)).fit(
        cov_type="clustered", cluster_entity=True, group_debias=True
    ),
    "IV2SLS": listed("IV2SLS"),
    "IVGMM": listed("IVGMM"),
    "AbsorbingLS": listed("AbsorbingLS, debiased"),
    "SUR": lambda: lm.SUR.from_formula({"a": "y1 ~ d", "b": "y2 ~ x"}, DATA).fit(debiased=True),
    "feols": listed("feols, three effects"),
    "feols, HAC": listed("feols", "panel HAC"),
    "feols, instrumented": listed("feols, instrumented"),
    "fepois": listed("fepois"),
    "quantreg": lambda: pyfixest().quantreg("y1 ~ d", DATA),
}


def figures(result):
    """All that the adapter tells of a result."""
    (fit,) = open_fits(result)
    columns, kind, rows = np.array([0]), fit.covariance_type(), fit.rows()
    scores, data = fit.scores(columns), fit.untransformed(columns)
    return {
        "fit": (fit.label, fit.coefficients, fit.dropped, fit.df, fit.use_t, fit.nobs),
        "estimates": (fit.estimates, fit.covariance(), fit.unidentified(columns)),
        "type": (kind.kind, kind.name, kind.factors, [way.codes for way in kind.clusters]),
        "rows": (rows.positions, len(rows.source), scores.influence, scores.frequencies),
        "regrouped": fit.clustered((Grouping.of(DATA.state),)),
        "data": data and (data.outcome, data.regressors, data.weights, data.instruments),
        "instrumented": fit.instrumented() is None,
    }


def holders(result):
    """The result, and the library's objects within it."""
    found = [result]
    for holder in found:
        for value in vars(holder).values():
            value = getattr(value, "__self__", value)
            known = type(value).__module__.split(".")[0] in TESTED and hasattr(value, "__dict__")
            if known and not any(value is seen for seen in found):
                found.append(value)
    return found


@pytest.mark.parametrize("name", FITS)
def test_each_field_is_either_not_needed_or_missed(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = FITS[name]()
    library = type(result).__module__.split(".")[0]
    expected, missed = figures(result), 0
    fields = [(vars(h), field) for h in holders(result) for field in vars(h).keys() - MACHINERY]
    for held, field in fields:
        value = held.pop(field)
        try:
            np.testing.assert_equal(figures(result), expected, err_msg=field)
        except TypeError as error:
            assert f"{library} {version(library)} is installed" in str(error), field
            assert TESTED[library] in str(error)
            missed += 1
        finally:
            held[field] = value
    assert missed >= 5


def test_missing_degrees_of_freedom_do_not_give_normal_pvalues():
    result = listed("feols")()
    del result._df_t
    with pytest.raises(TypeError, match=r"lacks '_df_t'.* is installed.*tested with 0\.60"):
        open_fits(result)
