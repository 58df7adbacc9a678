"""Redraw the images of docs/tables.md and docs/plots.md by running their examples.

Run ``python -m tests.plots.draw_docs``. It needs matplotlib, pdflatex and pdftoppm.
"""

import contextlib
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image, ImageOps

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAPER = (
    r"\documentclass{article}\usepackage{booktabs}\pagestyle{empty}"
    r"\begin{document}\input{table}\end{document}"
)


def typeset_table():
    Path("paper.tex").write_text(PAPER)
    subprocess.run(["pdflatex", "-interaction=batchmode", "paper.tex"], check=True)
    subprocess.run(
        ["pdftoppm", "-r", "130", "-png", "-singlefile", "paper.pdf", "table"], check=True
    )
    page = Image.open("table.png").convert("L")
    ink = page.crop(ImageOps.invert(page).getbbox())
    ImageOps.expand(ink, 12, fill="white").quantize(16).save("table.png", optimize=True)


def main():
    plt.rcParams["savefig.dpi"] = 110
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in ("tables.md", "plots.md"):
            page = (DOCS / name).read_text(encoding="utf-8")
            exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
        typeset_table()
        for image in Path().glob("*.png"):
            shutil.copy(image, DOCS / "images")


if __name__ == "__main__":
    main()
