"""Run the command, and turn whatever goes wrong into a line and an exit status."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from postsel.cli.arguments import CommandLine, parse
from postsel.cli.messages import reworded, say
from postsel.errors import Note, PostSelectionWarning, UsageError

EXAMPLE = Path(__file__).with_name("example.toml")


def main(arguments: Sequence[str] | None = None) -> int:
    """The ``postsel`` command. It returns 0, or 2 after an error."""
    if arguments is None and sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        # An ASCII locale garbles arguments, paths and output.
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    # Arrow's own allocator reserves a gigabyte, which counts against a cluster's ulimit -v.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console may lack a label's letters
    try:
        request = parse(arguments)
    except UsageError as error:
        say("error", error)
        return 2
    try:
        _run(request)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader has gone, as head does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if request.debug:
            raise
        say("error", _explain(error, request))
        return 2
    return 0


def _run(request: CommandLine) -> None:
    if request.command == "example":
        return _example(request.keys.get("output"))
    said: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            say("note" if category is Note else "warning", reworded(message, request))

    with warnings.catch_warnings():
        warnings.simplefilter("always", PostSelectionWarning)
        warnings.simplefilter("always", Note)
        warnings.showwarning = show
        plan = request.plan()
        from postsel.tables.table import with_hints

        if request.command == "power":
            from postsel.analysis import power

            table = power.carry_out(plan)
        else:
            from postsel.analysis import running

            _, table = running.carry_out(plan, request.command)
        print(with_hints(table, partial(reworded, request=request)).as_text())


def _example(path: str | None) -> None:
    text = EXAMPLE.read_text(encoding="utf-8")
    if path is None:
        print(text, end="")
    else:
        with open(path, "x", encoding="utf-8") as file:
            file.write(text)


def _explain(error: Exception, request: CommandLine) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"Cannot use {error.filename2 or error.filename}: {error.strerror}."
    if isinstance(error, ValueError | TypeError | ImportError | MemoryError) and str(error):
        return reworded(error, request)
    return f"postsel failed with {error!r}. Run it again with --debug, and report what it prints."
