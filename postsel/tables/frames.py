"""Frames of figures under the leading columns that a plan gives them."""

import pandas as pd

from postsel.inference.named import Inference
from postsel.tables.formats.csv import inert
from postsel.tables.presentation import presentation_of


def with_places(result: Inference, frame: pd.DataFrame) -> pd.DataFrame:
    """A frame with a row for each effect and target, indexed by their places, ready for CSV.

    The rows are in the order of the plan.
    """
    shown = presentation_of(result)
    if not shown.columns:
        return frame
    fields = shown.columns.values()
    keys = [tuple(inert(getattr(place, field)) for field in fields) for place in shown.places]
    frame = frame.set_axis(pd.MultiIndex.from_tuples(keys, names=list(shown.columns)))
    return frame.take(pd.Index(shown.order)) if shown.order else frame
