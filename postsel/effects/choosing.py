"""Find the coefficients that ``params`` or ``targets`` ask for."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from postsel.adapters import Fit
from postsel.effects.naming import as_list, check_distinct
from postsel.errors import listing, suggest, warn

# The position of a fit, and the name of one of its coefficients.
Coefficient = tuple[int, str]


def _not_identified(fit: Fit, names: Iterable[str]) -> str:
    return (
        f"Fit {fit.label!r} dropped {listing(names)} as collinear or absorbed by fixed effects, "
        "so it is not identified"
    )


def _matching(fit: Fit, wanted: object, argument: str) -> list[str]:
    """The coefficients of one fit that a name or a pattern stands for."""
    if isinstance(wanted, re.Pattern):
        found = [name for name in fit.coefficients if wanted.search(str(name))]
        if lost := [name for name in fit.dropped if wanted.search(str(name))]:
            warn(f"{_not_identified(fit, lost)} and is left out of {argument}.")
        if not found:
            raise ValueError(
                f"The pattern {wanted.pattern!r} in {argument} matches no coefficient of fit "
                f"{fit.label!r}, which has {listing(fit.coefficients, most=12)}."
            )
        return found
    if wanted in fit.coefficients:
        return [fit.coefficients[fit.coefficients.index(wanted)]]
    if wanted in fit.dropped:
        raise ValueError(f"{_not_identified(fit, [str(wanted)])}. Remove it from {argument}.")
    raise (ValueError if isinstance(wanted, str) else TypeError)(
        f"{argument} names {wanted!r}, which is not a coefficient of fit {fit.label!r}. "
        f"{suggest(wanted, fit.coefficients)}"
    )


def _of_one_fit(fit: Fit, wanted: Any, argument: str) -> list[str]:
    single = isinstance(wanted, str) or not isinstance(wanted, Iterable)
    items = [wanted] if single else as_list(wanted, argument)
    names = [name for item in items for name in _matching(fit, item, argument)]
    check_distinct(names, f"The coefficients in {argument}")
    return names


def choose(fits: Sequence[Fit], wanted: Any, argument: str) -> list[Coefficient]:
    """Coefficients ordered by fit, then as listed."""
    by_label: Mapping[Hashable, Any]
    if isinstance(wanted, Mapping):
        by_label, labels = wanted, [fit.label for fit in fits]
        for label in by_label:
            if label not in labels:
                raise ValueError(
                    f"{argument} has the key {label!r}, which is not the label of a fit. "
                    f"{suggest(label, labels)}"
                )
    else:
        if isinstance(wanted, Iterable) and not isinstance(wanted, str):
            wanted = as_list(wanted, argument)
        by_label = {fit.label: wanted for fit in fits}
    return [
        (position, name)
        for position, fit in enumerate(fits)
        if fit.label in by_label
        for name in _of_one_fit(fit, by_label[fit.label], argument)
    ]
