"""Fits whose rows cannot simply be paired: rows that a model mixes, or that stand for many."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from postsel.adapters.grouping import Grouping
from postsel.adapters.record import Adapter, CovarianceType, Mixing
from postsel.effects.stacking.layout import Term
from postsel.effects.stacking.member import Member
from postsel.effects.stacking.request import Request
from postsel.errors import warn
from postsel.regression.least_squares import Moments
from postsel.regression.sums import nests

# Beyond these, a correlation is understated by about a tenth or more.
_MANY_EFFECTS = 20
_NOTABLE_SHARE = 0.2
# With fewer groups, a correlation near zero has a standard error above a third.
_FEWEST_GROUPS = 10


def members_of(requests: Sequence[Request]) -> list[Member]:
    """Several fits under their own covariances, ready to be paired.

    Random effects make the rows of an entity uncorrelated within a fit, but not between two
    fits. Where a model mixes rows, the correlations between unclustered fits are therefore
    clustered by the units it mixes them in, while each fit keeps its own standard errors.
    """
    members = [request.member(request.fit.covariance_type()) for request in requests]
    mixed = [(fit, m.units) for fit, m in _mixed(requests) if m.units is not None]
    if not mixed or not all(member.by_row for member in members):
        return members
    linked = []
    for request, member in zip(requests, members, strict=True):
        influence, own = member.influence(), member.covariance_type
        member.check(influence, request.reported())
        covariance_type = CovarianceType(
            "cluster",
            f"{own.name}, with correlations between fits clustered",
            clusters=(_units(request.fit, *mixed[0]),),
            model_based=True,
            gaussian=own.gaussian,
        )
        linked.append(
            replace(
                member, covariance_type=covariance_type, scores=Moments(member.scores.influence)
            )
        )
    return linked


def _mixed(requests: Sequence[Request]) -> list[tuple[Adapter, Mixing]]:
    """The fits that mix their rows, unless all of them do it alike."""
    mixed = [(r.fit, mixing) for r in requests if (mixing := r.fit.mixing()) is not None]
    recipes = {mixing.recipe for _, mixing in mixed}
    alike = len(mixed) == len(requests) and len(recipes) == 1 and None not in recipes
    return [] if alike or len(requests) == 1 else mixed


def _units(fit: Adapter, model: Adapter, units: Grouping) -> Grouping:
    """The units of ``fit`` that correspond to those in which ``model`` mixes its rows."""
    if (own := fit.mixing()) is not None and own.units is not None:
        return own.units
    rows = fit.rows()
    if rows.entities is not None and units.labels is not None:
        return Grouping.of(rows.entities)
    if units.name is not None and units.name in rows.names():
        found = Grouping.of(rows.column(units.name), units.name)
        if found.codes.min() >= 0:
            return found
    raise model.unstackable(
        f"mixes the rows within each of its {units.count:,} groups, and fit {fit.label!r} does "
        "not show which of its rows belong to which. Pass those groups as groups="
    )


def check_pairing(
    requests: Sequence[Request], members: Sequence[Member], terms: Sequence[Term]
) -> None:
    """Refuse or warn where the units that the fits were paired on lose dependence between them."""
    covariance_types = {
        r.fit: member.covariance_type for r, member in zip(requests, members, strict=True)
    }
    for fit, mixing in _mixed(requests):
        if not _covers(covariance_types[fit], mixing):
            remedy = (
                "pass groups= with clusters that keep each of its groups whole"
                if mixing.units is not None
                else "fit each with cov_type='HAC'"
            )
            warn(
                f"Fit {fit.label!r} allows for dependence between its rows, which its "
                "correlations with the other fits leave out. They are right only if the "
                f"transformed errors of different rows are unrelated across fits; if not, {remedy}."
            )
            break
    modelled = [way.count for e in covariance_types.values() if e.model_based for way in e.clusters]
    if modelled and min(modelled) < _FEWEST_GROUPS:
        warn(
            f"The correlations between these fits rest on only {min(modelled)} groups, and may be "
            "far off. Where the regressors vary within groups, least squares with a fixed effect "
            "for each group is paired row by row."
        )
    if members[0].by_row:
        _check_fixed_effects([request.fit for request in requests], terms[0])
        if any(member.scores.frequencies is not None for member in members):
            _check_frequencies(requests, members, terms[0])


def _covers(covariance_type: CovarianceType, mixing: Mixing) -> bool:
    units = mixing.units
    # Lags take in serial correlation and differences, but not an effect that lasts.
    if covariance_type.kernel is not None and (units is None or mixing.recipe is not None):
        return True
    return units is not None and any(
        nests(units.codes, way.codes) for way in covariance_type.clusters
    )


def _check_fixed_effects(fits: Sequence[Adapter], term: Term) -> None:
    """Many effects shrink one fit's residuals, and so their products with those of another.

    With a share ``h`` of the rows spent on them, the correlation is ``sqrt(1 - h)`` of the truth.
    """
    spent = np.array([max((fit.nobs or 0) - fit.df, 0) for fit in fits])
    shares = spent / [fit.nobs or 1 for fit in fits]
    for many in np.flatnonzero(spent >= _MANY_EFFECTS).tolist():
        for few in np.flatnonzero(shares[many] - 2 * shares > _NOTABLE_SHARE).tolist():
            if np.isin(term.units[few], term.units[many]).any():
                warn(
                    f"Fit {fits[many].label!r} spends {shares[many]:.0%} of its degrees of freedom "
                    f"on fixed effects or regressors, and fit {fits[few].label!r} only "
                    f"{shares[few]:.0%}. Unclustered, their correlation comes out too small. Pass "
                    "the units of those effects (pairs, strata, firms) as groups=."
                )
                return


def _check_frequencies(requests: Sequence[Request], members: Sequence[Member], term: Term) -> None:
    """A row that two fits share must stand for the same people in both."""
    people, source = np.zeros(term.size), np.zeros(term.size, dtype=np.intp)
    for number, (member, units) in enumerate(zip(members, term.units, strict=True)):
        own = member.scores.frequencies
        own = np.ones(len(units)) if own is None else own
        clash = (own > 0) & (people[units] > 0) & ~np.isclose(own, people[units])
        if clash.any():
            other = members[source[units[np.argmax(clash)]]]
            raise requests[number].fit.unstackable(
                f"and fit {other.label!r} give the same rows different frequency weights, so it "
                "is not known which people they share. Fit both on one table, with a row and a "
                "count for each combination of all their variables"
            )
        people[units[own > 0]], source[units[own > 0]] = own[own > 0], number
