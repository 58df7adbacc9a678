"""Names of effects, fits and families in JSON: plain values as they are, others under a tag."""

import datetime
import math
import numbers
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from postsel.tables.markup import Latex

_READERS: dict[str, Callable[..., Hashable]] = {
    "tuple": lambda *parts: parts,
    "float": float,
    "latex": Latex,
    "timestamp": lambda text, zone: pd.Timestamp(text, tz=zone),
    "date": datetime.date.fromisoformat,
    "period": pd.Period,
    "interval": pd.Interval,
}


def write_name(name: object) -> Any:
    """A name as JSON holds it."""
    if isinstance(name, np.bool_):
        return bool(name)
    if name is None or isinstance(name, bool | str):
        return name
    if isinstance(name, numbers.Integral):
        return int(name)
    if isinstance(name, numbers.Real) and math.isfinite(name):
        return float(name)
    tag, *parts = _tagged(name)
    return {tag: [write_name(part) for part in parts]}


def _tagged(name: object) -> tuple[Any, ...]:
    if isinstance(name, tuple):
        return "tuple", *name
    if isinstance(name, numbers.Real):
        return "float", str(float(name))
    if isinstance(name, Latex):
        return "latex", name.source, name.text
    if isinstance(name, datetime.datetime | np.datetime64):
        moment = pd.Timestamp(name)
        return "timestamp", moment.isoformat(), moment.tz and str(moment.tz)
    if isinstance(name, datetime.date):
        return "date", name.isoformat()
    if isinstance(name, pd.Period):
        return "period", str(name), name.freqstr
    if isinstance(name, pd.Interval):
        return "interval", name.left, name.right, name.closed
    raise TypeError(
        f"The name {name!r} is a {type(name).__name__}, which a saved result cannot hold. Name "
        "fits, effects and families by text, numbers or dates."
    )


def read_name(value: Any) -> Hashable:
    """The inverse of `write_name`."""
    if isinstance(value, list):
        raise TypeError("a list stands for a name")
    if not isinstance(value, dict):
        return value
    ((tag, parts),) = value.items()
    return _READERS[tag](*map(read_name, parts))
