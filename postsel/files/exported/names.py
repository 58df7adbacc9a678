"""What the names of exported coefficients, and the heads of their columns, say."""

import re
from collections.abc import Callable, Sequence

ESTIMATE = re.compile(r"(e\()?b\)?(/.*)?|beta|coef.*|est\.?|estimates?|params?|effects?", re.I)
# Stata calls the row of e(b) y1, and R leaves an expression in cbind() without a name.
UNTITLED = re.compile(r"[yr]1|")
STD_ERR = re.compile(r"b?se|s\. ?e\.?|std?\.?[ _]?err.*|standard[ _]errors?", re.I)
# Rows of a table that have a spread beside them, and yet are no effects of their own.
SUMMARY = re.compile(
    r"\b(control|comparison|dep\S*).* mean|\bmean (of )?(the )?dep|(^|:)(grand )?(total|sum)$", re.I
)

# Stata marks base and omitted levels in a name: 1b.region, 2o.region, o.age, co.age.
_MARKS = re.compile(r"(?<![^:#])(?:(\d+|c)(?:bn|b|o|bo|bno)(?=\.)|o\.)")
_BASE_MARKS = re.compile(r"(?<![^:#])(\d+)bn?(?=\.)")
# The colons of fixest's year::2 and of R's poly(1:3) follow no equation.
_EQUATION = re.compile(r"((?:[^:()]|\([^:()]*\))+):(?!:)(.+)")
_INTERCEPT = re.compile(
    r"(.*[:.])?_cons|(.*[:._])?\(intercept\)|\(intercept\):[^:]+|(.*\.)?X?\.intercept\.", re.I
)
_CONSTANT = re.compile(r"(?:(.*)([:._]))?(?:intercept|const|constant)", re.I)
# What Stata lists after a slash, and polr's low|high, but not R's I(a | b).
_ANCILLARY = re.compile(r"/.*|(?![\w.]+\().*[^\s|]\|[^\s|].*")


def unmarked(name: str, omitted: bool = True) -> str:
    """A name without Stata's marks. With a variance, ``o.age`` is a variable of that name."""
    return (_MARKS if omitted else _BASE_MARKS).sub(lambda mark: mark[1] or "", name)


def split_equation(name: str) -> tuple[str, str] | None:
    """What stands before and after the one colon that could follow an equation."""
    match = _EQUATION.fullmatch(name)
    return (match[1], match[2]) if match else None


def intercepts(names: Sequence[str]) -> set[str]:
    """The intercepts and cut points."""
    found = set(filter(_INTERCEPT.fullmatch, names))
    if not found:
        constants = [match for name in names if (match := _CONSTANT.fullmatch(name))]
        # linearmodels writes wage_const, but then every name starts with such an equation.
        starts = tuple(match[1] + match[2] for match in constants if match[2])
        system = len(starts) > 1 and len(names) > len(starts)
        system = system and all(name.startswith(starts) for name in names)
        found = {match[0] for match in constants if system or match[2] in (None, ":")}
    return found | set(filter(_ANCILLARY.fullmatch, names))


def titled(heads: Sequence[str], among: Sequence[int], *titles: re.Pattern[str]) -> list[int]:
    """Those of the positions whose heads fit the first of the titles that any fits."""
    for title in titles if heads else ():
        if found := [i for i in among if title.fullmatch(heads[i].split(":")[-1])]:
            return found
    return []


def _unmarked(names: Sequence[str]) -> list[str]:
    return list(map(unmarked, names))


def _without_equation(names: Sequence[str]) -> list[str]:
    """The names without the equation, if it is the same for all."""
    parts = [split_equation(name) or (None, name) for name in _unmarked(names)]
    shared = len({equation for equation, _ in parts if equation}) == 1
    return [term for _, term in parts] if shared else _unmarked(names)


def _loosely(names: Sequence[str]) -> list[str]:
    """R's data frames turn (Intercept) into X.Intercept., and y:treat into y.treat."""
    return [re.sub(r"^X(?=[._\d])|[\W_]", "", name).casefold() for name in _unmarked(names)]


def locate(names: Sequence[str], readings: Sequence[Sequence[str]]) -> list[int | None]:
    """Where each name is, in the reading and spelling under which most are found just once."""
    spellings: tuple[Callable[[Sequence[str]], list[str]], ...]
    spellings = (list, _unmarked, _without_equation, _loosely)
    best: list[int | None] = [None] * len(names)
    for spell in spellings:
        wanted = spell(names)
        for reading in readings if len(set(wanted)) == len(wanted) else ():
            places: dict[str, int | None] = {}
            for place, key in enumerate(spell(reading)):
                places[key] = None if key in places else place
            found = [places.get(name) if name else None for name in wanted]
            best = min(best, found, key=lambda positions: positions.count(None))
    return best
