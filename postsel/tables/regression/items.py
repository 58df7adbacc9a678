"""The effects of a regression table, each under its fit and its coefficient."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from postsel.effects.naming import as_mapping
from postsel.tables.collection import nested_order
from postsel.tables.entries import TARGETS, Effect, Entry, Name
from postsel.tables.numbers import Scale, suitable_digits
from postsel.tables.placement import Position, shared_scales
from postsel.tables.regression.cells import CellStyle, by_fit
from postsel.util.checks import check_count


class Coordinate(NamedTuple):
    """A fit or a coefficient, with what stands over it. A part that does not apply is None."""

    name: Name
    family: Hashable = None
    panel: Hashable = None
    specification: Hashable = None

    @property
    def label(self) -> Name:
        """What a user calls a fit."""
        return self.name if self.specification is None else (*self.name, self.specification)

    def under(self, specification: Hashable) -> "Coordinate":
        """The same key in another specification."""
        return self._replace(specification=specification)


@dataclass(frozen=True)
class Item:
    """An effect in the table. Its ``fit`` has the specification."""

    effect: Effect
    scale: Scale
    fit: Coordinate
    row: Coordinate


def read_items(
    positions: Mapping[tuple[Entry, Name], Position], digits: object, style: CellStyle
) -> dict[tuple[Entry, Name], Item]:
    """Give each effect its keys and decimals."""
    effects = {(entry, name): entry.effects[name] for entry, name in positions}
    smallest: dict[Name, float] = {}
    for which, position in positions.items():
        size = effects[which].std_err
        smallest[position.fit] = min(size, smallest.get(position.fit, size))
    decimals = _suited(smallest)
    given = _given(digits, list(smallest))

    def regression(which: tuple[Entry, Name]) -> Hashable:
        fit = effects[which].origin.fit
        return which[0], positions[which].specification, (fit, positions[which].fit)

    # Families run along the fits, unless a fit has effects in several.
    families: dict[Hashable, Hashable] = {}
    along_fits = all(
        families.setdefault(regression(which), position.family) == position.family
        for which, position in positions.items()
        if not effects[which].is_target
    )
    has_families = any(position.family is not None for position in positions.values())
    items = {}
    for which, position in positions.items():
        effect, (entry, name) = effects[which], which
        fit, row = (
            Coordinate(position.fit, None, position.panel, position.specification),
            Coordinate(position.row),
        )
        if not along_fits:
            row = row._replace(family=TARGETS if effect.is_target else position.family)
        elif has_families:
            own = TARGETS if effect.is_target and position.family is None else position.family
            fit = fit._replace(family=families.get(regression(which), own))
        chosen = given.get(position.fit, decimals[position.fit])
        scale = entry.scale(name, chosen, style.is_corrected and position.fit not in given)
        scale = replace(scale, signed_zero=style.one_line and position.fit in given)
        items[which] = Item(effect, scale, fit, row)
    return items


def _suited(std_errs: Mapping[Name, float]) -> dict[Name, int]:
    """The decimals that suit the smallest standard error among the fits of each scale."""
    suited: dict[Name, int] = {}
    for group in shared_scales(std_errs).values():
        suited |= dict.fromkeys(group, suitable_digits(min(std_errs[fit] for fit in group)))
    return suited


def _given(digits: object, fits: Sequence[Name]) -> dict[Name, int]:
    chosen = {} if digits is None else as_mapping(digits, "digits")
    given = dict.fromkeys(fits, digits) if chosen is None else by_fit(chosen, fits, "digits")
    return {fit: check_count(value, "digits", minimum=0) for fit, value in given.items()}


def significant(items: Sequence[Item]) -> Sequence[Item]:
    """Without the fits and the coefficients that are nowhere significant, unless that is all."""
    kept = [item for item in items if item.effect.is_notable]
    fits, rows = {item.fit.under(None) for item in kept}, {item.row for item in kept}
    # A specification stays beside the others, though its own coefficient is never significant.
    lacking = {i.fit.specification for i in items}
    lacking -= {i.fit.specification for i in items if i.row in rows}
    return [
        item
        for item in items
        if item.fit.under(None) in fits and (item.row in rows or item.fit.specification in lacking)
    ] or items


def sole_rows(items: Iterable[Item]) -> dict[Hashable, Name]:
    """The coefficient of each specification, if there are several and each has just one."""
    pairs = dict.fromkeys((item.fit.specification, item.row.name) for item in items)
    rows = dict(pairs.keys())
    return rows if len(rows) == len(pairs) > 1 else {}


def in_one_row(items: Iterable[Item], name: Name) -> list[Item]:
    """The items, all with this coefficient."""
    return [replace(item, row=Coordinate(name)) for item in items]


def in_order(keys: Iterable[Coordinate], ranked: Iterable[Coordinate] = ()) -> list[Coordinate]:
    """Distinct keys, together where they share what stands over them, and then as ``ranked``."""
    paths = {(k.specification, k.family, k.panel, *k.name): k for k in keys}
    ordered = [paths[path] for path in nested_order(list(paths))]
    ranks = {key: rank for rank, key in enumerate(dict.fromkeys(ranked))}
    groups = list(dict.fromkeys(key._replace(name=()) for key in ordered))
    return sorted(ordered, key=lambda k: (groups.index(k._replace(name=())), ranks.get(k, 0)))
