"""The keys of a plan, which are also the command's flags and the keywords of `postsel.run`.

A new key is one entry in `OPTIONS`. Plans are stored, so a key never changes its meaning or its
default within a format. Nothing numerical is imported, so that ``--help`` answers at once.
"""

import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

FORMAT = 1
TABLE_FORMATS = (".tex", ".docx", ".xlsx", ".html", ".md", ".csv", ".txt")
PLOT_FORMATS = (".pdf", ".png", ".svg", ".eps")

# Where in a plan a key may stand. A test belongs to a family in a specification.
TOP = ("top",)
TEST = (*TOP, "family", "specification")
ANYWHERE = (*TEST, "outcome")


class Kind(NamedTuple):
    """A type of value.

    Attributes
    ----------
    wanted : str
        What a message calls it.
    read : callable
        Gives the value in its usual form, or raises TypeError.
    words : str
        What follows the flag: ``one`` word, ``many``, ``any`` number, one ``each`` time that it is
        given, a ``list`` each time, or ``none``.
    parse : callable
        Turns such a word into what a plan would hold.
    """

    wanted: str
    read: Callable[[Any], Any]
    words: Literal["one", "many", "any", "each", "list", "none"] = "one"
    parse: Callable[[str], object] = str


def _typed(kind: Any, convert: Callable[[Any], Any] = lambda value: value) -> Callable[[Any], Any]:
    def read(value: object) -> Any:
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            raise TypeError
        return convert(value)

    return read


