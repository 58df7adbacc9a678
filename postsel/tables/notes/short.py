"""The default notes: the few sentences that an author would write."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto

from postsel.errors import plural
from postsel.inference.settings import Settings
from postsel.tables.collection import sidedness
from postsel.tables.entries import Entry
from postsel.tables.markup import Text, join, phrase
from postsel.tables.notes import words
from postsel.tables.notes.subject import Subject
from postsel.tables.numbers import format_coverage, format_percent

_EVENTS = {
    "equal": "which effects are significant",
    "superset": "that at least these effects, taken as fixed, are significant",
    "individual": "that the effect is significant",
    "listed": "that the effects shown, taken as fixed, are significant",
}


class Brevity(Enum):
    """How tersely the test of one result is put."""

    USUAL = auto()
    TERSE = auto()
    WITHOUT_DRAWS = auto()


def _either(subject: Subject, describe: Callable[[Entry], str | None]) -> Text:
    """A setting's values, each with its results; "" if there are none."""
    variants = subject.variants(describe)
    return join(" or ", variants) if variants else ""


def _sentence(*parts: Text) -> Text:
    return phrase(join(" ", parts), ".")


def standard_errors(subject: Subject, counted: bool = True) -> Text:
    """The kind of standard errors, if known. Clusters are ``counted`` unless the table does it."""
    return _either(subject, lambda entry: entry.covariance.worded(brief=True, counted=counted))


def is_adjective(subject: Subject) -> bool:
    """Whether the one kind of standard errors can stand before them, as "robust" can."""
    estimators = {each for entry in subject.entries for each in entry.covariance.estimators}
    names = {(each.names, each.lags) for each in estimators}
    plain = all(each.kinds in (("robust",), ("classical",), ("kernel",)) for each in estimators)
    return plain and len(names) == 1 and all(e.covariance.estimators for e in subject.entries)


def independence(subject: Subject) -> list[Text]:
    """That standard errors were given without a covariance, which is an assumption."""

    def sentence(entry: Entry) -> str | None:
        assumed = entry.covariance.assumed_independent
        return "Estimates are taken as independent." if assumed and len(entry.effects) > 1 else None

    return subject.by_result(sentence)


def _level(entry: Entry) -> str | None:
    settings = entry.result.settings
    rate = format_percent(settings.level)
    if not settings.uses_level:
        return None
    if settings.controls == "false discovery rate":
        return f"at a false discovery rate of {rate}"
    # The share of false discoveries that this rule tolerates is stated nowhere else.
    return f"at the {rate} level" + f" ({settings.controls})" * (
        settings.method == "lehmann-romano"
    )


def _draws(settings: Settings) -> str | None:
    if settings.bootstrap is None:
        return None
    scheme = settings.bootstrap.split(", ")[0]
    if scheme.endswith(" draws"):
        text = f"{settings.reps:,} {scheme}"
    else:
        text = f"{scheme}, {'all ' * (settings.seed is None)}{settings.reps:,} draws"
    return text if settings.seed is None else f"{text}, seed {settings.seed}"


def _scope(entry: Entry) -> str | None:
    if entry.result.settings.method == "none":
        return None
    if entry.n_families > 1:
        return "within each family"
    return f"for {plural(len(entry.result.selected), 'effect')}"


def _adjustment(entry: Entry) -> str:
    settings = entry.result.settings
    special = {
        "none": "no adjustment",
        "wald": "the joint Wald statistic",
        "custom": f'the rule "{settings.rule}"',
    }
    return special.get(settings.method, f"the {settings.rule} adjustment")


def test(subject: Subject, brevity: Brevity) -> Text:
    """The rule, with its sides, level, family and draws."""
    entries, level = subject.entries, _either(subject, _level)
    if all(words.is_joint_test(entry.result.settings) for entry in entries):

        def tested(entry: Entry) -> str:
            size = plural(len(entry.result.selected), "effect")
            return "each family" if entry.n_families > 1 else size

        return _sentence("The joint test is a Wald test of", _either(subject, tested), level)

    def sides(entry: Entry) -> str:
        return sidedness(entry.result.settings).replace("mixed alternatives", "one- or two-sided")

    rules = {entry.result.settings.rule for entry in entries}
    named = len(rules) > 1 and all(map(subject.names_rule, entries))
    adjustment = "each rule's adjustment" if named else _either(subject, _adjustment)
    schemes = subject.by_result(lambda entry: _draws(entry.result.settings))
    draws = phrase("(", join("; ", schemes), ")") if schemes else ""
    if brevity is not Brevity.USUAL:
        settings = entries[0].result.settings
        tests = "t-tests" if settings.method == "none" else f"{settings.rule} tests"
        scope = "by family" * (entries[0].n_families > 1)
        draws = draws if brevity is Brevity.TERSE else ""
        return _sentence(words.capitalized(sides(entries[0])), tests, scope, level, draws)
    return _sentence(
        phrase("Tests are ", join(" ", [_either(subject, sides), level]), ","),
        "with",
        adjustment,
        _either(subject, _scope),
        draws,
    )


def _event(entry: Entry) -> str:
    settings, nothing = entry.result.settings, words.nothing_significant(entry)
    if nothing and settings.condition != "equal":
        return f"no event, as {nothing}"
    if nothing:
        return f"that {nothing}"
    if words.is_joint_test(settings) and entry.n_families < 2:
        return "that the joint test rejects"
    return _EVENTS[settings.condition]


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
    coverage = format_coverage(options.alpha)
    uncorrected = "estimates are not corrected for selection"
    if options.kind == "simultaneous":
        return f"Simultaneous {coverage} intervals cover all effects at once; {uncorrected}."
    if options.kind == "fcr":
        return (
            f"FCR-adjusted intervals miss {format_percent(options.alpha)} of significant effects "
            f"on average, at most, if the estimates are independent; {uncorrected}."
        )

    def adjustment(entry: Entry) -> str | None:
        if not options.joint or len(entry.reported) < 2:
            return None
        separate = entry.result.settings.condition == "individual"
        return "Bonferroni-adjusted, but not jointly," if separate else "jointly"

    shortest = "shortest" * (options.shape == "shortest")
    intervals = join(" ", [shortest, coverage, "intervals"])
    name = "Student pivot" if terse else words.STUDENT_PIVOT
    student = _either(subject, lambda entry: name * entry.result.settings.small_sample)
    pivot = student and phrase("(", student, ")")
    event, joint = _either(subject, _event), _either(subject, adjustment)
    if options.kind == "hybrid":
        return _sentence(
            f"{title} figures also condition on a simultaneous band; their",
            intervals,
            f"are{' jointly' * options.joint} valid on average over the test's outcomes,",
            "not given this one",
        )
    if terse:
        figures = f"{title} estimates and shortest intervals" if shortest else f"{title} figures"
        return _sentence(figures, pivot, "are", joint, "valid given", event)
    unbiased = "are median-unbiased, and their"
    return _sentence(f"{title} estimates", pivot, unbiased, intervals, joint, "valid, given", event)
