"""Power, and what the estimates and intervals are like in the studies that find an effect."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from postsel.inference.intervals.conditional import Conditional
from postsel.power.design import BATCHES, Batch, StudyDesign, mean_and_error
from postsel.power.lengths import length_ratios, median_and_error
from postsel.power.rare import Proposal
from postsel.util.arrays import Floats, Ints, Mask
from postsel.util.tasks import run_tasks

MEANS = ("exaggeration", "wrong_sign", "naive_coverage")
COLUMNS = ("power", *MEANS, "length_ratio")
CHANCES = ("any", "all", "any_false")
# By default batches are added until every probability has a smaller simulation error than this.
_TOLERANCE = 0.0045
# An effect that a batch finds less often than this gets studies of its own.
_FEWEST_FINDS = 100
# An effect has no figures given significance below this power, or this effective count of studies.
_LEAST_POWER, _FEWEST_STUDIES = 1e-6, 50
# What a batch may spend on all effects together, and the least and most that it spends on each.
_RARE_STUDIES, _GAUSSIAN_INTERVALS, _STUDENT_INTERVALS = (1000, 30, 500), (160, 3, 50), (12, 2, 10)


class Figures(NamedTuple):
    """``values`` and simulation ``errors``: by effect for `COLUMNS`, and one for `CHANCES`."""

    values: dict[str, Floats]
    errors: dict[str, Floats]
    simulations: int


class _Tally(NamedTuple):
    """What one batch shows.

    Attributes
    ----------
    sums : ndarray
        A column for each effect: the chances that it is found and that it is reported, the sum of
        the squared weights behind the latter, and `MEANS` times it.
    """

    sums: Floats
    chances: Floats
    ratios: dict[int, Floats]


def _allowance(design: StudyDesign, budget: tuple[int, int, int], effects: int) -> int:
    total, least, most = budget
    return round(design.effort * min(max(total // max(effects, 1), least), most))


def _spread_over(batch: Batch, scores: Floats, weights: Floats, count: int) -> Ints:
    """Positions drawn by weight, evenly along the scores, which largely decide a length."""
    order = np.argsort(scores)
    ranks = np.cumsum(weights[order]) / weights.sum()
    return order[np.searchsorted(ranks[:-1], (np.arange(count) + batch.rng.random(count)) / count)]


def _chances(found: Mask, shifts: Floats, tested: Mask) -> Floats:
    true, false = found[:, tested & (shifts != 0)], found[:, tested & (shifts == 0)]
    chances = np.mean([true.any(axis=1), true.all(axis=1), false.any(axis=1)], axis=1)
    return np.where([true.size, true.size, True], chances, np.nan)


def _tally(
    design: StudyDesign,
    number: int,
    shifts: Floats,
    proposals: dict[int, Proposal],
    intervals: Conditional | None,
) -> _Tally:
    batch = design.batch(number)
    all_found = batch.finds(shifts, batch.studies)
    budget = _STUDENT_INTERVALS if design.options.small_sample else _GAUSSIAN_INTERVALS
    count = _allowance(design, budget, int(np.sum(~design.untested)))
    rare_rows = _allowance(design, _RARE_STUDIES, len(proposals))
    sums, chosen = [], []
    for effect, shift in enumerate(shifts):
        studies, found = batch.studies, all_found[:, effect]
        weights = np.full(design.rows, 1 / design.rows)
        if effect in proposals:
            studies, weights = proposals[effect].sample(batch, rare_rows)
            found = batch.finds(shifts, studies, effect)
        reported = np.flatnonzero(found | design.untested[effect])
        errors, spreads = (own[reported, effect] for own in studies)
        own, distances = weights[reported], shift + errors
        covered = np.abs(errors) <= spreads * design.half_lengths[effect]
        terms = np.array([own, np.abs(distances), distances * shift <= 0, covered])
        sums.append([weights[found].sum(), own.sum(), *terms @ own])
        if intervals is not None and reported.size and not design.untested[effect]:
            picks = _spread_over(batch, np.abs(distances) / spreads, own, count)
            chosen.append((effect, studies.take(reported[picks])))
    ratios = {}
    if intervals is not None:
        lengths = length_ratios(batch, intervals, shifts, chosen)
        ratios = {effect: own for (effect, _), own in zip(chosen, lengths, strict=True)}
    return _Tally(np.transpose(sums), _chances(all_found, shifts, ~design.untested), ratios)


def _proposals(batch: Batch, shifts: Floats) -> dict[int, Proposal]:
    """For the effects that a trial batch, which is not used again, seldom finds."""
    design, finds = batch.design, batch.finds(shifts, batch.studies).sum(axis=0)
    rare = (finds < min(_FEWEST_FINDS, design.rows / 10)) & ~design.untested
    return {i: Proposal.fitted(batch, shifts, i) for i in np.flatnonzero(rare).tolist()}


@np.errstate(divide="ignore", invalid="ignore")
def _summarise(design: StudyDesign, shifts: Floats, tallies: Sequence[_Tally]) -> Figures:
    found, reported, squares, *totals = np.stack([tally.sums for tally in tallies], axis=1)
    chances = np.transpose([tally.chances for tally in tallies])
    pairs = dict(zip(CHANCES, map(mean_and_error, chances), strict=True))
    chance = reported.mean(axis=0)
    studies = reported.sum(axis=0) ** 2 / squares.sum(axis=0)
    known = (chance >= _LEAST_POWER) & (studies >= _FEWEST_STUDIES)
    power, error = mean_and_error(found)
    pairs["power"] = power, np.fmax(error, chance / studies)
    for name, total in zip(MEANS, totals, strict=True):
        mean = total.mean(axis=0) / chance
        # What no study showed may still be as likely as one study.
        error = np.maximum(mean_and_error(total - mean * reported)[1] / chance, 1 / studies)
        pairs[name] = mean, error
    mean, error = pairs["exaggeration"] / np.abs(shifts)
    pairs["exaggeration"] = mean, np.where(shifts == 0, 0.0, error)
    lengths = np.tile([1.0, 0.0], (design.count, 1))
    for effect in np.flatnonzero(known & ~design.untested).tolist():
        ratios = [tally.ratios.get(effect, np.empty(0)) for tally in tallies[:BATCHES]]
        weights = reported[:BATCHES, effect]
        lengths[effect] = median_and_error(ratios, weights) if any(map(len, ratios)) else np.nan
    pairs["length_ratio"] = lengths[:, 0], lengths[:, 1]
    for name in COLUMNS[1:]:
        mean, error = np.where(known, pairs[name], np.nan)
        pairs[name] = mean, error
    # Weights that sum to one can do so only but for rounding.
    for name in ("power", "wrong_sign", "naive_coverage"):
        pairs[name] = pairs[name][0].round(15).clip(max=1), pairs[name][1]
    values, errors = ({name: pair[side] for name, pair in pairs.items()} for side in (0, 1))
    return Figures(values, errors, len(tallies) * design.rows)


def simulate_figures(design: StudyDesign, effects: Floats, lengths: bool) -> Figures:
    """The figures if these are the true ``effects``. Without ``lengths``, those are NaN."""
    shifts = (effects - design.null) / design.bse
    trial = design.batch(0)
    intervals = design.intervals.apply(trial.selection)
    assert isinstance(intervals, Conditional)
    proposals, tallies = _proposals(trial, shifts), list[_Tally]()
    while True:
        first, count = 1 + len(tallies), BATCHES // 2 if tallies else BATCHES
        wanted = intervals if lengths and not tallies else None
        tasks = ((design, first + i, shifts, proposals, wanted) for i in range(count))
        tallies += run_tasks(_tally, tasks, count, "Power", design.n_jobs)
        figures = _summarise(design, shifts, tallies)
        errors = np.hstack([figures.errors[name] for name in ("power", *CHANCES)])
        if design.simulations is not None or np.nanmax(errors) < _TOLERANCE:
            return figures
