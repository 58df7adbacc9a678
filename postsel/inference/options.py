"""The choices of ``fit``, which the method takes as fixed in advance, read into one record."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from postsel.effects.naming import as_list, as_mapping
from postsel.effects.record import Effects
from postsel.errors import Argument, Message, listing, suggest
from postsel.inference.events import CONDITIONS
from postsel.inference.events.conditions import LISTED, RANK, Condition
from postsel.inference.events.ranking import ORDERS, Top
from postsel.rules import UNTESTED, find_procedure
from postsel.rules.base import Procedure
from postsel.rules.nulls import Nulls
from postsel.util.arrays import Floats, Ints, Mask
from postsel.util.checks import (
    check_choice,
    check_count,
    check_error_rate,
    check_flag,
    check_rate,
    is_finite_number,
)

T = TypeVar("T")
_ALTERNATIVES = ("two-sided", "greater", "less")
_ALTERNATIVE_ALIASES = {"twosided": "two-sided", "larger": "greater", "smaller": "less"}


@dataclass(frozen=True, eq=False)
class Family:
    """The test and the event of one family.

    Attributes
    ----------
    name : hashable
        None if all effects are tested together.
    members : ndarray
        The positions of its effects.
    listed : ndarray or None
        The members that ``condition`` lists.
    """

    name: Hashable
    members: Ints
    method: str
    procedure: Procedure
    level: float
    condition: Condition
    listed: Mask | None = None
    top: Top | None = None

    def reports(self, selected: Mask, estimates: Floats) -> Mask:
        """Which members get corrected figures, with effects along the last axis."""
        chosen = selected if self.condition.uses_test else np.ones_like(selected)
        if self.listed is not None:
            chosen = chosen & self.listed
        return chosen if self.top is None else chosen & self.top.holds(estimates)


@dataclass(frozen=True, eq=False)
class FitOptions:
    """What is tested and how, and what the corrected figures are conditioned on.

    Attributes
    ----------
    families : tuple of Family
        Those that are tested. An effect in none of them is reported with its usual figures.
    alternatives, null : tuple of str, ndarray
        For each effect and target, its side and the value that it is tested against.
    df : ndarray
        The degrees of freedom of its critical values; infinite for normal ones.
    """

    families: tuple[Family, ...]
    alternatives: tuple[str, ...]
    null: Floats
    df: Floats
    gamma: float
    small_sample: bool = False
    weak_iv: bool = False

    @cached_property
    def nulls(self) -> Nulls:
        """The null laws of all effects and targets."""
        sides = np.array(self.alternatives)
        return Nulls(np.where(sides == "less", -1.0, 1.0), sides == "two-sided", self.df)

    @property
    def resampled(self) -> Mask:
        """Whether each effect is in a family whose rule reads draws."""
        members = [family.members for family in self.families if family.procedure.needs_draws]
        return np.isin(np.arange(len(self.null)), np.concatenate([[], *members]))

    @property
    def needs_draws(self) -> bool:
        """Whether any family's rule resamples."""
        return any(family.procedure.needs_draws for family in self.families)


def read_options(
    effects: Effects,
    *,
    method: object = "holm",
    level: object = 0.05,
    alternative: object = "two-sided",
    condition: object = "equal",
    null: object = 0.0,
    top: object = None,
    order: object = "largest",
    use_t: object = None,
    gamma: object = 0.1,
    small_sample: object = False,
    weak_iv: object = False,
) -> FitOptions:
    """Check the arguments of `PostSelection.fit` that do not concern the draws."""
    families = _families(effects, method, level, condition, top, order)
    n_targets = len(effects.names) - effects.n_tested
    if n_targets and families and not any(family.condition.shared for family in families):
        raise ValueError(
            Message(
                Argument("condition", families[0].condition.name),
                " conditions each effect on its own significance or rank, and targets are not "
                "tested. Use ",
                Argument("condition", "equal"),
                ", which is the event of a passed pre-test.",
            )
        )
    sides = by_effect(alternative, "alternative", effects, _alternative)
    return FitOptions(
        families,
        (*sides, *["two-sided"] * n_targets),
        np.array(
            [
                *by_effect(null, "null", effects, partial(finite, Argument("null"))),
                *[0.0] * n_targets,
            ]
        ),
        _degrees_of_freedom(use_t, effects),
        0.0 if gamma == 0 else check_rate(gamma, "gamma"),
        check_flag(small_sample, "small_sample"),
        check_flag(weak_iv, "weak_iv"),
    )


def _alternative(value: object) -> str:
    if isinstance(value, str) and value.lower().startswith("one"):
        raise ValueError(
            Message(
                Argument("alternative"), f" {value!r} needs a direction: use 'greater' or 'less'."
            )
        )
    return check_choice(value, "alternative", _ALTERNATIVES, _ALTERNATIVE_ALIASES)


def finite(argument: Argument, value: Any) -> float:
    """One of the numbers in an argument."""
    if not is_finite_number(value):
        raise ValueError(Message(argument, f" must hold finite numbers; got {value!r}."))
    return float(value)


