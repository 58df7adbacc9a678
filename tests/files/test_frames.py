"""Frames of polars become those of pandas."""

import datetime as dt
import decimal
import sys

import pandas as pd
import pytest

from postsel.util.frames import as_pandas


def test_pandas_passes_and_other_things_are_refused():
    frame = pd.DataFrame({"a": [1]})
    assert as_pandas(frame, "data") is frame
    assert as_pandas(frame.a, "data").equals(frame)
    with pytest.raises(TypeError, match="data must be a pandas or polars DataFrame; got dict"):
        as_pandas({"a": [1]}, "data")


def test_polars_keeps_its_values_nulls_and_orders(monkeypatch):
    pl = pytest.importorskip("polars")
    monkeypatch.setattr(sys.modules["polars.series.series"], "pa", None)
    noon = dt.datetime(2020, 1, 1, 12, tzinfo=dt.UTC)
    values = {
        "id": [2**60 + 1, None],
        "x": [0.5, None],
        "flag": [True, None],
        "word": ["é", None],
        "money": [decimal.Decimal("1.25"), None],
        "time": [noon, None],
        "enum": ["low", None],
        "group": ["b", None],
    }
    kinds = {"enum": pl.Enum(["low", "high"]), "group": pl.Categorical}
    frame = pl.DataFrame(values, schema_overrides=kinds).with_columns(
        pl.col("time").dt.convert_time_zone("Asia/Tokyo"), day=pl.Series([noon.date(), None])
    )
    found = as_pandas(frame.lazy(), "data")
    assert {name: found[name][0] for name in values} == {k: v[0] for k, v in values.items()}
    assert found.day[0] == pd.Timestamp("2020-01-01") and found.time[0].hour == 21
    assert found.iloc[1].isna().all()
    assert list(found.enum.cat.categories) == ["low", "high"]
    assert as_pandas(frame["x"], "data").equals(found[["x"]])
