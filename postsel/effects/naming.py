"""Names of effects, and the user's display labels."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from postsel.errors import Argument, Message, listing, suggest, warn
from postsel.util.patterns import matching

Name = TypeVar("Name", bound=Hashable)

_INTERCEPTS = {"Intercept", "(Intercept)", "const", "_cons"}


def parts(name: Hashable) -> tuple[Hashable, ...]:
    """A name as a tuple with one entry per level."""
    return name if isinstance(name, tuple) else (name,)


def as_mapping(value: object, argument: str) -> Mapping[Any, Any] | None:
    """``value`` as a mapping if it is labelled (a mapping or a Series), else None."""
    if isinstance(value, pd.Series):
        check_distinct(value.index, Message("The labels of ", Argument(argument)))
        return dict(value.items())
    return value if isinstance(value, Mapping) else None


def as_list(value: Any, argument: str) -> list[Any]:
    """``value`` as a list, provided that it has an order."""
    if isinstance(value, str | set | frozenset) or not isinstance(value, Iterable):
        raise TypeError(
            Message(Argument(argument), f" must be a list or a mapping; got {value!r}.")
        )
    return value.tolist() if hasattr(value, "tolist") else list(value)


def found_by(pattern: str | re.Pattern[str], names: Iterable[Name], argument: str) -> list[Name]:
    """The names that a wildcard or a regular expression finds."""
    if isinstance(pattern, re.Pattern):
        return [name for name in names if pattern.search(str(name))]
    found = matching(pattern, names)
    if intercepts := [n for n in found if str(parts(n)[-1]).split(":")[-1] in _INTERCEPTS]:
        warn(
            f"The wildcard {pattern!r} in ",
            Argument(argument),
            f" takes in the intercept {intercepts[0]!r}. If that is not meant, narrow it.",
        )
    return found


def check_distinct(names: Iterable[Hashable], subject: str) -> None:
    """Refuse repeated names."""
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ValueError(
            Message(subject, f" must be unique, but these are duplicated: {listing(repeated)}.")
        )


def _level(values: Sequence[Hashable]) -> pd.Index:
    # pandas would turn a subclass of str, such as raw LaTeX, into plain text.
    marked = any(isinstance(v, str) and type(v).__module__.startswith("postsel") for v in values)
    return pd.Index(values, dtype=object if marked else None, tupleize_cols=False)


def make_index(names: Sequence[Hashable]) -> pd.Index:
    """An index of distinct names; tuples give a MultiIndex, the shorter ones padded with ""."""
    depth = max(len(parts(name)) for name in names)
    padded = [parts(name) + ("",) * (depth - len(parts(name))) for name in names]
    check_distinct(padded if depth > 1 else names, "Effect names")
    levels = [_level(level) for level in zip(*padded, strict=True)]
    return levels[0] if depth == 1 else pd.MultiIndex.from_arrays(levels)


def apply_labels(names: Sequence[Hashable], n_tested: int, labels: object) -> list[Hashable]:
    """Display names. A mapping may also rename one level of a name, wherever it occurs."""
    mapping = as_mapping(labels, "labels")
    if mapping is None:
        given = as_list(labels, "labels")
        if len(given) not in (n_tested, len(names)):
            raise ValueError(
                Message(
                    Argument("labels"),
                    f" has {len(given)} entries for the {n_tested} effects {listing(names)}. "
                    "Give one for each, or a mapping from effect name.",
                )
            )
        return [*given, *names[len(given) :]]
    known = dict.fromkeys([*names, *(part for name in names for part in parts(name))])
    for key in mapping:
        if key not in known:
            raise ValueError(
                Message(
                    Argument("labels"),
                    f" names {key!r}, which is not an effect. {suggest(key, known)}",
                )
            )
    return [
        tuple(mapping.get(part, part) for part in name)
        if isinstance(name, tuple) and name not in mapping
        else mapping.get(name, name)
        for name in names
    ]
