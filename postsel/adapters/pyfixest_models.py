"""Choose the adapters for a pyfixest result."""

from typing import Any

from postsel.adapters.pyfixest_did import Did2sFit
from postsel.adapters.pyfixest_fits import FixestFit, FixestQuantileFit
from postsel.adapters.record import Adapter


def open_pyfixest(result: Any) -> list[Adapter]:
    """The adapters for one pyfixest result, or for each model of a multiple estimation."""
    kind = type(result).__name__
    if kind == "LPDID":
        raise TypeError(
            "lpdid keeps no covariance between its horizons. Fit the regression of each horizon "
            "with feols, clustered by unit, and pass those fits."
        )
    models = result.to_list() if kind == "FixestMulti" else [result]
    if not all("Feols" in (base.__name__ for base in type(model).__mro__) for model in models):
        raise TypeError(
            f"This {kind} is not a fitted pyfixest model. For estimates and a covariance matrix, "
            "use PostSelection.from_estimates."
        )
    return [_open(model) for model in models]


def _open(model: Any) -> Adapter:
    if model._method == "did2s":
        return Did2sFit(model)
    return FixestQuantileFit(model) if type(model).__name__ == "Quantreg" else FixestFit(model)
