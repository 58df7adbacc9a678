"""What every adapter tells the rest of the package about a fitted model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import wraps
from inspect import isfunction
from typing import Any, ClassVar, Literal

import numpy as np

from postsel.adapters.grouping import Grouping
from postsel.adapters.rows import Rows
from postsel.adapters.versions import reading
from postsel.errors import Argument, Message
from postsel.regression.instruments import Instrumented
from postsel.regression.least_squares import Scores
from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints

GROUPS = Argument("groups", ...)
ALONE = Message(
    "use it alone and without ",
    GROUPS,
    ", or pass ",
    Argument("independent", True),
    " if the fits share no data",
)


class UnstackableError(ValueError):
    """A fit's own covariance is usable, but the influence rows behind it are not to be had."""


@dataclass(frozen=True, eq=False)
class Kernel:
    """A kernel over time.

    Attributes
    ----------
    weights : ndarray
        The weight of each lag, from zero.
    periods : Grouping or None
        Numbered in time order. None when the order of the rows is the order of time.
    panels : Grouping or None
        Units that are independent of each other, if any.
    """

    weights: Floats
    periods: Grouping | None = None
    panels: Grouping | None = None


@dataclass(frozen=True, eq=False)
class CovarianceType:
    """How a fit's covariance is made from its influence rows.

    Attributes
    ----------
    kind : str
        ``classical``, ``robust``, ``cluster``, ``kernel``, or ``other`` if none of these.
    name : str
        A phrase for table notes, to which any clusters are added: "clustered" (by firm).
    factors : tuple of float
        The library's small-sample factor, one for each of `cluster_terms`. For a classical
        least-squares fit, the error variance over the sum of squared residuals.
    leverage_power : float
        Residuals are divided by ``1 - leverage`` to this power: 0.5 for HC2, 1 for HC3.
    jackknife : bool
        Whether each cluster's influence is what leaving it out changes (CRV3).
    model_based : bool
        Whether the fit's covariance is no function of its influence rows, which then give
        only its correlations with other fits.
    gaussian : bool
        Whether ``bootstrap="auto"`` means Gaussian draws, though a multiplier bootstrap applies.
    replaceable : bool
        Whether the influence rows hold all that this covariance does, so that ``groups`` may
        replace it.
    obstacle : Message or None
        For ``other``: why it cannot be rebuilt, and what to do.
    """

    kind: Literal["classical", "robust", "cluster", "kernel", "other"]
    name: str
    factors: tuple[float, ...] = (1.0,)
    clusters: tuple[Grouping, ...] = ()
    kernel: Kernel | None = None
    leverage_power: float = 0.0
    jackknife: bool = False
    model_based: bool = False
    gaussian: bool = False
    replaceable: bool = True
    obstacle: Message | None = None


def as_reported(
    detail: str | None,
    clusters: tuple[Grouping, ...] = (),
    replaceable: bool = False,
    obstacle: Message | None = None,
) -> CovarianceType:
    """A covariance known by name only. It may hold anything, unless it is ``replaceable``."""
    name = "as reported by the fit" + (f" ({detail})" if detail else "")
    if obstacle is None:
        remedy = (
            Message("pass ", GROUPS, " to cluster it")
            if replaceable
            else "refit it with a standard one"
        )
        obstacle = Message(f"has a covariance that postsel cannot rebuild ({detail}); ", remedy)
    return CovarianceType(
        "other", name, clusters=clusters, replaceable=replaceable, obstacle=obstacle
    )


def clustered(
    factors: tuple[float, ...], clusters: tuple[Grouping, ...], jackknife: bool = False
) -> CovarianceType:
    """The usual cluster-robust estimator, or the jackknife."""
    name = "jackknife, clustered" if jackknife else "clustered"
    return CovarianceType(
        "cluster", name, factors, clusters, jackknife=jackknife, gaussian=jackknife
    )


def robust(variant: str, factor: float, least_squares: bool = True) -> CovarianceType:
    """A heteroskedasticity-robust estimator, HC0 to HC3."""
    power = {"HC2": 0.5, "HC3": 1.0}.get(variant, 0.0) if least_squares else 0.0
    name = f"heteroskedasticity-robust ({variant})"
    return CovarianceType("robust", name, (factor,), leverage_power=power)


