"""The variance of a wild bootstrap draw, without refitting.

With ``a`` a part's loadings, ``u`` the residuals and ``P`` the projection on the regressors and
absorbed effects, weights ``w`` leave residuals ``u * w - P(u * w)``. The variance is the sum of
squares of their sums, times ``a``, within units. Here are three exact ways to evaluate it,
cheapest in different shapes. All give a row per column of ``error_loadings`` and a column per draw.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from postsel.bootstrap.products import Paired
from postsel.bootstrap.regression import WildRegression
from postsel.bootstrap.weights import Weights
from postsel.errors import Argument, Message
from postsel.regression.sums import sum_within
from postsel.util.arrays import Floats
from postsel.util.memory import require_memory
from postsel.util.tasks import ELEMENTWISE

_LARGEST_TABLE = 2**23
REMEDY = Message(
    "Use ", Argument("bootstrap", "score"), ", which needs far less, or test fewer effects."
)


@dataclass(frozen=True, eq=False)
class Expansion:
    """The variance multiplied out, so that a draw enters through a few weighted sums.

    It is the sum of ``squared`` times the squared weights, plus products of two weighted sums: of
    each column of ``left`` and its partner in a block of ``right``, and those of ``paired``.
    """

    squared: Floats
    left: Floats
    right: list[Floats]
    paired: Paired | None

    @classmethod
    def of(cls, fit: WildRegression) -> "Expansion":
        """The columns for one regression."""
        owns = fit.within(fit.error_loadings * fit.residuals[:, None])
        left, right = fit.wide_sums(fit.residuals, orthogonal=True), []
        paired = None
        if fit.strata is not None:
            paired = Paired(fit.strata, fit.stratum_sums(fit.residuals), np.empty_like(owns))
        for part, (own, column) in enumerate(zip(owns.T, fit.error_loadings.T, strict=True)):
            entering = fit.wide_sums(column, fit.are_slopes)
            right.append(left @ (entering.T @ entering) - 2 * own[:, None] * entering)
            if paired is not None:
                # A stratum's column is zero elsewhere, so its products are sums within it.
                single, codes = fit.stratum_sums(column), np.maximum(paired.strata, 0)
                products = single[:, None] * np.column_stack([single, entering])
                grams = paired.left[:, None] * sum_within(codes, codes.max() + 1, products)[codes]
                paired.right[:, part] = grams[:, 0] - 2 * own * single
                right[-1] += 2 * grams[:, 1:]
        return cls(owns**2, left, right, paired)


class Residuals:
    """The bootstrap residuals themselves: by row if ``by_row``, else summed within units."""

    def __init__(self, fit: WildRegression, by_row: bool) -> None:
        self._solver = fit.solver
        self._leaving = fit.sums(fit.residuals), *fit.effect_sums(fit.residuals)
        # With one row to a unit, a single set of residuals serves every part.
        self._squares = fit.within(fit.error_loadings**2) if by_row else None
        columns = np.ones((len(fit.units), 1)) if by_row else fit.error_loadings
        self._own = fit.within(columns * fit.residuals[:, None])
        self._entering = [(fit.sums(column), *fit.effect_sums(column)) for column in columns.T]
        # Absorbed effects can outnumber the units.
        self.widest = max(fit.size, sum(columns.shape[1] for columns in self._leaving))

    def unit_scores(self, weights: Floats) -> Iterator[Floats]:
        """For each part, its bootstrap influence: a row per unit, a column per draw."""
        refitted = [columns.T @ weights for columns in self._leaving]
        if self._solver is not None:
            refitted[1:] = self._solver.solve(*refitted[1:])
        for own, entering in zip(self._own.T, self._entering, strict=True):
            scores = own[:, None] * weights
            for columns, coefficients in zip(entering, refitted, strict=True):
                if len(coefficients):
                    scores -= columns @ coefficients
            yield scores

    def variances(self, weights: Weights) -> Floats:
        """The variances of a batch."""
        return np.hstack([self._of(piece) for piece in weights.pieces(self.widest)])

    def _of(self, weights: Floats) -> Floats:
        scores = self.unit_scores(weights)
        if self._squares is not None:
            return self._squares.T @ next(scores) ** 2
        return np.array([sums_of_squares(each) for each in scores])


class InfluenceTable:
    """For few clusters: the linear map from weights to cluster influence, as a square table."""

    def __init__(self, fit: WildRegression) -> None:
        residuals = Residuals(fit, by_row=False)
        self._tables = np.empty((fit.error_loadings.shape[1], fit.size, fit.size))
        for start in range(0, fit.size, 32):
            unit_draws = np.eye(fit.size, min(32, fit.size - start), -start)
            for table, scores in zip(self._tables, residuals.unit_scores(unit_draws), strict=True):
                table[:, start : start + 32] = scores

    def variances(self, weights: Weights) -> Floats:
        """The variances of a batch."""
        values = weights.of(np.arange(weights.n_units))
        return np.array([sums_of_squares(table @ values) for table in self._tables])


def sums_of_squares(scores: Floats) -> Floats:
    """The squared length of each column."""
    return np.einsum("gb,gb->b", scores, scores)


def variance_form(fit: WildRegression) -> Expansion | Residuals | InfluenceTable:
    """The cheapest of the three forms."""
    form = _cheapest_form(fit)
    if form == "expanded":
        return Expansion.of(fit)
    return InfluenceTable(fit) if form == "tabulated" else Residuals(fit, fit.by_row)


def variance_work(fit: WildRegression) -> float:
    """The work of one draw in that form."""
    return min(_works(fit).values())


def residual_work(fit: WildRegression, by_row: bool) -> float:
    """The work of one draw of `Residuals`."""
    passes, solver = 1 + (1 if by_row else fit.error_loadings.shape[1]), fit.solver
    work = passes * fit.size * (fit.basis.shape[1] + 2 * ELEMENTWISE)
    if solver is None:
        return work
    levels = solver.first.shape[1] + solver.rest.shape[1]
    entries = min(solver.first.nnz + solver.rest.nnz, fit.size * levels)
    return work + ELEMENTWISE * passes * entries + solver.work


def _cheapest_form(fit: WildRegression) -> str:
    works = _works(fit)
    return min(works, key=works.__getitem__)


def _works(fit: WildRegression) -> dict[str, float]:
    """The work of one draw in each of the forms that stay small."""
    size, k, width, solver = fit.size, fit.error_loadings.shape[1], fit.basis.shape[1], fit.solver
    passes = 1 + (1 if fit.by_row else k)
    require_memory(8 * size * width * passes, "The wild bootstrap", REMEDY)
    works, products = {"residual": residual_work(fit, fit.by_row)}, 0
    if solver is not None:
        n_first, n_rest = solver.first.shape[1], solver.rest.shape[1]
        if fit.strata is not None:
            width, products = width + n_rest + 1, n_first
        else:
            width += n_rest + (0 if fit.first_is_nested else n_first)
    largest = max(_LARGEST_TABLE, 3 * size * (1 + fit.basis.shape[1]))
    if (solver is None or solver.is_direct) and (k + 1) * size * width <= largest:
        works["expanded"] = (k + 1) * size * width + k * (width + products) * ELEMENTWISE
    if not fit.by_row and k * size**2 <= _LARGEST_TABLE:
        works["tabulated"] = k * size * (size + ELEMENTWISE)
    return works
