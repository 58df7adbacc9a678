"""Stack coefficients from several fits, with their joint covariance."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from postsel.adapters.record import Adapter, CovarianceType, UnstackableError
from postsel.adapters.rows import Rows
from postsel.effects.stacking import layout
from postsel.effects.stacking.covariance import impose_blocks, sandwich
from postsel.effects.stacking.dependence import check_pairing, members_of
from postsel.effects.stacking.description import estimator_of, shared_units
from postsel.effects.description import Covariance
from postsel.effects.stacking.member import Member
from postsel.effects.stacking.original import Original
from postsel.effects.stacking.request import Request, requests_for
from postsel.effects.stacking.resampling import Resampling
from postsel.matching.matcher import Matcher
from postsel.regression.least_squares import LeastSquares
from postsel.util.arrays import Floats, Mask
from postsel.util.memory import require_memory

# A clustered variance below this share of the unclustered one is rounding error.
_CANCELLED = 1e-14


@dataclass(frozen=True, eq=False)
class JointEstimates:
    """Estimates and their joint covariance, sharing nothing the user can change.

    Attributes
    ----------
    estimates, cov : ndarray
        In the order the coefficients were asked for.
    df : ndarray
        Degrees of freedom of each effect's Student p-value, infinite if its fit has none.
    use_t : ndarray
        Whether each effect's own p-value is Student.
    description : str
        The covariance estimator, for table notes.
    n_clusters : int or None
        The fewest clusters in any fit or dimension; None if unclustered.
    nobs : tuple
        The number of observations behind each effect.
    resampling : Resampling or str
        What a multiplier bootstrap needs, or the reason why there can be none.
    cluster_counts : tuple
        The clusters behind each effect, a count for each way; empty if unclustered.
    overlap : str or None
        What several fits share, such as "the fits share 412 rows and 38 clusters".
    guess : str or None
        A sentence for table notes, where the matching was guessed.
    members : tuple
        Each fit's part, whatever the estimator; empty where influence rows are not to be had.
    """

    estimates: Floats
    cov: Floats
    df: Floats
    use_t: Mask
    covariance: Covariance
    n_clusters: int | None
    nobs: tuple[int | None, ...]
    resampling: Resampling | str
    cluster_counts: tuple[tuple[int, ...], ...]
    members: tuple[Member, ...] = ()

    @property
    def description(self) -> str:
        """The covariance in words."""
        return str(self.covariance)

    @property
    def overlap(self) -> str | None:
        """See `Covariance`."""
        return self.covariance.overlap

    @property
    def guess(self) -> str | None:
        """See `Covariance`."""
        return self.covariance.guess


@dataclass(frozen=True, eq=False)
class _Stacked:
    """The covariance in the order of the requests, and how it came about."""

    cov: Floats
    covariance_types: list[CovarianceType]
    df: list[float]
    resampling: Resampling | str
    members: Sequence[Member] = ()
    terms: Sequence[layout.Term] = ()
    facts: Covariance = Covariance()


def stack_fits(
    fits: Sequence[Adapter],
    wanted: Sequence[tuple[int, str]],
    groups: Any = None,
    n_tested: int = 0,
    *,
    id: Any = None,
    data: Any = None,
    independent: bool = False,
) -> JointEstimates:
    """Stack the ``wanted`` pairs of fit position and coefficient name.

    Without ``groups`` each fit keeps the covariance it reports. With it, each gets the one its
    library would report for those clusters. The covariance of the first ``n_tested`` does not
    depend on what else is wanted. `Matcher` takes ``id`` and ``data``.
    """
    _check_declarations(data, independent)
    require_memory(
        24 * len(wanted) ** 2, f"The covariance of {len(wanted):,} effects", "Test fewer effects."
    )
    requests = requests_for(fits, wanted)
    match = partial(_matcher, requests, id, data)
    try:
        if groups is not None:
            stacked = _regroup(requests, match(), groups, independent)
        elif len(requests) == 1:
            stacked = _alone(requests[0], None if id is None else match())
        elif independent:
            stacked = _independent(requests, id, data)
        else:
            stacked = _together(requests, match, n_tested)
    except UnstackableError as error:
        task = "The fits cannot be stacked" if groups is None else "groups cannot be applied"
        raise ValueError(
            f"{task}: {error}. If you have the joint covariance from elsewhere, pass it to "
            "PostSelection.from_estimates."
        ) from None
    resampling = stacked.resampling
    if data is not None and isinstance(resampling, Resampling):
        resampling = replace(resampling, data=data.copy(deep=False))
    order = np.argsort(np.concatenate([request.places for request in requests]))
    owner = np.repeat(np.arange(len(requests)), [len(r.places) for r in requests])[order]
    counts = [
        way.count
        for covariance_type in stacked.covariance_types
        for way in covariance_type.clusters
    ]
    types = stacked.covariance_types
    estimators = (
        [estimator_of(types, stacked.terms)] if stacked.terms else [estimator_of([t]) for t in types]
    )
    return JointEstimates(
        estimates=np.concatenate([r.fit.estimates[r.columns] for r in requests])[order],
        cov=stacked.cov[np.ix_(order, order)],
        df=np.array(stacked.df, dtype=float)[owner],
        use_t=np.array([request.fit.use_t for request in requests])[owner],
        covariance=replace(stacked.facts, estimators=tuple(estimators)),
        n_clusters=min(counts, default=None),
        nobs=tuple(requests[number].fit.nobs for number in owner),
        resampling=resampling,
        cluster_counts=tuple(
            tuple(way.count for way in stacked.covariance_types[number].clusters)
            for number in owner
        ),
        members=tuple(stacked.members),
    )


def _check_declarations(data: Any, independent: Any) -> None:
    if data is not None and not isinstance(data, pd.DataFrame):
        raise TypeError(f"data must be a pandas DataFrame; got {type(data).__name__}.")
    if not isinstance(independent, bool | np.bool_):
        raise TypeError(f"independent must be True or False; got {independent!r}.")


def _matcher(requests: list[Request], id: Any = None, data: pd.DataFrame | None = None) -> Matcher:
    return Matcher([r.fit.label for r in requests], [r.fit.rows() for r in requests], id, data)


def _alone(request: Request, matcher: Matcher | None = None) -> _Stacked:
    """One fit: its own covariance, whether or not it can be bootstrapped."""
    fit, cov = request.fit, request.reported()
    covariance_type = fit.covariance_type()
    try:
        member = request.member(covariance_type)
        terms = [layout.Term([way.codes]) for way in covariance_type.clusters]
        if member.by_row:
            matcher = matcher or _matcher([request])
            terms = [layout.row_term(matcher)]
        samples = [] if matcher is None else matcher.samples
        resampling = _resampling([request], [member], terms, samples, unchecked=[cov.copy()])
    except UnstackableError as error:
        return _Stacked(cov, [covariance_type], [fit.df], str(error))
    return _Stacked(cov, [covariance_type], [fit.df], resampling, [member])


def _together(requests: list[Request], match: Callable[[], Matcher], n_tested: int) -> _Stacked:
    """Several fits, each under the covariance estimator it was fitted with."""
    members = members_of(requests)
    labels = [member.label for member in members]
    covariance_types = [member.covariance_type for member in members]
    _check_alike(labels, covariance_types)
    blocks = [request.reported() for request in requests]
    influences = [member.influence() for member in members]
    for member, influence, block in zip(members, influences, blocks, strict=True):
        member.check(influence, block)
    matcher = match()
    factors = [covariance_type.factors for covariance_type in covariance_types]
    if covariance_types[0].clusters:
        terms, swapped = layout.own_cluster_terms(matcher, covariance_types)
        factors = [(f[1], f[0], f[2]) if s else f for f, s in zip(factors, swapped, strict=True)]
    elif kernels := [e.kernel for e in covariance_types if e.kernel is not None]:
        terms = [layout.kernel_term(matcher, kernels)]
    else:
        terms, factors = [layout.row_term(matcher)], [(1.0,)] * len(members)
    check_pairing(requests, members, terms)
    n_leading = [int(np.sum(request.places < n_tested)) for request in requests]
    cov = impose_blocks(sandwich(terms, influences, factors), blocks, n_leading)
    df = [request.fit.df for request in requests]
    return _matched(cov, requests, members, df, terms, matcher)


def _regroup(requests: list[Request], matcher: Matcher, groups: Any, independent: bool) -> _Stacked:
    """Any number of fits, all clustered as ``groups`` says."""
    clusters, units = matcher.groups(groups, independent)
    members, df = [], []
    for request, ways in zip(requests, clusters, strict=True):
        member, degrees = request.regrouped(ways)
        members.append(member)
        df.append(degrees)
    covariance_types = [member.covariance_type for member in members]
    terms = layout.cluster_terms_of(units)
    if not independent:
        check_pairing(requests, members, terms)
    influences = [member.influence() for member in members]
    cov = sandwich(
        terms, influences, [covariance_type.factors for covariance_type in covariance_types]
    )
    unclustered = np.concatenate([np.einsum("ij,ij->j", rows, rows) for rows in influences])
    if np.any(lost := np.abs(np.diag(cov)) < _CANCELLED * unclustered):
        names = [(r.fit.label, r.fit.coefficients[c]) for r in requests for c in r.columns]
        label, name = names[int(np.argmax(lost))]
        raise ValueError(
            f"Clustered by groups, {name!r} in fit {label!r} has no variance: the model fits "
            "each cluster it depends on exactly. Use finer clusters."
        )
    stacked = _matched((cov + cov.T) / 2, requests, members, df, terms, matcher)
    declared = bool(independent) and len(requests) > 1
    return replace(stacked, facts=replace(stacked.facts, declared_independent=declared))


def _matched(
    cov: Floats,
    requests: list[Request],
    members: list[Member],
    df: list[float],
    terms: Sequence[layout.Term],
    matcher: Matcher,
) -> _Stacked:
    covariance_types = [member.covariance_type for member in members]
    resampling = _resampling(requests, members, terms, matcher.samples)
    facts = Covariance(guess=matcher.guess)
    if len(members) > 1:
        shared = tuple(map(shared_units, terms[: len(covariance_types[0].clusters)]))
        facts = replace(facts, shared_rows=matcher.shared_rows(), shared_clusters=shared)
    return _Stacked(cov, covariance_types, df, resampling, members, terms, facts)


def _independent(requests: list[Request], id: Any, data: pd.DataFrame | None) -> _Stacked:
    """Fits that share nothing, so that any covariance estimators will do."""
    visible = []
    for request in requests:
        with suppress(UnstackableError):
            request.fit.rows()
            visible.append(request)
    if visible:
        _matcher(visible, id, data).check_independent()
    parts = [_alone(request) for request in requests]
    covariance_types = [part.covariance_types[0] for part in parts]
    members = [member for part in parts for member in part.members]
    return _Stacked(
        block_diag(*(part.cov for part in parts)),
        covariance_types,
        [part.df[0] for part in parts],
        Resampling.side_by_side([part.resampling for part in parts]),
        members if len(members) == len(parts) else (),
        facts=Covariance(declared_independent=True),
    )


def _check_alike(labels: list[Hashable], covariance_types: list[CovarianceType]) -> None:
    def structure(covariance_type: CovarianceType) -> tuple[int, str | None]:
        return len(
            covariance_type.clusters
        ), covariance_type.name if covariance_type.kernel else None

    for label, covariance_type in zip(labels, covariance_types, strict=True):
        if structure(covariance_type) != structure(covariance_types[0]):
            raise ValueError(
                f"The fits are clustered differently: the covariance of {labels[0]!r} is "
                f"{estimator_of(covariance_types[:1]).worded()} and that of {label!r} is "
                f"{estimator_of([covariance_type]).worded()}. "
                "Refit them alike, or pass groups= to cluster them all the same way."
            )


def _resampling(
    requests: list[Request],
    members: list[Member],
    terms: Sequence[layout.Term],
    samples: Sequence[Rows],
    unchecked: Sequence[Floats] = (),
) -> Resampling | str:
    covariance_type = members[0].covariance_type
    if covariance_type.kernel is not None:
        return f"the {covariance_type.name} covariance allows for dependence over time"
    if len(covariance_type.clusters) > 1:
        return "two-way clusters are not independent of each other"
    contents = None
    if not terms[0].by_label:
        contents = [[values.copy() for values in rows.variables.values()] for rows in samples]
    originals = [
        Original(request.fit, member.scores, rows)
        if isinstance(member.scores, LeastSquares)
        else None
        for request, member, rows in zip_longest(requests, members, samples)
    ]
    return Resampling(members, terms[0].units, originals, contents, unchecked)
