"""Least squares under other assignments of the treatment, never refitted.

The controls and absorbed effects are projected out of the outcomes once. A draw projects them out
of the reassigned columns, which leaves a regression on those few columns (Frisch-Waugh-Lovell).
"""

from dataclasses import dataclass, replace

import numpy as np

from postsel.bootstrap.permutation.design import TreatedDesign
from postsel.bootstrap.permutation.projection import Projection
from postsel.regression.absorb import Absorbed
from postsel.regression.least_squares import inflation
from postsel.util.arrays import Floats, Ints
from postsel.util.tasks import ELEMENTWISE

_COLLINEAR = 1e-10
_CELLS_AT_ONCE = 2**17


@dataclass(frozen=True, eq=False)
class Refit:
    """The wanted coefficients of some outcomes; the axes start with outcome and draw.

    Attributes
    ----------
    estimates : ndarray
        NaN in a draw in which the moved columns are collinear.
    cov : ndarray
    influence : ndarray or None
        By unit, in its last axis. Its cross-products are ``cov``.
    """

    estimates: Floats
    cov: Floats
    influence: Floats | None


class Refitter:
    """Fits that share their rows and regressors.

    Parameters
    ----------
    sources : list of int
        The assigned variable behind each moved column.
    places : ndarray
        The column of each unit in a block of assignments.
    linked : bool
        Whether influence is needed, for a contrast with another fit.
    """

    def __init__(
        self,
        designs: list[TreatedDesign],
        projection: Projection,
        sources: list[int],
        places: Ints,
        linked: bool,
    ) -> None:
        design = designs[0]
        self._sources, self._wanted, self._linked = sources, design.wanted, linked
        self._covariance_type, self._by_row = design.fit.covariance_type, design.fit.by_row
        self._factors = np.array([each.fit.covariance_type.factors[0] for each in designs])
        outcomes = [d.scores.design @ d.fit.estimates + d.scores.residuals for d in designs]
        carriers = [design.products[c][1] if c in design.products else 1.0 for c in design.moved]
        self._lengths = np.linalg.norm(
            design.regressors[:, design.moved].T * design.root_weights, axis=1
        )
        rows = _Rows(
            places[design.units],
            design.scores.absorbed,
            np.array([design.root_weights * carrier for carrier in carriers]),
            projection.basis,
            projection(np.array(outcomes)),
        )
        rows = (rows if self._by_row else rows.compressed()).by_unit()
        self._projection = Projection(rows.absorbed, rows.basis).dense()
        self._units, self._outcomes = rows.units, rows.outcomes
        self._carriers = None if np.all(rows.carriers == 1) else rows.carriers
        self._present, self._starts = np.unique(rows.units, return_index=True)
        self._leverage, self._squares = np.sum(rows.basis**2, axis=0), rows.outcomes**2
        robust = self._covariance_type.kind == "robust"
        self._multiplied_out = robust and len(sources) == 1 and len(designs) > 1 and not linked
        per_outcome = 3 if self._multiplied_out else 3 * ELEMENTWISE
        per_row = 7 * ELEMENTWISE + per_outcome * len(designs)
        self.work = len(sources) * (len(rows.units) * per_row + self._projection.work)

    def refit(self, doses: Floats) -> Refit:
        """The regression on ``doses``, whose axes are assigned variable, draw and unit."""
        n_draws, n_units = doses.shape[1:]
        shape = len(self._outcomes), n_draws, len(self._wanted)
        influence = np.zeros((*shape, n_units)) if self._linked else None
        refit = Refit(np.empty(shape), np.empty((*shape, shape[-1])), influence)
        step = max(_CELLS_AT_ONCE // (len(self._units) * len(self._sources)), 1)
        for start in range(0, n_draws, step):
            self._fill(refit, slice(start, start + step), doses)
        return refit

    def _fill(self, refit: Refit, draws: slice, doses: Floats) -> None:
        columns = [doses[source, draws].take(self._units, axis=1) for source in self._sources]
        moved = np.stack(columns, axis=1) if len(columns) > 1 else columns[0][:, None]
        if self._carriers is not None:
            moved *= self._carriers
        moved = self._projection.in_place(moved.reshape(-1, moved.shape[2])).reshape(moved.shape)
        gram = moved @ moved.swapaxes(1, 2)
        scaled = gram / np.outer(self._lengths, self._lengths)
        collinear = np.linalg.eigvalsh(scaled)[:, 0] < _COLLINEAR
        gram[collinear] = np.eye(len(self._sources))
        inverse = np.asarray(np.linalg.inv(gram), float)
        estimates = inverse @ (moved @ self._outcomes.T)
        refit.estimates[:, draws] = estimates[:, self._wanted].transpose(2, 0, 1)
        refit.estimates[:, draws][:, collinear] = np.nan
        bread = inverse[:, self._wanted]
        inflated = moved
        if power := self._covariance_type.leverage_power:
            added = np.einsum("bqn,bqn->bn", _times(inverse, moved), moved)
            inflated = moved * inflation(self._leverage + added, power)[:, None]
        if self._multiplied_out:
            meat = self._sum_of_squares(inflated[:, 0], moved[:, 0], estimates[:, 0])
            refit.cov[:, draws, 0, 0] = (self._factors * meat * bread[:, 0] ** 2).T
            return
        for number, (outcome, factor) in enumerate(zip(self._outcomes, self._factors, strict=True)):
            residuals = _times(estimates[:, None, :, number], moved)
            np.subtract(outcome, residuals, out=residuals)
            if self._covariance_type.kind == "classical":
                cov = bread[:, :, self._wanted] * (residuals @ residuals.swapaxes(1, 2))
            else:
                alone = len(self._sources) == 1 and not self._linked
                scores = np.multiply(inflated, residuals, out=residuals if alone else None)
                sums = scores if self._by_row else self._by_unit(scores)
                cov = bread @ (sums @ sums.swapaxes(1, 2)) @ bread.swapaxes(1, 2)
            refit.cov[number, draws] = cov = factor * cov
            if refit.influence is not None:
                influence = _times(bread, self._by_unit(inflated * residuals))
                refit.influence[number, draws][..., self._present] = _rescaled(influence, cov)

    def _sum_of_squares(self, inflated: Floats, moved: Floats, slopes: Floats) -> Floats:
        """Of ``inflated * (outcome - slope * moved)``, for all outcomes in two products."""
        weights = inflated * inflated
        total = weights @ self._squares.T
        weights *= moved
        total -= 2 * slopes * (weights @ self._outcomes.T)
        return total + slopes**2 * np.einsum("bn,bn->b", weights, moved)[:, None]

    def _by_unit(self, values: Floats) -> Floats:
        if len(self._starts) == len(self._units):
            return values
        return np.add.reduceat(values, self._starts, axis=-1)


def _times(small: Floats, wide: Floats) -> Floats:
    """``small @ wide``, which NumPy does slowly when it is an outer product."""
    return small * wide if wide.shape[1] == 1 else small @ wide


def _rescaled(influence: Floats, cov: Floats) -> Floats:
    """Map influence so that its cross-products are ``cov``, as `impose_blocks` does."""
    have = influence @ influence.swapaxes(1, 2)
    values, vectors = np.linalg.eigh(cov)
    roots = np.sqrt(np.maximum(values, 1e-14 * values[:, -1:] + 1e-300))[:, None]
    grow, shrink = vectors * roots, (vectors / roots).swapaxes(1, 2)
    values, vectors = np.linalg.eigh(shrink @ have @ shrink.swapaxes(1, 2))
    middle = vectors / np.sqrt(np.maximum(values, 1e-12))[:, None] @ vectors.swapaxes(1, 2)
    return _times(grow @ middle @ shrink, influence)


@dataclass(frozen=True, eq=False)
class _Rows:
    """A regression's variables, one in each row. A moved column is a carrier times a dose."""

    units: Ints
    absorbed: Absorbed | None
    carriers: Floats
    basis: Floats
    outcomes: Floats

    def _variables(self) -> Floats:
        roots = self.carriers[0] if self.absorbed is None else self.absorbed.root_weights
        return np.vstack([roots, self.carriers, self.basis, self.outcomes])

    def _like(self, rows: Ints, variables: Floats) -> "_Rows":
        """New `_variables`, in the units and absorbed effects of ``rows``."""
        cuts = np.cumsum([1, len(self.carriers), len(self.basis)])
        roots, *others = np.split(np.ascontiguousarray(variables), cuts)
        absorbed = self.absorbed
        if absorbed is not None:
            absorbed = replace(absorbed.take(rows), root_weights=roots[0])
        return _Rows(self.units[rows], absorbed, *others)

    def by_unit(self) -> "_Rows":
        """The rows of each unit next to each other."""
        order = np.argsort(self.units, kind="stable")
        return self._like(order, self._variables()[:, order])

    def compressed(self) -> "_Rows":
        """Fewer rows that give every cluster the same scores under every assignment.

        Among rows that share a cluster and all absorbed effects, any reassigned column lies in
        the span of the carriers and the basis. Rotating onto that span leaves few rows that count.
        """
        if self.absorbed is not None and self.absorbed.slopes is not None:
            return self
        cells = self.units
        for codes in () if self.absorbed is None else self.absorbed.factors:
            cells = np.unique(cells * (codes.max() + 1) + codes, return_inverse=True)[1]
        sizes, variables = np.bincount(cells)[cells], self._variables()
        spanning = variables[: -len(self.outcomes)]
        spanning = spanning[[True, *np.any(spanning[1:] != spanning[0], axis=1)]]
        order, width = np.argsort(cells, kind="stable"), len(spanning)
        rows = [np.flatnonzero(sizes <= width)]
        parts = [variables[:, rows[0]]]
        for size in np.unique(sizes[sizes > width]):
            alike = order[sizes[order] == size].reshape(-1, size)
            rotation = np.linalg.qr(spanning.T[alike])[0]
            parts.append(
                (rotation.swapaxes(1, 2) @ variables.T[alike]).reshape(-1, len(variables)).T
            )
            rows.append(alike[:, :width].ravel())
        return self._like(np.concatenate(rows), np.hstack(parts))
