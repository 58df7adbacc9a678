"""Cells that mean zero or nothing, labels, dates and archives, in invented files."""

import datetime as dt
import gzip
import importlib
import io
import struct
import subprocess
import sys
import tracemalloc
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from postsel.errors import Note, PostSelectionWarning
from postsel.files import archives, delimited, text
from postsel.files.binary import FrameSource
from postsel.files.content import InputError, Reading
from postsel.files.opening import open_table
from postsel.util import memory

pytestmark = pytest.mark.filterwarnings("error::postsel.errors.PostSelectionWarning")
NAN = np.nan


def numbers(path, name="y", **reading):
    return open_table(path, [name], Reading(**reading)).read([name])[0][name]


def groups(source, name):
    found = source.categories(source.read([], [name])[1][name])
    return [None if pd.isna(level) else level for level in found]


def save(frame, path):
    if path.suffix == ".sav":
        pytest.importorskip("pyreadstat").write_sav(frame, path)
    elif path.suffix == ".xpt":
        pytest.importorskip("pyreadstat").write_xport(frame, path)
    elif path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(path)
    elif path.suffix == ".dta":
        frame.to_stata(path, write_index=False)
    else:
        (frame.to_csv if path.suffix == ".csv" else frame.to_excel)(path, index=False)
    return path


@pytest.fixture
def column(tmp_path):
    return lambda *cells: save(pd.DataFrame({"t": 1, "y": cells}), tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("zero", "other"),
    [
        (" $-   ", " $1,234.50 "),
        (" -   € ", " 1.234,50 € "),
        ("£ –", "£1234.5"),
        (" -   ", " 1,234.50 "),
    ],
)
def test_the_accounting_dash_is_zero(column, zero, other):
    with pytest.warns(Note, match="line 3: .* is read as 0"):
        np.testing.assert_array_equal(numbers(column(other, zero, "")), [1234.5, 0, NAN])


@pytest.mark.parametrize("cell", ["-", " - ", "—", "None"])
def test_what_may_be_zero_or_missing_is_not_passed_in_silence(column, cell):
    with pytest.warns(PostSelectionWarning, match=r"line 3: .*2 cells.* is read as missing"):
        np.testing.assert_array_equal(numbers(column("2", cell, cell)), [2, NAN, NAN])


def test_a_dash_beside_written_zeros_is_doubted(column):
    with pytest.warns(PostSelectionWarning, match="other cells say 0"):
        assert numbers(column("$2", "$-", "$0.00")).tolist() == [2, 0, 0]


def test_merged_ranges_hold_their_value_but_titles_do_not(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    rows = [["A trial"], ["town", "Outcomes"], [None, "y", "z"], ["a", 1, 2], [None, None, 3]]
    for row in [*rows, ["The south"], ["b", 4], [None, 5, None], ["Source: invented"]]:
        book.active.append(row)
    for cells in ("A1:C1", "A2:A3", "B2:C2", "A4:A5", "B4:B5", "A6:C6", "A7:A8", "B7:C7", "A9:C10"):
        book.active.merge_cells(cells)
    book.save(path)
    source = open_table(path, ["town", "y", "z"])
    found = source.read(["y", "z"])[0]
    np.testing.assert_array_equal(found, [[1, 2], [1, 3], [NAN, NAN], [4, 4], [5, NAN]])
    assert groups(source, "town") == ["a", "a", "The south", "b", "b"]


def test_a_formula_that_was_never_computed_is_not_missing(tmp_path):
    path = save(pd.DataFrame({"t": [1, 0], "y": [2, "=A2*2"]}), tmp_path / "a.xlsx")
    assert numbers(path, "t").tolist() == [1, 0]
    with pytest.raises(InputError, match="row 3: the formula in column y has no saved value"):
        numbers(path)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".dta", ".parquet", ".sav", ".xpt", None])
def test_declared_codes_are_missing_among_numbers_and_groups(tmp_path, suffix):
    frame = pd.DataFrame({"y": [1, -99, -9.9, 2], "g": [-99, 1, 2, 2], "s": ["a", "-99", "b", "a"]})
    if suffix in (".dta", None):
        frame = frame.astype({"y": "float32"})
    before, reading = frame.copy(), Reading(missing=(-99, -9.9))
    if suffix:
        source = open_table(save(frame, tmp_path / f"a{suffix}"), ["y"], reading)
    else:
        source = FrameSource("data", frame, reading)
    with pytest.warns(Note, match="2 in y, 1 in g"):
        np.testing.assert_array_equal(source.read(["y"], ["g"])[0]["y"], [1, NAN, NAN, 2])
        assert groups(source, "g") == [None, 1, 2, 2]
        assert groups(source, "s") == ["a", None, "b", "a"]
    assert frame.equals(before)


def test_declaring_a_code_keeps_long_identifiers_apart():
    frame = pd.DataFrame({"y": 0.0}, pd.Index([2**60, 2**60 + 1, -99], name="id"))
    source = FrameSource("data", frame, Reading(missing=(-99,)))
    assert groups(source, "id") == [2**60, 2**60 + 1, None]


