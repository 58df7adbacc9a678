"""What a plan says of how its result is shown. It travels with the result, and is saved."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Place(NamedTuple):
    """Where an effect stands in a plan. A part that does not apply is empty."""

    family: str = ""
    outcome: str = ""
    specification: str = ""
    subgroup: str = ""
    treatment: str = ""


@dataclass(frozen=True)
class Presentation:
    """The wording and layout that tables and plots use unless they are given others.

    Attributes
    ----------
    places : tuple of Place
        One for each effect and target; empty for a result that comes from no plan.
    columns : mapping
        The leading columns of the exported frame: from each heading to a field of `Place`.
    labels : mapping
        Wording for the parts of names. An entry that a table does not need is no mistake.
    notes : tuple of str
        Sentences on the specification, which follow the user's own notes.
    options : mapping
        Output keys of the plan, such as ``caption`` or ``stars``, as JSON can hold them.
    """

    places: tuple[Place, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[Hashable, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    options: Mapping[str, object] = field(default_factory=dict)
