"""Errors, warnings and notes, whose messages carry the arguments that they name.

A message reads as Python. The command and plan files have other spellings for the same
arguments, and get them from `worded`, not by rewriting the text.
"""

import difflib
import sys
import warnings
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from types import FrameType
from typing import Any

# Frames of these packages stand between a warning and the line that the user wrote.
_OURS = ("postsel", "functools", "contextlib")
# Arguments of the library that plans and flags know by another name.
_KEYS = {
    "families": "family",
    "groups": "cluster",
    "n_jobs": "jobs",
    "params": "treatment",
    "rng": "seed",
    "targets": "target",
    "weights": "bootstrap_weights",
}


class PostSelectionWarning(UserWarning):
    """A result was computed, but something about it needs the user's attention."""


class Note(UserWarning):
    """Something was done as a matter of course, such as leaving out incomplete rows."""


class UsageError(ValueError):
    """A mistake in a plan, or in the arguments of the command."""


@dataclass(frozen=True)
class Argument:
    """An argument of the library, as a piece of a `Message`.

    Attributes
    ----------
    value : object
        The value that is advised or was given. None names the argument alone (``alpha``), and
        ``...`` says that it takes a value (``groups=``).
    python : str or None
        How Python spells it, where that is not ``name=value``. ``name`` is then the plan's key:
        ``Argument("permute", ..., python="bootstrap=postsel.Permutation('treat')")``.
    """

    name: str
    value: object = None
    python: str | None = None

    @property
    def key(self) -> str:
        """Its name in a plan, and with hyphens as a flag."""
        return self.name if self.python else _KEYS.get(self.name, self.name)

    def __str__(self) -> str:
        if self.python or self.value is None:
            return self.python or self.name
        return f"{self.name}=" if self.value is ... else f"{self.name}={self.value!r}"


class Key(Argument):
    """A key of a plan, which is also a keyword of `postsel.run` and a flag."""

    @property
    def key(self) -> str:
        """See `Argument.key`."""
        return self.name


DIAGNOSTICS = Argument("diagnostics", "FILE.csv", python="diagnostics()")
CLUSTER_DIAGNOSTICS = Argument("diagnostics", "FILE.csv", python="cluster_diagnostics()")
SIMULATION_ERROR = Argument("diagnostics", "FILE.csv", python="simulation_error()")


class Message(str):
    """Text that remembers its pieces: ``Message("Pass ", Argument("kind", "hybrid"), ".")``.

    A piece is text, an `Argument`, another message, or an error or warning that holds one.
    An f-string would flatten it, so nest it as a piece.
    """

    pieces: tuple[str | Argument, ...]

    def __new__(cls, *pieces: "str | Argument | BaseException") -> "Message":
        """Join the pieces."""
        flat = tuple(part for piece in pieces for part in _pieces(piece))
        message = super().__new__(cls, "".join(map(str, flat)))
        message.pieces = flat
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.pieces


def _pieces(source: str | Argument | BaseException) -> tuple[str | Argument, ...]:
    if isinstance(source, BaseException):
        held = source.args[0] if len(source.args) == 1 else None
        return held.pieces if isinstance(held, Message) else (str(source),)
    return source.pieces if isinstance(source, Message) else (source,)


def worded(source: str | BaseException, spell: Callable[[Argument], str]) -> str:
    """A message, error or warning, with its arguments spelt as a front end has them."""
    return "".join(piece if isinstance(piece, str) else spell(piece) for piece in _pieces(source))


def warn(*pieces: str | Argument, category: type[Warning] = PostSelectionWarning) -> None:
    """Issue a warning, made of the pieces of a `Message`, attributed to the user's own line."""
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _OURS:
        frame, depth = frame.f_back, depth + 1
    warnings.warn(category(Message(*pieces)), stacklevel=depth)


def note(*pieces: str | Argument) -> None:
    """Issue a `Note`."""
    warn(*pieces, category=Note)


def listing(names: Iterable[Hashable], most: int = 6) -> str:
    """Quote the first few names for a message."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def plural(count: int, noun: str) -> str:
    """A count with its noun, such as ``1 row`` or ``2,000 rows``."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def suggest(name: object, options: Iterable[Hashable]) -> str:
    """A sentence naming the option nearest to ``name``, or listing the options."""
    known = list(options)
    by_text = {str(option).lower(): option for option in known}
    text = str(name).lower()
    near = difflib.get_close_matches(text, by_text, n=1) or [k for k in by_text if text in k]
    if near:
        return f"Did you mean {by_text[near[0]]!r}?"
    return f"Choose from {listing(known, most=12)}."
