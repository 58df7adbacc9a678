"""Project out what stays the same under every assignment."""

import numpy as np
from scipy import sparse

from postsel.bootstrap.permutation.design import TreatedDesign, refusal
from postsel.regression.absorb import Absorbed
from postsel.regression.least_squares import decompose
from postsel.util.arrays import Floats
from postsel.util.tasks import ELEMENTWISE

_FEW_EFFECTS = 32
_LARGEST_BASIS = 2**20


class Projection:
    """Takes absorbed effects and an orthonormal ``basis`` out of variables, one in each row."""

    def __init__(self, absorbed: Absorbed | None, basis: Floats) -> None:
        self._solver, self.basis = None if absorbed is None else absorbed.solver, basis

    def __call__(self, values: Floats) -> Floats:
        """What is left of ``values``."""
        return self.in_place(np.array(values, order="C"))

    def in_place(self, values: Floats) -> Floats:
        """The same for a contiguous array that may be overwritten, which is much quicker."""
        if self._solver is not None:
            values -= self._solver.fitted(values.T.copy()).T
        if len(self.basis) > 0:
            # Not SciPy's in-place product: its threads and NumPy's would wait for each other.
            values -= values @ self.basis.T @ self.basis
        return values

    @property
    def work(self) -> float:
        """That of projecting one variable."""
        solver, work = self._solver, 2.0 * self.basis.size
        if solver is None:
            return work
        return work + solver.work + 2 * ELEMENTWISE * (solver.first.nnz + solver.rest.nnz)

    def dense(self) -> "Projection":
        """The same projection, with the absorbed effects in the basis if they are few."""
        if self._solver is None:
            return self
        effects = sparse.hstack([self._solver.first, self._solver.rest])
        if effects.shape[1] > _FEW_EFFECTS or np.prod(effects.shape) > _LARGEST_BASIS:
            return self
        columns = effects.toarray()
        basis = np.vstack([decompose(columns)[0].T @ columns.T, self.basis])
        return Projection(None, np.ascontiguousarray(basis))


def control_projection(design: TreatedDesign) -> Projection:
    """The projection off everything in a fit that stays, once its regressors are seen to be its."""
    fitted = design.scores.design.T
    projection = Projection(design.scores.absorbed, fitted[:0])
    within, given = projection(fitted), design.regressors.T * design.root_weights
    lengths = np.linalg.norm(within, axis=1)
    noise = 1e-10 * np.linalg.norm(given, axis=1)
    if np.any(np.linalg.norm(projection(given) - within, axis=1) > 1e-5 * lengths + noise):
        raise refusal(f"the data of fit {design.label!r} were changed after fitting. Refit it.")
    # An intercept that is reported beside absorbed effects adds nothing to them.
    controls = within[[column for column in design.controls if lengths[column] > noise[column]]]
    projection.basis = decompose(controls.T)[0].T @ controls
    return projection
