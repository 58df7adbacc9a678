"""What a user must be told of a result: the registry of cautions, and their warnings."""

from collections.abc import Sequence

import pandas as pd

from postsel.errors import Message, listing, warn
from postsel.inference.cautions import (
    covariance,
    degrees,
    draws,
    instruments,
    leverage,
    outcome,
    skewness,
)
from postsel.inference.cautions.base import Caution
from postsel.inference.selection import Selection

# The worst come first.
CAUTIONS: tuple[type[Caution], ...] = (
    covariance.GuessedMatching,
    instruments.WeakInstruments,
    covariance.AssumedIndependence,
    covariance.Heteroskedasticity,
    degrees.UnseenNoise,
    leverage.Understated,
    degrees.FewDegrees,
    skewness.SkewedDown,
    skewness.SkewedUp,
    draws.Undecided,
    outcome.NoEvent,
    outcome.OnThreshold,
)


def find_cautions(selection: Selection) -> tuple[Caution, ...]:
    """Those that apply, the worst first."""
    return tuple(found for kind in CAUTIONS if (found := kind.find(selection)) is not None)


def warn_of(cautions: Sequence[Caution], names: pd.Index) -> None:
    """Give each effect at most one warning: cautions that share an effect go into one, in order."""
    groups: list[tuple[set[int], dict[int, Message]]] = []
    for rank, caution in enumerate(cautions):
        if (message := caution.warning(listing(names[caution.effects]))) is None:
            continue
        effects, messages = set(caution.effects.tolist()), {rank: message}
        for overlapping in [group for group in groups if group[0] & effects]:
            groups.remove(overlapping)
            effects, messages = effects | overlapping[0], messages | overlapping[1]
        groups.append((effects, messages))
    for _, messages in sorted(groups, key=lambda group: min(group[1])):
        first, *others = (messages[rank] for rank in sorted(messages))
        warn(first, *(Message(" ", message) for message in others))
