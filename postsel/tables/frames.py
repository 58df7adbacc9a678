"""Frames of figures under the leading columns that a plan gives them."""

import pandas as pd

from postsel.inference.named import Inference
from postsel.tables.collection import nested_order
from postsel.tables.formats.csv import inert
from postsel.tables.presentation import presentation_of


def with_places(result: Inference, frame: pd.DataFrame) -> pd.DataFrame:
    """A frame with a row for each effect and target, indexed by their places, ready for CSV.

    Where the columns name a family, the rows are nested in the order of the columns.
    """
    shown = presentation_of(result)
    if not shown.columns:
        return frame
    fields = shown.columns.values()
    keys = [tuple(inert(getattr(place, field)) for field in fields) for place in shown.places]
    frame = frame.set_axis(pd.MultiIndex.from_tuples(keys, names=list(shown.columns)))
    if "family" not in fields:
        return frame
    numbered = nested_order([(*key, number) for number, key in enumerate(keys)])
    return frame.take(pd.Index([key[-1] for key in numbered]))
