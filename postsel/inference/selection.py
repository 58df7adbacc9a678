"""The tests that were run, and the event on which inference conditions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from postsel.bootstrap.record import Draws
from postsel.effects.record import Effects
from postsel.errors import Argument, Message, listing
from postsel.inference.events import Event
from postsel.inference.events.part import Part
from postsel.inference.events.ranking import Ranking
from postsel.inference.events.significance import Outcome, Significance, run_test
from postsel.inference.options import Family, FitOptions
from postsel.inference.pivots import make_pivot
from postsel.inference.sup_t import GaussianBand
from postsel.rules.base import Request
from postsel.util.arrays import Floats, Ints, Mask
from postsel.util.memory import explain_memory
from postsel.util.tasks import run_tasks

if TYPE_CHECKING:
    from postsel.inference.pivots.base import Pivot

_EFFECTS_PER_TASK = 32
_LOWER_REPS = Message("Lower ", Argument("reps"), ", or test fewer effects.")


class FamilyTest(NamedTuple):
    """A family, the request from which its rule was built, and what the rule found."""

    family: Family
    request: Request
    outcome: Outcome


@dataclass(frozen=True, eq=False)
class Selection:
    """All that the corrected figures follow from. Positions are those of ``effects``.

    Attributes
    ----------
    effects : Effects
        Without their blocks, so with no row of data.
    band : GaussianBand
        The sup-t band over the effects that may be corrected.
    """

    effects: Effects
    options: FitOptions
    draws: Draws | None
    band: GaussianBand
    n_jobs: int | None = None

    @classmethod
    def of(
        cls, effects: Effects, options: FitOptions, draws: Draws | None, n_jobs: int | None = None
    ) -> "Selection":
        """Run the tests, and refuse an event that does not hold or is not defined."""
        targets = np.arange(effects.n_tested, len(effects.names))
        candidates = np.sort(np.concatenate([*(f.members for f in options.families), targets]))
        selection = cls(effects, options, draws, GaussianBand(effects, candidates), n_jobs)
        for test in selection.tests:
            _check_ranking(test.family, effects)
            _check_list(test, selection)
        selection.pivot.check()
        return selection

    def with_draws(self, tvalues: Floats) -> "Selection":
        """The same analysis on other draws of the same scheme."""
        assert self.draws is not None
        return replace(self, draws=replace(self.draws, tvalues=tvalues), n_jobs=None)

    @cached_property
    def tvalues(self) -> Floats:
        """The statistics of all effects and targets, against their null values."""
        return (self.effects.estimates - self.options.null) / self.effects.bse

    @cached_property
    def tests(self) -> tuple[FamilyTest, ...]:
        """One for each tested family."""
        tests, draws, nulls = [], self.draws, self.options.nulls
        for family in self.options.families:
            members, tvalues = family.members, self.tvalues[family.members]
            request = Request(
                nulls.take(members),
                family.level,
                self.options.gamma,
                None if draws is None else draws.tvalues,
                self.effects.cov,
                tvalues if draws is not None and draws.includes_observed else None,
                members,
            )
            with explain_memory("The test", _LOWER_REPS):
                outcome = run_test(family.procedure, request, tvalues)
            tests.append(FamilyTest(family, request, outcome))
        return tuple(tests)

    def _over_effects(self, values: list[np.ndarray], otherwise: bool | Floats) -> np.ndarray:
        """From an array for each test to one over all effects and targets."""
        whole = np.full(len(self.tvalues), otherwise)
        for test, own in zip(self.tests, values, strict=True):
            whole[test.family.members] = own
        return whole

    @cached_property
    def tested(self) -> Mask:
        """Whether each effect was tested."""
        return self._over_effects([np.array(True)] * len(self.tests), False)

    @cached_property
    def selected(self) -> Mask:
        """Whether it is significant."""
        return self._over_effects([test.outcome.selected for test in self.tests], False)

    @cached_property
    def on_threshold(self) -> Mask:
        """Whether its statistic is its critical value, but for rounding."""
        return self._over_effects([test.outcome.on_threshold for test in self.tests], False)

    @cached_property
    def statistics(self) -> Floats:
        """`tvalues` as the tests saw them: exactly on a threshold where they touch it."""
        return self._over_effects([test.outcome.tvalues for test in self.tests], self.tvalues)

    @cached_property
    def adjusted_pvalues(self) -> Floats:
        """The smallest level at which it is significant; NaN if it is not tested."""
        found = []
        for family, request, outcome in self.tests:
            with explain_memory("The adjusted p-values", _LOWER_REPS):
                adjusted = family.procedure.adjust(request, self.tvalues[family.members])
            # At a threshold, rounding can put a p-value on the other side from its statistic.
            above = np.maximum(adjusted, np.nextafter(family.level, 1))
            found.append(np.where(outcome.selected, np.minimum(adjusted, family.level), above))
        return self._over_effects(found, np.full(len(self.tvalues), np.nan))

    @cached_property
    def pvalue_errors(self) -> Floats:
        """The standard errors of `adjusted_pvalues` over seeds."""
        errors = np.zeros(len(self.tvalues))
        if self.draws is None or self.draws.enumerated:
            return errors
        for family, request, _ in self.tests:
            if (error_of := family.procedure.simulation_error) is not None:
                at = family.members
                errors[at] = error_of(request, self.tvalues[at], self.adjusted_pvalues[at])
        return errors

    @cached_property
    def corrected(self) -> Ints:
        """The effects that get corrected figures: those that their family reports, and targets."""
        chosen = self._over_effects(
            [t.family.reports(t.outcome.selected, self._estimates(t.family)) for t in self.tests],
            False,
        )
        chosen[self.effects.n_tested :] = True
        return np.flatnonzero(chosen)

    @cached_property
    def reported(self) -> Ints:
        """Those, and the effects of untested families."""
        return np.union1d(self.corrected, np.flatnonzero(~self.tested))

    @property
    def pools_families(self) -> bool:
        """Whether every family's effects are conditioned on the outcome of all the tests."""
        families = self.options.families
        return len(families) < 2 or all(family.condition.shared for family in families)

    @property
    def shares_event(self) -> bool:
        """Whether all `corrected` effects have the same event, and so can be covered jointly."""
        return self.pools_families and all(f.condition.on_the_set for f in self.options.families)

    def _estimates(self, family: Family) -> Floats:
        return self.effects.estimates[family.members]

    def _parts(self, test: FamilyTest) -> Iterator[Part]:
        family, selected = test.family, test.outcome.selected
        members, condition, top = family.members, family.condition, family.top
        if condition.uses_test:
            # Short of the whole outcome, only the significance of what is reported is asked.
            reported = family.reports(selected, self._estimates(family))
            required = condition.required(selected if condition.exactly else reported)
            yield Significance(members, required, condition.exactly, condition.shared, test.outcome)
        if top is not None and top.count < len(members):
            estimates, bse = self._estimates(family), self.effects.bse[members]
            first = condition.required(top.holds(estimates))
            yield Ranking(members, first, False, condition.shared, top, estimates, bse)

    @property
    def is_exclusive(self) -> bool:
        """Whether the events that other samples would give cannot hold together with this one."""
        families = self.options.families
        others = len(families) > 1 or self.effects.n_tested < len(self.tvalues)
        return all(family.condition.excludes_others(family.top, others) for family in families)

    @cached_property
    def event(self) -> Event:
        """What the `corrected` effects are conditioned on."""
        return Event(tuple(part for test in self.tests for part in self._parts(test)))

    @cached_property
    def supports(self) -> list[Floats]:
        """The support of each `corrected` effect, as offsets from its t-statistic."""
        starts, size = range(0, len(self.corrected), _EFFECTS_PER_TASK), self.effects.n_tested
        blocks = (self.corrected[start : start + _EFFECTS_PER_TASK] for start in starts)
        tasks = ((rows, self.effects.correlations(rows, size)) for rows in blocks)
        found = run_tasks(self.event.supports, tasks, len(starts), "Supports", self.n_jobs)
        return [support for block in found for support in block]

    @cached_property
    def pivot(self) -> "Pivot":
        """The law of each `corrected` effect's statistic, given the event."""
        return make_pivot(self)


