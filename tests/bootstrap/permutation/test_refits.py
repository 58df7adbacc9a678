"""Enumerated draws against literal refits under every assignment."""

import re

import numpy as np
import pandas as pd
import pytest
from linearmodels import IV2SLS, PanelOLS
from linearmodels.iv import AbsorbingLS

from postsel import PostSelection
from tests.bootstrap.permutation.trials import all_assignments, assert_same_rows, draws, ols, trial
from tests.stacking.designs import pyfixest

# These tiny strata are unequal on purpose, and few of the regressions control for them.
pytestmark = pytest.mark.filterwarnings(
    "error::postsel.PostSelectionWarning", "ignore:The share treated differs between the strata"
)

TWO_ARMS, THREE_ARMS = ["aab", "ab", "aaa", "bb"], ["abc", "aa", "bb", "cc"]
GAP = {"gap": {"b": 1, "c": -1}}


def check(analysis, data, treatment="treat", strata="stratum", tolerance=1e-8):
    made = draws(analysis(data), treatment, strata)
    refits = [analysis(other).tvalues for other in all_assignments(data)]
    assert_same_rows(made.tvalues, refits, tolerance)
    assert made.seed is None
    assert made.description.endswith(f"all {len(refits)} assignments")
    assert (made.tvalues == analysis(data).tvalues.to_numpy()).all(axis=1).any()


def with_gaps(data):
    return data.assign(y1=data.y1.where(data.index % 5 > 0), y2=data.y2.where(data.village != 5))


def by_row(arms):
    """Strata of untreated rows give the regression enough of them, and add no assignment."""
    return trial([*arms, *["aaa"] * 5])


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("cov", ["nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"])
def test_each_kind_of_standard_error(cov, weights):
    def analysis(data):
        fits = [ols(f"{y} ~ treat + x", data, cov, weights) for y in ("y1", "y2")]
        return PostSelection(fits, "treat")

    check(analysis, trial(TWO_ARMS, 8) if cov == "cluster" else by_row(TWO_ARMS))


@pytest.mark.parametrize("cov", ["nonrobust", "HC3", "cluster"])
def test_arms_and_contrasts_within_and_across_fits(cov):
    def analysis(data):
        fits = [ols(f"{y} ~ b + c + x", data, cov) for y in ("y1", "y2")]
        across = {"across": {("y1", "b"): 1, ("y2", "c"): -2}}
        within = {"within": {("y1", "b"): 1, ("y1", "c"): -1}}
        return PostSelection(fits, ["b", "c", within, across], scale=[2, 3], targets="x")

    check(analysis, trial(THREE_ARMS, 8) if cov == "cluster" else by_row(THREE_ARMS), ["b", "c"])


@pytest.mark.parametrize(
    ("formula", "params", "treatment"),
    [
        ("C(arm) + x", re.compile("arm"), "arm"),
        ("C(arm, Treatment('b'))", re.compile(r"T\.c"), "arm"),
        ("0 + arm", [{"gap": {"arm[b]": 1, "arm[a]": -1}}], "arm"),
        ("dose + I(dose ** 2)", "dose", ["dose", "I(dose ** 2)"]),
        ("treat + c", "c", ["treat", "c"]),
        ("treat * female", ["treat", "treat:female"], ["treat", "treat:female"]),
        ("treat * x", "treat", ["treat", "treat:x"]),
        ("C(arm) * female", re.compile(":"), ["arm", "arm:female"]),
        ("treat + mixed + x + female", "mixed", ["treat", "mixed"]),
    ],
)
def test_ways_to_write_the_treatment(formula, params, treatment):
    def analysis(data):
        data = data.assign(mixed=data.treat * data.female)
        return PostSelection(ols(f"y1 ~ {formula}", data, "cluster"), params)

    two_arms = formula.startswith(("treat *", "treat + mixed"))
    check(analysis, trial(TWO_ARMS if two_arms else THREE_ARMS, 12), treatment)


