"""What a caution provides: a way to find it, a warning, and a sentence for table notes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self, TypeVar

from postsel.errors import Message
from postsel.inference.selection import Selection
from postsel.util.arrays import Floats, Ints

Names = TypeVar("Names")


def span(values: Floats) -> str:
    """The least to the most, or one figure where they print alike."""
    return " to ".join(dict.fromkeys(f"{end:.2f}" for end in (values.min(), values.max())))


@dataclass(frozen=True, eq=False)
class Caution(ABC):
    """Something that changes how the figures of the ``effects`` at these positions are read."""

    effects: Ints

    @classmethod
    @abstractmethod
    def find(cls, selection: Selection) -> Self | None:
        """The caution, if it applies."""

    def warning(self, names: str) -> Message | None:
        """What is wrong with the effects of these names and what to do; None once that is done."""
        return None

    def note(self, names: Names) -> tuple[str | Names, ...]:
        """The pieces of a sentence for table notes, if one is needed."""
        return ()
