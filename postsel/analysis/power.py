"""``postsel power``: a plan's test, simulated on the covariance of baseline or pilot data."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from postsel.analysis.job import Job, fit_arguments
from postsel.analysis.keys import OPTIONS
from postsel.analysis.labels import typed_labels
from postsel.analysis.outputs import check_outputs
from postsel.analysis.plan import Plan
from postsel.analysis.running import prepare
from postsel.analysis.sums import as_typed
from postsel.effects.naming import parts
from postsel.errors import Key, listing, note, suggest
from postsel.files.saving import save_all
from postsel.plots.power import plot_power
from postsel.tables.formats.csv import inert
from postsel.tables.power import Planned, power_table
from postsel.tables.presentation import Presentation
from postsel.tables.table import Table
from postsel.util.patterns import matching

# In a plan these belong to the table of results, which a power calculation must not overwrite.
_OF_RESULTS = (
    "output",
    "frame",
    "diagnostics",
    "plot",
    "save",
    "caption",
    "label",
    "notes",
    "digits",
)
_PLOTTED = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0)


def _check(plan: Plan) -> None:
    """Refuse flags that are missing, or that would do nothing."""
    if bool(plan.effects) == (plan.detectable is not None):
        raise plan.error(
            "effects",
            " gives the power at true effects, which must come from outside the sample, and ",
            Key("detectable", 0.8),
            " the smallest effects that have that power. Give one of them.",
        )
    if plan.others and plan.effects:
        raise plan.error("others", " belongs to ", Key("detectable"), ".")
    if plan.assign_by and not plan.assign:
        raise plan.error("assign_by", " belongs to ", Key("assign", 0.5), ".")
    if plan.estimates and (plan.data or plan.written):
        raise plan.error("estimates", " takes the place of a plan or data. Leave out one of them.")
    for key in plan.settings:
        commands = OPTIONS[key].commands
        if (
            plan.estimates
            and ("run" in commands or key == "assign")
            and "estimates" not in commands
        ):
            raise plan.error(key, " needs data, and not ", Key("estimates"), ".")
        if not plan.estimates and "estimates" in commands and "run" not in commands:
            raise plan.error(key, " belongs to ", Key("estimates"), ".")


def _places(job: Job) -> pd.DataFrame:
    """The leading columns of the frame, for the tested effects in the order of the results."""
    names = job.model.estimates.index
    if not job.places:
        levels = [("", *map(str, parts(name)))[-len(job.headings) :] for name in names]
        return pd.DataFrame(levels, columns=list(job.headings))
    rows = [[getattr(job.places[i], heading) for heading in job.headings] for i in job.settings]
    return pd.DataFrame(rows, list(job.settings), list(job.headings))


def _named(name: str, places: pd.DataFrame) -> list[int]:
    """The effects of which each part of ``name``, between colons, fits a part."""
    spelt = {i: [as_typed(part) for part in row if part] for i, row in places.iterrows()}
    known = dict.fromkeys(part for own in spelt.values() for part in own)
    words = [name] if name in known else name.split(":")
    fitting = [{word} if word in known else set(matching(word, known)) for word in words]
    return [i for i in places.index if all(own.intersection(spelt[i]) for own in fitting)]


def _true_effects(plan: Plan, places: pd.DataFrame) -> list[float]:
    """A value for each effect, in the model's order."""
    plain: list[float] = []
    named: dict[int, float] = {}
    for word in plan.effects:
        name, _, number = (part.strip() for part in word.rpartition("="))
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise plan.error("effects", f" takes numbers, or pairs such as y1=0.2; not {word!r}.")
        if not name:
            plain.append(value)
        elif found := _named(name, places):
            named |= dict.fromkeys(found, value)
        else:
            known = dict.fromkeys(as_typed(part) for part in places.to_numpy().ravel() if part)
            raise plan.error("effects", f" {name} is no tested effect. {suggest(name, known)}")
    if len(plain) not in (0, 1, len(places)):
        problem = f" has {len(plain)} numbers for {len(places)} tested effects."
        raise plan.error("effects", problem, " Give one, one for each, or pairs such as y1=0.2.")
    values = dict(zip(places.index, plain * len(places), strict=False)) | named
    if len(missing := places.drop(index=list(values))):
        names = listing(":".join(map(as_typed, filter(None, row))) for row in missing.to_numpy())
        problem = (
            f" has no value for {names}. Add them, or one plain number such as 0 for the rest."
        )
        raise plan.error("effects", problem)
    return [values[position] for position in sorted(values)]


