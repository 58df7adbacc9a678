"""Results read into plain records by name, the one source of every table and plot."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from postsel.effects.naming import parts
from postsel.effects.origin import Origin
from postsel.inference.intervals import IntervalOptions
from postsel.inference.named import Inference, errors_of, frame_of, selection_of
from postsel.inference.options import Family
from postsel.inference.report import settings_of
from postsel.inference.selection import FamilyTest, Selection
from postsel.inference.settings import Settings
from postsel.tables.numbers import Scale
from postsel.tables.options import Labels
from postsel.tables.presentation import Place, presentation_of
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

    ``corrected`` is None where the result corrects nothing, and ``family`` for a target or where
    all effects were tested together. A plan's specifications share their families' names.
    ``settings`` are those of its family, and ``merit`` is what
    that family ranks, if it does.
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
    alternative: str
    null: float
    merit: float

    @property
    def is_notable(self) -> bool:
        """Whether it stays where the insignificant effects are omitted."""
        return self.status is not Status.INSIGNIFICANT or self.corrected is not None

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
    """One result under its label, with its effects by name and its tested ``families``."""

    label: Name
    result: Inference
    effects: dict[Name, Effect]
    level_names: Name
    intervals: IntervalOptions
    settings: Settings
    families: tuple[Family, ...]

    @property
    def selection(self) -> Selection:
        """The record behind the result."""
        return selection_of(self.result)

    @cached_property
    def tests(self) -> list["Entry"]:
        """The result once for each way in which its families are tested, if there are several.

        Each holds just those families, and is labelled by them.
        """
        return self._split(lambda family: (family.condition, family.top))

    @cached_property
    def rules(self) -> list["Entry"]:
        """The same, where only the rule and its level count."""
        return self._split(lambda family: None)

    def _split(self, also: Callable[[Family], Hashable]) -> list["Entry"]:
        alike: dict[Hashable, list[FamilyTest]] = {}
        for test in self.selection.tests:
            if (f := test.family) in self.families:
                alike.setdefault((f.method, f.procedure.name, f.level, also(f)), []).append(test)
        if len(alike) < 2:
            return [self] if alike else []
        return list(map(self._only, alike.values()))

    def _only(self, tests: Sequence[FamilyTest]) -> "Entry":
        families, names = tuple(test.family for test in tests), list(self.effects)
        members = np.concatenate([family.members for family in families])
        return replace(
            self,
            label=(self._titles(families),),
            effects={names[i]: self.effects[names[i]] for i in members},
            settings=settings_of(self.selection, tests, members, self.settings.cautions),
            families=families,
        )

    def _titles(self, families: Sequence[Family]) -> Name:
        """The fewest headings that stand over these families and no others."""
        places = presentation_of(self.result).places[: self.selection.effects.n_tested]
        if not any(place.specification for place in places):
            return tuple(family.name for family in families)
        own = [places[i] for family in families for i in family.members]
        for field in ("family", "specification"):
            titles = dict.fromkeys(getattr(place, field) for place in own)
            if all(titles) and sum(getattr(p, field) in titles for p in places) == len(own):
                return tuple(titles)
        return tuple(dict.fromkeys(f"{p.family} ({p.specification})" for p in own))

    @cached_property
    def noise(self) -> dict[Name, tuple[float, ...]]:
        """The simulation errors of each corrected estimate and its bounds, if there are draws."""
        if self.selection.draws is None or not self.reported:
            return {}
        errors = zip(self.reported, errors_of(self.result, self.intervals), strict=True)
        return {name: tuple(own * self.effects[name].std_err) for name, own in errors}

    def scale(self, name: Name, digits: int, steady: bool) -> Scale:
        """How an effect's figures are printed; if ``steady``, without the noise of ``reps="auto"``.

        A number of draws that the user chose keeps all its digits, and the note on their noise.
        """
        scale = Scale(digits, self.effects[name].std_err, self.effects[name].null)
        draws = self.selection.draws
        if steady and draws is not None and draws.automatic and name in self.noise:
            return replace(scale, noise=self.noise[name])
        return scale

    @property
    def reported(self) -> list[Name]:
        """The effects that have corrected figures."""
        return [name for name, effect in self.effects.items() if effect.corrected]

    @property
    def in_order(self) -> list[Name]:
        """The effects in the order of their plan, if there is one."""
        names = list(self.effects)
        return [names[i] for i in presentation_of(self.result).order] or names

    @property
    def n_tested(self) -> int:
        """The number of effects that were tested."""
        return sum(len(family.members) for family in self.families)

    def count(self, status: Status) -> int:
        """The number of effects with this status."""
        return sum(effect.status is status for effect in self.effects.values())


def read_entry(label: Name, result: Inference, intervals: IntervalOptions) -> Entry:
    """Compute a result's figures."""
    kind, selection, settings = intervals.kind, selection_of(result), result.settings
    frame, options = frame_of(result, intervals), selection.options
    merits, has_figures = np.zeros(len(frame)), set(selection.corrected.tolist())
    for family in options.families:
        if family.top is not None:
            merits[family.members] = family.top.merits(selection.effects.estimates[family.members])
    # Outcomes in different panels may have the same label.
    places = presentation_of(result).places or (Place(),) * len(frame)
    has_panels, effects = any(place.panel for place in places), {}
    families = iter(() if result.families is None else result.families)  # targets come last
    for i, (key, row) in enumerate(zip(frame.index, frame.to_dict("records"), strict=True)):
        origin, title = selection.effects.origins[i], next(families, None)
        status = Status.SIGNIFICANT if row["selected"] else Status.INSIGNIFICANT
        corrected = Estimate(row[f"{kind}_estimate"], row[f"{kind}_lower"], row[f"{kind}_upper"])
        name = key if frame.index.nlevels > 1 else (key,)
        effects[(name[0], places[i].panel, *name[1:]) if has_panels else name] = Effect(
            key=key,
            status=status if row["tested"] else Status.UNTESTED,
            std_err=row["std_err"],
            tvalue=row["tvalue"],
            pvalue=row["pvalue"],
            adjusted_pvalue=row["adjusted_pvalue"],
            unconditional=Estimate(row["estimate"], row["lower"], row["upper"]),
            corrected=corrected if i in has_figures else None,
            conditional_pvalue=row.get("conditional_pvalue", math.nan),
            origin=origin,
            family=(places[i].family or None) if places[i].specification else title,
            is_target=i >= selection.effects.n_tested,
            settings=settings.by_family.get(title, settings),
            alternative=options.alternatives[i],
            null=float(options.null[i]),
            merit=merits[i],
        )
    first, *others = frame.index.names
    levels = (first, None, *others) if has_panels else (first, *others)
    return Entry(label, result, effects, levels, intervals, settings, options.families)


