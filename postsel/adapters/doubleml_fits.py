"""DoubleML: any of its models that has a ``framework``, read by its public attributes."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.generic import ReportedFit
from postsel.adapters.grouping import Grouping
from postsel.adapters.influence import LibraryInfluence
from postsel.adapters.record import Adapter


def open_doubleml(model: Any) -> Adapter:
    """The adapter for a fitted model or a ``DoubleMLFramework``. Neither shows its index."""
    kind = type(model).__name__
    if kind != "DoubleMLFramework" and not hasattr(type(model), "framework"):
        return ReportedFit(model)
    framework = model if kind == "DoubleMLFramework" else model.framework
    if framework is None:
        raise TypeError(f"This {kind} model has not been fitted. Call its .fit() first.")
    clusters: tuple[Grouping, ...] = ()
    if framework.is_cluster_data:
        clusters = Grouping.of_columns(framework.cluster_dict["cluster_vars"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the library's own use of pandas
        names = model.summary.index.astype(str)
    return LibraryInfluence(
        pd.Series(framework.thetas, names, name=kind),
        # The score over its slope, which is minus the influence function, for each repetition.
        -np.mean(framework.scaled_psi, axis=2),
        framework.ses,
        clusters,
        # It takes medians over repetitions, and weights clusters by the sizes of their folds.
        exact=framework.n_rep == 1 and not clusters,
    )
