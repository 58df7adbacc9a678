"""Check the output files before any work is done."""

import importlib.util
import os
from argparse import Namespace
from pathlib import Path

from postsel.cli.arguments import PLOT_FORMATS, TABLE_FORMATS
from postsel.errors import UsageError


def _same(one: Path, other: Path) -> bool:
    both_exist = one.exists() and other.exists()
    return one.samefile(other) if both_exist else one.resolve() == other.resolve()


def check_outputs(options: Namespace) -> None:
    """Refuse, before any work is done, the files that could not be written."""
    given = [options.data] if options.command == "run" else options.files
    inputs = list(map(Path, given))
    outputs: list[Path] = []
    for flag, paths, formats in (
        ("-o", options.output, TABLE_FORMATS),
        ("--frame", options.frame, (".csv",)),
        ("--diagnostics", options.diagnostics, (".csv",)),
        ("--plot", options.plot, PLOT_FORMATS),
    ):
        for path in paths:
            if any(_same(path, other) for other in inputs):
                raise UsageError(f"{flag} {path} would overwrite the input. Choose another name.")
            if path.suffix.lower() not in formats:
                raise UsageError(f"{flag} {path} must end in {', '.join(formats)}.")
            if any(_same(path, other) for other in outputs):
                raise UsageError(f"{path} is named for two outputs. Give each a file of its own.")
            if not path.parent.is_dir():
                raise UsageError(f"{flag} {path}: there is no folder {path.parent}. Create it.")
            if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
                raise UsageError(f"{flag} {path} is a folder, or may not be written.")
            outputs.append(path)
    if options.plot and importlib.util.find_spec("matplotlib") is None:
        raise UsageError("--plot needs matplotlib, postsel's plot extra: pip install matplotlib.")
