"""The options that tables and plots share, checked once."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from postsel.effects.terms import factors, variable_and_level
from postsel.errors import Argument, Message, suggest
from postsel.tables.content import Content
from postsel.tables.markup import Latex, Phrase, Shortened, Text, join, one_line, to_text
from postsel.tables.presentation import Presentation

UNCONDITIONAL = "Unconditional"
Wording = str | Latex
Relabelling = Mapping[Any, Wording] | Callable[[Any], Wording | None]

# Brackets alone, as in "Income [USD]", are no sign of a formula; and "year::1" reads well.
_DUMMY = re.compile(r"\[T\.|^C\(.*\]$|::[^\W\d]")
_ANSWERS = ("true", "false", "yes", "no")
_SIGN = re.compile(r"( [-+] )(?![^\[]*\])")


class Labels:
    """Turns names and headings into text: by a user's ``labels``, a plan's, or a formula's."""

    def __init__(
        self,
        labels: Relabelling | None,
        effects: Iterable[Iterable[Hashable]],
        presentation: Presentation,
    ) -> None:
        if not isinstance(labels, Mapping | None) and not callable(labels):
            raise TypeError(
                "labels must be a dict from a name or heading to the text that replaces it, or a "
                f"function of a name; got {type(labels).__name__}."
            )
        names = dict.fromkeys(level for name in effects for level in name)
        self._given = dict(labels) if isinstance(labels, Mapping) else {}
        self._labels: dict[Hashable, Wording] = {
            **_levels(names),
            **presentation.labels,
            **(_applied(labels, _flattened(names)) if callable(labels) else self._given),
        }
        self._seen: dict[Hashable, None] = {}
        self.each(names)
        self._of_effects = set(self._seen)

    def __call__(self, name: Hashable) -> Text:
        """The text for one name."""
        key = name if name in self._labels else str(name)
        self._seen[key] = None
        if key not in self._labels and isinstance(name, tuple):
            return Shortened.of(str(self.joined(name)), str(name))
        text = self._labels.get(key, name)
        return text if isinstance(text, Shortened) else to_text(text)

    def each(self, names: Iterable[Hashable]) -> tuple[Text, ...]:
        """The text for each level of a name."""
        return tuple(map(self, names))

    def joined(self, names: Iterable[Hashable]) -> Phrase:
        """The levels of a name in one phrase, for a note, a legend or an axis."""
        return join(", ", self.each(names))

    def headings(self, names: Iterable[Hashable]) -> tuple[Text, ...]:
        """Like `each`, but a key that also names an effect, such as "t", is left to the effect."""
        return tuple(to_text(name) if name in self._of_effects else self(name) for name in names)

    def check_used(self, hidden: Iterable[Iterable[Hashable]] = ()) -> None:
        """Refuse a key that names nothing, on show or ``hidden``: it is probably a typo."""
        for name in hidden:
            self.each(name)
        for key in self._given:
            if key not in self._seen:
                advice = suggest(key, self._seen)
                if isinstance(key, tuple):
                    advice = "Give each level of the name a key of its own."
                problem = f" has {key!r}, which is no name or heading here. {advice}"
                raise ValueError(Message(Argument("labels"), problem))


def _flattened(names: Iterable[Hashable]) -> Iterator[Hashable]:
    """A family or a specification may have levels of its own."""
    for name in names:
        yield from _flattened(name) if isinstance(name, tuple) else [name]


def _applied(
    function: Callable[[Hashable], Wording | None], names: Iterable[Hashable]
) -> dict[Hashable, Wording]:
    """What a function makes of the names. None, or the name itself, leaves one to the default."""
    found = {}
    for name in names:
        text = None if name == "" else function(name)
        if text is None or text == name:
            continue
        if not isinstance(text, Wording):
            raise TypeError(f"labels gave {text!r} for {name!r}. It must return text, or None.")
        found[name] = text
    return found


def _levels(names: Iterable[Hashable]) -> dict[Hashable, Shortened]:
    """Formulas' dummies by their level, and by their variable too where that alone is unclear."""
    texts = [name for name in names if isinstance(name, str)]
    terms = {name: [factors(term) for term in _SIGN.split(name)] for name in texts}
    dummies = {
        part: variable_and_level(part)
        for own in terms.values()
        for term in own
        for part in term
        if _DUMMY.search(part)
    }
    owners: dict[str | None, set[str]] = {name: {name} for name in texts}
    for variable, level in dummies.values():
        owners.setdefault(level, set()).add(variable)

    def worded(part: str) -> str:
        variable, level = dummies.get(part, (part, None))
        if level is None:
            return part
        is_word = re.search(r"[^\W\d_]", level) and level.lower() not in _ANSWERS
        return level if is_word and len(owners[level]) == 1 else f"{variable} = {level}"

    return {
        name: Shortened.of(one_line("".join(":".join(map(worded, t)) for t in own)), one_line(name))
        for name, own in terms.items()
        if any(part in dummies for term in own for part in term)
        and all(part in dummies or "(" not in part for term in own for part in term)
    }


def stub_headings(
    given: Wording | Sequence[Wording] | None, default: Sequence[Hashable], labels: Labels
) -> tuple[Text, ...]:
    """The headings of the label columns."""
    if given is None:
        return labels.each("" if name is None else name for name in default)
    headings = _texts(given, "stub_labels")
    if len(headings) != len(default):
        raise ValueError(
            f"stub_labels has {len(headings)} heading(s), but the table has {len(default)} "
            "column(s) of labels. Give one heading for each."
        )
    return headings


def annotate(
    content: Content,
    caption: Wording | None,
    label: str | None,
    notes: Wording | Sequence[Wording] | None,
) -> Content:
    """Add a user's caption, LaTeX label and notes."""
    if not isinstance(caption, Wording | None):
        raise TypeError(f"caption must be a string or postsel.Latex; got {caption!r}.")
    if label is not None:
        if not isinstance(label, str) or not re.fullmatch(r"[\w:./+ -]+", label, re.ASCII):
            raise ValueError(
                Message(
                    Argument("label"),
                    " is the key for LaTeX's \\ref, such as 'tab:main': use letters, digits and "
                    f": . / + - _ only; got {label!r}. To rename effects, use ",
                    Argument("labels", ...),
                    ".",
                )
            )
        if not caption:
            why = " needs a caption, since LaTeX numbers only captioned tables."
            raise ValueError(Message(Argument("label"), why))
    return replace(
        content,
        caption=to_text(caption) if caption else None,
        label=label,
        notes=(() if notes is None else _texts(notes, "notes")) + content.notes,
    )


def _texts(value: object, argument: str) -> tuple[Text, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, Wording) for item in items):
        raise TypeError(
            f"{argument} must be a string, a postsel.Latex or a list of them; got {value!r}."
        )
    return tuple(map(to_text, items))
