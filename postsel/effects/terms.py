"""What the name of a coefficient says about the variables behind it."""

import re

# ``arm[T.cash]``, ``C(arm, Treatment(2))[T.1]``, or pyfixest's ``arm::cash``.
_DUMMY = re.compile(
    r"(?P<term>C\(\s*(?P<inner>[^,()]+?)\s*(?:,.*)?\)|[^\[]+?)(?:\[(?:T\.)?(?P<a>.*)\]|::(?P<b>.*))"
)
_LEVEL = re.compile(r"\[[^\]]*\]|::[^:]*")
_COLON = re.compile(r"(?<!:):(?!:)(?![^\[]*\])")


def factors(name: str) -> list[str]:
    """The factors of an interaction; of any other coefficient, just its name."""
    return _COLON.split(name)


def variable_and_level(name: str) -> tuple[str, str | None]:
    """The same pair for a dummy whichever library named it; for anything else, no level."""
    dummy = _DUMMY.fullmatch(name) if len(factors(name)) == 1 else None
    if dummy is None:
        return name, None
    return dummy["inner"] or dummy["term"], dummy["a"] or dummy["b"]


def stands_for(given: str, name: str) -> bool:
    """Whether the user's word is this coefficient, or the term of which it is a dummy."""
    wanted, found = factors(given), factors(name)
    return len(wanted) == len(found) and all(
        word in (part, _LEVEL.sub("", part), variable_and_level(part)[0])
        for word, part in zip(wanted, found, strict=True)
    )


def mentions(name: str, variable: str) -> bool:
    """Whether a coefficient is a formula's term in which ``variable`` occurs."""
    word = rf"(?<![\w.]){re.escape(variable)}(?![\w(=]|\.\w+\b(?!\())"
    return bool(re.search(r"[:(\[*]", name) and re.search(word, _LEVEL.sub("", name)))
