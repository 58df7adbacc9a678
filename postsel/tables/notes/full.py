"""The notes of ``auto_notes="full"``, which state every setting and the exact guarantee."""

from collections.abc import Callable

from postsel.errors import plural
from postsel.inference.named import intervals_of
from postsel.tables.collection import sidedness
from postsel.tables.entries import Entry, group_by
from postsel.tables.markup import Text, join, phrase
from postsel.tables.notes import words
from postsel.tables.notes.subject import Subject
from postsel.tables.numbers import format_coverage

# What a one-sided test looks for: against zero, and against another value.
_DIRECTIONS = {
    "greater": ("a positive effect", "an effect above its null value"),
    "less": ("a negative effect", "an effect below its null value"),
}


def _family(entry: Entry) -> str:
    size, count = plural(entry.n_tested, "effect"), len(entry.families)
    if count > 1:
        return f"{size} in {count} families, each tested apart"
    return f"{size}, tested apart" if len(entry.selection.tests) > 1 else size


def procedure(subject: Subject) -> Text:
    """The test, event, covariance and bootstrap, for a table that has no block of facts."""
    subject = subject.tests
    rules_by_level: dict[str, list[Text]] = {}
    tests = group_by(subject.entries, lambda e: (e.settings.rule, words.describe_level(e.settings)))
    for (rule, level), group in tests.items():
        once = sum(other == rule for other, _ in tests) == 1
        evident = once and all(map(subject.names_rule, group))
        text = rule if evident else subject.attributed(rule, group)
        rules_by_level.setdefault(level, []).append(text)
    clauses: dict[str, list[Text]] = {
        "Test": [phrase(join(", ", r), f" at level {level}") for level, r in rules_by_level.items()]
    }
    topics: dict[str, Callable[[Entry], str | None]] = {
        "Alternative": lambda e: sidedness(words.alternatives(e)),
        "Family": _family,
        "Critical values": lambda e: words.describe_critical_values(e.settings),
        "Draws": lambda e: words.describe_bootstrap(e.settings),
        "Covariance": lambda e: e.settings.covariance,
        "Overlap": lambda e: e.settings.overlap,
    }
    if subject.intervals.given_event:
        topics["Conditioning event"] = lambda e: words.describe_event(e.settings)
        topics["Pivot"] = lambda e: e.selection.pivot.title
    clauses |= {topic: subject.variants(describe) for topic, describe in topics.items()}
    return join(
        " ", (phrase(f"{topic}: ", join("; ", c), ".") for topic, c in clauses.items() if c)
    )


def mixed_alternatives(subject: Subject) -> list[Text]:
    """Which tests are one-sided, where only some are."""

    def mixed(entry: Entry) -> Text | None:
        sides = {name: e.alternative for name, e in entry.effects.items() if e.is_tested}
        if len(alternatives := set(sides.values())) < 2:
            return None
        clauses = []
        for side, directions in _DIRECTIONS.items():
            if names := [name for name in sides if sides[name] == side]:
                direction = directions[any(entry.effects[name].null for name in names)]
                clauses.append(phrase(f"for {direction} (", subject.effects(names, most=6), ")"))
        rest = " and two-sided otherwise" if "two-sided" in alternatives else ""
        return phrase("Tests are one-sided ", join(" or ", clauses), f"{rest}.")

    return subject.by_result(mixed)


def unconditional(subject: Subject) -> list[Text]:
    """What the unconditional intervals are."""
    coverage = format_coverage(subject.intervals.alpha)

    def sentence(entry: Entry) -> str:
        adjustment = "pointwise"
        if subject.intervals.unconditional_joint:
            adjustment = f"Bonferroni-adjusted for {plural(len(entry.effects), 'effect')}"
        return f"Unconditional {coverage} intervals are {adjustment} and ignore the selection."

    return subject.by_result(sentence)


def findings(subject: Subject) -> list[Text]:
    """What was found, and what the corrected intervals guarantee."""

    def listed(entry: Entry) -> str | None:
        if all(family.listed is None for family in entry.families):
            return None
        return f"The listed effects are the tested ones that have {subject.title.lower()} figures."

    def nothing(entry: Entry) -> str | None:
        found = words.nothing_significant(entry)
        return found and f"{words.capitalized(found)}."

    def guarantee(entry: Entry) -> str | None:
        return intervals_of(entry.result, subject.intervals).guarantee() if entry.reported else None

    return [note for each in (listed, nothing, guarantee) for note in subject.by_result(each)]
