"""The phrases and marks that tables and their notes share."""

from collections.abc import Callable, Hashable, Iterable

from postsel.effects.naming import parts
from postsel.inference.named import Inference
from postsel.inference.report import event_words
from postsel.inference.settings import Settings
from postsel.tables.collection import sidedness
from postsel.tables.content import DAGGER
from postsel.tables.entries import TARGETS, Effect, Entry, Status
from postsel.tables.markup import phrase
from postsel.tables.numbers import Figure

NOT_SIGNIFICANT, NOT_REPORTED = Figure("-"), Figure("n.r.")
UNTESTED = phrase(DAGGER, "Not tested.")
SHARPENED = "sharpened q-value"
Q_VALUE = f"q is the {SHARPENED}."
DASH = "A dash means not significant."
OMITTED = "Insignificant effects are omitted."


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


def family_title(effect: Effect) -> Hashable:
    """The title of an effect's panel: its family, that of the targets, or None."""
    return TARGETS if effect.is_target else effect.family


def is_joint_test(settings: Settings) -> bool:
    """Whether one test decides for a whole family, whose effects then share a p-value."""
    return settings.method == "wald"


def for_each_test(entry: Entry, describe: Callable[[Settings], str]) -> str:
    """A setting, with the families that have each value if they differ."""
    found: dict[str, list[str]] = {}
    for test in entry.tests:
        found.setdefault(describe(test.settings), []).extend(map(str, parts(test.label[0])))
    if len(found) < 2:
        return next(iter(found), "")
    return "; ".join(f"{', '.join(titles)}: {value}" for value, titles in found.items())


def describe_event(settings: Settings) -> str:
    """What the corrected figures are conditioned on."""
    return event_words(settings)[0]


def describe_test(settings: Settings) -> str:
    """The rule and its sides."""
    sides = sidedness(settings.alternatives)
    return settings.rule if is_joint_test(settings) else f"{settings.rule}, {sides}"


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
