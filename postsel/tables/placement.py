"""Where each effect stands in a table of fits against coefficients."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from postsel.effects.naming import parts
from postsel.effects.origin import Origin
from postsel.inference.named import original_names, origins
from postsel.tables.entries import Entry, Name

_ACROSS = "Across fits"
_SAME_UNITS = math.log(5)  # outcomes whose standard errors are this close share a scale
# Stata's equation:coefficient. R's fixest writes a factor's levels as name::level.
_EQUATION = re.compile(r"([^:]+):([^:].*)")


class Place(NamedTuple):
    """An effect's fit and coefficient, as they are labelled."""

    fit: Name
    row: Name


def places(entry: Entry) -> dict[Name, Place]:
    """The place of each of a result's effects. No two have the same."""
    names, found = list(entry.effects), origins(entry.result)
    if all(origin.fit is None and origin.coefficient is None for origin in found):
        given = _from_names([_trimmed(name) for name in names])
    else:
        before = [_trimmed(parts(name)) for name in original_names(entry.result)]
        given = _from_fits(found, before, [_trimmed(name) for name in names])
    if len(set(given)) < len(given):
        given = [Place(_trimmed(name), ()) for name in names]
    return dict(zip(names, given, strict=True))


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


def _from_names(names: Sequence[Name]) -> list[Place]:
    """Without fits, the last level of a name is the coefficient, if equations share some."""
    split = []
    for name in names:
        found = _EQUATION.fullmatch(name[0]) if isinstance(name[0], str) else None
        split.append(found.groups() if found and len(name) == 1 else name)
    pairs = [Place(name[:-1], name[-1:]) for name in split if len(name) > 1]
    fits, rows = {place.fit for place in pairs}, {place.row for place in pairs}
    if 2 * len(pairs) <= max(len(names), len(fits) * len(rows)):
        return [Place(name, ()) for name in names]
    home = next(iter(fits)) if len(fits) == 1 else (_ACROSS,)
    return [Place(name[:-1] or home, name[-1:]) for name in split]


def _from_fits(found: Sequence[Origin], before: list[Name], after: list[Name]) -> list[Place]:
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

    def place(origin: Origin, name: Name) -> Place:
        fit, row = parts(origin.fit), parts(origin.row)
        if origin.fit is not None:
            return Place(fits.get(fit, fit), rows.get(row, row))
        if origin.coefficient not in shown:
            return Place((_ACROSS,), name)
        # A gap between fits in one coefficient is a column of that coefficient's row.
        row = (origin.coefficient,)
        suffixed = len(name) > 1 and name[-1:] in (row, rows.get(row))
        return Place(name[:-1] if suffixed else name, rows.get(row, row))

    return list(map(place, found, after))


def _agreed(labels: Iterable[tuple[Name, Name]]) -> dict[Name, Name]:
    """The new names, where all the effects of a fit or a row give the same one."""
    options: dict[Name, set[Name]] = {}
    for old, new in labels:
        options.setdefault(old, set()).add(new)
    return {old: new.pop() for old, new in options.items() if len(new) == 1}
