"""pyfixest's difference-in-differences estimators, and the first stage of did2s."""

import numpy as np
import pandas as pd
import pytest

import postsel
from postsel.bootstrap.multiplier import choose_scheme
from tests.stacking.designs import correlation, pyfixest, stack

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pyfixest")

OUTCOMES = ("y1", "y2")


def staggered(units=45, years=6):
    """A simulated, unbalanced panel, with columns that a search might take for the first stage."""
    rng = np.random.default_rng(0)
    unit, year = np.divmod(np.arange(units * years), years)
    n, start = len(unit), np.array([2, 4, 0])[unit % 3]
    data = pd.DataFrame({"unit": unit, "year": year, "start": start, "state": unit // 3})
    data["treated"] = 1 * ((start > 0) & (year >= start))
    data = data.assign(
        event=np.where(start > 0, year - start, -1),
        late=year > 3,
        dose=data.treated * rng.random(n) + year,
        batch=rng.permutation(unit),
        x=rng.normal(size=n) + 0.1 * unit,
        kind=rng.choice(list("abc"), n),
        w=rng.uniform(0.5, 2, n),
    )
    shock = rng.normal(size=n) + 50 * rng.normal(size=units)[unit] + data.x
    data = data.assign(y1=shock + rng.normal(size=n), y2=shock + rng.normal(size=n))
    return data[(year < 2) | (rng.random(n) > 0.1)].reset_index(drop=True)


DATA = staggered()


def did2s(y, first="~ 0 | unit + year", second="~ treated", cluster="unit", data=DATA, **options):
    return pyfixest().did2s(data, y, first, second, "treated", cluster, **options)


def test_the_joint_covariance_is_that_of_the_two_stages_as_one_linear_estimator():
    design = pd.get_dummies(DATA[["unit", "year"]].astype(str)).to_numpy(float)
    treated, sums = DATA.treated.to_numpy() == 1, []
    loadings = treated / treated.sum()
    loadings[~treated] = -design[treated].mean(axis=0) @ np.linalg.pinv(design[~treated])
    for y in (DATA[name].to_numpy() for name in OUTCOMES):
        first = y - design @ np.linalg.lstsq(design[~treated], y[~treated], rcond=None)[0]
        sums.append(np.bincount(DATA.unit, loadings * (first - treated * (loadings @ y))))
    joint = stack([did2s(y) for y in OUTCOMES], ["treated"])
    np.testing.assert_allclose(joint.cov, np.array(sums) @ np.array(sums).T, rtol=1e-3)
    assert str(joint.covariance) == "two-stage, clustered by unit (45 clusters)"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"first": "~ x | unit + year", "weights": "w"},
        {"first": "~ x + C(kind) | state + year"},
        {"second": "~ i(event, ref=-1)"},
    ],
    ids=str,
)
def test_groups_keep_the_first_stage(options):
    by_unit, by_state = (did2s("y1", cluster=way, **options) for way in ("unit", "state"))
    names = list(by_state.coef().index)
    joint = stack(by_unit, names, "state")
    np.testing.assert_allclose(np.sqrt(np.diag(joint.cov)), by_state.se(), rtol=1e-3)
    np.testing.assert_allclose(correlation(joint.cov), correlation(by_state._vcov), atol=1e-3)
    assert choose_scheme(stack(by_unit, names), "auto") == "gaussian"


@pytest.mark.parametrize("estimator", ["did2s", "twfe", "saturated"])
def test_event_studies_stack_and_regroup(estimator):
    def fit(y, cluster):
        return pyfixest().event_study(DATA, y, "unit", "year", "start", None, cluster, estimator)

    by_state = [fit(y, "state") for y in OUTCOMES]
    names = list(by_state[0].coef().index[:1])
    regrouped = stack([fit(y, "unit") for y in OUTCOMES], names, "state")
    np.testing.assert_allclose(regrouped.cov, stack(by_state, names).cov, rtol=1e-3)


def test_a_first_stage_that_cannot_be_found_is_refused_until_its_terms_are_columns():
    hidden = did2s("y1", "~ I(x**2) | unit + year")
    assert stack(hidden, ["treated"]).cov[0, 0] == pytest.approx(hidden.se()["treated"] ** 2)
    with pytest.raises(ValueError, match="give each term of first_stage a column"):
        stack(hidden, ["treated"], "unit")
    shown = did2s("y1", "~ square | unit + year", data=DATA.assign(square=DATA.x**2))
    variance = stack(shown, ["treated"], "unit").cov[0, 0]
    assert variance == pytest.approx(hidden.se()["treated"] ** 2, rel=1e-3)


def test_a_covariance_replaced_by_that_of_the_second_stage_is_noticed():
    fit = did2s("y1").vcov({"CRV1": "unit"})
    with pytest.warns(postsel.PostSelectionWarning, match="ignores the first stage"):
        stack(fit, ["treated"])


def test_local_projections_are_refused_and_their_regressions_are_not():
    pf, data = pyfixest(), DATA[DATA.groupby("unit").year.transform("size") == 6]
    result = pf.lpdid(data, "y1", "unit", "year", "start", pre_window=-2, post_window=1, att=False)
    with pytest.raises(TypeError, match="regression of each horizon"):
        postsel.stack(result, "treat_diff")
    unit, fits = data.groupby("unit"), {}
    data = data.assign(switch=unit.treated.diff())
    for horizon in (0, 1):
        rows = data.assign(change=unit.y1.shift(-horizon) - unit.y1.shift())
        clean = (rows.switch == 1) | (unit.treated.shift(-horizon) == 0)
        fits[horizon] = pf.feols("change ~ switch | year", rows[clean], {"CRV1": "unit"})
    errors = result.tidy().loc[["time_to_treatment::0", "time_to_treatment::1"], "Std. Error"]
    np.testing.assert_allclose(postsel.stack(fits, "switch").bse, errors.astype(float))
