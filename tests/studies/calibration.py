"""Coverage, errors and warnings on real outcomes: ``python -m tests.studies.calibration``.

Three outcomes are tested by Holm at 5%, and the 90% interval of each significant one is scored by
whether the pivot accepts the true effect. Every figure comes from `PostSelection.fit`. Arrays serve
only to pass over samples whose t-statistics are too small for any finding.
"""

import argparse
import time
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from postsel import Permutation
from postsel.inference.cautions.draws import Undecided
from postsel.inference.named import cautions_of, selection_of
from postsel.inference.pivots.curved import CurvedPivot
from postsel.inference.pivots.truncated_normal import TruncatedNormals
from tests.studies import designs

LEVEL = 0.05
TAIL = special.logit(0.95)
# The first samples of each batch, whatever they find, give the share of samples that warn.
UNSELECTED = 3
# No resampled critical value for the largest of three statistics was seen below this.
LEAST_CRITICAL = 1.9

RESAMPLED = {"method": "romano-wolf", "reps": 199}
OPTIONS = {
    "default": {},
    "small_sample": {"small_sample": True},
    "weak_iv": {"weak_iv": True},
    "weak_iv, small_sample": {"weak_iv": True, "small_sample": True},
    "wild": {**RESAMPLED, "small_sample": True},
    "wild-null": {**RESAMPLED, "bootstrap": "wild-null", "small_sample": True},
    "permutation": {**RESAMPLED, "bootstrap": Permutation("d")},
}


class Cell(NamedTuple):
    """A design, the ``options`` that are tried on its samples, and its share of the intervals.

    With an ``effect`` in standard errors, or under ``first_only``, only the first outcome counts.
    """

    draw: Callable
    options: tuple[str, ...] = ("default",)
    share: float = 1.0
    effect: float = 0.0
    first_only: bool = False


