"""What leaving out each cluster does to a pyfixest model."""

import warnings
from typing import Any

import numpy as np

from postsel.adapters.equations import Equations, rests_on_one_cluster
from postsel.adapters.grouping import Grouping
from postsel.adapters.record import Adapter
from postsel.regression.least_squares import Absorbed, LeastSquares
from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints


def leave_out(fit: Adapter, result: Any, columns: Ints, clusters: Grouping) -> Floats:
    """The estimates less those without each cluster."""
    scores = fit.scores(columns)
    if not isinstance(scores, LeastSquares):
        return fit.estimates[columns] - _poisson_refits(fit, result, columns, clusters)
    absorbed = scores.absorbed
    if absorbed is None or all(nests(codes, clusters.codes) for codes in absorbed.factors):
        equations = Equations(fit, scores.design, scores.design, scores.residuals)
        return equations.leave_out(columns, clusters)
    others = (clusters.codes != number for number in range(clusters.count))
    return np.array([_shift(fit, scores, absorbed, np.flatnonzero(kept)) for kept in others])


def _shift(fit: Adapter, scores: LeastSquares, absorbed: Absorbed, kept: Ints) -> Floats:
    """Effects that cut across clusters have to be projected out of the other rows anew."""
    from pyfixest.core.demean import demean

    root_weights = absorbed.root_weights[kept, None]
    lengths = np.linalg.norm(scores.design, axis=0)
    scale = np.linalg.norm(scores.residuals)
    table = np.column_stack([scores.residuals[kept] / scale, scores.design[kept] / lengths])
    effects = np.column_stack([codes[kept] for codes in absorbed.factors]).astype(np.uint64)
    demeaned, _ = demean(table / root_weights, effects, root_weights[:, 0] ** 2, tol=1e-12)
    left, sizes, right = np.linalg.svd(demeaned[:, 1:] * root_weights, full_matrices=False)
    full = sizes > 1e-6
    if np.abs(right[~full][:, scores.columns]).max(initial=0) > 1e-6:
        raise rests_on_one_cluster(fit)
    slopes = right[full].T @ (left[:, full].T @ (demeaned[:, 0] * root_weights[:, 0]) / sizes[full])
    return -(slopes * scale / lengths)[scores.columns]


def _poisson_refits(fit: Adapter, result: Any, columns: Ints, clusters: Grouping) -> Floats:
    from pyfixest import fepois

    if not hasattr(result, "_data"):
        raise fit.unstackable("needs its data for the jackknife; refit it with store_data=True")
    names, refits = [fit.coefficients[column] for column in columns], []
    options = {"weights": result._weights_name, "weights_type": result._weights_type}
    options |= {"offset": result._offset_name, "context": result._context}
    for number in range(clusters.count):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # remarks on the rows that each refit drops
            refit = fepois(result._fml, result._data[clusters.codes != number], "iid", **options)
        refits.append(refit.coef().reindex(names).to_numpy(float))
    if np.isnan(refits).any():
        raise rests_on_one_cluster(fit)
    return np.array(refits)
