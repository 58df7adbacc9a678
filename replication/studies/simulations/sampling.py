"""Draw samples, and make inference on the first mean whenever Holm's test selects it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

import postsel

THETA = np.array([0.05, 0.03, 0.01, 0.0, 0.0])
CORRELATION = 0.5
LEVEL = 0.10
ALPHA = 0.10
DESIGNS = ("normal", "chi-squared")
ALTERNATIVES = ("two-sided", "greater")
BATCH = 250

Floats = NDArray[np.float64]


def draw_samples(design: str, n: int, reps: int, rng: np.random.Generator) -> Floats:
    """An array of ``reps`` samples of ``n`` vectors with unit variances and mean `THETA`."""
    # Squaring two normal variables squares their correlation.
    shared = CORRELATION if design == "normal" else np.sqrt(CORRELATION)
    noise = np.sqrt(1 - shared) * rng.standard_normal((reps, n, len(THETA)))
    noise += np.sqrt(shared) * rng.standard_normal((reps, n, 1))
    return THETA + (noise if design == "normal" else (noise**2 - 1) / np.sqrt(2))


def holm_selects_first(tvalues: Floats, alternative: str) -> NDArray[np.bool_]:
    """Holm's test on every row at once, since most samples need nothing more than that."""
    if alternative == "two-sided":
        pvalues = 2 * stats.norm.sf(np.abs(tvalues))
    else:
        pvalues = stats.norm.sf(tvalues)
    ordered = np.sort(pvalues, axis=1)
    fails = ordered > LEVEL / np.arange(tvalues.shape[1], 0, -1)
    return ~(fails & (ordered <= pvalues[:, :1])).any(axis=1)


def run_batch(design: str, n: int, batch: int, seed: int) -> pd.DataFrame:
    """A row per sample and alternative; the conditional figures are NaN unless selected.

    Each batch has a random stream of its own, so no result depends on who runs it, or when.
    """
    rng = np.random.default_rng([seed, DESIGNS.index(design), n, batch])
    samples = draw_samples(design, n, BATCH, rng)
    means = samples.mean(axis=1)
    centred = samples - means[:, None]
    covs = centred.transpose(0, 2, 1) @ centred / (n * (n - 1))
    errors = np.sqrt(np.diagonal(covs, axis1=1, axis2=2))
    names = [f"theta{k + 1}" for k in range(len(THETA))]

    frames = []
    for alternative in ALTERNATIVES:
        selected = holm_selects_first(means / errors, alternative)
        figures = np.full((BATCH, 3), np.nan)
        for row in np.flatnonzero(selected):
            model = postsel.PostSelection.from_estimates(means[row], covs[row], names=names)
            results = model.fit("holm", level=LEVEL, alternative=alternative, condition=names[:1])
            figures[row] = results.params.iloc[0], *results.conf_int(ALPHA).to_numpy()[0]
        frame = pd.DataFrame(figures, columns=["estimate", "lower", "upper"])
        frames.append(
            frame.assign(
                alternative=alternative,
                design=design,
                n=n,
                selected=selected,
                mean=means[:, 0],
                std_err=errors[:, 0],
            )
        )
    return pd.concat(frames)
