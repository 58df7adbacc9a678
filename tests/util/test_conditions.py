"""Conditions agree with a plain evaluator that takes one row at a time, with None for missing."""

import operator
import random

import numpy as np
import pandas as pd
import pytest

from postsel.util.conditions import ConditionError, RowCondition

BINARY = {
    "|": (1, None),
    "&": (2, None),
    **{s: (3, getattr(operator, f)) for s, f in [("==", "eq"), ("!=", "ne"), ("<", "lt")]},
    **{s: (3, getattr(operator, f)) for s, f in [("<=", "le"), (">", "gt"), (">=", "ge")]},
    "+": (4, operator.add),
    "-": (4, operator.sub),
    "*": (5, operator.mul),
    "/": (5, lambda a, b: a / b if b else None),
}


def either(values):
    return 1 if any(values) else None if None in values else 0


def negation(value):
    return None if value is None else int(not value)


def apply(sign, a, b):
    if sign == "|":
        return either([a, b])
    if sign == "&":
        return negation(either([negation(a), negation(b)]))
    return None if a is None or b is None else BINARY[sign][1](a, b)


def expression(rng, depth):
    """Random text with the fewest parentheses, how tightly it binds, and its function of a row."""
    kind = rng.choice(["name", "number"] if depth == 0 else [*BINARY, *"!~mlr", "name"])
    if kind == "name":
        name = rng.choice("abc")
        return name, 9, lambda row: row[name]
    if kind == "number":
        number = rng.choice([0, 1, 2, 0.5])
        return str(number), 9, lambda row: number
    (s, p, f), (t, q, g), (u, _, h) = (expression(rng, rng.randrange(depth)) for _ in range(3))
    if kind in BINARY:
        level = BINARY[kind][0]
        s = f"({s})" if p < level or (level == 3 and (p == 3 or s[0] == "!")) else s
        t = f"({t})" if q <= level else t
        return f"{s}{rng.choice(['', ' '])}{kind} {t}", level, lambda r: apply(kind, f(r), g(r))
    operand = s if p > 5 else f"({s})"
    return {
        "!": (f"!{operand}", 6, lambda r: negation(f(r))),
        "~": (f"-{operand}", 6, lambda r: apply("-", 0, f(r))),
        "m": (f"missing({s}, {t})", 9, lambda r: int(None in (f(r), g(r)))),
        "l": (
            f"inlist({s}, {t}, {u})",
            9,
            lambda r: either([apply("==", f(r), g(r)), apply("==", f(r), h(r))]),
        ),
        "r": (
            f"inrange({s}, {t}, {u})",
            9,
            lambda r: apply("&", apply(">=", f(r), g(r)), apply("<=", f(r), h(r))),
        ),
    }[kind]


def test_random_conditions_on_every_combination_of_values():
    values = [None, -1, 0, 1, 2]
    rows = [{"a": a, "b": b, "c": c} for a in values for b in values for c in values]
    data, rng, seen = pd.DataFrame(rows, dtype=float), random.Random(1), set()
    for _ in range(500):
        text, _, function = expression(rng, 5)
        if not set("abc") & set(text.replace("inrange", "")):
            continue
        expected = [None if (value := function(row)) is None else bool(value) for row in rows]
        found = RowCondition(text).evaluate(data.__getitem__)
        assert list(found.to_numpy(object, na_value=None)) == expected, text
        seen.add(tuple(expected))
    assert len(seen) > 150


DATA = pd.DataFrame(
    {
        "arm": [0, 1, 8, 9, np.nan],
        "region": ["north", "east", None, "north", "a & b"],
        "born": pd.Categorical(["north", "north", "east", None, "east"]),
        "day": pd.to_datetime(["2020-01-01", "2020-06-01", None, "2021-01-01", "2019-01-01"]),
        "log income": np.float32([0.1, 0.2, 0.1, 3, 4]),
        "flag": pd.array([True, False, None, True, False], "boolean"),
    },
    index=list("vwxyz"),
)
LABELS = {"arm": {0: "Control", 1: "Cash", 8: "Lost", 9: "Lost"}}


def truths(text):
    found = RowCondition(text).evaluate(DATA.__getitem__, lambda name: LABELS.get(name, {}))
    assert found.index.equals(DATA.index)
    return "".join("?" if value is pd.NA else str(int(value)) for value in found)


@pytest.mark.parametrize(
    ("text", "expected"),
    {
        "arm == 'Control'": "1000?",
        '"Cash" < arm': "0011?",
        "arm ~= 'Lost'": "1100?",
        "arm > 0": "0111?",
        "arm > 0 & arm < .": "01110",
        "arm == . | arm == 0": "10001",
        "inlist(arm, 1, .)": "01001",
        "inrange(arm, 1, .)": "0111?",
        "inlist(region, 'east', 'a & b')": "01?01",
        'region != ""': "11011",
        "mi(region, born)": "00110",
        "region == born": "10??0",
        "born != 'east'": "110?0",
        "inrange(day, '2020-01-01', '2020-12-31')": "11?00",
        "`log income` == float(0.1)": "10100",
        "~flag": "01?01",
        "-arm^2 == -64 | arm^-1 == 1": "?110?",
        "arm^0 == 1": "1111?",
        "abs(arm - 9) <= 1": "0011?",
    }.items(),
)
def test_text_labels_dates_and_missing_values(text, expected):
    assert truths(text) == expected


@pytest.mark.parametrize(
    ("text", "advice"),
    {
        "": "ends where",
        "arm = 1": "Write ==",
        "arm == 1 and flag": "Write &",
        "0 < arm < 9": "inrange",
        "!arm == 1": "parentheses",
        "(arm == 1": "closing parenthesis",
        "arm == 'Contrl'": "Did you mean 'Control'",
        "arm == 'Cash':arms": "name of its set",
        "arm < 'Lost'": "several codes",
        "arm == .a": "has .a where",
        "arm^2^3": "has \\^ where",
        "region != 'nort'": "Did you mean 'north'",
        "region == 1": "as a number",
        "arm == region": "as a number",
        "region < 'north'": "orders the text",
        "day > '1/2/2020'": "needs a date",
        "inlst(arm, 1)": "Did you mean 'inlist'",
        "inrange(arm, 1)": "it takes 3",
        "arm == 12345678901234567890": "too long",
        "1 == 1": "names no column",
        "print('x')": "not known",
    }.items(),
)
def test_mistakes(text, advice):
    with pytest.raises(ConditionError, match=advice):
        truths(text)


@pytest.mark.parametrize("opening", ["(", "!", "-", "abs("])
def test_absurd_nesting_is_refused(opening):
    with pytest.raises(ConditionError, match="nested"):
        RowCondition(opening * 5000 + "arm")


def test_a_long_flat_condition_is_no_nesting():
    assert truths(" | ".join(f"arm == {k}" for k in range(1, 2000))) == "0111?"


@pytest.mark.parametrize(
    ("text", "matters"),
    [
        ("x == 0.1 | x > 2", True),
        ("0.1 >= x", True),
        ("inlist(-x, -0.1, 3)", True),
        ("x >= 0.1", False),
        ("x == float(0.1)", False),
        ("x == 0.5", False),
    ],
)
def test_single_precision_is_pointed_out_where_it_changes_the_rows(text, matters, recwarn):
    RowCondition(text).evaluate(lambda name: pd.Series(np.float32([0.1, 0.5, 3])))
    assert any("write float(" in str(one.message) for one in recwarn) == matters
