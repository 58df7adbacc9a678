"""The jackknife of a pyfixest Poisson model, whose CRV3 is defined by the library's own refits."""

import warnings
from typing import Any

import numpy as np

from postsel.adapters.grouping import Grouping
from postsel.adapters.pyfixest_rows import data_of
from postsel.adapters.record import Adapter
from postsel.util.arrays import Floats, Ints


def poisson_refits(fit: Adapter, result: Any, columns: Ints, clusters: Grouping) -> Floats:
    """The estimates without each cluster."""
    from pyfixest import fepois

    if data_of(result) is None:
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
        raise np.linalg.LinAlgError("A coefficient rests on one cluster.")
    return np.array(refits)
