"""From a plan and its data to one model of all its effects."""

from collections.abc import Hashable, Sequence

import pandas as pd

from postsel.analysis.effects import PlannedEffects
from postsel.analysis.job import Job
from postsel.analysis.outline import header_words, outline
from postsel.analysis.plan import Plan
from postsel.analysis.regressions import Regression, fit_all
from postsel.analysis.sums import as_typed, read_families, select
from postsel.analysis.variables import Columns, open_data
from postsel.analysis.wording import Wording, typed_labels
from postsel.bootstrap.permutation import Permutation
from postsel.effects.naming import make_index, parts
from postsel.errors import Key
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
        return Columns(open_data(plan.data, header_words(plan), reading))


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
    for effect in effects.nested():
        families.setdefault(effect.family, []).append(names[effect])
    return families if any(families) else None


def _moved(plan: Plan, regression: Regression) -> list[str]:
    """The regressors that change with the assignment: those named, and their interactions."""
    regressors, kept = regression.sample.regressors, set(regression.fit.coefficients)
    controls = [c for c in regressors.controls(regression.sample.rows) if c.name in kept]
    columns, assigned = [*regressors.treatments, *controls], {v.name for v in regressors.assigned}
    chosen = {column.name for column in regressors.treatments}
    if plan.permute:
        variables = {v.name for column in columns for v in column.term}
        words = [word.removeprefix("i.") for word in plan.permute]
        assigned = {part for word in words for part in word.split("#i.") if part in variables}
        assigned |= {part for word in words for part in word.split("#") if part in variables}
        others = [w for w in plan.permute if not {*w.replace("i.", "").split("#")} <= assigned]
        chosen = set(select("permute", others, regression.tested))
    moved = [c for c in columns if c.name in chosen or assigned & {v.name for v in c.term}]
    singles = {(c.term[0].name, c.levels[0] or 1) for c in columns if len(c.term) == 1}
    for column in moved:
        if len(column.term) == 1 or {v.name for v in column.term} <= assigned:
            continue
        # A product is formed anew in each draw from the two regressors that are its factors.
        if len(column.term) > 2 or not {(v.name, k or 1) for v, k in column.parts} <= singles:
            raise plan.error(
                "permute",
                f" cannot form {column.name} anew in each draw. It needs an interaction of two "
                "variables that are each a regressor, as with a##b, and not absorbed. Or use ",
                Key("by"),
                ".",
            )
    return [column.name for column in moved]


def _permutation(
    plan: Plan, data: Columns, regressions: Sequence[Regression]
) -> Permutation | None:
    if plan.permute is None:
        return None
    with plan.blame("permute"):
        moved = [name for regression in regressions for name in _moved(plan, regression)]
    strata = None
    if variables := regressions[0].sample.regressors.formula.strata:
        codes = data.codes(variables)
        strata = codes.groupby(list(codes)).ngroup().rename(" and ".join(codes))
    return Permutation(moved, strata=strata)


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

    wording = Wording(plan, data, columns)
    titles = wording.titles(effects)
    named = {name: name for name in map(str, data.used)}
    is_plan = bool(plan.written or plan.tables("family") or plan.specification)
    subgroup = ["subgroup"] if any(entry.by for entry in entries) else []
    headings = ["family", "outcome", "specification"] if is_plan else ["outcome"]
    positions = {effect: position for position, effect in enumerate(effects.tested)}
    return Job(
        model,
        [*headings, *subgroup, "treatment"],
        named | titles,
        wording.notes(titles | typed_labels(plan, titles)),
        clustered=bool(cluster),
        permutation=_permutation(plan, data, regressions),
        places=[effect.place for effect in effects],
        settings={positions[e]: e.settings for e in (effects.nested() if is_plan else positions)},
        families={e.family: e.settings for e in effects.tested if e.family},
    )
