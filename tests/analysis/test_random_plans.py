"""Random plans on simulated data agree with regressions that are built and fitted one by one."""

import random
from collections import ChainMap
from itertools import product

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import DescrStatsW

import postsel
from postsel.inference.named import origins, selection_of
from postsel.tables.frames import with_places

# Each treatment's tested columns, the controls that it adds, and its instruments.
TREATMENTS = {
    "offer": (["offer"], [], []),
    "ib2.arm": (["0.arm", "1.arm"], [], []),
    "offer##urban": (["1.offer", "1.offer#1.urban"], ["urban"], []),
    "offer##c.age": (["1.offer", "1.offer#c.age"], ["age"], []),
    "took": (["took"], [], ["offer"]),
    "took##urban": (["1.took", "1.took#1.urban"], ["urban"], ["offer", "1.offer#1.urban"]),
}
CONDITIONS = {
    "age < 62": "age < 62",
    "income != 3 | urban": "(income != 3 and income.notna()) or urban == 1",
    '!inlist(region, "west")': "region.notna() and region != 'west'",
}
CHOICES = {
    "treatment": list(TREATMENTS),
    "controls": [[], ["{stem}_0"], ["income", "i.region"], ["c.income#c.w", "{stem}_0"]],
    "missing_controls": ["drop", "dummy"],
    "absorb": [[], ["month"], ["month", "stratum"]],
    "weights": ["", "w"],
    "by": [[], ["female"]],
    "scale": ["", 4, "control-sd"],
    "null": [0, 0.25],
    "if": list(CONDITIONS),
}
TESTS = {"method": ["holm", "bonferroni", "fdr_bh"]}
INDEX = {"name": "a_9", "index": ["a_1", "-b2", "c_12"]}


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 700
    sizes = {"village": 40, "month": 4, "arm": 3, "offer": 2, "urban": 2, "female": 2, "income": 6}
    data = pd.DataFrame({name: rng.integers(0, size, n) for name, size in sizes.items()})
    data["stratum"], data["region"] = data.village // 10, rng.choice(["east", "north", "west"], n)
    data["age"], data["w"] = rng.integers(18, 70, n), rng.uniform(0.5, 3, n)
    data["took"] = (data.offer + rng.normal(size=n) / 2 > 0.5) * 1
    for stem, wave in (("a", "_1"), ("b", "2"), ("c", "_12")):
        data[f"{stem}_0"] = base = rng.normal(size=n)
        data[stem + wave] = base + data.urban + data.took / 9 + rng.normal(size=n)
    for name in ("a_1", "b2", "a_0", "c_0", "income", "region", "w", "took"):
        data[name] = data[name].mask(rng.random(n) < 0.06)
    return data


def table(rng, choices, chance=0.25):
    own = {key: rng.choice(values) for key, values in choices.items() if rng.random() < chance}
    if "treatment" in own:
        is_instrumented = own["treatment"].startswith("took")
        own["instruments"] = own["treatment"].replace("took", "offer") if is_instrumented else []
    return own


def random_plan(rng):
    def outcomes():
        index = INDEX | {"weighting": rng.choice(["equal", "inverse-covariance"])}
        named = rng.sample([{"name": "a_1"}, {"name": "b2"}, {"name": "c_12"}, index], 2)
        return [own | table(rng, CHOICES, 0.15) for own in named]

    def tables(title):
        count = rng.randint(1, 2)
        return [
            {"title": f"{title}{k}" * (count - 1)} | table(rng, CHOICES | TESTS)
            for k in range(count)
        ]

    top = {"treatment": "offer", "method": "holm", "cluster": rng.choice([[], ["village"]])}
    families = [own | {"outcomes": outcomes()} for own in tables("F")]
    return top | table(rng, CHOICES, 0.4) | {"family": families, "specification": tables("S")}


def column(rows, name):
    """A regressor by Stata's name for it."""
    values = pd.Series(1.0, rows.index, name=name)
    for level, _, variable in (part.rpartition(".") for part in name.split("#")):
        own = rows[variable]
        values *= (own == int(level)).where(own.notna()) if level.isdigit() else own
    return values.astype(float).rename(name)


def moments(values, weights):
    values = values.dropna()
    weights = weights[values.index]
    found = DescrStatsW(values, weights / weights.mean(), ddof=1)
    return found.mean, found.std


def index_of(rows, weighting):
    parts = rows[["a_1", "b2", "c_12"]] * [1, -1, 1]
    centres, spreads = np.transpose([moments(parts[y][rows.control], rows.weight) for y in parts])
    scores, shares = (parts - centres) / spreads, np.ones(3)
    if weighting != "equal":

        def covariance(one, other):
            plus, minus = (moments(one + sign * other, rows.weight)[1] for sign in (1, -1))
            return (plus**2 - minus**2) / 4

        matrix = [[covariance(scores[a], scores[b]) for a in scores] for b in scores]
        shares = np.linalg.inv(matrix).sum(axis=1)
    return (scores * shares).sum(axis=1) / (scores.notna() * shares).sum(axis=1)


