"""How every statistic moves with one effect's Anderson-Rubin statistic.

In the terms of `FirstStages`, an effect lies ``m`` standard errors from its estimate when its
``error - m * stage`` has the mean zero. As that statistic moves by ``x`` standard deviations, with
all that is independent of it held fixed, each error becomes ``slope * x`` and each stage
``1 + bend * x``. An estimate moves by their ratio, and its t-statistic is a quadratic in ``x`` over
the root of another. The law of ``x`` is that of `StudentPaths`, which is normal in the limit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from postsel.effects.instruments.record import FirstStages
from postsel.inference.events.part import Range
from postsel.inference.pivots.student_law import StudentLaw, StudentPaths
from postsel.rules.wald import JointTest
from postsel.util.arrays import Floats, Ints, Mask

# A Wald statistic this near its critical value is put just beyond it.
_TOUCHING = 1e-12
_ENTRIES_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class RatioLaw:
    """What the laws of the corrected effects depend on.

    Attributes
    ----------
    effects : ndarray
        Their positions. They have a row each in ``correlations``, ``noise`` and ``df``.
    statistics, correlations : ndarray
        The tested statistics, and their correlations with the effect.
    noise, df : ndarray
        See `FirstStages`; here they are given for effects without a stage too.
    """

    stages: FirstStages
    effects: Ints
    statistics: Floats
    correlations: Floats
    noise: Floats
    df: Floats


def _roots(coefficients: Floats) -> np.ndarray:
    """Where polynomials of matrices are singular; powers are along the first axis, from zero.

    The companion matrix is that of ``1 / x``, so leading coefficients may vanish.
    """
    first = -np.linalg.solve(coefficients[0], np.concatenate(coefficients[1:], axis=-1))
    size, width = first.shape[-2:]
    shift = np.broadcast_to(np.eye(width - size, width), (*first.shape[:-2], width - size, width))
    return 1 / np.linalg.eigvals(np.concatenate([first, shift], axis=-2))


def _at(quadratic: Floats, x: Floats) -> Floats:
    return quadratic[0] + x * (quadratic[1] + x * quadratic[2])


def _tvalues(above: Floats, below: Floats, x: Floats) -> Floats:
    # Both vanish together where a stage passes zero while its error stands still.
    return _at(above, x) / np.sqrt(np.maximum(_at(below, x), 1e-16))


class RatioPaths:
    """See `Paths`. Each is for the corrected effect at one of ``rows``, under one of ``means``.

    Attributes
    ----------
    slopes, bends : ndarray
        By path and tested effect.
    above : ndarray
        The numerators of the t-statistics, with the powers of ``x`` along a first axis.
    """

    def __init__(self, law: RatioLaw, rows: Ints, means: Floats) -> None:
        self.stages = stages = law.stages
        own, m, size = law.effects[rows], means[:, None], len(law.statistics)
        reported = np.array([np.ones(len(own)), stages.cross[own, own], stages.cov[own, own]])
        deviation, noise = (
            np.sqrt(np.maximum(error - 2 * means * both + means**2 * stage, 1e-12))
            for error, both, stage in (reported, law.noise[rows].T)
        )
        self.slopes = (law.correlations[rows] - m * stages.cross[:size, own].T) / deviation[:, None]
        self.bends = (stages.cross[own, :size] - m * stages.cov[own, :size]) / deviation[:, None]
        start = np.broadcast_to(law.statistics, self.slopes.shape)
        rate = start * self.bends + self.slopes
        self.above = np.array([start, rate + start * self.bends, rate * self.bends])
        self._student = StudentPaths(
            StudentLaw(start, self.slopes, deviation / noise, law.df[rows]),
            np.arange(len(rows)),
            means / deviation,
            np.full(len(rows), np.inf),
        )
        self.ends = self._student.ends
        self._walds: dict[JointTest, tuple[Floats, Mask]] = {}

    def divide(self, owners: Ints, nodes: Floats) -> tuple[Floats, "_RatioCells"]:
        """See `Paths.divide`."""
        masses, cells = self._student.divide(owners, nodes)
        least, most = cells.offsets(np.arange(len(owners)))
        return masses, _RatioCells(self, owners, np.column_stack([least, most[:, -1]]))

    def _covariances(self, paths: Ints, i: Ints, j: Ints, correlations: Floats) -> Floats:
        """Of the numerators of effects ``i`` and ``j``, as the fits would report them."""
        cross, mirrored = self.stages.cross[i, j], self.stages.cross[j, i]
        slope_i, slope_j = self.slopes[paths, i], self.slopes[paths, j]
        bend_i, bend_j = self.bends[paths, i], self.bends[paths, j]
        # Under Student's law, the variance of the statistic itself changes along the path.
        reach, sinh = self._student.reach[paths, 0], self._student.sinh[paths, 0]
        linear = (bend_i + bend_j) * correlations - slope_j * cross - slope_i * mirrored
        linear -= slope_i * slope_j * 2 * sinh / reach
        square = bend_i * (bend_j * correlations - slope_j * cross) - slope_i * bend_j * mirrored
        square += slope_i * slope_j * (self.stages.cov[i, j] - reach**-2)
        return np.array([np.broadcast_to(correlations, linear.shape), linear, square])

    @cached_property
    def below(self) -> Floats:
        """The squared denominators of the t-statistics, laid out as ``above`` is."""
        paths, effects = np.indices(self.slopes.shape, sparse=True)
        return self._covariances(paths, effects, effects, np.ones(1))

    @cached_property
    def turns(self) -> tuple[Floats, Floats]:
        """Three values of ``x`` that take in each t-statistic's turning points, and its values."""
        (n0, n1, n2), (_, q1, q2) = self.above, self.below
        cubic = np.array(
            [2 * n1 - n0 * q1, n1 * q1 + 4 * n2 - 2 * n0 * q2, 3 * n2 * q1, 2 * n2 * q2]
        )
        least = 1e-13 * np.abs(cubic).max(axis=0) + 1e-300
        cubic[0] = np.where(np.abs(cubic[0]) < least, least, cubic[0])
        turns = np.moveaxis(_roots(cubic[..., None, None]).real, -1, 0)
        return turns, _tvalues(self.above, self.below, turns)

    def wald_stretches(self, members: Ints, test: JointTest) -> tuple[Floats, Mask]:
        """For each path, where a Wald test may change its mind, and whether it rejects between."""
        if test not in self._walds:
            count = len(self.slopes)
            batches = min(count, 1 + count * len(members) ** 2 // _ENTRIES_AT_ONCE)
            found = [
                self._wald(own, members, test) for own in np.array_split(range(count), batches)
            ]
            edges, rejects = map(np.concatenate, zip(*found, strict=True))
            self._walds[test] = edges, rejects
        return self._walds[test]

    def _telling(self, paths: Ints, members: Ints, precision: Floats) -> Floats:
        """For each path, a few combinations of the effects that have the same Wald statistic.

        Each stage moves the estimates and their covariance in just three directions.
        """
        cov = self.stages.cov[np.ix_(members, members)]
        variances = cov.diagonal()[:, None]
        same = variances + variances.T - 2 * cov <= 1e-12 * variances
        firsts, groups = np.unique(same.argmax(axis=1), return_inverse=True)
        masks = groups == np.arange(len(firsts))[:, None]
        moves = np.broadcast_arrays(
            masks * self.above[0, 0, members],
            masks * self.slopes[paths[:, None, None], members],
            self.stages.cross[np.ix_(members, members[firsts])].T,
        )
        weights = (np.concatenate(moves, axis=1) @ precision).swapaxes(1, 2)
        places = np.eye(len(members))
        return np.dstack([places[:, own] @ np.linalg.qr(weights[:, own])[0] for own in masks])

    def _wald(self, paths: Ints, members: Ints, test: JointTest) -> tuple[Floats, Mask]:
        """The estimates' correlations move too. Bordered, they are singular on the threshold."""
        above, critical = self.above[:, paths[:, None], members], test.critical
        if abs(test.statistic(above[0, 0]) / critical - 1) < _TOUCHING:
            critical *= 1 - 2 * _TOUCHING
        precision = test.whitening @ test.whitening.T
        correlations = np.linalg.inv(precision).astype(float)
        cov = self._covariances(paths[:, None, None], members[:, None], members, correlations)
        basis = self._telling(paths, members, precision)
        above, cov = np.einsum("kpi,pij->kpj", above, basis), basis.swapaxes(1, 2) @ cov @ basis
        corner = np.zeros((3, len(paths), 1, 1))
        corner[0] = critical
        roots = _roots(np.block([[cov, above[..., None]], [above[..., None, :], corner]]))
        edges = np.sort(np.where((roots.imag == 0) & np.isfinite(roots), roots.real, np.inf))
        edges = np.pad(edges, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        # Each stretch is judged near the sample, and within the reach of Student's law.
        reach, sinh = self._student.reach[paths], self._student.sinh[paths]
        reached = edges.clip(
            -reach * (np.hypot(1, sinh) + sinh), reach * (np.hypot(1, sinh) - sinh)
        )
        rows, places = np.nonzero(reached[:, :-1] < reached[:, 1:])
        lower, upper = reached[rows, places], reached[rows, places + 1]
        step = np.minimum((upper - lower) / 2, 1.0)
        x = np.clip(0.0, lower + step, upper - step)[:, None]
        variances, axes = np.linalg.eigh(_at(cov[:, rows], x[..., None]))
        squares = np.einsum("ij,ijk->ik", _at(above[:, rows], x), axes) ** 2
        rejects = np.zeros((len(paths), edges.shape[1] - 1), dtype=bool)
        rejects[rows, places] = np.sum(squares / variances.clip(1e-16), axis=1) >= critical
        return edges, rejects


class _RatioCells:
    """See `Cells`; ``x`` has the ends of each row's cells."""

    def __init__(self, paths: RatioPaths, owners: Ints, x: Floats) -> None:
        self._paths, self._owners, self._x = paths, owners, x

    def tvalues(self, rows: Ints, members: Ints) -> Range:
        paths, x = self._paths, self._x[rows, :, None]
        at = (slice(None), self._owners[rows, None, None], members)
        values = _tvalues(paths.above[at], paths.below[at], x)
        least = np.minimum(values[:, :-1], values[:, 1:])
        most = np.maximum(values[:, :-1], values[:, 1:])
        for turn, value in zip(*(own[at] for own in paths.turns), strict=True):
            passed = x > turn
            if (inside := passed[:, :-1] != passed[:, 1:]).any():
                np.fmin(least, value, out=least, where=inside)
                np.fmax(most, value, out=most, where=inside)
        return least, most

    def wald(self, rows: Ints, members: Ints, test: JointTest) -> Range:
        edges, rejects = self._paths.wald_stretches(members, test)
        edges, rejects = edges[self._owners[rows], None], rejects[self._owners[rows], None]
        least, most = (own[..., None] for own in self.offsets(rows))
        met = (edges[..., :-1] <= most) & (least <= edges[..., 1:])
        surely, possibly = ~(met & ~rejects).any(axis=-1), (met & rejects).any(axis=-1)
        return np.where(surely, test.critical, 0.0), np.where(possibly, np.inf, test.critical / 2)

    def offsets(self, rows: Ints) -> Range:
        return self._x[rows, :-1], self._x[rows, 1:]

    def slopes(self, rows: Ints, members: Ints) -> tuple[Floats, Floats | None]:
        at = np.ix_(self._owners[rows], members)
        return self._paths.slopes[at], self._paths.bends[at]
