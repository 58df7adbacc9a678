"""Run the command, and turn whatever goes wrong into a line and an exit status."""

import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from postsel.cli.arguments import parse
from postsel.cli.messages import in_flags, say
from postsel.cli.outputs import check_outputs
from postsel.errors import Note, PostSelectionWarning, UsageError
from postsel.files.content import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """The ``postsel`` command. It returns 0, or 2 after an error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console may lack a label's letters
    try:
        options = parse(arguments)
    except UsageError as error:
        say("error", error)
        return 2
    try:
        _run(options)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader has gone, as head does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if options.debug:
            raise
        say("error", _explain(error, options))
        return 2
    return 0


def _run(options: Namespace) -> None:
    check_outputs(options)
    from postsel.analysis import estimates, regressions
    from postsel.cli import report

    said: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            if category is Note:
                say("note", message)
            else:
                say("warning", in_flags(str(message), options))

    with warnings.catch_warnings():
        warnings.simplefilter("always", PostSelectionWarning)
        warnings.simplefilter("always", Note)
        warnings.showwarning = show
        prepare = regressions.prepare if options.command == "run" else estimates.prepare
        report.report(prepare(options), options)


def _explain(error: Exception, options: Namespace) -> str:
    if isinstance(error, UsageError | InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"Cannot use {error.filename2 or error.filename}: {error.strerror}."
    if isinstance(error, ValueError | TypeError | ImportError | MemoryError) and str(error):
        return in_flags(str(error), options)
    return f"postsel failed with {error!r}. Run it again with --debug, and report what it prints."
