"""Run every example of the README, the manual and the docstrings."""

import doctest
import importlib.util
import re
import sys
from pathlib import Path

import pytest

import postsel
from tests.manual.pages import EXAMPLE, refreshed, run_python

ROOT = Path(__file__).parents[2]
EXTRAS = ("matplotlib", "pyfixest", "csdid", "rdrobust", "joblib")


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if EXAMPLE.search(page.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    if "randhie" in text:
        pytest.importorskip("statsmodels", minversion="0.15")
    if "--plot " in text:
        pytest.importorskip("matplotlib")
    try:
        assert refreshed(page) == text
    except ImportError as error:
        if any(name in str(error) and not importlib.util.find_spec(name) for name in EXTRAS):
            pytest.skip(f"the rest of the page needs an optional extra: {error}")
        raise
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")


def test_the_example_in_the_readme_brings_no_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = EXAMPLE.findall((ROOT / "README.md").read_text(encoding="utf-8"))
    (code,) = (code for language, code, _ in blocks if language == "python")
    assert run_python(code, "README.md", {}) == []


@pytest.mark.parametrize("name", postsel.__all__)
def test_public_object_is_in_the_reference_and_its_examples_run(name):
    assert re.search(rf":: postsel\.{name}\b", (ROOT / "docs" / "api.md").read_text())
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(getattr(postsel, name), name):
        assert runner.run(test).failed == 0