def versions(entries: Iterable[Entry], name: Name) -> list[Effect]:
    """An effect as each result that has it saw it."""
    return [entry.effects[name] for entry in entries if name in entry.effects]


def is_target(entries: Iterable[Entry], name: Name) -> bool:
    """Whether this effect is a target in every result that has it."""
    return all(effect.is_target for effect in versions(entries, name))


_SORTS: dict[str, Callable[[Effect, Labels], Rank]] = {
    "p": lambda effect, _: (effect.pvalue, -abs(effect.tvalue)),
    "estimate": lambda effect, _: (-effect.unconditional.value,),
    "size": lambda effect, _: (-abs(effect.unconditional.value),),
    "name": lambda effect, labels: tuple(str(x).casefold() for x in labels.each(parts(effect.key))),
}


def sort_order(
    sort: object, entries: Sequence[Entry], labels: Labels
) -> Callable[[Effect], Rank] | None:
    """The key that ``sort`` names, if any. By default it is the first result's ranking."""
    if sort is None:
        is_ranked = any(family.top for family in entries[0].families)
        return (lambda effect: (effect.is_target, -effect.merit)) if is_ranked else None
    key = _SORTS.get(check_choice(sort, "sort", ["none", *_SORTS]))
    return key and (lambda effect: (effect.is_target, *key(effect, labels)))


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
            for name in entry.in_order
            if not significant_only or any(effect.is_notable for effect in versions(entries, name))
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
    return groups if names and any(entry.settings.by_family for entry in entries) else {None: names}


def names_families(entries: Iterable[Entry]) -> bool:
    """Whether notes tell families apart by their titles, which must then be on show."""
    return any(len(entry.tests) > 1 for entry in entries)


def needs_title(entries: Sequence[Entry], family: Hashable) -> bool:
    """Whether a family's title is printed. That of one effect is just a second heading for it."""
    names = {n for entry in entries for n, e in entry.effects.items() if e.family == family}
    return family is not None and (len(names) != 1 or names_families(entries))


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
