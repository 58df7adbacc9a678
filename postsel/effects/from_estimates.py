"""Build the effects from estimates and a covariance computed elsewhere."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from postsel.effects import labelled
from postsel.effects.combinations import (
    as_items,
    combine,
    number_terms,
    read_combinations,
    resolve_terms,
    split_targets,
)
from postsel.effects.covariance import check_estimates, checked_covariance
from postsel.effects.description import Covariance
from postsel.effects.naming import (
    apply_labels,
    as_list,
    check_distinct,
    found_by,
    make_index,
)
from postsel.effects.origin import Origin
from postsel.effects.record import Effects
from postsel.errors import Argument, Message, listing, suggest, warn
from postsel.util.arrays import Floats
from postsel.util.memory import require_memory
from postsel.util.patterns import is_wildcard

# The name of a combination (None for a single estimate), and its weights by position.
Row = tuple[Hashable, dict[int, float]]


def _labelled_differently(one: Any, other: Any) -> bool:
    both = isinstance(one, pd.Series) and isinstance(other, pd.Series)
    return both and not one.index.equals(other.index)


def _labels(estimates: Any, spread: Any, names: Any) -> tuple[list[Hashable], pd.Index]:
    """The labels by which the inputs are aligned, and the names that the effects get."""
    shape = np.shape(estimates) or (1,)
    if len(shape) != 1 or shape[0] == 0:
        raise ValueError(
            f"estimates has shape {shape}; it must be one-dimensional and not empty. Pass a list, "
            "an array or a Series."
        )
    if isinstance(names, Mapping) or _labelled_differently(names, estimates):
        raise TypeError(
            "names is taken in order, not by label. To rename by label use estimates.rename(...), "
            "and likewise for cov; otherwise pass a list."
        )
    index = (
        None if names is None else names if isinstance(names, pd.Index) else as_list(names, "names")
    )
    if index is not None and len(index) != shape[0]:
        raise ValueError(f"names has {len(index)} entries for {shape[0]} estimates. Give one each.")
    own = None
    if isinstance(estimates, pd.Series):
        own = estimates.index
    elif isinstance(spread, pd.Series | pd.DataFrame) and len(spread) == shape[0]:
        own = spread.index if index is None or isinstance(spread.index, pd.RangeIndex) else None
    if index is None:
        index = pd.RangeIndex(shape[0]) if own is None else own
    elif own is not None:
        position = {label: i for i, label in enumerate(own)}
        if moved := [name for i, name in enumerate(index) if position.get(name, i) != i]:
            raise ValueError(
                f"names renames the estimates in order, but their labels have {listing(moved)} in "
                "other places. To reorder, use estimates.loc[names] and omit names."
            )
    index = index.copy() if isinstance(index, pd.Index) else make_index(index)
    keys = (index if own is None else own).tolist()
    for distinct in (keys, index.tolist()):
        check_distinct(distinct, "The labels of the estimates")
    return keys, index


def _diagonal(bse: Floats, names: Sequence[Hashable]) -> Floats:
    if (bse < 0).any():
        raise ValueError(
            f"bse is negative for {listing(compress(names, bse < 0))}. Standard "
            "errors are positive."
        )
    cov = np.diag(bse**2)
    cov.flags.writeable = False
    return cov


def _degrees_of_freedom(df: Any, keys: Sequence[Hashable]) -> Floats:
    if df is None:
        return np.full(len(keys), np.inf)
    values = labelled.vector([df] * len(keys) if np.ndim(df) == 0 else df, keys, "df")
    if not (values > 0).all():
        raise ValueError(
            Message(Argument("df"), " must be positive; use numpy.inf for a normal statistic.")
        )
    return values


def _observations(nobs: Any, keys: Sequence[Hashable]) -> list[int | None]:
    values = labelled.vector([nobs] * len(keys) if np.ndim(nobs) == 0 else nobs, keys, "nobs")
    known = values[~np.isnan(values)]
    if not (np.isfinite(known) & (known >= 1) & (known == np.floor(known))).all():
        raise ValueError(
            Message(
                Argument("nobs"),
                " must hold positive whole numbers; use NaN where one is not known.",
            )
        )
    return [None if np.isnan(count) else int(count) for count in values]


def _find(positions: Mapping[Hashable, int], argument: str, name: Any) -> int:
    if not isinstance(name, Hashable) or name not in positions:
        raise ValueError(
            Message(
                Argument(argument),
                f" names {name!r}, which is not among the estimates. {suggest(name, positions)}",
            )
        )
    return positions[name]


def _choose(items: list[Any], positions: Mapping[Hashable, int], argument: str) -> list[Row]:
    """The estimates and combinations that ``items`` ask for, as listed."""
    find = partial(_find, positions, argument)
    rows: list[Row] = []
    for item in items:
        if isinstance(item, Mapping):
            weights = read_combinations(item, argument)
            rows += [(name, resolve_terms(name, terms, find)) for name, terms in weights.items()]
        elif not (isinstance(item, re.Pattern) or (is_wildcard(item) and item not in positions)):
            rows.append((None, {find(item): 1.0}))
        elif found := found_by(item, positions, argument):
            rows += [(None, {positions[name]: 1.0}) for name in found]
        else:
            raise ValueError(
                Message(
                    f"The pattern {getattr(item, 'pattern', item)!r} in ",
                    Argument(argument),
                    f" matches none of {listing(positions)}.",
                )
            )
    return rows


def _tested_and_targets(
    shown: list[Hashable], params: Any, targets: Any
) -> tuple[list[Row], list[Row]]:
    positions = {name: i for i, name in enumerate(shown)}
    choices, weights = split_targets(targets)
    untested = dict.fromkeys(min(terms) for _, terms in _choose(choices, positions, "targets"))
    if params is None:
        tested: list[Row] = [(None, {i: 1.0}) for i in range(len(shown))]
    else:
        one_name = isinstance(params, tuple) and params in shown
        tested = _choose([params] if one_name else as_items(params, "params"), positions, "params")
        if not tested:
            raise ValueError(
                Message(Argument("params"), " is empty. Name the estimates that were tested.")
            )
    tested = [
        (name, terms) for name, terms in tested if name is not None or min(terms) not in untested
    ]
    if not tested:
        raise ValueError(
            Message(Argument("targets"), " takes out every estimate. At least one must be tested.")
        )
    single: list[Row] = [(None, {i: 1.0}) for i in untested]
    return tested, single + _choose([weights], positions, "targets")


def _index(index: pd.Index, rows: list[Row]) -> pd.Index:
    """The names of the rows, in the form of the estimates' own."""
    if all(name is None for name, _ in rows):
        chosen = [min(terms) for _, terms in rows]
        names = index if chosen == list(range(len(index))) else index[chosen]
        if not names.is_unique:
            check_distinct(names, Message("The names in ", Argument("params")))
        return names
    names = make_index([index[min(terms)] if name is None else name for name, terms in rows])
    if names.nlevels == index.nlevels:
        names.names = index.names
    return names


