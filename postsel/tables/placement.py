"""Where each effect stands in a table of fits against coefficients."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from postsel.effects.naming import as_list, parts
from postsel.effects.origin import Origin
from postsel.errors import Argument, Message, suggest
from postsel.inference.named import original_names
from postsel.tables.entries import Entry, Name
from postsel.tables.presentation import Place, Presentation, presentation_of

_ACROSS = "Across fits"
_SAME_UNITS = math.log(5)  # outcomes whose standard errors are this close share a scale
# Stata's equation:coefficient. R's fixest writes a factor's levels as name::level.
_EQUATION = re.compile(r"([^:]+):([^:].*)")


class Position(NamedTuple):
    """An effect's fit and coefficient, as they are labelled, and what stands over them."""

    fit: Name
    row: Name
    family: Hashable = None
    panel: Hashable = None
    specification: Hashable = None


def positions(entry: Entry) -> dict[Name, Position]:
    """The position of each of a result's effects. No two have the same."""
    effects = entry.effects.values()
    names = [parts(e.key) if len(name) > 1 else name for name, e in entry.effects.items()]
    found = [effect.origin for effect in effects]
    planned: Sequence[Place | None] = [None] * len(names)
    if all(origin.fit is None and origin.coefficient is None for origin in found):
        given = _from_names([_trimmed(name) for name in names])
    else:
        before = [_trimmed(parts(name)) for name in original_names(entry.result)]
        given = _from_fits(found, before, [_trimmed(name) for name in names])
        planned = _in_common_rows(presentation_of(entry.result)) or planned
    given = [
        _as_planned(position._replace(family=effect.family), place)
        for position, effect, place in zip(given, effects, planned, strict=True)
    ]
    # An outcome may be in two families, each with a regression of its own.
    distinct = {p if place else p[:2] for p, place in zip(given, planned, strict=True)}
    if len(distinct) < len(given):
        given = [Position(_trimmed(name), (), e.family) for name, e in entry.effects.items()]
    return dict(zip(entry.effects, given, strict=True))


def _in_common_rows(plan: Presentation) -> list[Place]:
    """Its places, with a treatment such as 1.offer in the row of offer, as which it prints."""
    known = {place.treatment for place in plan.places}
    same = {own: text for own in known if (text := plan.labels.get(own, "")) and text in known}
    return [own._replace(treatment=same.get(own.treatment, own.treatment)) for own in plan.places]


def _as_planned(position: Position, place: Place | None) -> Position:
    if place is None:
        return position
    if place.outcome:
        fit = (place.outcome, place.subgroup) if place.subgroup else (place.outcome,)
        position = position._replace(fit=fit, row=(place.treatment,))
    elif place.specification and position.fit == (_ACROSS,):
        position = position._replace(row=(place.treatment,))
    elif place.specification:
        position = position._replace(fit=(place.treatment,))
    if place.family:
        position = position._replace(family=place.family)
    return position._replace(panel=place.panel or None, specification=place.specification or None)


def by_specification(given: Sequence[Position], specifications: object) -> list[Position]:
    """Take these levels out of the labels of fits and families, as their specifications."""
    titles = as_list(specifications, "specifications")
    levels = dict.fromkeys(level for position in given for level in position.fit)
    for title in titles:
        if title not in levels:
            problem = f" names {title!r}, which is in no fit's label. {suggest(title, levels)}"
            raise ValueError(Message(Argument("specifications"), problem))

    def moved(position: Position) -> Position:
        own = [level for level in position.fit if level in titles]
        if len(own) > 1 or (not own and position.fit != (_ACROSS,)):
            raise ValueError(
                f"The label {position.fit!r} must have exactly one level that is in "
                "specifications, as ('income', 'ITT') has."
            )
        fit, family = (
            [x for x in y if x not in own] for y in (position.fit, parts(position.family))
        )
        return position._replace(
            fit=tuple(fit),
            family=tuple(family) if len(family) > 1 else next(iter(family), None),
            specification=next(iter(own), None),
        )

    return list(map(moved, given))


