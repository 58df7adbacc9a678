"""The effective degrees of freedom and the CR2 standard error of every effect."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from postsel.adapters.record import Kernel
from postsel.effects.record import Effects
from postsel.effects.reliability.parts import Part, parts_of
from postsel.regression.cr2 import Adjustment, ClusterHat, error_components
from postsel.regression.least_squares import LeastSquares
from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Reliability:
    """How well the standard error of each effect and target is determined.

    Attributes
    ----------
    df : ndarray
        Effective degrees of freedom; infinite where nothing says what they are.
    pivot_df : ndarray
        The same, but fewer where the correlation found within clusters makes them so.
    cr2 : ndarray
        The CR2 standard error, which is HC2 without clusters; NaN where there is none.
    seen : ndarray
        The share of the variance that residuals can show: near zero for one treated cluster.
    """

    df: Floats
    pivot_df: Floats
    cr2: Floats
    seen: Floats

    @classmethod
    def nominal(cls, effects: Effects) -> "Reliability":
        """What is known without looking at any row."""
        df = nominal_df(effects)
        return cls(df, df.copy(), np.full(len(df), np.nan), np.ones(len(df)))


class _Contribution(NamedTuple):
    """One fit's part in one effect: its variance, and by unit its shares and CR2 scores."""

    variance: float
    df: float
    shares: Floats | None = None
    scores: Floats | None = None
    correlated_df: float = np.inf


_KNOWN: WeakKeyDictionary[Effects, Reliability] = WeakKeyDictionary()


def _units_that_count(column: Floats, units: Ints, copies: Floats | None, noisy: bool) -> float:
    """The number of equal units that would spread a sum of squares as evenly as these do.

    Squares of ``noisy`` values overstate the inequality, by the fourth moment of a normal.
    """
    squares = column**2 / (column @ column)
    shares = np.bincount(units, squares if copies is None else squares / np.sqrt(copies))
    spread = float(shares @ shares)
    if noisy:
        spread -= 2 / 3 * float(squares @ (squares if copies is None else squares / copies))
    return 1 / spread


def _kernel_df(kernel: Kernel, n_rows: int) -> float:
    """Satterthwaite's degrees of freedom for a weighted sum of autocovariances."""
    count = n_rows if kernel.periods is None or kernel.panels else kernel.periods.count
    return max(count / (2 * kernel.weights @ kernel.weights - kernel.weights[0] ** 2), 1.0)


def _without_leverage(part: Part) -> Iterator[_Contribution]:
    """What the sizes of the units say, where there is no hat matrix."""
    covariance_type, noisy = part.member.covariance_type, part.regression is None
    most = min([part.df, *(way.count - 1 for way in covariance_type.clusters)])
    if covariance_type.kernel is not None:
        most = min(most, _kernel_df(covariance_type.kernel, part.columns.shape[1]))
    ways = [] if covariance_type.kind == "classical" else part.ways
    for variance, column in zip(part.variances, part.columns, strict=True):
        counts = [_units_that_count(column, units, part.copies, noisy) for units in ways]
        shares = np.bincount(ways[0], column**2) / (column @ column) if len(ways) == 1 else None
        yield _Contribution(variance, max(min([most, *(n - 1 for n in counts)]), 1.0), shares)


def _adjustments(part: Part, regression: LeastSquares) -> list[list[Adjustment]] | None:
    """For each way of clustering, the adjustment of each contribution."""
    found, absorbed = [], regression.absorbed
    for units in part.ways:
        if (hat := ClusterHat.of(regression, units, part.copies)) is None:
            return None
        columns = part.columns
        if absorbed and absorbed.adds_constant and any(nests(f, units) for f in absorbed.factors):
            # The grand mean in an intercept is fitted exactly, by effects that the hat leaves out.
            ones = absorbed.root_weights / np.linalg.norm(absorbed.root_weights)
            columns = columns - np.outer(columns @ ones, ones)
        found.append([hat.adjust(column, part.shock) for column in columns])
    return found or None


def _with_leverage(
    part: Part, residuals: Floats, ways: list[list[Adjustment]]
) -> Iterator[_Contribution]:
    """CR2 for one way of clustering; for two, the degrees of freedom of the weaker."""
    units, shock = part.ways[0], part.shock
    components = None if shock is None else error_components(residuals, units, shock)
    for variance, own, *others in zip(part.variances, *ways, strict=True):
        if others:
            yield _Contribution(variance, min(way.df() for way in (own, *others)))
            continue
        scores = np.asarray(np.bincount(units, own.loadings * residuals), float)
        correlated = own.df(components) if components is not None and own.traces[1] else np.inf
        yield _Contribution(variance, own.df(), own.shares, scores, correlated)


