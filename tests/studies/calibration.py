"""Conditional coverage with few or unequal clusters: ``python -m tests.studies.calibration``.

Three correlated outcomes are tested two-sided at 10%. Whenever the first is significant, its 90%
interval is scored by whether the pivot accepts the true effect. That is done on arrays, for
thousands of samples, of which some are inverted to estimates and intervals. The tests hold these
arrays to the figures of the libraries and `PostSelection`.
"""

import argparse
import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from postsel.inference.pivots.curved import log_odds_below
from postsel.inference.pivots.hull import Hull
from postsel.inference.pivots.student_law import StudentLaw, StudentPaths
from postsel.inference.support.lines import score_range
from postsel.rules.nulls import upper_quantile
from postsel.util.tasks import run_tasks
from tests.studies.cluster_designs import DESIGNS

LEVEL = 0.1
TAIL = special.logit(0.95)
DRAWS = 299
LAYOUTS = 20
BATCH = 200
INVERTED = 20
RULES, EVENTS = ("holm", "romano-wolf"), ("equal", "individual")
SIZES, EFFECTS = ("equal", "unequal"), (0, 1, 2, 4, 8)
CELL = ["model", "clusters", "sizes", "effect"]
CELLS = [
    *itertools.product(("OLS", "panel", "IV", "logit"), (10, 20, 30), SIZES, EFFECTS),
    *itertools.product(["OLS"], (40, 60), SIZES, [0]),
    *itertools.product(["OLS"], [50], ("2 treated", "4 treated"), EFFECTS),
    *itertools.product(["wild-null"], (10, 20), SIZES, EFFECTS),
    *itertools.product(["wild-null"], [50], ["4 treated"], EFFECTS),
]
# A set of outcomes is a number, whose bits say which are in it.
SETS = (np.arange(8)[:, None] >> np.arange(3)) % 2 == 1


def has_goal(model, n_clusters):
    """Whether coverage of 0.88 is the aim. Other cells get a quarter of the samples."""
    return model in ("OLS", "panel") and n_clusters <= 30


def holm_thresholds(design, samples):
    tails = LEVEL / 2 / np.maximum(SETS.sum(axis=1), 1)
    return np.tile(upper_quantile(tails, np.array(design.test_df)), (samples, 1))


def romano_wolf_thresholds(draws):
    place = -1 - int(LEVEL * draws.shape[-1])
    largest = np.stack([draws[:, members].max(axis=1, initial=0) for members in SETS], axis=1)
    return np.partition(largest, place)[..., place]


def step_down(thresholds, rows, scores):
    """The decisions, from each sample's critical value for each set of remaining outcomes."""
    rejected = np.zeros(scores.shape, dtype=bool)
    for _ in range(3):
        rejected |= scores >= thresholds[rows, ~rejected @ [1, 2, 4], None]
    return rejected


def statistics(design, found):
    """The t-statistics, their correlations with the first, and its standard error."""
    scores = design.sums(found.influence)
    lengths = np.linalg.norm(scores, axis=-1)
    correlations = np.sum(scores * scores[:, :1], axis=-1) / (lengths * lengths[:, :1])
    correlations[:, 0], errors = 1.0, np.sqrt(design.factor) * lengths
    return found.estimates / errors, correlations, errors[:, 0]


class Tested(NamedTuple):
    """What the pivot needs of each sample; ``truth`` is an offset from the first t-statistic."""

    tvalues: np.ndarray
    correlations: np.ndarray
    thresholds: np.ndarray
    ratio: np.ndarray
    df: np.ndarray
    truth: np.ndarray

    @classmethod
    def of(cls, design, found, thresholds, effect):
        tvalues, correlations, errors = statistics(design, found)
        truth = effect / errors - tvalues[:, 0]
        return cls(tvalues, correlations, thresholds, *design.ratio_and_df(found), truth)

    def take(self, samples):
        return Tested(*(part[samples] for part in self))

    def rejects(self, rows, scores):
        return step_down(self.thresholds, rows, scores)

    def pivot(self, event, small_sample):
        """With infinite degrees of freedom, the Student pivot is the Gaussian law."""
        ones = np.ones(len(self.df))
        law = (self.ratio, self.df) if small_sample else (ones, np.inf * ones)
        selected = self.rejects(np.arange(len(ones)), np.abs(self.tvalues))
        required, allowed = (
            (selected,) * 2 if event == "equal" else (selected & SETS[1], selected | True)
        )
        law = StudentLaw(self.tvalues, self.correlations, *law)

        def log_odds(rows, means, tolerance=1e-7):
            def holds(cells, owners, shape):
                own = np.repeat(rows[owners], shape[1])
                scores = score_range(*cells.tvalues(np.arange(shape[0]), np.arange(3)), SETS[7])
                least, most = (self.rejects(own, side.reshape(-1, 3)) for side in scores)
                must = (least >= required[own]) & (most <= allowed[own])
                may = (most >= required[own]) & (least <= allowed[own])
                return must.all(axis=1), may.all(axis=1)

            paths = StudentPaths(law, rows, means, np.full(len(rows), np.inf))
            return log_odds_below(paths, holds, tolerance) if len(rows) else np.empty(0)

        return log_odds

    def figures(self, event, small_sample):
        """Estimates and bounds, as offsets from the first t-statistic."""
        hull = Hull(self.pivot(event, small_sample), -self.tvalues[:, 0])
        return np.column_stack([hull.estimates, hull.bounds(TAIL)])


