"""A least-squares fit as the wild bootstrap sees it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from postsel.effects.block import Block
from postsel.regression.absorb import Absorbed, EffectSolver
from postsel.regression.sums import dense_sums, sparse_sums, sum_within
from postsel.util.arrays import Floats, Ints

# With fewer strata than this, ordinary columns are as quick as sums within strata.
FEWEST_STRATA = 4


@dataclass(frozen=True, eq=False)
class WildRegression:
    """Some parts of one fit, and the residuals that are resampled for them.

    Attributes
    ----------
    basis : ndarray
        Orthonormal columns that span the regressors, beyond what ``solver`` absorbs.
    loadings : ndarray
        The weight of each row's outcome in each part.
    error_loadings : ndarray
        Takes the place of the loadings in the variance, scaled so that the sample's is one. A
        classical variance is a sum of squared residuals, so one column serves all parts.
    first_is_nested : bool
        Whether the residuals' sums within units are orthogonal to the solver's first set.
    are_slopes : bool
        Whether ``error_loadings`` is orthogonal to the absorbed effects, as an intercept's is not.
    """

    units: Ints
    size: int
    by_row: bool
    residuals: Floats
    basis: Floats
    loadings: Floats
    error_loadings: Floats
    solver: EffectSolver | None
    first_is_nested: bool
    are_slopes: bool

    @classmethod
    def of(cls, block: Block, size: int, under_null: bool) -> "WildRegression":
        """The fit's own residuals; ``under_null`` announces that `restricted` will be called."""
        fit, (units,), scores = block.fit, block.ways, block.fit.regression
        assert scores is not None
        loadings = error_loadings = block.combine(scores.loadings())
        if fit.covariance_type.kind == "classical":
            error_loadings = np.ones((len(units), 1))
        elif fit.covariance_type.leverage_power:
            error_loadings = (
                error_loadings * scores.inflation(fit.covariance_type.leverage_power)[:, None]
            )
        # Dividing by the sample's sum of squares carries over the library's small-sample factor.
        lengths = np.linalg.norm(
            sum_within(units, size, error_loadings * scores.residuals[:, None]), axis=0
        )
        error_loadings = error_loadings / np.where(lengths > 0, lengths, 1.0)

        basis, absorbed, solver = scores.basis(), scores.absorbed, None
        slopes, nested = _are_slopes(loadings, absorbed), False
        if absorbed is None and fit.by_row and (absorbed := _dummy_strata(scores.design)):
            solver = absorbed.solver
            basis = basis @ np.linalg.svd(solver.first.T @ basis)[2][_rank(solver.first) :].T
        elif absorbed is not None:
            balanced = slopes or not under_null
            if not (balanced and absorbed.nested_in(units)):
                solver = absorbed.solver
                nested = not absorbed.factors or (balanced and solver.nested_in(units))
        slopes = slopes and not fit.by_row
        arrays = scores.residuals, basis, loadings, error_loadings
        return cls(units, size, fit.by_row, *arrays, solver, nested, slopes)

    def restricted(self, part: int, estimate: float) -> "WildRegression":
        """One part, with the residuals of the best fit in which it is lower by ``estimate``."""
        loadings = self.loadings[:, part]
        return replace(
            self.only(part), residuals=self.residuals + estimate / (loadings @ loadings) * loadings
        )

    def only(self, part: int) -> "WildRegression":
        """The same regression for one of its parts."""
        error_loadings = self.error_loadings[:, [min(part, self.error_loadings.shape[1] - 1)]]
        return replace(self, loadings=self.loadings[:, [part]], error_loadings=error_loadings)

    def within(self, columns: Floats) -> Floats:
        """Sums of the rows of ``columns`` within units."""
        return sum_within(self.units, self.size, columns)

    def shifts(self) -> Floats:
        """What each unit's weight adds to the estimate of each part."""
        return self.within(self.loadings * self.residuals[:, None])

    @cached_property
    def strata(self) -> Ints | None:
        """For each unit, its effect in the solver's first set, if there is only one; else -1."""
        solver = self.solver
        if solver is None or self.first_is_nested or solver.first.shape[1] < FEWEST_STRATA:
            return None
        strata = np.full(self.size, -1)
        strata[self.units] = solver.first.indices
        return strata if np.array_equal(strata[self.units], solver.first.indices) else None

    def sums(self, values: Floats) -> Floats:
        """Sums of ``values`` times the basis within units."""
        return self.within(values[:, None] * self.basis)

    def effect_sums(self, values: Floats) -> tuple[sparse.csr_array, ...]:
        """`sums` over the solver's two sets of columns, if there is a solver."""
        sets = () if self.solver is None else (self.solver.first, self.solver.rest)
        return tuple(sparse_sums(self.units, self.size, values, columns) for columns in sets)

    def stratum_sums(self, values: Floats) -> Floats:
        """`sums` over the one column of each unit's stratum."""
        assert self.solver is not None
        return self.within(values * self.solver.first.data)

    def wide_sums(self, values: Floats, orthogonal: bool) -> Floats:
        """`sums` over a basis that also spans the absorbed effects, but for any `strata`.

        ``orthogonal`` promises that ``values`` is orthogonal to effects nested in the units.
        """
        blocks, solver = [self.sums(values)], self.solver
        if solver is None:
            return blocks[0]
        assert solver.whitener is not None
        if not self.first_is_nested and self.strata is None:
            blocks.append(dense_sums(self.units, self.size, values, solver.first))
        if solver.rest.shape[1]:
            rest = dense_sums(self.units, self.size, values, solver.rest)
            if not (self.first_is_nested and orthogonal):
                first = sparse_sums(self.units, self.size, values, solver.first)
                rest = rest - (first @ solver.overlap).toarray()
            blocks.append(rest @ solver.whitener)
        return np.hstack(blocks)


def _are_slopes(loadings: Floats, absorbed: Absorbed | None) -> bool:
    if absorbed is None or not absorbed.adds_constant:
        return True
    ones = absorbed.root_weights / np.linalg.norm(absorbed.root_weights)
    return bool(np.all(np.abs(ones @ loadings) < 1e-10 * np.linalg.norm(loadings, axis=0)))


def _rank(dummies: sparse.csr_array) -> int:
    return int(np.count_nonzero(np.bincount(dummies.indices, dummies.data != 0)))


def _dummy_strata(design: Floats) -> Absorbed | None:
    """The longest run of columns of which no two are non-zero in the same row.

    Rows that have none of them make one more stratum, whose column is zero.
    """
    if design.shape[1] < FEWEST_STRATA:
        return None
    nonzero = np.ascontiguousarray((design != 0).T)
    last, start, best = np.full(len(design), -1), 0, range(0)
    for column, rows in enumerate(map(np.flatnonzero, nonzero)):
        start = max(start, last[rows].max(initial=-1) + 1)
        last[rows] = column
        best = max(best, range(start, column + 1), key=len)
    if len(best) < FEWEST_STRATA:
        return None
    codes, values = np.full(len(design), len(best)), np.zeros(len(design))
    for code, rows in enumerate(map(np.flatnonzero, nonzero[best.start : best.stop])):
        codes[rows], values[rows] = code, design[rows, best.start + code]
    return Absorbed((codes,), values)
