"""Coverage after 2SLS, with and without ``weak_iv``: ``python -m tests.studies.weak_instruments``.

Three real outcomes are drawn from linearmodels' MEPS data. Offers and take-up are simulated, and
take-up depends on the first outcome. Every figure is for one effect, over the samples in which it
is reported after a test at 5%. Intervals are at 90%.
"""

import argparse
import warnings
from dataclasses import dataclass, field
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from linearmodels.datasets import meps
from scipy import special, stats

from postsel import PostSelection, PostSelectionWarning
from postsel.analysis.reghdfe import Design, Sample
from postsel.inference.cautions.instruments import DISTORTED, WeakInstruments, distortion
from postsel.inference.named import cautions_of, selection_of

OUTCOMES = ["ldrugexp", "totchr", "educyr"]
BATCH = 100


@dataclass(frozen=True)
class Trial:
    """``effects`` are in standard errors, roughly, and the ``watched`` one is scored.

    ``selection`` is the latent correlation of take-up with the first outcome. Further instruments
    are noise. Outcomes in ``ordinary`` are regressed on the offer, on which their effects depend.
    """

    f: float
    selection: float = 0.9
    effects: tuple[float, ...] = (0.0, 0.0, 0.0)
    watched: int = 0
    ordinary: tuple[int, ...] = ()
    instruments: int = 1
    summed: bool = False
    clusters: int = 0
    rows: int = 500
    options: dict = field(default_factory=dict)
    share: float = 1.0


TRIALS = {
    **{f"F = {f}": Trial(f, share=2.0) for f in (4, 10, 25, 100)},
    **{
        f"F = {f}, 20 unequal clusters": Trial(f, clusters=20, options={"small_sample": True})
        for f in (4, 10, 25, 100)
    },
    "F = 4, effect of 2.5": Trial(4, effects=(2.5, 1.0, 0.0), share=0.5),
    "F = 25, effect of 2.5": Trial(25, effects=(2.5, 1.0, 0.0), share=0.5),
    "F = 25, effect of -2.5": Trial(25, effects=(-2.5, 1.0, 0.0), share=0.5),
    "F = 10, the OLS effect beside": Trial(10, 0.9, (1.5, 1.0, 0.0), 1, (1, 2), share=0.5),
    "F = 10, Wald": Trial(10, options={"method": "wald"}, share=0.5),
    "F = 10, Romano-Wolf": Trial(10, options={"method": "romano-wolf"}, share=0.5),
    "F = 10, the largest": Trial(10, options={"top": 1, "condition": "rank"}, share=0.5),
    "F = 60, selection 0.6": Trial(60, 0.6, share=0.5),
    "F = 300": Trial(300, share=0.5),
    "F = 300, selection 0.2": Trial(300, 0.2, share=0.25),
    "F = 2,000, selection 0.3": Trial(2000, 0.3, rows=1500, share=0.25),
    "12 irrelevant instruments": Trial(0, instruments=12, share=0.25),
    "12 instruments, one relevant": Trial(120, instruments=12, share=0.5),
    "the sum of the 12 irrelevant": Trial(0, instruments=12, summed=True, share=0.5),
}


@cache
def population():
    """Standardised outcomes, and a normal score of the first."""
    data = meps.load()[OUTCOMES].dropna()
    score = special.ndtri((data[OUTCOMES[0]].rank(method="first") - 0.5) / len(data))
    return ((data - data.mean()) / data.std()).to_numpy(), score.to_numpy()


def units_of(trial):
    """The unit of each row. The largest of 20 clusters has nine times the rows of the smallest."""
    if not trial.clusters:
        return np.arange(trial.rows)
    ends = np.cumsum(np.geomspace(1, 9, trial.clusters))
    return np.searchsorted(ends / ends[-1], (np.arange(trial.rows) + 0.5) / trial.rows)


