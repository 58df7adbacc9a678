"""The phrases and marks that tables and their notes share."""

from collections.abc import Hashable

from postsel.inference.named import Inference
from postsel.inference.settings import Settings
from postsel.tables.collection import sidedness
from postsel.tables.content import DAGGER
from postsel.tables.entries import TARGETS, Effect, Entry, Status
from postsel.tables.markup import phrase
from postsel.tables.numbers import Figure

EVENTS = {
    "equal": "the significant set is exactly as observed",
    "superset": "the significant set contains the one observed",
    "individual": "the effect at hand is significant",
    "listed": "the listed effects are significant",
}
STUDENT_PIVOT = "small-sample Student pivot"
NOT_SIGNIFICANT, NOT_REPORTED = Figure("-"), Figure("n.r.")
UNTESTED = phrase(DAGGER, "Not tested.")
SHARPENED = "sharpened q-value"
Q_VALUE = f"q is the {SHARPENED}."
DASH = "A dash means not significant."
OMITTED = "Insignificant effects are omitted."
UNREPORTED = f"{NOT_REPORTED.text}: significant, but not listed for reporting."


def capitalized(text: str) -> str:
    """The text with its first letter in upper case, and the others as they are."""
    return text[:1].upper() + text[1:]


def absence_mark(effect: Effect) -> Figure:
    """What stands in for the corrected figures of an effect that has none."""
    return NOT_SIGNIFICANT if effect.status is Status.INSIGNIFICANT else NOT_REPORTED


def family_title(effect: Effect) -> Hashable:
    """The title of an effect's panel: its family, that of the targets, or None."""
    return TARGETS if effect.is_target else effect.family


def is_joint_test(settings: Settings) -> bool:
    """Whether one test decides for a whole family, whose effects then share a p-value."""
    return settings.method == "wald"


def describe_test(settings: Settings) -> str:
    """The rule and its sides."""
    return settings.rule if is_joint_test(settings) else f"{settings.rule}, {sidedness(settings)}"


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
    if entry.count(Status.SIGNIFICANT):
        return None
    if is_joint_test(entry.result.settings):
        return "the joint test does not reject"
    return f"no {'tested ' * bool(entry.count(Status.UNTESTED))}effect is significant"
