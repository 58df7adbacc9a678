"""Linear combinations of effects, tested (contrasts) or not (targets)."""

import numbers
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from postsel.effects.block import Block
from postsel.effects.naming import as_list, as_mapping, check_distinct
from postsel.effects.record import Effects
from postsel.errors import Argument, Message

Key = TypeVar("Key")
Combinations = dict[Hashable, Mapping[Any, Any]]

# A variance this small beside those of its terms is what is left of their cancelling.
_CANCELLED = 1e-13


def split_mapping(item: Mapping[Any, Any], argument: str) -> tuple[dict[Any, Any], Combinations]:
    """Separate a dict's entries into choices by fit, and weights by combination name."""
    weights = {name: as_mapping(value, argument) for name, value in item.items()}
    by_fit = {name: item[name] for name, terms in weights.items() if terms is None}
    if any(isinstance(value, numbers.Real) for value in by_fit.values()):
        raise TypeError(f"Give the combination a name: {argument}={{'my name': {by_fit!r}}}.")
    return by_fit, {name: terms for name, terms in weights.items() if terms is not None}


def read_combinations(item: Mapping[Any, Any], argument: str) -> Combinations:
    """A dict that can hold nothing but combinations."""
    others, combinations = split_mapping(item, argument)
    if others:
        raise TypeError(
            Message(
                "Here a dict in ",
                Argument(argument),
                f" defines combinations, as in {{'gap': {{'t1': 1, 't2': -1}}}}; got {others!r}.",
            )
        )
    return combinations


def as_items(wanted: Any, argument: str) -> list[Any]:
    """One choice, or several in order, as a list."""
    several = isinstance(wanted, list | tuple | range | np.ndarray | pd.Index | set | frozenset)
    items = as_list(wanted, argument) if several else [wanted]
    if any(isinstance(item, bool | np.bool_) for item in items):
        raise TypeError(
            Message(Argument(argument), " takes names, not a mask of booleans. Pass names[mask].")
        )
    return items


def split_targets(targets: Any) -> tuple[list[Any], Combinations]:
    """Separate ``targets`` into choices of single effects, and weights by combination name."""
    choices: list[Any] = []
    combinations: list[tuple[Hashable, Mapping[Any, Any]]] = []
    for item in [] if targets is None else as_items(targets, "targets"):
        if isinstance(item, Mapping):
            by_fit, weights = split_mapping(item, "targets")
            choices += [by_fit] if by_fit else []
            combinations += weights.items()
        else:
            choices.append(item)
    check_distinct(
        (name for name, _ in combinations), Message("The names in ", Argument("targets"))
    )
    return choices, dict(combinations)


def resolve_terms(
    name: Hashable, weights: Mapping[Any, Any], find: Callable[[Any], Key]
) -> dict[Key, float]:
    """The non-zero weights of one combination, keyed by what ``find`` makes of each name."""
    subject = f"The combination {name!r}"
    for term, weight in weights.items():
        if not isinstance(weight, numbers.Real) or not np.isfinite(float(weight)):
            raise ValueError(
                f"{subject} gives {term!r} the weight {weight!r}; it must be a finite number."
            )
    keys = [find(term) for term in weights]
    if len(set(keys)) < len(keys):
        raise ValueError(f"{subject} names one effect twice. Give it a single weight.")
    terms = {key: float(w) for key, w in zip(keys, weights.values(), strict=True) if w != 0}
    if not terms:
        raise ValueError(f"{subject} has no non-zero weight. Give it at least one.")
    return terms


def number_terms(
    definitions: Sequence[Mapping[Key, float]],
) -> tuple[list[Key], list[dict[int, float]]]:
    """The terms in order of first use, and the definitions by position among them."""
    position: dict[Key, int] = {}
    numbered = [
        {position.setdefault(term, len(position)): weight for term, weight in terms.items()}
        for terms in definitions
    ]
    return list(position), numbered


def combine(
    terms: Effects, definitions: Sequence[Mapping[int, float]], names: pd.Index, n_tested: int
) -> Effects:
    """The effects that ``definitions`` make of ``terms``, by position and weight."""
    effects = replace(terms, names=names, original_names=names, n_tested=n_tested)
    if all(own == {i: 1.0} for i, own in enumerate(definitions)):
        return effects
    used = [list(own) for own in definitions]
    weights = sparse.csr_array(
        (
            [weight for own in definitions for weight in own.values()],
            np.concatenate(used),
            np.cumsum([0, *map(len, used)]),
        ),
        shape=(len(used), len(terms.estimates)),
    )
    cov = weights @ (weights @ terms.cov).T
    cancelled = cov.diagonal() <= _CANCELLED * (abs(weights) @ terms.bse) ** 2
    if cancelled.any():
        raise ValueError(
            f"The combination {names[cancelled.argmax()]!r} has zero variance (or less): its "
            "terms cancel. Check its weights."
        )
    cov = (cov + cov.T) / 2
    cov.flags.writeable = False
    nobs = terms.nobs and tuple(common(terms.nobs[i] for i in own) for own in used)
    return replace(
        effects,
        estimates=weights @ terms.estimates,
        cov=cov,
        df=np.array([terms.df[own].min() for own in used]),
        use_t=np.array([terms.use_t[own].any() for own in used]),
        nobs=nobs,
        blocks=terms.blocks and tuple(_combined_blocks(terms.blocks, weights.tocsc())),
    )


def _combined_blocks(blocks: Sequence[Block], weights: sparse.csc_array) -> Iterator[Block]:
    for block in blocks:
        own = weights[:, block.effects]
        effects = np.unique(own.indices).astype(np.intp)
        parts = replace(block, effects=effects, weights=own[effects] @ block.weights)
        if kept := np.flatnonzero(parts.weights.any(axis=1)).tolist():
            yield parts.only(kept)


def common(values: Iterable[Key]) -> Key | None:
    """The value that all share, if they do."""
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None
