"""Read contrasts, targets and the members of families. Names are looked up, never evaluated."""

import re
from collections.abc import Hashable, Mapping, Sequence

from postsel.errors import Key, Message, UsageError, suggest
from postsel.util.patterns import matching

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


def as_typed(name: Hashable) -> str:
    """A name as flags spell it: the subgroup ``female = 1`` is ``female=1``."""
    text = str(name)
    return text.replace(" = ", "=").replace(", ", ",") if " = " in text else text


def _terms(text: str, known: Sequence[str]) -> dict[str, float] | None:
    """The weights in ``a - 0.5*b + c/2``; None if it is no such sum of known names."""
    names = "|".join(map(re.escape, sorted(known, key=len, reverse=True)))
    term = re.compile(
        rf"\s*([+−-]?)\s*(?:({_NUMBER})\s*\*\s*)?({names})(?:\s*/\s*({_NUMBER}))?\s*(?=[+−-]|$)"
    )
    weights: dict[str, float] = {}
    position = 0
    while position < len(text):
        match = term.match(text, position)
        if not match or float(match[4] or 1) == 0:
            return None
        weight = float(match[2] or 1) / float(match[4] or 1) * (1 if match[1] in "+" else -1)
        weights[match[3]] = weights.get(match[3], 0.0) + weight
        position = match.end()
    return weights or None


def read_sums(key: str, texts: Sequence[str], known: Sequence[str]) -> dict[str, dict[str, float]]:
    """The weights of each sum, by its title. ``a = b`` is the difference, as in Stata's test."""
    sums: dict[str, dict[str, float]] = {}
    for text in map(str.strip, texts):
        title, weights = text, _terms(text, known)
        if weights is None:
            left, _, right = (part.strip() for part in text.partition("="))
            title, weights = left, _terms(right, known)
            if weights and (first := _terms(left, known)):
                title = f"{left} - {right}" if len(weights) == 1 else f"{left} - ({right})"
                weights = {n: first.get(n, 0) - weights.get(n, 0) for n in first | weights}
        if not weights or not title:
            terms = ", ".join(known if len(known) <= 12 else [*known[:12], "..."])
            problem = f' {text!r} is not a sum such as "a - b" or "mean = a/2 + 0.5*b". '
            raise UsageError(Message(Key(key), problem, f"Its terms may be {terms}"))
        if title in sums:
            problem = f" defines {title!r} twice. Give each a title of its own."
            raise UsageError(Message(Key(key), problem))
        sums[title] = weights
    return sums


def select(key: str, patterns: Sequence[str], known: Sequence[str]) -> list[str]:
    """The known names that are listed or fit a wildcard, in the order of the patterns."""
    chosen = []
    for pattern in patterns:
        found = [pattern] if pattern in known else matching(pattern, known)
        if not found and len(words := pattern.replace(",", " ").split()) > 1:
            found = select(key, words, known)
        if not found:
            problem = f" {pattern} matches nothing. {suggest(pattern, known)}"
            raise UsageError(Message(Key(key), problem))
        chosen += found
    return list(dict.fromkeys(chosen))


def read_families(
    given: Sequence[Sequence[str]], names: Mapping[str, Hashable]
) -> dict[str, list[Hashable]] | None:
    """Each family's members, from ``TITLE a b`` or ``TITLE=a,b``, by their spellings."""
    families: dict[str, list[Hashable]] = {}
    for first, *members in filter(None, given):
        title, _, joined = first.rstrip(":").partition("=")
        if not (members := [joined, *members] if joined else members):
            problem = f" {first} needs its members after its title, as in Health bmi ill."
            raise UsageError(Message(Key("family"), problem))
        chosen = select("family", members, list(names))
        families.setdefault(title.strip(), []).extend(names[name] for name in chosen)
    return families or None
