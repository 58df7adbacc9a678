"""Read ``families``: the parts of the tested effects that are each tested on their own."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from postsel.effects.arguments import Families
from postsel.effects.combinations import as_items
from postsel.effects.naming import as_mapping, parts
from postsel.effects.record import Effects
from postsel.errors import Argument, Message, listing, suggest
from postsel.util.patterns import is_wildcard, matching


def _spellings(effects: Effects) -> dict[Hashable, list[int]]:
    """The tested effects that each name stands for: an effect's, a fit's, or else one level."""
    by_effect: dict[Hashable, list[int]] = {}
    by_fit: dict[Hashable, list[int]] = {}
    by_level: dict[Hashable, list[int]] = {}
    for i in range(effects.n_tested):
        names = dict.fromkeys([effects.original_names[i], effects.names[i]])
        by_effect.update({name: [i] for name in names})
        if effects.origins[i].fit is not None:
            by_fit.setdefault(effects.origins[i].fit, []).append(i)
        for level in dict.fromkeys(level for name in names for level in parts(name) if level != ""):
            by_level.setdefault(level, []).append(i)
    return by_level | by_fit | by_effect


def _members(family: Hashable, listed: Any, spellings: dict[Hashable, list[int]]) -> list[int]:
    one_name = isinstance(listed, tuple) and listed in spellings
    members = []
    for item in [listed] if one_name else as_items(listed, "families"):
        if isinstance(item, Hashable) and item in spellings:
            members += spellings[item]
        elif is_wildcard(item) and (found := matching(item, spellings)):
            members += [i for name in found for i in spellings[name]]
        else:
            raise ValueError(
                f"The family {family!r} names {item!r}, which is neither a tested effect nor the "
                f"label of a fit that has one. {suggest(item, spellings)}"
            )
    if not members:
        raise ValueError(f"The family {family!r} is empty. Give it effects, or leave it out.")
    return members


def with_families(effects: Effects, families: Families | None) -> Effects:
    """The effects, with each tested one in its family."""
    if families is None:
        return effects
    mapping = as_mapping(families, "families")
    if mapping is None:
        raise TypeError(
            Message(
                Argument("families"),
                " must be a dict from each family's name to its effects or fits, such as "
                f"{{'Health': ['bmi', 'smokes'], 'Work': ['wage']}}; got "
                f"{type(families).__name__}.",
            )
        )
    names, spellings = tuple(mapping), _spellings(effects)
    codes = np.full(effects.n_tested, -1)
    for code, (family, listed) in enumerate(mapping.items()):
        members = _members(family, listed, spellings)
        if taken := [i for i in members if codes[i] >= 0]:
            raise ValueError(
                f"{effects.names[taken[0]]!r} is in two families, {names[codes[taken[0]]]!r} and "
                f"{family!r}. Each effect is tested once: keep it in one."
            )
        codes[members] = code
    if (codes < 0).any():
        raise ValueError(
            f"No family holds {listing(effects.tested_names[codes < 0])}. Add each tested effect "
            "to a family, if need be one of its own."
        )
    codes.flags.writeable = False
    return replace(effects, families=codes, family_names=names)