def _several(read: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    """One value stands for a list of one."""

    def read_all(value: Any) -> list[Any]:
        single = isinstance(value, str | Mapping | Set) or not isinstance(value, Iterable)
        return list(map(read, [value] if single else value))

    return read_all


def _either(first: Callable[[Any], Any], second: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def read(value: object) -> Any:
        try:
            return first(value)
        except TypeError:
            return second(value)

    return read


def _as_number(word: str) -> object:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    return word


def _auto(value: object) -> str:
    if _text(value).lower() != "auto":
        raise TypeError
    return "auto"


def _words(value: object) -> list[str]:
    """Empty text is the empty list, which switches an inherited key off."""
    return [] if isinstance(value, str) and not value else _several(_text)(value)


def _pairs(table: Mapping[Any, Any], prefix: str = "") -> list[tuple[str, str]]:
    """TOML reads the name in ``2.arm = "Cash"`` as a table in a table."""
    pairs: list[tuple[str, str]] = []
    for name, text in table.items():
        nested = isinstance(text, Mapping)
        pairs += _pairs(text, f"{prefix}{name}.") if nested else [(f"{prefix}{name}", _text(text))]
    return pairs


_text, _switch, _table = _typed(str), _typed(bool), _typed(Mapping)
_number, _count = _typed(numbers.Real, float), _typed(numbers.Integral, int)
_path = _typed(str | os.PathLike, Path)

TEXT = Kind("text in quotes", _text)
CONDITIONS = TEXT._replace(words="each")
NUMBER = Kind("a number", _number, parse=_as_number)
COUNT = Kind("a whole number", _count, parse=_as_number)
SWITCH = Kind("true or false", _switch, "none")
WORDS = Kind('text in quotes, or a list such as ["a", "b"]', _words, "many")
SUMS = WORDS._replace(words="each")
NUMBERS = Kind("a number, or a list of them", _several(_number), "many", _as_number)
FILES = Kind("the name of a file, or a list of them", _several(_path), "each")
DATA = Kind("the name of a file", _typed(str | os.PathLike, os.fspath))
OUTCOMES = Kind("a list of names or tables", _several(_either(_text, _table)), "many")
TABLES = Kind("a list of tables, each under [[specification]]", _several(_table))
FAMILIES = Kind(
    "a list of tables, each under [[family]]",
    _either(_several(_table), _several(_several(_text))),
    "list",
)
LABELS = Kind(
    'only text, as in y1 = "Test score" (other keys go above [labels])',
    _either(_typed(Mapping, _pairs), WORDS.read),
    "many",
)
REPS = Kind("auto or a number of draws", _either(_count, _auto), parse=_as_number)
UNIT = Kind("the name of a unit, or a number", _either(_number, _text), parse=_as_number)
STARS = Kind("true, false or a list of levels", _either(_switch, NUMBERS.read), "none")
REASSIGNED = Kind(
    "true, or a list of treatments",
    _either(_typed(bool, lambda value: [] if value else None), WORDS.read),
    "any",
)


@dataclass(frozen=True)
class Option:
    """A key.

    Attributes
    ----------
    default : object
        Its value where it is not given. None leaves the choice to the data or to the library.
    levels : tuple of str
        Where in a plan it may stand. With none it is only a flag.
    commands : tuple of str
        The commands that have it as a flag.
    goes_to : str
        ``fit`` or ``table``, if it is handed on as it is: as ``argument``, or under its own name.
    """

    name: str
    kind: Kind
    help: str = ""
    metavar: str | tuple[str, str] | None = None
    default: Any = None
    choices: tuple[str, ...] = ()
    levels: tuple[str, ...] = TOP
    commands: tuple[str, ...] = ()
    section: str = ""
    aliases: tuple[str, ...] = ()
    goes_to: str = ""
    argument: str = ""


def _section(title: str, commands: str, *options: Option, **shared: Any) -> list[Option]:
    """Options that ``--help`` lists together, with what they share unless they have their own."""
    shared |= {"section": title, "commands": tuple(commands.split())}
    return [
        replace(o, **{k: v for k, v in shared.items() if getattr(o, k) == getattr(Option, k)})
        for o in options
    ]


_OUTCOME = ("outcome",)
# fmt: off
_ALL = [
    Option("format", COUNT, "the version of the plan's format", default=FORMAT),
    Option("specification", TABLES, "each fits every outcome anew", default=[]),
    Option("title", TEXT, "its wording in tables", levels=("family", "specification", "outcome")),
    Option("panel", TEXT, "a heading within the family", default="", levels=("family", "outcome")),
    Option("name", WORDS, "its columns, or what an index or mean effect is called", default=[],
           levels=_OUTCOME),
    Option("index", WORDS, "its components; a minus reverses one", default=[], levels=_OUTCOME),
    Option("weighting", TEXT, "of an index's components", default="equal", levels=_OUTCOME,
           choices=("equal", "inverse-covariance")),
    Option("mean_effect", WORDS, "the outcomes whose standardised effects it averages",
           default=[], levels=_OUTCOME),
    *_section(
        "power", "power",
        Option("effects", WORDS, "true values from outside the sample, such as y1=0.2, "
               '"y*:2.arm=0.1" (the last that fits counts), and a plain number for the rest',
               "NAME=VALUE", []),
        Option("detectable", NUMBER, "give the smallest effects with this power, such as 0.8",
               "POWER"),
        Option("others", TEXT, "beside such an effect, the others are zero (default) or as many "
               "standard errors", choices=("zero", "equal")),
        Option("size_factor", NUMBERS, "the planned sample as a multiple of this one; or several",
               "TIMES", [1.0], aliases=("--size",)),
        Option("simulations", COUNT, "of the study (default: for an error under 0.005)", "N"),
        Option("assign", NUMBERS, "for data without the treatment: assign it at random, with "
               "these shares in the treated arms", "SHARE", []),
        Option("assign_by", TEXT, "the units that are assigned (default: clusters, or else rows); "
               "--strata gives their blocks", "NAME"),
        Option("estimates", WORDS, "in place of data, exported estimates "
               "and their covariance", "FILE", []),
        levels=(),
    ),
    *_section(
        "the data", "run power",
        Option("data", DATA, "in place of the plan's own", "FILE"),
        Option("missing", NUMBERS, "codes that mean missing, such as -99", "CODE", []),
    ),
    *_section(
        'regressions (names may be wildcards, "x*" in quotes, or ranges, x1-x5)', "run power",
        Option("outcomes", OUTCOMES, "one regression for each", "NAME", [],
               levels=(*TOP, "family"), aliases=("--outcome",)),
        Option("treatment", WORDS, "the tested regressors; i.arm makes dummies, ib2.arm chooses "
               "their base, and offered##girl adds an interaction", "NAME", [],
               aliases=("--treatments",)),
        Option("controls", WORDS, 'i.name makes dummies; "{outcome}_base" and "{stem}_0" differ '
               "by outcome", "NAME", []),
        Option("missing_controls", TEXT, "drop (default) a row that lacks a control, or set the "
               "control to zero and add a dummy", default="drop", choices=("drop", "dummy")),
        Option("absorb", WORDS, "fixed effects; a#b gives one for each pair of levels", "NAME", []),
        Option("cluster", WORDS, "one or two variables (default: robust errors)", "NAME", []),
        Option("weights", TEXT, "sampling or analytic weights", "NAME"),
        Option("instruments", WORDS, "for two-stage least squares on the treatments", "NAME", []),
        Option("if", CONDITIONS, 'the rows to use, such as "eligible == 1 & age < 65"',
               "CONDITION"),
        Option("by", WORDS, "fit each outcome in each subgroup of these variables", "NAME", []),
        Option("control", TEXT, 'the control group, such as "offered == 0"', "CONDITION"),
        Option("scale", UNIT, "divide effects by the outcome's control-sd, sd or control-mean, "
               "or by a number", "UNIT"),
        levels=ANYWHERE,
    ),
    *_section(
        "estimates", "estimates power",
        Option("keep", WORDS, 'those tested, such as "*:treat" (default: all but intercepts)',
               "NAME", []),
        Option("drop", WORDS, "those to leave out", "NAME", []),
        Option("df", NUMBER, "degrees of freedom, such as clusters less one (default: normal)"),
        Option("nobs", COUNT, "the number of observations, for the table", "N"),
        Option("cov_name", TEXT, 'for the notes, such as "clustered by village"', "TEXT"),
        Option("independent", SWITCH, "the file has only standard errors, of estimates from "
               "separate samples", default=False),
        levels=(),
    ),
    *_section(
        "the test", "run estimates power",
        Option("contrast", SUMS, 'also test "arm1 - arm2", or "gap = a - b"; may repeat', "SUM", [],
               levels=ANYWHERE),
        Option("target", SUMS, "report such a sum without testing it", "SUM", [], levels=ANYWHERE),
        Option("family", FAMILIES, "a family that is tested on its own; repeat for each",
               ("TITLE", "NAME"), []),
        Option("method", TEXT, "romano-wolf (default), westfall-young, holm, holm-sidak, "
               "bonferroni, sidak, hochberg, lehmann-romano, fdr_bh, fdr_by, sharpened, wald, "
               "none or untested", default="romano-wolf", levels=TEST, goes_to="fit"),
        Option("level", NUMBER, "the test's error rate (default: 0.05)", default=0.05, levels=TEST,
               goes_to="fit"),
        Option("alternative", WORDS, "two-sided (default), greater or less; or one for each effect",
               "SIDE", ["two-sided"], levels=ANYWHERE, goes_to="fit"),
        Option("null", NUMBERS, "the value tested against (default: 0), or one for each effect",
               "VALUE", [0.0], levels=ANYWHERE, goes_to="fit"),
        Option("gamma", NUMBER, "for lehmann-romano (default: 0.1)", default=0.1, goes_to="fit"),
        Option("condition", TEXT, "the event conditioned on (default: individual; equal where that "
               "cannot apply)", choices=("individual", "equal", "superset", "rank"), levels=TEST,
               goes_to="fit"),
        Option("top", COUNT, "report only what is among the first K estimates of its family", "K",
               levels=TEST, goes_to="fit"),
        Option("order", TEXT, "which estimates come first (default: largest)",
               default="largest", choices=("largest", "smallest", "absolute"), levels=TEST,
               goes_to="fit"),
        Option("small_sample", SWITCH, "allow for the noise in standard errors (default: on with "
               "clusters or degrees of freedom)", goes_to="fit"),
        Option("weak_iv", SWITCH, "Anderson-Rubin intervals, valid with one weak instrument",
               default=False, goes_to="fit"),
    ),
    *_section(
        "the draws", "run estimates power",
        Option("reps", REPS, "their number (default: auto, until precise)", default="auto",
               goes_to="fit"),
        Option("seed", COUNT, "default: 1", default=1, goes_to="fit", argument="rng"),
        Option("jobs", COUNT, "workers, or -1 for all; needs joblib", "N", goes_to="fit",
               argument="n_jobs"),
    ),
    *_section(
        "the draws", "run power",
        Option("bootstrap", TEXT, choices=("auto", "wild", "wild-null", "score", "gaussian"),
               goes_to="fit"),
        Option("bootstrap_weights", TEXT, choices=("rademacher", "webb", "mammen", "normal"),
               goes_to="fit", argument="weights"),
        Option("permute", REASSIGNED, "randomisation inference: reassign these treatments "
               "(default: all)", "NAME"),
        Option("strata", WORDS, "within these blocks", "NAME", []),
    ),
    *_section(
        "files to write", "run estimates table",
        Option("output", FILES, f"the table, as {', '.join(TABLE_FORMATS)}; may repeat", "FILE", [],
               aliases=("-o",)),
        Option("frame", FILES, "every figure unrounded as .csv, a row per effect", "FILE", []),
        Option("diagnostics", FILES, "what explains and limits each correction, as .csv", "FILE",
               []),
        Option("plot", FILES, f"as {', '.join(PLOT_FORMATS)}; needs matplotlib", "FILE", []),
        Option("save", FILES, "the result without its data, for postsel table", "FILE", [],
               commands=("run", "estimates")),
    ),
    *_section(
        "the table", "run estimates table",
        Option("table", TEXT, "a column per outcome (default), or a row per effect",
               choices=("regression", "summary")),
        Option("alpha", NUMBER, "0.05 (default) gives 95% intervals"),
        Option("joint", SWITCH, "intervals that cover all their effects at once"),
        Option("kind", TEXT, choices=("conditional", "hybrid", "simultaneous", "fcr")),
        Option("shape", TEXT, choices=("equal-tailed", "shortest")),
        Option("digits", COUNT, "decimals (default: to suit the standard errors)"),
        Option("stars", STARS, "for the adjusted p-values"),
        Option("stars_from", TEXT, "the p-values that get stars",
               choices=("adjusted", "unadjusted")),
        Option("transpose", SWITCH, "a row per outcome, or not"),
        Option("one_line", SWITCH, "one line per outcome, with each group's mean first"),
        Option("lines", WORDS, "what a cell shows, of estimate, se, usual-interval, unadjusted-p, "
               "p, corrected and interval", "LINE"),
        Option("footer", WORDS, "which to show of observations, clusters, control-mean, "
               "control-sd, treated-mean, treated-sd and first-stage-f", "ROW"),
        Option("significant_only", SWITCH, "leave out the other effects"),
        Option("sort", TEXT, "the order of the effects",
               choices=("none", "p", "estimate", "size", "name")),
        Option("caption", TEXT, metavar="TEXT"),
        Option("label", TEXT, "for LaTeX's \\ref; needs a caption", "KEY"),
        Option("notes", WORDS, "notes of your own", "TEXT"),
        goes_to="table",
    ),
    *_section(
        "the table", "run estimates table",
        Option("full_notes", SWITCH, "explain the method at length"),
        Option("labels", LABELS, "wording for outcomes and treatments", "NAME=TEXT", []),
    ),
    *_section(
        "LaTeX files", "run estimates table",
        Option("environment", TEXT, choices=("table", "tabular", "longtable", "sidewaystable")),
        Option("size", TEXT, choices=("normalsize", "small", "footnotesize", "scriptsize", "tiny")),
        Option("text_width", NUMBER, "of the page that the table must fit", "INCHES"),
        goes_to="table",
    ),
    *_section(
        "reading (default: found from the file)", "run estimates power",
        Option("sheet", TEXT, "the sheet of a workbook", "NAME"),
        Option("encoding", TEXT, "of text that is not Unicode, such as cp1251", "NAME"),
        Option("decimal", TEXT, "the decimal mark, . or ,", "MARK", choices=(".", ",")),
    ),
]
# What a table of power shares with one of results.
_FOR_POWER_TOO = ("output", "frame", "plot", "alpha", "kind", "digits", "caption", "label", "notes",
                  "labels", "environment", "text_width")
# fmt: on
OPTIONS = {
    o.name: replace(o, commands=(*o.commands, "power")) if o.name in _FOR_POWER_TOO else o
    for o in _ALL
}