def test_outcomes_missing_on_different_rows_and_clusters_from_groups():
    def analysis(data):
        fits = [ols(f"{y} ~ treat + x + C(stratum)", data) for y in ("y1", "y2")]
        return PostSelection(fits, "treat", groups="village")

    check(analysis, with_gaps(trial(["aabb", "aab"], 8)))


def test_subgroups_share_one_assignment_of_the_villages():
    def analysis(data):
        fits = {sex: ols("y1 ~ treat", rows, "cluster") for sex, rows in data.groupby("female")}
        return PostSelection(fits, ["treat", {"gap": {(0, "treat"): 1, (1, "treat"): -1}}])

    check(analysis, trial(TWO_ARMS, 8))


def test_rows_are_reassigned_over_the_union_of_the_samples():
    def analysis(data):
        samples = {"y1": data[data.village != 0], "y2": data[data.village != 3]}
        return PostSelection([ols(f"{y} ~ treat", rows) for y, rows in samples.items()], "treat")

    check(analysis, by_row(["aab", "ab", "ab"]))


@pytest.mark.parametrize(
    ("formula", "options", "treatment"),
    [
        ("treat + x", {"vcov": "HC3"}, "treat"),
        ("treat + x | year", {"vcov": "hetero", "weights": "w"}, "treat"),
        ("treat | year + female", {"vcov": "iid"}, "treat"),
        ("C(arm) + x | year + female", {"vcov": {"CRV1": "village"}, "weights": "w"}, "arm"),
        ("i(arm, ref='a') | year", {"vcov": {"CRV1": "village"}}, "arm"),
        ("treat + treat:female | female", {"vcov": {"CRV1": "village"}}, ["treat", "treat:female"]),
    ],
)
def test_pyfixest(formula, options, treatment):
    def analysis(data):
        fit = pyfixest().feols(f"y1 ~ {formula}", data, **options)
        return PostSelection(fit, re.compile("treat|arm"))

    clustered = isinstance(options["vcov"], dict)
    data = trial(THREE_ARMS if treatment == "arm" else TWO_ARMS, 20)
    check(analysis, data if clustered else by_row(TWO_ARMS), treatment, tolerance=1e-5)


def panel(data):
    data = data.set_index([pd.Index(np.argsort(data.index), name="person"), "year"])
    model = PanelOLS.from_formula("y1 ~ 1 + treat + x + TimeEffects", data, weights=data.w)
    return model.fit(cov_type="clustered", clusters=data.village)


def absorbing(data):
    absorb = pd.DataFrame({"year": data.year.astype("category"), "slope": data.w})
    model = AbsorbingLS(data.y1, data[["treat", "x"]].assign(const=1.0), absorb=absorb)
    return model.fit(cov_type="clustered", clusters=data.village, debiased=True)


def uninstrumented(data):
    model = IV2SLS.from_formula("y1 ~ 1 + treat + x", data, weights=data.w)
    return model.fit(cov_type="clustered", clusters=data.village)


@pytest.mark.parametrize("fit", [panel, absorbing, uninstrumented])
def test_linearmodels(fit):
    data = trial(TWO_ARMS, 20).sort_index()
    strata = data.stratum.rename_axis("person")
    check(lambda rows: PostSelection(fit(rows), "treat"), data, strata=strata, tolerance=1e-6)


def test_random_draws_are_assignments_within_strata_and_equally_likely():
    model = PostSelection(ols("y1 ~ b + c + x", trial(["abc", "aabc", "abb"], 6), "cluster"), GAP)
    every = draws(model, ["b", "c"], "stratum", reps=216).tvalues.ravel()
    drawn = [draws(model, ["b", "c"], "stratum", 215, seed).tvalues[1:, 0] for seed in range(30)]
    distances = np.abs(np.concatenate(drawn)[:, None] - every)
    assert len(every) == 216
    assert distances.min(axis=1).max() < 1e-9
    counts = np.bincount(distances.argmin(axis=1), minlength=216)
    # The central 99.9% of chi-squared with 215 degrees of freedom.
    assert 153 < np.sum((counts - counts.mean()) ** 2) / counts.mean() < 290
