"""What a caution provides: a way to find it, a warning, and a sentence for table notes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self, TypeVar

from postsel.errors import Message
from postsel.inference.selection import Selection
from postsel.util.arrays import Ints

Names = TypeVar("Names")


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
