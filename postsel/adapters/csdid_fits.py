"""csdid: the estimator of Callaway and Sant'Anna (2021), read by its public attributes."""

from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.event_times import OVERALL, event_name
from postsel.adapters.generic import ReportedFit
from postsel.adapters.grouping import Grouping
from postsel.adapters.influence import LibraryInfluence
from postsel.adapters.record import Adapter
from postsel.util.arrays import Floats

# For each aggregation: the name of an effect, and the keys of their influence and the overall's.
_AGGREGATES = {
    "dynamic": (event_name, "dynamic_inf_func_e", "dynamic_inf_func"),
    "group": ("cohort{:.12g}".format, "selective_inf_func_g", "selective_inf_func"),
    "calendar": ("period{:.12g}".format, "calendar_inf_func_t", "calendar_inf_func"),
}
# The names, estimates, standard errors and influence values of some effects.
_Figures = tuple[list[str], Any, Any, Floats]


def open_csdid(model: Any) -> Adapter:
    """The adapter for an ``ATTgt``: its last ``aggte``, or else its group-time effects."""
    if type(model).__name__ != "ATTgt":
        return ReportedFit(model)
    options = model.dp
    if "est_method" not in options and not hasattr(model, "results"):
        raise TypeError("This ATTgt model has not been fitted. Call its .fit() first.")
    if not model.compute_inffunc:
        raise ValueError("This ATTgt has no standard errors. Refit it with compute_inffunc=True.")
    # A new fit() removes this key, and leaves the old aggregate in place.
    aggregated = "type" in model.did_object
    names, values, errors, influence = _aggregates(model.atte) if aggregated else _cells(model)
    estimates = pd.Series(np.hstack(values), names, dtype=float, name=options["yname"])
    errors = np.hstack(errors).astype(float)
    # A base period is zero by construction. Any other effect without an error has failed.
    kept = np.isfinite(estimates.to_numpy()) & (errors > 0)
    if not kept.any():
        raise ValueError(
            f"This ATTgt of {options['yname']!r} has no estimate with a standard error. If some "
            "group-time effects failed, aggregate the others with aggte(na_rm=True)."
        )
    units = options["data"].drop_duplicates(options["idname"])
    rows, cluster = influence[:, kept], options["clustervars"]
    # The rows of a repeated cross-section are numbered anew in each fit.
    if panel := not options["true_rep_cross_section"]:
        cluster = cluster or options["idname"]
    fit = LibraryInfluence(
        estimates[kept],
        pd.DataFrame(rows, pd.Index(units[options["idname"]])) if panel else rows,
        errors[kept],
        (Grouping.of(units[cluster]),) if cluster else (),
        exact=not options["bstrap"],
        nobs=len(options["data"]),
    )
    fit.dropped = tuple(estimates.index[~kept & (estimates != 0)])
    return fit


def _cells(model: Any) -> _Figures:
    results = model.results
    pairs = zip(results["group"], results["year"], strict=True)
    names = [f"ATT({cohort:.12g},{period:.12g})" for cohort, period in pairs]
    return names, results["att"], results["se"], model.MP["inffunc"]["inffunc"]


def _aggregates(found: dict[str, Any]) -> _Figures:
    influence, estimate, error = found["inf_function"], found["overall_att"], found["overall_se"]
    if found["type"] == "simple":
        return [OVERALL], [estimate], [error], np.reshape(influence["simple_att"], (-1, 1))
    name, each, overall = _AGGREGATES[found["type"]]
    return (
        [*map(name, found["egt"]), OVERALL],
        [np.ravel(found["att_egt"]), estimate],
        [np.ravel(found["se_egt"]), error],
        np.column_stack([influence[each], influence[overall]]),
    )
