"""The control group of a plan's regressions, and the units that it gives."""

import numpy as np

from postsel.analysis.outline import PlannedOutcome
from postsel.analysis.reghdfe import ReghdfeFit
from postsel.analysis.regressors import Regressors
from postsel.analysis.samples import SharedSample
from postsel.effects.control import compare, control_levels
from postsel.errors import Key, Message, UsageError, note, warn
from postsel.util.arrays import Mask

UNITS = {
    "control-sd": "the outcome's standard deviation in the control group",
    "sd": "the outcome's standard deviation",
    "control-mean": "the outcome's mean in the control group",
}
_DECLARE = Message("State the control group, as in ", Key("control", "offered == 0"), ".")


def _require_untreated(
    entry: PlannedOutcome, regressors: Regressors, name: str, rows: Mask
) -> None:
    """A bare name whose rows mix the arms was meant for the key that has one more letter."""
    for variable in regressors.assigned:
        known = rows & regressors.rows & ~regressors.data.missing(variable)
        if len(np.unique(regressors.data.values(variable)[known])) > 1:
            raise entry.settings.error(
                "control",
                f" states the control group, but {variable.name} varies where {name} is true. For "
                "a regressor use ",
                Key("controls", name),
                "; if that group is meant, write ",
                Key("control", f"{name} == 1"),
                ".",
            )


def declared_group(entry: PlannedOutcome, regressors: Regressors) -> Mask | None:
    """The rows that the plan calls the control group, or that the data do if they are no base."""
    data = regressors.data
    if entry.control is not None:
        with entry.settings.blame("control"):
            rows = data.truth(entry.control).to_numpy(bool, na_value=False)
        if (name := entry.control.text.strip()) in entry.control.names:
            _require_untreated(entry, regressors, name, rows)
        return rows
    for variable in regressors.presumed:
        note(
            f"{variable.name} comes first in its interaction, so it is taken for what was "
            "assigned, and gives the control group. If that is another, put it first, or give ",
            Key("control"),
            ".",
        )
    for variable in (v for v in regressors.assigned if v.is_factor):
        labels, base = data.value_labels(variable.name), regressors.base(variable)
        names = {k: str(labels.get(k, k)) for k in data.levels(variable, regressors.rows)}
        misplaced = control_levels(names.values(), names.get(base))
        if called := [level for level, name in names.items() if name in misplaced]:
            level = called[0] if str(called[0]).isdecimal() else f"({called[0]})"
            key = "instruments" if entry.formula.instruments else "treatment"
            warn(
                f"The base level of {variable.name} is {names[base]!r}, so the effects are "
                f"differences from that, and not from {names[called[0]]!r}. For those, use ",
                Key(key, f"ib{level}.{variable.name}"),
                ".",
            )
            if len(called) == len(regressors.assigned) == 1:
                return data.at(variable, called[0])
    return None


def evident_group(sample: SharedSample, fit: ReghdfeFit) -> Mask | None:
    """The rows in which nothing was assigned, if the fit shows them to be its control group.

    An interaction is zero in treated rows too, so the main effects of what was assigned count.
    """
    regressors = sample.regressors
    assigned = {variable.name for variable in regressors.assigned}
    columns = [*regressors.treatments, *regressors.controls(sample.rows)]
    names = {c.name for c in columns if c in regressors.treatments or c.term[0].name in assigned}
    terms = regressors.formula.instruments or regressors.formula.treatments
    complete = not any(len(term) > 1 and regressors.is_arms(term, terms) for term in terms)
    own = [name for name in fit.coefficients if name in names]
    found = compare(fit, own, complete=complete, absorbed=fit.design.absorbed)
    rows = regressors.unassigned()
    agree = found and found.basis == "evident" and np.array_equal(found.rows, rows[sample.rows])
    return rows if agree else None


def doubt(subject: str) -> Message:
    """Why something cannot be standardised."""
    return Message(
        f"{subject} needs the control group, which its regressors leave open. ", _DECLARE
    )


def divisor(unit: str, fit: ReghdfeFit, group: Mask | None, title: str) -> float:
    """An outcome's unit of `UNITS`. ``group`` is the control group in the fit's rows, if known."""
    if unit == "sd":
        group = np.ones(len(fit.design.data.regressors), bool)
    tested = fit.coefficients[: len(fit.design.treatments)]
    found = compare(fit, tested, group, absorbed=fit.design.absorbed)
    if found is None or (control := found.control()) is None:
        raise UsageError(doubt(f"The unit {unit} of {title}"))
    if control.basis == "zero":
        warn(
            Key("scale", unit),
            f" takes the rows without {' or '.join(control.regressors)} for the control group, "
            "which they may not be. ",
            _DECLARE,
        )
    value = control.summary.mean if unit == "control-mean" else control.summary.sd
    if not value > 0:
        raise UsageError(f"The unit {unit} of {title} is {value:.3g}, and must be positive.")
    return value
