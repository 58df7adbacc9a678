"""Benchmarks in the number of effects: construction, fit() and conf_int() on simulated families."""

from functools import cache, partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats

from postsel import PostSelection
from tests import reference
from tests.benchmarks.harness import Measurement, best_time, measure
from tests.families import equicorrelation, three_factor_family

RULES_AND_EVENTS = [(m, c) for m in ("holm", "fdr_bh") for c in ("equal", "superset")]


def family(m, n_true, **options):
    return three_factor_family(np.random.default_rng(0), m, n_true, **options)


def whole_job(tvalues, correlation, method, condition, **options):
    model = PostSelection.from_estimates(tvalues, correlation)
    return model.fit(method, condition=condition, rng=0, **options).conf_int()


@cache
def reference_seconds():
    """T: the literal reference on all selected effects at m = 371. It also checks the answer."""
    tvalues, correlation = family(371, 5)
    literal = reference.PValueTest("holm", ["two-sided"] * 371, 0.05)
    selected = literal.selected(tvalues)
    event, expected = reference.event_for("superset", selected, None), {}

    def job():
        for s in np.flatnonzero(selected):
            expected[s] = reference.support(literal, tvalues, correlation[s], tvalues[s], event)

    seconds = best_time(job, repeats=1)
    found = PostSelection.from_estimates(tvalues, correlation).fit(condition="superset").support
    for s, support in expected.items():
        np.testing.assert_allclose(found[s], support, rtol=1e-9)
    return seconds


def against_reference(label, effects, method, condition, times_faster=None, repeats=2):
    seconds, peak = measure(partial(whole_job, *effects, method, condition), repeats)
    case, baseline = f"{label}, {method}, {condition}", reference_seconds()
    if times_faster is None:
        return Measurement(case, seconds, peak, "T", baseline)
    target, met = f"{times_faster}x", seconds * times_faster < baseline
    if len(effects[0]) >= 10_000:
        limit = 2 * effects[1].nbytes
        target, met = f"{target}, {limit / 1e6:,.0f} MB", met and peak <= limit
    return Measurement(case, seconds, peak, "T", baseline, target, met)


def paper_size():
    return [against_reference("m = 371, 5 true", family(371, 5), "holm", "superset", 500, 10)]


def large(m, n_true, times_faster, repeats):
    effects, label = family(m, n_true), f"m = {m:,}, {n_true:,} true"
    return [
        against_reference(label, effects, *pair, times_faster, repeats) for pair in RULES_AND_EVENTS
    ]


def romano_wolf():
    return [against_reference("m = 371, 40 true", family(371, 40), "romano-wolf", "superset", 5)]


def simulation_loop():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(100, 2)), columns=["y", "x"])
    samples = [three_factor_family(rng, 5, 2) for _ in range(100)]
    baseline = best_time(lambda: [smf.ols("y ~ x", data).fit() for _ in samples], 5)
    seconds, peak = measure(lambda: [whole_job(*s, "holm", "equal").shape for s in samples], 5)
    case = "m = 5, 2 true, holm, equal"
    return [
        Measurement(
            case, seconds / 100, peak, "formula OLS", baseline / 100, "1x", seconds <= baseline
        )
    ]


def hard_shapes():
    rng, m = np.random.default_rng(0), 1000
    tvalues, correlation = family(m, 100)
    signs, margins = rng.choice([-1, 1], 500), rng.uniform(0, 0.02, 500)

    def crowded(method):
        """500 statistics that each only just pass their own step."""
        thresholds = stats.norm.isf(reference.nominal_levels(method, m, 0.05, 0)[:500] / 2)
        return np.r_[signs * (thresholds + margins), tvalues[500:]], correlation

    means = np.r_[rng.uniform(4, 8, 100), np.zeros(m - 100)]
    shapes = {
        "correlation 0.95": (
            means + np.sqrt(0.95) * rng.normal() + np.sqrt(0.05) * rng.normal(size=m),
            equicorrelation(m, 0.95),
        ),
        "independent": (means + rng.normal(size=m), np.eye(m)),
        "all significant": family(m, m, effects=(8, 12)),
    }
    return [
        against_reference(f"m = 1,000, {shape}", effects, method, condition, repeats=1)
        for method, condition in RULES_AND_EVENTS
        for shape, effects in {"500 just over their thresholds": crowded(method), **shapes}.items()
    ]


def growth_in_effects():
    rows = []
    for method, m in (("holm", 371), ("romano-wolf", 100)):
        small, big = (
            measure(partial(whole_job, *family(size, size // 10), method, "superset"), 2)
            for size in (m, 10 * m)
        )
        rows += [
            Measurement(f"m = {m:,}, {method}, superset", *small),
            Measurement("  ten times the effects", *big, "the row above", small[0]),
        ]
    return rows


def hybrid_intervals():
    effects = family(3710, 370)

    def job(kind):
        return PostSelection.from_estimates(*effects).fit(rng=0).conf_int(kind=kind)

    baseline = best_time(partial(job, "conditional"), 2)
    case = "m = 3,710, 370 true, hybrid intervals"
    return [Measurement(case, *measure(partial(job, "hybrid"), 1), "conditional ones", baseline)]


def workers():
    job = partial(whole_job, *family(3710, 3710, effects=(8, 12)), "holm", "superset")
    serial = best_time(job, 1)
    seconds, peak = measure(partial(job, n_jobs=2), 1)
    return [
        Measurement("m = 3,710, all significant, n_jobs=2", seconds, peak, "one worker", serial)
    ]


CASES = {
    "paper-size": paper_size,
    "m-3710": partial(large, 3710, 370, times_faster=4, repeats=2),
    "m-10000": partial(large, 10_000, 1000, times_faster=1, repeats=1),
    "romano-wolf": romano_wolf,
    "simulation-loop": simulation_loop,
    "hard-shapes": hard_shapes,
    "growth-in-effects": growth_in_effects,
    "hybrid-intervals": hybrid_intervals,
    "workers": workers,
}
