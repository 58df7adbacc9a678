"""Lay the rows of all fits out on the units over which their influence is summed."""

from collections.abc import Sequence

import numpy as np

from postsel.adapters.grouping import Grouping
from postsel.adapters.record import CovarianceType, Kernel
from postsel.matching.clusters import row_units
from postsel.matching.matcher import Matcher
from postsel.matching.observations import BY_CONTENT, BY_POSITION
from postsel.regression.sandwich import Term, cluster_terms_of, crossed
from postsel.util.arrays import Floats, Ints


def own_terms(covariance_type: CovarianceType, n_rows: int) -> list[Term]:
    """The terms of one fit's covariance, as its library computes it."""
    if covariance_type.clusters:
        return cluster_terms_of([[way.codes] for way in covariance_type.clusters])
    if (kernel := covariance_type.kernel) is None:
        return [Term([np.arange(n_rows)])]
    periods = np.arange(n_rows) if kernel.periods is None else kernel.periods.codes
    panels = None if kernel.panels is None else [kernel.panels.codes]
    return [_kernel_term(kernel.weights, [periods], panels)]


def _kernel_term(weights: Floats, periods: list[Ints], panels: list[Ints] | None) -> Term:
    if panels is None:
        return Term(periods, lag_weights=weights)
    units, panel_of_unit = crossed(panels, periods)
    return Term(units, lag_weights=weights, panels=panel_of_unit)


def row_term(matcher: Matcher) -> Term:
    """The one term of an unclustered covariance."""
    matching = matcher.rows()
    return Term(matching.codes, by_label=matching.how not in (BY_POSITION, BY_CONTENT))


def own_cluster_terms(
    matcher: Matcher, covariance_types: Sequence[CovarianceType]
) -> tuple[list[Term], list[bool]]:
    """The terms for the fits' own clusters, and which fits list two ways in reverse."""
    first = covariance_types[0].clusters
    swapped = [False] + [
        len(first) == 2 and _is_swapped(matcher, fit, first, covariance_types[fit].clusters)
        for fit in range(1, len(covariance_types))
    ]
    clusters = [
        e.clusters[:: -1 if swap else 1] for e, swap in zip(covariance_types, swapped, strict=True)
    ]
    units = [row_units(way, matcher.clusters(way)) for way in zip(*clusters, strict=True)]
    return cluster_terms_of(units), swapped


def _is_swapped(
    matcher: Matcher, fit: int, first: tuple[Grouping, ...], own: tuple[Grouping, ...]
) -> bool:
    names, own_names = [way.name for way in first], [way.name for way in own]
    if None not in names and set(names) == set(own_names):
        return names != own_names
    straight, reverse = (
        sum(matcher.plausibility(fit, pair) for pair in zip(first, ways, strict=True))
        for ways in (own, own[::-1])
    )
    return reverse > straight


def kernel_term(matcher: Matcher, kernels: list[Kernel]) -> Term:
    """The widest of the fits' kernels, over the periods of all of them."""
    periods = [kernel.periods for kernel in kernels if kernel.periods is not None]
    if len(periods) == len(kernels):
        numbers = _timeline(matcher.clusters(periods))
        times = row_units(periods, numbers)
    else:
        times = _row_times(matcher, kernels)
    panels = [kernel.panels for kernel in kernels if kernel.panels is not None]
    units = row_units(panels, matcher.clusters(panels)) if panels else None
    weights = max((kernel.weights for kernel in kernels), key=lambda w: (w.sum(), len(w)))
    return _kernel_term(weights, times, units)


def _row_times(matcher: Matcher, kernels: list[Kernel]) -> list[Ints]:
    codes, samples = matcher.rows().codes, matcher.samples
    if any(kernel.periods is not None for kernel in kernels):
        raise ValueError(
            "Some fits take their HAC lags from a time variable and others from the order of "
            "their rows. Fit them all with one library."
        )
    if all(rows.source.equals(samples[0].source) for rows in samples):
        by_position = [rows.positions for rows in samples]
        flat, places = np.concatenate(codes), np.concatenate(by_position)
        if len(np.unique(flat)) == len(np.unique(places)) == len(crossed([flat], [places])[1]):
            codes = by_position
    return _timeline(codes)


def _timeline(sequences: list[Ints]) -> list[Ints]:
    """Renumber periods consecutively, in an order that every fit's own sequence follows."""
    present = np.unique(np.concatenate(sequences))
    longest = max(sequences, key=len)
    for order in (present, longest) if len(longest) == len(present) else (present,):
        rank = np.empty(present[-1] + 1, dtype=np.intp)
        rank[order] = np.arange(len(order))
        ranked = [rank[sequence] for sequence in sequences]
        if all(np.all(np.diff(ranks) > 0) for ranks in ranked):
            return ranked
    raise ValueError(
        "The fits' kernel covariances put their periods in orders that cannot be merged. Sort "
        "the data by time, give them an increasing index, and refit."
    )