def _check_ranking(family: Family, effects: Effects) -> None:
    if (top := family.top) is None:
        return
    estimates = effects.estimates[family.members]
    merits, first = top.merits(estimates), top.holds(estimates)
    last = merits[first].min()
    tied = np.abs(merits - last) <= 1e-12 * (abs(last) + effects.bse[family.members])
    if (ahead := np.count_nonzero(first & ~tied)) + np.count_nonzero(tied) <= top.count:
        return
    raise ValueError(
        Message(
            Argument("top", top.count),
            f" is undecided: {listing(effects.names[family.members[tied]])} tie for place "
            f"{ahead + 1}. If the estimates were rounded, give all their digits; if one effect is "
            "listed twice, leave out a copy; or use ",
            Argument("top", int(ahead + np.count_nonzero(tied))),
            ".",
        )
    )


def _check_list(test: FamilyTest, selection: Selection) -> None:
    family, names = test.family, selection.effects.names
    if family.listed is None:
        return
    if (insignificant := family.members[family.listed & ~test.outcome.selected]).size:
        significant = listing(names[selection.selected]) or "none"
        raise ValueError(
            f"condition lists {listing(names[insignificant])}, which is not significant. "
            f"List only significant effects; here they are: {significant}."
        )
    if (behind := np.setdiff1d(family.members[family.listed], selection.corrected)).size:
        raise ValueError(
            f"condition lists {listing(names[behind])}, which is not among {family.top}. "
            "Omit it, or raise top."
        )
