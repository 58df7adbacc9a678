"""From the lists of variables in a plan to the columns of its data."""

import importlib.util
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from postsel.errors import Message, UsageError, listing
from postsel.files.binary import FrameSource
from postsel.files.content import InputError, Reading, TextColumnError
from postsel.files.opening import open_table
from postsel.files.source import Source
from postsel.util.arrays import Mask
from postsel.util.conditions import RowCondition
from postsel.util.patterns import is_wildcard, matching

EXAMPLES = ("jobtraining", "wage_panel", "card", "fringe", "mroz", "meps", "fertility", "wage")
_MARKED = re.compile(r"(?:(?P<factor>i(?:b(?P<base>\d+|\(.+?\)))?)|c)\.(?P<name>.+)")
_COMPUTED = re.compile(r"([LFD]\d*|o|i?b[n\d]+|i?\d+)\.[^\W\d]\w*|\w+\(\w+\)|\w+\^\d+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d( [\d:.]+)?")
# With more, a name without i. in an interaction is more likely a number that lacks its c.
_MOST_UNMARKED_LEVELS = 12


@dataclass(frozen=True)
class Variable:
    """A column of numbers, or a factor: the groups that one or more columns form.

    ``base`` is as it is written after ``ib``: a code, or a label in parentheses.
    """

    columns: tuple[str, ...]
    is_factor: bool = False
    base: str | None = None

    @property
    def name(self) -> str:
        """The columns, as Stata joins them."""
        return "#".join(self.columns)


# A regressor as it is written: one variable, or the product of several.
Term = tuple[Variable, ...]


def open_data(name: str, words: Iterable[str], reading: Reading) -> Source:
    """A file whose header has some of the ``words``, or data that linearmodels ships."""
    if not name.startswith("example:"):
        parts = (part for word in words for part in (word, *re.split(r"[#, ]|\b[ic]\.", word)))
        return open_table(Path(name), list(filter(None, parts)), reading)
    example = name.removeprefix("example:")
    if example not in EXAMPLES:
        raise UsageError(f"There is no {name}. The examples are {', '.join(EXAMPLES)}.")
    return FrameSource(name, _example(example), reading)


def _example(name: str) -> pd.DataFrame:
    """Read from its file where that is found, since importing linearmodels takes seconds."""
    package = importlib.util.find_spec("linearmodels")
    if package and package.origin:
        path = Path(package.origin).parent / "datasets" / name / f"{name}.csv.bz2"
        if path.is_file():
            return pd.read_csv(path)
    return importlib.import_module(f"linearmodels.datasets.{name}").load()


