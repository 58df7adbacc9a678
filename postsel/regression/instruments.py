"""Two-stage least squares, and the regressions on the instruments that lie behind it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from postsel.regression.least_squares import Absorbed, LeastSquares, Moments, decompose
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
    def _given(self) -> Floats:
        return np.hstack([self.instruments, self.exogenous])

    @cached_property
    def _whitener(self) -> Floats:
        return decompose(self._given)[0]

    def _on_instruments(self, values: Floats) -> tuple[Floats, LeastSquares]:
        coefficients = self._whitener @ (self._whitener.T @ (self._given.T @ values))
        excluded = np.arange(self.instruments.shape[1])
        residuals = values - self._given @ coefficients
        return coefficients[excluded], LeastSquares(
            self._given, residuals, excluded, self.absorbed, root_weights=self.root_weights
        )

    def reduced_form(self) -> tuple[Floats, LeastSquares]:
        """The excluded instruments' coefficients for the outcome, and that regression."""
        return self._on_instruments(self.outcome)

    def first_stage(self, number: int = 0) -> tuple[Floats, LeastSquares]:
        """The same for the endogenous regressor in column ``number`` of ``endogenous``."""
        return self._on_instruments(self.endogenous[:, number])

    def two_stage(self, columns: Ints) -> tuple[Floats, Moments]:
        """The 2SLS estimates of all coefficients, and the influence rows of ``columns``."""
        width = self.endogenous.shape[1] + self.exogenous.shape[1]
        design = np.empty((len(self.outcome), width))
        design[:, self.positions] = self.endogenous
        design[:, np.delete(np.arange(width), self.positions)] = self.exogenous
        basis = self._given @ self._whitener
        fitted = basis @ (basis.T @ design)
        whitener = decompose(fitted)[0]
        loadings = fitted @ whitener @ whitener.T
        estimates = self.outcome @ loadings
        residuals = self.outcome - design @ estimates
        return estimates, Moments(loadings[:, columns] * residuals[:, None])
