"""Find the numbers that stand for a missing answer, such as -99."""

import re
from collections.abc import Mapping

import numpy as np

from postsel.errors import Key, plural, warn

_RUNS = [int(digit * length) for digit in "6789" for length in range(2, 10)]
_RUNS += [10**length - less for length in range(2, 10) for less in (2, 3, 4)]
_CUSTOMARY = [-7, -8, -9, *(sign * n for n in (*_RUNS, 99.9, 99.99, 999.9) for sign in (1, -1))]
_NO_ANSWER = re.compile(
    r"\b(refus(ed|al|es?)|declined to|prefers? not to"
    r"|(do|does|did) ?n[o'’]?t (know|remember|answer)"
    r"|(can ?not|can['’]t) (say|remember|recall)|no (answer|response|data|information)"
    r"|non-?response|not (applicable|answered|asked|stated|reported|known|ascertained|in universe)"
    r"|inapplicable|no (sabe|responde|contesta|aplica)|ne sait pas|n[aã]o (sabe|respondeu)"
    r"|wei(ß|ss) nicht|keine angabe)\b"
    r"|^[\W\d]*(missing( data| values?)?|unknown|(valid |legitimate )?skip(ped)?"
    r"|dk|n/?a|niu|ns/n[rc]|dk/\w+)\W*$",
    re.I,
)


def non_answers(values: np.ndarray, labels: Mapping[float, str], groups: bool) -> list[float]:
    """The values beyond all real answers that their label, or their look, marks as codes.

    A customary code such as -99 or 999 must be the only kind of negative value, or lie far from
    the others. Among ``groups`` only negative ones count, since 999 may well be an identifier.
    """
    marked = [code for code, text in labels.items() if _NO_ANSWER.search(text)]
    labelled = _stored([code for code in marked if not isinstance(code, str)], values)
    customary = _stored([code for code in _CUSTOMARY if code < 0 or not groups], values)
    suspects = np.union1d(labelled, customary)
    ends = [end.reduce(values, initial=np.nan) for end in (np.fmin, np.fmax)]
    if not np.isin(ends, suspects).any():
        return []
    values = values[~np.isnan(values)]
    suspect = np.isin(values, suspects)
    if suspect.all():
        return np.intersect1d(labelled, values).tolist()
    low, high = float(values[~suspect].min()), float(values[~suspect].max())
    reach = 1.5 * (high - low) if high > low else np.inf

    def is_code(value: float) -> bool:
        if low < value < high:
            return False
        if value in labelled:  # but a dummy's 0 may mean that an offer was refused
            return not {value, low, high} <= {0, 1}
        if value < -10 or high > low:
            return value < 0 <= low or max(low - value, value - high) > reach
        return False

    return [float(str(value)) for value in np.unique(values[suspect]) if is_code(value)]


def warn_of_codes(
    place: str,
    suspects: Mapping[str, tuple[list[float], int, dict[float, str]]],
    declared: tuple[float, ...],
) -> None:
    """One warning for all columns, given each one's codes, their count and its value labels."""
    found, every = [], set(declared)
    for name, (codes, count, labels) in suspects.items():
        shown = (f"{c:.15g} ({labels[c]!r})" if c in labels else f"{c:.15g}" for c in codes)
        found.append(f"{name} is {' or '.join(shown)} in {plural(count, 'row')}")
        every.update(codes)
    warn(
        f"{place} seems to have codes for missing answers, which are used as real values: "
        f"{'; '.join(found)}. Recode them, or pass ",
        Key("missing", [int(code) if code % 1 == 0 else code for code in sorted(every)]),
        ", which applies to every variable.",
    )


def is_among(values: np.ndarray, codes: tuple[float, ...]) -> np.ndarray:
    """Which values are codes, at the precision in which they are stored."""
    return np.isin(values, _stored(list(codes), values))


def _stored(codes: list[float], values: np.ndarray) -> np.ndarray:
    return np.array(codes, np.float32 if values.dtype == np.float32 else float)
