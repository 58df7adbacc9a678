"""Fits whose rows cannot simply be paired: rows that a model mixes, or that stand for many."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from postsel.adapters.grouping import Grouping
from postsel.adapters.record import Adapter, CovarianceType, Mixing, UnstackableError
from postsel.effects.fit import Fit
from postsel.errors import Argument, Message, warn
from postsel.regression.least_squares import Moments
from postsel.regression.sandwich import Term
from postsel.regression.sums import nests

# Beyond these, a correlation is understated by about a tenth or more.
_MANY_EFFECTS = 20
_NOTABLE_SHARE = 0.2
# With fewer groups, a correlation near zero has a standard error above a third.
_FEWEST_GROUPS = 10
_GROUPS = Argument("groups", ...)


def linked(adapters: Sequence[Adapter], fits: list[Fit]) -> list[Fit]:
    """Several fits under their own covariances, ready to be paired.

    Random effects make the rows of an entity uncorrelated within a fit, but not between two
    fits. Where a model mixes rows, the correlations between unclustered fits are therefore
    clustered by the units it mixes them in, while each fit keeps its own standard errors.
    """
    mixed = [(adapter, m.units) for adapter, m in _mixed(adapters) if m.units is not None]
    if not mixed or not all(fit.by_row for fit in fits):
        return fits
    found = []
    for adapter, fit in zip(adapters, fits, strict=True):
        assert fit.scores is not None
        covariance_type = CovarianceType(
            "cluster",
            f"{fit.covariance_type.name}, with correlations between fits clustered",
            clusters=(_units(adapter, *mixed[0]),),
            model_based=True,
            gaussian=fit.covariance_type.gaussian,
        )
        scores = Moments(fit.scores.influence)
        found.append(replace(fit, covariance_type=covariance_type, scores=scores, source=None))
    return found


def _mixed(adapters: Sequence[Adapter]) -> list[tuple[Adapter, Mixing]]:
    """The fits that mix their rows, unless all of them do it alike."""
    mixed = [(one, mixing) for one in adapters if (mixing := one.mixing()) is not None]
    recipes = {mixing.recipe for _, mixing in mixed}
    alike = len(mixed) == len(adapters) and len(recipes) == 1 and None not in recipes
    return [] if alike or len(adapters) == 1 else mixed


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
        "not show which of its rows belong to which. Pass those groups as ",
        Argument("groups", ...),
    )


def check_pairing(adapters: Sequence[Adapter], fits: Sequence[Fit], terms: Sequence[Term]) -> None:
    """Refuse or warn where the units that the fits were paired on lose dependence between them."""
    covariance_types = {one: fit.covariance_type for one, fit in zip(adapters, fits, strict=True)}
    for fit, mixing in _mixed(adapters):
        if not _covers(covariance_types[fit], mixing):
            remedy = (
                Message("pass ", _GROUPS, " with clusters that keep each of its groups whole")
                if mixing.units is not None
                else "fit each with cov_type='HAC'"
            )
            warn(
                f"Fit {fit.label!r} allows for dependence between its rows, which its "
                "correlations with the other fits leave out. They are right only if the "
                "transformed errors of different rows are unrelated across fits; if not, ",
                remedy,
                ".",
            )
            break
    modelled = [way.count for e in covariance_types.values() if e.model_based for way in e.clusters]
    if modelled and min(modelled) < _FEWEST_GROUPS:
        warn(
            f"The correlations between these fits rest on only {min(modelled)} groups, and may be "
            "far off. Where the regressors vary within groups, least squares with a fixed effect "
            "for each group is paired row by row."
        )
    if fits[0].by_row:
        _check_fixed_effects(fits, terms[0])
        if any(fit.frequencies is not None for fit in fits):
            _check_frequencies(fits, terms[0])


def _covers(covariance_type: CovarianceType, mixing: Mixing) -> bool:
    units = mixing.units
    # Lags take in serial correlation and differences, but not an effect that lasts.
    if covariance_type.kernel is not None and (units is None or mixing.recipe is not None):
        return True
    return units is not None and any(
        nests(units.codes, way.codes) for way in covariance_type.clusters
    )


def _check_fixed_effects(fits: Sequence[Fit], term: Term) -> None:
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
                    "the units of those effects (pairs, strata, firms) as ",
                    _GROUPS,
                    ".",
                )
                return


def _check_frequencies(fits: Sequence[Fit], term: Term) -> None:
    """A row that two fits share must stand for the same people in both."""
    people, source = np.zeros(term.size), np.zeros(term.size, dtype=np.intp)
    for number, (fit, units) in enumerate(zip(fits, term.units, strict=True)):
        own = np.ones(len(units)) if fit.frequencies is None else fit.frequencies
        clash = (own > 0) & (people[units] > 0) & ~np.isclose(own, people[units])
        if clash.any():
            other = fits[source[units[np.argmax(clash)]]]
            raise UnstackableError(
                f"fit {fit.label!r} and fit {other.label!r} give the same rows different frequency "
                "weights, so it is not known which people they share. Fit both on one table, with "
                "a row and a count for each combination of all their variables"
            )
        people[units[own > 0]], source[units[own > 0]] = own[own > 0], number
