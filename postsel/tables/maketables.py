"""The figures that `maketables.ETable` reads through its plug-in attributes."""

import numpy as np
import pandas as pd

from postsel.inference.intervals import IntervalOptions
from postsel.inference.named import Inference
from postsel.tables.entries import read_entry
from postsel.tables.notes import words
from postsel.tables.options import Labels
from postsel.tables.presentation import presentation_of

STAT_LABELS = {
    "test": "Test",
    "test_level": "Level",
    "event": "Conditional on",
    "n_tested": "Effects tested",
    "n_significant": "Significant",
}


def coef_table(result: Inference) -> pd.DataFrame:
    """Conditional estimates, p-values and pointwise intervals of the reported effects."""
    # A conditional estimate has no standard error, and the unconditional one would mislead.
    table = pd.DataFrame({"b": result.params, "se": np.nan, "p": result.pvalues})
    for coverage, alpha in (("95", 0.05), ("90", 0.10)):
        bounds = result.conf_int(alpha)
        table[f"ci{coverage}l"], table[f"ci{coverage}u"] = bounds["lower"], bounds["upper"]
    entry = read_entry((result.settings.rule,), result, IntervalOptions())
    if table.empty:
        # maketables cannot format a table without rows.
        return table.reindex(pd.Index([words.nothing_reported([entry])], name="Coefficient"))
    effects = entry.effects
    labels, names = Labels(None, effects, presentation_of(result)), []
    by_key = {effect.key: name for name, effect in effects.items()}
    for key in table.index:
        name, effect = str(labels.joined(by_key[key])), effects[by_key[key]]
        marks = [f"p against {effect.null:.12g}"] if effect.null else []
        if not effect.is_tested:
            marks.insert(0, "not tested" if effect.corrected else "neither tested nor corrected")
        names.append(f"{name} ({'; '.join(marks)})" if marks else name)
    return table.set_axis(pd.Index(names, name="Coefficient", dtype=object))


def statistic(result: Inference, key: str) -> str | int | None:
    """One of the rows under the coefficients, or None if there is no such row."""
    entry = read_entry((result.settings.rule,), result, IntervalOptions())
    tests = words.describe_tests(entry, Labels(None, entry.effects, presentation_of(result)))
    statistics: dict[str, str | int | None] = {
        "test": tests.rule,
        "test_level": tests.level,
        "event": tests.event,
        "n_tested": entry.n_tested,
        "n_significant": int(result.selected.sum()),
        "N": words.describe_nobs(result),
        "se_type": entry.settings.covariance,
    }
    return statistics.get(key)
