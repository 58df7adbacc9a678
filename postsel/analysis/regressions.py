"""Fit a plan's regressions: one for each outcome, specification and subgroup."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from postsel.analysis import groups
from postsel.analysis.indices import index_values
from postsel.analysis.outline import PlannedOutcome
from postsel.analysis.reghdfe import ReghdfeFit
from postsel.analysis.regressors import Regressors
from postsel.analysis.samples import Samples, Selected, SharedSample
from postsel.analysis.variables import Columns
from postsel.errors import Key, Message, UsageError, listing, note, plural, suggest
from postsel.tables.presentation import Place
from postsel.util.arrays import Floats, Mask
from postsel.util.memory import require_memory
from postsel.util.tasks import announce, progress

# More notes on lost rows would bury the others.
_MOST_LOSS_NOTES = 10
# Bytes that a row takes at the peak, for each column of a sample and for each regression.
_PER_COLUMN, _PER_FIT = 20, 24
# The work that a row takes, in each sample and in each regression.
_SAMPLE_WORK, _FIT_WORK = 8500, 5500


@dataclass(frozen=True, eq=False)
class Regression:
    """A fit, with its ``control`` group among all rows if that is known, and its unit."""

    label: Hashable
    fit: ReghdfeFit
    sample: SharedSample
    control: Mask | None
    divisor: float


@dataclass(frozen=True, eq=False)
class OutcomeEffects:
    """An outcome's effects in one specification and subgroup.

    They are those of one regression, or for a mean effect a weighted sum over several.
    """

    label: Hashable
    place: Place
    entry: PlannedOutcome
    shares: dict[Regression, float]

    @property
    def regressors(self) -> Regressors:
        """Those of its first regression. Any others have the same treatments."""
        return next(iter(self.shares)).sample.regressors

    @property
    def tested(self) -> list[str]:
        """The names of its treatments."""
        return self.regressors.tested


@dataclass(frozen=True, eq=False)
class _Task:
    entry: PlannedOutcome
    place: Place
    selected: Selected
    outcome: Floats
    declared: Mask | None

    @property
    def title(self) -> str:
        place = self.place
        return ", ".join(filter(None, [place.outcome, place.specification, place.subgroup]))

    @property
    def identity(self) -> Hashable:
        """The same for regressions that could stand in for each other."""
        control = self.entry.control
        return self.selected.sample, *self.entry.outcome.components, control and control.text


class Labeller:
    """Labels a place by those of its parts that tell a plan's regressions apart."""

    def __init__(self, entries: Sequence[PlannedOutcome]) -> None:
        homes = {(entry.place.outcome, entry.place.family) for entry in entries}
        needed = {
            "family": len(homes) > len(dict(homes)),
            "outcome": True,
            "specification": any(entry.place.specification for entry in entries),
            "subgroup": any(entry.by for entry in entries),
        }
        self._fields = [field for field in needed if needed[field]]

    def __call__(self, place: Place) -> Hashable:
        """Its outcome, or a tuple."""
        label = tuple(getattr(place, field) for field in self._fields)
        return label if len(label) > 1 else label[0]


def _tasks(entry: PlannedOutcome, samples: Samples, declared: Mask | None) -> list[_Task]:
    if entry.outcome.kind == "index":
        values = index_values(entry, samples.regressors(entry), declared)
    else:
        values = samples.data.values(next(iter(entry.outcome.components)))
    tasks = []
    for name, rows in samples.subgroups(entry):
        selected = samples.select(entry, rows, values)
        tasks.append(_Task(entry, entry.place._replace(subgroup=name), selected, values, declared))
    return tasks


def _check_size(tasks: Sequence[_Task], samples: Samples) -> None:
    """Refuse regressions that memory cannot hold, and announce those that take long."""
    sizes = []
    for sample in samples.distinct.values():
        regressors, formula = sample.regressors, sample.regressors.formula
        columns = [*regressors.treatments, *regressors.instruments]
        width = len([*columns, *regressors.controls(sample.complete), *formula.absorb]) + 2
        sizes.append(_PER_COLUMN * width * float(np.count_nonzero(sample.complete)))
    size = sum(sizes) + max(sizes)  # the one that is being prepared takes as much again
    for sample in (task.selected.sample for task in tasks):
        size += (_PER_FIT + 8 * len(sample.regressors.treatments)) * float(sample.complete.sum())
    remedy = Message(
        "Run fewer outcomes at a time, or give a factor with many levels in ", Key("absorb"), "."
    )
    what = f"{plural(len(tasks), 'regression')} on {plural(len(samples.data.index), 'row')}"
    require_memory(size, what, remedy)
    work = _SAMPLE_WORK * sum(int(own.complete.sum()) for own in samples.distinct.values())
    work += _FIT_WORK * sum(int(task.selected.sample.complete.sum()) for task in tasks)
    announce(work, what, Message("To try the plan first, keep fewer rows with ", Key("if"), "."))


