"""A planned study, and batches of simulated outcomes of it.

Estimates are normal, with the given covariance. A standard error with finite degrees of freedom is
off by the root of a chi-squared over them, and two such errors are related as the diagonal of a
Wishart matrix is: through the square of the estimates' correlation.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from postsel.bootstrap.gaussian import GaussianStream, square_root
from postsel.bootstrap.record import Draws
from postsel.effects.record import Effects
from postsel.errors import Argument, Message
from postsel.inference.intervals import IntervalOptions
from postsel.inference.options import FitOptions
from postsel.inference.selection import FamilyTest, Selection
from postsel.inference.support.joint import JointOutcome
from postsel.inference.support.stepwise import StepwiseOutcome
from postsel.rules.nulls import Nulls, upper_quantile
from postsel.util.arrays import Floats, Ints, Mask
from postsel.util.memory import require_memory

SIZE = Argument("size_factor", python="size")
# Batches are independent, each with its own bootstrap, so their spread is the simulation error.
BATCHES = 20
_VALUES_IN_BATCH, _FEWEST_ROWS, _MOST_ROWS = 100_000, 1000, 10_000
# A rule that resamples works out a critical value for each set of effects that it meets.
_COST_OF_DRAWS = 5
_NORMAL_SCORES = np.linspace(-7, 7, 1401)


class Studies(NamedTuple):
    """Simulated studies in rows, and the tested effects in columns.

    Attributes
    ----------
    errors, spreads : ndarray
        The estimate less the effect, and the reported standard error, both over the true one.
    """

    errors: Floats
    spreads: Floats

    def take(self, rows: Ints | Mask) -> "Studies":
        """Some of the studies."""
        return Studies(self.errors[rows], self.spreads[rows])


@dataclass(frozen=True, eq=False)
class StudyDesign:
    """The effects and the test of a planned study, and how it is simulated.

    Attributes
    ----------
    effects : Effects
        Assessed. Their estimates play no part.
    simulations : int or None
        The number of studies, if the user chose it.
    gaussian_draws : bool
        Whether a resampling rule uses Gaussian draws. Any other scheme is represented by the law
        that it estimates: that of the simulated statistics under their null values.
    """

    effects: Effects
    options: FitOptions
    intervals: IntervalOptions
    simulations: int | None
    reps: int
    gaussian_draws: bool
    seed: int
    n_jobs: int | None

    def at(self, size: float) -> "StudyDesign":
        """The same study with ``size`` times the sample."""
        effects, found = self.effects, self.effects.reliability
        # This is exact for clusters less one.
        nominal, critical, df, pivot_df = (
            (own + 1) * size - 1 for own in (effects.df, self.options.df, found.df, found.pivot_df)
        )
        if size < 1 and min(nominal.min(), df.min(), pivot_df.min()) < 1:
            fewest = min(effects.df.min(), found.df.min(), found.pivot_df.min())
            raise ValueError(
                Message(
                    SIZE,
                    f" of {size:g} leaves less than one of the {fewest:.3g} degrees of freedom. "
                    f"Use at least {min(np.ceil(200 / (fewest + 1)) / 100, 1):g}.",
                )
            )
        # The simulated standard errors are unbiased, and so stand for CR2 ones as well.
        found = replace(found, df=df, pivot_df=pivot_df, cr2=np.full(len(df), np.nan))
        scaled = replace(effects, cov=effects.cov / size, df=nominal, assessment=found)
        return replace(self, effects=scaled, options=replace(self.options, df=critical))

    @property
    def count(self) -> int:
        """The number of effects, without the targets."""
        return self.effects.n_tested

    @cached_property
    def bse(self) -> Floats:
        """Their true standard errors."""
        return self.effects.bse[: self.count]

    @cached_property
    def null(self) -> Floats:
        """The values that they are tested against."""
        return self.options.null[: self.count]

    @cached_property
    def nulls(self) -> Nulls:
        """The laws behind their critical values."""
        return self.options.nulls.take(slice(self.count))

    @cached_property
    def untested(self) -> Mask:
        """Which are in no tested family."""
        members = [member for family in self.options.families for member in family.members]
        return ~np.isin(np.arange(self.count), members)

    @cached_property
    def half_lengths(self) -> Floats:
        """Of the usual intervals, in reported standard errors."""
        return upper_quantile(self.intervals.alpha / 2, self.nulls.df)

    @cached_property
    def usual_thresholds(self) -> Floats:
        """The critical values of separate tests at ``alpha``, for effects that are untested."""
        return self.nulls.critical_values(self.intervals.alpha)

    @cached_property
    def correlation(self) -> Floats:
        """That of the estimates."""
        return self.effects.correlations(np.arange(self.count), self.count)

    @property
    def rows(self) -> int:
        """The number of studies in a batch."""
        return self._usual_rows if self.simulations is None else -(-self.simulations // BATCHES)

    @property
    def effort(self) -> float:
        """How many times the usual number of studies were asked for, and at least one."""
        return max(self.rows / self._usual_rows, 1.0)

    @property
    def _usual_rows(self) -> int:
        cost = self.count * (_COST_OF_DRAWS if self.options.needs_draws else 1)
        return min(max(_VALUES_IN_BATCH // cost, _FEWEST_ROWS), _MOST_ROWS)

    @cached_property
    def noise_df(self) -> Floats:
        """The degrees of freedom that their standard errors really have."""
        return self.effects.noise_df[: self.count]

    @cached_property
    def _root(self) -> Floats:
        return square_root(self.correlation)

    @cached_property
    def _noise(self) -> tuple[Floats, Floats] | None:
        """A root for the normal scores of the standard errors, and the errors at each score."""
        effects, count, df = self.effects, self.count, self.noise_df
        if np.isinf(df).all():
            return None
        # The classical errors of one fit have one residual variance, as an F test assumes.
        shared, firsts = np.arange(count), dict[object, int]()
        for i, origin in enumerate(effects.origins[:count]):
            if effects.reliability.classical[i] and origin.fit is not None:
                shared[i] = firsts.setdefault(origin.fit, i)
        for family in self.options.families:
            if family.method == "wald":
                shared[family.members] = family.members[0]
        distinct, columns = np.unique(df, return_inverse=True)
        half = np.where(np.isinf(distinct), 1.0, distinct / 2)
        squares = special.gammaincinv(half, special.ndtr(_NORMAL_SCORES)[:, None]) / half
        spreads = np.where(np.isinf(distinct), 1.0, np.sqrt(squares))
        return square_root(self.correlation**2)[:, shared], spreads[:, columns]

    def simulate(self, rows: int, rng: np.random.Generator, evenly: bool = False) -> Studies:
        """So many studies: independent, or spread ``evenly`` as a Latin hypercube."""
        shape = rows, self.count
        if evenly:
            strata = rng.permuted(np.tile(np.arange(rows), (self.count, 1)), axis=1).T
            errors = special.ndtri((strata + rng.random(shape)) / rows) @ self._root
        else:
            errors = rng.standard_normal(shape) @ self._root
        if self._noise is None:
            return Studies(errors, np.ones(shape))
        root, table = self._noise
        scores = rng.standard_normal(shape) @ root
        step = _NORMAL_SCORES[1] - _NORMAL_SCORES[0]
        nearest = np.rint((scores - _NORMAL_SCORES[0]) / step).astype(np.intp)
        return Studies(errors, np.take_along_axis(table, nearest.clip(0, len(table) - 1), axis=0))

    def _draws(self, rng: np.random.Generator) -> Draws | None:
        if not self.options.needs_draws:
            return None
        remedy = Message("Lower ", Argument("reps"), ".")
        require_memory(40.0 * self.reps * self.count, "The bootstrap", remedy)
        if self.gaussian_draws:
            seed, order = int(rng.integers(2**32)), np.zeros(self.count)
            return GaussianStream(self.correlation, order, self.nulls.df, seed).first(
                self.reps, None
            )
        errors, spreads = self.simulate(self.reps, rng)
        return Draws(errors / spreads, "user")

    def batch(self, number: int) -> "Batch":
        """One batch, which is the same whatever the true effects."""
        remedy = Message("Lower ", Argument("simulations"), ".")
        require_memory(80.0 * self.rows * self.count, "The simulation", remedy)
        rng = np.random.default_rng([self.seed, number])
        # That leaves about a third of the variance of a power.
        studies = self.simulate(self.rows, rng, evenly=True)
        # Any estimates without ties serve to build the rules.
        estimates = self.effects.bse * rng.standard_normal(len(self.effects.bse))
        selection = Selection.of(
            replace(self.effects, estimates=estimates), self.options, self._draws(rng)
        )
        tests = [t._replace(request=replace(t.request, draws=None)) for t in selection.tests]
        study = Study(selection.effects, self.options, None, selection.band, built=tuple(tests))
        return Batch(self, study, studies, rng)


@dataclass(frozen=True, eq=False)
class Study(Selection):
    """A selection that takes its rules from ``built`` tests, and corrects only one ``effect``."""

    built: tuple[FamilyTest, ...] = ()
    effect: int = 0

    @cached_property
    def tests(self) -> tuple[FamilyTest, ...]:
        """See `Selection.tests`."""
        return tuple(map(self._again, self.built))

    def _again(self, test: FamilyTest) -> FamilyTest:
        old, tvalues = test.outcome, self.tvalues[test.family.members]
        if isinstance(old, JointOutcome):
            return test._replace(outcome=JointOutcome.of(old.test, tvalues))
        return test._replace(outcome=StepwiseOutcome.of(old.rule, tvalues, old.nulls))

    @cached_property
    def corrected(self) -> Ints:
        """See `Selection.corrected`."""
        return np.array([self.effect])


class Batch(NamedTuple):
    """Studies, a selection with the rules that test them, and a generator for further ones."""

    design: StudyDesign
    selection: Study
    studies: Studies
    rng: np.random.Generator

    def finds(self, shifts: Floats, studies: Studies, effect: int | None = None) -> Mask:
        """Which effects each study finds, if they are ``shifts`` standard errors from their nulls.

        Given an ``effect``, only its own family is tested, and only its column is returned.
        """
        design, distances = self.design, shifts + studies.errors
        tvalues, found = distances / studies.spreads, np.zeros(distances.shape, dtype=bool)
        if design.untested.any():
            found = design.nulls.scores(tvalues) >= design.usual_thresholds
        for family, _, outcome in self.selection.built:
            if effect is None or effect in family.members:
                at = slice(None) if len(family.members) == design.count else family.members
                estimates = design.null[at] + design.bse[at] * distances[:, at]
                found[:, at] = family.reports(outcome.rejects(tvalues[:, at]), estimates)
        return found if effect is None else found[:, effect]


def mean_and_error(batches: Floats) -> tuple[Floats, Floats]:
    """The mean of a figure over the batches, along the first axis, and its standard error."""
    return batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
