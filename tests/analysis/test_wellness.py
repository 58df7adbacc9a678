"""The plans in examples/wellness give the tables of the Illinois Workplace Wellness Study.

wellness.csv and SUMMARIES hold Table 2 and eTables 4 and 7 of its 2020 article in JAMA Internal
Medicine, as github.com/reifjulian/illinois-wellness-data reproduces them. The data are those of
Jones, Molitor and Reif (2019), Quarterly Journal of Economics 134(4).
"""

import os
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import postsel
from postsel.inference.named import origins

DATA = os.environ.get("POSTSEL_WELLNESS")
PLANS = Path(__file__).parents[2] / "examples" / "wellness"
PUBLISHED = pd.read_csv(Path(__file__).with_name("wellness.csv"), index_col=["effect", "outcome"])
COLUMNS = {
    "eligibility": ("table2", ""),
    "participation": ("etable4", "Participation"),
    "eligibility x male": ("etable7", "Interaction with male"),
}
SUMMARIES = {
    ("eligibility", "Beliefs"): (-0.07, -0.12, -0.01, 0.02),
    ("eligibility", "Behaviours"): (0.04, -0.00, 0.08, 0.05),
    ("participation", "Beliefs"): (-0.08, -0.15, -0.01, 0.02),
    ("participation", "Behaviours"): (0.05, 0.00, 0.09, 0.04),
    ("eligibility x male", "Beliefs"): (0.05, -0.05, 0.15, 0.30),
    ("eligibility x male", "Behaviours"): (0.03, -0.05, 0.11, 0.46),
}
REPS = 4999
FIGURES = ["estimate", "lower", "upper", "pvalue"]
needs_data = pytest.mark.skipif(not DATA, reason="POSTSEL_WELLNESS must name biometrics.dta")


def frame_of(result, specification):
    places, found = pd.DataFrame(result.presentation.places), origins(result)
    frame = result.summary_frame().reset_index(drop=True).assign(outcome=places.outcome)
    frame["nobs"] = [origin.nobs for origin in found]
    for group, own in (
        ("treated", [o.treated for o in found]),
        ("control", [o.control and o.control.summary for o in found]),
    ):
        frame[f"{group}_mean"], frame[f"{group}_sd"] = zip(
            *(s[:2] if s else (np.nan,) * 2 for s in own), strict=True
        )
    return frame[places.specification == specification].set_index("outcome")


@cache
def column(effect):
    plan, specification = COLUMNS[effect]
    found = frame_of(postsel.run(PLANS / f"{plan}.toml", DATA, reps=REPS), specification)
    if effect != "participation":
        return found
    # The article's ivreg2 has no small-sample factor, and takes normal quantiles.
    data, fitted = pd.read_stata(DATA, convert_categoricals=False), found.dropna(subset="nobs")
    strata = np.array([data.Strata_biometrics[data[y].notna()].nunique() for y in fitted.index])
    shares = ((fitted.nobs - strata - 1) / fitted.nobs).reindex(found.index)
    # Those of a summary row's regressions are nearly equal, and their mean stands for them.
    bse = found.std_err * np.sqrt(shares.fillna(shares.mean()).astype(float))
    found["lower"], found["upper"] = stats.norm.interval(0.95, found.estimate, bse)
    return found.assign(pvalue=2 * stats.norm.sf(abs(found.estimate / bse)))


def test_the_plans_name_the_published_outcomes():
    for plan, _ in COLUMNS.values():
        families = tomllib.loads((PLANS / f"{plan}.toml").read_text("utf-8"))["family"][:2]
        names = [name for own in families for table in own["outcomes"] for name in table["name"]]
        assert names == list(PUBLISHED.loc["eligibility"].index)


@needs_data
@pytest.mark.parametrize("effect", COLUMNS)
def test_means_estimates_intervals_and_pvalues_round_to_those_printed(effect):
    printed = PUBLISHED.loc[effect]
    found = column(effect).loc[printed.index]
    np.testing.assert_allclose(found[FIGURES], printed[FIGURES], rtol=0, atol=0.005)
    means = ["treated_mean", "treated_sd", "control_mean", "control_sd"]
    np.testing.assert_allclose(found[means], printed[means], rtol=0, atol=0.05)


@needs_data
@pytest.mark.parametrize("effect", COLUMNS)
def test_adjusted_pvalues_agree_within_the_noise_of_both_bootstraps(effect):
    printed = PUBLISHED.loc[effect].adjusted_pvalue.replace({">0.99": "0.995", "<0.01": "0.005"})
    found = column(effect).loc[printed.index]
    # Rounding, and four standard errors of the difference. The article resamples rows 1,000 times.
    p = printed.astype(float)
    tolerance = 0.005 + 4 * np.sqrt(p * (1 - p) * (1 / 1000 + 1 / REPS))
    np.testing.assert_array_less(abs(found.adjusted_pvalue - p), tolerance)
    assert list(found.selected) == list(p < 0.05)


@needs_data
@pytest.mark.parametrize(("effect", "name"), SUMMARIES)
def test_the_summary_rows(effect, name):
    found = column(effect).loc[name]
    if (effect, name) == ("eligibility x male", "Beliefs"):
        # Against its footnote, this one cell of the article takes in height and weight.
        plan = tomllib.loads((PLANS / "etable7.toml").read_text("utf-8"))
        outcomes = [{"name": name, "mean_effect": ["self_*_2017", "self_*_2018"]}]
        plan |= {"family": [{"outcomes": outcomes}], "method": "none", "labels": {}}
        found = frame_of(postsel.run(plan, DATA), COLUMNS[effect][1]).loc[name]
    else:
        assert not found.tested
    np.testing.assert_allclose(
        found[FIGURES].astype(float), SUMMARIES[effect, name], atol=0.005, rtol=0
    )
