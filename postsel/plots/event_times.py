"""The event time of each effect: as the user gives it, or as its name says."""

import math
import numbers
import re
from collections.abc import Hashable, Iterable, Mapping
from itertools import pairwise
from typing import Any

from postsel.effects.naming import as_list, as_mapping, parts
from postsel.errors import listing, suggest
from postsel.inference.named import original_names, origins
from postsel.tables.entries import Entry, Name, Status
from postsel.tables.placement import Position
from postsel.util.checks import is_finite_number

_NUMBER = r"-?\d+(?:\.\d+)?"
# A factor's level, as formulas and fixest write it: C(t)[T.-2], t::-2.
_LEVEL = re.compile(rf"\[(?:T\.)?({_NUMBER})\]|::({_NUMBER})(?![\w.])")
_WORDS = {-1: "lead|pre|before|minus|m|f", 1: "lag|post|after|plus|p|l"}
_EXAMPLE = "times={'lead2': -2, 'lag0': 0}"


def time_in(name: Hashable) -> float | None:
    """The event time that a coefficient's name spells, if it spells exactly one."""
    text = str(name)
    if levels := _LEVEL.findall(text):
        return float("".join(levels[0])) if len(levels) == 1 else None
    found = re.findall(_NUMBER, text)
    if len(found) != 1:
        return None
    for sign, words in _WORDS.items():
        if re.search(rf"(?<![a-z])t?(?:{words})[ _.]?-?\d", text, re.IGNORECASE):
            # "lead-2" is no double negative.
            return -abs(float(found[0])) + 0.0 if sign < 0 else float(found[0])
    return float(found[0])


def _checked(value: Any, argument: str) -> float:
    if not is_finite_number(value):
        raise ValueError(f"{argument} must hold event times, which are numbers; got {value!r}.")
    return float(value)


def _given(spellings: Mapping[Name, list[Hashable]], times: object) -> dict[Name, float]:
    mapping = as_mapping(times, "times")
    if mapping is None:
        raise TypeError(f"times must be a dict from effect to event time, such as {_EXAMPLE}.")
    known = dict.fromkeys(key for keys in spellings.values() for key in keys)
    for key in mapping:
        if key not in known:
            raise ValueError(f"times names {key!r}, which is not an effect. {suggest(key, known)}")
    if not mapping:
        raise ValueError(f"times is empty. Name the effects to draw, such as {_EXAMPLE}.")
    keys = {name: [key for key in own if key in mapping] for name, own in spellings.items()}
    return {name: _checked(mapping[own[0]], "times") for name, own in keys.items() if own}


def event_times(entry: Entry, where: Mapping[Name, Position], times: object) -> dict[Name, float]:
    """The effects to draw, with their times. Combinations have none unless they are given one."""
    origin = dict(zip(entry.effects, origins(entry.result), strict=True))
    before = dict(zip(entry.effects, original_names(entry.result), strict=True))
    if times is not None:
        spellings = {
            name: [effect.key, before[name], *where[name].row[-1:], origin[name].row]
            for name, effect in entry.effects.items()
        }
        found = _given(spellings, times)
    else:
        found, from_fits = {}, any(one.fit is not None for one in origin.values())
        for name, effect in entry.effects.items():
            if from_fits and origin[name].row != origin[name].coefficient:
                continue
            last = [level for level in parts(origin[name].row) if level != ""][-1]
            if not from_fits and where[name].row and before[name] == effect.key:
                last = where[name].row[-1]  # without its equation
            if (time := time_in(last)) is not None:
                found[name] = time
            elif from_fits or effect.status is not Status.UNTESTED:
                raise ValueError(
                    f"Cannot read an event time from the name {last!r}. Give the times of the "
                    f"effects to draw, such as {_EXAMPLE}."
                )
    return found


def check_distinct_times(times: Mapping[Name, float], entry: Entry) -> None:
    """Refuse two effects at one time in one plot."""
    seen: dict[float, Name] = {}
    for name, time in times.items():
        if (other := seen.setdefault(time, name)) != name:
            both = listing(entry.effects[each].key for each in (other, name))
            raise ValueError(
                f"{both} are both at event time {time:g}. Give each effect to draw its own, such "
                f"as {_EXAMPLE}."
            )


def reference_times(reference: Any, times: Iterable[float]) -> list[float]:
    """The omitted periods: as given, or the one gap in the times, or else -1 if that is a gap."""
    taken = sorted(times)
    if isinstance(reference, str) and reference == "auto":
        step = min((b - a for a, b in pairwise(taken)), default=1.0)
        gaps = [(a, b) for a, b in pairwise(taken) if b - a > 1.5 * step]
        if taken[0] < -1 < taken[-1] and -1 not in taken and step == 1:
            return [-1.0]
        single = len(gaps) == 1 and math.isclose(gaps[0][1] - gaps[0][0], 2 * step)
        return [gaps[0][0] + step] if single else []
    if reference is None:
        return []
    given = [reference] if isinstance(reference, numbers.Real) else as_list(reference, "reference")
    periods = [_checked(period, "reference") for period in given]
    if estimated := set(periods) & set(taken):
        raise ValueError(
            f"reference={min(estimated):g} has an estimate. The reference period is the one that "
            "the regression leaves out."
        )
    return periods