def simulate(trial, rng):
    """A batch of outcomes, take-up and instruments, and the true effects."""
    (outcomes, score), units, n = population(), units_of(trial), trial.rows
    rows, count = rng.integers(len(score), size=(BATCH, n)), units[-1] + 1
    offer = rng.permuted(np.tile(np.arange(count) % 2, (BATCH, 1)), axis=1)[:, units]
    # A shock to each cluster makes up a tenth of the variance of the first outcome.
    shared = 0.1 if trial.clusters else 0.0
    shock = np.sqrt(shared) * rng.normal(size=(BATCH, count))[:, units]
    y = outcomes[rows]
    y[..., 0] = np.sqrt(1 - shared) * y[..., 0] + shock
    latent = trial.selection * (np.sqrt(1 - shared) * score[rows] + shock)
    latent += np.sqrt(1 - trial.selection**2) * rng.normal(size=(BATCH, n))
    size = np.mean(np.bincount(units)[units]) - 1
    effective = n / (1 + size * 2 / np.pi * shared * trial.selection**2)
    gap = np.sqrt(trial.f / (trial.f + effective))
    took = 1.0 * (latent + special.ndtri((1 + gap) / 2) * (2 * offer - 1) > 0)
    z = np.dstack([offer, rng.integers(2, size=(BATCH, n, trial.instruments - 1))]).astype(float)
    ordinary = np.isin(range(3), trial.ordinary)
    truth = 2 / np.sqrt(effective) * np.array(trial.effects) / np.where(ordinary, 1, gap or 1)
    y += truth * np.where(ordinary, offer[..., None], took[..., None])
    if trial.summed:
        z = z.sum(axis=2, keepdims=True)
    # A first stage of exactly zero gives no estimate.
    moved = np.abs(np.einsum("bn,bnk->bk", took - took.mean(axis=1)[:, None], z)).max(axis=1) > 1e-9
    return y[moved], took[moved], z[moved], truth


def may_be_reported(trial, y, took, z):
    """A quick test with no small-sample factor, which passes all that the real one does."""
    y, took, z = (values - values.mean(axis=1, keepdims=True) for values in (y, took[..., None], z))
    fitted = z @ np.linalg.solve(z.swapaxes(1, 2) @ z, z.swapaxes(1, 2) @ took)
    ordinary = np.isin(range(3), trial.ordinary)
    regressors, fitted = (np.where(ordinary, z[..., :1], own) for own in (took, fitted))
    loadings = fitted / np.sum(fitted**2, axis=1, keepdims=True)
    estimates = np.sum(loadings * y, axis=1)
    if "top" in trial.options:
        return estimates.argmax(axis=1) == trial.watched
    scores = loadings * (y - estimates[:, None] * regressors)
    if trial.clusters:
        scores = np.eye(trial.clusters)[units_of(trial)].T @ scores
    cov, method = scores.swapaxes(1, 2) @ scores, trial.options.get("method", "holm")
    if method == "wald":
        wald = np.sum(estimates * np.linalg.solve(cov, estimates[..., None])[..., 0], axis=1)
        return wald > stats.chi2.isf(0.05, 3)
    pvalues = 2 * special.ndtr(-np.abs(estimates) / np.sqrt(np.diagonal(cov, axis1=1, axis2=2)))
    own = pvalues[:, trial.watched]
    return own < 0.05 / (np.sum(pvalues >= own[:, None], axis=1) if method == "holm" else 1)


def model_of(trial, y, took, z):
    index = pd.RangeIndex(trial.rows)
    nothing, weights = pd.DataFrame(index=index), pd.Series(1.0, index)
    clusters = pd.DataFrame({"cluster": units_of(trial)}) if trial.clusters else nothing

    def design(instruments, **treatment):
        treatments = pd.DataFrame(treatment)
        return Design(Sample(treatments, nothing, instruments, nothing, clusters, weights))

    designs = [design(pd.DataFrame(z).add_prefix("z"), took=took)] * 3
    for number in trial.ordinary:
        designs[number] = design(nothing, offer=z[:, 0])
    fits = [own.fit(pd.Series(y[:, i], name=OUTCOMES[i])) for i, own in enumerate(designs)]
    return PostSelection(fits, {fit.label: fit.coefficients[0] for fit in fits})


def covers(result, effect, truth):
    """Whether the pivot accepts the true value. The hull of all that it accepts covers no less."""
    selection = selection_of(result)
    if selection.pivot.title is None:
        lower, upper = result.conf_int(0.1).loc[OUTCOMES[effect]]
        return lower <= truth <= upper
    mean = (truth - selection.effects.estimates[[effect]]) / selection.effects.bse[effect]
    row = np.flatnonzero(selection.corrected == effect)
    return abs(selection.pivot.log_odds(row, mean, 1e-3)[0]) < special.logit(0.95)


