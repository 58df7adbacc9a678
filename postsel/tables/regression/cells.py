"""The lines of a regression table's cells."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from postsel.effects.naming import as_list
from postsel.errors import Argument, Message, suggest
from postsel.inference.intervals import IntervalOptions
from postsel.inference.settings import Settings
from postsel.tables.content import Cell
from postsel.tables.entries import Effect, Name, Status
from postsel.tables.notes import words
from postsel.tables.numbers import Figure, Line, Scale, format_coverage, format_pvalue
from postsel.util.checks import check_choice, check_flag, check_rate

LINES = ("estimate", "se", "p", "corrected", "interval")
ALL_LINES = ("estimate", "se", "usual interval", "unadjusted p", "p", "corrected", "interval")
CORRECTED = ("corrected", "interval")
_CAPTIONED = ("usual interval", "unadjusted p", *CORRECTED)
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


def _has_pvalues(settings: Settings) -> bool:
    return settings.uses_level and not words.is_joint_test(settings)


@dataclass(frozen=True)
class CellStyle:
    """Which lines the cells have, and how each is printed.

    ``pvalues`` is what the adjusted ones are called.
    """

    lines: Sequence[str]
    stars: tuple[float, ...]
    stars_adjusted: bool
    pvalues: str
    shows_joint_test: bool
    one_line: bool
    intervals: IntervalOptions

    @classmethod
    def checked(
        cls,
        lines: Sequence[str],
        stars: object,
        stars_from: object,
        one_line: bool,
        effects: Iterable[Effect],
        intervals: IntervalOptions,
    ) -> "CellStyle":
        """Build from a user's arguments, without the lines that would say nothing."""
        tests = [effect.settings for effect in effects if effect.is_tested]
        names = {words.describe_pvalues(each) for each in tests if _has_pvalues(each)}
        is_default = lines is LINES
        if is_default and one_line:
            unwanted = ("se", "p") if names == {"p-value"} else ("se",)
            lines = [line for line in ALL_LINES if line not in unwanted]
        chosen = check_subset(lines, "lines", ALL_LINES)
        adjusted = check_choice(stars_from, "stars_from", ("adjusted", "unadjusted")) == "adjusted"
        if isinstance(stars, list | tuple):
            levels = tuple(sorted({check_rate(level, "stars") for level in stars}, reverse=True))
        else:
            levels = _STARS if check_flag(stars, "stars") or not adjusted else ()
        if levels and adjusted and not names:
            raise ValueError(
                Message(
                    Argument("stars"),
                    " need an adjusted p-value for each effect, and this test gives none. Leave "
                    "them out, or pass ",
                    Argument("stars_from", "unadjusted"),
                    ".",
                )
            )
        applies = {"p": bool(names), "corrected": intervals.given_event}
        kept = [line for line in chosen if applies.get(line, True)]
        if not {"estimate", "corrected"} & set(kept):
            needed = (
                " must include 'estimate' or, for conditional and hybrid intervals, 'corrected'."
            )
            raise ValueError(Message(Argument("lines"), needed))
        name = names.pop() if len(names) == 1 else "adjusted p-value"
        return cls(kept, levels, adjusted, name, is_default or "p" in chosen, one_line, intervals)

    @property
    def title(self) -> str:
        """The word for the corrected figures."""
        return "Corrected" if self.intervals.kind == "conditional" else self.intervals.title

    @property
    def is_corrected(self) -> bool:
        """Whether any corrected figures are shown."""
        return any(line in CORRECTED for line in self.lines)

    def splits(self, present: Collection[str], thin: bool) -> Iterator[list[list[str]]]:
        """The ways to share the lines among columns, best first. A ``thin`` table needs some."""
        lines = [line for line in self.lines if line in present] or list(self.lines)
        # The lines that start a new column.
        corrected = {next((line for line in lines if line in CORRECTED), "")}
        apart = {"unadjusted p", "p", *corrected}
        if self.one_line:
            choices = [apart]
        elif thin:
            choices = [set(ALL_LINES), apart]
        else:
            choices = [set(), apart] if "unadjusted p" in lines else [set(), apart, corrected]
        for starts in choices:
            cuts = [i for i, line in enumerate(lines) if not i or line in starts]
            yield [lines[a:b] for a, b in pairwise([*cuts, len(lines)])]

    def captions(self, lines: Sequence[str]) -> list[str]:
        """What names each line but the first. Once one is named, so are those below it."""
        first = next((i for i, line in enumerate(lines) if line in _CAPTIONED), len(lines))
        return [self.heading(line) if i >= first else "" for i, line in enumerate(lines)][1:]

    def heading(self, line: str, *below: str) -> str:
        """The name of a line, or of a column that has others below it."""
        interval = f"{format_coverage(self.intervals.alpha)} CI"
        if "se" in below and (self.one_line or "usual interval" in below):
            spread = f"(SE) ({interval})" if "usual interval" in below else "(SE)"
            return f"{self.heading(line)} {spread}"
        if "interval" in below or "usual interval" in below:
            return f"{self.title if line == 'corrected' else self.heading(line)} ({interval})"
        adjusted = words.capitalized(self.pvalues) if self.pvalues != "p-value" else self.pvalues
        if self.one_line and line in ("unadjusted p", "p"):
            return {"adjusted p-value": "Adj. p", "sharpened q-value": "q"}.get(
                self.pvalues if line == "p" else "", "p"
            )
        return {
            "estimate": "Estimate",
            "se": "Standard error",
            "usual interval": interval,
            "unadjusted p": "Unadjusted p-value",
            "p": adjusted,
            "corrected": f"{self.title} estimate",
            "interval": f"{self.title} {interval}",
        }[line]

    def fields(self, line: str) -> tuple[str, ...]:
        """The CSV columns of a line."""
        prefix = self.title.lower()
        return {
            "estimate": ("estimate",),
            "se": ("std err",),
            "usual interval": ("lower", "upper"),
            "unadjusted p": ("p",),
            "p": ("adjusted p",),
            "corrected": (f"{prefix} estimate",),
            "interval": (f"{prefix} lower", f"{prefix} upper"),
        }[line]

    def pvalue(self, effect: Effect) -> Figure:
        """An effect's adjusted p-value."""
        value, levels = effect.adjusted_pvalue, (effect.settings.level, *self.stars)
        return Figure(format_pvalue(value, 3, effect.settings.reps, levels), value)

    def printed(self, effect: Effect, scale: Scale, dagger: bool) -> dict[str, Line]:
        """The lines that an effect has. ``dagger`` marks it if it is a target."""
        is_adjusted = effect.is_tested and _has_pvalues(effect.settings)
        mark = ""
        if is_adjusted or not self.stars_adjusted:
            starred = effect.adjusted_pvalue if self.stars_adjusted else effect.pvalue
            mark = "*" * sum(starred <= level for level in self.stars)
        if dagger and effect.is_target:
            mark += "†"
        usual, pvalue = effect.unconditional, effect.pvalue
        found: dict[str, Line] = {
            "estimate": (scale.figure(usual.value).between("", mark),),
            "se": (scale.figure(effect.std_err).between("(", ")"),),
            "usual interval": scale.interval(usual.lower, usual.upper),
            "unadjusted p": (Figure(format_pvalue(pvalue, 3, levels=self.stars), pvalue),),
        }
        if is_adjusted:
            figure = self.pvalue(effect)
            found["p"] = (figure if self.one_line else figure.between("[", "]"),)
        if corrected := effect.corrected:
            value, found["interval"] = scale.corrected(*corrected)
            found["corrected"] = (value if "estimate" in self.lines else value.between("", mark),)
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
        shown = [printed.get(line, ()) for line in lines]
        if self.one_line:
            figures = shown[0] if words.NOT_REPORTED in shown[0] else sum(shown, ())
            return Cell((figures,), values)
        return Cell(tuple(shown), values)
