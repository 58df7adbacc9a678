"""Signs that the standard errors are too rough, or of the wrong kind, for the inference asked."""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from postsel.effects.record import Effects
from postsel.effects.reliability.classical import robust_over_classical
from postsel.effects.reliability.effective import (
    Reliability,
    cluster_counts,
    nominal_df,
    reliability,
    surely_more_than,
)
from postsel.effects.reliability.parts import parts_of
from postsel.errors import listing
from postsel.inference.selection import Selection
from postsel.rules.nulls import upper_quantile, upper_tail
from postsel.util.arrays import Floats, Mask

# Set by the study in docs/calibration.md.
_FEW_DF = 35
_MOSTLY_SEEN = 0.8
# A test at 5% whose critical values imply a larger error rate than this is worth a warning.
_LOOSE_TEST = 0.07
_UNDER_THE_NULL = ("wild-null", "permutation")


class Caution(NamedTuple):
    """A warning, which is None once its remedies are in use, and a sentence for table notes."""

    warning: str | None
    note: str


@dataclass(frozen=True, eq=False)
class _Findings:
    """What is known of a model before any test; ``rough`` is None if all errors are well set."""

    rough: Reliability | None
    robust_over_classical: dict[int, float]


_KNOWN: WeakKeyDictionary[Effects, _Findings] = WeakKeyDictionary()


@np.errstate(all="ignore")
def _examine(effects: Effects) -> _Findings:
    try:
        rough = None if surely_more_than(effects, _FEW_DF) else reliability(effects)
        return _Findings(rough, robust_over_classical(effects))
    except (MemoryError, np.linalg.LinAlgError):
        # A check must not stop the analysis that it checks; the counts still say something.
        return _Findings(Reliability.nominal(effects), {})


def _classical(effects: Effects) -> Mask:
    """Effects with classical errors, whose degrees of freedom are the residual ones."""
    classical = np.zeros(len(effects.names), dtype=bool)
    for part in parts_of(effects):
        classical[part.rows] = part.member.covariance_type.kind == "classical"
    return classical


def _test_advice(selection: Selection, df: Floats, has_cr2: bool) -> str:
    """What to do about the test, if its critical values assume far more degrees of freedom."""
    draws, tested = selection.draws, slice(selection.effects.n_tested)
    if draws is not None and draws.scheme in (*_UNDER_THE_NULL, "user"):
        return ""
    nominal = nominal_df(selection.effects)[tested]
    assumed = nominal if draws is not None and draws.scheme == "wild" else selection.df[tested]

    def loose(critical_df: Floats) -> bool:
        return bool(
            2 * upper_tail(upper_quantile(0.025, critical_df), df[tested]).max() > _LOOSE_TEST
        )

    if not loose(assumed):
        return ""
    remedies = [] if loose(nominal) or draws is not None else ["use_t=True"]
    if has_cr2:
        remedies.append("method='romano-wolf' with bootstrap='wild-null'")
    remedy = f": for it, pass {', or '.join(remedies)}" if remedies else ""
    return f" The test may find too many effects significant{remedy}."


def _few_degrees(selection: Selection, rough: Reliability) -> Caution | None:
    effects = selection.effects
    df = np.where(_classical(effects), effects.df, rough.df)
    few = df < _FEW_DF
    if not few.any():
        return None
    worst, has_cr2 = int(df.argmin()), not np.isnan(rough.cr2[few]).any()
    count, clusters = f"{df[worst]:.3g}", cluster_counts(effects)[worst]
    fewest, overall = (
        count if np.ptp(own) < 0.05 else f"as few as {count}" for own in (df[few], df)
    )
    basis, cause = "", ""
    if clusters is not None:
        basis, cause = f" from {clusters} clusters", ": too few clusters carry the estimate"
    advice = _test_advice(selection, df, has_cr2)
    note = f"Standard errors have {overall} effective degrees of freedom{basis}"
    if not selection.small_sample:
        advice = f" Conditional intervals then cover too seldom: pass small_sample=True.{advice}"
        note += ", so conditional intervals may be too short"
    elif advice:
        advice = f" small_sample=True allows for that in the intervals only.{advice}"
        note += ", so the test may reject too often"
    warning = (
        f"The standard error of {listing(effects.names[few])} has {fewest} effective degrees of "
        f"freedom{basis}{cause}.{advice} See cluster_diagnostics()."
    )
    return Caution(warning if advice else None, f"{note}.")


def _unseen_noise(effects: Effects, rough: Reliability) -> Caution | None:
    unseen = (rough.seen < _MOSTLY_SEEN) & ~_classical(effects)
    if not unseen.any():
        return None
    unit = "observation" if cluster_counts(effects)[unseen.argmax()] is None else "cluster"
    return Caution(
        f"The estimate of {listing(effects.names[unseen])} rests on a single {unit}, as when only "
        f"one is treated. The fit leaves no residual for that {unit}'s noise, so the standard "
        "error is too small and the test unreliable, whatever the degrees of freedom. "
        f"small_sample=True assumes that the {unit} is as noisy as the others; for the test, "
        "consider bootstrap=postsel.Permutation.",
        f"Some estimates rest on a single {unit}, whose noise their standard errors leave out.",
    )


def _wrong_kind(effects: Effects, ratios: dict[int, float]) -> Caution | None:
    if not ratios:
        return None
    low, high = f"{min(ratios.values()):.2f}", f"{max(ratios.values()):.2f}"
    span = low if low == high else f"{low} to {high}"
    return Caution(
        f"The standard error of {listing(effects.names[sorted(ratios)])} is classical, and the "
        f"heteroskedasticity-robust one is {span} times as large, which is beyond chance. The test "
        "and the intervals inherit the difference. Refit with robust errors: cov_type='HC1' in "
        "statsmodels, cov_type='robust' in linearmodels, vcov='hetero' in pyfixest.",
        f"Some robust standard errors are {span} times the classical ones used here.",
    )


def find_cautions(selection: Selection) -> list[Caution]:
    """What the user must be told of the standard errors, given the options in use."""
    effects = selection.effects
    if effects not in _KNOWN:
        _KNOWN[effects] = _examine(effects)
    findings = _KNOWN[effects]
    found = [_wrong_kind(effects, findings.robust_over_classical)]
    if findings.rough is not None:
        found += [_unseen_noise(effects, findings.rough), _few_degrees(selection, findings.rough)]
    return [caution for caution in found if caution is not None]
