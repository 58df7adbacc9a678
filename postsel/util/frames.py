"""Take the data frames of pandas and of polars alike."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from postsel.errors import Argument, Message


def is_polars(value: object) -> bool:
    """Whether ``value`` is a DataFrame, LazyFrame or Series of polars."""
    # Whoever holds one has imported polars.
    polars = sys.modules.get("polars")
    return bool(polars and isinstance(value, polars.DataFrame | polars.LazyFrame | polars.Series))


def as_pandas(frame: object, argument: str | Argument) -> pd.DataFrame:
    """A pandas DataFrame as it is, or one made of a polars frame. A Series gives one column."""
    if isinstance(frame, pd.DataFrame):
        return frame
    if isinstance(frame, pd.Series):
        return frame.to_frame()
    if not is_polars(frame):
        name = Argument(argument) if isinstance(argument, str) else argument
        raise TypeError(
            Message(name, f" must be a pandas or polars DataFrame; got {type(frame).__name__}.")
        )
    polars = sys.modules["polars"]
    if isinstance(frame, polars.LazyFrame):
        frame = frame.collect()
    columns = polars.DataFrame(frame).get_columns()
    return pd.DataFrame({column.name: _column(column) for column in columns}, copy=False)


def _column(column: Any) -> pd.Series:
    """A polars Series, converted without the pyarrow that its own ``to_pandas`` needs."""
    polars, kind = sys.modules["polars"], column.dtype
    if kind == polars.Enum:
        return pd.Series(pd.Categorical(column.to_list(), kind.categories.to_list(), ordered=True))
    if kind == polars.Categorical:
        return pd.Series(column.to_list(), dtype="category")
    if kind.is_decimal() or kind == polars.Null:
        return pd.Series(column.cast(polars.Float64).to_numpy())
    if kind.is_nested() or kind in (polars.Int128, getattr(polars, "UInt128", polars.Int128)):
        return pd.Series(column.to_list(), dtype=object)
    if kind == polars.Boolean and column.null_count():
        return pd.Series(column.to_numpy(), dtype="boolean")
    if kind.is_integer() and column.null_count():
        # As floats, long identifiers would lose their last digits.
        values = column.fill_null(0).to_numpy(writable=True)
        return pd.Series(pd.arrays.IntegerArray(values, np.array(column.is_null().to_numpy())))
    series = pd.Series(column.to_numpy(writable=True))
    zone = getattr(kind, "time_zone", None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series