@pytest.mark.parametrize(
    ("values", "labels", "advice"),
    [
        ([1, 2, 5, -99, -88], {}, "[-99, -88]"),
        ([0, 350.5, 12000, -9], {}, "[-9]"),
        ([18, 64, 77, 88, 999], {}, "[999]"),
        ([0, 1, 98, 99], {}, "[98, 99]"),
        ([-2.5, 3.1, -99.99], {}, "[-99.99]"),
        ([1, 2, 3], {1: "Yes", 2: "No", 3: "Don't know"}, "[3]"),
        ([0, 4, -1], {-1: "-1. Missing"}, "[-1]"),
        ([0, 50, 98, 99], {}, None),
        ([-99, -40, 12, 150], {}, None),
        ([0, 99], {}, None),
        ([0, 1], {0: "Refused", 1: "Accepted"}, None),
        ([1, 2, 3], {1: "Worse", 2: "Don't know", 3: "Better", 9: "Refused"}, None),
        ([1, 2, 3], {3: "Missing teeth"}, None),
    ],
)
def test_codes_for_missing_answers_are_told_from_answers(tmp_path, values, labels, advice):
    path = tmp_path / "a.dta"
    pd.DataFrame({"y": values}).to_stata(path, value_labels={"y": labels} if labels else None)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert numbers(path).tolist() == values
    assert [f"missing={advice}" in str(w.message) for w in caught] == ([True] if advice else [])


def test_a_negative_code_among_groups_is_warned_of_but_not_a_large_identifier():
    source = FrameSource("data", pd.DataFrame({"a": ["1", "2", "-99"], "b": [1, 2, 999]}))
    assert groups(source, "b") == [1, 2, 999]
    with pytest.warns(PostSelectionWarning, match="a is -99 in 1 row"):
        groups(source, "a")


@pytest.mark.parametrize("name", ["jobtraining", "wage_panel", "card", "fringe", "mroz", "wage"])
def test_real_data_without_codes_bring_no_warning(name):
    frame = importlib.import_module(f"linearmodels.datasets.{name}").load().select_dtypes("number")
    np.testing.assert_array_equal(FrameSource(name, frame).read(list(frame))[0], frame)


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize(("page", "word"), [("cp1251", "Доход"), ("cp1252", "l’an €")])
def test_stata_text_in_a_code_page(tmp_path, version, page, word):
    path, raw = tmp_path / "a.dta", word.encode(page)
    stand_in = "Q" * len(raw)
    long = {"convert_strl": ["note"]} if version > 114 else {}
    labels = {"variable_labels": {"y": stand_in}, "value_labels": {"y": {1: stand_in}}}
    frame = pd.DataFrame({"y": [1], "short": stand_in, "note": stand_in})
    frame.to_stata(path, version=version, **labels, **long)
    path.write_bytes(path.read_bytes().replace(stand_in.encode(), raw))
    source = open_table(path, [], Reading(encoding=page))
    assert (source.titles, source.value_labels("y")) == ({"y": word}, {1: word})
    assert groups(source, "short") == groups(source, "note") == [word]
    with pytest.warns(PostSelectionWarning, match=f"Windows-1252. If '{raw.decode('cp1252')}'"):
        numbers(path)


def test_stata_labels_may_repeat_and_dates_are_labels(tmp_path):
    path, days = tmp_path / "a.dta", pd.to_datetime(["1959-12-30 00:00", "2020-05-17 08:30"])
    shown = {
        "tc": ["1959-12-30 00:00:00", "2020-05-17 08:30:00"],
        "td": ["1959-12-30", "2020-05-17"],
        "tw": ["1959w52", "2020w20"],
        "tm": ["1959m12", "2020m5"],
        "tq": ["1959q4", "2020q2"],
        "th": ["1959h2", "2020h1"],
    }
    labels = {0: "Cash", 1: "Other", 2: "Other"}
    frame = pd.DataFrame(dict.fromkeys(shown, days)).assign(arm=[0, 1], name="Омск")
    frame.to_stata(
        path, convert_dates={u: u for u in shown}, value_labels={"arm": labels}, version=118
    )
    source = open_table(path, [])
    assert source.value_labels("arm") == labels and groups(source, "name") == ["Омск"] * 2
    assert {u: [source.value_labels(u)[n] for n in groups(source, u)] for u in shown} == shown


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".sav", ".xpt"])
def test_dates_name_their_groups(tmp_path, suffix):
    days = pd.to_datetime(["2021-01-01", "2020-12-31", None])
    frame = pd.DataFrame({"y": [1, 2, 3], "day": days, "time": days + dt.timedelta(hours=6)})
    source = open_table(save(frame, tmp_path / f"a{suffix}"), ["y"])
    assert groups(source, "day") == ["2021-01-01", "2020-12-31", None]
    assert groups(source, "time") == ["2021-01-01 06:00:00", "2020-12-31 06:00:00", None]


