"""The table of a result, and the files that a plan asks for."""

import importlib.util
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from postsel.analysis.keys import OPTIONS, PLOT_FORMATS, TABLE_FORMATS
from postsel.analysis.labels import typed_labels
from postsel.analysis.plan import Plan
from postsel.errors import Key
from postsel.files.saving import save_all
from postsel.results import PostSelectionResults
from postsel.tables.frames import with_places
from postsel.tables.presentation import Presentation
from postsel.tables.regression import regression_table
from postsel.tables.table import Table

_FORMATS: dict[str, Sequence[str]] = {
    "output": TABLE_FORMATS,
    "frame": (".csv",),
    "diagnostics": (".csv",),
    "plot": PLOT_FORMATS,
    "save": (),
}
_REGRESSION_ONLY = ("stars", "stars_from", "transpose", "one_line", "lines", "footer")


def _same(one: Path, other: Path) -> bool:
    both_exist = one.exists() and other.exists()
    return one.samefile(other) if both_exist else one.resolve() == other.resolve()


def _problem(path: Path, formats: Sequence[str], inputs: list[Path], taken: list[Path]) -> str:
    if any(_same(path, other) for other in inputs):
        return " would overwrite the input. Choose another name."
    if formats and path.suffix.lower() not in formats:
        return f" must end in {', '.join(formats)}."
    if any(_same(path, other) for other in taken):
        return " is named for two outputs. Give each a file of its own."
    if not path.parent.is_dir():
        return f": there is no folder {path.parent}. Create it."
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        return " is a folder, or may not be written."
    return ""


def check_outputs(plan: Plan) -> None:
    """Refuse, before any work is done, the files that could not be written."""
    inputs = [*plan.files, *([Path(plan.data)] if plan.data else [])]
    taken: list[Path] = []
    for key, formats in _FORMATS.items():
        for path in getattr(plan, key):
            if problem := _problem(path, formats, inputs, taken):
                raise plan.error(key, f" {path}{problem}")
            taken.append(path)
    if plan.plot and importlib.util.find_spec("matplotlib") is None:
        raise plan.error("plot", " needs matplotlib, postsel's plot extra: pip install matplotlib.")
    # A plan keeps such options for another day, but a flag that did nothing would mislead.
    flags = [key for key, setting in plan.settings.items() if not setting.where]
    has_latex = ".tex" in [path.suffix.lower() for path in plan.output]
    for key in flags:
        if OPTIONS[key].section == "LaTeX files" and not has_latex:
            raise plan.error(key, " is for LaTeX. Add ", Key("output", "table.tex"), ".")
        if key in _REGRESSION_ONLY and plan.table == "summary":
            raise plan.error(key, " is not for ", Key("table", "summary"), ".")


def restyled(shown: Presentation, plan: Plan) -> Presentation:
    """A presentation under a plan's labels and options."""
    given = {key: s.value for key, s in plan.settings.items() if OPTIONS[key].goes_to == "table"}
    if plan.full_notes is not None:
        given["auto_notes"] = "full" if plan.full_notes else True
    labels = {**shown.labels, **typed_labels(plan, shown.labels)}
    return replace(shown, labels=labels, options={**shown.options, **given})


def table_of(result: PostSelectionResults, labels: Mapping[Hashable, str]) -> Table:
    """The table that the result's presentation describes. ``labels`` must each name something."""
    if result.presentation.options.get("table") == "summary":
        return result.summary(labels=labels)
    return regression_table(result, labels=labels)


def _diagnostics(
    result: PostSelectionResults, intervals: Mapping[str, Any], clustered: bool
) -> pd.DataFrame:
    """Side by side, the frames to which warnings and hints refer."""
    frames = [
        result.diagnostics(intervals.get("alpha", 0.05)),
        result.simulation_error(**intervals).add_prefix("simulation_error_"),
    ]
    if clustered:
        frames.append(result.model.cluster_diagnostics())
    names = result.summary_frame(**intervals).index
    return pd.concat([frame.reindex(names) for frame in frames], axis=1)


def write(result: PostSelectionResults, table: Table, plan: Plan, clustered: bool) -> None:
    """Write all the files that the plan names, or none."""
    options = result.presentation.options
    intervals: dict[str, Any]
    intervals = {k: options[k] for k in ("alpha", "joint", "kind", "shape") if k in options}
    writers: dict[Path, Callable[[Path], object]] = dict.fromkeys(plan.output, table.save)
    for path in plan.frame:
        writers[path] = with_places(result, result.summary_frame(**intervals)).to_csv
    for path in plan.diagnostics:
        writers[path] = with_places(result, _diagnostics(result, intervals, clustered)).to_csv
    for path in plan.plot:
        writers[path] = result.plot().savefig
    for path in plan.save:
        writers[path] = result.save
    save_all(writers)
