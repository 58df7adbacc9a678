"""What is kept of an instrumented fit."""

from dataclasses import dataclass, replace

import numpy as np

from postsel.adapters.record import Adapter
from postsel.regression.least_squares import LeastSquares, Scores
from postsel.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class TwoStage:
    """The two stages behind the wanted coefficients of a fit.

    Attributes
    ----------
    count, endogenous : int
        The excluded instruments, and the regressors that they stand in for.
    second : LeastSquares or None
        The design of fitted values, with the structural residuals; None if it is not to be had.
    first : dict
        The first stage's residuals for each instrumented one, by its place among the wanted.
    same_estimates : bool
        Whether two-stage least squares gives the fit's estimates.
    """

    count: int
    endogenous: int
    second: LeastSquares | None
    first: dict[int, Floats]
    same_estimates: bool

    @classmethod
    def of(cls, adapter: Adapter, columns: Ints, scores: Scores | None) -> "TwoStage | None":
        """None if the fit has no instruments."""
        if isinstance(scores, LeastSquares):
            return None
        if scores is None or (arrays := adapter.instrumented()) is None:
            whole = adapter.untransformed(columns)
            # A system shows one equation at a time.
            for data in [whole] if whole else map(adapter.untransformed, columns[:, None]):
                if data is not None and data.endogenous:
                    return cls(len(data.instruments), len(data.endogenous), None, {}, False)
            return None
        estimates, second = arrays.second_stage()
        second = second.about(columns)
        errors = np.linalg.norm(second.influence, axis=0)
        same = np.abs(estimates - adapter.estimates)[columns] <= 1e-4 * errors
        second = replace(
            second,
            absorbed=arrays.absorbed,
            frequencies=scores.frequencies,
            root_weights=arrays.root_weights,
        )
        positions = arrays.positions.tolist()
        first = {
            place: arrays.first_stage(positions.index(column))[1].residuals
            for place, column in enumerate(columns.tolist())
            if column in positions
        }
        return cls(arrays.instruments.shape[1], len(positions), second, first, bool(same.all()))
