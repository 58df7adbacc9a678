"""Two-stage least squares, and the regressions on the instruments that lie behind it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from postsel.regression.absorb import Absorbed
from postsel.regression.least_squares import LeastSquares, Moments
from postsel.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Instrumented:
    """The arrays of an instrumented regression, weighted and with any absorbed effects removed.

    Attributes
    ----------
    outcome : ndarray
    endogenous : ndarray
        The instrumented regressors, a column each.
    positions : ndarray
        Their places among the fit's coefficients. The exogenous ones fill the others, in order.
    exogenous : ndarray
        The other regressors, with the constant unless it is absorbed. It may have no columns.
    instruments : ndarray
        The excluded instruments.
    absorbed : Absorbed or None
    root_weights : ndarray or None
        See `LeastSquares`.
    """

    outcome: Floats
    endogenous: Floats
    positions: Ints
    exogenous: Floats
    instruments: Floats
    absorbed: Absorbed | None = None
    root_weights: Floats | None = None

    @cached_property
    def _first(self) -> LeastSquares:
        given = np.hstack([self.instruments, self.exogenous])
        regression = LeastSquares.on(given, self.absorbed, self.root_weights)
        return regression.about(np.arange(self.instruments.shape[1]))

    @cached_property
    def _second(self) -> tuple[LeastSquares, Floats]:
        """The design with fitted values for the endogenous columns, and what those leave out."""
        left: Floats = np.zeros(self.endogenous.shape)
        for number in range(left.shape[1]):
            left[:, number] = self.first_stage(number)[1].residuals
        width = left.shape[1] + self.exogenous.shape[1]
        design = np.empty((len(left), width), order="F")
        design[:, self.positions] = self.endogenous - left
        design[:, np.delete(np.arange(width), self.positions)] = self.exogenous
        return LeastSquares.on(design), left

    def with_outcome(self, outcome: Floats) -> "Instrumented":
        """Another outcome, which shares the work done on the regressors."""
        other = replace(self, outcome=outcome)
        vars(other).update(_first=self._first, _second=self._second)
        return other

    def _on_instruments(self, values: Floats) -> tuple[Floats, LeastSquares]:
        estimates, regression = self._first.fit(values)
        return estimates[regression.columns], regression

    def reduced_form(self) -> tuple[Floats, LeastSquares]:
        """The excluded instruments' coefficients for the outcome, and that regression."""
        return self._on_instruments(self.outcome)

    def first_stage(self, number: int = 0) -> tuple[Floats, LeastSquares]:
        """The same for the endogenous regressor in column ``number`` of ``endogenous``."""
        return self._on_instruments(self.endogenous[:, number])

    def second_stage(self) -> tuple[Floats, LeastSquares]:
        """The 2SLS estimates, and the design of fitted values with the structural residuals."""
        second, left = self._second
        estimates, regression = second.fit(self.outcome)
        residuals = regression.residuals - left @ estimates[self.positions]
        return estimates, regression.about(regression.columns, residuals)

    def two_stage(self, columns: Ints) -> tuple[Floats, Moments]:
        """The 2SLS estimates of all coefficients, and the influence rows of ``columns``."""
        estimates, regression = self.second_stage()
        return estimates, Moments(regression.about(columns).influence)