def joined(batches):
    return Tested(*map(np.concatenate, zip(*batches, strict=True)))


def samples(rng, design, effects):
    """A batch of data and estimates, without those that no library could fit."""
    data = design.simulate(rng, BATCH, effects)
    found = design.estimate(data)
    usable = np.isfinite(found.influence).all(axis=(1, 2))
    return data[usable], found.take(usable)


def one_layout(rng, design, effect, count):
    """For each rule, the first ``count`` samples whose first outcome it selects."""
    noise = samples(rng, design, np.zeros(3))[1].estimates
    effects = np.array([effect, 1.0, 0.0]) * np.median(np.abs(noise)) / special.ndtri(0.75)
    kept = {rule: [] for rule in RULES}
    while short := [rule for rule in RULES if sum(len(b.df) for b in kept[rule]) < count]:
        found = samples(rng, design, effects)[1]
        scores = np.abs(statistics(design, found)[0])
        for rule in short:
            thresholds = holm_thresholds(design, len(scores))
            if rule == "romano-wolf":
                signs = rng.choice([-1.0, 1.0], size=(DRAWS, design.n_clusters))
                thresholds = romano_wolf_thresholds(design.draws(found, signs))
            chosen = step_down(thresholds, np.arange(len(scores)), scores)[:, 0]
            kept[rule].append(Tested.of(design, found.take(chosen), thresholds[chosen], effects[0]))
    return [joined(kept[rule]).take(slice(count)) for rule in RULES]


def run_cell(cell, count, layouts=LAYOUTS):
    """Coverage by rule, event and law, and the samples that were inverted."""
    model, n_clusters, sizes, effect = cell
    rng = np.random.default_rng(CELLS.index(cell))
    designs = [DESIGNS[model](rng, n_clusters, sizes) for _ in range(layouts)]
    batches = [one_layout(rng, design, effect, count // layouts) for design in designs]
    by_rule = dict(zip(RULES, map(joined, zip(*batches, strict=True)), strict=True))
    few = joined([own.take(slice(0, None, count // INVERTED)) for own in by_rule.values()])
    coverage, inverted = [], []
    for event, small in itertools.product(EVENTS, (False, True)):
        labels = dict(zip(CELL, cell, strict=True), event=event, small_sample=small)
        for rule, tested in by_rule.items():
            log_odds = tested.pivot(event, small)(np.arange(count), tested.truth, 1e-3)
            figures = {"coverage": np.mean(np.abs(log_odds) < TAIL), "df": np.median(tested.df)}
            coverage.append({**labels, "rule": rule, **figures})
        if has_goal(model, n_clusters):
            estimate, lower, upper = few.figures(event, small).T - few.truth
            figures = {"covers": (lower <= 0) & (upper >= 0), "length": upper - lower}
            inverted.append(pd.DataFrame({**labels, "error": estimate, **figures}))
    return pd.DataFrame(coverage), pd.concat(inverted or [pd.DataFrame()])


def remembered_cell(cell, count, folder):
    if folder is None:
        return run_cell(cell, count)
    path = folder / f"{'-'.join(map(str, cell))}-{count}.pickle"
    if not path.exists():
        pd.to_pickle(run_cell(cell, count), path)
    return pd.read_pickle(path)


def report(coverage, inverted):
    """The tables of docs/calibration.md."""
    design = ["model", "clusters", "sizes"]
    coverage = coverage[(coverage.model != "wild-null") | (coverage.rule == "romano-wolf")]

    def table(rows, values, index, how):
        found = rows.pivot_table(values, index, ["event", "small_sample"], how, sort=False)
        return found.round(3).to_string()

    linear = coverage[list(map(has_goal, coverage.model, coverage.clusters))]
    nulls = coverage[(coverage.model == "OLS") & (coverage.effect == 0)]
    inverted = inverted.assign(
        too_high=inverted.error > 0,
        unbounded=np.isinf(inverted.length),
        infinite_estimate=np.isinf(inverted.error),
    )
    shares = ["covers", "unbounded", "infinite_estimate"]
    return {
        "Lowest coverage over true effects and rules": table(coverage, "coverage", design, "min"),
        "Mean and highest": table(coverage, "coverage", design, ["mean", "max"]),
        "OLS and panel: lowest by effect": table(linear, "coverage", ["effect", "rule"], "min"),
        "OLS at a zero effect": table(nulls, ["coverage", "df"], design[1:], "min"),
        "Inverted: estimates too high": table(inverted, "too_high", "effect", ["mean", "count"]),
        "Inverted: median length": table(inverted, "length", design[1:], "median"),
        "Inverted: shares": table(inverted, shares, design[1:], "mean"),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=4000, help="scored samples per cell")
    parser.add_argument("--jobs", type=int, help="workers; the results do not depend on them")
    parser.add_argument("--resume", type=Path, help="a folder that keeps each finished cell")
    arguments = parser.parse_args()
    if arguments.resume:
        arguments.resume.mkdir(exist_ok=True)
    tasks = [
        (cell, arguments.samples // (1 if has_goal(*cell[:2]) else 4), arguments.resume)
        for cell in CELLS
    ]
    cells = run_tasks(remembered_cell, tasks, len(tasks), "Calibration", arguments.jobs)
    for title, text in report(*map(pd.concat, zip(*cells, strict=True))).items():
        print(f"{title}\n{text}\n")


if __name__ == "__main__":
    main()