class Columns:
    """Finds the variables that are named, then reads just those."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.value_labels = cache(source.value_labels)
        self.truth = cache(self._truth)
        self._conditions: dict[str, RowCondition] = {}
        self._spellings: dict[int, str] = {}
        self._wanted: dict[Variable, None] = {}
        self._unmarked: dict[str, str] = {}
        self._in_conditions: dict[str, bool] = {}

    def _spelling(self, name: str) -> str:
        """One name for each column: the first under which the user asked for it."""
        return self._spellings.setdefault(self.source.position(name), name)

    @property
    def used(self) -> list[str]:
        """The columns that were named."""
        return list(self._spellings.values())

    def has(self, name: str) -> bool:
        """Whether there is such a column."""
        return bool(self.source.candidates(name))

    def _names(self, word: str, taken: Collection[str]) -> list[str]:
        source = self.source
        first, _, last = word.partition("-")
        # x1-x3 is a range, even beside a column x1_x3.
        is_range = bool(last) and word.casefold() not in map(str.casefold, source.names)
        if is_range and self.has(first) and self.has(last):
            found = source.names[source.position(first) : source.position(last) + 1]
        elif self.has(word):
            return [self._spelling(word)]
        elif is_wildcard(word):
            found = matching(word, source.names)
        elif _COMPUTED.fullmatch(word):
            raise UsageError(
                f"{word} uses an operator or function that postsel lacks; it has i., ib2., c. and "
                "#. Make it a column of the data."
            )
        else:
            return [self._spelling(word)]
        if names := [name for name in map(self._spelling, found) if name not in taken]:
            return names
        other = "other " if found else ""
        raise InputError(f"{source.place} has no {other}column that fits {word}.")

    def _variables(self, word: str, taken: Collection[str], is_factor: bool) -> list[Variable]:
        """What one name stands for. ``is_factor`` holds unless it is marked with i. or c."""
        base = None
        if not self.has(word) and (marked := _MARKED.fullmatch(word)):
            word, is_factor, base = marked["name"], bool(marked["factor"]), marked["base"]
        return [Variable((name,), is_factor, base) for name in self._names(word, taken)]

    def _is_column(self, word: str) -> bool:
        marked = _MARKED.fullmatch(word)
        return self.has(word) or bool(marked and self.has(marked["name"]))

    def _words(self, words: Iterable[str]) -> Iterable[str]:
        """Several names in one pair of quotes are a list too."""
        for word in words:
            if not word.strip():
                raise UsageError("A name is empty. Leave it out.")
            parts = re.findall(r"(?:\([^()]*\)|[^\s,])+", word)
            first = re.split("#+", parts[0])[0] if len(parts) > 1 else ""
            yield from parts if self._is_column(first) and not self._is_column(word) else [word]

    def terms(self, word: str, taken: Collection[str] = ()) -> list[tuple[Term, bool]]:
        """The terms in a word, and whether each holds the first factor of its interaction.

        As in Stata, ``a#b`` is a product of factors and ``a##b`` adds its parts. Wildcards and
        ranges pass over the names that are ``taken``.
        """
        found: list[tuple[Term, bool]] = []
        for one in self._words([word]):
            if "#" not in one or self._is_column(one):
                found += [((v,), True) for v in self._variables(one, taken, False)]
                continue
            groups = [self._products(group, one, taken) for group in one.split("##")]
            for size in range(1, len(groups) + 1):
                for chosen in combinations(range(len(groups)), size):
                    for parts in product(*(groups[number] for number in chosen)):
                        found.append((sum(parts, ()), chosen[0] == 0))
        self._wanted.update(dict.fromkeys(v for term, _ in found for v in term))
        return found

    def _products(self, group: str, word: str, taken: Collection[str]) -> list[Term]:
        parts = []
        for part in group.split("#"):
            if word.count("#") > 8 or not part or re.match(r"([ic]\.)?\(", part):
                raise UsageError(
                    f"{word} is no interaction such as a#b or a##c.x. Give each a word of its own, "
                    "without parentheses."
                )
            parts.append(self._variables(part, taken, True))
            if self.has(part) or not _MARKED.fullmatch(part):
                self._unmarked |= {variable.name: word for variable in parts[-1]}
        # A factor times itself is that factor.
        return [
            tuple(v for i, v in enumerate(term) if not (v.is_factor and v in term[:i]))
            for term in product(*parts)
        ]

    def numeric(self, words: Iterable[str], taken: Collection[str] = ()) -> list[Variable]:
        """The columns of numbers in a list."""
        found = []
        for word in words:
            for (variable, *others), _ in self.terms(word, taken):
                if variable.is_factor or others:
                    raise UsageError(f"Each outcome and weight is a column of numbers, not {word}.")
                found.append(variable)
        return list(dict.fromkeys(found))

    def factors(self, words: Iterable[str]) -> tuple[Variable, ...]:
        """The groupings in a list, where ``a#b`` has a group for each pair of levels."""
        found = []
        for word in self._words(words):
            parts = [word] if self._is_column(word) else word.split("#")
            crossed = [self._variables(part, (), True) for part in parts if part]
            if "" in parts or not all(v.is_factor for own in crossed for v in own):
                raise UsageError(
                    f"{word} names no groups. Write a#b for a group for each pair of levels, and "
                    "put slopes such as a#c.x among the controls."
                )
            found += [Variable(tuple(v.name for v in own), True) for own in product(*crossed)]
        self._wanted.update(dict.fromkeys(found))
        return tuple(dict.fromkeys(found))

    def condition(self, text: str) -> RowCondition:
        """A condition on the rows."""
        condition = self._conditions.setdefault(text, RowCondition(text))
        for name in condition.names:
            quoted = name in condition.quoted or self._in_conditions.get(self._spelling(name))
            self._in_conditions[self._spelling(name)] = bool(quoted)
        return condition

    def read(self) -> None:
        """Load every variable that was found."""
        numbers, groups = (
            dict.fromkeys(c for v in self._wanted if v.is_factor == kind for c in v.columns)
            for kind in (False, True)
        )
        groups |= dict.fromkeys(name for name, quoted in self._in_conditions.items() if quoted)
        # A condition takes a column as it comes: as numbers, or failing that as text.
        either = [n for n, quoted in self._in_conditions.items() if not (quoted or n in numbers)]
        while True:
            try:
                self.numbers, text = self.source.read([*numbers, *either], list(groups))
                break
            except TextColumnError as error:
                if error.column not in either:
                    advice = f"If it names groups, write i.{error.column} for their dummies."
                    raise InputError(Message(error, " ", advice)) from error
                either.remove(error.column)
                groups[error.column] = None
        self.index = self.numbers.index
        self._groups = {name: self.source.categories(cells) for name, cells in text.items()}
        for name, word in self._unmarked.items():
            levels = self._groups[name].cat.categories
            numeric = not any(isinstance(level, str) for level in levels)
            if numeric and (len(levels) > _MOST_UNMARKED_LEVELS or any(x % 1 for x in levels)):
                raise UsageError(
                    f"In {word}, {name} would get a dummy for each of its {len(levels):,} values. "
                    f"Write c.{name} for a slope, or i.{name} if those dummies are meant."
                )

    def _truth(self, condition: RowCondition) -> pd.Series:
        """Whether each row meets a condition; NA where that rests on a missing value."""

        def column(given: str) -> pd.Series:
            name = self._spelling(given)
            if given not in condition.quoted and name in self.numbers:
                return self.numbers[name]
            groups = self._groups[name]
            levels = groups.cat.categories
            if len(levels) and all(
                isinstance(level, str) and _DATE.fullmatch(level) for level in levels
            ):
                return groups.cat.rename_categories(pd.to_datetime(levels, format="ISO8601"))
            return groups

        return condition.evaluate(column, self.value_labels)

    def title(self, name: str) -> str:
        """A column's variable label, or else its name."""
        found = self.source.candidates(name)
        return self.source.titles.get(self.source.names[found[0]], name) if found else name

    def groups(self, variable: Variable) -> pd.Series:
        """A factor as a categorical, missing where any of its columns is."""
        if variable.name not in self._groups:
            parts = [self._groups[name].cat for name in variable.columns]
            codes, sizes = [p.codes for p in parts], [len(p.categories) or 1 for p in parts]
            cells = pd.Series(np.ravel_multi_index(codes, sizes, "clip"), self.index, "Int64")
            self._groups[variable.name] = cells.where(np.min(codes, 0) >= 0).astype("category")
        return self._groups[variable.name]

    def values(self, variable: Variable) -> np.ndarray:
        """A column of numbers, or the number of each row's group with -1 for none."""
        if variable.is_factor:
            return self.groups(variable).cat.codes.to_numpy()
        return self.numbers[variable.name].to_numpy(float)

    def missing(self, variable: Variable) -> Mask:
        """The rows that lack a variable."""
        values = self.values(variable)
        return values < 0 if variable.is_factor else np.isnan(values)

    def levels(self, variable: Variable, rows: Mask) -> list[Any]:
        """The levels that a factor has in some rows, in order."""
        known = self.groups(variable).cat.categories
        counts = np.bincount(self.values(variable)[rows].astype(int) + 1, minlength=len(known) + 1)
        return list(known[counts[1:] > 0])

    def at(self, variable: Variable, level: Any) -> Mask:
        """The rows in which a factor has a level."""
        return self.values(variable) == self.groups(variable).cat.categories.get_loc(level)

    def parts(self, variable: Variable, level: Any) -> dict[str, Any]:
        """What each column of a factor holds at one of its levels."""
        if len(variable.columns) == 1:
            return {variable.name: level}
        levels = {name: self._groups[name].cat.categories for name in variable.columns}
        codes = np.unravel_index(level, [len(own) for own in levels.values()])
        return {name: levels[name][code] for name, code in zip(levels, codes, strict=True)}

    def label(self, name: str, level: Any) -> str | None:
        """A level's value label, unless another level in the data has it too."""
        labels = self.value_labels(name)
        alike = [k for k in labels if labels[k] == labels.get(level) and k != level]
        shared = any(code in self._groups[name].cat.categories for code in alike)
        return None if shared else labels.get(level)

    def base(self, variable: Variable, rows: Mask) -> Any:
        """The level of a factor that gets no dummy: the lowest, unless another is named."""
        levels, labels = self.levels(variable, rows), self.value_labels(variable.name)
        if variable.base is None:
            return next(iter(levels), None)
        base = variable.base if variable.base.isdecimal() else variable.base[1:-1]
        coded = [k for k in levels if str(k) == base]
        labelled = [k for k in levels if labels.get(k) == base]
        # After Stata's encode, the label 1 may well belong to the code 2.
        found = (coded or labelled) if variable.base.isdecimal() else (labelled or coded)
        if len(found) == 1:
            return found[0]
        if found:
            raise UsageError(
                f"{base!r} labels the levels {listing(found)} of {variable.name}. Choose "
                f"one by its code, as in ib{found[0]}.{variable.name}."
            )
        known = [*map(str, levels), *(labels[k] for k in levels if k in labels)]
        raise UsageError(f"{variable.name} has no level {base}: {listing(known, 12)}.")

    def codes(
        self, variables: Sequence[Variable], rows: Mask | slice = slice(None)
    ) -> pd.DataFrame:
        """The number of each row's group, for each factor."""
        return pd.DataFrame({v.name: self.values(v)[rows] for v in variables}, self.index[rows])
