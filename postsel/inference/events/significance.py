"""The part of an event that says which effects of a family are significant."""

from dataclasses import dataclass

import numpy as np

from postsel.inference.events.part import Cells, Part
from postsel.inference.support.joint import JointOutcome
from postsel.inference.support.lines import Crossing, score_range
from postsel.inference.support.stepwise import StepwiseOutcome
from postsel.rules.base import Procedure, Request, Rule
from postsel.util.arrays import Floats, Ints, Mask

Outcome = StepwiseOutcome | JointOutcome


def run_test(procedure: Procedure, request: Request, tvalues: Floats) -> Outcome:
    """The outcome of a procedure on the t-statistics of one family."""
    rule = procedure.build(request)
    if isinstance(rule, Rule):
        return StepwiseOutcome.of(rule, tvalues, request.nulls)
    return JointOutcome.of(rule, tvalues)


@dataclass(frozen=True, eq=False)
class Significance(Part):
    """The test, run again on the moved statistics, rejects what is required."""

    outcome: Outcome

    def pieces(self, correlations: Floats, required: Mask) -> list[Floats]:
        """See `Part.pieces`."""
        return self.outcome.supports(correlations, required, self.exactly)

    def holds_on(
        self, cells: Cells, rows: Ints, effects: Ints, required: Mask
    ) -> tuple[Mask, Mask]:
        """A test's decisions at the least and greatest scores enclose all others."""
        outcome = self.outcome
        if isinstance(outcome, JointOutcome):
            statistics = np.array(cells.wald(rows, self.members, outcome.test))
            surely, possibly = (statistics >= outcome.test.critical)[..., None]
        else:
            sign, (least, most) = outcome.nulls.sign, cells.tvalues(rows, self.members)
            if (sign < 0).any():
                least, most = np.where(sign < 0, -most, least), np.where(sign < 0, -least, most)
            scores = np.array(score_range(least, most, outcome.nulls.two_sided))
            surely, possibly = outcome.rule.reject_each(scores)
        return self.is_met(surely, possibly, required[:, None])

    def crossing(self, correlations: Floats, offset: float, outward: float, own: Mask) -> Crossing:
        """See `Part.crossing`."""
        return self.outcome.crossing(correlations, offset, outward, own)