def _cells():
    both, at = ("default", "small_sample"), lambda design, *a, **k: lambda rng: design(rng, *a, **k)
    for layout, counts in ("equal", (10, 20, 40)), ("unequal", (10, 30, 100)):
        for count in counts:
            share = 4 if count == 40 else 1
            yield f"OLS, {count} {layout}", Cell(at(designs.ols, count, layout), both, share)
    for count in 50, 100:
        yield f"OLS, {count} equal", Cell(at(designs.ols, count, "equal"), share=4 - count // 40)
    few = at(designs.ols, 50, 4)
    yield "OLS, 4 of 50 treated", Cell(few, both)
    yield "OLS, 4 of 50 treated, resampled", Cell(few, ("wild-null",), 0.5)
    for name, design in ("panel", designs.panel), ("logit", designs.logit):
        for count, layout in (20, "equal"), (20, "unequal"):
            yield f"{name}, {count} {layout}", Cell(at(design, count, layout), both)
        yield f"{name}, 100 equal", Cell(at(design, 100, "equal"))
    remedies = (*both, "weak_iv, small_sample")
    yield "IV, 20 unequal", Cell(at(designs.iv, 20, "unequal"), remedies, 0.75, first_only=True)
    yield "IV, 100 equal", Cell(at(designs.iv, 100, "equal"), first_only=True)
    for strength in 10, 25, 100:
        draw = at(designs.take_up, strength)
        yield f"take-up, F = {strength}", Cell(draw, ("default", "weak_iv"), 0.75, first_only=True)
    yield "trial, 500, mild, 50%", Cell(at(designs.trial, 500, 0.5, "mild"))
    yield "trial, 2000, skewed, 50%", Cell(at(designs.trial, 2000, 0.5, "skewed"))
    for n_rows, kind in (2000, "mild"), (500, "skewed"), (2000, "skewed"), (500, "rare"):
        yield f"trial, {n_rows}, {kind}, 20%", Cell(at(designs.trial, n_rows, 0.2, kind))
    skewed = partial(at, designs.trial, 500, 0.2)
    for kind in "positive", "logged":
        yield f"trial, 500, {kind}, 20%", Cell(skewed(kind))
    yield "trial, 500, skewed, 20%, resampled", Cell(skewed("skewed"), ("permutation",), 0.5)
    yield "trial, 500, skewed, 20%, classical", Cell(skewed("skewed", designs.Classical))
    yield "trial, 500, rare, 20%, logit", Cell(skewed("rare", designs.Logit))
    yield "OLS, 40 of 200 treated, skewed", Cell(at(designs.ols, 200, 40, "skewed"))
    yield "trial, 200, mild, 30%", Cell(at(designs.trial, 200, 0.3, "mild"))
    yield "OLS, 12 of 60 treated, skewed", Cell(at(designs.ols, 60, 12, "skewed"), both[1:])
    yield "OLS, 100 unequal, skewed", Cell(at(designs.ols, 100, "unequal", "skewed"), both[1:])
    for effect in 0, 1, 2.5:
        yield f"weighted states, effect {effect}", Cell(designs.states, both, effect=effect)
    yield "weighted states, resampled", Cell(designs.states, ("wild-null",), 0.5)
    pairs = at(designs.strata, 100, 2)
    yield "50 pairs", Cell(pairs, both)
    yield "50 pairs, resampled", Cell(pairs, ("wild", "wild-null"), 0.5)
    yield "50 pairs, clustered by pair", Cell(at(designs.strata, 100, 2, True), share=2)
    for size in 4, 8:
        yield f"200 clusters in strata of {size}", Cell(at(designs.strata, 200, size))


CELLS = dict(_cells())


def covers(selection, truth):
    """Whether the pivot accepts the true value of each corrected effect."""
    effects, rows = selection.effects, selection.corrected
    offsets = ((truth - effects.estimates) / effects.bse)[rows]
    if isinstance(selection.pivot, CurvedPivot):
        log_odds = selection.pivot.log_odds(np.arange(len(rows)), offsets, 1e-3)
    else:
        log_odds = TruncatedNormals(selection.supports).log_odds(offsets[:, None])[:, 0]
    return np.abs(log_odds) < TAIL


def draw_batch(cell, rng):
    """A batch, its true effects, and the samples that a library could fit."""
    batch, truth = cell.draw(rng), np.zeros(3)
    if cell.effect:
        truth[0] = cell.effect * batch.statistics()[0][:, 0].std()
        batch.outcomes[:, 0] += truth[0] * batch.treatment
    estimates, errors = batch.statistics()
    usable = np.flatnonzero(np.isfinite(errors).all(axis=1) & (errors > 0).all(axis=1))
    # Findings are common then, and more batches bring more layouts.
    usable = usable[: 40 if cell.effect else None]
    return batch, truth, usable, estimates[usable] / errors[usable]


def may_find(model, tvalues, resampled):
    """Of each sample. The first sample's ``model`` gives the factor and the degrees of freedom."""
    effects = model._effects
    largest = np.abs(tvalues * (effects.tvalues[0] / tvalues[0, 0])).max(axis=1)
    holm = stats.t.isf(LEVEL / 6, effects.df[0] if effects.use_t[0] else np.inf)
    return largest > (LEAST_CRITICAL if resampled else holm * (1 - 1e-6))


def _warned(result):
    """For each effect, the worst caution that is a warning. More draws are no design's concern."""
    causes = np.full(3, "", object)
    for caution in reversed(cautions_of(result)):
        if caution.warning("") is not None and not isinstance(caution, Undecided):
            causes[caution.effects] = type(caution).__name__
    return causes


def run_cell(name, count, condition="individual"):
    """A row of figures for each of the cell's options, from about ``count`` intervals."""
    cell, rng = CELLS[name], np.random.default_rng(zlib.crc32(name.encode()))
    scored, warned, false = ({option: [] for option in cell.options} for _ in range(3))
    resampled, samples = "method" in OPTIONS[cell.options[0]], 0
    while min(map(len, scored.values())) < count:
        batch, truth, usable, tvalues = draw_batch(cell, rng)
        first, samples = batch.model(usable[0]), samples + len(usable)
        wanted = may_find(first, tvalues, resampled)
        wanted[:UNSELECTED] = True
        for place in np.flatnonzero(wanted):
            model = batch.model(usable[place]) if place else first
            for option in cell.options:
                result = model.fit(level=LEVEL, condition=condition, rng=rng, **OPTIONS[option])
                selection, causes = selection_of(result), _warned(result)
                false[option].append(selection.selected[truth == 0].any())
                if place < UNSELECTED:
                    warned[option].append(any(causes))
                rows = selection.corrected
                kept = rows == 0 if cell.effect or cell.first_only else rows >= 0
                if kept.any():
                    found = covers(selection, truth), causes[rows], selection.tvalues[rows] < 0
                    scored[option] += zip(*(part[kept] for part in found), strict=True)
    figures = {}
    for option in cell.options:
        found = pd.DataFrame(scored[option], columns=["covers", "cause", "negative"])
        quiet = found.covers[found.cause == ""]
        figures[name, option] = {
            "intervals": len(found),
            "coverage": found.covers.mean(),
            "error": found.covers.sem(),
            "samples": samples,
            "FWER": sum(false[option]) / samples,
            "negative": found.negative.mean(),
            "samples warn": np.mean(warned[option]),
            "of": len(warned[option]),
            "findings warn": 1 - len(quiet) / len(found),
            "quiet cover": quiet.mean() if len(quiet) >= 50 else np.nan,
            "cause": "".join(found.cause[found.cause != ""].mode()[:1]),
        }
    return pd.DataFrame.from_dict(figures, orient="index")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", default=[""], help="parts of the designs' names")
    parser.add_argument("--intervals", type=int, default=500, help="scored in a usual design")
    parser.add_argument("--condition", default="individual")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    names = [name for name in CELLS if any(part in name for part in arguments.cells)]
    for place, name in enumerate(names):
        count, start = CELLS[name].share * arguments.intervals, time.process_time()
        figures = run_cell(name, count, arguments.condition).round(3)
        figures["seconds"] = round(time.process_time() - start)
        print(figures.to_csv(sep="|", header=not place), end="", flush=True)


if __name__ == "__main__":
    main()
