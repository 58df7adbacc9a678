"""From the variable lists of ``postsel run`` to columns of a file."""

import importlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from postsel.errors import UsageError, listing, warn
from postsel.files.binary import FrameSource
from postsel.files.content import InputError, Reading, TextColumnError
from postsel.files.opening import open_table
from postsel.files.source import Source, matching
from postsel.util.memory import require_memory

EXAMPLES = ("jobtraining", "wage_panel", "card", "fringe", "mroz", "meps", "fertility", "wage")
_FACTOR = re.compile(r"i(?:b(\d+)|b\((.+?)\))?\.(.+)")


@dataclass(frozen=True)
class Variable:
    """A column of numbers, or a factor: the groups that one or more columns form."""

    columns: tuple[str, ...]
    is_factor: bool = False
    base: str | None = None

    @property
    def name(self) -> str:
        """The columns, as Stata joins them."""
        return "#".join(self.columns)


def open_data(name: str, words: Iterable[str], reading: Reading) -> Source:
    """A file whose header has some of the ``words``, or data that linearmodels ships."""
    if not name.startswith("example:"):
        parts = (part for word in words for part in (word, *re.split(r"[#, ]|\bi\.", word)))
        return open_table(Path(name), list(filter(None, parts)), reading)
    example = name.removeprefix("example:")
    if example not in EXAMPLES:
        raise UsageError(f"There is no {name}. The examples are {', '.join(EXAMPLES)}.")
    return FrameSource(name, importlib.import_module(f"linearmodels.datasets.{example}").load())


