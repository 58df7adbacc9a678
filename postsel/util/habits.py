"""Answer the argument and attribute names of other tools with a pointer to ours."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from postsel.errors import suggest

Function = TypeVar("Function", bound=Callable[..., Any])

_POINTERS = {
    name: pointer
    for names, pointer in {
        "cluster clusters vce vcov cov_type cov_kwds groups": (
            "To cluster, pass groups= to PostSelection, as in groups='village'; otherwise each "
            "fit keeps its own standard errors."
        ),
        "seed random_state rng": "The seed of the draws is rng= of fit(), as in fit(..., rng=1).",
        "alpha": "The error rate of the test is level= of fit(); alpha= belongs to the intervals.",
        "level": (
            "The error rate of the test is level= of fit(). For intervals pass alpha=: 0.05 gives "
            "95% ones."
        ),
        "B nboot n_boot bootstraps replications nreps": "The number of draws is reps= of fit().",
        "strata sampling_method permute": (
            "For randomisation inference pass "
            "bootstrap=postsel.Permutation('treat', strata='block') to fit()."
        ),
        "param keep indepvar treatment": "The tested coefficients are params= of PostSelection.",
        "family families": "Families of outcomes are families= of PostSelection.",
    }.items()
    for name in names.split()
}

_COUNTERPARTS = {
    name: counterpart
    for names, counterpart in {
        "bse std_errors se": (
            "A corrected estimate has no standard error, since its law is not normal: report "
            "conf_int(). The usual errors are model.bse."
        ),
        "tvalues tstats tstat": (
            "A corrected estimate has no t-statistic: its p-value is in pvalues. The usual "
            "statistics are unconditional_frame()['tvalue']."
        ),
        "cov_params cov vcov": (
            "Corrected estimates have no joint covariance. That of the usual ones is model.cov."
        ),
        "t_test": (
            "To test against other values, pass null= to fit(). For a linear combination, give it "
            "in params to test it, or in targets to report it whatever the test finds."
        ),
        "wald_test f_test": (
            "A joint test is a rule, chosen beforehand: fit('wald'). No joint test is valid on the "
            "corrected estimates."
        ),
        "summary2": "Use summary(), or summary_frame() for a DataFrame.",
        "tidy": "Use summary_frame().",
        "coef": "The corrected estimates are params.",
        "confint": "Use conf_int().",
    }.items()
    for name in names.split()
}


def no_attribute(result: object, name: str) -> AttributeError:
    """The error for an attribute that other libraries' results have, with what to use instead."""
    missing = f"{type(result).__name__!r} object has no attribute {name!r}"
    return AttributeError(f"{missing}. {_COUNTERPARTS[name]}" if name in _COUNTERPARTS else missing)


def with_pointers(function: Function) -> Function:
    """Make the error for an unknown keyword say what to write instead."""
    known = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]
    title = function.__qualname__.removesuffix(".__init__").split(".")[-1]

    @functools.wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        for name in keywords:
            if name not in known:
                pointer = _POINTERS.get(name) or suggest(name, known)
                raise TypeError(f"{title}() got an unexpected keyword argument {name!r}. {pointer}")
        return function(*args, **keywords)

    return cast(Function, checked)