def _calculation(plan: Plan, job: Job, places: pd.DataFrame) -> Callable[..., Any]:
    """The method of the model, with all its arguments but the size."""
    arguments = fit_arguments(job, plan) | {"simulations": plan.simulations}
    # The length of Anderson-Rubin intervals is not simulated.
    kind = None if arguments.pop("weak_iv", False) else plan.kind or "conditional"
    if any(own.instruments for own in job.settings.values()):
        note("Instruments are taken to be strong, and their first stages as they are in the data.")
    if plan.alpha is not None:
        arguments["alpha"] = plan.alpha
    if plan.detectable is not None:
        others = plan.others or "zero"
        return partial(job.model.minimum_detectable, plan.detectable, others=others, **arguments)
    return partial(job.model.power, _true_effects(plan, places), kind=kind, **arguments)


def _frame(result: Any, places: pd.DataFrame, sizes: Sequence[float]) -> pd.DataFrame:
    """Every figure, under the size and the leading columns of the results' frame."""
    frame = pd.DataFrame(result)
    if "family" in places and not places["family"].any():  # they were given as lists of members
        names = result.index.droplevel(0)[: len(places)]
        family_of = Planned.read(result).family_of
        places = places.assign(family=[family_of[str(name)] or "" for name in names])
    keys = [(size, *map(inert, row)) for size in sizes for row in places.to_numpy()]
    return frame.set_axis(pd.MultiIndex.from_tuples(keys, names=["size", *places]))


def carry_out(plan: Plan) -> Table:
    """The table. The files that the flags name are written, all or none."""
    kept = {k: s for k, s in plan.settings.items() if k not in _OF_RESULTS or not s.where}
    plan = replace(plan, settings=kept, files=[*plan.files, *map(Path, plan.estimates)])
    _check(plan)
    check_outputs(plan)
    with plan.blame():
        job = prepare(plan, "estimates" if plan.estimates else "run")
        places, sizes = _places(job), list(dict.fromkeys(plan.size_factor))
        calculate = _calculation(plan, job, places)

        def ordered(sizes: list[float], **options: None) -> Any:
            rows = [n * len(places) + i for n in range(len(sizes)) for i in places.index]
            return calculate(size=sizes, **options).iloc[rows]

        result = ordered(sizes)
        labels = {**job.titles, **typed_labels(plan, job.titles)}.get
        wording = {key: getattr(plan, key) for key in ("digits", "caption", "label")}
        notes = [*(plan.notes or ()), *job.notes]
        if plan.assign:
            shares = ", ".join(f"{100 * share:.3g}%" for share in plan.assign)
            notes.append(f"The covariance is that under a placebo, assigned at random to {shares}.")
        table = power_table(result, labels=labels, notes=notes, **wording)
        latex = {k: v for k in ("environment", "text_width") if (v := getattr(plan, k)) is not None}
        table.presentation = Presentation(options=latex)
        writers: dict[Path, Callable[[Path], object]] = dict.fromkeys(plan.output, table.save)
        writers |= dict.fromkeys(plan.frame, _frame(result, places, sizes).to_csv)
        if plan.plot:
            curves = result
            if len(sizes) == 1:
                quicker = {"kind": None} if plan.effects else {}
                curves = ordered([sizes[0] * own for own in _PLOTTED], **quicker)
            writers |= dict.fromkeys(plan.plot, plot_power(curves, labels=labels).savefig)
        save_all(writers)
    return table
