"""What the package offers: its public names with their arguments, and the command's flags."""

import contextlib
import inspect
import io
import re

import postsel
from postsel.cli.main import main


def arguments(function):
    """Those that may be passed by position, and the others, each with its default."""
    found = {"positional": [], "keyword": []}
    for p in inspect.signature(function).parameters.values():
        if p.name != "self" and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            text = p.name if p.default is p.empty else f"{p.name}={p.default!r}"
            found["keyword" if p.kind == p.KEYWORD_ONLY else "positional"].append(text)
    return found


def signatures():
    found = {}
    for name in postsel.__all__:
        value = getattr(postsel, name)
        # Users read results and tables, and do not build them.
        built = name not in ("PostSelectionResults", "StackedEffects", "Table", "Settings")
        found[name] = arguments(value) if built and name != "PostSelectionWarning" else {}
        for base in reversed(getattr(value, "__mro__", ())):
            if base.__module__.startswith("postsel"):
                for member in (member for member in vars(base) if not member.startswith("_")):
                    method = getattr(value, member)
                    found[f"{name}.{member}"] = arguments(method) if callable(method) else {}
    return found


def flags():
    """For each command, the flags that its help lists, and each flag with each of its choices."""
    found = {}
    for command in ("run", "estimates"):
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
            main([command, "--help"])
        text = re.sub(r"\x1b\[[\d;]*m", "", out.getvalue())
        entries = " ".join(re.findall(r"^  (-\S+(?: \S+)*)", text, re.M))
        names = re.findall(r"(?<!\S)--?[a-z][\w-]*", entries)
        choices = re.findall(r"(--[\w-]+) \{(.*?)\}", entries)
        found[command] = sorted({*names, *(f"{f} {c}" for f, cs in choices for c in cs.split(","))})
    return found
