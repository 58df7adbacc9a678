"""The types of the arguments that say which effects there are."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

# The libraries' results share no base class, and none is imported to name its own.
FittedModel: TypeAlias = object
Results: TypeAlias = FittedModel | Iterable[FittedModel] | Mapping[Any, FittedModel]

# Mappings are invariant in their keys, so ``Any`` there stands for any name or label.
Combination: TypeAlias = Mapping[Any, float] | pd.Series
Choice: TypeAlias = Hashable | re.Pattern[str] | Mapping[Any, Combination]
Choices: TypeAlias = Choice | Sequence[Choice] | pd.Index | np.ndarray
Params: TypeAlias = Choices | Mapping[Any, Choices | Combination]
Families: TypeAlias = Mapping[Any, Hashable | Sequence[Hashable] | pd.Index] | pd.Series

Columns: TypeAlias = str | Sequence[Hashable | pd.Series] | pd.Series | pd.DataFrame | np.ndarray
RowLabels: TypeAlias = Columns | Mapping[Any, Columns]
ControlGroup: TypeAlias = str | pd.Series | np.ndarray | Mapping[Any, str | pd.Series | np.ndarray]

Numbers: TypeAlias = float | Sequence[float] | np.ndarray | pd.Series | Mapping[Any, float]
Matrix: TypeAlias = Sequence[Sequence[float]] | np.ndarray | pd.DataFrame
Scale: TypeAlias = Numbers
Labels: TypeAlias = Sequence[Hashable] | Mapping[Any, Hashable] | pd.Series
