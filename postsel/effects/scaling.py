"""Read ``scale``: the divisor of each effect."""

import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from postsel.effects.naming import as_list, as_mapping
from postsel.errors import Argument, Message, listing, suggest
from postsel.util.arrays import Floats


def _by_name(scale: Any, spellings: Sequence[Sequence[Hashable]]) -> list[Any]:
    known = dict.fromkeys(name for names in spellings for name in names)
    for key in scale:
        if key not in known:
            raise ValueError(
                Message(
                    Argument("scale"),
                    f" names {key!r}, which is neither an effect nor a fit. (A combination is "
                    f"made of scaled terms, and has no scale of its own.) {suggest(key, known)}",
                )
            )
    chosen = []
    for names in spellings:
        given = [name for name in names if name in scale]
        if not given:
            raise ValueError(
                Message(
                    Argument("scale"),
                    f" has no entry for {names[0]!r}. Give it one; 1 changes nothing.",
                )
            )
        chosen.append(given[0])
    if idle := scale.keys() - set(chosen):
        raise ValueError(
            Message(
                "The entry of ",
                Argument("scale"),
                f" for {listing(idle)} would not be used, because others cover the same "
                "effects. Give each effect one entry, by its name, its fit or its coefficient.",
            )
        )
    return [scale[name] for name in chosen]


def _by_position(scale: list[Any], fit_of: Sequence[int], n_fits: int) -> list[Any]:
    per_fit = [scale[fit] for fit in fit_of] if len(scale) == n_fits else None
    per_effect = scale if len(scale) == len(fit_of) else None
    if per_fit and per_effect and per_fit != per_effect:
        raise ValueError(
            Message(
                Argument("scale"),
                " could be one per fit or one per effect here. Give it as a mapping.",
            )
        )
    values = per_fit or per_effect
    if values is None:
        raise ValueError(
            Message(
                Argument("scale"),
                f" has {len(scale)} entries. Give one number, one per fit ({n_fits}), one per "
                f"effect ({len(fit_of)}, targets included), or a mapping from name.",
            )
        )
    return values


def divisors(
    scale: Any, spellings: Sequence[Sequence[Hashable]], fit_of: Sequence[int], n_fits: int
) -> Floats:
    """One divisor per effect; ``spellings`` has the keys that may stand for each, best first."""
    if isinstance(scale, numbers.Real):
        values = [scale] * len(spellings)
    elif (mapping := as_mapping(scale, "scale")) is not None:
        values = _by_name(mapping, spellings)
    else:
        values = _by_position(as_list(scale, "scale"), fit_of, n_fits)
    for value, names in zip(values, spellings, strict=True):
        if not isinstance(value, numbers.Real) or not 0 < float(value) < np.inf:
            raise ValueError(
                Message(
                    Argument("scale"),
                    f" is {value!r} for {names[0]!r}; it must be a positive, finite number. (A "
                    "negative one would reverse one-sided tests: use its absolute value.)",
                )
            )
    return np.array(values, dtype=float)