def _layout(part: Part, regression: LeastSquares) -> list[np.ndarray | None] | None:
    """All that the adjustments depend on, so that outcomes with one design can share them."""
    arrays = [
        regression.columns,
        part.weights,
        part.copies,
        part.shock,
        *part.ways,
        regression.design,
    ]
    if (absorbed := regression.absorbed) is None:
        return arrays
    arrays += [np.array(absorbed.adds_constant), absorbed.root_weights, *absorbed.factors]
    return arrays if absorbed.slopes is None else None


def _contributions(effects: Effects) -> Iterator[tuple[int, _Contribution]]:
    resampling = effects.joint.resampling if effects.joint else ""
    trusted = isinstance(resampling, str) or resampling.obstacle is None
    previous, ways = None, None
    for part in parts_of(effects) if trusted else ():
        if (regression := part.regression) is not None:
            layout = _layout(part, regression)
            alike = layout and previous and len(layout) == len(previous)
            if not (alike and all(map(np.array_equal, layout, previous))):  # type: ignore[arg-type]
                previous, ways = layout, _adjustments(part, regression)
        if regression is None or ways is None:
            yield from zip(part.rows, _without_leverage(part), strict=True)
        else:
            yield from zip(part.rows, _with_leverage(part, regression.residuals, ways), strict=True)


def _by_unit(columns: list[Floats]) -> Floats:
    table = np.zeros((len(columns), max(map(len, columns))))
    for row, column in zip(table, columns, strict=True):
        row[: len(column)] = column
    return table


def _combined(parts: list[_Contribution]) -> tuple[float, float, float, float]:
    """The figures of `Reliability` for a sum over fits.

    Fits on separate units pool their degrees of freedom as in Welch's test, and fits on the same
    units do not.
    """
    weights = np.array([part.variance for part in parts]) / sum(part.variance for part in parts)
    spreads = weights / np.sqrt([(p.df, min(p.df, p.correlated_df)) for p in parts]).T
    shares = [part.shares for part in parts if part.shares is not None]
    scores = [part.scores for part in parts if part.scores is not None]
    spread, cr2, seen = spreads.sum(axis=1) ** 2, np.nan, 1.0
    if len(shares) == len(parts) and all(own.any() for own in shares):
        directions = _by_unit([own / np.linalg.norm(own) for own in shares])
        spread = np.sum((spreads @ directions) ** 2, axis=1)
    if len(scores) == len(parts):
        cr2 = float(np.linalg.norm(_by_unit(scores).sum(axis=0)))
        seen = weights @ [own.sum() for own in shares]
    df, pivot_df = np.divide(1, spread, out=np.full(2, np.inf), where=spread > 0)
    return df, pivot_df, cr2, seen


def cluster_counts(effects: Effects) -> list[int | None]:
    """The fewest clusters in any fit or way behind each effect; None without clusters."""
    if effects.joint is None:
        return [None] * len(effects.names)
    counts = effects.joint.cluster_counts
    return [min((n for place in own for n in counts[place]), default=None) for own in effects.terms]


def nominal_df(effects: Effects) -> Floats:
    """The degrees of freedom that the fits state, and at most the clusters less one."""
    most = [np.inf if count is None else max(count - 1, 1) for count in cluster_counts(effects)]
    return np.minimum(effects.df, most)


def reliability(effects: Effects) -> Reliability:
    """See `Reliability`; it is worked out once for each model."""
    if effects not in _KNOWN:
        found = Reliability.nominal(effects)
        parts: dict[int, list[_Contribution]] = {}
        for row, part in _contributions(effects):
            parts.setdefault(row, []).append(part)
        for row, own in parts.items():
            found.df[row], found.pivot_df[row], found.cr2[row], found.seen[row] = _combined(own)
        _KNOWN[effects] = found
    return _KNOWN[effects]


def surely_more_than(effects: Effects, df: float) -> bool:
    """A quick check that every effect has plenty more effective degrees of freedom than ``df``."""
    for part in parts_of(effects):
        spent = 0 if part.regression is None else part.regression.design.shape[1]
        if part.member.covariance_type.kind != "classical" and any(
            own.df - spent < 2 * df for own in _without_leverage(part)
        ):
            return False
    return bool(nominal_df(effects).min() > df)


def cluster_table(effects: Effects) -> pd.DataFrame:
    """The columns ``clusters``, ``effective_df`` and ``cr2_std_err``, for effects and targets."""
    found = reliability(effects)
    columns = {
        "clusters": pd.array(cluster_counts(effects), dtype="Int64"),
        "effective_df": found.df.copy(),
        "cr2_std_err": found.cr2.copy(),
    }
    return pd.DataFrame(columns, effects.names.copy())
