"""Estimators that solve ``instruments.T @ residuals = 0``: their influence rows and jackknife.

Each raises `numpy.linalg.LinAlgError` where a wanted coefficient is not determined.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from postsel.regression.least_squares import LeastSquares, decompose
from postsel.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Equations:
    """Estimating equations, linearised at a fit's estimates.

    Attributes
    ----------
    slopes : ndarray
        How fast each residual falls with each coefficient.
    """

    instruments: Floats
    slopes: Floats
    residuals: Floats

    @cached_property
    def _whitener(self) -> Floats:
        return decompose(self.instruments)[0]

    def influence(self, columns: Ints) -> Floats:
        """One row per observation, one column per coefficient of interest."""
        basis = self.instruments @ self._whitener
        slope = (self.slopes @ self._whitener).T @ basis
        return basis @ np.linalg.solve(slope, self._whitener[columns].T) * self.residuals[:, None]

    def leave_out(self, columns: Ints, clusters: Ints) -> Floats:
        """The estimates less those that solve the linearised equations without each cluster."""
        basis, slopes = self.instruments @ self._whitener, self.slopes @ self._whitener
        whole, wanted = basis.T @ slopes, self._whitener[columns]
        tiny, shifts = 1e-9 * np.linalg.norm(whole, 2), []
        for rows in rows_within(clusters):
            slope = whole - basis[rows].T @ slopes[rows]
            shifts.append(_solve(slope, self.residuals[rows] @ basis[rows], wanted, tiny))
        return np.array(shifts)


def rows_within(units: Ints) -> list[Ints]:
    """The rows of each unit, in their own order."""
    return np.split(np.argsort(units, kind="stable"), np.cumsum(np.bincount(units))[:-1])


def leave_out(regression: LeastSquares, clusters: Ints) -> Floats:
    """The estimates less those without each cluster."""
    design, residuals, absorbed = regression.design, regression.residuals, regression.absorbed
    if absorbed is None or absorbed.nested_in(clusters):
        return Equations(design, design, residuals).leave_out(regression.columns, clusters)
    whitener, shifts = decompose(design)[0], []
    basis = design @ whitener
    for number in range(clusters.max() + 1):
        # Effects that cut across clusters have to be projected out of the other rows anew.
        kept = np.flatnonzero(clusters != number)
        within = absorbed.take(kept).solver.residuals(basis[kept])
        score = residuals[kept] @ within
        shifts.append(-_solve(within.T @ within, score, whitener[regression.columns], 1e-9))
    return np.array(shifts)


def _solve(slope: Floats, score: Floats, wanted: Floats, tiny: float) -> Floats:
    """``wanted @ inv(slope) @ score``, where ``slope`` may be singular in other directions."""
    left, sizes, right = np.linalg.svd(slope)
    kept = sizes > tiny
    lost = np.linalg.norm(wanted @ right[~kept].T, axis=1)
    if np.any(lost > 1e-6 * np.linalg.norm(wanted, axis=1)):
        raise np.linalg.LinAlgError("A coefficient rests on one cluster.")
    return wanted @ (right[kept].T @ (left[:, kept].T @ score / sizes[kept]))
