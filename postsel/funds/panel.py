"""Check a returns table and a factor table, and line them up by date."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from postsel.errors import listing, suggest
from postsel.util.arrays import Ints
from postsel.util.frames import as_pandas, is_polars

_DATE_NAMES = {"date", "dates", "month", "yyyymm", "caldt"}
_YEAR_FIRST = re.compile(r"(1[6-9]|20)\d\d(\D{0,2}\d\d?){0,2}")
_RISK_FREE_NAMES = {"rf", "riskfree", "risk_free", "risk-free"}
_MISSING_CODES = (-99.99, -999.0)  # Kenneth French's library
_UNIT_RATIO = 15


def excess_panel(
    of_funds: object, of_factors: object, risk_free: Hashable | pd.Series | None, missing: str
) -> tuple[pd.DataFrame, pd.DataFrame, Ints]:
    """Excess returns and factors on the same dates, and the place of each date in time.

    Only ``missing="keep"`` leaves gaps in the returns. A date that is left out keeps its place.
    """
    returns = _numbers(of_funds, "returns")
    factors, rate = _split_risk_free(_numbers(of_factors, "factors"), risk_free)
    calendar = returns.index.sort_values() if is_timed(returns.index) else returns.index
    factors = _on_dates(factors, returns.index, "factors")
    absent = factors.isna().any(axis=1)
    if rate is not None:
        rate = _on_dates(rate, returns.index, "risk_free")
        absent |= rate.isna().any(axis=1)
    if missing == "keep":
        empty = returns.isna().all(axis=1)
        if not empty.all():
            returns, absent = returns.loc[~empty], absent.loc[~empty]
    if absent.any() and missing != "drop-dates":
        what = "factors" if factors.isna().any(axis=None) else "risk_free"
        raise ValueError(
            f"{what} has no value for {absent.sum()} of the dates of returns: "
            f"{_dates(returns.index[absent])}. If the tables stamp a month with different days, "
            "convert each with .to_period('M'); otherwise leave those dates out, or pass "
            "missing='drop-dates'."
        )
    returns = _complete(returns.loc[~absent], missing)
    factors = factors.loc[returns.index]
    if rate is not None:
        _check_units(returns, factors)
        returns = returns.sub(rate.iloc[:, 0].loc[returns.index], axis=0)
    return returns, factors, calendar.get_indexer(returns.index)


def is_timed(dates: pd.Index) -> bool:
    """Whether sorting these labels puts them in the order of time, as it may not for text."""
    if dates.inferred_type == "string":
        return dates.str.len().nunique() == 1 and all(map(_YEAR_FIRST.fullmatch, dates))
    return dates.dtype.kind in "Mmiuf" or dates.inferred_type in ("period", "date", "datetime")


def _is_date(name: Hashable, kind: str) -> bool:
    return str(name).strip().lower() in _DATE_NAMES or kind == "M"


def _from_polars(table: object, argument: str) -> pd.DataFrame:
    """A polars frame has no index, so its column of dates becomes one."""
    frame = as_pandas(table, argument)
    dates = [name for name, dtype in frame.dtypes.items() if _is_date(name, dtype.kind)]
    if len(dates) != 1:
        raise ValueError(
            f"{argument} is a polars frame, so it needs exactly one column of dates: of the type "
            f"Date, or named 'date'. It has {listing(dates) or 'none'}."
        )
    return frame.set_index(dates[0])


def _dates(labels: pd.Index) -> str:
    return listing(labels.to_flat_index().astype(str), most=3)


def _numbers(table: object, argument: str) -> pd.DataFrame:
    """A float copy of a table with one row per date and one column per series."""
    if isinstance(table, pd.Series):
        table = table.to_frame()
    elif is_polars(table):
        table = _from_polars(table, argument)
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"{argument} must be a pandas DataFrame indexed by date, or a polars one with a column "
            f"of dates, so that dates can be matched; got {type(table).__name__}."
        )
    if table.empty:
        raise ValueError(f"{argument} is empty. It needs a row per date and a column per series.")
    if table.index.has_duplicates or table.index.nlevels > 1:
        repeated = table.index[table.index.duplicated()].unique()
        fault = f"repeats the dates {_dates(repeated)}" if len(repeated) else "has a MultiIndex"
        raise ValueError(
            f"{argument} {fault}. It needs one row per date; reshape a long table with "
            ".pivot(index=..., columns=..., values=...)."
        )
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()].unique()
        raise ValueError(f"{argument} repeats the columns {listing(repeated)}. Keep one of each.")
    for name, dtype in table.dtypes.items():
        if _is_date(name, dtype.kind):
            raise ValueError(
                f"The column {name!r} of {argument} holds dates. Make it the index with "
                f".set_index({name!r})."
            )
        if dtype.kind not in "fiu":
            raise TypeError(
                f"The column {name!r} of {argument} is of type {dtype}, not numbers. Convert it "
                "with pandas.to_numeric, drop it, or make it the index if it holds the dates."
            )
    values = table.to_numpy(dtype=float, na_value=np.nan, copy=True)
    coded = np.isinf(values)
    for code in _MISSING_CODES:
        coded |= np.abs(values - code) < 1e-4
    if coded.any():
        row, column = np.argwhere(coded)[0]
        raise ValueError(
            f"{argument} holds {values[row, column]:g} for {table.columns[column]!r} at "
            f"{_dates(table.index[[row]])}, which is not a return. Replace it with NaN."
        )
    return pd.DataFrame(values, index=table.index, columns=table.columns)


def _split_risk_free(
    factors: pd.DataFrame, risk_free: Hashable | pd.Series | None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    rate = None
    if isinstance(risk_free, pd.Series):
        rate = _numbers(risk_free, "risk_free")
    elif isinstance(risk_free, str):
        if risk_free not in factors.columns:
            raise ValueError(
                f"risk_free={risk_free!r} is not a column of factors. "
                f"{suggest(risk_free, factors.columns)}"
            )
        rate, factors = factors[[risk_free]], factors.drop(columns=risk_free)
    elif risk_free is not None:
        raise TypeError(
            "risk_free must name a column of factors or be a Series indexed by date; got "
            f"{type(risk_free).__name__}. Subtract a constant rate from returns yourself."
        )
    if factors.columns.empty:
        raise ValueError("factors holds only the risk-free rate. Add at least one factor.")
    for name in factors.columns:
        if str(name).strip().lower() in _RISK_FREE_NAMES:
            raise ValueError(
                f"The column {name!r} of factors looks like the risk-free rate, which is not a "
                f"factor. Pass risk_free={name!r} to subtract it from the returns, or drop the "
                "column if they are excess returns already."
            )
    return factors, rate


def _on_dates(table: pd.DataFrame, dates: pd.Index, argument: str) -> pd.DataFrame:
    """The rows of ``table`` at ``dates``, NaN where it has none."""
    own = table.index
    if (isinstance(own, pd.RangeIndex) or isinstance(dates, pd.RangeIndex)) and not own.equals(
        dates
    ):
        raise ValueError(
            f"returns and {argument} cannot be matched by row number. Index both by date, with "
            ".set_index(...)."
        )
    # Compared as plain objects, because pandas would turn text into dates by guessing.
    positions = own.astype(object).get_indexer(dates.astype(object))
    found = positions >= 0
    if not found.any():
        raise ValueError(
            f"returns and {argument} share no date: returns has {_dates(dates[:1])} "
            f"({dates.dtype}) and {argument} has {_dates(own[:1])} ({own.dtype}). Give both the "
            "same kind of index; for monthly data, .to_period('M')."
        )
    shared = own[positions[found]]
    spanned = int(((own >= shared.min()) & (own <= shared.max())).sum())
    if spanned >= 2.5 * len(shared):
        raise ValueError(
            f"{argument} has {spanned} dates over the span in which it shares {len(shared)} with "
            "returns, so their frequencies seem to differ. Use tables of one frequency; if the "
            f"gaps are meant, pass {argument}.reindex(returns.index)."
        )
    values = np.where(found[:, None], table.to_numpy()[positions], np.nan)
    return pd.DataFrame(values, index=dates, columns=table.columns)


def _complete(returns: pd.DataFrame, missing: str) -> pd.DataFrame:
    if missing == "keep":
        return returns
    gaps = returns.isna()
    if missing == "raise" and gaps.any(axis=None):
        funds, dates = returns.columns[gaps.any()], returns.index[gaps.any(axis=1)]
        raise ValueError(
            f"Returns are missing for {listing(funds)}, at {_dates(dates)}. Pass "
            "missing='keep' to fit each fund on its own dates, "
            f"missing='drop-funds' to lose {len(funds)} of {returns.shape[1]} funds, or "
            f"missing='drop-dates' to lose {len(dates)} of {len(returns)} dates."
        )
    complete = returns.dropna(axis="columns" if missing == "drop-funds" else "index")
    if complete.empty:
        raise ValueError(
            f"missing={missing!r} leaves nothing: every {missing[5:-1]} has a missing value. "
            "Pass missing='keep' to fit each fund on its own dates."
        )
    return complete


def _check_units(returns: pd.DataFrame, factors: pd.DataFrame) -> None:
    """A rate in percent taken from returns in decimals would shift every alpha, unnoticed."""
    of_funds, of_factors = returns.std().median(), factors.std().median()
    if 0 < _UNIT_RATIO * min(of_funds, of_factors) < max(of_funds, of_factors):
        raise ValueError(
            "returns and factors seem to be in different units, such as percent and decimals: "
            f"their typical standard deviations are {of_funds:.3g} and {of_factors:.3g}. Put "
            "both in one unit. If they are, subtract the risk-free rate yourself and leave out "
            "risk_free."
        )
