"""Checks of scalar arguments, and of optional dependencies."""

import importlib
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import ModuleType

import numpy as np

from postsel.errors import Argument, Message, listing, suggest, warn


def _named(argument: str | Argument) -> Argument:
    return Argument(argument) if isinstance(argument, str) else argument


def is_finite_number(value: object) -> bool:
    """Whether it is a finite real number. True and False are not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def check_choice(
    value: object,
    argument: str | Argument,
    options: Iterable[str],
    aliases: Mapping[str, str] | None = None,
) -> str:
    """The option that ``value`` spells, ignoring case and the kind of separator."""

    def plain(text: str) -> str:
        return text.strip().lower().replace("_", "-").replace(" ", "-")

    known, name = list(options), _named(argument)
    if not isinstance(value, str):
        raise TypeError(Message(name, f" must be one of {listing(known, most=12)}; got {value!r}."))
    spellings = {option: option for option in known} | dict(aliases or {})
    for spelling, option in spellings.items():
        if plain(spelling) == plain(value):
            return option
    raise ValueError(Message("Unknown ", name, f" {value!r}. {suggest(value, known)}"))


def check_rate(value: object, argument: str | Argument) -> float:
    """An error rate, strictly between 0 and 1."""
    name = _named(argument)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(Message(name, f" must be a number such as 0.05; got {value!r}."))
    rate = float(value)
    if not 0 < rate < 1:
        meant = min(rate, 100 - rate) / 100 if 1 <= rate < 100 else 0.05
        raise ValueError(
            Message(
                name,
                f" is an error rate and must lie strictly between 0 and 1; got {value!r}. "
                f"For {100 * meant:g}% error ({100 - 100 * meant:g}% confidence) pass ",
                replace(name, value=round(meant, 10)),
                ".",
            )
        )
    return rate


def check_error_rate(value: object, argument: str | Argument) -> float:
    """`check_rate`, for a ``level`` or ``alpha`` that other tools give as a confidence level."""
    rate, name = check_rate(value, argument), _named(argument)
    if rate > 0.5:
        warn(
            replace(name, value=rate),
            f" is an error rate of {100 * rate:g}%, not a confidence level. For "
            f"{100 * rate:g}% confidence pass ",
            replace(name, value=round(1 - rate, 10)),
            ".",
        )
    return rate


def check_flag(value: object, argument: str | Argument) -> bool:
    """True or False, since a string such as "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(Message(_named(argument), f" must be True or False; got {value!r}."))
    return bool(value)


def check_count(value: object, argument: str | Argument, minimum: int = 1) -> int:
    """A whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(Message(_named(argument), f" must be a whole number; got {value!r}."))
    if int(value) < minimum:
        raise ValueError(Message(_named(argument), f" must be at least {minimum}; got {value!r}."))
    return int(value)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.split(".")[0]
        raise ImportError(
            f"This feature needs {package}. Install it with `pip install {package}`, or with "
            f'postsel\'s "{extra}" extra: `pip install ".[{extra}]"` in the postsel folder.'
        ) from error
