"""Wildcards in names, as the library and the command both take them."""

import re
from collections.abc import Hashable, Iterable
from typing import TypeVar

Name = TypeVar("Name", bound=Hashable)


def is_wildcard(name: object) -> bool:
    """Whether a name that stands for nothing as it is may stand for several."""
    return isinstance(name, str) and ("*" in name or "?" in name)


def matching(pattern: str, names: Iterable[Name]) -> list[Name]:
    """The names that fit, ``*`` being any text and ``?`` any character.

    The levels of a name are joined by colons. Letter case is ignored if nothing fits as it is.
    """
    wild = ".*".join(re.escape(part).replace(r"\?", ".") for part in re.split(r"\*+", pattern))
    spelt = [(n, ":".join(map(str, n)) if isinstance(n, tuple) else str(n)) for n in names]
    for flags in (re.DOTALL, re.DOTALL | re.IGNORECASE):
        fits = re.compile(wild, flags).fullmatch
        if found := [name for name, text in spelt if text and fits(text)]:
            return found
    return []
