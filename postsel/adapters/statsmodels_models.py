"""Choose the adapter for a statsmodels result."""

from collections.abc import Callable
from typing import Any

from postsel.adapters.record import Adapter
from postsel.adapters.statsmodels_grouped import GeeFit, MixedFit
from postsel.adapters.statsmodels_likelihood import LikelihoodFit
from postsel.adapters.statsmodels_linear import GeneralisedFit, LinearFit
from postsel.adapters.statsmodels_margins import MarginsFit
from postsel.adapters.statsmodels_others import (
    OtherFit,
    QuantileFit,
    RobustFit,
    TwoStageFit,
    unwrapped,
)

# By exact class, since a subclass may estimate anything.
_WITH_USUAL_OPTIONS: dict[str, Callable[[Any], Adapter]] = {
    **dict.fromkeys(("OLS", "WLS"), LinearFit),
    **dict.fromkeys(("GLS", "GLSAR"), GeneralisedFit),
    **dict.fromkeys(("GLM", "Logit", "Probit", "Poisson", "NegativeBinomial"), LikelihoodFit),
}
_OTHERS: dict[str, Callable[[Any], Adapter]] = {
    "GEE": GeeFit,
    "IV2SLS": TwoStageFit,
    "MixedLM": MixedFit,
    "QuantReg": QuantileFit,
    "RLM": RobustFit,
}


def open_statsmodels(result: Any) -> Adapter:
    """The adapter for one statsmodels result."""
    if type(result).__name__ in ("DiscreteMargins", "GEEMargins"):
        return MarginsFit(result, open_statsmodels(result.results))
    inner = unwrapped(result)
    # Tests and other objects of the library have no model.
    fitted = "Results" in (base.__name__ for base in type(inner).__mro__)
    model = type(inner.model if fitted else None)
    name = model.__name__ if model.__module__.startswith("statsmodels.") else ""
    # A penalised fit has no covariance, and cannot have the attribute either.
    inferential = hasattr(type(inner), "cov_params")
    if name in _WITH_USUAL_OPTIONS and inferential and inner.normalized_cov_params is not None:
        return _WITH_USUAL_OPTIONS[name](inner)
    return _OTHERS.get(name, OtherFit)(result)
