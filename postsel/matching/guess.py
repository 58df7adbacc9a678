"""The record of a matching that was guessed."""

from dataclasses import dataclass
from typing import Literal

_WORDS = {
    "labels": "labels to rows",
    "rows": "rows across fits",
    "clusters": "clusters across fits",
}


@dataclass(frozen=True)
class Guess:
    """What was matched by a guess. As text, it is a sentence for table notes."""

    what: Literal["labels", "rows", "clusters"]

    def __str__(self) -> str:
        return f"The matching of {_WORDS[self.what]} is a guess."
