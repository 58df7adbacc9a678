"""What a plan or exported estimates hand on to the test and the table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from postsel.analysis.keys import OPTIONS, TEST, Option
from postsel.analysis.plan import Plan
from postsel.bootstrap.permutation import Permutation
from postsel.errors import Key, Message, UsageError, warn
from postsel.model import PostSelection
from postsel.rules import find_procedure
from postsel.tables.presentation import Place
from postsel.util.checks import check_rate


@dataclass(frozen=True)
class Job:
    """A model, and what its source adds to the test and the table.

    Attributes
    ----------
    headings : sequence of str
        The leading columns of the exported frame.
    titles, notes
        The wording of names, and sentences on the regressions.
    places : sequence of Place
        Those of the tested effects and the targets, if the source has regressions.
    order : sequence of int
        Their positions in the order of the frame, if that is another.
    settings : mapping
        What is in force for each tested effect, by its position and in the order of the frame.
    families : mapping
        What is in force for each family. The only one may have the empty name.
    """

    model: PostSelection
    headings: Sequence[str]
    titles: Mapping[Hashable, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    clustered: bool = False
    permutation: Permutation | None = None
    places: Sequence[Place] = ()
    order: Sequence[int] = ()
    settings: Mapping[int, Plan] = field(default_factory=dict)
    families: Mapping[Hashable, Plan] = field(default_factory=dict)


def check_test(plan: Plan) -> None:
    """Refuse, before any work is done, a test that could not be run."""
    for table in (plan, *plan.nested()):
        with table.blame("method"):
            find_procedure(table.method)
        with table.blame("level"):
            check_rate(table.level, "level")
    if plan.alpha is not None:
        check_rate(plan.alpha, "alpha")
    if plan.permute is None and plan.strata and not plan.assign:
        advice = ". For fixed effects, use ", Key("absorb"), "."
        raise plan.error("strata", " belongs to ", Key("permute"), *advice)
    if plan.permute is not None and (plan.bootstrap or plan.bootstrap_weights):
        raise plan.error("permute", " takes the place of a bootstrap. Leave out one of them.")


def _by_effect(key: str, job: Job, plan: Plan) -> Any:
    """One value for all effects, or a list. A setting's list covers the effects that it governs."""
    governed: dict[Any, list[int]] = {}
    for position, settings in job.settings.items():
        if settings.method != "untested":
            governed.setdefault(settings.setting(key), []).append(position)
    values = OPTIONS[key].default * len(job.settings)
    if any(
        key in own.settings and own.setting(key) not in governed for own in job.settings.values()
    ):
        warn(Key(key), " is idle in an untested family, whose p-values are the usual ones.")
    for setting, positions in governed.items():
        given = setting.value * len(positions) if len(setting.value) == 1 else setting.value
        if len(given) != len(positions):
            problem = f" has {len(given)} entries for {len(positions)} tested effects."
            raise job.settings[positions[0]].error(key, problem, " Give one, or one for each.")
        for position, value in zip(positions, given, strict=True):
            values[position] = value
    values = values or getattr(plan, key)
    return values[0] if len(set(values)) == 1 and (job.settings or len(values) == 1) else values


def _by_family(option: Option, job: Job, plan: Plan) -> Any:
    """One value for all families, or a mapping."""

    def value(settings: Plan) -> Any:
        if option.name != "condition" or settings.condition:
            return getattr(settings, option.name)
        # Neither a target nor one effect of a joint test has a significance of its own, and
        # hybrid intervals need events that exclude one another, as coming first does.
        has_targets = any(table.target for table in (plan, *plan.nested()))
        is_joint = find_procedure(settings.method)[0] == "wald"
        needs_set = plan.kind == "hybrid" and settings.top != 1
        return "equal" if has_targets or is_joint or needs_set else "individual"

    values = {name: value(settings) for name, settings in (job.families or {None: plan}).items()}
    if len(distinct := set(values.values())) == 1:
        return distinct.pop()
    return {name: own for name, own in values.items() if own is not None}


def fit_arguments(job: Job, plan: Plan) -> dict[str, Any]:
    """The arguments of ``job.model.fit``, with the defaults of a plan."""
    arguments = {}
    for option in (option for option in OPTIONS.values() if option.goes_to == "fit"):
        if option.levels == TEST:
            value = _by_family(option, job, plan)
        elif "outcome" in option.levels:
            value = _by_effect(option.name, job, plan)
        else:
            value = getattr(plan, option.name)
        if value is not None:
            arguments[option.argument or option.name] = value
    if job.permutation:
        arguments["bootstrap"] = job.permutation
    methods = [settings.method for settings in job.families.values()] or [plan.method]
    if arguments.keys() & {"bootstrap", "weights"} and not any(
        find_procedure(method)[1].needs_draws for method in methods
    ):
        raise UsageError(
            Message(
                Key("method", methods[0]),
                " makes no draws. With ",
                Key("bootstrap"),
                " or ",
                Key("permute"),
                ", use romano-wolf or westfall-young.",
            )
        )
    usual = plan.kind in (None, "conditional") and plan.shape in (None, "equal-tailed")
    return {"small_sample": job.clustered and usual} | arguments
