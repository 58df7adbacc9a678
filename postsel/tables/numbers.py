"""Numbers as ASCII strings, and their conversion to a format's own typography."""

import math
import re
from dataclasses import dataclass

_HUGE = 1e6
_MOST_DECIMALS = 6
_POWER = re.compile(r"(?<=\d)e([+-]\d+)")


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


def format_pvalue(value: float, digits: int, reps: int | None = None) -> str:
    """Print a p-value with at least three decimals, and zero as what ``reps`` draws resolve."""
    digits = max(digits, 3)
    smallest = 10.0**-digits
    if reps and value == 0:
        smallest *= math.ceil(10**digits / (reps + 1))
    return f"<{smallest:.{digits}f}" if value < smallest else format_number(value, digits)


def format_interval(lower: float, upper: float, digits: int, std_err: float) -> str:
    """Print an interval in parentheses."""
    return f"({format_number(lower, digits, std_err)}, {format_number(upper, digits, std_err)})"


def format_coverage(alpha: float) -> str:
    """Print ``1 - alpha`` as a percentage, without rounding it to another level."""
    return f"{100 * (1 - alpha):.14g}%"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


@dataclass(frozen=True)
class Typography:
    """How a format writes the signs in a cell. ``power`` has ``%s`` for the exponent."""

    minus: str
    dash: str
    infinity: str
    less: str
    dagger: str
    power: str

    def apply(self, line: str) -> str:
        """Typeset one line of a cell. Cells hold figures, never a user's text."""
        if line == "-":
            return self.dash
        line = line.replace("<", self.less).replace("inf", self.infinity).replace("†", self.dagger)
        line = _POWER.sub(lambda match: self.power % int(match[1]), line)
        return line.replace("-", self.minus)


UNICODE = Typography(minus="−", dash="–", infinity="∞", less="<", dagger="†", power="e%s")