def score(trial, samples, lengths=0):
    """Coverage, the share that warn without the option, and lengths from the first samples."""
    rng, rows, watched = np.random.default_rng(0), [], trial.watched
    options = {"reps": 999, "rng": 0} | trial.options
    while len(rows) < samples:
        *batch, truth = simulate(trial, rng)
        for number in np.flatnonzero(may_be_reported(trial, *batch))[: samples - len(rows)]:
            model = model_of(trial, *(values[number] for values in batch))
            usual = model.fit(**options)
            if watched not in selection_of(usual).corrected:
                continue
            row = {
                "without": covers(usual, watched, truth[watched]),
                "warn": any(isinstance(one, WeakInstruments) for one in cautions_of(usual)),
            }
            if trial.instruments == 1 or trial.summed:
                result = model.fit(weak_iv=True, **options)
                row["weak_iv"] = covers(result, watched, truth[watched])
                if len(rows) < lengths:
                    lower, upper = result.conf_int(0.1).loc[OUTCOMES[watched]]
                    row["length"] = (upper - lower) / model.bse.iloc[watched]
            rows.append(row)
    frame = pd.DataFrame(rows, columns=["without", "warn", "weak_iv", "length"], dtype=float)
    length = frame.pop("length").dropna()
    return {
        "samples": len(frame),
        **frame.mean(),
        "median length": length.median(),
        "unbounded": np.isinf(length).mean(),
    }


def study(samples, names=TRIALS, lengths=0):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PostSelectionWarning)
        for name in names:
            yield name, score(TRIALS[name], round(samples * TRIALS[name].share), lengths)


def in_the_limit(critical, count, f, correlation, effect, rng):
    """Coverage without the option and the share that warn, for normal ``p`` and ``g``."""
    size = round(min(2000 / (2 * special.ndtr(-critical) + 0.3 * bool(effect)), 4e5 / count))
    stages, own = rng.normal(size=(2, size, count))
    noise = correlation * stages + np.sqrt(1 - correlation**2) * own
    stages[:, 0] += np.sqrt(count * f)
    variance = 1 / np.sum(stages**2, axis=1)
    error = np.sum(stages * noise, axis=1) * variance
    deviation = np.sqrt(1 - 2 * correlation * error + error**2)
    bse = deviation * np.sqrt(variance)
    mean, covariance = effect / np.sqrt(count * f) / bse, (correlation - error) * variance / bse
    kept = np.abs(mean + error / bse) > critical
    tvalues, mean = (mean + error / bse)[kept], mean[kept]
    tails = special.ndtr(-critical - mean) + special.ndtr(mean - critical)
    beyond = special.ndtr(np.sign(tvalues) * (mean - tvalues)) / tails
    found = distortion(count, variance[kept], covariance[kept], tvalues, critical)
    return kept.sum(), np.sum(np.abs(beyond - 0.5) < 0.45), np.sum(found > DISTORTED)


def rule_study():
    """The designs on which the rule of the warning was chosen, by their coverage."""
    rng, strengths = np.random.default_rng(0), (2, 8, 30, 60, 150, 400, 1000, 4000)
    correlations, effects = (0, 0.15, 0.3, 0.5, 0.7, 0.9), (0, 2.5, -2.5, 7)
    designs = product((1.96, 2.5, 3.2), (1, 3, 12), strengths, correlations, effects)
    rows = [(own[2], own[3], *in_the_limit(*own, rng)) for own in designs]
    frame = pd.DataFrame(rows, columns=["f", "correlation", "samples", "covered", "warned"])
    frame = frame[frame.samples >= 300]
    groups = {
        "coverage under 0.85": frame.covered < 0.85 * frame.samples,
        "coverage of 0.88 or more": frame.covered >= 0.88 * frame.samples,
        "F from 1,000, correlation to 0.3": (frame.f >= 1000) & (frame.correlation <= 0.3),
    }
    warn = frame.warned / frame.samples
    return pd.DataFrame({name: warn[own].describe([0.05, 0.5]) for name, own in groups.items()}).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", help="parts of their names; default all")
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--lengths", type=int, default=25, help="samples that get full intervals")
    parser.add_argument("--rule", action="store_true", help="only the share that warn in the limit")
    given = parser.parse_args()
    if given.rule:
        print(rule_study().round(2).to_string())
        parser.exit()
    chosen = [name for name in TRIALS if any(part in name for part in given.designs or [""])]
    for name, found in study(given.samples, chosen, given.lengths):
        print(f"{name:32}", *(f"{key} {value:<6.4g}" for key, value in found.items()), flush=True)
