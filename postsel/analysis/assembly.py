"""From a plan and its data to one model of all its effects."""

from collections.abc import Hashable

import pandas as pd

from postsel.analysis.effects import PlannedEffects
from postsel.analysis.job import Job
from postsel.analysis.labels import VariableLabels, typed_labels
from postsel.analysis.notes import describe
from postsel.analysis.outline import header_words, outline
from postsel.analysis.placebo import suggest_placebo, with_placebo
from postsel.analysis.plan import Plan
from postsel.analysis.reassignment import permutation
from postsel.analysis.regressions import fit_all
from postsel.analysis.sums import as_typed, read_families
from postsel.analysis.variables import Columns, open_data
from postsel.effects.naming import make_index, parts
from postsel.files.binary import FrameSource
from postsel.files.content import Reading
from postsel.model import PostSelection


def _open(plan: Plan, frame: pd.DataFrame | None) -> Columns:
    reading = Reading(plan.sheet, plan.encoding, plan.decimal, tuple(plan.missing))
    if frame is not None:
        return Columns(FrameSource("The data frame", frame, reading))
    if plan.data is None:
        raise plan.error("data", " is required: name a file, or example:jobtraining.")
    with plan.blame("data"):
        source = open_data(plan.data, header_words(plan), reading)
    if plan.assign:
        source = with_placebo(source, plan)
    elif plan.effects or plan.detectable:
        suggest_placebo(source, plan)
    return Columns(source)


def _families(plan: Plan, effects: PlannedEffects) -> dict[str, list[Hashable]] | None:
    """Each family's effects: as the plan's tables have them, or as lists of members do."""
    if plan.family and not plan.tables("family"):
        if plan.specification:
            problem = " lists members, which cannot be done beside specifications."
            raise plan.error("family", problem, " Give each family a [[family]] table.")
        members = [part for e in effects.tested if e.label is not None for part in parts(e.label)]
        members += [effect.place.treatment for effect in effects.tested]
        with plan.blame("family"):
            return read_families(plan.family, {as_typed(name): name for name in members})
    families: dict[str, list[Hashable]] = {}
    names = dict(zip(effects, make_index(list(map(effects.name, effects))), strict=True))
    for effect in filter(effects.is_tested, effects.nested()):
        families.setdefault(effect.family, []).append(names[effect])
    return families if any(families) else None


def prepare(plan: Plan, frame: pd.DataFrame | None = None) -> Job:
    """Read the data, fit the regressions and stack their effects."""
    data = _open(plan, frame)
    entries = outline(plan, data)
    data.read()
    columns = fit_all(entries, data)
    effects = PlannedEffects(columns)
    regressions, cluster = effects.regressions, entries[0].formula.cluster
    controls = {
        r.label: pd.Series(r.control, data.index) for r in regressions if r.control is not None
    }
    divisors = {r.label: r.divisor for r in regressions}
    families = _families(plan, effects)
    model = PostSelection(
        {regression.label: regression.fit for regression in regressions},
        effects.params(),
        targets={effects.name(effect): effect.weights for effect in effects.targets} or None,
        families=families,
        groups=data.codes(cluster) if cluster else None,
        id=None if cluster else data.index.to_series(name="row"),
        scale=divisors if set(divisors.values()) != {1.0} else None,
        control=controls or None,
    )

    labels = VariableLabels(plan, data)
    titles = labels.titles(columns, effects)
    is_plan = bool(plan.written or plan.tables("family") or plan.specification)
    subgroup = ["subgroup"] if any(entry.by for entry in entries) else []
    headings = ["family", "outcome", "specification"] if is_plan else ["outcome"]
    tested = list(filter(effects.is_tested, effects.nested()))
    order = [
        effects.positions[e] for e in (effects.nested() if is_plan else tested + effects.targets)
    ]
    return Job(
        model,
        [*headings, *subgroup, "treatment"],
        titles,
        describe(columns, labels, titles | typed_labels(plan, titles)),
        clustered=bool(cluster),
        permutation=permutation(plan, regressions),
        places=[effect.place for effect in effects],
        order=order if is_plan or order != sorted(order) else (),
        settings={effects.positions[effect]: effect.settings for effect in tested},
        families={effect.family: effect.settings for effect in effects.tested},
    )
