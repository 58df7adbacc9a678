"""Outcomes of the test that leave the corrected figures with little meaning."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from postsel.errors import Argument, Message
from postsel.inference.cautions.base import Caution
from postsel.inference.selection import Selection


@dataclass(frozen=True, eq=False)
class OnThreshold(Caution):
    """A statistic that equals its critical value."""

    @classmethod
    def find(cls, selection: Selection) -> Self | None:
        """See `Caution.find`."""
        return cls(np.flatnonzero(selection.on_threshold)) if selection.on_threshold.any() else None

    def warning(self, names: str) -> Message:
        """See `Caution.warning`."""
        return Message(
            f"The statistic of {names} lies exactly on its critical value, the boundary of "
            "significance. It counts as significant; conditional figures are the limits from "
            "above, and may be infinite."
        )


@dataclass(frozen=True, eq=False)
class NoEvent(Caution):
    """Targets after a test that found nothing, under a condition that then asks nothing."""

    @classmethod
    def find(cls, selection: Selection) -> Self | None:
        """See `Caution.find`."""
        targets = np.arange(selection.effects.n_tested, len(selection.tvalues))
        bound = any(part.asks(targets)[0].size for part in selection.event.parts)
        return cls(targets) if targets.size and selection.tests and not bound else None

    def warning(self, names: str) -> Message:
        """See `Caution.warning`."""
        return Message(
            "Nothing is significant, so ",
            Argument("condition", "superset"),
            " conditions on nothing and the targets are not corrected. After a passed pre-test, "
            "use ",
            Argument("condition", "equal"),
            ".",
        )
