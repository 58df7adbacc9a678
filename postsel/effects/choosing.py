"""Find the coefficients that ``params`` or ``targets`` ask for."""

import numbers
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from postsel.adapters import Adapter
from postsel.effects.combinations import (
    Combinations,
    read_combinations,
    resolve_terms,
    split_mapping,
)
from postsel.effects.naming import as_list, check_distinct, found_by
from postsel.errors import Argument, Message, listing, suggest, warn
from postsel.util.patterns import is_wildcard

# The position of a fit, and the name of one of its coefficients.
Coefficient = tuple[int, str]


class Chosen(NamedTuple):
    """A coefficient of the fit at a position, or a combination of its coefficients."""

    fit: int
    name: Hashable
    terms: dict[Coefficient, float]


def _not_identified(fit: Adapter, names: Iterable[str]) -> str:
    return (
        f"Fit {fit.label!r} dropped {listing(names)} as collinear or absorbed by fixed effects, "
        "so it is not identified"
    )


def _named(fit: Adapter, wanted: object, argument: str) -> str:
    if wanted in fit.coefficients:
        return fit.coefficients[fit.coefficients.index(wanted)]
    if wanted in fit.dropped:
        raise ValueError(
            Message(
                f"{_not_identified(fit, [str(wanted)])}. Remove it from ", Argument(argument), "."
            )
        )
    raise (ValueError if isinstance(wanted, str) else TypeError)(
        Message(
            Argument(argument),
            f" names {wanted!r}, which is not a coefficient of fit {fit.label!r}. "
            f"{suggest(wanted, fit.coefficients)}",
        )
    )


def _matching(fit: Adapter, wanted: Any, argument: str) -> list[str]:
    """The coefficients of one fit that a name, a wildcard or a pattern stands for."""
    loose = is_wildcard(wanted) and wanted not in (*fit.coefficients, *fit.dropped)
    if not (loose or isinstance(wanted, re.Pattern)):
        return [_named(fit, wanted, argument)]
    if lost := found_by(wanted, fit.dropped, argument):
        warn(f"{_not_identified(fit, lost)} and is left out of ", Argument(argument), ".")
    if found := found_by(wanted, fit.coefficients, argument):
        return found
    raise ValueError(
        Message(
            f"The pattern {getattr(wanted, 'pattern', wanted)!r} in ",
            Argument(argument),
            f" matches no coefficient "
            f"of fit {fit.label!r}, which has {listing(fit.coefficients, most=12)}.",
        )
    )


def _items(wanted: Any, argument: str) -> list[Any]:
    single = isinstance(wanted, str) or not isinstance(wanted, Iterable)
    return [wanted] if single or _holds_weights(wanted) else as_list(wanted, argument)


def _holds_weights(wanted: Any) -> bool:
    return isinstance(wanted, Mapping) and any(map(_are_weights, wanted.values()))


def _are_weights(value: Any) -> bool:
    """Whether a value maps terms to numbers, unlike a Series of names."""
    weights = dict(value.items()) if isinstance(value, Mapping | pd.Series) else None
    return weights is not None and not any(
        isinstance(w, str | re.Pattern) for w in weights.values()
    )


def _of_one_fit(position: int, fit: Adapter, wanted: Any, argument: str) -> list[Chosen]:
    chosen = []
    for item in _items(wanted, argument):
        if not isinstance(item, Mapping):
            names = _matching(fit, item, argument)
            chosen += [Chosen(position, name, {(position, name): 1.0}) for name in names]
            continue
        for name, weights in read_combinations(item, argument).items():
            terms = resolve_terms(name, weights, partial(_named, fit, argument=argument))
            chosen.append(Chosen(position, name, {(position, t): w for t, w in terms.items()}))
    check_distinct(
        [one.name for one in chosen], Message("The coefficients in ", Argument(argument))
    )
    return chosen


def choose(fits: Sequence[Adapter], wanted: Any, argument: str) -> list[Chosen]:
    """Coefficients and contrasts within fits, ordered by fit, then as listed."""
    by_label: Mapping[Hashable, Any]
    if isinstance(wanted, Mapping):
        by_label, labels = wanted, [fit.label for fit in fits]
        for label in by_label:
            if label not in labels:
                raise ValueError(
                    Message(
                        Argument(argument),
                        f" has the key {label!r}, which is not the label of a fit. "
                        f"{suggest(label, labels)}",
                    )
                )
    else:
        by_label = dict.fromkeys((fit.label for fit in fits), _items(wanted, argument))
    return [
        chosen
        for position, fit in enumerate(fits)
        if fit.label in by_label
        for chosen in _of_one_fit(position, fit, by_label[fit.label], argument)
    ]


def in_several_fits(fits: Sequence[Adapter], terms: Iterable[Hashable]) -> bool:
    """Whether a term is a coefficient that alone names no fit, so that each forms the sum."""
    holders = (sum(t in fit.coefficients for fit in fits) for t in terms if isinstance(t, str))
    return any(count > 1 for count in holders)


def choose_family(fits: Sequence[Adapter], params: Any) -> tuple[list[Chosen], Combinations]:
    """What ``params`` asks of each fit, and the contrasts that it defines once for all fits."""

    def in_each_fit(weights: Mapping[Any, Any]) -> bool:
        if len(fits) > 1:
            return in_several_fits(fits, weights)
        return bool(weights) and all(term in fits[0].coefficients for term in weights)

    by_fit: dict[Hashable, Any] = {}
    if isinstance(params, Mapping):
        labels = {fit.label for fit in fits}
        defined = {k: v for k, v in params.items() if k not in labels and _are_weights(v)}
        by_fit = {label: wanted for label, wanted in params.items() if label not in defined}
        if any(isinstance(wanted, numbers.Real) for wanted in by_fit.values()):
            split_mapping(by_fit, "params")
        params = [defined]
    items: list[Any] = []
    across: list[tuple[Hashable, Mapping[Any, Any]]] = []
    for item in _items(params, "params"):
        if not isinstance(item, Mapping):
            items.append(item)
            continue
        for name, weights in read_combinations(item, "params").items():
            if in_each_fit(weights):
                items.append({name: weights})
            else:
                across.append((name, weights))
    check_distinct((name for name, _ in across), Message("The names in ", Argument("params")))
    chosen = choose(fits, by_fit, "params") + choose(fits, items, "params")
    return sorted(chosen, key=lambda one: one.fit), dict(across)
