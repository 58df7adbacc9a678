"""Numbers as ASCII strings, and their conversion to a format's own typography."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from postsel.tables.markup import Text

_HUGE = 1e6
_MOST_DECIMALS = 6
# In standard errors. It is twice what reps="auto" aims at, so that its own result passes.
_NOISE = 0.02
_USUAL_LEVELS = (0.01, 0.05, 0.1)
_POWER = re.compile(r"(?<=\d)e([+-]\d+)")
_STARS = re.compile(r"\*+")


class _Default(int):
    """A default that can be told from the same number, given."""


DIGITS = _Default(3)


@dataclass(frozen=True)
class Figure:
    """A printed number with its punctuation, and its unrounded value. A mark has no value."""

    text: str
    value: float | None = None

    @classmethod
    def count(cls, number: int) -> "Figure":
        """A whole number, with commas between its thousands."""
        return cls(f"{number:,}", number)

    def between(self, before: str, after: str) -> "Figure":
        """The same figure in brackets, or with a sign after it."""
        return replace(self, text=before + self.text + after)


# What a cell prints on one line, with spaces between.
Line = tuple[Figure | Text, ...]


def format_number(value: float, digits: int, std_err: float = 1.0) -> str:
    """Print ``value`` with ``digits`` decimals, unless that would hide it.

    An effect whose ``std_err`` would print as zero gets the decimals that show two digits of it.
    Very small effects and very large values get a power of ten.
    """
    if math.isnan(value):
        raise ValueError("A figure for the table is NaN. This is a bug in postsel: report it.")
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    decimals = digits if round(std_err, digits) else 1 - _exponent(std_err)
    tiny = decimals > max(digits, _MOST_DECIMALS)
    if abs(value) >= _HUGE or (tiny and 0 < abs(value) < 1e-3):
        # Keep an estimate apart from its bounds, except far out where no such digit matters.
        resolving = _exponent(value) - _exponent(std_err) + 1
        return f"{value:.{resolving if 2 <= resolving <= _MOST_DECIMALS else 2}e}"
    return f"{value:z.{max(digits, _MOST_DECIMALS) if tiny else decimals}f}"


def format_bound(value: float, digits: int, std_err: float, null: float = 0.0) -> str:
    """Print the end of an interval, with the digits that show on which side of ``null`` it is."""
    text = format_number(value, digits, std_err)
    if value == null or (float(text) - null) * math.copysign(1, value - null) > 0:
        return text
    decimals = -int(f"{value - null:.0e}".partition("e")[2])
    if not null and decimals > _MOST_DECIMALS:
        return f"{value:.0e}"
    decimals = max(decimals, digits)
    while (round(value, decimals) - null) * (value - null) <= 0:
        decimals += 1
    return f"{value:.{decimals}f}"


def format_pvalue(
    value: float, digits: int, reps: int | None = None, levels: Iterable[float] = ()
) -> str:
    """Print a p-value so that it is on its own side of ``levels`` and of the usual ones.

    It has at least three decimals. Zero prints as what ``reps`` draws resolve.
    """
    levels = (*_USUAL_LEVELS, *levels)
    digits = max(digits, 3, -_exponent(min(levels)))
    smallest = 10.0**-digits
    if reps and value == 0:
        smallest *= math.ceil(10**digits / (reps + 1))
    if value < smallest:
        return f"<{smallest:.{digits}f}"

    def sides(number: float) -> list[int]:
        return [int(number > level) - int(number < level) for level in levels]

    while sides(round(float(value), digits)) != sides(value):
        digits += 1
    return format_number(value, digits)


def format_percent(share: float) -> str:
    """Print a level as a percentage, without rounding it to another level."""
    return f"{100 * share:.14g}%"


def format_coverage(alpha: float) -> str:
    """Print ``1 - alpha`` as a percentage."""
    return format_percent(1 - alpha)


def suitable_digits(std_err: float) -> int:
    """The decimals that show three digits of a standard error, or two of a small one."""
    exponent = _exponent(std_err)
    return min(max(0, min(2 - exponent, 3), 1 - exponent), _MOST_DECIMALS)


@dataclass(frozen=True)
class Scale:
    """How the figures in the units of one effect are printed.

    A bound shows its side of ``null``. ``noise`` is the simulation error of the corrected
    estimate and of its bounds; the digits that it would change are left out. With ``signed_zero``
    a bound near zero keeps its decimals and shows only its sign, as in -0.00.
    """

    digits: int
    std_err: float
    null: float = 0.0
    noise: tuple[float, ...] = (0.0, 0.0, 0.0)
    signed_zero: bool = False

    def figure(self, value: float) -> Figure:
        """An estimate or a standard error."""
        return Figure(format_number(value, self.digits, self.std_err), value)

    def bound(self, value: float) -> Figure:
        """One end of an interval."""
        text = format_number(value, self.digits, self.std_err)
        if self.signed_zero and not self.null and not float(text):
            return Figure(f"-{text}" if value < 0 else text, value)
        return Figure(format_bound(value, self.digits, self.std_err, self.null), value)

    def interval(self, lower: float, upper: float) -> Line:
        """An interval in parentheses."""
        return self.bound(lower).between("(", ","), self.bound(upper).between("", ")")

    @property
    def steady(self) -> list["Scale"]:
        """The scales of a corrected estimate and its bounds, without decimals that are noise."""
        decimals = [
            max(-_exponent(min(error, 1.0)) - 1, 0)
            if self.is_noisy(error) and error >= 10.0**-_MOST_DECIMALS
            else None
            for error in self.noise
        ]
        if not (cut := [own for own in decimals if own is not None]):
            return [self] * len(decimals)
        # They are best alike, but a precise one keeps the first digit of the standard error.
        alike = max(min(cut), -_exponent(self.std_err))
        shown = -round(math.log10(self.unit))
        kept = (min(alike, shown if own is None else own) for own in decimals)
        return [Scale(own, 1.0, self.null) if own < shown else self for own in kept]

    def is_noisy(self, error: float) -> bool:
        """Whether a simulation error shows in the last digit, and is large enough to matter."""
        return error > max(self.unit, _NOISE * self.std_err)

    def corrected(self, value: float, lower: float, upper: float) -> tuple[Figure, Line]:
        """A corrected estimate and its interval."""
        first, second, third = self.steady
        interval = second.bound(lower).between("(", ","), third.bound(upper).between("", ")")
        return first.figure(value), interval

    def for_spread(self, sd: float) -> "Scale":
        """The scale of a mean and ``sd`` beside the effect, which need a decimal fewer."""
        return Scale(max(self.digits - 1, min(self.digits, 1 - _exponent(sd)), 0), sd)

    @property
    def unit(self) -> float:
        """The worth of the last digit."""
        shown = round(self.std_err, self.digits)
        return 10.0 ** (-self.digits if shown else _exponent(self.std_err) - 1)


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


@dataclass(frozen=True)
class Typography:
    """How a format writes a cell. ``power`` and ``stars`` have ``%s`` for what they raise."""

    minus: str
    dash: str
    infinity: str
    less: str
    dagger: str
    power: str
    stars: str = "%s"
    literal: Callable[[Text], str] = str

    def apply(self, text: str) -> str:
        """Typeset figures, which are never a user's text."""
        if text == "-":
            return self.dash
        text = text.replace("<", self.less).replace("inf", self.infinity).replace("†", self.dagger)
        text = _POWER.sub(lambda match: self.power % int(match[1]), text)
        return _STARS.sub(lambda match: self.stars % match[0], text.replace("-", self.minus))

    def line(self, line: Line) -> str:
        """Typeset one line of a cell."""
        return " ".join(
            self.apply(item.text) if isinstance(item, Figure) else self.literal(item)
            for item in line
        )


UNICODE = Typography(minus="−", dash="–", infinity="∞", less="<", dagger="†", power="e%s")


def plain(line: Line) -> str:
    """One line of a cell as it is, for a terminal."""
    return " ".join(item.text if isinstance(item, Figure) else str(item) for item in line)
