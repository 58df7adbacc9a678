"""The command line of ``python -m replication``."""

import argparse
from collections.abc import Sequence
from pathlib import Path

_STUDY_OF = {
    "karlan-list": ("data", "download", "write_estimates"),
    "couttenier": ("cohorts",),
    "funds": ("returns", "factors"),
    "simulations": ("full",),
}
_NEED_RETURNS = ("returns_unit", "factors_unit", "excess_returns", "cov_type", "missing")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m replication",
        allow_abbrev=False,
        description="Recompute the tables of Dzemski, Okui and Wang and compare them with the "
        "printed ones. Exits with 1 if a cell that should match does not, and 2 on bad input.",
    )
    add = parser.add_argument
    add("studies", nargs="*", metavar="STUDY", help=f"{', '.join(_STUDY_OF)} (default: all)")
    add(
        "--output",
        type=Path,
        default=Path("replication-output"),
        metavar="FOLDER",
        help="where to write (default: %(default)s)",
    )
    add("--seed", type=int, default=0, help="for bootstraps and simulations (default: 0)")

    letters = parser.add_argument_group("karlan-list (default: from stored estimates)")
    add = letters.add_mutually_exclusive_group().add_argument
    add("--data", type=Path, metavar="PATH", help="the microdata, as CSV or .dta")
    add("--download", action="store_true", help="fetch the microdata, unless they are cached")
    letters.add_argument(
        "--write-estimates", action="store_true", help="regenerate replication/estimates/"
    )

    add = parser.add_argument_group("couttenier (default: from backed-out inputs)").add_argument
    add("--cohorts", type=Path, metavar="PATH", help="the cohort file, as CSV or .dta")

    add = parser.add_argument_group("funds (default: the built-in examples)").add_argument
    add("--returns", type=Path, metavar="PATH", help="monthly returns, a column per fund")
    add("--factors", type=Path, metavar="PATH", help="monthly factors, and the risk-free rate RF")
    for flag in ("--returns-unit", "--factors-unit"):
        add(flag, choices=("percent", "decimal"), default="percent", help="default: percent")
    add("--excess-returns", action="store_true", help="do not subtract RF from the returns")
    add(
        "--cov-type",
        choices=("sample", "poet", "poet-diagonal"),
        default="poet",
        help="default: poet",
    )
    add(
        "--missing",
        choices=("raise", "drop-funds", "drop-dates"),
        default="raise",
        help="default: raise",
    )

    simulations = parser.add_argument_group("simulations")
    add = simulations.add_mutually_exclusive_group().add_argument
    add("--quick", action="store_true", help="a fifth of the paper's replications (the default)")
    add("--full", action="store_true", help="the paper's replications")
    simulations.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="workers, or -1 for all (default: 1)"
    )
    return parser


def parse_options(arguments: Sequence[str] | None) -> argparse.Namespace:
    """Read the arguments, refusing any that would be ignored."""
    parser = _parser()
    options = parser.parse_intermixed_args(arguments)
    asked = [study.lower().replace("_", "-") for study in options.studies]
    for study in asked:
        if study not in _STUDY_OF:
            parser.error(f"unknown study {study!r}; choose from {', '.join(_STUDY_OF)}")
    options.studies = [study for study in _STUDY_OF if study in asked or not asked]

    def refuse_given(names: Sequence[str], reason: str) -> None:
        for name in names:
            if getattr(options, name) != parser.get_default(name):
                parser.error(f"--{name.replace('_', '-')} {reason}")

    for study, names in _STUDY_OF.items():
        if study not in options.studies:
            refuse_given(names, f"belongs to the study {study}, which is not being run")
    if (options.returns is None) != (options.factors is None):
        parser.error("--returns and --factors go together")
    if options.returns is None:
        refuse_given(_NEED_RETURNS, "needs --returns and --factors")
    if not (options.data or options.download):
        refuse_given(["write_estimates"], "needs the microdata: add --data or --download")
    if options.seed < 0:
        parser.error("--seed must not be negative")
    if options.jobs < 1 and options.jobs != -1:
        parser.error("--jobs must be a number of workers, or -1 for all")
    return options
