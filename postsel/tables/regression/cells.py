"""The lines of a regression table's cells, and the statistics under them."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from postsel.effects.naming import as_list, as_mapping
from postsel.effects.origin import Origin
from postsel.errors import listing, suggest
from postsel.inference.settings import Settings
from postsel.tables.content import Cell
from postsel.tables.entries import Effect, Name, Status
from postsel.tables.markup import Text, to_text
from postsel.tables.notes import words
from postsel.tables.numbers import (
    Figure,
    Line,
    Scale,
    format_coverage,
    format_number,
    format_pvalue,
    suitable_digits,
)
from postsel.tables.options import IntervalOptions
from postsel.tables.placement import shared_scales
from postsel.util.checks import check_choice, check_count, check_flag, check_rate

LINES = ("estimate", "se", "p", "corrected", "interval")
FOOTER = ("observations", "clusters", "control mean")
_ALIASES = {"coef": "estimate", "b": "estimate", "std_err": "se", "ci": "interval", "q": "p"}
_ALIASES |= {"pvalue": "p", "n": "observations", "nobs": "observations", "mean": "control mean"}
_STARS = (0.1, 0.05, 0.01)


def check_subset(value: object, argument: str, options: Sequence[str]) -> list[str]:
    """Some of ``options``, in their standard order."""
    aliases = {alias: name for alias, name in _ALIASES.items() if name in options}
    given = [value] if isinstance(value, str) else as_list(value, argument)
    chosen = {check_choice(item, argument, options, aliases) for item in given}
    return [option for option in options if option in chosen]


def by_fit(given: Mapping[Any, Any], fits: Sequence[Name], argument: str) -> dict[Name, Any]:
    """Values keyed by a fit's label, or by one level of it, for the fits that have one."""
    known = dict.fromkeys([*(level for fit in fits for level in fit), *fits])
    for key in given:
        if key not in known:
            options = [name for name in known if not (isinstance(name, tuple) and len(name) == 1)]
            raise ValueError(
                f"{argument} names {key!r}, which labels no fit. {suggest(key, options)}"
            )
    keys = {fit: [key for key in (fit, *reversed(fit)) if key in given] for fit in fits}
    return {fit: given[found[0]] for fit, found in keys.items() if found}


def digits_by_fit(digits: object, std_errs: Mapping[Name, float]) -> dict[Name, int]:
    """The decimals of each fit: as given, or to suit its smallest standard error."""
    chosen = as_mapping(digits, "digits")
    if chosen is None and digits is not None:
        return dict.fromkeys(std_errs, check_count(digits, "digits", minimum=0))
    suited: dict[Name, int] = {}
    for group in shared_scales(std_errs).values():
        suited |= dict.fromkeys(group, suitable_digits(min(std_errs[fit] for fit in group)))
    given = by_fit(chosen or {}, list(std_errs), "digits")
    return suited | {fit: check_count(value, "digits", minimum=0) for fit, value in given.items()}


@dataclass(frozen=True)
class CellStyle:
    """Which lines the cells have, and how each is printed."""

    lines: Sequence[str]
    stars: tuple[float, ...]
    settings: Settings
    intervals: IntervalOptions

    @classmethod
    def checked(
        cls, lines: list[str], stars: object, settings: Settings, intervals: IntervalOptions
    ) -> "CellStyle":
        """Build from a user's arguments, without the lines that would say nothing."""
        if isinstance(stars, list | tuple):
            levels = tuple(sorted({check_rate(level, "stars") for level in stars}, reverse=True))
        else:
            levels = _STARS * check_flag(stars, "stars")
        has_pvalues = settings.uses_level and not words.is_joint_test(settings)
        if levels and not has_pvalues:
            raise ValueError(
                f"stars need an adjusted p-value for each effect, and the rule ({settings.rule}) "
                "gives none. Leave stars out."
            )
        applies = {"p": has_pvalues, "corrected": intervals.given_event}
        lines = [line for line in lines if applies.get(line, True)]
        if not {"estimate", "corrected"} & set(lines):
            raise ValueError(
                "lines must include 'estimate' or, for conditional and hybrid intervals, "
                "'corrected'."
            )
        return cls(lines, levels, settings, intervals)

    @property
    def title(self) -> str:
        """The word for the corrected figures."""
        return "Corrected" if self.intervals.kind == "conditional" else self.intervals.title

    def heading(self, line: str, *below: str) -> str:
        """The name of a line, or of a column that has others below it."""
        coverage = format_coverage(self.intervals.alpha)
        if "interval" in below:
            return f"{self.title if line == 'corrected' else self.heading(line)} ({coverage} CI)"
        return {
            "estimate": "Estimate",
            "se": "Standard error",
            "p": words.capitalized(words.describe_pvalues(self.settings)).replace("P-", "p-"),
            "corrected": f"{self.title} estimate",
            "interval": f"{self.title} {coverage} CI",
        }[line]

    def fields(self, line: str) -> tuple[str, ...]:
        """The CSV columns of a line."""
        prefix = self.title.lower()
        return {
            "estimate": ("estimate",),
            "se": ("std err",),
            "p": ("adjusted p",),
            "corrected": (f"{prefix} estimate",),
            "interval": (f"{prefix} lower", f"{prefix} upper"),
        }[line]

    def pvalue(self, effect: Effect) -> Figure:
        """An effect's adjusted p-value."""
        value, levels = effect.adjusted_pvalue, (self.settings.level, *self.stars)
        return Figure(format_pvalue(value, 3, self.settings.reps, levels), value)

    def printed(self, effect: Effect, scale: Scale, dagger: bool) -> dict[str, Line]:
        """The lines that an effect has. ``dagger`` marks it if it is a target."""
        tested = effect.status is not Status.UNTESTED
        stars = "*" * sum(effect.adjusted_pvalue <= level for level in self.stars)
        mark = stars if tested else "†" * dagger
        found: dict[str, Line] = {
            "estimate": (scale.figure(effect.unconditional.value).between("", mark),),
            "se": (scale.figure(effect.std_err).between("(", ")"),),
        }
        if tested:
            found["p"] = (self.pvalue(effect).between("[", "]"),)
        if corrected := effect.corrected:
            mark *= "estimate" not in self.lines
            found["corrected"] = (scale.figure(corrected.value).between("", mark),)
            found["interval"] = scale.interval(corrected.lower, corrected.upper)
        elif effect.status is Status.SIGNIFICANT:
            found["corrected"] = found["interval"] = (words.NOT_REPORTED,)
        return {line: found[line] for line in self.lines if line in found}

    def cell(self, printed: Mapping[str, Line], lines: Iterable[str]) -> Cell:
        """A cell with these lines, blank where the effect has none."""
        values = {
            field: item.value
            for line in lines
            for field, item in zip(self.fields(line), printed.get(line, ()), strict=False)
            if isinstance(item, Figure) and item.value is not None
        }
        return Cell(tuple(printed.get(line, ()) for line in lines), values)


