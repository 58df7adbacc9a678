"""The default notes: the few sentences that an author would write."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from enum import Enum, auto
from functools import partial

from postsel.errors import plural
from postsel.inference.report import event_words
from postsel.tables.collection import sidedness
from postsel.tables.entries import Entry, Name, group_by
from postsel.tables.markup import Text, join, phrase
from postsel.tables.notes import words
from postsel.tables.notes.subject import Subject
from postsel.tables.numbers import format_coverage, format_percent
from postsel.tables.placement import Position, positions

_MOST_NULLS = 4  # that are stated one by one


class Brevity(Enum):
    """How tersely the test of one result is put."""

    USUAL = auto()
    TERSE = auto()
    WITHOUT_DRAWS = auto()


def _either(subject: Subject, describe: Callable[[Entry], Text | None]) -> Text:
    """A setting's values, each with its results; "" if there are none."""
    variants = subject.variants(describe)
    return join(" or ", variants) if variants else ""


def _sentence(*parts: Text) -> Text:
    return phrase(join(" ", parts), ".")


def standard_errors(subject: Subject, counted: bool = True) -> Text:
    """The kind of standard errors, if known. Clusters are ``counted`` unless the table does it."""

    def kind(entry: Entry) -> str:
        covariance = entry.selection.effects.covariance
        labelled = tuple(
            replace(each, cluster_names=tuple(map(str, subject.labels.each(each.cluster_names))))
            for each in covariance.estimators
        )
        return replace(covariance, estimators=labelled).worded(brief=True, counted=counted)

    return _either(subject, kind)


def is_adjective(subject: Subject) -> bool:
    """Whether there is one kind of standard errors, which can stand before them as "robust" can."""
    first, *others = {entry.selection.effects.covariance.estimators for entry in subject.entries}
    plain = all(each.kinds in (("robust",), ("classical",), ("kernel",)) for each in first)
    return plain and not others and len({(each.names, each.lags) for each in first}) == 1


def independence(subject: Subject) -> list[Text]:
    """That standard errors were given without a covariance, which is an assumption."""

    def sentence(entry: Entry) -> str | None:
        assumed = entry.selection.effects.covariance.assumed_independent
        return "Estimates are taken as independent." if assumed and len(entry.effects) > 1 else None

    return subject.by_result(sentence)


def _level(entry: Entry) -> str | None:
    settings = entry.settings
    rate = format_percent(settings.level)
    if not settings.uses_level:
        return None
    if settings.controls == "false discovery rate":
        return f"at a false discovery rate of {rate}"
    if settings.method == "lehmann-romano":
        # The share of false discoveries that this rule tolerates is stated nowhere else.
        return f"at the {rate} level ({settings.controls})"
    return f"at the {rate} level"


def _draws(entry: Entry) -> str | None:
    draws = entry.selection.draws
    if draws is None or entry.settings.reps is None:
        return None
    if draws.scheme == "user" or (draws.scheme == "gaussian" and not draws.student):
        text = f"{draws.reps:,} {draws.title}"
    else:
        text = f"{draws.title}, {'all ' if draws.enumerated else ''}{draws.reps:,} draws"
    return text if draws.seed is None else f"{text}, seed {draws.seed}"


def draws(subject: Subject) -> list[str]:
    """The draws with their seed, for the screen where the notes have no room for them."""
    return [f"Draws: {text}." for text in dict.fromkeys(map(_draws, subject.tests.entries)) if text]


def _scope(entry: Entry) -> str | None:
    if entry.settings.method == "none":
        return None
    if len(entry.families) > 1:
        return "within each family"
    return f"for {plural(entry.n_tested, 'effect')}"


def _adjustment(entry: Entry) -> str:
    settings = entry.settings
    special = {
        "none": "no adjustment",
        "wald": "the joint Wald statistic",
        "custom": f'the rule "{settings.rule}"',
    }
    return special.get(settings.method, f"the {settings.rule} adjustment")