def _control(task: _Task, fit: ReghdfeFit) -> Mask | None:
    """The control group, where the plan knows more of it than the fit shows by itself."""
    entry, sample = task.entry, task.selected.sample
    if entry.control:
        truth = sample.regressors.data.truth(entry.control)[sample.rows]
        if unknown := int(truth.isna().sum()):
            problem = f" rests on a missing value in {plural(unknown, 'row')} of {task.title}."
            advice = " Say where they belong with missing(), or leave them out with "
            raise entry.settings.error("control", problem, advice, Key("if"), ".")
        if not truth.any():
            raise entry.settings.error("control", f" holds in no row of {task.title}. Correct it.")
    if task.declared is not None:
        return task.declared if task.declared[sample.rows].any() else None
    terms = (*entry.formula.treatments, *entry.formula.instruments)
    if entry.outcome.kind != "index" and all(len(term) == 1 for term in terms):
        return None
    if (control := groups.evident_group(sample, fit)) is None and entry.outcome.kind == "index":
        raise entry.settings.error("index", ": ", groups.doubt(entry.outcome.name))
    return control


def _fit(task: _Task, label: Hashable) -> Regression:
    sample, settings = task.selected.sample, task.entry.settings
    if not sample.rows.any():
        raise UsageError(f"No row is left for {task.title}: {_losses(task.selected.lost())}.")
    # Fits must agree on a variable that they both name, but each index is standardised anew.
    name = f"index {label!r}" if task.entry.outcome.kind == "index" else task.entry.outcome.name
    try:
        values = task.outcome if sample.rows.all() else task.outcome[sample.rows]
        fit = sample.design.fit(pd.Series(values, name=name, copy=False))
    except ValueError as error:
        if isinstance(error, MemoryError):
            raise
        raise UsageError(Message(f"Cannot fit {task.title}: ", error)) from error
    control = _control(task, fit)
    unit = settings.scale
    if unit in groups.UNITS:
        with settings.blame("scale"):
            own = None if control is None else control[sample.rows]
            unit = groups.divisor(unit, fit, own, task.title)
    return Regression(label, fit, sample, control, unit or 1.0)


def _check_scale(entry: PlannedOutcome) -> None:
    unit = entry.settings.scale
    if isinstance(unit, str) and unit and unit not in groups.UNITS:
        advice = suggest(unit, groups.UNITS)
        raise entry.settings.error("scale", f" takes a unit or a number, not {unit!r}. {advice}")
    if unit == "control-mean" and entry.outcome.kind == "index":
        problem = " cannot be control-mean for an index, where that is about zero. Give the index "
        raise entry.settings.error("scale", problem, Key("scale", ""), ".")
    if isinstance(unit, float) and not 0 < unit < np.inf:
        raise entry.settings.error("scale", f" must be a positive, finite number, not {unit:g}.")


def _require_alike(entry: PlannedOutcome, parts: Sequence[Sequence[_Task]]) -> None:
    """A mean effect averages like with like."""

    def compared(task: _Task) -> Hashable:
        return task.place.subgroup, *task.selected.sample.regressors.treatments

    if len({tuple(map(compared, tasks)) for tasks in parts}) > 1:
        problem = " needs the same treatments and subgroups for each of its outcomes. Use an "
        raise entry.settings.error("mean_effect", problem, Key("index"), ".")


def _share(entry: PlannedOutcome, regression: Regression, title: str) -> float:
    """What turns a regression's effects, in its own unit, into those in control deviations."""
    sample, fit, control = regression.sample, regression.fit, regression.control
    if control is None and (control := groups.evident_group(sample, fit)) is None:
        raise entry.settings.error("mean_effect", ": ", groups.doubt(entry.outcome.name))
    with entry.settings.blame("mean_effect"):
        deviation = groups.divisor("control-sd", fit, control[sample.rows], title)
    return regression.divisor / deviation / len(entry.parts)


