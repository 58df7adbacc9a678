"""What a data file or exported estimates hand on to the test and the table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from postsel.model import PostSelection


@dataclass(frozen=True)
class Job:
    """A family of effects, and what its source adds to the test and the table.

    ``headings`` name the parts of an effect's name, ``titles`` are the wording of names, and
    ``draws`` are arguments of ``fit``.
    """

    model: PostSelection
    headings: Sequence[str]
    titles: Mapping[Hashable, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    draws: Mapping[str, Any] = field(default_factory=dict)
    clustered: bool = False