def test(subject: Subject, brevity: Brevity) -> list[Text]:
    """The rule, with its sides, level, family and draws; by family, if they differ."""
    tests = subject.split(lambda entry: entry.rules)
    if any(len(entry.rules) > 1 for entry in subject.entries):
        return tests.by_result(lambda each: _test(replace(tests, entries=[each]), brevity))
    return [_test(tests, brevity)] if tests.entries else []


def _test(subject: Subject, brevity: Brevity) -> Text:
    entries, level = subject.entries, _either(subject, _level)
    if all(words.is_joint_test(entry.settings) for entry in entries):

        def tested(entry: Entry) -> str:
            size = plural(entry.n_tested, "effect")
            return "each family" if len(entry.families) > 1 else size

        return _sentence("The joint test is a Wald test of", _either(subject, tested), level)

    def sides(entry: Entry) -> str:
        own = words.alternatives(entry)
        return sidedness(own) if len(own) == 1 else "one- or two-sided"

    rules = {entry.settings.rule for entry in entries}
    named = len(rules) > 1 and all(map(subject.names_rule, entries))
    adjustment = "each rule's adjustment" if named else _either(subject, _adjustment)
    schemes = subject.by_result(_draws)
    drawn = phrase("(", join("; ", schemes), ")") if schemes else ""
    if brevity is not Brevity.USUAL:
        settings = entries[0].settings
        tests = "t-tests" if settings.method == "none" else f"{settings.rule} tests"
        scope = "by family" if len(entries[0].families) > 1 else ""
        drawn = drawn if brevity is Brevity.TERSE else ""
        return _sentence(words.capitalized(sides(entries[0])), tests, scope, level, drawn)
    return _sentence(
        phrase("Tests are ", join(" ", [_either(subject, sides), level]), ","),
        "with",
        adjustment,
        _either(subject, _scope),
        drawn,
    )


def _given(test: Entry) -> str:
    """The event of families that are tested alike."""
    family, nothing = test.families[0], words.nothing_significant(test)
    if family.top is None:
        if nothing:
            return f"that {nothing}" if family.condition.exactly else f"no event, as {nothing}"
        if words.is_joint_test(test.settings) and len(test.families) < 2:
            return "that the joint test rejects"
    return event_words(test.settings)[1]


def _event(subject: Subject, entry: Entry) -> Text:
    """All that a result's corrected figures are conditioned on."""
    if len(entry.tests) < 2:
        return _given(entry) if entry.tests else "no event, as nothing is tested"
    tests = replace(subject, entries=entry.tests)
    # A family that reports nothing still binds the others, if its event says which are significant.
    binding = [
        test
        for test in entry.tests
        if test.reported
        or test.families[0].condition.exactly
        or (test.families[0].condition.shared and test.families[0].top)
    ]
    events = group_by(binding, _given)
    return (
        join(" and ", (tests.attributed(*pair) for pair in events.items()))
        if events
        else "no event"
    )


def guarantee(subject: Subject, terse: bool) -> list[Text]:
    """What the corrected figures promise, or that there are none."""

    def nothing(entry: Entry) -> str | None:
        # A conditional guarantee says so itself, as its event.
        stated = entry.reported and subject.intervals.given_event
        found = None if stated else words.nothing_significant(entry)
        return found and f"{words.capitalized(found)}."

    notes = subject.by_result(nothing)
    if reporting := [entry for entry in subject.entries if entry.reported]:
        notes.append(_promise(replace(subject, entries=reporting), terse))
    return notes


