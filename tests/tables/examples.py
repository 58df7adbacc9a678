"""Results from made-up estimates, and the four layouts built from them."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import postsel

AWKWARD = [
    "C(arm)[T.2]:np.log(x_1)",
    "R&D 50%",
    "#kids ~ {a}",
    "[1] first",
    "age >= 65",
    r"\input{x}",
    "<b>",
    "a|b",
    "=1+1",
    "Größe ≥ β",
    "*star* $1 and $2",
    '2^3 "q" a--b',
    "_hidden &amp;",
]
OUTCOMES = ["Earnings", "Hours worked", "Employed", "Commute time"]
ESTIMATES = np.array([0.52, 0.19, -0.31, 0.04])
STD_ERRS = np.array([0.1, 0.1, 0.1, 0.2])


def model(estimates=ESTIMATES, bse=STD_ERRS, names=OUTCOMES, correlation=0.3, **options):
    bse = np.broadcast_to(bse, len(estimates))
    cov = np.outer(bse, bse) * (correlation + (1 - correlation) * np.eye(len(bse)))
    return postsel.PostSelection.from_estimates(estimates, cov, names=names, **options)


@cache
def fitted(method="holm", condition="equal", alternative="two-sided"):
    seeded = {"reps": 999, "rng": 1} if method == "romano-wolf" else {}
    return model().fit(method, level=0.1, condition=condition, alternative=alternative, **seeded)


@cache
def with_target():
    return model(targets=["Commute time"]).fit("holm", level=0.1)


@cache
def marginal(gap=0.02, alternative="two-sided"):
    """The first effect is ``gap`` standard errors over Bonferroni's threshold."""
    threshold = stats.norm.isf(0.05 / (4 if alternative == "two-sided" else 2))
    effects = model([threshold + gap, 6.0], 1.0, ["Marginal", "Clear"], 0)
    return effects.fit("bonferroni", alternative=alternative)


@cache
def nothing_significant():
    return model(ESTIMATES / 10).fit()


@cache
def awkward():
    return model(np.linspace(4, 6, len(AWKWARD)), 1.0, AWKWARD, 0).fit("bonferroni")


@cache
def many(method="holm", condition="equal"):
    levels = [OUTCOMES, ["North", "South", "East", "West"], ["Low", "Medium", "High"]]
    index = pd.MultiIndex.from_product(levels, names=["Outcome", "Region", "Dose"])
    t = np.random.default_rng(0).normal(size=48) + 5 * (np.arange(48) % 5 == 0)
    effects = postsel.PostSelection.from_estimates(
        pd.Series(t / 10, index), bse=pd.Series(0.1, index)
    )
    return effects.fit(method, level=0.1, condition=condition)


def by_event(**options):
    grid = itertools.product(["equal", "superset"], ["romano-wolf", "holm", "bonferroni"])
    results = [fitted(method, condition) for condition, method in grid]
    return postsel.summary_col(results, 0.1, True, panels=True, stub_labels="Outcome", **options)


def by_rule(**options):
    two = model([0.36, 0.15], [0.14, 0.16], OUTCOMES[:2], 0.6)
    results = [
        two.fit(method, level=0.1, alternative=alternative)
        for alternative in ("greater", "two-sided")
        for method in ("none", "holm")
    ]
    return postsel.summary_col(
        results, 0.1, unconditional_joint=True, rows="results", panels=True, digits=2, **options
    )


def with_ratios(**options):
    results = {"Holm": fitted("holm"), "BY": fitted("fdr_by")}
    return postsel.summary_col(
        results, 0.1, True, significant_only=True, length_ratio=True, **options
    )


def nested(**options):
    grid = itertools.product(["equal", "superset"], ["fdr_by", "holm"])
    results = [many(method, condition) for condition, method in grid]
    options = {"labels": {many("fdr_by").settings.rule: "BY"}} | options
    return postsel.summary_col(results, 0.1, unconditional_joint=True, digits=2, **options)


def everywhere(text):
    """A table with ``text`` as its row, panel, heading, stub heading, caption and note."""
    return postsel.summary_col(
        {(text, text): fitted()},
        panels=True,
        labels={"Earnings": text},
        stub_labels=text,
        caption=text,
        notes=text,
        auto_notes=False,
    )


@cache
def extremes():
    """Tiny, huge and infinite figures. The last statistic lies exactly on its threshold."""
    estimates, bse = [4e-9, 5e12, 2.0], [1e-9, 1e12, 1.0]
    effects = model(estimates, bse, ["Tiny", "Huge", "On the edge"], 0)
    return effects.fit(postsel.StepDown(lambda remaining, level: 2.0), alternative="greater")
