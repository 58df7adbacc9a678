"""Benchmarks of a whole job under each rule and shape, beside its nearest plainer relative."""

from dataclasses import replace
from functools import partial

from postsel import PostSelection
from tests.benchmarks.families import family
from tests.benchmarks.harness import Measurement, best_time, measure


def job(effects, method, families=None, shape="equal-tailed", **options):
    model = PostSelection.from_estimates(*effects, families=families)
    return model.fit(method, rng=0, **options).conf_int(shape=shape)


def beside(case, slow, baseline, quick, repeats=3):
    return Measurement(case, *measure(slow, repeats), baseline, best_time(quick, repeats))


def other_rules():
    run, rows = partial(job, family(371, 40)), []
    pairs = {"fdr_tsbky": "fdr_bh", "westfall-young": "romano-wolf", "wald": "holm"}
    for method, plain in pairs.items():
        rows.append(beside(f"m = 371, {method}", partial(run, method), plain, partial(run, plain)))
    sevenths = {i: list(range(i, 371, 7)) for i in range(7)}
    holm = partial(run, "holm")
    return [
        *rows,
        beside("m = 371, holm, 7 families", partial(holm, sevenths), "one family", holm),
        beside("m = 371, holm, shortest", partial(holm, shape="shortest"), "equal-tailed", holm),
    ]


def million_draws():
    run = partial(job, family(10, 4))
    return [
        beside(
            f"m = 10, {method}, 999,999 draws",
            partial(run, method, reps=999_999),
            "9,999 draws",
            partial(run, method),
            repeats=1,
        )
        for method in ("romano-wolf", "westfall-young")
    ]


def best_of_many():
    plain = partial(job, family(3710, 400), "holm")
    rows = []
    for condition in ("equal", "individual"):
        ranked = partial(plain, condition=condition, top=10)
        case = f"m = 3,710, holm, {condition}, the best 10"
        row = beside(case, ranked, "without top", partial(plain, condition=condition))
        rows.append(replace(row, target="at most 2x", met=row.seconds <= 2 * row.baseline_seconds))
    return rows


CASES = {"best-of-many": best_of_many, "other-rules": other_rules, "million-draws": million_draws}
