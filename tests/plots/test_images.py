"""The manual's images. ``python -m tests.plots.draw_docs`` redraws them."""

import pytest
from PIL import Image

from tests.manual.pages import EXAMPLE
from tests.plots.draw_docs import DOCS, IMAGES, decimals


def examples(page):
    return EXAMPLE.findall((DOCS / page).read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", IMAGES)
def test_an_image_is_of_a_file_that_its_page_saves(name):
    page, saved = IMAGES[name]
    assert any(saved in code for _, code, _ in examples(page))
    assert (DOCS / "images" / name).is_file()


def test_the_typeset_table_has_the_figures_that_the_tutorial_prints():
    printed = next(output for *_, output in examples("tutorial.md") if "Corrected" in output)
    with Image.open(DOCS / "images" / "table.png") as image:
        assert image.info["Figures"] == decimals(printed)