def _promise(subject: Subject, terse: bool) -> Text:
    options, title = subject.intervals, subject.title
    if options.promise:
        sentences: list[Text] = [options.promise]
        if options.given_event and not all(e.selection.pools_families for e in subject.entries):
            sentences.append("That holds within each family.")
        if options.given_event and any(f.top for entry in subject.entries for f in entry.families):
            events = _either(subject, lambda e: words.describe_tests(e, subject.labels).event)
            sentences.append(phrase("Conditioning event: ", events, "."))
        sentences += [phrase("They use the ", name, ".") for name in subject.variants(_pivot)]
        return join(" ", sentences)

    def adjustment(entry: Entry) -> str | None:
        if not options.joint or len(entry.reported) < 2:
            return None
        is_joint = entry.selection.shares_event
        return "jointly" if is_joint else "Bonferroni-adjusted, but not jointly,"

    named = _either(subject, _pivot)
    pivot = named and phrase("(", named, ")")
    event, joint = _either(subject, partial(_event, subject)), _either(subject, adjustment)
    shortest = "shortest" if options.shape == "shortest" else ""
    if terse:
        figures = f"{title} estimates and shortest intervals" if shortest else f"{title} figures"
        return _sentence(figures, pivot, "are", joint, "valid given", event)
    intervals = join(" ", [shortest, format_coverage(options.alpha), "intervals"])
    unbiased = "are median-unbiased, and their"
    return _sentence(f"{title} estimates", pivot, unbiased, intervals, joint, "valid, given", event)


def _pivot(entry: Entry) -> str | None:
    return entry.selection.pivot.title if entry.intervals.given_event else None


def _covering(wanted: list[Position], others: list[Position]) -> list[Name]:
    """Headings that stand over all the ``wanted`` effects, and over none of the ``others``."""
    specifications = dict.fromkeys(p.specification for p in wanted)
    if None not in specifications and all(p.specification not in specifications for p in others):
        return [(title,) for title in specifications]
    shared, names = {p.family for p in others}, []
    families: dict[tuple[Hashable, Hashable], list[Position]] = {}
    for p in wanted:
        under = p.specification if p.family in shared else None
        families.setdefault((p.family, under), []).append(p)
    for (family, under), own in families.items():
        rivals = [p for p in others if under in (None, p.specification)]
        # A family of one fit or one coefficient may have no title in the table.
        fits, rows = {p.fit for p in own}, {p.row for p in own}
        name: Name = (family,)
        if len(fits) == 1 and all(fits) and fits.isdisjoint(p.fit for p in rivals):
            name = own[0].fit
        elif len(rows) == 1 and all(rows) and rows.isdisjoint(p.row for p in rivals):
            name = own[0].row
        names.append(name if under is None else (*name, under))
    return names


def untested(subject: Subject) -> list[Text]:
    """The families that were neither tested nor corrected."""

    def sentence(entry: Entry) -> Text | None:
        if entry.n_tested == entry.selection.effects.n_tested:
            return None
        if not entry.families:
            return "Nothing is tested, so nothing is adjusted or corrected."
        where = {n: p for n, p in positions(entry).items() if not entry.effects[n].is_target}
        tested = [p for name, p in where.items() if entry.effects[name].is_tested]
        names = _covering([p for n, p in where.items() if not entry.effects[n].is_tested], tested)
        why = ": not tested, so neither adjusted nor corrected."
        return phrase(join("; ", map(subject.effect, names)), why)

    return subject.by_result(sentence)


def nulls(subject: Subject) -> list[Text]:
    """The values that the p-values are against, unless all are zero."""

    def sentence(entry: Entry) -> Text | None:
        values: dict[float, list[Name]] = {}
        for name, effect in entry.effects.items():
            values.setdefault(effect.null, []).append(name)
        if not any(values):
            return None
        if len(values) == 1:
            return f"Tests and p-values are against {next(iter(values)):.12g}, not zero."
        others = {effect.null for effect in entry.effects.values() if not effect.is_target}
        if len(others) == 1:
            return f"Tests and p-values are against {others.pop():.12g}; for targets, against zero."
        if len(values) > _MOST_NULLS:
            return f"Tests and p-values are against values from {min(values):g} to {max(values):g}."
        clauses = [
            phrase(f"{x:.12g} for ", subject.effects(own, most=6)) for x, own in values.items() if x
        ]
        rest = ", and otherwise zero." if 0 in values else "."
        return phrase("Tests and p-values are against ", join(", ", clauses), rest)

    return subject.by_result(sentence)
