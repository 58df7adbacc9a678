"""Records as JSON objects, field by field, with their arrays set aside.

Reading follows the fields' annotations, so a file chooses no class and can only fill in values.
"""

import dataclasses
import math
import types
import typing
from collections.abc import Callable, Hashable, Mapping
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from postsel.effects.naming import make_index
from postsel.inference.events import CONDITIONS
from postsel.inference.events.conditions import Condition
from postsel.rules import PROCEDURES
from postsel.rules.base import Procedure
from postsel.storage.names import read_name, write_name

# These are code, and are stored as their names in a registry.
_REGISTRIES: dict[object, Mapping[str, object]] = {Procedure: PROCEDURES, Condition: CONDITIONS}
# Rows of data are never stored.
_LEFT_OUT = {"blocks"}


@cache
def fields_of(record: Any) -> dict[str, Any]:
    """The stored fields of a dataclass or named tuple, with their types; none for other types."""
    if dataclasses.is_dataclass(record):
        names = [field.name for field in dataclasses.fields(record) if field.init]
    elif not (names := getattr(record, "_fields", [])):
        return {}
    hints = typing.get_type_hints(record)
    return {name: hints[name] for name in names if name not in _LEFT_OUT}


def _parts(hint: Any) -> tuple[Any, tuple[Any, ...]]:
    """A type without its arguments and without ``| None``, and those arguments."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        (only,) = (argument for argument in arguments if argument is not type(None))
        return _parts(only)
    return origin or hint, arguments


def write_value(value: Any, hint: Any, set_aside: Callable[[np.ndarray], str]) -> Any:
    """A value of this type as JSON holds it; ``set_aside`` takes an array and gives its name."""
    kind, arguments = _parts(hint)
    if value is None or kind is object:
        return value
    if kind is np.ndarray:
        return set_aside(value)
    if kind in _REGISTRIES:
        return next(name for name, entry in _REGISTRIES[kind].items() if entry is value)
    if kind is pd.Index:
        return {"levels": list(map(write_name, value.names)), "names": list(map(write_name, value))}
    if kind is tuple:
        return [write_value(item, arguments[0], set_aside) for item in value]
    if kind is Mapping:
        return [[write_name(k), write_value(v, arguments[1], set_aside)] for k, v in value.items()]
    if kind is float:
        return float(value) if math.isfinite(value) else str(float(value))
    if fields := fields_of(kind):
        return {name: write_value(getattr(value, name), fields[name], set_aside) for name in fields}
    return write_name(value)


def read_value(value: Any, hint: Any, array: Callable[[str], np.ndarray]) -> Any:
    """The inverse of `write_value`. It raises where the value is not of that type."""
    kind, arguments = _parts(hint)
    if kind is object or (value is None and type(None) in typing.get_args(hint)):
        return value
    if kind is Hashable:
        return read_name(value)
    if kind is np.ndarray:
        found, (wanted,) = array(_checked(value, str)), typing.get_args(arguments[1])
        return found.astype(wanted, casting="same_kind", copy=False)
    if kind in _REGISTRIES:
        return _REGISTRIES[kind][value]
    if kind is pd.Index:
        levels, names = ([*map(read_name, value[key])] for key in ("levels", "names"))
        index = make_index(names) if len(levels) > 1 else pd.Index(names, tupleize_cols=False)
        return index.set_names(levels)
    if kind is tuple:
        return tuple(read_value(item, arguments[0], array) for item in _checked(value, list))
    if kind is Mapping:
        return {read_name(k): read_value(v, arguments[1], array) for k, v in _checked(value, list)}
    if kind is float:
        return float(value if value in ("nan", "inf", "-inf") else _checked(value, int | float))
    if kind is Literal:
        return arguments[arguments.index(value)]
    if fields := fields_of(kind):
        if odd := _checked(value, dict).keys() ^ fields.keys():
            raise ValueError(f"the entry {min(odd)!r} is missing or unknown")
        return kind(**{name: read_value(value[name], own, array) for name, own in fields.items()})
    return _checked(value, kind)


def _checked(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{str(value)[:40]!r} is of the wrong type")
    return value
