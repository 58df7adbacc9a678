"""The flags of the command, made from the keys of a plan. Nothing numerical is imported."""

import argparse
import difflib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from postsel import __version__
from postsel.analysis.keys import OPTIONS, Option
from postsel.analysis.plan import Plan, read_plan
from postsel.errors import UsageError


class _Command(NamedTuple):
    """``inputs`` is argparse's count of its files, and ``about`` says what they are."""

    purpose: str
    usage: str
    examples: str
    inputs: str | int = 0
    about: str = ""


_COMMANDS = {
    "run": _Command(
        "Run a plan, or fit a regression for each outcome in a data file.",
        "PLAN.toml [options]\n"
        "       %(prog)s DATA --outcomes NAME ... --treatment NAME ... [options]",
        """postsel run plan.toml
  postsel run example:jobtraining --outcomes hrsemp lscrap lsales --treatment grant \\
      --absorb fcode year --cluster fcode
  postsel run trial.dta --outcomes y1 y2 y3 --treatment arm1 arm2 \\
      --controls age "{outcome}_base" i.region --absorb stratum --cluster village -o table.tex""",
        "?",
        "a plan, whose top-level keys the flags override; a data file such as .dta, .csv, .xlsx "
        "or .parquet; or example:jobtraining",
    ),
    "estimates": _Command(
        "Start from estimates made elsewhere.",
        "FILE [FILE] [options]",
        """postsel estimates effects.csv --keep "*:treat" --df 59 -o table.docx
  postsel estimates b.xlsx V.xlsx --keep "arm*" --method holm""",
        "+",
        "the coefficients and their covariance, in one file or two",
    ),
    "power": _Command(
        "Simulate a planned study's power, from baseline or pilot data.",
        "PLAN.toml --effects NAME=VALUE ... [options]\n       %(prog)s DATA ... --detectable 0.8",
        """postsel power plan.toml --effects bmi=-0.5 smokes=-0.03 0 --size 1 2 4 --plot power.png
  postsel power baseline.dta --outcomes y1 y2 y3 --treatment offered --assign 0.5 \\
      --cluster village --detectable 0.8 -o detectable.docx
  postsel power --estimates pilot.csv --keep "*:treat" --effects 0.2 --size 10""",
        "?",
        "a plan or a data file, as for run; the files that a plan names are not written",
    ),
    "table": _Command(
        "Make another table from a saved result, without the data or new draws.",
        "FILE [options]",
        "postsel table result.postsel --alpha 0.1 -o table.docx",
        1,
        "what --save wrote; the options of that run are the defaults",
    ),
    "example": _Command(
        "Print a plan on example data, to copy and edit.",
        "[-o FILE]",
        "postsel example -o plan.toml\n  postsel run plan.toml",
    ),
}
_ON_DATA = ("run", "power")
_WORDS: dict[str, dict[str, Any]] = {
    "one": {},
    "many": {"nargs": "+", "action": "extend"},
    "any": {"nargs": "*"},
    "each": {"action": "append"},
    "list": {"nargs": "+", "action": "append"},
}


class CommandLine(NamedTuple):
    """A command line: the command, the files that it names, and its flags by key."""

    command: str
    files: list[str]
    keys: dict[str, Any]
    debug: bool = False

    @property
    def has_plan(self) -> bool:
        """Whether the file to run is a plan, and not data."""
        return self.command in _ON_DATA and any(f.lower().endswith(".toml") for f in self.files)

    def plan(self) -> Plan:
        """What it asks for."""
        if self.has_plan:
            return read_plan(self.files[0], self.keys, self.command)
        if self.command not in _ON_DATA:
            plan = read_plan(None, self.keys, self.command)
            return replace(plan, files=list(map(Path, self.files)))
        if self.files and "data" in self.keys:
            raise UsageError(f"{self.files[0]} is no .toml plan, so the data are named twice.")
        return read_plan(None, {"data": next(iter(self.files), None)} | self.keys, self.command)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")


def flag(key: str) -> str:
    """The flag for a key."""
    return f"--{key.replace('_', '-')}"


def _add_flag(group: Any, option: Option) -> None:
    how: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
    if option.kind.words != "none":
        listed = "{" + ",".join(option.choices) + "}" if option.choices else None
        how = {"type": option.kind.parse, "metavar": option.metavar or listed}
        how |= _WORDS[option.kind.words]
    names = sorted([flag(option.name), *option.aliases], key=lambda name: name[1] == "-")
    group.add_argument(*names, dest=option.name, help=option.help.replace("%", "%%"), **how)


def parse(arguments: Sequence[str] | None) -> CommandLine:
    """Read the command line."""
    parser = _Parser(
        prog="postsel",
        description="Run a multiple test, and correct the significant effects for being selected.",
        epilog=f"examples:\n  postsel example -o plan.toml\n  {_COMMANDS['run'].examples}",
    )
    parser.add_argument("--version", action="version", version=f"postsel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, about in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=about.purpose,
            description=about.purpose,
            epilog=f"examples:\n  {about.examples}",
            prog=f"postsel {name}",
            usage=f"%(prog)s {about.usage}",
        )
        if about.inputs:
            command.add_argument("files", nargs=about.inputs, metavar="FILE", help=about.about)
        else:
            command.add_argument("-o", "--output", metavar="FILE", help="write it to a new file")
        options = [option for option in OPTIONS.values() if name in option.commands]
        for section in dict.fromkeys(option.section for option in options):
            group = command.add_argument_group(section)
            for option in options:
                if option.section == section:
                    _add_flag(group, option)
        command.add_argument("--debug", action="store_true", help="show the traceback of an error")
    found, unknown = parser.parse_known_args(arguments)
    keys = vars(found)
    name, files, debug = keys.pop("command"), keys.pop("files", None), keys.pop("debug")
    if unknown:
        near = difflib.get_close_matches(unknown[0], list(map(flag, keys)), n=1, cutoff=0.7)
        advice = f"Did you mean {near[0]}?" if near else f"See postsel {name} --help."
        raise UsageError(f"unrecognised argument {unknown[0]}. {advice}")
    given = {key: value for key, value in keys.items() if value is not None}
    if conditions := given.get("if"):
        given["if"] = " & ".join(f"({c})" if conditions[1:] else c for c in conditions)
    return CommandLine(name, [files] if isinstance(files, str) else files or [], given, debug)
