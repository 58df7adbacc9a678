"""Inference on effect size after multiple hypothesis testing.

Only the names exported here are public. Each is imported on first use, so that the command can
answer ``--help`` without loading the numerical libraries.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.3.0"

_HOMES = {
    "Influence": "adapters.influence",
    "Latex": "tables.markup",
    "Permutation": "bootstrap.permutation",
    "PostSelection": "model",
    "PostSelectionResults": "results",
    "PostSelectionWarning": "errors",
    "Settings": "inference.settings",
    "StackedEffects": "effects.stacked",
    "StepDown": "rules.custom",
    "StepUp": "rules.custom",
    "Table": "tables.table",
    "fund_alphas": "funds",
    "load": "model",
    "plot_corrections": "plots.corrections",
    "plot_effects": "plots.forest",
    "plot_event_study": "plots.event_study",
    "plot_power": "plots.power",
    "power_table": "tables.power",
    "regression_table": "tables.regression",
    "run": "analysis.running",
    "stack": "effects.stacked",
    "summary_col": "tables.comparison",
    "sun_abraham": "adapters.sun_abraham",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from postsel.adapters.influence import Influence as Influence
    from postsel.adapters.sun_abraham import sun_abraham as sun_abraham
    from postsel.analysis.running import run as run
    from postsel.bootstrap.permutation import Permutation as Permutation
    from postsel.effects.stacked import StackedEffects as StackedEffects
    from postsel.effects.stacked import stack as stack
    from postsel.errors import PostSelectionWarning as PostSelectionWarning
    from postsel.funds import fund_alphas as fund_alphas
    from postsel.inference.settings import Settings as Settings
    from postsel.model import PostSelection as PostSelection
    from postsel.model import load as load
    from postsel.plots.corrections import plot_corrections as plot_corrections
    from postsel.plots.event_study import plot_event_study as plot_event_study
    from postsel.plots.forest import plot_effects as plot_effects
    from postsel.plots.power import plot_power as plot_power
    from postsel.results import PostSelectionResults as PostSelectionResults
    from postsel.rules.custom import StepDown as StepDown
    from postsel.rules.custom import StepUp as StepUp
    from postsel.tables.comparison import summary_col as summary_col
    from postsel.tables.markup import Latex as Latex
    from postsel.tables.power import power_table as power_table
    from postsel.tables.regression import regression_table as regression_table
    from postsel.tables.table import Table as Table
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'postsel' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"postsel.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
