"""The control group and the first stage, as tables print them, in simulated trials."""

import linearmodels as lm
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.stats.weightstats import DescrStatsW

from postsel.effects.from_fits import effects_from_fits
from postsel.errors import PostSelectionWarning
from tests.stacking.designs import pyfixest


def simulate(n=800):
    rng = np.random.default_rng(0)
    d = pd.DataFrame(rng.integers(2, size=(n, 3)), columns=["girl", "post", "second"])
    d["arm"] = rng.permutation(np.resize(["Control", "Control", "cash", "loan"], n))
    d[["keen", "age", "noise"]] = rng.normal(size=(n, 3))
    d = d.assign(offered=(d.arm != "Control") * 1, cash=(d.arm == "cash") * 1, site=d.index % 20)
    d = d.assign(loan=d.offered - d.cash, took=d.offered * (d.keen > 0), count=1 + d.index % 3)
    d = d.assign(offered_girl=d.offered * d.girl, dose=d.offered * rng.uniform(size=n))
    d["y"] = 10 + 3 * d.keen + 4 * d.took + d.girl + d.noise
    return d.assign(w=rng.uniform(0.5, 2, n), gappy=d.y.where(d.index % 7 > 0))


DATA = simulate()
CONTROL = DATA.offered == 0


def origins(fits, params, targets=None, **options):
    return effects_from_fits(fits, params, targets, None, None, **options).origins


def ols(right, outcome="y", data=DATA):
    return smf.ols(f"{outcome} ~ {right}", data).fit(cov_type="HC1")


def described(rows, outcome="y"):
    values = DATA[outcome][rows].dropna()
    return pytest.approx((values.mean(), values.std(), len(values)))


@pytest.mark.parametrize(
    ("right", "params", "targets"),
    [
        ("offered + girl + age + C(site)", "offered", None),
        ("offered + girl + age", "offered", ["girl", "age", "Intercept"]),
        ("C(arm)", "C(arm)[T.cash]", None),
        ("cash + loan", "cash", "loan"),
        ("cash + loan", [{"gap": {"cash": 1, "loan": -1}}], None),
        ("offered * girl + offered * age", "offered*", None),
        ("offered:C(girl) + girl", "offered*", None),
    ],
)
def test_an_evident_control_group_is_those_who_were_offered_nothing(right, params, targets):
    control = origins(ols(right), params, targets)[0].control
    assert (control.basis, control.summary) == ("evident", described(CONTROL))


@pytest.mark.parametrize(
    ("right", "params", "rows"),
    [
        ("dose", "dose", "dose == 0"),
        ("offered_girl + offered + girl", "offered_girl", "offered_girl == 0"),
        ("offered * post", "offered:post", "offered * post == 0"),
        ("offered:post", "offered:post", "offered * post == 0"),
        ("cash + loan", "cash", "cash == 0"),
        ("offered + girl", ["offered", "girl"], "offered + girl == 0"),
    ],
)
def test_other_rows_are_only_said_to_be_at_zero(right, params, rows):
    control = origins(ols(right), params)[0].control
    assert (control.basis, control.summary) == ("zero", described(DATA.eval(rows)))


def test_a_regressor_that_is_never_zero_has_no_comparison_rows():
    assert origins(ols("age"), "age")[0].control is None


def test_a_level_called_control_that_is_not_the_base_warns_once():
    fits = [ols("C(arm, Treatment('cash'))", outcome) for outcome in ("y", "gappy")]
    with pytest.warns(PostSelectionWarning, match="T.Control.*base level") as heard:
        control = origins(fits, "C(arm*")[0].control
    assert (len(heard), control.basis, control.summary) == (1, "zero", described(DATA.cash == 1))


def test_leads_are_compared_with_the_omitted_period_and_not_with_the_lags():
    data = DATA.assign(since=DATA.site % 5 - 3)
    control = origins(ols("C(since, Treatment(-1))", data=data), "*T.-*")[0].control
    assert (control.basis, control.summary) == ("zero", described(data.since == -1))


def test_each_arm_has_its_own_mean_and_an_interaction_that_of_all():
    found = origins(ols("cash + loan + offered_girl + girl"), ["cash", "loan", "offered_girl"])
    arms = DATA.cash == 1, DATA.loan == 1, ~CONTROL
    assert [origin.treated for origin in found] == list(map(described, arms))


@pytest.mark.parametrize(
    "control",
    [
        "offered == 0",
        'arm == "Control"',
        CONTROL,
        CONTROL.sample(frac=1, random_state=0),
        CONTROL * 1.0,
        {"y": CONTROL.to_numpy(), "gappy": "!offered"},
    ],
)
def test_a_declared_group_is_put_on_the_rows_of_each_fit(control):
    fits = [ols("offered_girl + offered + girl", outcome) for outcome in ("y", "gappy")]
    for origin in origins(fits, "offered_girl", control=control):
        assert origin.control == (described(CONTROL, origin.fit), "declared", ())
        assert origin.treated == described(~CONTROL, origin.fit)


