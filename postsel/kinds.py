"""The kinds of interval: how each is computed, what it guarantees, and where it is refused."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from postsel.arrays import Floats
from postsel.errors import check_choice, check_flag, check_rate, listing, warn
from postsel.rules.nulls import upper_quantile
from postsel.selection import Selection
from postsel.sup_t import GaussianBand, upper_share
from postsel.truncated_normal import solve_means


def collapsed_length(alpha: float) -> float:
    """Half the usual length, in standard errors: a shorter hybrid interval is an artefact."""
    return -float(special.ndtri(alpha / 2))


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"


@dataclass(frozen=True, eq=False)
class Intervals(ABC):
    """Intervals for the reported effects, as offsets from their t-statistics."""

    selection: Selection
    band: GaussianBand
    alpha: float
    joint: bool
    band_alpha: float

    @property
    def count(self) -> int:
        """The number of intervals."""
        return len(self.selection.reported)

    def refusal(self) -> str | None:
        """Why the guarantee does not hold for this result, if it does not."""
        return None

    def estimates(self) -> Floats:
        """The point estimates that go with the intervals."""
        return np.zeros(self.count)

    @abstractmethod
    def bounds(self) -> Floats:
        """The lower and upper bounds, in two columns."""

    @abstractmethod
    def guarantee(self) -> str:
        """What the intervals promise, for a table note."""


class Conditional(Intervals):
    """The intervals of Dzemski, Okui and Wang."""

    def window(self) -> float:
        """How far from its mean the conditional law reaches, in standard errors."""
        return np.inf

    def _error_rate(self) -> float:
        return self.alpha / self.count if self.joint else self.alpha

    def estimates(self) -> Floats:
        """See `Intervals.estimates`."""
        return solve_means(self.selection.supports, np.zeros(1), self.window())[:, 0]

    def bounds(self) -> Floats:
        """See `Intervals.bounds`."""
        tail = special.logit(self._error_rate() / 2)
        return solve_means(self.selection.supports, np.array([-tail, tail]), self.window())

    def guarantee(self) -> str:
        """See `Intervals.guarantee`."""
        coverage, event = _percent(1 - self.alpha), self.selection.event
        adjusted = f"Bonferroni-adjusted for the {self.count} reported effects"
        if not self.joint or self.count < 2:
            promise = f", and each conditional interval has {coverage} coverage (pointwise)."
        elif event == "individual":
            promise = (
                f". The {coverage} conditional intervals are {adjusted}; as each conditions on its "
                "own event, they have no joint conditional guarantee."
            )
        else:
            promise = (
                f", and the conditional intervals have {coverage} joint coverage ({adjusted})."
            )
        if event in ("superset", "listed"):
            promise += (
                " This is for the set taken as fixed, over all samples in which it is significant."
            )
        return f"Conditional estimates are median-unbiased{promise}"


class Hybrid(Conditional):
    """Conditional intervals within a wide sup-t band (Andrews, Kitagawa and McCloskey 2024)."""

    def refusal(self) -> str | None:
        """See `Intervals.refusal`."""
        if self.selection.event == "equal":
            return None
        return (
            "its guarantee averages over conditioning events that exclude one another, as only "
            "those of condition='equal' do. Fit with that, or use kind='simultaneous'."
        )

    def window(self) -> float:
        """See `Conditional.window`."""
        return self.band.critical_value(self.band_alpha)

    def _error_rate(self) -> float:
        left = self.alpha - self.band_alpha
        # The band can fail for one effect and hold for others, so jointly nothing is given back.
        return left / self.count if self.joint else left / (1 - self.band_alpha)

    def guarantee(self) -> str:
        """See `Intervals.guarantee`."""
        rate = _percent(self.alpha)
        promise = (
            f"the probability that any reported interval misses is at most {rate} (joint, "
            f"Bonferroni-adjusted for the {self.count} reported)"
            if self.joint
            else f"the expected share of reported intervals that miss is at most {rate} (pointwise)"
        )
        return (
            f"Hybrid estimates and intervals also condition on a {_percent(1 - self.band_alpha)} "
            f"simultaneous band. Over all outcomes of the test, with no miss counted where nothing "
            f"is reported, {promise}; coverage given this particular outcome is not guaranteed."
        )

    def bounds(self) -> Floats:
        """See `Intervals.bounds`."""
        bounds, selection = super().bounds(), self.selection
        level = selection.request.level
        if selection.required.any() and 2 * self.band_alpha >= level:
            warn(
                f"band_alpha={self.band_alpha:g} is not well below level={level:g}, so a null "
                "effect that is significant often lies outside the band, and its hybrid interval "
                "then misses. Use a band_alpha of a tenth of the level or less."
            )
        collapsed = selection.reported[bounds[:, 1] - bounds[:, 0] < collapsed_length(self.alpha)]
        if collapsed.size:
            warn(
                f"The hybrid interval of {listing(selection.effects.names[collapsed])} has "
                "collapsed onto the edge of the band, because the statistic is almost on the "
                "boundary of the event. Its shortness is not precision."
            )
        return bounds


class Simultaneous(Intervals):
    """The sup-t band over the whole family and the targets."""

    def _draws(self) -> Floats | None:
        """The test's own bootstrap draws, if they cover every effect."""
        draws, effects = self.selection.draws, self.selection.effects
        if draws is None or draws.scheme == "gaussian" or effects.n_tested < len(effects.names):
            return None
        return draws.tvalues

    def refusal(self) -> str | None:
        """See `Intervals.refusal`."""
        draws = self._draws()
        if draws is None or len(draws) * self.alpha >= 1:
            return None
        return f"{len(draws)} bootstrap draws are too few for alpha={self.alpha:g}. Raise reps."

    def bounds(self) -> Floats:
        """See `Intervals.bounds`."""
        draws = self._draws()
        if draws is not None:
            half = np.full(self.count, upper_share(np.abs(draws).max(axis=1), self.alpha))
        else:
            tail = special.ndtr(-self.band.critical_value(self.alpha))
            half = upper_quantile(tail, self.selection.df[self.selection.reported])
        return np.outer(half, [-1.0, 1.0])

    def guarantee(self) -> str:
        """See `Intervals.guarantee`."""
        source = "joint covariance" if self._draws() is None else "bootstrap draws"
        return (
            f"Simultaneous (sup-t) intervals, from the {source}, cover all "
            f"{len(self.selection.effects.names)} effects at once with probability "
            f"{_percent(1 - self.alpha)}, whichever are reported. This is not conditional on the "
            "test's outcome, and the estimates are not corrected for selection."
        )


