"""The draws of randomisation inference."""

from collections.abc import Iterator

import numpy as np

from postsel.bootstrap.layout import UnitLayout
from postsel.bootstrap.permutation.assignments import Assignments
from postsel.bootstrap.permutation.design import check_names, read_design, refusal
from postsel.bootstrap.permutation.experiment import read_experiment
from postsel.bootstrap.permutation.option import STRATA, WILD, Permutation
from postsel.bootstrap.permutation.statistics import Statistics
from postsel.bootstrap.record import Draws
from postsel.bootstrap.stream import DrawStream
from postsel.effects.block import resampling_obstacle
from postsel.effects.record import Effects
from postsel.errors import listing
from postsel.util.arrays import Floats, Ints
from postsel.util.tasks import run_tasks

_MOST_TASKS = 32
# Wide enough for a library's iterative demeaning, and for single precision.
_AS_REPORTED = 1e-3
_TIED = 1e-9
# The work of reassigning one unit.
_SHUFFLE = 200


class PermutationStream(DrawStream):
    """Random assignments, or all of them if there are at most ``reps``.

    Attributes
    ----------
    n_assignments : float
        How many distinct ones there are; infinite if too many to count.
    """

    def __init__(self, effects: Effects, permutation: Permutation, reps: int, seed: int) -> None:
        layout, treatment = _layout(effects), permutation.treatment
        check_names(treatment, [block.fit for block in layout.blocks])
        designs = [read_design(block, treatment) for block in layout.blocks]
        experiment = read_experiment(designs, layout.n_units, permutation.strata)
        assignments = Assignments(experiment.arms, experiment.strata, reps, seed)
        self._assignments, self.n_assignments = assignments, assignments.count
        self._statistics = Statistics(effects, designs, experiment, assignments.places)
        self._names, self._observed = effects.tested_names, effects.tvalues[: effects.n_tested]
        self._actual = self._statistics.tvalues(assignments.actual[None])[0]
        _check_actual(effects, self._actual)
        facts = Draws(
            np.empty((0, effects.n_tested)),
            "permutation",
            None if assignments.enumerated else seed,
            clustered=not designs[0].fit.by_row,
            strata=int(experiment.strata.max()) + 1,
            enumerated=bool(assignments.enumerated),
        )
        work = _SHUFFLE * layout.n_units + self._statistics.work
        super().__init__(facts, assignments.block_size, work, self._observed)

    def _batches(self, numbers: range, n_jobs: int | None) -> Iterator[Floats]:
        tasks = np.array_split(np.array(numbers), min(len(numbers), _MOST_TASKS))
        arguments = ((self._statistics, self._assignments, blocks) for blocks in tasks)
        for tvalues in run_tasks(_draw_blocks, arguments, len(tasks), "Randomisation", n_jobs):
            if (lost := np.isnan(tvalues).any(axis=0)).any():
                raise refusal(
                    f"under some assignments {listing(self._names[lost])} cannot be estimated, as "
                    "an arm is empty in the fit's sample or collinear with its controls. If the "
                    "treatment was assigned within those groups, pass them as ",
                    STRATA,
                    "; if not, use ",
                    WILD,
                    ".",
                )
            # A library's own rounding must not break a tie with the assignment that took place.
            tied = np.isclose(np.abs(tvalues), np.abs(self._actual), _TIED, _TIED)
            signs = np.where(tvalues * self._actual < 0, -1.0, 1.0)
            yield np.where(tied, signs * self._observed, tvalues)


def _layout(effects: Effects) -> UnitLayout:
    if effects.blocks is None:
        raise refusal(
            "it needs the fitted regressions, which from_estimates does not have. Pass the fits "
            "to PostSelection."
        )
    if obstacle := resampling_obstacle([block.fit for block in effects.blocks]):
        raise refusal(
            obstacle,
            ". It needs least-squares fits that are clustered, if at all, by the unit that was "
            "assigned.",
        )
    return UnitLayout.of(effects)


def _draw_blocks(statistics: Statistics, assignments: Assignments, blocks: Ints) -> Floats:
    return np.vstack([statistics.tvalues(assignments.block(int(number))) for number in blocks])


def _check_actual(effects: Effects, actual: Floats) -> None:
    """The actual assignment must give what the fits report."""
    names = effects.tested_names
    if (lost := np.isnan(actual)).any():
        raise refusal(
            f"in the regression behind {listing(names[lost])}, an arm is empty or collinear with "
            "the other regressors. Drop the redundant ones and refit."
        )
    same = np.isclose(actual, effects.tvalues[: len(names)], rtol=_AS_REPORTED, atol=_AS_REPORTED)
    if not same.all():
        raise refusal(
            f"postsel cannot reproduce the t-statistic of {listing(names[~same])} from its "
            "regression. Use classical, robust or one-way clustered standard errors."
        )
