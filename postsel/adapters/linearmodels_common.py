"""What the panel and instrumental-variable results of linearmodels have in common."""

import re
from abc import abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.generic import coefficient_names
from postsel.adapters.grouping import Grouping
from postsel.adapters.record import Adapter, Untransformed
from postsel.regression.least_squares import decompose, undetermined
from postsel.util.arrays import Floats, Ints

# The names linearmodels makes up for arrays, which say nothing about what they hold.
_MADE_UP = re.compile(r"(Dep|Exog|dependent|exog|endog|instruments)(\.\d+)?|\d+")


class LinearmodelsFit(Adapter):
    """A single-equation linearmodels result."""

    library = "linearmodels"

    def __init__(self, result: Any, outcome: Hashable, debiased: bool) -> None:
        self._result, self._model = result, result.model
        self.label = outcome
        self.coefficients = coefficient_names(result.params.index)
        self.estimates = np.array(result.params, dtype=float)
        self.df, self.use_t, self.nobs = float(result.df_resid), bool(debiased), int(result.nobs)

    @abstractmethod
    def _design(self) -> Floats:
        """The weighted regressors, after any transformation."""

    def covariance(self) -> Floats:
        """The covariance as reported."""
        try:
            return np.asarray(self._result.cov, dtype=float)
        except np.linalg.LinAlgError:
            raise ValueError(
                f"Fit {self.label!r} has no covariance, as its regressors are collinear. Drop "
                "the redundant ones and refit."
            ) from None

    def unidentified(self, columns: Ints) -> list[int]:
        """Collinear columns, which ``check_rank=False`` and differencing let through."""
        return undetermined(decompose(self._design())[1], columns)

    def _untransformed(self, frames: list[pd.DataFrame], columns: Ints) -> Untransformed:
        """From the model's frames: the outcome, the weights, then those of the regressors."""
        outcome, weights, *others = frames
        found = {
            name: (frame, place)
            for frame in others
            for place, name in enumerate(coefficient_names(frame.columns))
        }
        regressors = np.empty((len(outcome), len(columns)))
        for number, column in enumerate(columns):
            frame, place = found[self.coefficients[column]]
            regressors[:, number] = frame.iloc[:, place]
        return Untransformed(outcome.to_numpy(float)[:, 0], regressors, weights.to_numpy()[:, 0])


def model_kind(result: Any) -> str | None:
    """The class of a result's model; None for whatever else the library makes."""
    return type(result.model).__name__ if hasattr(type(result), "cov") else None


def group_debias(clusters: Grouping) -> float:
    """The library's small-sample factor for clusters."""
    n = len(clusters.codes)
    return clusters.count / (clusters.count - 1) * (n - 1) / n


def kernel_weights(kernel: str, bandwidth: float, n_periods: int) -> Floats:
    """The library's own weight for each lag."""
    from linearmodels.iv.covariance import KERNEL_LOOKUP

    return np.asarray(KERNEL_LOOKUP[kernel.lower()](bandwidth, n_periods - 1), dtype=float)


def columns_of(frame: pd.DataFrame) -> dict[str, Floats]:
    """The columns of a model's data, named as its coefficients are."""
    return dict(zip(coefficient_names(frame.columns), frame.to_numpy(float).T, strict=True))


def variables_of(*frames: pd.DataFrame) -> dict[Hashable, Any]:
    """The columns of a model's data by name; a made-up name gets a key that no other fit has."""
    return {
        (name, object()) if _MADE_UP.fullmatch(str(name)) else name: values.to_numpy()
        for frame in frames
        for name, values in frame.items()
    }