class FalseCoverageRate(Intervals):
    """The intervals of Benjamini and Yekutieli (2005)."""

    def refusal(self) -> str | None:
        """See `Intervals.refusal`."""
        if self.selection.effects.n_tested < len(self.selection.effects.names):
            return "its guarantee is for selected effects, not targets. Use kind='simultaneous'."
        if self.selection.event == "listed":
            return (
                "its guarantee is an average over all significant effects, not over a list of "
                "them. Fit with condition='equal', or use kind='simultaneous'."
            )
        if self.joint:
            return (
                "it bounds the share of intervals that miss, and has no joint=True form. Use "
                "joint=False, or kind='simultaneous'."
            )
        return None

    def _harmonic_sum(self) -> float | None:
        """The factor by which dependence may raise the rate; None for independent estimates."""
        effects = self.selection.effects
        rows = (np.array([row]) for row in range(effects.n_tested))
        if all(np.count_nonzero(effects.correlations(r, effects.n_tested)) == 1 for r in rows):
            return None
        return float(np.sum(1 / np.arange(1, effects.n_tested + 1)))

    def bounds(self) -> Floats:
        """See `Intervals.bounds`."""
        if factor := self._harmonic_sum():
            warn(
                "The estimates are correlated. The false coverage rate is then proven to be at "
                f"most {factor:.3g} times alpha; divide alpha by that to be sure of the rate."
            )
        tail = self.alpha * self.count / self.selection.effects.n_tested / 2
        return np.outer(
            upper_quantile(tail, self.selection.df[self.selection.reported]), [-1.0, 1.0]
        )

    def guarantee(self) -> str:
        """See `Intervals.guarantee`."""
        factor, rate = self._harmonic_sum(), _percent(self.alpha)
        if factor:
            worst = _percent(min(np.ceil(1000 * self.alpha * factor) / 1000, 1.0))
            rate += (
                f" for independent estimates; these are correlated, and the proven bound is {worst}"
            )
        return (
            "False-coverage-rate intervals (Benjamini and Yekutieli 2005): the expected share of "
            f"significant effects whose interval misses is at most {rate}. This is not conditional "
            "on the test's outcome, and the estimates are not corrected for selection."
        )


KINDS: dict[str, type[Intervals]] = {
    "conditional": Conditional,
    "hybrid": Hybrid,
    "simultaneous": Simultaneous,
    "fcr": FalseCoverageRate,
}


def make_intervals(
    selection: Selection,
    band: GaussianBand,
    alpha: object,
    joint: object,
    kind: object,
    band_alpha: object,
) -> tuple[str, Intervals]:
    """The standard spelling of ``kind`` and its intervals, if their guarantee holds."""
    name, rate = check_choice(kind, "kind", KINDS), check_rate(alpha, "alpha")
    if band_alpha is not None and name != "hybrid":
        raise ValueError(f"band_alpha belongs to kind='hybrid'; omit it for kind={name!r}.")
    band_rate = rate / 10 if band_alpha is None else check_rate(band_alpha, "band_alpha")
    if band_rate >= rate:
        raise ValueError(
            f"band_alpha is part of alpha={rate:g}, so it must be smaller; got {band_rate:g}."
        )
    intervals = KINDS[name](selection, band, rate, check_flag(joint, "joint"), band_rate)
    if reason := intervals.refusal():
        raise ValueError(f"kind={name!r} does not apply here: {reason}")
    return name, intervals
