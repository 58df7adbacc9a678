"""Results read into plain records by name, the one source of every table and plot."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple, TypeVar

from postsel.effects.description import Covariance
from postsel.effects.naming import parts
from postsel.effects.origin import Origin
from postsel.inference.named import Inference, origins
from postsel.inference.settings import Settings
from postsel.tables.numbers import Scale
from postsel.tables.options import IntervalOptions
from postsel.util.checks import check_choice

Name = tuple[Hashable, ...]
Rank = tuple[float | str, ...]
TARGETS = "Targets (not tested)"
_Key = TypeVar("_Key", bound=Hashable)


class Status(StrEnum):
    """What the test made of an effect."""

    SIGNIFICANT = "significant"
    INSIGNIFICANT = "not significant"
    UNTESTED = "not tested"


class Estimate(NamedTuple):
    """A point estimate and its interval."""

    value: float
    lower: float
    upper: float

    @property
    def length(self) -> float:
        """The interval's length. It counts as infinite when both bounds are at the same limit."""
        bounded = math.isfinite(self.lower) and math.isfinite(self.upper)
        return self.upper - self.lower if bounded else math.inf

    def in_units_of(self, unit: float) -> "Estimate":
        """The same figures divided by ``unit``."""
        return Estimate(self.value / unit, self.lower / unit, self.upper / unit)


@dataclass(frozen=True)
class Effect:
    """One effect in one result.

    ``corrected`` is None where the result reports nothing for it, and ``family`` for a target or
    where all effects were tested together. ``settings`` are those of its family.
    """

    key: Hashable
    status: Status
    std_err: float
    tvalue: float
    pvalue: float
    adjusted_pvalue: float
    unconditional: Estimate
    corrected: Estimate | None
    conditional_pvalue: float
    origin: Origin
    family: Hashable
    is_target: bool
    settings: Settings

    @property
    def is_tested(self) -> bool:
        """Whether it is neither a target nor in an untested family."""
        return self.status is not Status.UNTESTED

    @property
    def length_ratio(self) -> float:
        """The length of the corrected interval over that of the unconditional one."""
        return self.corrected.length / self.unconditional.length if self.corrected else math.nan


@dataclass(frozen=True, eq=False)
class Entry:
    """One result under its label, with its effects by name."""

    label: Name
    result: Inference
    effects: dict[Name, Effect]
    level_names: Name
    intervals: IntervalOptions

    @property
    def covariance(self) -> Covariance:
        """How the standard errors were obtained."""
        return self.result._effects.covariance

    @cached_property
    def noise(self) -> dict[Name, tuple[float, ...]]:
        """The simulation errors of each corrected estimate and its bounds, if there are draws."""
        if self.result.settings.reps is None or not self.reported:
            return {}
        frame = self.result.simulation_error(**self.intervals.arguments)
        errors = map(tuple, frame[["estimate", "lower", "upper"]].to_numpy())
        found = dict(zip(map(parts, frame.index), errors, strict=True))
        return {name: found[name] for name in self.reported}

    def scale(self, name: Name, digits: int, steady: bool) -> Scale:
        """How an effect's figures are printed; if ``steady``, without simulation noise."""
        scale = Scale(digits, self.effects[name].std_err)
        return replace(scale, noise=self.noise[name]) if steady and name in self.noise else scale

    @property
    def reported(self) -> list[Name]:
        """The effects that have corrected figures."""
        return [name for name, effect in self.effects.items() if effect.corrected]

    @property
    def n_families(self) -> int:
        """The number of named families."""
        return len({effect.family for effect in self.effects.values()} - {None})

    def count(self, status: Status) -> int:
        """The number of effects with this status."""
        return sum(effect.status is status for effect in self.effects.values())


def read_entry(label: Name, result: Inference, intervals: IntervalOptions) -> Entry:
    """Compute a result's figures."""
    kind = intervals.kind
    frame = result.summary_frame(**intervals.arguments)
    usual = result.unconditional_frame(intervals.alpha, intervals.unconditional_joint)
    frame = frame.assign(lower=usual["lower"], upper=usual["upper"])
    depth = frame.index.nlevels
    effects = {}
    families = iter(() if result.families is None else result.families)  # targets come last
    for key, row, origin in zip(
        frame.index, frame.to_dict("records"), origins(result), strict=True
    ):
        status = Status.SIGNIFICANT if row["selected"] else Status.INSIGNIFICANT
        corrected = Estimate(row[f"{kind}_estimate"], row[f"{kind}_lower"], row[f"{kind}_upper"])
        effects[key if depth > 1 else (key,)] = Effect(
            key=key,
            status=status if row["tested"] else Status.UNTESTED,
            std_err=row["std_err"],
            tvalue=row["tvalue"],
            pvalue=row["pvalue"],
            adjusted_pvalue=row["adjusted_pvalue"],
            unconditional=Estimate(row["estimate"], row["lower"], row["upper"]),
            corrected=None if math.isnan(corrected.lower) else corrected,
            conditional_pvalue=row.get("conditional_pvalue", math.nan),
            origin=origin,
            family=next(families, None),
            is_target=not row["tested"],
            settings=result.settings,
        )
    return Entry(label, result, effects, tuple(frame.index.names), intervals)


