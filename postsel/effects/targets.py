"""Targets: effects that are reported without being tested, and linear combinations."""

import numbers
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from postsel.effects.naming import as_list, as_mapping, check_distinct, make_index
from postsel.effects.record import Effects

Key = TypeVar("Key")
Combinations = dict[Hashable, Mapping[Any, Any]]

# A variance this small beside those of its terms is what is left of their cancelling.
_CANCELLED = 1e-13


def split_targets(targets: Any) -> tuple[list[Any], Combinations]:
    """Separate ``targets`` into choices of single effects, and weights by combination name."""
    choices: list[Any] = []
    combinations: list[tuple[Hashable, Mapping[Any, Any]]] = []
    if targets is None:
        return [], {}
    several = isinstance(targets, list | tuple | range | np.ndarray | pd.Index | set | frozenset)
    for item in as_list(targets, "targets") if several else [targets]:
        if isinstance(item, bool | np.bool_):
            raise TypeError("targets takes names, not a mask of booleans. Pass names[mask].")
        if not isinstance(item, Mapping):
            choices.append(item)
            continue
        weights = {name: as_mapping(value, "targets") for name, value in item.items()}
        combinations += [(name, terms) for name, terms in weights.items() if terms is not None]
        by_fit = {name: item[name] for name, terms in weights.items() if terms is None}
        if any(isinstance(value, numbers.Real) for value in by_fit.values()):
            raise TypeError(f"Give the combination a name: targets={{'my name': {by_fit!r}}}.")
        choices += [by_fit] if by_fit else []
    check_distinct((name for name, _ in combinations), "The names in targets")
    return choices, dict(combinations)


def resolve_terms(
    name: Hashable, weights: Mapping[Any, Any], find: Callable[[Any], Key]
) -> dict[Key, float]:
    """The non-zero weights of one combination, keyed by what ``find`` makes of each name."""
    for term, weight in weights.items():
        if not isinstance(weight, numbers.Real) or not np.isfinite(float(weight)):
            raise ValueError(
                f"Target {name!r} gives {term!r} the weight {weight!r}; it must be a finite number."
            )
    keys = [find(term) for term in weights]
    if len(set(keys)) < len(keys):
        raise ValueError(f"Target {name!r} names one effect twice. Give it a single weight.")
    terms = {key: float(w) for key, w in zip(keys, weights.values(), strict=True) if w != 0}
    if not terms:
        raise ValueError(f"Target {name!r} has no non-zero weight. Give it at least one.")
    return terms


def with_combinations(
    effects: Effects, kept: int, combinations: Mapping[Hashable, Mapping[int, float]]
) -> Effects:
    """The first ``kept`` effects, followed by combinations of any of them."""
    if not combinations:
        return effects
    weights = np.zeros((len(combinations), len(effects.estimates)))
    for row, terms in zip(weights, combinations.values(), strict=True):
        row[list(terms)] = list(terms.values())
    cross = weights @ effects.cov
    own = cross @ weights.T
    cancelled = own.diagonal() <= _CANCELLED * (np.abs(weights) @ effects.bse) ** 2
    if cancelled.any():
        raise ValueError(
            f"Target {list(combinations)[cancelled.argmax()]!r} has zero variance (or less): its "
            "terms cancel. Check its weights."
        )
    cov = np.block(
        [[effects.cov[:kept, :kept], cross[:, :kept].T], [cross[:, :kept], (own + own.T) / 2]]
    )
    cov.flags.writeable = False
    used = [list(terms) for terms in combinations.values()]
    names = make_index([*effects.names[:kept], *combinations])
    if names.nlevels == effects.names.nlevels:
        names.names = effects.names.names
    nobs = effects.nobs
    if nobs is not None:
        sizes = [{nobs[i] for i in terms} for terms in used]
        nobs = (*nobs[:kept], *(size.pop() if len(size) == 1 else None for size in sizes))
    return replace(
        effects,
        names=names,
        original_names=names,
        estimates=np.append(effects.estimates[:kept], weights @ effects.estimates),
        cov=cov,
        df=np.append(effects.df[:kept], [effects.df[terms].min() for terms in used]),
        use_t=np.append(effects.use_t[:kept], [effects.use_t[terms].any() for terms in used]),
        nobs=nobs,
    )
