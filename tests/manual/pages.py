"""Run the examples of a page; ``python -m tests.manual.pages PAGE ...`` refreshes their output.

Blocks run in order, in one folder: ``python`` blocks, and the ``postsel`` commands of ``sh``
blocks. A ``text`` block straight after either holds what it prints, warnings first. A block that
starts with a comment such as ``# plan.toml`` is that file; ``# plan.toml, continued`` adds to it.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import postsel
from postsel.cli.main import main

EXAMPLE = re.compile(
    r"^```(python|sh|toml|text)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.S | re.M
)
FILE = re.compile(r"# (\w+\.(?:toml|csv))(, continued)?\n")


def commands(script):
    """The arguments of each call of postsel in a shell script or a do-file."""
    joined = re.sub(r"(\\|///)\n", " ", script)
    calls = re.findall(r"(?:^|^shell |/bin/)postsel (.*?)(?: 2>.*)?$", joined, re.M)
    return [shlex.split(call, comments=True) for call in calls]


def run_python(code, name, namespace):
    """Run the code, and return its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", postsel.PostSelectionWarning)
        cautions = {}
        warnings.showwarning = lambda text, kind, *_: cautions.setdefault((kind, str(text)))
        exec(compile(code, name, "exec"), namespace)
    return [f"{k.__name__}: {text}" for k, text in cautions if k is postsel.PostSelectionWarning]


def run_shell(script):
    """Run the commands, and return their notes and warnings."""
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        for arguments in commands(script):
            assert main(arguments) == 0, messages.getvalue()
    return messages.getvalue().splitlines()


def refreshed(page):
    """The page's text, with the output that its examples give today."""
    namespace = {"__name__": "__main__"}

    def run(example):
        language, code, shown = example.groups()
        messages = []
        with contextlib.redirect_stdout(io.StringIO()) as output:
            if file := FILE.match(code):
                with open(file[1], "a" if file[2] else "w", encoding="utf-8") as stream:
                    stream.write(code)
            elif language == "python":
                place = f"{page.name}, at character {example.start()}"
                messages = run_python(code, place, namespace)
            elif language == "sh" and commands(code):
                messages = run_shell(code)
            else:
                return example[0]
        if shown is None:
            return example[0]
        lines = [line for text in messages for line in textwrap.wrap(text, 100)]
        printed = "".join(f"{line.rstrip()}\n" for line in lines + output.getvalue().splitlines())
        return f"```{language}\n{code}```\n\n```text\n{printed}```\n"

    return EXAMPLE.sub(run, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            path.write_text(refreshed(path), encoding="utf-8")
