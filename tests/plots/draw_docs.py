"""Redraw the manual's images from the files that its examples save.

Run ``python -m tests.plots.draw_docs``. It needs matplotlib, pdflatex and pdftoppm.
"""

import contextlib
import re
import subprocess
import tempfile
from pathlib import Path

from PIL import Image, ImageOps, PngImagePlugin

from tests.manual.pages import refreshed
from tests.tables.readers import compile_pages

DOCS = Path(__file__).resolve().parents[2] / "docs"
# Each image, with the page and the file that it shows.
IMAGES = {
    "table.png": ("tutorial.md", "main.tex"),
    "event_study.png": ("event-study.md", "event.pdf"),
    "effects.png": ("tables.md", "effects.pdf"),
    "density.png": ("intervals.md", "density.pdf"),
    "corrections.png": ("tables.md", "corrections.pdf"),
    "power.png": ("power.md", "power.pdf"),
}


def decimals(text):
    return " ".join(re.findall(r"\d+\.\d+", text))


def draw(file, target):
    """Render a PDF or a LaTeX table. A table's figures go into the image's metadata too."""
    metadata, dpi = PngImagePlugin.PngInfo(), "110"
    if file.suffix == ".tex":
        (page,), _ = compile_pages(file.parent, [file.read_text(encoding="utf-8")])
        metadata.add_text("Figures", decimals(page))
        file, dpi = file.with_name("paper.pdf"), "150"
    subprocess.run(["pdftoppm", "-r", dpi, "-png", "-singlefile", file, "page"], check=True)
    image = Image.open("page.png").convert("RGB")
    image = ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), 12, fill="white")
    image.quantize(128).save(target, optimize=True, pnginfo=metadata)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in dict.fromkeys(page for page, _ in IMAGES.values()):
            refreshed(DOCS / page)
        for name, (_, saved) in IMAGES.items():
            draw(Path(folder, saved), DOCS / "images" / name)
