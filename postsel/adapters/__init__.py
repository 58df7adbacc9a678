"""Turn results from other libraries into one kind of record.

Results are recognised by the module of their class, so no library is imported to ask.
"""

import copy
import pkgutil
from collections import Counter
from collections.abc import Iterator, Mapping, ValuesView
from typing import Any

import pandas as pd

from postsel.adapters.generic import ReportedFit
from postsel.adapters.influence import Influence
from postsel.adapters.record import Adapter
from postsel.adapters.versions import reading

__all__ = ["Adapter", "open_fits"]

# Each is imported when a result of its library is first seen.
_ADAPTERS = {
    "statsmodels.": "statsmodels_models:open_statsmodels",
    "linearmodels.panel.": "linearmodels_panel:open_panel",
    "linearmodels.iv.": "linearmodels_iv:open_iv",
    "linearmodels.system.": "linearmodels_system:open_system",
    "pyfixest.": "pyfixest_models:open_pyfixest",
    "doubleml.": "doubleml_fits:open_doubleml",
    "csdid.": "csdid_fits:open_csdid",
}


def open_fits(results: Any) -> list[Adapter]:
    """Open one result, a sequence or mapping of them, or a pyfixest multiple estimation.

    Labels are the keys of a mapping, and otherwise the dependent variables, told apart by
    their quantiles or by numbers where they repeat.
    """
    # groupby(...).apply(fit) returns the fits as a Series.
    if isinstance(results, pd.Series) and results.dtype == object and results.index.is_unique:
        results = results.to_dict()
    if isinstance(results, Mapping):
        fits = [fit for label, result in results.items() for fit in _open_as(label, result)]
    else:
        several = isinstance(results, list | tuple | ValuesView | Iterator)
        fits = [fit for result in (results if several else [results]) for fit in _open(result)]
        _number_repeats(fits)
    if not fits:
        raise ValueError("results is empty. Pass at least one fitted model.")
    return fits


def _open(result: Any) -> list[Adapter]:
    if isinstance(result, Influence):  # the user's own, whose label must stay as it is
        return [copy.copy(result)]
    if isinstance(result, Adapter):  # the command's own regressions
        return [result]
    module = type(result).__module__
    for prefix, home in _ADAPTERS.items():
        if module.startswith(prefix):
            adapter = pkgutil.resolve_name(f"{__name__}.{home}")
            with reading(prefix.partition(".")[0]):
                opened = adapter(result)
            return opened if isinstance(opened, list) else [opened]
    return [ReportedFit(result)]


def _open_as(label: Any, result: Any) -> list[Adapter]:
    try:
        fits = _open(result)
    except TypeError as error:
        raise TypeError(f"results[{label!r}]: {error}") from None
    _number_repeats(fits)
    for fit in fits:
        stem = label if isinstance(label, tuple) else (label,)
        fit.label = label if len(fits) == 1 else (*stem, fit.label)
    return fits


def _number_repeats(fits: list[Adapter]) -> None:
    variants = {(fit.label, fit.variant) for fit in fits}
    kinds = Counter(label for label, _ in variants)
    for fit in fits:
        if fit.variant is not None and kinds[fit.label] > 1:
            fit.label = f"{fit.label} ({fit.variant})"
    totals = Counter(fit.label for fit in fits)
    taken = set(totals)
    numbers: Counter[Any] = Counter()
    for fit in fits:
        stem = fit.label
        while totals[stem] > 1 and fit.label in taken:
            numbers[stem] += 1
            fit.label = f"{stem} ({numbers[stem]})"
        taken.add(fit.label)
