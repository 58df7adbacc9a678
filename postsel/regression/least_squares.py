"""Influence rows: each observation's share of the error in an estimate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from postsel.regression.absorb import Absorbed
from postsel.util.arrays import Floats, Ints

# Above this eigenvalue ratio the normal equations keep ten digits, and no QR is needed.
_WELL_CONDITIONED = 1e-5


def decompose(design: Floats) -> tuple[Floats, Floats]:
    """Split the coefficient space of a design matrix, whatever the units of its columns.

    Returns
    -------
    whitener : ndarray
        ``design @ whitener`` is an orthonormal basis of the columns.
    null : ndarray
        An orthonormal basis of the dependencies among the columns scaled to unit length.
    """
    n_rows, n_columns = design.shape
    if n_columns == 0:
        return np.empty((0, 0)), np.empty((0, 0))
    gram = design.T @ design
    lengths = np.sqrt(np.diag(gram))
    lengths[lengths == 0] = 1.0
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    if values[0] > _WELL_CONDITIONED * values[-1]:
        return vectors / np.sqrt(values) / lengths[:, None], np.empty((n_columns, 0))
    _, singular, right = np.linalg.svd(np.linalg.qr(design / lengths, mode="r"))
    rank = int(np.sum(singular > singular[0] * max(n_rows * np.finfo(float).eps, 1e-13)))
    return right[:rank].T / singular[:rank] / lengths[:, None], right[rank:].T


def undetermined(null: Floats, columns: Ints) -> list[int]:
    """Those of ``columns`` that take part in a linear dependency."""
    return [int(column) for column in columns if np.linalg.norm(null[column]) > 1e-7]


def inflation(leverage: Floats, power: float) -> Floats:
    """``(1 - leverage) ** -power``: what HC2 and HC3 multiply each residual by."""
    # A row fitted exactly has no residual to inflate.
    return np.where(leverage < 1 - 1e-10, 1 - leverage, np.inf) ** -power


@dataclass(frozen=True, eq=False)
class Moments:
    """An estimator that is not least squares.

    Attributes
    ----------
    influence : ndarray
        One row per observation, one column per coefficient of interest.
    frequencies : ndarray or None
        How many independent observations each row stands for.
    """

    influence: Floats
    frequencies: Floats | None = None


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """A linear regression, weighted and with any absorbed effects projected out.

    Attributes
    ----------
    columns : ndarray
        The coefficients of interest.
    frequencies : ndarray or None
        How many independent observations each row stands for.
    root_weights : ndarray or None
        Square roots of the weights that the rows were multiplied by; None without weights.
    root_precisions : ndarray or None
        The same for inverse variances, as in GLS, which are no sampling weights.
    """

    design: Floats
    residuals: Floats
    columns: Ints
    absorbed: Absorbed | None = None
    frequencies: Floats | None = None
    root_weights: Floats | None = None
    root_precisions: Floats | None = None

    @cached_property
    def _whitener(self) -> Floats:
        return decompose(self.design)[0]

    def _combine(self, matrix: Floats) -> Floats:
        # Transposed, so that each long column is contiguous for the sums within clusters.
        return (matrix.T @ self.design.T).T

    @classmethod
    def on(
        cls, design: Floats, absorbed: Absorbed | None = None, root_weights: Floats | None = None
    ) -> "LeastSquares":
        """A design that has no outcome yet; see `fit`."""
        return cls(design, np.empty(0), np.arange(design.shape[1]), absorbed, None, root_weights)

    def about(self, columns: Ints, residuals: Floats | None = None) -> "LeastSquares":
        """The same design and decomposition, for other coefficients or residuals."""
        residuals = self.residuals if residuals is None else residuals
        other = replace(self, residuals=residuals, columns=columns)
        vars(other)["_whitener"] = self._whitener
        return other

    def fit(self, outcome: Floats) -> tuple[Floats, "LeastSquares"]:
        """All coefficients for an outcome that is transformed as the design is, and its fit."""
        estimates, residuals = np.zeros(self.design.shape[1]), outcome
        for _ in range(2):  # the second pass recovers the digits that normal equations lose
            step = self._whitener @ (residuals @ self.design @ self._whitener)
            estimates, residuals = estimates + step, residuals - self.design @ step
        return estimates, self.about(self.columns, residuals)

    def fits_exactly(self, estimates: Floats) -> bool:
        """Whether the residuals are no more than rounding error in the fitted values."""
        fitted = self.design @ estimates
        return bool(self.residuals @ self.residuals <= 1e-25 * (fitted @ fitted))

    def loadings(self) -> Floats:
        """The weight of each row's outcome in each estimate."""
        return self._combine(self._whitener @ self._whitener[self.columns].T)

    def basis(self) -> Floats:
        """An orthonormal basis of what the regressors add to the absorbed effects."""
        basis = self._combine(self._whitener)
        if self.absorbed is None or not self.absorbed.adds_constant:
            return basis
        constant = self.absorbed.root_weights @ basis
        return basis @ np.linalg.svd(constant[None, :])[2][1:].T

    def leverage(self) -> Floats | None:
        """Of each observation, absorbed effects included; None if too many of them are crossed."""
        basis = self.basis()
        leverage = np.einsum("ij,ij->i", basis, basis)
        if self.absorbed is not None:
            if (absorbed := self.absorbed.solver.leverage()) is None:
                return None
            leverage += absorbed
        if self.frequencies is None:
            return leverage
        return leverage / np.where(self.frequencies > 0, self.frequencies, 1.0)

    def inflation(self, power: float) -> Floats:
        """See `inflation`."""
        leverage = self.leverage()
        assert leverage is not None  # no library gives HC2 or HC3 with absorbed effects
        return inflation(leverage, power)

    @property
    def influence(self) -> Floats:
        """One row per observation, one column per coefficient of interest."""
        return self.loadings() * self.residuals[:, None]


Scores = LeastSquares | Moments
