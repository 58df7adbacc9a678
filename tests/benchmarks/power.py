"""Benchmarks of a power calculation, beside a loop of real fits with the same precision."""

import warnings
from functools import partial

import numpy as np

from postsel import PostSelection
from tests.benchmarks.harness import Measurement, best_time, measure

COV = 0.3 + 0.7 * np.eye(20)
TIMED_FITS = 200


def loop(effects, lengths):
    rng = np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for seed, estimates in enumerate(rng.multivariate_normal(effects, COV, TIMED_FITS)):
            result = PostSelection.from_estimates(estimates, COV).fit("romano-wolf", rng=seed)
            if lengths:
                result.conf_int()


def beside_the_loop(title, effects, kind):
    """The loop needs ``p (1 - p) / error ** 2`` fits, and its time is scaled up from a few.

    That is the precision of power. The loop would give lengths more precisely.
    """
    model = PostSelection.from_estimates(np.zeros(20), COV)
    job = partial(model.power, effects, "romano-wolf", kind=kind)
    frame = job().query("effect != 0")
    variance = (frame["power_error"] ** 2).mean()
    fits = (frame["power"] * (1 - frame["power"])).mean() / variance
    seconds, peak = measure(job, repeats=1)
    slow = best_time(partial(loop, effects, kind is not None), repeats=1) * fits / TIMED_FITS
    case = f"m = 20, romano-wolf, {title}, error {variance**0.5:.4f}"
    return Measurement(case, seconds, peak, f"{fits:,.0f} fits", slow, "50x", slow >= 50 * seconds)


def power():
    return [
        beside_the_loop("all true", [3.0] * 20, "conditional"),
        beside_the_loop("all true, no lengths", [3.0] * 20, None),
        beside_the_loop("5 true", [3.0] * 5 + [0.0] * 15, "conditional"),
    ]


CASES = {"power": power}