@dataclass(frozen=True, eq=False)
class Mixing:
    """A transformation that mixes rows, so that a row bears on other rows of other fits.

    Attributes
    ----------
    units : Grouping or None
        The sets within which rows are mixed; None if all rows are.
    recipe : str or None
        Fits with the same recipe mix their rows alike, and can still be paired row by row.
    """

    units: Grouping | None
    recipe: str | None = None


@dataclass(frozen=True, eq=False)
class Untransformed:
    """A fit's variables before any weighting or demeaning. The arrays may be the user's own.

    Attributes
    ----------
    outcome : ndarray
    regressors : ndarray
        One column for each coefficient asked for.
    weights : ndarray or None
        The weights that the user gave the rows.
    aligned : bool
        Whether these rows are the influence rows, in order. Not so if the model takes
        differences or means of them.
    instruments : dict
        The excluded instruments by name; empty if nothing is instrumented.
    endogenous : tuple of str
        The coefficients that are instrumented, whether or not they were asked for.
    """

    outcome: Floats
    regressors: Floats
    weights: Floats | None = None
    aligned: bool = True
    instruments: dict[str, Floats] = field(default_factory=dict)
    endogenous: tuple[str, ...] = ()


def root_weights(weights: Floats | None) -> Floats | None:
    """The square roots of a fit's weights; None if all rows have the weight one."""
    if weights is None or np.all(weights == 1):
        return None
    return np.sqrt(np.ravel(weights), dtype=float)


def _reads_library(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def guarded(self: "Adapter", *args: Any, **keywords: Any) -> Any:
        with reading(self.library):
            return method(self, *args, **keywords)

    return guarded


class Adapter(ABC):
    """One fitted model, whatever library made it.

    Attributes
    ----------
    library : str or None
        The library whose objects it reads, in every public method under `reading`.
    label : hashable
        The user's name for the fit, by default its dependent variable.
    coefficients, dropped : tuple of str
        The names of what was estimated, and of regressors the library dropped.
    estimates : ndarray
    df : float
        Degrees of freedom of the fit's Student p-values, infinite if it has none.
    use_t : bool
        Whether its p-values are Student.
    nobs : int or None
    variant : str or None
        What tells it from other fits of the same outcome, such as its quantile.
    """

    library: ClassVar[str | None] = None
    label: Hashable
    coefficients: tuple[str, ...]
    dropped: tuple[str, ...] = ()
    estimates: Floats
    df: float = np.inf
    use_t: bool = False
    nobs: int | None = None
    variant: str | None = None

    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):
            if isfunction(member) and not name.startswith("_"):
                setattr(cls, name, _reads_library(member))

    @abstractmethod
    def covariance(self) -> Floats:
        """The covariance of all coefficients, as reported."""

    @abstractmethod
    def covariance_type(self) -> CovarianceType:
        """How that covariance was estimated."""

    @abstractmethod
    def scores(self, columns: Ints) -> Scores:
        """What gives the influence rows of some coefficients; shares no array with the user."""

    @abstractmethod
    def rows(self) -> Rows:
        """The observations behind the influence rows."""

    @abstractmethod
    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """The factors and degrees of freedom the library would use with these clusters."""

    def jackknife(self, columns: Ints, clusters: Grouping) -> Floats:
        """The estimates less those without each cluster, for a jackknife `CovarianceType`."""
        raise NotImplementedError

    def mixing(self) -> Mixing | None:
        """How the model mixes its rows, if it does."""
        return None

    def unidentified(self, columns: Ints) -> list[int]:
        """Those of ``columns`` that the data do not determine, though a number is reported."""
        return []

    def untransformed(self, columns: Ints) -> Untransformed | None:
        """The outcome and the regressors of some coefficients; None if they were not kept."""
        return None

    def instrumented(self) -> Instrumented | None:
        """The arrays of one linear equation with instruments; None for any other model."""
        return None

    def require_whole(self, groups: Grouping, clusters: tuple[Grouping, ...], what: str) -> None:
        """Refuse clusters that split the groups within which the model assumes dependence."""
        if not all(nests(groups.codes, way.codes) for way in clusters):
            raise self.unstackable(
                f"allows for dependence within each of its {groups.count:,} {what}, which ",
                Argument("groups"),
                f" would split; pass those {what}, or clusters that contain them",
            )

    def unstackable(self, *reason: str | Argument | None) -> UnstackableError:
        """The error for a fit whose influence rows cannot be had."""
        return UnstackableError(Message(f"fit {self.label!r} ", *filter(None, reason)))
