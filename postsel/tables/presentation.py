"""What a plan says of how its result is shown. It travels with the result, and is saved."""

import functools
import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Place(NamedTuple):
    """Where an effect stands in a plan. A part that does not apply is empty.

    ``panel`` titles some of a family's outcomes, such as those of one year.
    """

    family: str = ""
    outcome: str = ""
    specification: str = ""
    subgroup: str = ""
    treatment: str = ""
    panel: str = ""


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
        Defaults for arguments of tables and plots, such as ``caption`` or ``stars``, as JSON can
        hold them.
    order : tuple of int
        The positions of the effects and targets in the order of the plan; empty for their own.
    """

    places: tuple[Place, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[Hashable, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    options: Mapping[str, object] = field(default_factory=dict)
    order: tuple[int, ...] = ()


def presentation_of(source: object) -> Presentation:
    """That of a result or a table. Several results have all their labels, and shared options."""
    if not isinstance(source, Mapping | list | tuple):
        return getattr(source, "presentation", Presentation())
    several = list(map(presentation_of, source.values() if isinstance(source, Mapping) else source))
    return Presentation(
        labels={n: text for each in several for n, text in each.labels.items() if text != n},
        options={
            name: value
            for first in several[:1]
            for name, value in first.options.items()
            if all(each.options.get(name) == value for each in several)
        },
    )


def presented(function: _Function) -> _Function:
    """Take the arguments that a call leaves out from the presentation of its first."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def completed(*args: Any, **keywords: Any) -> Any:
        given = signature.bind_partial(*args, **keywords).arguments
        options = presentation_of(next(iter(given.values()), None)).options
        missing = options.keys() & signature.parameters.keys() - given.keys()
        return function(*args, **keywords, **{name: options[name] for name in missing})

    return cast(_Function, completed)
