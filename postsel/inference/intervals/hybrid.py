"""Conditional intervals of bounded length."""

from typing import TYPE_CHECKING

from scipy import special

from postsel.errors import Argument, Message, listing, warn
from postsel.inference.intervals.base import percent
from postsel.inference.intervals.conditional import Conditional
from postsel.inference.pivots.base import Inversion

if TYPE_CHECKING:
    from postsel.inference.intervals import IntervalOptions


def collapsed_length(alpha: float) -> float:
    """Nine tenths of the usual length, in standard errors: a shorter interval is an artefact."""
    return -1.8 * float(special.ndtri(alpha / 2))


class Hybrid(Conditional):
    """Conditional intervals within a wide sup-t band (Andrews, Kitagawa and McCloskey 2024)."""

    title = "Hybrid"
    has_band = True

    def refusal(self) -> Message | None:
        """See `Intervals.refusal`."""
        if self.selection.is_exclusive:
            return None
        return Message(
            "its guarantee averages over conditioning events that exclude one another, as only "
            "those of ",
            Argument("condition", "equal"),
            ", of ",
            Argument("condition", "rank"),
            " and of ",
            Argument("top", 1),
            " with ",
            Argument("condition", "individual"),
            " do. Fit with one of those.",
        )

    @property
    def band_alpha(self) -> float:
        """The part of ``alpha`` that is spent on the band."""
        return self.options.band_alpha or self.options.alpha * self.selection.pivot.band_share

    @property
    def inversion(self) -> Inversion:
        """See `Conditional.inversion`."""
        left, joint = self.options.alpha - self.band_alpha, self.options.joint
        # The band can fail for one effect and hold for others, so jointly nothing is given back.
        rate = left / max(self.count, 1) if joint else left / (1 - self.band_alpha)
        return Inversion(rate, self.band_alpha, self.options.shape)

    def guarantee(self) -> str:
        """See `Intervals.guarantee`."""
        rate = percent(self.options.alpha)
        promise = (
            f"the probability that any reported interval misses is at most {rate} (joint, "
            f"Bonferroni-adjusted for the {self.count} reported)"
            if self.options.joint
            else f"the expected share of reported intervals that miss is at most {rate} (pointwise)"
        )
        if not self.selection.pools_families:
            promise += ", within each family"
        return (
            f"Hybrid estimates and intervals also condition on a {percent(1 - self.band_alpha)} "
            f"simultaneous band. Over all outcomes of the test, with no miss counted where nothing "
            f"is reported, {promise}; coverage given this particular outcome is not guaranteed."
        ) + self._details()

    @classmethod
    def promise(cls, options: "IntervalOptions") -> str:
        """See `Intervals.promise`."""
        shape = "shortest " if options.shape == "shortest" else ""
        return (
            f"Hybrid figures also condition on a simultaneous band; their {shape}"
            f"{percent(1 - options.alpha)} intervals are {'jointly ' if options.joint else ''}"
            "valid on average over the test's outcomes, not given this one."
        )

    def warn(self) -> None:
        """See `Intervals.warn`."""
        selection = self.selection
        deciding = [t.family for t in selection.tests if t.family.condition.uses_test]
        levels = [f.level for f in deciding if selection.selected[f.members].any()]
        if levels and 2 * self.band_alpha >= min(levels):
            warn(
                f"The band's error rate of {self.band_alpha:g} is not well below ",
                Argument("level", min(levels)),
                ", so a null effect that is significant often lies outside the band, and its "
                "hybrid interval then misses. Use a ",
                Argument("band_alpha"),
                " of a tenth of the level or less.",
            )
        lengths = self.bounds[:, 1] - self.bounds[:, 0]
        collapsed = selection.corrected[lengths < collapsed_length(self.options.alpha)]
        if collapsed.size and self.options.shape != "shortest":
            remedy = Message()
            if selection.pivot.refusal("hybrid", "shortest") is None:
                shortest = Argument("shape", "shortest")
                remedy = Message(" ", shortest, " has the same guarantee and does not collapse.")
            warn(
                f"The hybrid interval of {listing(selection.effects.names[collapsed])} has "
                "collapsed: it is shorter than the uncorrected one, because the statistic is close "
                "to the boundary of the event. That is not precision, and such intervals often "
                "miss.",
                remedy,
            )