def test_a_condition_finds_its_columns_in_data():
    fit = sm.OLS(DATA.gappy, sm.add_constant(DATA.dose), missing="drop").fit()
    control = origins(fit, "dose", control='arm == "Control"', data=DATA)[0].control
    assert control.summary == described(CONTROL, "gappy")


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ("ofered == 0", "Did you mean 'offered'"),
        ("offered == 2", "holds no row"),
        ("offered < 2", "holds every row"),
        ("gappy > 10", "missing value in 115 rows"),
        (DATA.arm, "Boolean Series"),
        (True, "Boolean Series"),
        (CONTROL[:100], "cannot be aligned"),
        ({"z": CONTROL}, "not the label of a fit"),
    ],
)
def test_a_declaration_that_gives_no_group_is_refused(control, message):
    with pytest.raises((ValueError, TypeError), match=message):
        origins(ols("offered"), "offered", control=control)


def test_weights_count_as_they_do_in_the_fit():
    own = DATA[CONTROL]
    weighted = smf.wls("y ~ offered", DATA, weights=DATA.w).fit()
    counted = smf.glm("y ~ offered", DATA, freq_weights=DATA["count"]).fit(cov_type="HC0")
    for fit, weights in (weighted, own.w / own.w.mean()), (counted, own["count"]):
        expected = DescrStatsW(own.y, weights, ddof=1)
        found = origins(fit, "offered")[0].control.summary
        assert found == pytest.approx((expected.mean, expected.std, expected.nobs))


@pytest.mark.parametrize("cov", ["unadjusted", "robust", "clustered"])
@pytest.mark.parametrize("instruments", [["offered"], ["cash", "loan"]])
def test_under_iv_the_instruments_give_the_group_and_the_first_stage(cov, instruments):
    listed, options = " + ".join(instruments), {"clusters": DATA.site} if cov == "clustered" else {}
    model = lm.IV2SLS.from_formula(f"y ~ 1 + age + [took ~ {listed}]", DATA)
    took, age = origins(model.fit(cov_type=cov, debiased=True, **options), "took", "age")
    assert took.control == (described(CONTROL), "evident", tuple(instruments))
    assert (took.treated, age.first_stage_f) == (described(~CONTROL), None)
    kind = {"unadjusted": "nonrobust", "robust": "HC1", "clustered": "cluster"}[cov]
    first = smf.ols(f"took ~ age + {listed}", DATA).fit(
        cov_type=kind, cov_kwds={"groups": DATA.site} if options else None
    )
    # A robust statistic keeps the second stage's factor, which counts fewer regressors.
    factor = 1 if cov == "unadjusted" else (len(DATA) - 3) / first.df_resid
    assert took.first_stage_f == pytest.approx(float(first.f_test(instruments).fvalue) * factor)


@pytest.mark.parametrize("vcov", ["iid", "hetero", {"CRV1": "site"}])
def test_a_first_stage_with_absorbed_effects_and_weights(vcov):
    feols, options = pyfixest().feols, {"data": DATA, "vcov": vcov, "weights": "w"}
    (took,) = origins(feols("y ~ age | site | took ~ offered", **options), "took")
    first = feols("took ~ offered + age | site", **options)
    assert took.first_stage_f == pytest.approx(first.tstat()["offered"] ** 2)
    mean = np.average(DATA.y[CONTROL], weights=DATA.w[CONTROL])
    assert (took.control.basis, took.control.summary.mean) == ("evident", pytest.approx(mean))


@pytest.mark.parametrize("control", ["offered == 0", CONTROL])
def test_a_group_is_declared_for_a_fit_that_keeps_no_index(control):
    fit = pyfixest().feols("gappy ~ dose | site", DATA)
    found = origins(fit, "dose", control=control, data=DATA)[0].control
    assert found.summary == described(CONTROL, "gappy")


@pytest.mark.parametrize("level", ["placebo", "usual care", "none", "2. control (no visit)"])
def test_a_treated_arm_that_sorts_first_is_not_called_the_control_group(level):
    data = DATA.assign(arm=np.where(CONTROL, level, "1. drug"))
    data["arm_placebo"] = CONTROL * 1
    for right in ["arm", "arm_placebo"] if level == "placebo" else ["arm"]:
        with pytest.warns(PostSelectionWarning, match="base level"):
            assert origins(ols(right, data=data), "arm*")[0].control.basis == "zero"


@pytest.mark.parametrize("base", ["control", "no letter"])
def test_a_placebo_is_one_more_arm_beside_those_who_got_nothing(base):
    data = DATA.assign(arm=DATA.arm.map({"Control": base, "cash": "visit", "loan": "placebo"}))
    control = origins(ols("arm", data=data), "arm*")[0].control
    assert (control.basis, control.summary) == ("evident", described(CONTROL))


def test_the_treated_are_no_control_group_for_being_the_base():
    assert origins(ols("C(offered, Treatment(1))"), "C(*")[0].control.basis == "zero"


@pytest.mark.parametrize(
    ("right", "basis"),
    [
        ("offered_girl | offered + girl", "zero"),
        ("cash | loan", "zero"),
        ("offered | girl + site", "evident"),
    ],
)
def test_an_absorbed_factor_or_arm_counts_as_its_dummy_would(right, basis):
    fit = pyfixest().feols(f"y ~ {right}", DATA)
    assert origins(fit, right.split()[0])[0].control.basis == basis
