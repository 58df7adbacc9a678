"""The Anderson-Rubin pivot beside the Student pivot, on the same instrumented fits."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from linearmodels import IV2SLS

from postsel import PostSelection, PostSelectionWarning
from tests.benchmarks.harness import Measurement, best_time, measure

TESTS = {
    "Romano-Wolf, `equal`": {"method": "romano-wolf"},
    "Romano-Wolf, `individual`": {"method": "romano-wolf", "condition": "individual"},
    "Holm, `equal`": {},
    "Holm, `top=3`": {"top": 3},
    "Wald": {"method": "wald"},
}


def simulated_fits(effects, n_rows=1200, n_clusters=60):
    """Correlated outcomes with these effects, in about standard errors, and an F of about 100."""
    rng, cluster = np.random.default_rng(0), np.arange(n_rows) % n_clusters
    shared, offer, ones = rng.normal(size=n_rows), cluster % 2.0, np.ones(n_rows)
    took = pd.Series(0.8 * offer + shared + rng.normal(size=n_rows), name="took")
    bse = np.sqrt(8 / n_rows) / 0.8
    outcomes = (shared + rng.normal(size=n_rows) + effect * bse * took for effect in effects)
    return {
        number: IV2SLS(y, ones, took, offer).fit(cov_type="clustered", clusters=cluster)
        for number, y in enumerate(outcomes)
    }


def table(fits, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PostSelectionWarning)
        return PostSelection(fits, "took").fit(rng=0, small_sample=True, **options).summary_frame()


def anderson_rubin():
    fits, rows = simulated_fits(np.r_[np.linspace(4, 7, 10), np.zeros(10)]), []
    for name, options in TESTS.items():
        job = partial(table, fits, **options)
        seconds, peak = measure(partial(job, weak_iv=True))
        baseline, count = best_time(job), job()["conditional_estimate"].count()
        case = f"weak_iv: {name}, {count} of 20 effects reported"
        target = "at most 3x slower", seconds <= 3 * baseline
        rows.append(Measurement(case, seconds, peak, "Student pivot", baseline, *target))
    return rows


CASES = {"anderson-rubin": anderson_rubin}
