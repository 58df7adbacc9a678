"""Files that earlier releases wrote, and the page that documents their format.

Never rewrite the files of a released version. For a new one, run
``python -m tests.storage.test_format`` once.
"""

import re
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import postsel
from postsel import storage
from postsel.storage.records import _REGISTRIES, _parts, fields_of
from tests.storage.test_saving import RESULTS

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
HERE = Path(__file__).parent
FILES = sorted(HERE.glob("version*/*.postsel"))


def entries(hint=storage.Saved):
    kind, arguments = _parts(hint)
    if kind is tuple:
        return entries(arguments[0])
    fields = {} if kind in _REGISTRIES else fields_of(kind)
    found = {kind.__name__: list(fields)} if fields else {}
    for own in fields.values():
        found |= entries(own)
    return found


def test_the_page_lists_what_is_stored():
    page = (HERE.parents[1] / "docs" / "format.md").read_text(encoding="utf-8")
    rows = (re.findall(r"`(\w+)`", row) for row in re.findall(r"^\| `.*", page, re.M))
    assert {name: fields for name, *fields in rows} == entries()
    assert f"This is version {storage.VERSION}." in page
    assert {path.parent.name for path in FILES} == {
        f"version{v + 1}" for v in range(storage.VERSION)
    }


def figures(res):
    frames = res.summary_frame(0.1), res.model.cluster_diagnostics()
    frame = pd.concat(frames, axis=1).astype(float)
    return frame.set_axis([str(name) for name in frame.index])


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_file_opens_with_the_same_figures(path):
    res, expected = postsel.load(path), pd.read_csv(path.with_suffix(".csv"), index_col=0)
    found = figures(res)
    assert found.index.tolist() == expected.index.astype(str).tolist()
    assert_allclose(found[expected.columns], expected, rtol=1e-5, atol=1e-9)
    table = str(postsel.regression_table(res))
    assert res.presentation.options.get("caption", "") in table


if __name__ == "__main__":
    (folder := HERE / f"version{storage.VERSION}").mkdir()
    for name, make in RESULTS.items():
        path, res = folder / f"{name.replace(' ', '_')}.postsel", make()
        res.save(path)
        figures(res).to_csv(path.with_suffix(".csv"))