def _user_draws(draws: Any, keys: Sequence[Hashable], tested: list[Row]) -> Floats:
    """Draws for the tested effects; columns for the other estimates are allowed, and ignored."""
    own = [keys[min(terms)] if name is None else name for name, terms in tested]
    contrasts = [name for name, _ in tested if name is not None]
    if contrasts and not (isinstance(draws, pd.DataFrame) and set(contrasts) <= set(draws)):
        raise ValueError(
            f"The draws of the contrast {listing(contrasts)} do not follow from those of its "
            "terms. Pass a DataFrame with a named column for each tested effect, or omit draws."
        )
    if not contrasts and np.shape(draws)[1:] == (len(keys),):
        values = labelled.columns(draws, keys, "draws")[:, [min(terms) for _, terms in tested]]
    else:
        values = labelled.columns(draws, own, "draws")
    if len(values) == 0 or not np.isfinite(values).all():
        raise ValueError(
            "draws is empty or has non-finite values (NaN or infinite). Drop failed replications."
        )
    centre, spread = np.median(values, axis=0), np.median(np.abs(values), axis=0)
    # For a standard normal these medians are 0 and 0.67.
    odd = (np.abs(centre) > 1) | (spread < 0.2) | (spread > 3) | (values.min(axis=0) >= 0)
    if len(values) >= 50 and odd.any():
        warn(
            f"The draws for {listing(compress(own, odd))} do not look "
            "like centred t-statistics. Each should be (estimate* - estimate) / standard error*."
        )
    values.flags.writeable = False
    return values


def effects_from_estimates(
    estimates: Any,
    cov: Any,
    bse: Any,
    names: Any,
    draws: Any,
    df: Any,
    targets: Any,
    cov_name: str | None,
    params: Any,
    labels: Any,
    nobs: Any,
) -> Effects:
    """See `PostSelection.from_estimates` for the arguments."""
    if (cov is None) == (bse is None):
        raise ValueError(
            "Give either cov, the covariance matrix, or bse, the standard errors of estimates that "
            "are independent, and not both."
        )
    estimates, bse, df, nobs = (
        pd.Series(x) if isinstance(x, Mapping) else x for x in (estimates, bse, df, nobs)
    )
    keys, index = _labels(estimates, bse if cov is None else cov, names)
    size, shown = len(keys), index.tolist()
    require_memory(8.0 * size**2, f"The covariance of {size:,} effects", "Use a smaller family.")
    values, freedom = labelled.vector(estimates, keys, "estimates"), _degrees_of_freedom(df, keys)
    tested, untested = _tested_and_targets(shown, params, targets)
    used, definitions = number_terms([terms for _, terms in tested + untested])
    # What is left out is not checked: a base level has no variance, and need not have.
    term_names = [shown[i] for i in used]
    if cov is None:
        matrix = _diagonal(labelled.vector(bse, keys, "bse")[used], term_names)
    else:
        matrix = labelled.square(cov, keys)
        if used != list(range(size)):
            matrix = matrix[np.ix_(used, used)]
    check_estimates(values[used], matrix.diagonal(), term_names)
    counts = None if nobs is None else _observations(nobs, keys)

    index = _index(index, tested + untested)
    terms = Effects(
        names=index,
        original_names=index,
        n_tested=len(tested),
        estimates=values[used],
        cov=matrix if cov is None else checked_covariance(matrix, term_names),
        df=freedom[used],
        use_t=np.isfinite(freedom[used]),
        covariance=Covariance(
            assumed_independent=cov is None, name=str(cov_name) if cov_name else None
        ),
        nobs=None if counts is None else tuple(counts[i] for i in used),
        draws=None if draws is None else _user_draws(draws, keys, tested),
    )
    effects, shown = combine(terms, definitions, index, len(tested)), index.tolist()
    if labels is not None:
        index = make_index(apply_labels(shown, len(tested), labels))
    sizes = effects.nobs or [None] * len(shown)
    origins = tuple(Origin(None, name, n) for name, n in zip(shown, sizes, strict=True))
    return replace(effects, names=index, origins=origins)
