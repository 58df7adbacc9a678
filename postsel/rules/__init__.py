"""Multiple-testing rules on plain arrays, and the registry of their names."""

from dataclasses import replace

from postsel.errors import Argument, Message
from postsel.rules import classical, romano_wolf, two_stage, wald, westfall_young
from postsel.rules.base import Procedure
from postsel.rules.classical import SharedLevel, among_all, among_remaining
from postsel.rules.custom import CustomRule, as_procedure
from postsel.util.checks import check_choice

_FWER = "family-wise error rate"
_FDR = "false discovery rate"
_FDP = "probability that the false discovery proportion exceeds {gamma:g}"

PROCEDURES = {
    "none": SharedLevel(classical.undivided).named("Separate t-tests", "error rate of each test"),
    "bonferroni": SharedLevel(among_all).named("Bonferroni", _FWER),
    "sidak": SharedLevel(among_all, sidak=True).named("Šidák", _FWER),
    "holm": SharedLevel(among_remaining).named("Holm", _FWER),
    "holm-sidak": SharedLevel(among_remaining, sidak=True).named("Holm-Šidák", _FWER),
    "lehmann-romano": SharedLevel(classical.lehmann_romano).named("Lehmann-Romano", _FDP),
    "simes-hochberg": SharedLevel(among_remaining, step_up=True).named("Hochberg", _FWER),
    "fdr_bh": SharedLevel(classical.benjamini_hochberg, step_up=True).named(
        "Benjamini-Hochberg", _FDR
    ),
    "fdr_by": SharedLevel(classical.benjamini_yekutieli, step_up=True).named(
        "Benjamini-Yekutieli", _FDR
    ),
    "fdr_tsbky": Procedure(
        "Benjamini-Krieger-Yekutieli", _FDR, two_stage.build, two_stage.adjust, simple=False
    ),
    "romano-wolf": Procedure(
        "Romano-Wolf",
        _FWER,
        romano_wolf.build,
        romano_wolf.adjust,
        romano_wolf.simulation_error,
        critical_values="bootstrap",
    ),
    "westfall-young": Procedure(
        "Westfall-Young",
        _FWER,
        westfall_young.build,
        westfall_young.adjust,
        westfall_young.simulation_error,
        critical_values="bootstrap",
    ),
    "wald": Procedure(
        "Joint Wald test",
        "error rate of the joint test",
        wald.build,
        wald.adjust,
        critical_values=wald.describe,
    ),
}
# No family runs this procedure: it only lets "untested" stand wherever a rule's name does.
UNTESTED = "untested", replace(PROCEDURES["none"], name="Not tested", controls=None)

_ALIASES = {
    alias: method
    for method, aliases in {
        "none": ("t-test", "t-tests", "ttest", "unadjusted"),
        "bonferroni": ("b", "bonf"),
        "sidak": ("s", "šidák"),
        "holm": ("h", "holm-bonferroni", "bonferroni-holm"),
        "holm-sidak": ("hs", "sidak-holm", "holm-šidák", "holland"),
        "lehmann-romano": ("lr", "lr2005", "fdp"),
        "simes-hochberg": ("sh", "hochberg"),
        "fdr_bh": ("bh", "bh1995", "fdr", "fdr_i", "benjamini-hochberg"),
        "fdr_by": ("by", "by2001", "fdr_n", "benjamini-yekutieli", "yekutieli"),
        "romano-wolf": ("rw", "rw2005", "rwolf", "rwolf2", "romanowolf", "max-t", "maxt"),
        "fdr_tsbky": ("sharpened", "sharpened-q", "bky", "bky2006", "fdr_2sbky", "krieger"),
        "westfall-young": ("wy", "wyoung", "westfallyoung", "min-p", "minp"),
        "wald": ("joint", "f", "f-test", "ftest", "chi2", "testparm"),
    }.items()
    for alias in aliases
}

_RESAMPLING = Message(Argument("method", "romano-wolf"), " or 'westfall-young' with ")
# Names from Stata, R and statsmodels that are no rule here, and what to do instead.
_POINTERS = {
    name: pointer
    for names, pointer in {
        ("mhtexp", "mhtexp2", "mhtreg", "lsx", "list-shaikh-xu"): Message(
            "The balanced rule of List, Shaikh and Xu is ",
            Argument("method", "westfall-young"),
            ". postsel makes its own bootstrap draws, so p-values will be close to the command's "
            "but not equal.",
        ),
        ("ritest", "randcmd", "ri", "ri2", "permute", "permutation"): Message(
            "For randomisation inference, use ",
            _RESAMPLING,
            Argument("permute", ..., python="bootstrap=postsel.Permutation('treatment')"),
            ".",
        ),
        ("boottest", "wildboottest", "wildrwolf", "wildwyoung"): Message(
            "For a wild bootstrap under the null, use ",
            _RESAMPLING,
            Argument("bootstrap", "wild-null"),
            ".",
        ),
        ("anderson", "q", "qvalue", "qvalues", "q-value", "q-values", "qqvalue", "storey"): Message(
            "Anderson's sharpened q-values are ",
            Argument("method", "sharpened"),
            ", and those of Benjamini and Hochberg are 'fdr_bh'. Storey's are not supported.",
        ),
        ("fdr-tsbh", "fdr-gbs"): Message(
            "It is not supported. The adaptive rule here is ",
            Argument("method", "fdr_tsbky"),
            "; or build a rule with postsel.StepDown or StepUp.",
        ),
        ("simes",): Message(
            "What Stata's qqvalue calls so is ",
            Argument("method", "fdr_bh"),
            ". Hochberg's step-up test, for the family-wise error rate, is 'simes-hochberg'.",
        ),
        ("hommel",): Message(
            "It is not supported. The nearest rule is ", Argument("method", "simes-hochberg"), "."
        ),
    }.items()
    for name in names
}


def find_procedure(method: object) -> tuple[str, Procedure]:
    """The standard spelling of ``method``, and its procedure."""
    if isinstance(method, CustomRule):
        return "custom", as_procedure(method)
    if callable(method):
        raise TypeError(
            "method is a bare function; wrap it in postsel.StepDown or postsel.StepUp to say "
            "in which direction it steps."
        )
    if pointer := _POINTERS.get(str(method).strip().lower().replace("_", "-")):
        raise ValueError(Message(f"postsel has no method {method!r}. ", pointer))
    name = check_choice(method, "method", [*PROCEDURES, UNTESTED[0]], _ALIASES)
    return (name, PROCEDURES[name]) if name in PROCEDURES else UNTESTED
