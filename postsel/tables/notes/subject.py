"""The results that a table's notes are about, and how a note tells them apart."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

from postsel.inference.intervals import IntervalOptions
from postsel.tables.entries import Entry, Name, group_by
from postsel.tables.markup import Phrase, Text, join, phrase
from postsel.tables.numbers import DIGITS, Scale
from postsel.tables.options import Labels


@dataclass(frozen=True)
class Subject:
    """What a table shows.

    ``title`` is its word for the corrected figures, and ``scale`` says how it prints an effect's.
    ``states_test`` is whether it has a block of facts, which the notes need not repeat, and
    ``corrected`` whether it prints corrected figures at all.
    """

    entries: Sequence[Entry]
    intervals: IntervalOptions
    labels: Labels
    title: str
    scale: Callable[[Entry, Name], Scale]
    states_test: bool = False
    corrected: bool = True

    @classmethod
    def with_digits(
        cls, entries: Sequence[Entry], intervals: IntervalOptions, labels: Labels, digits: int
    ) -> "Subject":
        """For a table that has one number of decimals, and the kind's own title."""

        def scale(entry: Entry, name: Name) -> Scale:
            return entry.scale(name, digits, steady=digits is DIGITS)

        return cls(entries, intervals, labels, intervals.title, scale)

    @property
    def tests(self) -> "Subject":
        """The same, with a result's families told apart where they are tested differently."""
        return self.split(lambda entry: entry.tests)

    def split(self, parts: Callable[[Entry], list[Entry]]) -> "Subject":
        """The same, with each result replaced by its ``parts``."""
        pairs = [(entry, part) for entry in self.entries for part in parts(entry)]
        if len(self.entries) == 1 or all(part is entry for entry, part in pairs):
            return replace(self, entries=[part for _, part in pairs])
        # A family's title alone would speak for the results that are not split as this one is.
        alike = len({tuple(part.label for part in parts(entry)) for entry in self.entries}) == 1

        def title(entry: Entry, part: Entry) -> Hashable:
            if part is entry:
                return ""
            own = part.label[0]
            return own if alike else phrase(self.name([entry]), " (", self.labels(own), ")")

        labelled = [replace(p, label=(*entry.label, title(entry, p))) for entry, p in pairs]
        return replace(self, entries=labelled)

    def by_result(self, sentence: Callable[[Entry], Text | None]) -> list[Text]:
        """Each distinct sentence once, naming the results it is true of unless that is all."""
        return self.each_note(lambda entry: [] if (text := sentence(entry)) is None else [text])

    def each_note(self, notes: Callable[[Entry], Iterable[Text]]) -> list[Text]:
        """As `by_result`, where a result has any number of sentences."""
        found: dict[Text, list[Entry]] = {}
        for entry in self.entries:
            for note in dict.fromkeys(notes(entry)):
                found.setdefault(note, []).append(entry)
        return [
            note if len(group) == len(self.entries) else phrase(self.name(group), ": ", note)
            for note, group in found.items()
        ]

    def attributed(self, value: Text, group: list[Entry]) -> Text:
        """A setting, followed by the results that have it unless that is all or is evident."""
        if len(group) == len(self.entries):
            return value
        name = self.name(group)
        if str(name).lower() == str(value).lower():
            return value
        before, after = (" [", "]") if str(value).endswith(")") else (" (", ")")
        return phrase(value, before, name, after)

    def variants(self, describe: Callable[[Entry], Text | None]) -> list[Text]:
        """Each value of a setting, with the results that have it."""
        groups = group_by(self.entries, describe)
        return [self.attributed(value, group) for value, group in groups.items() if value]

    def name(self, group: list[Entry]) -> Phrase:
        """The shortest description that fits these results and no others."""
        for level in range(len(group[0].label)):
            values = dict.fromkeys(entry.label[level] for entry in group)
            fits = sum(entry.label[level] in values for entry in self.entries) == len(group)
            if fits and "" not in values:
                return self.labels.joined(values)
        return join("; ", (self.labels.joined(entry.label) for entry in group))

    def names_rule(self, entry: Entry) -> bool:
        """Whether a result's label, such as "Holm" or "Holm (2)", says which rule it ran."""
        return f"{self.labels(entry.label[-1])} (".startswith(f"{entry.settings.rule} (")

    def effects(self, names: Sequence[Name], most: int = 2) -> Text:
        """The names of a few effects, or the number of more."""
        if len(names) > most:
            return f"{len(names):,} effects"
        return join(" and " if len(names) == 2 else "; ", map(self.effect, names))

    def effect(self, name: Name) -> Text:
        """An effect's name in a sentence, where commas between its levels would mislead."""
        first, *rest = [text for text in self.labels.each(name) if text != ""] or [""]
        return phrase(first, " (", join(", ", rest), ")") if rest else first
