"""Which observations a pyfixest model used."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.rows import Rows


def data_of(result: Any) -> pd.DataFrame | None:
    """The rows that a model used, unless the user had them removed."""
    return result._data if result._store_data and not result._lean else None


def rows_of(result: Any) -> Rows:
    """Positions and columns only: pyfixest discards the index."""
    frame = data_of(result)
    outcome = result._Y_untransformed.iloc[:, 0]
    n_source = len(outcome) + len(result._na_index)
    variables: dict[Hashable, Any] = {}
    if frame is None and result.n_separation_na:
        outcome = outcome.drop(result.na_index.astype(int))
    elif frame is not None and len(frame) < len(outcome):
        outcome = outcome.loc[frame.index]  # rows dropped for separation
    variables[result._depvar] = outcome.to_numpy()
    if frame is not None:
        for name in (*re.findall(r"[\w.]+", result._fml), result._weights_name):
            if name in frame.columns:
                variables.setdefault(name, frame[name].array)
    elif type(result).__name__ == "Feols" and not result._has_fixef:
        variables.update(zip(map(str, result._coefnames), result._X_untransformed.T, strict=True))
    positions = outcome.index.to_numpy()
    frame_rows = np.arange(len(positions))
    # Unless the user gives a context, each call makes an empty one that all its models share.
    origin = None if result._context else result._context
    source, split = pd.RangeIndex(n_source), _split(result)
    return Rows(None, positions, source, variables, True, frame, frame_rows, None, origin, split)


def _split(result: Any) -> tuple[Hashable, Hashable] | None:
    if result._sample_split_var is None:
        return None
    value = result._sample_split_value
    return result._sample_split_var, None if "AllSample" in type(value).__name__ else value
