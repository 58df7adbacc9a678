"""The phrases and marks that tables and their notes share."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from postsel.effects.naming import parts
from postsel.inference.named import Inference
from postsel.inference.report import event_words
from postsel.inference.settings import Settings
from postsel.tables.collection import sidedness
from postsel.tables.content import DAGGER
from postsel.tables.entries import TARGETS, Effect, Entry, Status
from postsel.tables.markup import phrase
from postsel.tables.numbers import Figure
from postsel.tables.options import Labels

NOT_SIGNIFICANT, NOT_REPORTED = Figure("-"), Figure("n.r.")
UNTESTED = phrase(DAGGER, "Not tested.")
SHARPENED = "sharpened q-value"
Q_VALUE = f"q is the {SHARPENED}."
DASH = "A dash means not significant."


def capitalized(text: str) -> str:
    """The text with its first letter in upper case, and the others as they are."""
    return text[:1].upper() + text[1:]


def absence_mark(effect: Effect) -> Figure:
    """What stands in for the corrected figures of an effect that has none."""
    marks = {Status.INSIGNIFICANT: NOT_SIGNIFICANT, Status.SIGNIFICANT: NOT_REPORTED}
    return marks.get(effect.status, Figure(""))


def unreported(entries: Iterable[Entry]) -> list[str]:
    """Why some significant effects have no corrected figures, if that is so."""
    reasons: dict[str, None] = {}
    for entry in entries:
        effects = list(entry.effects.values())
        for family in entry.families:
            own = (effects[i] for i in family.members)
            if any(e.status is Status.SIGNIFICANT and not e.corrected for e in own):
                if family.listed is not None:
                    reasons["listed for reporting"] = None
                if top := family.top:
                    reasons[f"among {top}" if top.count > 1 else str(top)] = None
    return [f"{NOT_REPORTED.text}: significant, but not {' or '.join(reasons)}."] if reasons else []


def keeps_insignificant(entries: Iterable[Entry]) -> bool:
    """Whether some effect is reported for its rank, though it is not significant."""
    effects = (effect for entry in entries for effect in entry.effects.values())
    return any(effect.status is Status.INSIGNIFICANT and effect.corrected for effect in effects)


def omitted(entries: Iterable[Entry]) -> str:
    """What ``significant_only`` leaves out."""
    unless = ", unless they rank first" if keeps_insignificant(entries) else ""
    return f"Insignificant effects are omitted{unless}."


def nothing_reported(entries: Sequence[Entry]) -> str:
    """What stands in for the corrected figures of results that have none."""
    if any(entry.count(Status.SIGNIFICANT) for entry in entries):
        return "No significant effect ranks first"
    return "No effect is significant" if any(e.families for e in entries) else "Nothing is tested"


def family_title(effect: Effect) -> Hashable:
    """The title of an effect's panel: its family, that of the targets, or None."""
    return TARGETS if effect.is_target else effect.family


def is_joint_test(settings: Settings) -> bool:
    """Whether one test decides for a whole family, whose effects then share a p-value."""
    return settings.method == "wald"


class Tests(NamedTuple):
    """A result's rule, level and event, each with its families if they differ in it."""

    rule: str
    level: str
    event: str


def describe_tests(entry: Entry, labels: Labels) -> Tests:
    """How the families of a result are tested."""

    def by_family(values: Iterable[str]) -> str:
        found: dict[str, list[Hashable]] = {}
        for test, value in zip(entry.tests, values, strict=True):
            found.setdefault(value, []).extend(parts(test.label[0]))
        if len(found) < 2:
            return next(iter(found), "")
        return "; ".join(f"{labels.joined(titles)}: {value}" for value, titles in found.items())

    return Tests(
        by_family(map(_describe_rule, entry.tests)),
        by_family(describe_level(test.settings) for test in entry.tests),
        by_family(describe_event(test.settings) for test in entry.tests),
    )


def alternatives(entry: Entry) -> set[str]:
    """Those of the effects that were tested."""
    return {effect.alternative for effect in entry.effects.values() if effect.is_tested}


def describe_event(settings: Settings) -> str:
    """What the corrected figures are conditioned on."""
    return event_words(settings)[0]


def _describe_rule(entry: Entry) -> str:
    rule = entry.settings.rule
    return rule if is_joint_test(entry.settings) else f"{rule}, {sidedness(alternatives(entry))}"


def describe_level(settings: Settings) -> str:
    """The level with the error rate that it bounds."""
    meaning = settings.controls if settings.uses_level else "not used by the rule"
    return f"{settings.level:.12g}" + (f" ({meaning})" if meaning else "")


def describe_bootstrap(settings: Settings) -> str | None:
    """The bootstrap with its seed, if one ran."""
    seed = "" if settings.seed is None else f", seed {settings.seed}"
    return f"{settings.bootstrap}{seed}" if settings.bootstrap else None


def describe_critical_values(settings: Settings) -> str | None:
    """The law behind the critical values, unless the draws, which are stated, give them."""
    return None if settings.bootstrap else settings.critical_values


def describe_pvalues(settings: Settings) -> str:
    """What the rule's adjusted p-values are called."""
    special = {"none": "p-value", "fdr_tsbky": SHARPENED, "wald": "joint p-value"}
    return special.get(settings.method, "adjusted p-value")


def describe_nobs(result: Inference) -> str | None:
    """The number of observations, or its range over the effects that have one."""
    if result.nobs is None:
        return None
    ends = dict.fromkeys([result.nobs.min(), result.nobs.max()])
    return " to ".join(f"{end:,.0f}" for end in ends)


def nothing_significant(entry: Entry) -> str | None:
    """That the test found nothing, if so. It says nothing of the targets."""
    if entry.count(Status.SIGNIFICANT) or not entry.families:
        return None
    if is_joint_test(entry.settings):
        return "the joint test does not reject"
    return f"no {'tested effect' if entry.count(Status.UNTESTED) else 'effect'} is significant"