def versions(entries: Iterable[Entry], name: Name) -> list[Effect]:
    """An effect as each result that has it saw it."""
    return [entry.effects[name] for entry in entries if name in entry.effects]


def is_target(entries: Iterable[Entry], name: Name) -> bool:
    """Whether this effect is a target in every result that has it."""
    return all(effect.is_target for effect in versions(entries, name))


_SORTS: dict[str, Callable[[Effect], Rank] | None] = {
    "none": None,
    "p": lambda effect: (effect.pvalue, -abs(effect.tvalue)),
    "estimate": lambda effect: (-effect.unconditional.value,),
    "size": lambda effect: (-abs(effect.unconditional.value),),
    "name": lambda effect: tuple(str(part).casefold() for part in parts(effect.key)),
}


def sort_order(sort: object, entries: Sequence[Entry]) -> Callable[[Effect], Rank] | None:
    """The key that ``sort`` names, if any."""
    return None if sort is None else _SORTS[check_choice(sort, "sort", _SORTS)]


def effect_names(
    entries: Sequence[Entry],
    significant_only: bool = False,
    order: Callable[[Effect], Rank] | None = None,
) -> list[Name]:
    """The effects of all results, with the targets last.

    They are in order of first appearance, or by ``order`` in the first result that has them.
    """
    names = list(
        dict.fromkeys(
            name
            for entry in entries
            for name in entry.effects
            if not significant_only
            or any(effect.status is not Status.INSIGNIFICANT for effect in versions(entries, name))
        )
    )
    if order is not None:
        first = {name: versions(entries, name)[0] for name in names}
        families = list(dict.fromkeys(effect.family for effect in first.values()))
        names.sort(key=lambda name: (families.index(first[name].family), order(first[name])))
    return sorted(names, key=lambda name: is_target(entries, name))


def by_family(entries: Sequence[Entry], names: list[Name]) -> dict[Hashable, list[Name]]:
    """Effects by family, and then the targets.

    All are under None unless the results have families and agree on them.
    """
    groups: dict[Hashable, list[Name]] = {}
    for name in names:
        tested = {e.family for e in versions(entries, name) if not e.is_target}
        if len(tested) > 1 or None in tested:
            return {None: names}
        groups.setdefault(next(iter(tested), TARGETS), []).append(name)
    return groups if names and any(entry.n_families for entry in entries) else {None: names}


def needs_title(entries: Sequence[Entry], family: Hashable) -> bool:
    """Whether a family has several effects. The title of one would be a second heading for it."""
    names = {n for entry in entries for n, e in entry.effects.items() if e.family == family}
    return family is not None and len(names) != 1


def share_unconditional(entries: Sequence[Entry], intervals: IntervalOptions) -> bool:
    """Whether one set of unconditional figures is true of all these results."""
    if intervals.unconditional_joint and len({len(entry.effects) for entry in entries}) > 1:
        return False
    first: dict[Name, Effect] = {}
    return all(
        _agree(first.setdefault(name, effect), effect)
        for entry in entries
        for name, effect in entry.effects.items()
    )


def _agree(one: Effect, other: Effect) -> bool:
    a, b = one.unconditional, other.unconditional
    gaps = (a.value - b.value, a.lower - b.lower, a.upper - b.upper, one.std_err - other.std_err)
    # Two routes to the same regression differ by rounding, which no table shows.
    return max(map(abs, gaps)) <= 1e-9 * one.std_err


def group_by(entries: Iterable[Entry], key: Callable[[Entry], _Key]) -> dict[_Key, list[Entry]]:
    """Group results, in order of first appearance."""
    groups: dict[_Key, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(key(entry), []).append(entry)
    return groups


def split(entries: Iterable[Entry], level: int) -> dict[Hashable, list[Entry]]:
    """Group results by one level of their labels."""
    return group_by(entries, lambda entry: entry.label[level])
