"""The law of a t-statistic given the test's outcome, with its standard error as uncertain.

Under a hypothesised mean, the sum of the squared error and the residual sum of squares is held
fixed, so a larger error goes with a smaller standard error. With ``T = sqrt(df) * sinh(v)`` for
Student's t and ``v0`` observed, the standard error is multiplied by ``cosh(v0) / cosh(v)`` and the
estimate moves by ``sqrt(df) / ratio * sinh(v - v0) / cosh(v)``. Every tested statistic follows
along a curve with at most one turn.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from postsel.inference.events.part import Range
from postsel.inference.support.lines import score_range
from postsel.rules.wald import JointTest
from postsel.util.arrays import Floats, Ints

# Beyond this the law is Gaussian to seven digits, and tail masses would lose theirs.
_MOST_DF = 1e7
_SERIES_FROM = 30.0
_NEGLIGIBLE_LOG_MASS = 45.0


def log_tail(v: Floats, df: Floats) -> Floats:
    """The log of the probability that Student's t exceeds ``sqrt(df) * abs(sinh(v))``."""
    sinh, df = np.broadcast_arrays(np.abs(np.sinh(v)), df)
    tvalues, tail = np.sqrt(df) * sinh, np.empty(sinh.shape)
    near = tvalues < _SERIES_FROM
    tail[near] = np.log(special.stdtr(df[near], -tvalues[near]))
    df, inverse = df[~near], sinh[~near] ** -2
    series = np.ones(len(df))
    for term in range(6, 0, -1):
        series = 1 - (2 * term - 1) * inverse / (df + 2 * term) * series
    mills = series * np.sqrt(1 + inverse) / df
    tail[~near] = np.log(mills) - df / 2 * np.log1p(1 / inverse) - special.betaln(0.5, df / 2)
    return tail


def log_masses(nodes: Floats, df: Floats) -> Floats:
    """The log probability of each cell between neighbours in a row of ``nodes``."""
    tails = log_tail(nodes, df)
    left, right = tails[:, :-1], tails[:, 1:]
    one_side = np.maximum(left, right) + np.log(-np.expm1(-np.abs(left - right)))
    across = np.log(np.maximum(1 - np.exp(left) - np.exp(right), 0.0))
    return np.where(nodes[:, :-1] * nodes[:, 1:] < 0, across, one_side)


@dataclass(frozen=True, eq=False)
class StudentLaw:
    """What the laws of some effects' t-statistics depend on, a row for each in every array.

    Attributes
    ----------
    statistics, correlations : ndarray
        The tested statistics, and their correlations with the effect.
    ratio : ndarray
        The effect's reported standard error over the one whose degrees of freedom are ``df``.
    """

    statistics: Floats
    correlations: Floats
    ratio: Floats
    df: Floats


class StudentPaths:
    """See `Paths`. Each is for the effect at one of ``rows``, with ``abs(T)`` within a window."""

    def __init__(self, law: StudentLaw, rows: Ints, means: Floats, window: Floats) -> None:
        self.law, self.rows = law, rows
        self.df = df = np.minimum(law.df[rows, None], _MOST_DF)
        self.reach = np.sqrt(df) / law.ratio[rows, None]
        self.sinh = -means[:, None] / self.reach
        self.observed = np.arcsinh(self.sinh)
        # Cells are divided evenly in asinh(step / unit): finely where the observed point is.
        self._unit = 1 / (np.sqrt(df) + df * np.abs(np.tanh(self.observed)))
        end = np.abs(self.observed) + np.arccosh(np.exp(_NEGLIGIBLE_LOG_MASS / np.maximum(df, 0.5)))
        end = np.minimum(end, np.arcsinh(window[:, None] / np.sqrt(df)))
        self.ends = np.arcsinh((np.array([-1.0, 1.0]) * end - self.observed) / self._unit)

    def divide(self, owners: Ints, nodes: Floats) -> tuple[Floats, "_StudentCells"]:
        """See `Paths.divide`."""
        steps = self._unit[owners] * np.sinh(nodes)
        masses = log_masses(self.observed[owners] + steps, self.df[owners])
        return masses, _StudentCells(self, owners, steps)


class _StudentCells:
    """See `Cells`; ``steps`` are the values of ``v - v0`` at their ends."""

    def __init__(self, paths: StudentPaths, owners: Ints, steps: Floats) -> None:
        self._law, self._effects = paths.law, paths.rows[owners]
        self._reach, self._sinh = paths.reach[owners, None], paths.sinh[owners, None]
        cosh = np.cosh(paths.observed[owners] + steps)
        self._moved = (np.sinh(steps) / cosh)[..., None]
        self._scale = (np.cosh(paths.observed[owners]) / cosh)[..., None]

    def _studentised(self, rows: Ints, start: Floats, slope: Floats) -> Range:
        """The range of statistics that are at ``start`` in the sample, a row for each row."""
        start, slope = start[:, None], slope[:, None]
        reach, sinh, moved = self._reach[rows], self._sinh[rows], self._moved[rows]
        values = start + slope * (reach * moved)
        values /= np.sqrt(1 - slope**2 + slope**2 * self._scale[rows] ** 2)
        least = np.minimum(values[:, :-1], values[:, 1:])
        most = np.maximum(values[:, :-1], values[:, 1:])
        turn = (reach + start * slope * sinh) / (slope * (reach * slope * sinh - start))
        passed = moved > turn
        if (turns := passed[:, :-1] != passed[:, 1:]).any():
            variance = 1 - slope**2 * turn * (2 * sinh + turn)
            at_turn = (start + slope * reach * turn) / np.sqrt(variance)
            np.fmin(least, at_turn, out=least, where=turns)
            np.fmax(most, at_turn, out=most, where=turns)
        return least, most

    def tvalues(self, rows: Ints, members: Ints) -> Range:
        at = np.ix_(self._effects[rows], members)
        return self._studentised(rows, self._law.statistics[at], self._law.correlations[at])

    def wald(self, rows: Ints, members: Ints, test: JointTest) -> Range:
        # The statistic is a constant plus the square of the one combination that moves.
        at = np.ix_(self._effects[rows], members)
        point = self._law.statistics[at] @ test.whitening
        direction = self._law.correlations[at] @ test.whitening
        length = np.linalg.norm(direction, axis=1, keepdims=True)
        start = np.sum(point * direction, axis=1, keepdims=True) / np.where(length > 0, length, 1.0)
        moving = self._studentised(rows, start, np.where(length > 1 - 1e-12, 1.0, length))
        least, most = score_range(*moving, np.ones(1, dtype=bool))
        fixed = np.sum(point**2, axis=1, keepdims=True) - start**2
        return fixed + least[..., 0] ** 2, fixed + most[..., 0] ** 2

    def offsets(self, rows: Ints) -> Range:
        offsets = (self._reach[rows] * self._moved[rows])[..., 0]
        return offsets[:, :-1], offsets[:, 1:]

    def slopes(self, rows: Ints, members: Ints) -> tuple[Floats, Floats | None]:
        return self._law.correlations[np.ix_(self._effects[rows], members)], None