def by_effect(given: Any, name: str, effects: Effects, read: Callable[[object], T]) -> list[T]:
    """A value for each tested effect, from one for all, a sequence or a mapping."""
    size, argument = effects.n_tested, Argument(name)
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [read(given)] * size
    if (mapping := as_mapping(given, name)) is None:
        if len(values := as_list(given, name)) != size:
            problem = f" has {len(values)} entries for {size} tested effects. Give one each."
            raise ValueError(Message(argument, problem))
        return list(map(read, values))
    found = {effects.tested_position(key, name): value for key, value in mapping.items()}
    if missing := [key for i, key in enumerate(effects.tested_names) if i not in found]:
        problem = f" has no entry for {listing(missing)}. Give one for each effect."
        raise ValueError(Message(argument, problem))
    return [read(found[i]) for i in range(size)]


def _degrees_of_freedom(use_t: object, effects: Effects) -> Floats:
    if use_t is None:
        return np.where(effects.use_t, effects.df, np.inf)
    if not isinstance(use_t, bool | np.bool_):
        raise TypeError(f"use_t must be True, False or None; got {use_t!r}.")
    if use_t and np.isinf(effects.df).all():
        raise ValueError(
            "use_t=True needs degrees of freedom, and these effects have none. Pass df= to "
            "from_estimates, or leave use_t unset."
        )
    return effects.df if use_t else np.full(len(effects.df), np.inf)


def _by_family(
    given: object, name: str, effects: Effects, needed: Iterable[Hashable]
) -> dict[Hashable, Any]:
    """A value for each of the ``needed`` families, from one for all or a mapping."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(needed, given)
    argument = Argument(name)
    if effects.families is None:
        raise TypeError(
            Message(
                argument,
                " is a mapping, which gives each family its own, but there are no families. Give "
                "one value, or pass families= to PostSelection.",
            )
        )
    for key in given:
        if key not in effects.family_names:
            advice = suggest(key, effects.family_names)
            raise ValueError(Message(argument, f" names {key!r}, which is no family. {advice}"))
    if missing := [family for family in needed if family not in given]:
        problem = f" has no entry for the family {listing(missing)}. Give one for each."
        raise ValueError(Message(argument, problem))
    return dict(given)


def _families(
    effects: Effects, method: object, level: object, condition: object, top: object, order: object
) -> tuple[Family, ...]:
    names = (None,) if effects.families is None else effects.family_names
    codes = np.zeros(effects.n_tested) if effects.families is None else effects.families
    rules = {k: find_procedure(v) for k, v in _by_family(method, "method", effects, names).items()}
    tested = [name for name in names if rules[name] is not UNTESTED]
    levels = _by_family(level, "level", effects, tested)
    tops = _by_family(top, "top", effects, () if isinstance(top, Mapping) else names)
    ranked = [name for name in tested if tops.get(name) is not None]
    orders = _by_family(order, "order", effects, ranked)
    if not ranked and any(count is not None for count in tops.values()):
        raise ValueError(
            Message(
                Argument("top"),
                " ranks nothing in an untested family, which keeps its usual figures. To correct "
                "the first estimates whatever a test finds, use ",
                Argument("method", "none"),
                " with ",
                Argument("condition", "rank"),
                ".",
            )
        )
    if not ranked and order != "largest":
        raise ValueError(
            Message(Argument("order"), " ranks nothing without ", Argument("top", 1), ".")
        )
    if isinstance(condition, Iterable) and not isinstance(condition, str | Mapping):
        conditions = dict.fromkeys(tested, _condition(condition, effects))
    else:
        given = _by_family(condition, "condition", effects, tested)
        conditions = {name: _condition(given[name], effects) for name in tested}

    families = []
    for name in tested:
        members, (event, listed) = np.flatnonzero(codes == names.index(name)), conditions[name]
        first = None
        if name in ranked:
            first = Top(check_count(tops[name], "top"), check_choice(orders[name], "order", ORDERS))
        elif event is RANK:
            raise ValueError(
                Message(
                    Argument("condition", "rank"),
                    " needs the number of effects to report, as in ",
                    Argument("top", 1),
                    ".",
                )
            )
        rate = check_error_rate(levels[name], "level")
        own = None if listed is None else listed[members]
        families.append(Family(name, members, *rules[name], rate, event, own, first))

    # A name that its family's condition does not cover would be passed over in silence.
    covered = np.zeros(effects.n_tested, dtype=bool)
    for family in families:
        covered[family.members] = False if family.listed is None else family.listed
    for _, listed in conditions.values():
        if listed is not None and (stray := listed & ~covered).any():
            problem = f" lists {listing(effects.tested_names[stray])}, which that family lacks or "
            raise ValueError(Message(Argument("condition"), problem, "is not tested. Omit it."))
    return tuple(families)


def _condition(condition: Any, effects: Effects) -> tuple[Condition, Mask | None]:
    """The condition and, if it lists effects, which."""
    events = [name for name in CONDITIONS if name != LISTED.name]
    if isinstance(condition, str):
        if condition not in events and condition in effects.tested_names.tolist():
            raise ValueError(f"To condition on one effect, pass a list: condition=[{condition!r}].")
        return CONDITIONS[check_choice(condition, "condition", events)], None
    if not isinstance(condition, Iterable) or as_mapping(condition, "condition") is not None:
        raise TypeError(
            f"condition must be one of {listing(events)} or a list of effect names; got "
            f"{type(condition).__name__}."
        )
    names: list[Hashable] = list(condition)
    if not names or any(isinstance(name, bool | np.bool_) for name in names):
        raise ValueError("A list given as condition must hold the names of significant effects.")
    listed = np.zeros(effects.n_tested, dtype=bool)
    listed[[effects.tested_position(name, "condition") for name in names]] = True
    return LISTED, listed