class Columns:
    """Finds the variables that are named, then reads just those."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._spellings: dict[int, str] = {}
        self._wanted: dict[Variable, None] = {}
        self._value_labels = cache(source.value_labels)

    def _spelling(self, name: str) -> str:
        """One name for each column: the first under which the user asked for it."""
        return self._spellings.setdefault(self.source.position(name), name)

    def _names(self, word: str, taken: Sequence[str]) -> list[str]:
        source = self.source
        if source.candidates(word):
            return [self._spelling(word)]
        first, _, last = word.partition("-")
        if source.candidates(first) and source.candidates(last):
            found = source.names[source.position(first) : source.position(last) + 1]
        elif "*" in word or "?" in word:
            found = matching(word, source.names)
        elif re.match(r"[cLFD]\d*\.\w|.+#", word):
            raise UsageError(f"{word} uses an operator of Stata's. Make it a column of the data.")
        else:
            return [self._spelling(word)]
        if names := [name for name in map(self._spelling, found) if name not in taken]:
            return names
        raise InputError(f"{source.place} has no {'other ' * bool(found)}column that fits {word}.")

    def find(
        self, words: Iterable[str], *, factors: bool = False, besides: Iterable[Variable] = ()
    ) -> list[Variable]:
        """The variables in a list. Wildcards and ranges pass over those in ``besides``."""
        found, besides = [], list(besides)
        taken = [variable.name for variable in besides]
        for word in words:
            literal = bool(self.source.candidates(word))
            parts = word.replace(",", " ").split()
            marked = None if literal else _FACTOR.fullmatch(word)
            rest = marked[3] if marked else word
            literal = literal or bool(self.source.candidates(rest))
            if not literal and len(parts) > 1 and self.source.candidates(parts[0]):
                found += self.find(parts, factors=factors, besides=besides)
            elif not literal and "#" in rest and (factors or marked):
                if "#c." in rest or "##" in rest or (not factors and re.search(r"#(?!i\.)", rest)):
                    raise UsageError(
                        f"{word}: write i.a#i.b for a dummy per pair of levels, which takes in "
                        "the main effects. Make any other interaction a column of the data."
                    )
                crossed = (self._spelling(part.removeprefix("i.")) for part in rest.split("#"))
                found.append(Variable(tuple(crossed), True))
            else:
                base = (marked[1] or marked[2]) if marked else None
                names = self._names(rest, taken)
                found += [Variable((name,), factors or bool(marked), base) for name in names]
        self._wanted.update(dict.fromkeys(found))
        return list(dict.fromkeys(found))

    def read(self) -> None:
        """Load every variable that was found."""
        numbers, groups = (
            list(dict.fromkeys(c for v in self._wanted if v.is_factor == kind for c in v.columns))
            for kind in (False, True)
        )
        try:
            self.numbers, text = self.source.read(numbers, groups)
        except TextColumnError as error:
            advice = f"If it names groups, write i.{error.column} for their dummies."
            raise InputError(f"{error} {advice}") from error
        self._groups = {name: self.source.categories(cells) for name, cells in text.items()}
        shown = " ".join(map(str, (c for g in self._groups.values() for c in g.cat.categories)))
        if self.source.assumed_code_page and not shown.isascii():
            odd = [word for word in shown.split() if not word.isascii()]
            warn(
                f"{self.source.place} is not UTF-8, and is read as Windows-1252. If "
                f"{listing(odd[:1])} looks wrong, give --encoding; the figures do not depend on it."
            )

    def title(self, name: str) -> str:
        """A column's variable label, or else its name."""
        found = self.source.candidates(name)
        return self.source.titles.get(self.source.names[found[0]], name) if found else name

    def groups(self, variable: Variable) -> pd.Series:
        """A factor as a categorical, missing where any of its columns is."""
        if variable.name not in self._groups:
            parts = [self._groups[name].cat for name in variable.columns]
            codes, sizes = [p.codes for p in parts], [len(p.categories) or 1 for p in parts]
            cells = pd.Series(
                np.ravel_multi_index(codes, sizes, "clip"), self.numbers.index, "Int64"
            )
            self._groups[variable.name] = cells.where(np.min(codes, 0) >= 0).astype("category")
        return self._groups[variable.name]

    def missing(self, variable: Variable) -> pd.Series:
        """The rows that lack a variable."""
        return (self.groups(variable) if variable.is_factor else self.numbers[variable.name]).isna()

    def _values(self, variable: Variable, level: Any) -> dict[str, Any]:
        """What each column of a factor holds at one of its levels."""
        if len(variable.columns) == 1:
            return {variable.name: level}
        levels = {name: self._groups[name].cat.categories for name in variable.columns}
        codes = np.unravel_index(level, [len(own) for own in levels.values()])
        return {name: levels[name][code] for name, code in zip(levels, codes, strict=True)}

    def dummy(self, variable: Variable, level: Any) -> str:
        """A level's name as a regressor: ``2.arm``, or ``1.cash#0.books``."""
        return "#".join(f"{value}.{name}" for name, value in self._values(variable, level).items())

    def condition(self, variable: Variable, level: Any) -> str:
        """A level's name as a subgroup: ``female = 1``, or ``female = 1, urban = 0``."""
        values = self._values(variable, level)
        return ", ".join(f"{name} = {value}" for name, value in values.items())

    def wording(self, variable: Variable, level: Any, brief: bool = False) -> str:
        """A level in the file's labels. If ``brief``, a value label may stand alone."""
        phrases = []
        for name, value in self._values(variable, level).items():
            label = self._value_labels(name).get(value)
            alone = brief and label and label.lower() not in ("yes", "no")
            phrases.append(label if label and alone else f"{self.title(name)} = {label or value}")
        return ", ".join(phrases)

    def base(self, variable: Variable) -> Any:
        """The level of a factor that gets no dummy: the lowest, unless another is named."""
        levels = self.groups(variable).cat.categories
        if variable.base is None:
            return next(iter(levels), None)
        labels = self._value_labels(variable.name)
        known = {str(k): k for k in levels} | {labels[k]: k for k in levels if k in labels}
        if variable.base not in known:
            raise UsageError(f"{variable.name} has no level {variable.base}: {listing(known)}.")
        return known[variable.base]

    def dummies(self, variable: Variable) -> dict[str, Any]:
        """The levels of a factor but its base, by their names as regressors."""
        base, levels = self.base(variable), self.groups(variable).cat.categories
        return {self.dummy(variable, level): level for level in levels if level != base}

    def matrix(
        self, variables: Sequence[Variable], rows: pd.Series, own_levels: bool
    ) -> pd.DataFrame:
        """Regressors on some rows. Dummies are for all levels, or only those these rows have."""
        columns = {}
        for variable in variables:
            if not variable.is_factor:
                columns[variable.name] = self.numbers[variable.name][rows].astype(float)
                continue
            groups = self.groups(variable)[rows]
            if own_levels:
                used = groups.cat.remove_unused_categories().cat.categories
                levels = {self.dummy(variable, level): level for level in used[1:]}
            else:
                levels = self.dummies(variable)
            size = f"Making {len(levels):,} dummies of {variable.name}"
            require_memory(64.0 * len(groups) * len(levels), size, "Use --absorb for it.")
            columns |= {name: (groups == level) * 1.0 for name, level in levels.items()}
        return pd.DataFrame(columns, rows.index[rows])

    def codes(self, variables: Sequence[Variable]) -> pd.DataFrame:
        """The number of each row's group, for each factor."""
        codes = {
            variable.name: self.groups(variable).cat.codes.astype(int) for variable in variables
        }
        return pd.DataFrame(codes, self.numbers.index)
