"""Stack coefficients from several fits, with their joint covariance."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from postsel.adapters.record import Adapter, UnstackableError
from postsel.adapters.rows import Rows
from postsel.effects.arguments import RowLabels
from postsel.effects.block import Block, resampling_obstacle
from postsel.effects.description import Covariance
from postsel.effects.fit import Fit
from postsel.effects.record import Effects
from postsel.effects.stacking import layout
from postsel.effects.stacking.covariance import impose_blocks, spans_of
from postsel.effects.stacking.dependence import check_pairing, linked
from postsel.effects.stacking.description import estimator_of, facts_of
from postsel.effects.stacking.units import contents_of, in_order
from postsel.errors import Argument, Message
from postsel.matching.matcher import Matcher
from postsel.regression.sandwich import Term, cluster_terms_of, sandwich
from postsel.util.arrays import Floats, Ints
from postsel.util.checks import check_flag
from postsel.util.frames import as_pandas
from postsel.util.memory import require_memory


def stack_fits(
    adapters: Sequence[Adapter],
    wanted: Sequence[tuple[int, str]],
    groups: RowLabels | None = None,
    n_tested: int = 0,
    *,
    id: RowLabels | None = None,
    data: pd.DataFrame | None = None,
    independent: bool = False,
) -> Effects:
    """The ``wanted`` pairs of fit position and coefficient name, as effects with no names yet.

    Without ``groups`` each fit keeps the covariance it reports. With it, each gets the one its
    library would report for those clusters. The covariance of the first ``n_tested`` does not
    depend on what else is wanted. `Matcher` takes ``id`` and ``data``.
    """
    independent, size = check_flag(independent, "independent"), len(wanted)
    require_memory(24 * size**2, f"The covariance of {size:,} effects", "Test fewer effects.")
    data = None if data is None else as_pandas(data, "data")
    homes = np.array([position for position, _ in wanted])
    adapters = [adapters[position] for position in np.unique(homes)]
    places = [np.flatnonzero(homes == position) for position in np.unique(homes)]
    apart = groups is None and (independent or len(adapters) == 1)
    try:
        samples = [
            _rows(one, not apart or (id is not None and len(places) == 1)) for one in adapters
        ]
        fits = [
            Fit.of(adapter, [wanted[place][1] for place in own.tolist()], rows)
            for adapter, own, rows in zip(adapters, places, samples, strict=True)
        ]
        if apart:
            cov, facts, terms = _apart(fits, samples, id, data)
        else:
            matcher = _matcher(fits, samples, id, data)
            if groups is None:
                n_leading = [int(np.sum(own < n_tested)) for own in places]
                fits, cov, terms = _together(adapters, fits, matcher, n_leading)
            else:
                fits, cov, terms = _regrouped(adapters, fits, matcher, groups, independent)
            facts = facts_of([fit.covariance_type for fit in fits], terms, matcher)
    except UnstackableError as error:
        task = (
            ["The fits cannot be stacked"]
            if groups is None
            else [Argument("groups"), " cannot be applied"]
        )
        advice = (
            ". If you have the joint covariance from elsewhere, pass it to "
            "PostSelection.from_estimates."
        )
        raise ValueError(Message(*task, ": ", error, advice)) from None
    order = np.argsort(np.concatenate(places))
    owners = [fits[number] for number in np.unique(homes, return_inverse=True)[1]]
    return Effects(
        names=pd.RangeIndex(size),
        original_names=pd.RangeIndex(size),
        n_tested=n_tested or size,
        estimates=np.concatenate([fit.estimates[fit.columns] for fit in fits])[order],
        cov=cov[np.ix_(order, order)],
        df=np.array([fit.df for fit in owners], dtype=float),
        use_t=np.array([fit.use_t for fit in owners]),
        covariance=replace(facts, declared_independent=independent and len(fits) > 1),
        nobs=tuple(fit.nobs for fit in owners),
        blocks=_blocks(fits, places, samples, terms, data),
    )


def _rows(adapter: Adapter, needed: bool) -> Rows | None:
    try:
        return adapter.rows()
    except UnstackableError:
        if needed:
            raise
        return None


def _matcher(
    fits: list[Fit], samples: list[Rows | None], id: Any = None, data: pd.DataFrame | None = None
) -> Matcher:
    """For those of the fits whose rows are known."""
    labels = [fit.label for fit, rows in zip(fits, samples, strict=True) if rows is not None]
    return Matcher(labels, [rows for rows in samples if rows is not None], id, data)


def _blocks(
    fits: list[Fit],
    places: list[Ints],
    samples: list[Rows | None],
    terms: list[Term],
    data: pd.DataFrame | None,
) -> tuple[Block, ...]:
    blocks = [
        Block(
            fit, own, np.eye(len(own)), terms=tuple(replace(t, units=[t.units[i]]) for t in terms)
        )
        for i, (fit, own) in enumerate(zip(fits, places, strict=True))
    ]
    if resampling_obstacle(fits) is not None:
        return tuple(blocks)
    contents = [None] * len(fits) if terms[0].by_label else contents_of(samples)
    data = None if data is None else data.copy(deep=False)
    return tuple(
        replace(block, units=units, contents=own, data=data)
        for block, units, own in zip(blocks, terms[0].units, contents, strict=True)
    )


def _apart(
    fits: list[Fit], samples: list[Rows | None], id: Any, data: pd.DataFrame | None
) -> tuple[Floats, Covariance, list[Term]]:
    """One fit, or several that share nothing, so that any covariance types will do."""
    for fit in fits:
        if fit.cluster_counts and fit.scores is not None:
            fit.check_clusters(fit.influence())
    cov = block_diag(*(fit.cov for fit in fits))
    facts = Covariance(tuple(estimator_of([fit.covariance_type]) for fit in fits))
    matcher = _matcher(fits, samples, id, data)
    if len(fits) > 1 and matcher.samples:
        matcher.check_independent()
    if resampling_obstacle(fits) is not None:
        return cov, facts, []
    if len(fits) == 1:
        return cov, facts, [_own_units(fits[0], matcher)]
    units, start = [], 0
    for fit, rows in zip(fits, samples, strict=True):
        term = _own_units(fit, _matcher([fit], [rows]))
        (ordered,), count = in_order(term.units, [None] if term.by_label else contents_of([rows]))
        units.append(start + ordered)
        start += count
    return cov, facts, [Term(units)]


def _own_units(fit: Fit, matcher: Matcher) -> Term:
    return layout.row_term(matcher) if fit.by_row else Term([fit.covariance_type.clusters[0].codes])


def _together(
    adapters: Sequence[Adapter], fits: list[Fit], matcher: Matcher, n_leading: list[int]
) -> tuple[list[Fit], Floats, list[Term]]:
    """Several fits, each under the covariance type it was fitted with."""
    if obstacle := next((fit.obstacle for fit in fits if fit.obstacle is not None), None):
        raise obstacle
    fits = linked(adapters, fits)
    _check_alike(fits)
    types = [fit.covariance_type for fit in fits]
    factors = [own.factors for own in types]
    if types[0].clusters:
        terms, swapped = layout.own_cluster_terms(matcher, types)
        factors = [(f[1], f[0], f[2]) if s else f for f, s in zip(factors, swapped, strict=True)]
    elif kernels := [own.kernel for own in types if own.kernel is not None]:
        terms = [layout.kernel_term(matcher, kernels)]
    else:
        terms, factors = [layout.row_term(matcher)], [(1.0,)] * len(fits)
    check_pairing(adapters, fits, terms)
    influences = [fit.influence() for fit in fits]
    for fit, rows in zip(fits, influences, strict=True):
        fit.check_clusters(rows)
    cov = sandwich(terms, influences, factors)
    return fits, impose_blocks(cov, [fit.cov for fit in fits], n_leading), terms


def _regrouped(
    adapters: Sequence[Adapter], fits: list[Fit], matcher: Matcher, groups: Any, independent: bool
) -> tuple[list[Fit], Floats, list[Term]]:
    """Any number of fits, all clustered as ``groups`` says."""
    clusters, units = matcher.groups(groups, independent)
    fits = list(map(Fit.regrouped, fits, adapters, matcher.samples, clusters))
    terms = cluster_terms_of(units)
    if not independent:
        check_pairing(adapters, fits, terms)
    influences = [fit.influence() for fit in fits]
    cov = sandwich(terms, influences, [fit.covariance_type.factors for fit in fits])
    cov = (cov + cov.T) / 2
    spans = spans_of([fit.cov for fit in fits])
    fits = [replace(fit, cov=cov[own, own].copy()) for fit, own in zip(fits, spans, strict=True)]
    for fit, rows in zip(fits, influences, strict=True):
        fit.check_clusters(rows)
    return fits, cov, terms


def _check_alike(fits: list[Fit]) -> None:
    def structure(fit: Fit) -> tuple[int, str | None]:
        own = fit.covariance_type
        return len(own.clusters), own.name if own.kernel else None

    for fit in fits:
        if structure(fit) != structure(fits[0]):
            first, other = (estimator_of([f.covariance_type]).worded() for f in (fits[0], fit))
            raise ValueError(
                Message(
                    f"The fits are clustered differently: the covariance of {fits[0].label!r} is "
                    f"{first} and that of {fit.label!r} is {other}. Refit them alike, or pass ",
                    Argument("groups", ...),
                    " to cluster them all the same way.",
                )
            )
