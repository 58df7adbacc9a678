"""The coefficients that are wanted of each fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from postsel.adapters.grouping import Grouping
from postsel.adapters.record import Adapter, CovarianceType, UnstackableError, clustered
from postsel.effects.stacking.member import Member
from postsel.errors import listing, suggest
from postsel.regression.least_squares import LeastSquares, Scores
from postsel.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Request:
    """Which coefficients of a fit are wanted, and where they go."""

    fit: Adapter
    columns: Ints
    places: Ints

    def reported(self) -> Floats:
        """Their covariance as the fit reports it."""
        return self.fit.covariance()[np.ix_(self.columns, self.columns)]

    @cached_property
    def scores(self) -> Scores:
        """What gives their influence rows."""
        scores = self.fit.scores(self.columns)
        if isinstance(scores, LeastSquares) and scores.fits_exactly(self.fit.estimates):
            raise ValueError(
                f"Fit {self.fit.label!r} has no residual variation, so its standard errors are "
                "zero but for rounding. Is the outcome constant in its sample? Leave this fit out."
            )
        return scores

    def member(self, covariance_type: CovarianceType) -> Member:
        """The fit's part in a joint covariance of this kind."""
        if covariance_type.kind == "other":
            raise self._refusal(covariance_type)
        scores, jackknifed = self.scores, None
        if covariance_type.jackknife:
            if len(covariance_type.clusters) > 1:
                raise self.fit.unstackable(
                    "has a jackknife covariance, which postsel rebuilds for one-way clusters "
                    "only; cluster one way, or refit it with the usual clustered covariance"
                )
            (way,) = covariance_type.clusters
            shifts = self.fit.jackknife(self.columns, way)
            jackknifed = (shifts / np.bincount(way.codes)[:, None])[way.codes]
        return Member(self.fit.label, self.places, covariance_type, scores, jackknifed)

    def _refusal(self, covariance_type: CovarianceType) -> UnstackableError:
        self.fit.rows()  # a more basic obstacle makes the better message
        return self.fit.unstackable(covariance_type.obstacle)

    def regrouped(self, clusters: tuple[Grouping, ...]) -> tuple[Member, float]:
        """The fit under other clusters, and its degrees of freedom."""
        covariance_type = self.fit.covariance_type()
        if not covariance_type.replaceable:
            raise self._refusal(covariance_type)
        # Before replacing a covariance, make sure that the influence rows belong to this fit.
        two_way_jackknife = covariance_type.jackknife and len(covariance_type.clusters) > 1
        if covariance_type.kind != "other" and not two_way_jackknife:
            own = self.member(covariance_type)
            own.check(own.influence(), self.reported())
        factors, df = self.fit.clustered(clusters)
        return self.member(clustered(factors, clusters, covariance_type.jackknife)), df


def requests_for(fits: Sequence[Adapter], wanted: Sequence[tuple[int, str]]) -> list[Request]:
    """Sort pairs of fit position and coefficient name by fit."""
    places: dict[int, list[int]] = {}
    for place, (position, _) in enumerate(wanted):
        places.setdefault(position, []).append(place)
    return [
        Request(
            fits[position], _columns(fits[position], [wanted[p][1] for p in own]), np.array(own)
        )
        for position, own in sorted(places.items())
    ]


def _columns(fit: Adapter, names: list[str]) -> Ints:
    found: dict[str, list[int]] = {}
    for column, name in enumerate(fit.coefficients):
        found.setdefault(name, []).append(column)
    for name in names:
        if name not in found:
            hint = suggest(name, fit.coefficients)
            raise ValueError(f"Fit {fit.label!r} has no coefficient {name!r}. {hint}")
        if len(found[name]) > 1:
            raise ValueError(
                f"Fit {fit.label!r} has {len(found[name])} coefficients named {name!r}. Give its "
                "regressors distinct names."
            )
    columns = np.array([found[name][0] for name in names])
    if lost := fit.unidentified(columns):
        raise ValueError(
            f"Fit {fit.label!r} does not identify {listing(fit.coefficients[c] for c in lost)}: "
            "the regressor is zero or collinear with others in its sample, so the number "
            "reported is arbitrary. Drop the redundant regressors (or rescale extreme ones) and "
            "refit."
        )
    return columns
