"""What a user is told of a test that has been run: its settings, and its warnings."""

from postsel.bootstrap.source import warn_if_too_coarse
from postsel.errors import listing, warn
from postsel.inference import options
from postsel.inference.cautions import find_cautions
from postsel.inference.selection import Selection
from postsel.inference.settings import Settings


def describe(method: str, alternatives: tuple[str, ...], selection: Selection) -> Settings:
    """The record of how a result was obtained."""
    effects, procedure, request = selection.effects, selection.procedure, selection.request
    draws, joint = selection.draws, effects.joint
    guess = [joint.guess] if joint and joint.guess else []
    return Settings(
        method=method,
        rule=procedure.name,
        controls=procedure.controls and procedure.controls.format(gamma=request.gamma),
        level=request.level,
        uses_level=procedure.uses_level(request),
        alternatives=alternatives,
        condition=selection.event,
        critical_values=procedure.describe(request)
        or options.describe_critical_values(request.nulls.df),
        covariance=str(effects.covariance),
        bootstrap=draws.description if draws else None,
        reps=draws.reps if draws else None,
        seed=draws.seed if draws else None,
        small_sample=selection.small_sample,
        overlap=joint.overlap if joint else None,
        cautions=(*guess, *(caution.note for caution in find_cautions(selection))),
    )


def warn_of(selection: Selection) -> None:
    """Warn of whatever is doubtful in the standard errors, the draws or the outcome."""
    effects, outcome = selection.effects, selection.outcome
    for caution in find_cautions(selection):
        if caution.warning:
            warn(caution.warning)
    if selection.draws is not None:
        warn_if_too_coarse(selection.draws, selection.request.level)
    has_targets = effects.n_tested < len(effects.names)
    if selection.event == "superset" and has_targets and not outcome.selected.any():
        warn(
            "Nothing is significant, so condition='superset' conditions on nothing and the "
            "targets are not corrected. After a passed pre-test, use condition='equal'."
        )
    if outcome.on_threshold.any():
        warn(
            f"The statistic of {listing(effects.tested_names[outcome.on_threshold])} lies exactly "
            "on its critical value, the boundary of significance. It counts as significant; "
            "conditional figures are the limits from above, and may be infinite."
        )