def controls_of(rows, keys):
    columns = [column(rows, name) for name in TREATMENTS[keys["treatment"]][1]]
    for word in keys.get("controls", []):
        if word == "i.region":
            own = pd.get_dummies(rows.region, dtype=float).where(rows.region.notna(), axis=0)
        else:
            own = column(rows, word.replace("{stem}", keys["name"][0])).to_frame()
        if keys.get("missing_controls") == "dummy":
            own = own.fillna(0).assign(lacks=own.isna().any(axis=1) * 1.0)
        columns.append(own)
    columns += [pd.get_dummies(rows[name], dtype=float) for name in keys.get("absorb", [])]
    return pd.concat([pd.Series(1.0, rows.index), *columns], axis=1, ignore_index=True)


def refit(rows, keys):
    """For each tested column its estimate, error, t-statistic, rows and control mean."""
    tested, _, instruments = TREATMENTS[keys["treatment"]]
    x = pd.concat([column(rows, name) for name in tested + instruments], axis=1)
    controls = controls_of(rows, keys)
    rows = rows[pd.concat([x, controls, rows.y], axis=1).notna().all(axis=1)]
    x, controls = x.loc[rows.index], controls.loc[rows.index]
    left, lengths, _ = np.linalg.svd(controls, full_matrices=False)
    basis = pd.DataFrame(left[:, lengths > 1e-9 * lengths[0]], rows.index).add_prefix("basis")
    if instruments:
        model = IV2SLS(rows.y, basis, x[tested], x[instruments], weights=rows.weight)
    else:
        model = IV2SLS(rows.y, basis.join(x), None, None, weights=rows.weight)
    errors = {"cov_type": "clustered", "clusters": rows.village} if keys["cluster"] else {}
    fit = model.fit(debiased=True, **errors)
    mean, sd = moments(rows.y[rows.control], rows.weight)
    unit = sd if keys.get("scale") == "control-sd" else keys.get("scale") or 1
    for name in tested:
        estimate, error = fit.params[name] / unit, fit.std_errors[name] / unit
        yield name, [estimate, error, (estimate - keys.get("null", 0)) / error, len(rows), mean]


def regressions(plan, data):
    """The figures and the method of each effect, by its place in the order of the frame."""
    for family in plan["family"]:
        for outcome, specification in product(family["outcomes"], plan["specification"]):
            keys = ChainMap(outcome, specification, family, plan)
            rows = data.assign(weight=data.w if keys.get("weights") else 1.0)
            rows["control"] = rows.arm == 2 if "arm" in keys["treatment"] else rows.offer == 0
            for own in (own for own in keys.maps if "if" in own):
                rows = rows.query(CONDITIONS[own["if"]], engine="python")
            rows = rows.dropna(subset="weight")
            is_index = "index" in keys
            rows = rows.assign(
                y=index_of(rows, keys["weighting"]) if is_index else rows[keys["name"]]
            )
            groups = {f"female = {k}": own for k, own in rows.groupby("female")}
            for subgroup, own in (groups if keys.get("by") else {"": rows}).items():
                for name, figures in refit(own, keys):
                    place = family["title"], keys["name"], specification["title"], subgroup, name
                    yield place, figures, keys["method"]


@pytest.mark.parametrize("seed", range(18))
def test_each_regression_is_what_the_plan_says(data, seed):
    plan = random_plan(random.Random(seed))
    coded = data.fillna({"income": -99, "a_0": -99, "b2": -88})
    result = postsel.run(plan, coded, missing=[-99, -88], small_sample=False)
    assert not selection_of(result).effects.covariance.guessed
    places, figures, methods = zip(*regressions(plan, data), strict=True)
    frame = result.summary_frame().assign(
        rows=[origin.nobs for origin in origins(result)],
        mean=[origin.control.summary.mean for origin in origins(result)],
    )
    frame, shown = with_places(result, frame), result.presentation
    assert [shown.places[position][:5] for position in shown.order] == list(places)
    found = frame[["estimate", "std_err", "tvalue", "rows", "mean"]]
    np.testing.assert_allclose(found, figures, rtol=1e-6, atol=1e-9)
    for _, own in frame.assign(method=methods).groupby(["family", "specification"]):
        adjusted = multipletests(own.pvalue, method=own.method.iloc[0])[1]
        np.testing.assert_allclose(own.adjusted_pvalue, adjusted)
