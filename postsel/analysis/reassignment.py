"""What randomisation inference reassigns in a plan's regressions."""

from collections.abc import Sequence

import numpy as np

from postsel.analysis.plan import Plan
from postsel.analysis.regressions import Regression
from postsel.analysis.regressors import Regressor
from postsel.analysis.sums import select
from postsel.bootstrap.permutation import Permutation
from postsel.errors import Key, note


def _assigned(plan: Plan, regression: Regression, columns: Sequence[Regressor]) -> set[str]:
    """The variables that were assigned at random: those listed, or else the treatments."""
    regressors, found = regression.sample.regressors, set()
    known, others = {v.name for column in columns for v in column.term}, []
    for word in plan.permute:
        parts = {word} if word in known else {p.removeprefix("i.") for p in word.split("#")}
        if parts <= known:
            found |= parts
        else:
            others.append(word)
    if not plan.permute and regressors.presumed:
        first = regressors.presumed[0].name
        note(
            Key("permute"),
            f" reassigns {first}, which comes first in its interaction. If "
            "another was assigned, name that.",
        )
    chosen = select("permute", others, regressors.tested) if plan.permute else regressors.tested
    terms = [column.term for column in regressors.treatments if column.name in chosen]
    return found | {v.name for v in regressors.leading(terms, regressors.formula.treatments)}


def _moved(plan: Plan, regression: Regression) -> list[str]:
    """The regressors that change with the assignment, interactions among the controls too."""
    regressors, rows, fit = regression.sample.regressors, regression.sample.rows, regression.fit
    if regressors.instruments:
        advice = ". Test the reduced form, with the instruments as treatments, or bootstrap."
        raise plan.error("permute", " does not apply with ", Key("instruments"), advice)
    columns = [*regressors.treatments, *regressors.controls(rows)]
    columns = [column for column in columns if column.name in fit.coefficients]
    assigned = _assigned(plan, regression, columns)
    moved = [column for column in columns if assigned & {v.name for v in column.term}]

    def is_regressor(part: Regressor) -> bool:
        values = regressors.values(part, rows)
        return any(np.array_equal(values, own) for own in fit.design.data.regressors.T)

    for column in (column for column in moved if {v.name for v in column.term} - assigned):
        # A product is formed anew in each draw from the two regressors that are its factors.
        parts = [Regressor((variable,), (level,)) for variable, level in column.parts]
        if len(parts) > 2 or not all(map(is_regressor, parts)):
            raise plan.error(
                "permute",
                f" cannot form {column.name} anew in each draw. It needs an interaction of two "
                "variables that are each a regressor, as with a##b, and not absorbed. Or use ",
                Key("by"),
                ".",
            )
    return [column.name for column in moved]


def permutation(plan: Plan, regressions: Sequence[Regression]) -> Permutation | None:
    """The plan's randomisation inference, if it has any."""
    if plan.permute is None:
        return None
    with plan.blame("permute"):
        moved = [name for regression in regressions for name in _moved(plan, regression)]
    regressors, strata = regressions[0].sample.regressors, None
    if regressors.formula.strata:
        codes = regressors.data.codes(regressors.formula.strata)
        strata = codes.groupby(list(codes)).ngroup().rename(" and ".join(codes))
    return Permutation(moved, strata=strata)
