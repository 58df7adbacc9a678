"""The flags of the command. Nothing numerical is imported, so that ``--help`` answers at once."""

import argparse
import difflib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from postsel import __version__
from postsel.errors import UsageError

TABLE_FORMATS = (".tex", ".docx", ".xlsx", ".html", ".md", ".csv", ".txt")
PLOT_FORMATS = (".pdf", ".png", ".svg", ".eps")
SEED = 1
LATEX_OPTIONS = ("environment", "size", "text_width")
REGRESSION_OPTIONS = ("stars", "transpose", "lines")

_RUN_EXAMPLE = """examples:
  postsel run example:jobtraining --outcomes hrsemp lscrap lsales --treatment grant \\
      --absorb fcode year --cluster fcode
  postsel run trial.dta --outcomes y1 y2 y3 --treatment arm1 arm2 \\
      --controls age "{outcome}_base" i.region --absorb stratum --cluster village -o table.tex
"""
_ESTIMATES_EXAMPLE = """examples:
  postsel estimates effects.csv --keep "*:treat" --df 59 -o table.docx
  postsel estimates b.xlsx V.xlsx --keep "arm*" --method holm
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")


def _reps(text: str) -> int | str:
    if text.lower() != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither auto nor a number of draws")
    return int(text) if text.isdecimal() else "auto"


def _names(metavar: str = "NAME") -> dict[str, Any]:
    return {"nargs": "+", "action": "extend", "default": [], "metavar": metavar}


def _add_regressions(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        metavar="DATA",
        help="a .dta, .csv, .txt, .xlsx or .parquet file, or example:jobtraining",
    )
    add = parser.add_argument_group(
        "regressions", 'Names may be wildcards ("x*", in quotes) or ranges (x1-x5).'
    ).add_argument
    add("--outcomes", "--outcome", required=True, help="one regression for each", **_names())
    add(
        "--treatment",
        "--treatments",
        required=True,
        help="the tested regressors; i.arm makes dummies, and ib2.arm chooses their base",
        **_names(),
    )
    add("--controls", help='i.name makes dummies; "{outcome}_base" differs by outcome', **_names())
    add("--absorb", help="fixed effects; a#b gives one for each pair of levels", **_names())
    add("--cluster", help="one or two variables (default: robust standard errors)", **_names())
    add("--weights", metavar="NAME", help="sampling or analytic weights")
    add("--instruments", help="for two-stage least squares on the treatments", **_names())
    add("--by", help="fit each outcome in each subgroup of these variables", **_names())
    add(
        "--scale",
        metavar="UNIT",
        help="divide effects by the outcome's control-sd, sd or control-mean, or by a number",
    )


def _add_estimates(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="the coefficients and their covariance, in one file or two",
    )
    add = parser.add_argument_group("estimates").add_argument
    add("--keep", help='those tested, such as "*:treat" (default: all but intercepts)', **_names())
    add("--drop", help="those to leave out", **_names())
    add("--df", type=float, help="degrees of freedom, such as clusters less one (default: normal)")
    add("--nobs", type=int, metavar="N", help="the number of observations, for the table")
    add("--cov-name", metavar="TEXT", help='for the notes, such as "clustered by village"')
    add(
        "--independent",
        action="store_true",
        help="the file has only standard errors, of estimates from separate samples",
    )


def _add_test(parser: argparse.ArgumentParser, has_data: bool) -> None:
    add = parser.add_argument_group("the test").add_argument
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--contrast", metavar="SUM", help='also test "arm1 - arm2", or "gap = a - b"', **repeated)
    add("--target", metavar="SUM", help="report such a sum without testing it", **repeated)
    add(
        "--family",
        nargs="+",
        metavar=("TITLE", "NAME"),
        help="a family that is tested on its own; repeat for each",
        **repeated,
    )
    add(
        "--method",
        default="romano-wolf",
        help="romano-wolf (default), westfall-young, holm, holm-sidak, bonferroni, sidak, "
        "hochberg, lehmann-romano, fdr_bh, fdr_by, sharpened, wald or none",
    )
    add("--level", type=float, default=0.05, help="the test's error rate (default: 0.05)")
    add(
        "--alternative",
        nargs="+",
        default=["two-sided"],
        metavar="SIDE",
        help="two-sided (default), greater or less; or one for each effect",
    )
    add("--gamma", type=float, default=0.1, help="for lehmann-romano (default: 0.1)")
    add(
        "--condition",
        choices=("individual", "equal", "superset"),
        help="the event conditioned on (default: individual; equal where that cannot apply)",
    )
    add(
        "--small-sample",
        action=argparse.BooleanOptionalAction,
        help="allow for the noise in standard errors "
        f"(default: on with {'--cluster' if has_data else '--df'})",
    )

    add = parser.add_argument_group("the draws").add_argument
    add("--reps", type=_reps, default="auto", help="their number (default: auto, until precise)")
    add("--seed", type=int, default=SEED, help="default: %(default)s")
    add("--jobs", type=int, metavar="N", help="workers, or -1 for all; needs joblib")
    if has_data:
        add("--bootstrap", choices=("auto", "wild", "wild-null", "score", "gaussian"))
        add("--bootstrap-weights", choices=("rademacher", "webb", "mammen", "normal"))
        add(
            "--permute",
            nargs="*",
            metavar="NAME",
            help="randomisation inference: reassign these treatments (default: all)",
        )
        add("--strata", help="within these blocks", **_names())


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    files: dict[str, Any] = {"type": Path, "action": "append", "default": [], "metavar": "FILE"}
    add("-o", "--output", help=f"save the table as {', '.join(TABLE_FORMATS)}; may repeat", **files)
    add("--frame", help="save every figure unrounded as .csv, a row per effect", **files)
    add("--diagnostics", help="save as .csv what explains and limits each correction", **files)
    add("--plot", help=f"save a plot as {', '.join(PLOT_FORMATS)}; needs matplotlib", **files)
    add(
        "--table",
        choices=("regression", "summary"),
        default="regression",
        help="a column per outcome (default), or a row per effect",
    )
    add("--alpha", type=float, default=0.05, help="0.05 (default) gives 95%% intervals")
    add("--joint", action="store_true", help="intervals that cover all their effects at once")
    add("--kind", choices=("conditional", "hybrid", "simultaneous", "fcr"), default="conditional")
    add("--shape", choices=("equal-tailed", "shortest"), default="equal-tailed")
    add("--digits", type=int, help="decimals (default: to suit the standard errors)")
    add("--stars", action="store_true", default=None, help="for the adjusted p-values")
    add("--transpose", action=argparse.BooleanOptionalAction, help="a row per outcome, or not")
    add(
        "--lines",
        nargs="+",
        metavar="LINE",
        help="what a cell shows, of estimate, se, p, corrected and interval (default: all)",
    )
    add("--full-notes", action="store_true", help="explain the method at length")
    add("--labels", help="wording for outcomes and treatments", **_names("NAME=TEXT"))
    add("--caption", metavar="TEXT")
    add("--label", metavar="KEY", help="for LaTeX's \\ref; needs --caption")
    add("--notes", help="notes of your own", **_names("TEXT"))

    add = parser.add_argument_group("LaTeX files").add_argument
    add("--environment", choices=("table", "tabular", "longtable"))
    add("--size", choices=("normalsize", "small", "footnotesize", "scriptsize", "tiny"))
    add("--text-width", type=float, metavar="INCHES", help="of the page that the table must fit")

    add = parser.add_argument_group("reading (default: found from the file)").add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1251")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    parser.add_argument("--debug", action="store_true", help="show the traceback of an error")


def given(options: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Those of the options that the user set; the rest keep the library's defaults."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """Read the command line."""
    parser = _Parser(
        prog="postsel",
        description="Run a multiple test, and correct the significant effects for being selected.",
        epilog=_RUN_EXAMPLE,
    )
    parser.add_argument("--version", action="version", version=f"postsel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{run,estimates}")
    for name, purpose, example, add_inputs in (
        (
            "run",
            "Fit a regression for each outcome in a data file.",
            _RUN_EXAMPLE,
            _add_regressions,
        ),
        ("estimates", "Start from estimates made elsewhere.", _ESTIMATES_EXAMPLE, _add_estimates),
    ):
        usage = "DATA --outcomes NAME ... --treatment NAME ..." if name == "run" else "FILE [FILE]"
        command = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=example,
            prog=f"postsel {name}",
            usage=f"%(prog)s {usage} [options]",
        )
        add_inputs(command)
        _add_test(command, has_data=name == "run")
        _add_output(command)
    options, unknown = parser.parse_known_args(arguments)
    if unknown:
        flags = [f"--{name.replace('_', '-')}" for name in vars(options)]
        near = difflib.get_close_matches(unknown[0], flags, n=1, cutoff=0.7)
        advice = f"Did you mean {near[0]}?" if near else f"See postsel {options.command} --help."
        raise UsageError(f"unrecognised argument {unknown[0]}. {advice}")
    if given(options, LATEX_OPTIONS) and ".tex" not in [p.suffix.lower() for p in options.output]:
        raise UsageError("--environment, --size and --text-width are for LaTeX. Add -o table.tex.")
    if given(options, REGRESSION_OPTIONS) and options.table == "summary":
        raise UsageError("--stars, --transpose and --lines are not for --table summary.")
    return options
