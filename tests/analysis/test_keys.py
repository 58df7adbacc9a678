"""The table of keys: every way to give one agrees, and messages advise only what is accepted."""

import ast
import shlex
import tomllib
from pathlib import Path

import pytest

import postsel
from postsel.analysis.keys import OPTIONS
from postsel.analysis.plan import read_plan
from postsel.cli.arguments import CommandLine, parse
from postsel.cli.messages import as_flag, as_key, reworded
from postsel.errors import Argument, Key, Message
from postsel.rules import find_procedure
from postsel.tables.regression import cells

TREES = {p: ast.parse(p.read_text("utf-8")) for p in Path(postsel.__file__).parent.rglob("*.py")}
NODES = [(path, node) for path, tree in TREES.items() for node in ast.walk(tree)]
# Functions whose argument at this position becomes an Argument, or a Key.
NAMING = {
    **dict.fromkeys(["check_choice", "check_rate", "check_error_rate"], (1, Argument)),
    **dict.fromkeys(["check_flag", "check_count"], (1, Argument)),
    **dict.fromkeys(["blame", "read_sums"], (0, Key)),
    "Argument": (0, Argument),
    "Key": (0, Key),
}


def literal(node, otherwise=None):
    try:
        return ast.literal_eval(node)
    except ValueError:
        return otherwise


def pieces():
    """Every argument that the source names, with its value where that is written out."""
    for path, node in NODES:
        if not isinstance(node, ast.Call):
            continue
        called = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
        in_plan = called == "error" and path.parent.name == "analysis"
        position, kind = (0, Key) if in_plan else NAMING.get(called, (99, None))
        if len(node.args) > position and isinstance(name := literal(node.args[position]), str):
            parts = {}
            if called in ("Argument", "Key"):
                parts = dict(zip(("value", "python"), node.args[1:], strict=False))
                parts |= {word.arg: word.value for word in node.keywords}
            value = literal(parts["value"], ...) if "value" in parts else None
            python = literal(parts["python"], "?") if "python" in parts else None
            yield f"{path.name}:{node.lineno}", kind(name, value, python)


def parameters():
    """Those of the public functions, and of the methods of the public classes and their bases."""
    public = set(postsel.__all__)
    for name in postsel.__all__:
        bases = getattr(getattr(postsel, name), "__mro__", ())
        public |= {base.__name__ for base in bases}
        public |= {member for base in bases for member in vars(base) if member[0] != "_"}
    named = [n for _, n in NODES if getattr(n, "name", None) in public]
    functions = [f for n in named for f in ast.walk(n) if isinstance(f, ast.FunctionDef)]
    return {
        a.arg
        for f in functions
        if f.name in public or f.name == "__init__"
        for a in f.args.args + f.args.kwonlyargs
    }


def test_every_argument_in_a_message_exists():
    found, real = list(pieces()), parameters()
    assert len(found) > 150
    wrong = [
        (where, piece)
        for where, piece in found
        if piece.key not in OPTIONS and (isinstance(piece, Key) or piece.python)
        if piece.name not in real or isinstance(piece, Key)
    ]
    wrong += [
        (w, p) for w, p in found if type(p) is Argument and not p.python and p.name not in real
    ]
    assert wrong == []


def test_every_advised_value_is_accepted_as_a_flag_and_as_a_key():
    advised = [(w, p) for w, p in pieces() if p.key in OPTIONS and p.value not in (None, ...)]
    assert len(advised) > 30
    for where, piece in advised:
        option = OPTIONS[piece.key]
        command = option.commands[0]
        words = shlex.split(as_flag(piece.key, piece.value))
        plan = parse([command, "file.csv", *words]).plan()
        if option.levels and piece.key != "data":
            written = read_plan(tomllib.loads(as_key(piece.key, piece.value)), {})
            assert getattr(written, piece.key) == getattr(plan, piece.key), where
        if piece.key == "method":
            find_procedure(plan.method)
        if piece.key == "lines":
            cells.check_subset(plan.lines, "lines", cells.LINES)


def test_no_message_spells_a_flag_by_hand():
    flags = {f"--{key.replace('_', '-')}" for key in OPTIONS}
    documentation = {id(node.value) for _, node in NODES if isinstance(node, ast.Expr)}
    spelt = [
        f"{path.name}:{node.lineno}"
        for path, node in NODES
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        if id(node) not in documentation and path.name not in ("arguments.py", "keys.py")
        if flags & {word.rstrip(".,;") for word in node.value.split()}
    ]
    assert spelt == []


def test_a_message_is_spelt_as_its_value_was_given():
    message = Message(
        Argument("rng", 2),
        ", ",
        Argument("small_sample", False),
        ", ",
        Key("missing", [-99, -88]),
        ", ",
        Argument("params", ...),
        ", ",
        Argument("use_t", True),
    )
    flags = "--seed 2, --no-small-sample, --missing -99 -88, --treatment, use_t=True"
    assert reworded(message, CommandLine("run", ["a.csv"], {})) == flags
    assert "--keep," in reworded(message, CommandLine("estimates", ["a.csv"], {}))
    assert reworded(message, CommandLine("run", ["a.toml"], {"seed": 1})) == flags
    assert reworded(message, CommandLine("run", ["a.toml"], {"level": 0.1})) == (
        "seed = 2, small_sample = false, missing = [-99, -88], treatment, use_t=True"
    )


@pytest.mark.parametrize("option", OPTIONS.values(), ids=OPTIONS)
def test_a_key_that_is_handed_on_is_a_parameter_there(option):
    if option.goes_to and option.name != "table":
        assert (option.argument or option.name) in PARAMETERS
    assert option.commands or option.levels


PARAMETERS = parameters()


def test_the_defaults_of_format_1_never_change():
    plan = read_plan({}, {})
    stated = {key: value for key in OPTIONS if (value := getattr(plan, key))}
    assert (
        stated.items()
        >= {
            "format": 1,
            "weighting": "equal",
            "missing_controls": "drop",
            "method": "romano-wolf",
            "level": 0.05,
            "gamma": 0.1,
            "order": "largest",
            "reps": "auto",
            "seed": 1,
        }.items()
    )
    assert (plan.alternative, plan.null) == (["two-sided"], [0.0])
