"""Say things on standard error, with each argument spelt as a flag or as a plan's key."""

import json
import sys

from postsel.analysis.keys import OPTIONS
from postsel.analysis.plan import PlanError
from postsel.cli.arguments import CommandLine, flag
from postsel.errors import Argument, Message, worded


def _word(value: object) -> str:
    """Double quotes serve in the shells of Unix and of Windows alike."""
    text = str(value)
    return text if text and all(c.isalnum() or c in "_-.,/:=+" for c in text) else f'"{text}"'


def as_flag(key: str, value: object) -> str:
    """A key and its value, if it has one, as the command line has them."""
    if value is None or value is ... or value is True:
        return flag(key)
    if value is False:
        return flag(f"no_{key}")
    return " ".join([flag(key), *map(_word, value if isinstance(value, list | tuple) else [value])])


def as_key(key: str, value: object) -> str:
    """A key and its value, if it has one, as a plan has them."""
    if value is None or value is ...:
        return key
    return f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}"


def reworded(message: str | BaseException, request: CommandLine) -> str:
    """A message in the user's terms. An argument that is no key keeps Python's spelling."""
    # One message keeps to one spelling: a plan's, unless it names a flag that was given.
    named = {piece.key for piece in Message(message).pieces if isinstance(piece, Argument)}
    in_plan = request.has_plan and not named & request.keys.keys()
    in_plan = in_plan or (isinstance(message, PlanError) and bool(message.where))

    def spell(argument: Argument) -> str:
        key = argument.key
        if (request.command == "estimates" or "estimates" in request.keys) and key == "treatment":
            key = "keep"
        if key not in OPTIONS:
            return str(argument)
        is_key = OPTIONS[key].levels and (in_plan or not OPTIONS[key].commands)
        return (as_key if is_key else as_flag)(key, argument.value)

    return worded(message, spell)


def say(kind: str, message: object) -> None:
    """One line on standard error."""
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)
