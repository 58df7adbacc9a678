"""Childhood exposure to conflict and violent crime: Couttenier et al. (2019)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from linearmodels import PanelOLS

import postsel
from replication.comparison import compare, published, stack_blocks
from replication.exhibit import Exhibit, corrected, uncorrected

LEVEL = 0.10
ALPHA = 0.10
TOLERANCE = 0.005
OUTCOMES = {"Violent crime": "violent", "Property crime": "property"}

# Backed out of the printed table by least squares: these are not estimates from data.
BACKED_OUT_ESTIMATES = (0.3514, 0.1487)
BACKED_OUT_ERRORS = (0.1470, 0.1637)
BACKED_OUT_CORRELATION = 0.7012

_SIDES = {"greater": "One-sided", "two-sided": "Two-sided"}
_METHODS = {"none": "t-tests", "holm": "Holm", "romano-wolf": "Romano-Wolf"}
_KEYS = ["outcome", "method", "alternative"]


def from_printed_table() -> Exhibit:
    """The t-test and Holm rows, which are functions of five numbers."""
    correlation = np.array([[1, BACKED_OUT_CORRELATION], [BACKED_OUT_CORRELATION, 1]])
    model = postsel.PostSelection.from_estimates(
        BACKED_OUT_ESTIMATES,
        correlation * np.outer(BACKED_OUT_ERRORS, BACKED_OUT_ERRORS),
        names=list(OUTCOMES),
    )
    source = (
        "two estimates, their standard errors and their correlation, backed out of the printed "
        "table; a match shows that five numbers account for its 18 figures, and no more"
    )
    absent = {"method == 'romano-wolf'": "The wild bootstrap needs the cohort data (--cohorts)."}
    return _exhibit(model, ["none", "holm"], source, seed=None, not_computed=absent)


def from_cohorts(cohorts: pd.DataFrame, source: str, seed: int) -> Exhibit:
    """Every row of the table, from a cohort file."""
    unverified = {
        "method != ''": "The specification has never been run on the authors' cohort file, so "
        "its sample, weighting and small-sample factor may differ from theirs."
    }
    return _exhibit(fit_cohorts(cohorts), list(_METHODS), source, seed, known=unverified)


def fit_cohorts(cohorts: pd.DataFrame) -> postsel.PostSelection:
    """The effect of exposure before age 13 on each crime rate, as a share of that rate's mean."""
    country = pd.factorize(cohorts["country"])[0]
    cell = cohorts.groupby(["country", "year"]).ngroup()
    panel = cohorts.assign(country=country).set_index([cell, cohorts["age"]])
    ages = pd.get_dummies(panel["age"], prefix="age", drop_first=True, dtype=float)
    regressors = _identified(pd.concat([ages, panel.filter(regex="^expo"), panel["kid"]], axis=1))
    if "kid" not in regressors:
        raise ValueError(
            "The effect of kid is not identified: it must vary within a country and year, in a "
            "way that age and later exposure do not explain."
        )
    fits = {
        # Country-by-year effects are nested in the clusters, so they cost no degrees of freedom.
        label: PanelOLS(panel[outcome], regressors, entity_effects=True).fit(
            cov_type="clustered", clusters=panel["country"], group_debias=True
        )
        for label, outcome in OUTCOMES.items()
    }
    means = [panel[outcome].mean() for outcome in OUTCOMES.values()]
    return postsel.PostSelection(fits, "kid", scale=means)


def _identified(regressors: pd.DataFrame) -> pd.DataFrame:
    """Drop each column that the fixed effects and the columns before it explain."""
    within = regressors - regressors.groupby(level=0).transform("mean")
    gram = within.T @ within
    kept: list[str] = []
    for name in regressors:
        trial = [*kept, name]
        if np.linalg.matrix_rank(gram.loc[trial, trial], tol=1e-8, hermitian=True) == len(trial):
            kept = trial
    return regressors[kept]


def _exhibit(
    model: postsel.PostSelection,
    methods: Sequence[str],
    source: str,
    seed: int | None,
    **excuses: dict[str, str],
) -> Exhibit:
    # The property-crime placebo must stay insignificant, so the event is the default, "equal".
    results = {
        (method, side): model.fit(method, level=LEVEL, alternative=side, use_t=False, rng=seed)
        for side in _SIDES
        for method in methods
    }
    table = postsel.summary_col(
        {(_SIDES[side], _METHODS[method]): each for (method, side), each in results.items()},
        ALPHA,
        unconditional_joint=True,
        rows="results",
        panels=True,
        digits=2,
        caption="Childhood exposure to conflict and crime",
        notes=f"Effects are shares of the mean crime rate. Inputs: {source}.",
    )
    blocks = {key: corrected(each, ALPHA, joint=False) for key, each in results.items()}
    blocks["unconditional", ""] = uncorrected(results["none", "greater"], ALPHA)
    cells = compare(
        stack_blocks(blocks, _KEYS), published("couttenier", _KEYS), TOLERANCE, **excuses
    )
    return Exhibit("couttenier", source, table.as_text(), table.as_latex(), cells)
