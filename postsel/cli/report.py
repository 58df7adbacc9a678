"""Run the test with the command's defaults, then print and save what was asked for."""

from argparse import Namespace
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import postsel
from postsel.analysis.job import Job
from postsel.analysis.sums import as_typed
from postsel.cli.arguments import LATEX_OPTIONS, REGRESSION_OPTIONS, given
from postsel.cli.messages import in_flags
from postsel.effects.naming import parts
from postsel.errors import UsageError
from postsel.files.saving import save_all
from postsel.inference.named import origins
from postsel.rules import find_procedure
from postsel.tables.formats.csv import inert
from postsel.tables.table import with_hints


def _fit(job: Job, options: Namespace) -> "postsel.PostSelectionResults":
    method, procedure = find_procedure(options.method)
    if job.draws and not procedure.needs_draws:
        raise UsageError(
            f"--method {options.method} makes no draws. With --bootstrap or --permute, use "
            "romano-wolf or westfall-young."
        )
    # Neither a target nor one effect of a joint test has a significance of its own, and
    # hybrid intervals need events that exclude one another.
    whole_set = options.target or method == "wald" or options.kind == "hybrid"
    condition = "equal" if whole_set else "individual"
    small_sample = options.small_sample
    if small_sample is None:
        small_sample = job.clustered and (options.kind, options.shape) == (
            "conditional",
            "equal-tailed",
        )
    sides = options.alternative
    return job.model.fit(
        method,
        level=options.level,
        alternative=sides[0] if len(sides) == 1 else sides,
        condition=options.condition or condition,
        gamma=options.gamma,
        reps=options.reps,
        rng=options.seed,
        n_jobs=options.jobs,
        small_sample=small_sample,
        **job.draws,
    )


def _labels(job: Job, options: Namespace) -> dict[Hashable, str]:
    titles = list(job.titles.values())
    # Two variables that share a label would be told apart by nothing.
    labels = {name: t for name, t in job.titles.items() if t != name and titles.count(t) == 1}
    names = {as_typed(name): name for name in job.titles}
    for pair in options.labels:
        if "=" not in pair:
            raise UsageError(f'--labels takes pairs such as "y1=Test score", not {pair!r}.')
        # A name may hold the sign itself, as in female=1=Women.
        fitting = [typed for typed in names if pair.startswith(f"{typed}=")]
        typed = max(fitting, key=len, default=pair.partition("=")[0])
        labels[names.get(typed, typed.strip())] = pair[len(typed) + 1 :].strip()
    return labels


def _keys(result: "postsel.PostSelectionResults", headings: Sequence[str]) -> pd.MultiIndex:
    """The effects' names, in the same columns however many fits and arms there are."""
    keys = []
    for origin in origins(result):
        whole = parts(origin.row) if origin.fit is None else (*parts(origin.fit), origin.row)
        name = [inert(str(part)) for part in whole if part != ""]
        keys.append([""] * (len(headings) - len(name)) + name)
    return pd.MultiIndex.from_tuples(keys, names=headings)


def _diagnostics(
    result: "postsel.PostSelectionResults", job: Job, intervals: Mapping[str, Any]
) -> pd.DataFrame:
    """Side by side, the frames to which warnings and hints refer."""
    frames = [
        result.diagnostics(intervals["alpha"]),
        result.simulation_error(**intervals).add_prefix("simulation_error_"),
        *([job.model.cluster_diagnostics()] if job.clustered else []),
    ]
    names = result.summary_frame(**intervals).index
    joined = pd.concat([frame.reindex(names) for frame in frames], axis=1)
    return joined.set_axis(_keys(result, job.headings))


def report(job: Job, options: Namespace) -> None:
    """Nothing is printed or written unless all of it can be."""
    labels = _labels(job, options)
    result = _fit(job, options)
    intervals = given(options, ("alpha", "joint", "kind", "shape"))
    wording = given(options, ("digits", "caption", "label", *REGRESSION_OPTIONS))
    wording |= {
        "notes": [*options.notes, *job.notes],
        "auto_notes": "full" if options.full_notes else True,
    }
    # A list of effects does not name the only outcome, or the only treatment.
    frame = result.summary_frame(**intervals)
    listed = {part for name in frame.index for part in parts(name)}
    if options.table == "summary":
        labels = {k: text for k, text in labels.items() if k in listed or k not in job.titles}
        table = result.summary(**intervals, **wording, labels=labels)
    else:
        table = postsel.regression_table(result, **intervals, **wording, labels=labels)

    writers: dict[Path, Callable[[Path], object]] = {}
    for path in options.output:
        latex = given(options, LATEX_OPTIONS) if path.suffix.lower() == ".tex" else {}
        writers[path] = partial(table.save, **latex)
    for path in options.frame:
        writers[path] = frame.set_axis(_keys(result, job.headings)).to_csv
    for path in options.diagnostics:
        writers[path] = _diagnostics(result, job, intervals).to_csv
    for path in options.plot:
        shown = {name: text for name, text in labels.items() if name in listed}
        writers[path] = result.plot(**intervals, labels=shown).savefig
    text = with_hints(table, partial(in_flags, options=options)).as_text()
    save_all(writers)
    print(text)
