"""Gather the facts about a joint covariance."""

from collections.abc import Sequence

import numpy as np

from postsel.adapters.record import CovarianceType
from postsel.effects.description import Covariance, Estimator
from postsel.matching.matcher import Matcher
from postsel.regression.sandwich import Term


def estimator_of(types: Sequence[CovarianceType], terms: Sequence[Term] = ()) -> Estimator:
    """The estimator that some fits share; ``terms`` counts their clusters together."""
    first = types[0]
    kinds = tuple(sorted({own.kind for own in types}))
    names = tuple(sorted({own.name for own in types}))
    if first.kind == "other":
        return Estimator(kinds, names)
    if ways := first.clusters:
        counts = [term.size for term in terms[: len(ways)]] or [way.count for way in ways]
        candidates = [own.clusters for own in types] if len(ways) == 1 else [ways]
        named = next((own for own in candidates if all(way.name is not None for way in own)), ())
        return Estimator(kinds, names, tuple(str(way.name) for way in named), tuple(counts))
    if lags := {len(own.kernel.weights) - 1 for own in types if own.kernel is not None}:
        return Estimator(kinds, names, lags=tuple(sorted(lags)))
    return Estimator(kinds, names, robust_between=len(types) > 1 and "classical" in kinds)


def facts_of(
    types: Sequence[CovarianceType], terms: Sequence[Term], matcher: Matcher
) -> Covariance:
    """The facts about fits whose rows or clusters were matched."""
    estimators = (estimator_of(types, terms),)
    guessed = None if matcher.guessed is None else matcher.guessed.what
    if len(types) == 1:
        return Covariance(estimators, guessed=guessed)
    shared = tuple(map(_shared_units, terms[: len(types[0].clusters)]))
    return Covariance(estimators, matcher.shared_rows(), shared, guessed=guessed)


def _shared_units(term: Term) -> int:
    """How many of the units are in more than one fit."""
    held = [np.flatnonzero(np.bincount(units)) for units in term.units]
    return int(np.sum(np.bincount(np.concatenate(held)) > 1))
