"""The effects of a plan: its regressions' treatments, and the contrasts and targets of those."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from postsel.analysis.plan import Plan
from postsel.analysis.regressions import OutcomeEffects
from postsel.analysis.sums import as_typed, read_sums
from postsel.effects.naming import parts
from postsel.tables.presentation import Place

# A regression's label, and one of its coefficients.
Coefficient = tuple[Hashable, str]


@dataclass(frozen=True, eq=False)
class PlannedEffect:
    """An effect as a weighted sum of coefficients.

    Attributes
    ----------
    label : hashable or None
        That of its column; None for a sum across outcomes.
    is_fitted : bool
        Whether that column is one regression.
    terms : dict
        If it is a sum, the weights as they were written.
    """

    place: Place
    settings: Plan
    weights: dict[Coefficient, float]
    label: Hashable = None
    is_fitted: bool = False
    terms: Mapping[str, float] | None = None

    @property
    def family(self) -> str:
        """The name of its family in the test."""
        return ", ".join(filter(None, [self.place.family, self.place.specification]))


def _weights(terms: Sequence[tuple[OutcomeEffects, str, float]]) -> dict[Coefficient, float]:
    weights: dict[Coefficient, float] = {}
    for column, name, weight in terms:
        for regression, share in column.shares.items():
            key = regression.label, name
            weights[key] = weights.get(key, 0.0) + weight * share
    return weights


def _within(
    column: OutcomeEffects, title: str, terms: Mapping[str, float] | None = None
) -> PlannedEffect:
    weights = _weights([(column, *term) for term in (terms or {title: 1.0}).items()])
    place, entry = column.place._replace(treatment=title), column.entry
    return PlannedEffect(place, entry.settings, weights, column.label, not entry.parts, terms)


def _spelt(name: str, *whole: str, alone: bool) -> list[str]:
    """``y1:female=1:arm1``, where the only treatment may go unnamed."""
    head = ":".join(as_typed(part) for part in whole if part)
    return [head, f"{head}:{name}"] if alone else [f"{head}:{name}"]


class _Sums:
    """The contrasts or the targets that some columns of one specification have in common."""

    def __init__(self, key: str, columns: Sequence[OutcomeEffects]) -> None:
        self.key, self.columns, self.settings = key, columns, columns[0].entry.settings
        self.tested = dict.fromkeys(name for column in columns for name in column.tested)
        self.subgroups: dict[str, tuple[str, str | None]] = {}
        found: list[tuple[str, tuple[OutcomeEffects, str]]] = []
        for column in columns:
            place = column.place
            for name in column.tested:
                spellings = _spelt(
                    name, place.outcome, place.subgroup, alone=len(column.tested) == 1
                )
                found += [(spelling, (column, name)) for spelling in spellings]
                if place.subgroup:
                    self.subgroups[as_typed(place.subgroup)] = place.subgroup, None
                    self.subgroups[f"{as_typed(place.subgroup)}:{name}"] = place.subgroup, name
        counts = Counter(spelling for spelling, _ in found)
        self.effects = {spelling: own for spelling, own in found if counts[spelling] == 1}

    def __iter__(self) -> Iterator[PlannedEffect]:
        known = [*self.tested, *self.subgroups, *self.effects]
        with self.settings.blame(self.key):
            sums = read_sums(self.key, getattr(self.settings, self.key), known)
        for title, terms in sums.items():
            if terms.keys() <= self.tested.keys():
                for column in self.columns:
                    self._require(title, column, [n for n in terms if n not in column.tested])
                    yield _within(column, title, terms)
            elif terms.keys() <= self.effects.keys():
                yield self._across_outcomes(title, terms)
            elif terms.keys() <= self.subgroups.keys():
                yield from self._across_subgroups(title, terms)
            else:
                problem = f" {title!r} names the outcome or subgroup of some terms, but not of all."
                raise self.settings.error(self.key, problem)

    def _require(self, title: str, column: OutcomeEffects, lacking: Sequence[str]) -> None:
        if lacking:
            raise self.settings.error(
                self.key,
                f" {title!r} needs {lacking[0]}, which {column.place.outcome} does not have. Move "
                "it to the families or specifications that it is meant for.",
            )

    def _across_outcomes(self, title: str, terms: Mapping[str, float]) -> PlannedEffect:
        found = [(*self.effects[spelling], weight) for spelling, weight in terms.items()]
        first = found[0][0]
        is_one_family = len({column.place.family for column, _, _ in found}) == 1
        if not is_one_family and self.key == "contrast":
            problem = f" {title!r} spans two families, and so has none to be tested in."
            raise self.settings.error(self.key, problem, " Make it a target.")
        family = first.place.family if is_one_family else ""
        place = Place(family, "", first.place.specification, treatment=title)
        is_own = all(column.entry is first.entry for column, _, _ in found)
        settings = first.entry.settings if is_own else first.entry.shared
        return PlannedEffect(place, settings, _weights(found), terms=terms)

    def _across_subgroups(self, title: str, terms: Mapping[str, float]) -> Iterator[PlannedEffect]:
        """One for each outcome and, unless the terms name theirs, each treatment."""
        wanted = [(*self.subgroups[spelling], weight) for spelling, weight in terms.items()]
        named = {name for _, name, _ in wanted}
        if None in named and len(named) > 1:
            problem = f" {title!r} names the treatment of some terms, but not of all."
            raise self.settings.error(self.key, problem)
        by_entry: dict[object, dict[str, OutcomeEffects]] = {}
        for column in self.columns:
            by_entry.setdefault(column.entry, {})[column.place.subgroup] = column
        for own in by_entry.values():
            first = next(iter(own.values()))
            lacking = [group for group, _, _ in wanted if group not in own]
            self._require(title, first, lacking + [n for n in named if n and n not in first.tested])
            label = (*parts(first.label)[:-1], title)
            for each in (
                first.tested if None in named else [wanted[0][1] if len(named) == 1 else ""]
            ):
                found = [(own[group], name or each or "", w) for group, name, w in wanted]
                place = first.place._replace(subgroup=title, treatment=each or "")
                yield PlannedEffect(
                    place, first.entry.settings, _weights(found), label, terms=terms
                )


def _sums(key: str, columns: Sequence[OutcomeEffects]) -> list[PlannedEffect]:
    sharing: dict[object, list[OutcomeEffects]] = {}
    for column in columns:
        if (setting := column.entry.settings.setting(key)).value:
            sharing.setdefault((setting, column.place.specification), []).append(column)
    return [effect for own in sharing.values() for effect in _Sums(key, own)]


class PlannedEffects:
    """The tested effects and the targets, in the order and the forms that the model takes."""

    def __init__(self, columns: Sequence[OutcomeEffects]) -> None:
        own = [_within(column, name) for column in columns for name in column.tested]
        # The model wants the regressions in order, and what spans several after them.
        order = {column.label: number for number, column in enumerate(columns)}
        self.tested = sorted(
            own + _sums("contrast", columns),
            key=lambda effect: order[effect.label] if effect.is_fitted else len(order),
        )
        self.targets = sorted(_sums("target", columns), key=lambda effect: effect.label is not None)
        fitted_first = sorted(columns, key=lambda column: bool(column.entry.parts))
        self.regressions = list(dict.fromkeys(r for column in fitted_first for r in column.shares))
        shown = [effect.label for effect in self.tested if effect.is_fitted]
        self._single = len(self.regressions) == 1
        self._one_each = len(set(shown)) == len(shown)
        self._rows = Counter(effect.label for effect in self.tested)
        self.positions = {effect: position for position, effect in enumerate(self)}
        self._places = [column.place for column in columns]
        self._check_distinct()

    def __iter__(self) -> Iterator[PlannedEffect]:
        return iter(self.tested + self.targets)

    def is_tested(self, effect: PlannedEffect) -> bool:
        """Whether it is no target."""
        return self.positions[effect] < len(self.tested)

    def nested(self) -> list[PlannedEffect]:
        """All of them by family, outcome, specification and subgroup."""
        places = [*self._places, *(effect.place for effect in self)]
        ranks: dict[tuple[str, ...], int] = {}
        for place in places:
            for depth in range(1, 5):
                ranks.setdefault(place[:depth], len(ranks))
        return sorted(self, key=lambda e: [ranks[e.place[:depth]] for depth in range(1, 5)])

    def name(self, effect: PlannedEffect) -> Hashable:
        """What the model calls an effect."""
        place, label = effect.place, effect.label
        if label is None:
            return (
                (place.treatment, place.specification) if place.specification else place.treatment
            )
        if self._single and effect.is_fitted:
            return place.treatment
        if self._one_each and self._rows[label] == 1 and self.is_tested(effect):
            return label
        return (*parts(label), place.treatment)

    def _check_distinct(self) -> None:
        seen = set()
        for effect in self:
            if (name := self.name(effect)) in seen:
                key = "contrast" if self.is_tested(effect) else "target"
                raise effect.settings.error(key, f" {name!r} is taken. Give it another title.")
            seen.add(name)

    def params(self) -> dict[Hashable, Any]:
        """The tested effects, as `PostSelection` takes them."""
        params: dict[Hashable, Any] = {}
        labels = {regression.label for regression in self.regressions}
        for effect in self.tested:
            title = effect.place.treatment
            if effect.is_fitted:
                item = {title: effect.terms} if effect.terms else title
                params.setdefault(effect.label, []).append(item)
            elif (name := self.name(effect)) in labels:
                raise effect.settings.error("contrast", f" {name!r} is an outcome. Retitle it.")
            else:
                params[name] = effect.weights
        return params
