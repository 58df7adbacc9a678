"""The kinds of interval, one to a file, the registry of their names, and their options."""

from dataclasses import dataclass, field
from typing import Self

from postsel.errors import Argument, Message
from postsel.inference.intervals.base import Intervals
from postsel.inference.intervals.conditional import Conditional
from postsel.inference.intervals.fcr import FalseCoverageRate
from postsel.inference.intervals.hybrid import Hybrid
from postsel.inference.intervals.simultaneous import Simultaneous
from postsel.inference.selection import Selection
from postsel.util.checks import check_choice, check_error_rate, check_flag, check_rate

SHAPES = ("equal-tailed", "shortest")
KINDS: dict[str, type[Intervals]] = {
    "conditional": Conditional,
    "hybrid": Hybrid,
    "simultaneous": Simultaneous,
    "fcr": FalseCoverageRate,
}


@dataclass(frozen=True)
class IntervalOptions:
    """Which intervals are wanted; see `PostSelectionResults.conf_int`.

    ``unconditional_joint`` takes the place of ``joint`` for the usual intervals beside them.
    """

    alpha: float = 0.05
    joint: bool = False
    kind: str = "conditional"
    band_alpha: float | None = None
    shape: str = "equal-tailed"
    unconditional_joint: bool = field(default=False, compare=False)

    @classmethod
    def checked(
        cls,
        alpha: object = 0.05,
        joint: object = False,
        kind: object = "conditional",
        band_alpha: object = None,
        shape: object = "equal-tailed",
        unconditional_joint: object = None,
    ) -> Self:
        """From a user's arguments."""
        name, rate = check_choice(kind, "kind", KINDS), check_error_rate(alpha, "alpha")
        band_rate = None if band_alpha is None else check_rate(band_alpha, "band_alpha")
        shape, joint = check_choice(shape, "shape", SHAPES), check_flag(joint, "joint")
        if unconditional_joint is None:
            unconditional_joint = joint
        band, omit = Argument("band_alpha"), Message("; omit it for ", Argument("kind", name), ".")
        if band_rate is not None and not KINDS[name].has_band:
            raise ValueError(Message(band, " belongs to ", Argument("kind", "hybrid"), omit))
        if band_rate is not None and band_rate >= rate:
            problem = f", so it must be smaller; got {band_rate:g}."
            raise ValueError(Message(band, " is part of ", Argument("alpha", rate), problem))
        if shape != "equal-tailed" and not KINDS[name].given_event:
            owners = Message(Argument("kind", "conditional"), " and 'hybrid'")
            raise ValueError(Message(Argument("shape"), " belongs to ", owners, omit))
        usual = check_flag(unconditional_joint, "unconditional_joint")
        return cls(rate, joint, name, band_rate, shape, usual)

    @property
    def title(self) -> str:
        """See `Intervals.title`."""
        return KINDS[self.kind].title

    @property
    def given_event(self) -> bool:
        """See `Intervals.given_event`."""
        return KINDS[self.kind].given_event

    @property
    def promise(self) -> str | None:
        """See `Intervals.promise`."""
        return KINDS[self.kind].promise(self)

    def refusal(self, selection: Selection) -> Message | None:
        """Why the guarantee of these intervals does not hold for a result, if it does not."""
        # A kind's own refusal may advise another kind that the pivot does not give either.
        pivot = selection.pivot.refusal(self.kind, self.shape)
        return pivot or KINDS[self.kind](selection, self).refusal()

    def apply(self, selection: Selection) -> Intervals:
        """The intervals, if their guarantee holds."""
        if reason := self.refusal(selection):
            raise ValueError(Message(Argument("kind", self.kind), " does not apply here: ", reason))
        return KINDS[self.kind](selection, self)