def _losses(lost: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in lost.items())


def _span(counts: Sequence[int]) -> str:
    least, most = min(counts), max(counts)
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def _note_losses(tasks: Sequence[_Task]) -> None:
    """A note for each regression that loses rows; for many, or with specifications, one for all."""
    losing = {task: lost for task in tasks if (lost := task.selected.lost())}
    if len(losing) <= _MOST_LOSS_NOTES and not any(task.place.specification for task in losing):
        for task, lost in losing.items():
            share = f"{sum(lost.values()):,} of {task.selected.total:,} rows"
            note(f"{task.title} loses {share}: {_losses(lost)}.")
        return
    counts: dict[str, dict[str, list[int]]] = {}
    for task, lost in losing.items():
        for reason, count in lost.items():
            own = (
                "without the outcome" if reason == f"without {task.entry.outcome.name}" else reason
            )
            counts.setdefault(own, {}).setdefault(task.place.outcome, []).append(count)
    sentences = []
    for reason, by_outcome in counts.items():
        listed = ", ".join(f"{_span(own)} for {name}" for name, own in by_outcome.items())
        if len(by_outcome) > _MOST_LOSS_NOTES:
            every = _span([count for own in by_outcome.values() for count in own])
            listed = f"{every} for each of {len(by_outcome):,} outcomes"
        sentences.append(f"Rows {reason}: {listed}.")
    note(f"{len(losing):,} of {plural(len(tasks), 'regression')} lose rows. ", " ".join(sentences))


def _note_omissions(tasks: Sequence[_Task]) -> None:
    omitted: dict[str, list[_Task]] = {}
    for task in tasks:
        if names := task.selected.sample.design.omitted:
            omitted.setdefault(listing(names), []).append(task)
    for listed, own in omitted.items():
        titles = list(dict.fromkeys(task.place.specification for task in own))
        if len(own) < sum(task.place.specification in titles for task in tasks):
            titles = [task.title for task in own]
        where = "" if len(own) == len(tasks) else f" for {'; '.join(titles)}"
        note(f"Omitted as collinear{where}: {listed}.")


def fit_all(entries: Sequence[PlannedOutcome], data: Columns) -> list[OutcomeEffects]:
    """The effects of each entry in each of its subgroups, in that order."""
    samples, label = Samples(data), Labeller(entries)
    declared: dict[Hashable, Mask | None] = {}

    def tasks_of(entry: PlannedOutcome) -> list[_Task]:
        _check_scale(entry)
        regressors = samples.regressors(entry)
        with entry.settings.blame("treatment"):
            _ = regressors.treatments
        if (key := (regressors, entry.control and entry.control.text)) not in declared:
            declared[key] = groups.declared_group(entry, regressors)
        return _tasks(entry, samples, declared[key])

    planned = {entry: list(map(tasks_of, entry.parts or [entry])) for entry in entries}
    tasks = [task for entry in entries if not entry.parts for task in planned[entry][0]]
    # A mean effect uses the plan's own regressions where it has them, and otherwise adds some.
    homes = {t.identity: t for t in reversed(tasks) if t.entry.outcome.kind == "column"}
    for entry in (entry for entry in entries if entry.parts):
        _require_alike(entry, planned[entry])
        for task in chain(*planned[entry]):
            if task.identity not in homes:
                name = f"{task.entry.outcome.name} in {task.place.outcome}"
                tasks.append(replace(task, place=task.place._replace(outcome=name)))
                homes[task.identity] = tasks[-1]
    _check_size(tasks, samples)
    fits = {
        task: _fit(task, label(task.place)) for task in progress(tasks, len(tasks), "Regressions")
    }
    _note_losses(tasks)
    _note_omissions(tasks)

    columns = []
    for entry in entries:
        for own in zip(*planned[entry], strict=True):
            if entry.parts:
                shares = {}
                for task, sign in zip(own, entry.outcome.components.values(), strict=True):
                    home = homes[task.identity]
                    shares[fits[home]] = sign * _share(entry, fits[home], home.title)
            else:
                shares = {fits[own[0]]: 1.0}
            columns.append(OutcomeEffects(label(own[0].place), own[0].place, entry, shares))
    return columns