def _only(values: Iterable[Any]) -> Any:
    """The value that all who know one agree on, or None."""
    distinct = set(values) - {None, ()}
    return distinct.pop() if len(distinct) == 1 else None


def fit_statistics(
    origins: Sequence[Origin], scale: Scale, chosen: Sequence[str]
) -> dict[str, Figure | Text]:
    """What is known of one fit, by the heading of its row."""
    found: dict[str, Figure | Text] = {}
    if sizes := sorted({origin.nobs for origin in origins if origin.nobs is not None}):
        varying = f"{sizes[0]:,} to {sizes[-1]:,}"
        found["observations"] = Figure.count(sizes[0]) if len(sizes) == 1 else varying
    if ways := _only(origin.clusters for origin in origins):
        several = " and ".join(f"{count:,}" for count in ways)
        found["clusters"] = Figure.count(ways[0]) if len(ways) == 1 else several
    if (mean := _only(origin.control_mean for origin in origins)) is not None:
        found["control mean"] = scale.figure(mean)
    return {name.capitalize(): found[name] for name in chosen if name in found}


def own_rows(
    extra_rows: object, fits: Sequence[Name], regressions: Sequence[Name]
) -> dict[Hashable, dict[Name, Figure | Text]]:
    """The user's rows. A single value is for the ``regressions``, not the gaps between them."""
    rows = {} if extra_rows is None else as_mapping(extra_rows, "extra_rows")
    if rows is None:
        raise TypeError(
            "extra_rows must be a dict from a heading to its values, such as {'Controls': 'Yes'}; "
            f"got {type(extra_rows).__name__}."
        )
    found = {}
    for heading, given in rows.items():
        argument = f"extra_rows[{heading!r}]"
        if (keyed := as_mapping(given, argument)) is not None:
            values = by_fit(keyed, fits, argument)
        elif isinstance(given, str) or not isinstance(given, Iterable):
            values = dict.fromkeys(regressions, given)
        elif len(listed := as_list(given, argument)) in (len(fits), len(regressions)):
            values = dict(
                zip(fits if len(listed) == len(fits) else regressions, listed, strict=True)
            )
        else:
            raise ValueError(
                f"{argument} has {len(listed)} values for the {len(regressions)} fits "
                f"{listing(f[0] if len(f) == 1 else f for f in regressions)}. Give one for each, "
                "one for all, or a dict from fit label."
            )
        found[heading] = {
            fit: _own_value(value)
            for fit, value in values.items()
            if value is not None and not (isinstance(value, float) and math.isnan(value))
        }
    return found


def _own_value(value: object) -> Figure | Text:
    if isinstance(value, bool | np.bool_):
        return "Yes" if value else "No"
    if isinstance(value, numbers.Integral):
        return Figure.count(int(value))
    if isinstance(value, numbers.Real):
        number = float(value)
        if 0.001 <= number < 1:  # it may be a p-value
            return Figure(format_pvalue(number, 3), number)
        size = abs(number) if 0 < abs(number) < math.inf else 1.0
        return Figure(format_number(number, 3 if size < 100 else 1, size), number)
    return to_text(value)