def in_shared_families(given: Sequence[Position]) -> list[Position]:
    """Where the specifications put a fit in differently named families, title it with all."""
    found: dict[Name, dict[tuple[Hashable, Hashable], None]] = {}
    for position in given:
        if position.family is not None:
            found.setdefault(position.fit, {})[position.specification, position.family] = None
    names = {
        fit: tuple(dict.fromkeys(family for _, family in pairs))
        for fit, pairs in found.items()
        if len(dict(pairs.keys())) == len(pairs)
    }
    titles = {fit: own[0] if len(own) == 1 else own for fit, own in names.items()}
    return [p._replace(family=titles.get(p.fit, p.family)) for p in given]


def shared_scales(std_errs: Mapping[Name, float]) -> dict[Name, list[Name]]:
    """Group the fits that seem to be in the same units, under the label that they share.

    The outcome is taken to be the level of the labels within which standard errors differ least.
    """
    logs = {fit: math.log(size) for fit, size in std_errs.items()}

    def grouped(level: int) -> dict[Name, list[Name]]:
        groups: dict[Name, list[Name]] = {}
        for fit in logs:
            groups.setdefault(fit[level : level + 1], []).append(fit)
        return groups

    def spread(groups: dict[Name, list[Name]]) -> float:
        return max(np.ptp([logs[fit] for fit in group]) for group in groups.values())

    groups = min(map(grouped, range(max(1, min(map(len, logs))))), key=spread)
    if spread(groups) > 2 * _SAME_UNITS:
        return {fit: [fit] for fit in logs}
    centres = [np.mean([logs[fit] for fit in group]) for group in groups.values()]
    return groups if np.ptp(centres) > _SAME_UNITS else {(): list(logs)}


def _trimmed(name: Name) -> Name:
    """A name without the blanks that pad it to the depth of the others."""
    return _trimmed(name[:-1]) if len(name) > 1 and name[-1] == "" else name


def _from_names(names: Sequence[Name]) -> list[Position]:
    """Without fits, the last level of a name is the coefficient, if equations share some."""
    split = []
    for name in names:
        found = _EQUATION.fullmatch(name[0]) if isinstance(name[0], str) else None
        split.append(found.groups() if found and len(name) == 1 else name)
    pairs = [Position(name[:-1], name[-1:]) for name in split if len(name) > 1]
    fits, rows = {place.fit for place in pairs}, {place.row for place in pairs}
    if 2 * len(pairs) <= max(len(names), len(fits) * len(rows)):
        return [Position(name, ()) for name in names]
    home = next(iter(fits)) if len(fits) == 1 else (_ACROSS,)
    return [Position(name[:-1] or home, name[-1:]) for name in split]


def _from_fits(found: Sequence[Origin], before: list[Name], after: list[Name]) -> list[Position]:
    """Place effects by their origins, under the model's labels."""
    fit_labels, row_labels = [], []
    for origin, old, new in zip(found, before, after, strict=True):
        fit, row = parts(origin.fit), parts(origin.row)
        if old == row:
            row_labels.append((row, new))
        elif old == fit:
            fit_labels.append((fit, new))
        elif len(new) == len(old):
            fit_labels.append((fit, new[: len(fit)]))
            row_labels.append((row, new[len(fit) :]))
    fits, rows = _agreed(fit_labels), _agreed(row_labels)
    shown: set[Hashable] = {origin.row for origin in found if origin.fit is not None}

    def place(origin: Origin, name: Name) -> Position:
        fit, row = parts(origin.fit), parts(origin.row)
        if origin.fit is not None:
            return Position(fits.get(fit, fit), rows.get(row, row))
        if origin.coefficient not in shown:
            return Position((_ACROSS,), name)
        # A gap between fits in one coefficient is a column of that coefficient's row.
        row = (origin.coefficient,)
        suffixed = len(name) > 1 and name[-1:] in (row, rows.get(row))
        return Position(name[:-1] if suffixed else name, rows.get(row, row))

    return list(map(place, found, after))


def _agreed(labels: Iterable[tuple[Name, Name]]) -> dict[Name, Name]:
    """The new names, where all the effects of a fit or a row give the same one."""
    options: dict[Name, set[Name]] = {}
    for old, new in labels:
        options.setdefault(old, set()).add(new)
    return {old: new.pop() for old, new in options.items() if len(new) == 1}
