"""The job-training analysis gives the same numbers however its columns are stored."""

import functools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from linearmodels import PooledOLS

import postsel
from tests.real_use.checks import assert_holm, assert_sandwich, assert_tabulated, influence, load
from tests.stacking.designs import pyfixest

# Some of these samples are small or skewed, and are rightly told so; nothing else may warn.
pytestmark = pytest.mark.filterwarnings(
    "error::postsel.PostSelectionWarning",
    "ignore:.*effective degrees of freedom",
    "ignore:.*hrsemp.* has a skewness",
)

OUTCOMES = ["hrsemp", "lsales", "lscrap"]
FIRMS = load("jobtraining")[["fcode", "year", "grant", "d89", *OUTCOMES]].astype(
    dict.fromkeys(["grant", "d89", *OUTCOMES], float)
)


def with_statsmodels(firms):
    # patsy cannot drop pd.NA itself.
    fits = [smf.ols(f"{y} ~ grant + d89", firms.dropna(subset=y)).fit() for y in OUTCOMES]
    treatment = next(name for name in fits[0].params.index if name.startswith("grant"))
    return postsel.PostSelection(fits, treatment, groups="fcode")


def with_linearmodels(firms):
    panel = firms.astype({"year": int}).set_index(["fcode", "year"])
    fits = [
        PooledOLS.from_formula(f"{y} ~ 1 + grant + d89", panel.dropna(subset=y)).fit(
            cov_type="clustered", cluster_entity=True, group_debias=True
        )
        for y in OUTCOMES
    ]
    treatment = next(name for name in fits[0].params.index if name.startswith("grant"))
    return postsel.PostSelection(fits, treatment)


def with_pyfixest(firms):
    fits = pyfixest().feols(" + ".join(OUTCOMES) + " ~ grant + d89", firms, vcov={"CRV1": "fcode"})
    treatment = next(name for name in fits.to_list()[0].coef().index if name.startswith("grant"))
    return postsel.PostSelection(fits, treatment)


def arrow(firms, folder):
    pytest.importorskip("pyarrow", reason="pyarrow is not installed")
    return firms.convert_dtypes(dtype_backend="pyarrow")


def stata(firms, folder):
    """Single precision, with value labels that come back as categories."""
    labels = {"grant": {0: "no grant", 1: "grant"}}
    stored = firms.astype({"grant": "int8", **dict.fromkeys(OUTCOMES, "float32")})
    stored.to_stata(folder / "firms.dta", write_index=False, value_labels=labels)
    return pd.read_stata(folder / "firms.dta")


STORAGE = {
    "nullable": lambda firms, _: firms.convert_dtypes(),
    "Arrow": arrow,
    "categorical": lambda firms, _: firms.astype({"fcode": "category", "grant": "category"}),
    "boolean": lambda firms, _: firms.astype({"grant": bool, "d89": bool}),
    "float32": lambda firms, _: firms.astype("float32"),
    "string identifiers": lambda firms, _: firms.assign(fcode="firm " + firms.fcode.astype(str)),
    "Stata": stata,
}


def romano_wolf(model):
    return model.fit("romano-wolf", level=0.10, reps=199, rng=1)


@functools.cache
def plain():
    return romano_wolf(with_statsmodels(FIRMS))


def test_plain_floats_against_a_sandwich_and_the_clustered_fits():
    model = plain().model
    assert_sandwich(model, [influence(FIRMS, y, ["grant", "d89"]) for y in OUTCOMES], FIRMS.fcode)
    samples = {y: FIRMS.dropna(subset=y) for y in OUTCOMES}
    own = [
        smf.ols(f"{y} ~ grant + d89", rows).fit(
            cov_type="cluster", cov_kwds={"groups": rows.fcode}, use_t=True
        )
        for y, rows in samples.items()
    ]
    np.testing.assert_allclose(model.bse, [fit.bse["grant"] for fit in own], rtol=1e-10)
    assert_holm(model, [fit.pvalues["grant"] for fit in own])


# linearmodels 6.0 groups by a categorical entity in a way that pandas 2.2 deprecates.
@pytest.mark.filterwarnings("ignore:The default of observed=False:FutureWarning")
@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("analysis", [with_statsmodels, with_linearmodels, with_pyfixest])
def test_storage_changes_no_number(analysis, storage, tmp_path):
    res, expected = romano_wolf(analysis(STORAGE[storage](FIRMS, tmp_path))), plain()
    tolerance = 1e-5 if storage in ("float32", "Stata") else 1e-9
    np.testing.assert_allclose(res.model.cov, expected.model.cov, rtol=tolerance)
    np.testing.assert_allclose(res.bootstrap_tvalues, expected.bootstrap_tvalues, atol=tolerance)
    assert res.selected.tolist() == expected.selected.tolist()
    assert res.selected.any()
    np.testing.assert_allclose(res.params, expected.params, rtol=tolerance)
    np.testing.assert_allclose(res.conf_int(), expected.conf_int(), rtol=tolerance)
    assert_tabulated(res)
