"""A fit's data as the user gave them, kept in case a treatment is to be reassigned."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.record import Adapter, UnstackableError
from postsel.adapters.rows import Rows
from postsel.regression.least_squares import LeastSquares
from postsel.util.arrays import Floats


class Original:
    """The regressors and rows of a least-squares fit.

    Few models are ever permuted, so nothing is copied or evaluated until it is asked for, or
    pickled. Whoever asks must compare the regressors with the design, which cannot have changed.

    Attributes
    ----------
    coefficients : tuple of str
    estimates : ndarray
    rows : Rows or None
        Where strata are looked up.
    """

    def __init__(self, fit: Adapter, scores: LeastSquares, rows: Rows | None = None) -> None:
        self.coefficients, self.estimates = fit.coefficients, fit.estimates
        self._fit: Adapter | None = None
        self._regressors: Floats | None = None
        self._weights: Floats | None = None
        self.rows: Rows | None = None
        data = fit.untransformed(np.empty(0, dtype=np.intp))
        if data is None or not data.aligned:
            return
        try:
            rows = fit.rows() if rows is None else rows
        except UnstackableError:
            return
        # A shallow copy is safe from later sorting, and from columns that are replaced.
        frame = None if rows.frame is None else rows.frame.copy(deep=False)
        self.rows = replace(rows, frame=frame, origin=None)
        if data.weights is not None and np.any(data.weights != 1):
            self._weights = np.array(data.weights, dtype=float)
        if self._weights is None and scores.absorbed is None:
            self._regressors = scores.design
        else:
            self._fit = fit

    def regressors(self) -> Floats | None:
        """All regressors, before weighting and demeaning; None if they are not to be had."""
        if self._fit is not None:
            data = self._fit.untransformed(np.arange(len(self.coefficients)))
            self._regressors = None if data is None else np.array(data.regressors, dtype=float)
            self._fit = None
        return self._regressors

    def weights(self) -> Floats | None:
        """The regression weights, unless all are one."""
        return self._weights

    def __getstate__(self) -> dict[str, Any]:
        self.regressors()
        return vars(self) | {"rows": None if self.rows is None else _possible_strata(self.rows)}


def _possible_strata(rows: Rows) -> Rows:
    """The rows with their outcome and just those columns whose values repeat, stored compactly."""
    outcome, *regressors = rows.variables
    columns = {}
    for name in rows.names():
        if isinstance(name, str) and (name not in regressors or name.isidentifier()):
            values = pd.Series(rows.column(name))
            kind = pd.api.types.infer_dtype(values)
            if not kind.startswith(("mixed", "unknown")) and 2 * values.nunique() <= len(rows):
                columns[name] = values.astype("category")
    return replace(
        rows,
        variables={outcome: rows.variables[outcome]},
        frame=pd.DataFrame(columns),
        frame_rows=np.arange(len(rows)),
    )