def test_spss_keeps_its_labels_and_its_declared_missing_values(tmp_path, monkeypatch):
    path, labels = tmp_path / "a.zsav", {1: "Faible", 9: "Refusé"}
    pytest.importorskip("pyreadstat").write_sav(
        pd.DataFrame({"y": [1, 9, 2], "s": ["a", "x", "a"]}),
        path,
        compress=True,
        column_labels=["Santé", None],
        variable_value_labels={"y": labels, "s": {"x": "Refused"}},
        missing_ranges={"y": [9]},
    )
    source = open_table(path, [])
    assert (source.titles, source.value_labels("y")) == ({"y": "Santé"}, labels)
    np.testing.assert_array_equal(numbers(path), [1, NAN, 2])
    assert groups(source, "s") == ["a", "x", "a"]
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="Cannot read the SPSS file"):
        numbers(path)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ImportError, match="pip install pyreadstat"):
        numbers(path)


def test_text_reads_alike_wherever_its_blocks_end(tmp_path, monkeypatch):
    rng, path = np.random.default_rng(0), tmp_path / "a.csv"
    monkeypatch.setattr(delimited, "_CHUNK_CELLS", 1)
    for n in [*rng.integers(1, 40, 30), 2500]:
        monkeypatch.setattr(text, "BLOCK", int(rng.integers(1, 3 * n + 20)))
        content, expected = "A title\n\nid,y,note\n", {}
        for i in range(n):
            content += rng.choice(["", "", "\n", ",,\n", "# a, remark\n", "id,y,note\n" * (i > 0)])
            y = i + 0.5 if i > 1200 else i
            expected[content.count("\n") + 1] = y
            last = rng.choice(["é", "", '"two\nlines"'])
            content += f"{rng.choice(['a', '# 7'])},{y},{last}\n"
        path.write_text(content + "\nSource: invented", "utf-16", newline="\r\n")
        assert numbers(path).to_dict() == expected


def zipped(content, *names):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize("suffix", [".csv", ".dta", ".xlsx", ".parquet", ".sav"])
def test_any_format_may_be_packed(tmp_path, suffix):
    content = save(pd.DataFrame({"y": [1, 2], "t": 0}), tmp_path / f"a{suffix}").read_bytes()
    (tmp_path / f"a{suffix}.gz").write_bytes(gzip.compress(content))
    (tmp_path / "a.zip").write_bytes(zipped(content, f"a{suffix}", "__MACOSX/._a"))
    for name in (f"a{suffix}.gz", "a.zip"):
        assert numbers(tmp_path / name).tolist() == [1, 2]


def peak_of(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_an_archive_past_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MOST_BYTES", 10**6)
    content, path = b"0,1\n" * 5_000_000, tmp_path / "a"
    understated = zipped(content, "a.csv").replace(*(struct.pack("<I", n) for n in (2 * 10**7, 8)))

    def refuse():
        with pytest.raises(InputError, match=r"limit is 100 times|Bad CRC"):
            numbers(path)

    book = zipped(content, "xl/workbook.xml")
    for packed in (gzip.compress(content), zipped(content, "a.csv"), book, understated):
        path.write_bytes(packed)
        assert peak_of(refuse) < len(content) / 4


@pytest.mark.parametrize("suffix", [".csv", ".dta", ".parquet", ".sav"])
def test_a_file_too_large_for_memory_is_refused_with_its_size(tmp_path, monkeypatch, suffix):
    path = save(pd.DataFrame({"y": np.arange(1000), "t": 0}), tmp_path / f"a{suffix}")
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "installed_memory", lambda: 10_000)
    with pytest.raises(memory.TooLargeError, match=r"1,000 rows of 1 column .* fewer variables"):
        numbers(path)


def test_a_text_file_is_never_held_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 2**14)
    path = tmp_path / "a.csv"
    path.write_text("y,note\n" + f"0.5,{'é' * 200}\n" * 20_000, "utf-8")
    assert peak_of(lambda: numbers(path)) < path.stat().st_size / 3


def test_text_is_read_without_the_libraries_of_other_formats(column):
    script = (
        "import pathlib, sys; from postsel.files.opening import open_table;"
        "open_table(pathlib.Path(sys.argv[1]), ['y']).read(['y']);"
        "print({'openpyxl', 'pyreadstat', 'pyarrow.parquet', 'polars'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, column(1, 2)]
    assert subprocess.check_output(command, text=True).strip() == "set()"


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_other_methods_of_compression_stop_at_the_stated_size(tmp_path, method):
    path, content = tmp_path / "a.zip", "y,t\n1,0\n2,0\n"
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("a.csv", content)
    assert numbers(path).tolist() == [1, 2]
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("a.csv", content * 10**4)
        archive.infolist()[0].file_size = 12
    with pytest.raises(InputError, match="checksum"):
        numbers(path)
