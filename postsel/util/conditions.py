"""Conditions on rows, written as after Stata's ``if``. They are parsed, never run as code.

A truth is 1, 0 or NaN, the last where it rests on a missing value. ``0 & NaN`` is 0 and
``1 | NaN`` is 1, since no value of the unknown part could change them.
"""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from postsel.errors import UsageError, plural, suggest, warn
from postsel.util.arrays import Floats

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(?![\w.])
    |(?P<text>"[^"]*"|'[^']*')|(?P<name>[^\W\d][\w.]*|`[^`]+`)
    |(?P<sign>[=!~<>]=|&&|\|\||[-+*/^<>&|!~(),=]|\.(?!\w))|(?P<other>\S+))""",
    re.VERBOSE,
)
_SYNONYMS = {"~": "!", "~=": "!=", "mi": "missing"}
_MEANT = {"=": "==", "&&": "&", "||": "|", "and": "&", "or": "|", "in": "inlist(x, 1, 2)"}
_COMPARISONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
# From the loosest to the tightest.
_LEVELS = (("|",), ("&",), tuple(_COMPARISONS), ("+", "-"), ("*", "/"))
# The fewest and the most arguments.
_FUNCTIONS = {
    "missing": (1, np.inf),
    "inlist": (2, np.inf),
    "inrange": (3, 3),
    "abs": (1, 1),
    "float": (1, 1),
}
_DEEPEST = 30


class ConditionError(UsageError):
    """A condition cannot be read, or does not suit its columns."""


class _Node(NamedTuple):
    """A leaf with its text, a function, or a ``chain`` of parts with ``signs`` between them."""

    kind: str
    text: str = ""
    parts: tuple["_Node", ...] = ()
    signs: tuple[str, ...] = ()


_DOT = _Node("dot")


def _refuse(text: str, problem: str) -> NoReturn:
    shown = text if len(text) <= 80 else f"{text[:77]}..."
    raise ConditionError(f"The condition {shown!r} {problem}")


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.depth = text, 0
        self.names: dict[str, None] = {}
        self.quoted: set[str] = set()
        found = [(str(m.lastgroup), m[0].strip()) for m in _TOKEN.finditer(text.rstrip())]
        self.tokens = [("end", ""), *reversed(found)]

    def take(self, *signs: str) -> str | None:
        kind, word = self.tokens[-1]
        if kind != "sign" or (word := _SYNONYMS.get(word, word)) not in signs:
            return None
        self.tokens.pop()
        return word

    def unexpected(self, wanted: str) -> NoReturn:
        kind, word = self.tokens[-1]
        if kind == "end":
            _refuse(self.text, f"ends where it needs {wanted}.")
        advice = f" Write {_MEANT[word]}." if word in _MEANT else ""
        if word[0] in "“”„‘’":
            advice = " Write straight quotes."
        if word.startswith(":"):
            advice = " A value label in quotes is enough: leave out the name of its set."
        _refuse(self.text, f"has {word[:20]} where it needs {wanted}.{advice}")

    def whole(self) -> _Node:
        tree = self.chain()
        if len(self.tokens) > 1:
            self.unexpected("an operator")
        return tree

    def chain(self, level: int = 0) -> _Node:
        if level == len(_LEVELS):
            return self.signed()
        parts, signs = [self.chain(level + 1)], []
        while sign := self.take(*_LEVELS[level]):
            signs.append(sign)
            parts.append(self.chain(level + 1))
        if not signs:
            return parts[0]
        # Stata reads these two in a way that few who write them intend.
        if signs[0] in _COMPARISONS:
            if len(signs) > 1:
                _refuse(self.text, "chains comparisons. Join them with &, or use inrange(x, 1, 9).")
            if parts[0].kind == "!":
                _refuse(self.text, "compares what follows a !. Add parentheses, as in !(x == 1).")
            self.note_quoted(parts)
        return _Node("chain", parts=tuple(parts), signs=tuple(signs))

    def note_quoted(self, parts: Sequence[_Node]) -> None:
        if any(part.kind == "text" for part in parts):
            self.quoted.update(part.text for part in parts if part.kind == "name")

    def signed(self, in_exponent: bool = False) -> _Node:
        self.depth += 1
        if self.depth > _DEEPEST:
            _refuse(self.text, f"is nested more than {_DEEPEST} deep. Make part of it a column.")
        if sign := self.take("!", "-", "+"):
            node = _Node(sign, parts=(self.signed(in_exponent),))
        else:
            node = self.atom()
            if not in_exponent and self.take("^"):
                node = _Node("chain", parts=(node, self.signed(in_exponent=True)), signs=("^",))
        if node.kind == "!" and node.parts[0].signs == ("^",):
            _refuse(self.text, "has a power after a !. Add parentheses.")
        self.depth -= 1
        return node

    def atom(self) -> _Node:
        if self.take("("):
            inner = self.chain()
            if not self.take(")"):
                self.unexpected("a closing parenthesis")
            return inner if inner.kind in ("name", "text", "dot") else _Node("+", parts=(inner,))
        if self.take("."):
            return _DOT
        if self.tokens[-1][0] not in ("number", "text", "name"):
            self.unexpected("a column, a number or quoted text")
        kind, word = self.tokens.pop()
        if kind == "number":
            if word.isdecimal() and float(word) >= 2**53:
                _refuse(self.text, f"has {word[:20]}, which is too long to be compared exactly.")
            return _Node(kind, word)
        if kind == "text":
            return _Node(kind, word[1:-1]) if word[1:-1] else _DOT
        if self.take("("):
            return self.call(_SYNONYMS.get(word, word))
        if word in ("_n", "_N"):
            _refuse(self.text, f"has Stata's {word}. Make it a column, or write `{word}` for one.")
        self.names[word.strip("`")] = None
        return _Node(kind, word.strip("`"))

    def call(self, name: str) -> _Node:
        if name not in _FUNCTIONS:
            _refuse(self.text, f"calls {name}(), which is not known. {suggest(name, _FUNCTIONS)}")
        parts = [self.chain()]
        while self.take(","):
            parts.append(self.chain())
        if not self.take(")"):
            self.unexpected("a comma or a closing parenthesis")
        fewest, most = _FUNCTIONS[name]
        if not fewest <= len(parts) <= most:
            wanted = fewest if fewest == most else f"at least {fewest}"
            _refuse(self.text, f"gives {name}() {len(parts)} of its arguments; it takes {wanted}.")
        self.note_quoted(parts)
        return _Node(name, parts=tuple(parts))


def _join(sign: str, one: Floats, other: Floats) -> Floats:
    """``&`` or ``|``, of numbers that are true unless zero."""
    if sign == "|":
        return 1 - _join("&", _negated(one), _negated(other))
    return np.where((one == 0) | (other == 0), 0.0, np.abs(np.sign(one) * np.sign(other)))


def _negated(values: Floats) -> Floats:
    return 1 - np.abs(np.sign(values))


@dataclass(frozen=True)
class _Evaluator:
    text: str
    columns: Mapping[str, pd.Series]
    labels: Callable[[str], Mapping[Hashable, str]]

    def kind(self, node: _Node) -> str:
        """Whether a part holds ``numbers``, ``dates`` or ``text``."""
        if node.kind != "name":
            return "text" if node.kind == "text" else "numbers"
        column = self.columns[node.text]
        held = column.cat.categories if column.dtype == "category" else column.dropna()
        inferred = pd.api.types.infer_dtype(held)
        if inferred in ("datetime64", "datetime", "date"):
            return "dates"
        numeric = ("integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty")
        return "numbers" if inferred in numeric else "text"

    def numbers(self, node: _Node) -> Floats:
        kind, parts = node.kind, node.parts
        if self.kind(node) != "numbers":
            _refuse(
                self.text,
                f"uses {node.text!r} as a number, but it is {self.kind(node)}. Compare a column "
                'with quoted text, as in region == "north" or day >= "2020-01-31".',
            )
        if kind == "name":
            column = self.columns[node.text]
            column = column.astype(object) if column.dtype == "category" else column
            return column.to_numpy(float, na_value=np.nan)
        if kind in ("number", "dot"):
            return np.array(float(node.text or "nan"))
        if kind == "missing":
            return np.asarray(sum(map(self.missing, parts)) > 0, float)
        if kind in ("inlist", "inrange"):
            return self.among(kind, parts[0], parts[1:])
        if kind == "chain":
            return self.chain(parts, node.signs)
        value = self.numbers(parts[0])
        if kind == "float":
            return value.astype(np.float32).astype(float)
        if kind == "!":
            return _negated(value)
        return {"-": np.negative, "+": np.positive, "abs": np.abs}[kind](value)

    def missing(self, node: _Node) -> Floats:
        if node.kind == "name":
            return self.columns[node.text].isna().to_numpy(float)
        return np.asarray(np.isnan(self.numbers(node)), float)

    def among(self, function: str, subject: _Node, others: Sequence[_Node]) -> Floats:
        if function == "inrange":
            bounds = zip((">=", "<="), others, strict=True)
            truth = np.where(self.missing(subject), np.nan, 1.0)
            for sign, bound in bounds:
                if bound != _DOT:  # as in Stata, a missing bound is none
                    truth = _join("&", truth, self.compare(sign, subject, bound))
            return truth
        truth = np.array(0.0)
        for other in others:
            truth = _join("|", truth, self.compare("==", subject, other))
        return truth

    def chain(self, parts: Sequence[_Node], signs: Sequence[str]) -> Floats:
        if signs[0] in _COMPARISONS:
            return self.compare(signs[0], *parts)
        value = self.numbers(parts[0])
        for sign, other in zip(signs, map(self.numbers, parts[1:]), strict=True):
            if sign in "&|":
                value = _join(sign, value, other)
            else:
                result = _ARITHMETIC[sign](value, other)
                value = np.where(np.isfinite(result) & ~np.isnan(value + other), result, np.nan)
        return value

    def compare(self, sign: str, left: _Node, right: _Node) -> Floats:
        if left.kind in ("text", "dot"):
            left, right, sign = right, left, sign.translate(str.maketrans("<>", "><"))
        if right == _DOT:
            if sign in (">", "<="):
                _refuse(self.text, f"has {sign} before a missing value. Use missing(x).")
            return self.missing(left) if sign in ("==", ">=") else 1 - self.missing(left)
        if left.kind != "name" or (right.kind != "text" and self.kind(left) == "numbers"):
            one, other = self.numbers(left), self.numbers(right)
            self.check_precision(_COMPARISONS[sign], one, other)
            return np.where(np.isnan(one) | np.isnan(other), np.nan, _COMPARISONS[sign](one, other))
        column, kind = self.columns[left.text], self.kind(left)
        if kind == "numbers":
            return self.compare_with_label(sign, left, right.text)
        if right.kind != "text" and self.kind(right) != kind:
            self.numbers(left)  # which refuses
        if kind == "text" and sign not in ("==", "!="):
            advice = "Use ==, != or inlist(); or, if it holds dates, save them as 2020-01-31."
            _refuse(self.text, f"orders the text of {left.text}. {advice}")
        known = column.notna().to_numpy()
        if right.kind == "name":
            known = known & self.columns[right.text].notna().to_numpy()
            against = self.columns[right.text].to_numpy(object)[known]
        else:
            against = self.literal(left.text, kind, right.text)
        values = column.to_numpy(object)[known]
        truth = np.full(len(known), np.nan)
        truth[known] = _COMPARISONS[sign](
            pd.DatetimeIndex(values).tz_localize(None) if kind == "dates" else values, against
        )
        return truth

    def check_precision(self, holds: np.ufunc, one: Floats, other: Floats) -> None:
        """Warn where it matters that a number such as 0.1 is not what single precision stores."""
        values, number = (other, one) if other.ndim else (one, other)
        if number.ndim or number % 1 == 0:
            return
        stored = float(np.float32(number))
        if rows := np.count_nonzero((values == stored) & (holds(one, other) != holds(0, 0))):
            warn(
                f"In the condition {self.text!r}, {number} is not equal to the {stored:.10g} that "
                f"single precision stores in {plural(int(rows), 'row')}. As in Stata, write "
                f"float({number})."
            )

    def literal(self, name: str, kind: str, text: str) -> object:
        if kind == "dates":
            try:
                return pd.to_datetime(text, format="ISO8601").tz_localize(None)
            except ValueError:
                _refuse(self.text, f"needs a date such as '2020-01-31' for {name}, not {text!r}.")
        column = self.columns[name]
        held = list(
            column.cat.categories if column.dtype == "category" else column.dropna().unique()
        )
        if text not in held:
            _refuse(self.text, f"has {text!r}, which {name} never is. {suggest(text, held)}")
        return text

    def compare_with_label(self, sign: str, column: _Node, label: str) -> Floats:
        labels = self.labels(column.text)
        codes = [_Node("number", str(code)) for code, own in labels.items() if own == label]
        if not codes:
            advice = suggest(label, labels.values()) if labels else "It holds unlabelled numbers."
            _refuse(self.text, f"has {label!r}, which is no value label of {column.text}. {advice}")
        if len(codes) == 1:
            return self.compare(sign, column, codes[0])
        if sign not in ("==", "!="):
            _refuse(self.text, f"orders by {label!r}, which labels several codes. Use a number.")
        found = self.among("inlist", column, codes)
        return found if sign == "==" else 1 - found


class RowCondition:
    """A condition such as ``eligible == 1 & inlist(region, "north", "east")``.

    It has comparisons, arithmetic, ``&``, ``|``, ``!``, parentheses, ``missing``, ``inlist``,
    ``inrange``, ``abs`` and ``float``. Quoted text stands for a text, a value label or a date.
    ``x == .`` and ``x < .`` ask whether ``x`` is missing, and any name may stand in backticks.

    Attributes
    ----------
    names : tuple of str
        The columns that it uses.
    quoted : frozenset of str
        Those that it compares with quoted text.
    """

    def __init__(self, text: str) -> None:
        parser = _Parser(text)
        self.text, self._tree = text, parser.whole()
        self.names, self.quoted = tuple(parser.names), frozenset(parser.quoted)
        if not self.names:
            _refuse(text, "names no column.")

    def evaluate(
        self,
        column: Callable[[str], pd.Series],
        labels: Callable[[str], Mapping] = lambda name: {},
    ) -> pd.Series:
        """Whether each row meets it: True, False, or NA where that rests on a missing value.

        ``column`` gives a column by name, all with the same rows, and ``labels`` the value label
        of each of its codes.
        """
        columns = {name: column(name) for name in self.names}
        with np.errstate(all="ignore"):
            truth = _Evaluator(self.text, columns, labels).numbers(self._tree)
        index = columns[self.names[0]].index
        return pd.Series(pd.arrays.BooleanArray(truth != 0, np.isnan(truth)), index)
