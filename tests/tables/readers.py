"""Read each format back with a program that knows nothing of postsel."""

import csv
import io
import math
import shutil
import subprocess
import unicodedata
from html.parser import HTMLParser

import pandas as pd
import pytest

ARTICLE = (
    r"\documentclass[12pt]{article}\usepackage[margin=1in]{geometry}\usepackage{booktabs}"
    r"\pagestyle{empty}"
)


class Html(HTMLParser):
    """The tags, text and rows of a page, with spanning cells repeated."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.rows, self._span = set(), "", [], 0
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self._span = int(dict(attributes).get("colspan", 1))
            self.rows[-1].append("")
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.rows[-1] += self.rows[-1][-1:] * (self._span - 1)
            self._span = 0

    def handle_data(self, data):
        self.text += data
        if self._span:
            self.rows[-1][-1] += data


def read_html(table):
    return Html(table.as_html())


def read_markdown(table):
    markdown_it = pytest.importorskip("markdown_it", reason="needs markdown-it-py")
    parser = markdown_it.MarkdownIt("commonmark").enable(["table", "strikethrough"])
    return Html(parser.render(table.as_markdown()))


def csv_rows(table):
    return list(csv.reader(io.StringIO(table.as_csv())))


def csv_frame(table, stubs=1):
    # Python's own float() reads every digit back, which not every version of pandas does.
    header, *rows = csv.reader(io.StringIO(table.as_csv(notes=False)), quoting=csv.QUOTE_NONNUMERIC)
    labels = pd.Index([row[0] if stubs == 1 else tuple(row[:stubs]) for row in rows])
    values = [[math.nan if cell == "" else cell for cell in row[stubs:]] for row in rows]
    return pd.DataFrame(values, labels, header[stubs:])


def by_label(table):
    """The first row with each label, as HTML has it."""
    return {row[0]: row[1:] for row in reversed(read_html(table).rows[:-1])}


def notes_of(table):
    return " ".join(table.notes)


def compile_pages(folder, sources, preamble="", passes=1):
    """Typeset each source on its own page, and return the text of the pages and the log."""
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex and pdftotext")
    body = "\n\\clearpage\n".join(sources)
    (folder / "paper.tex").write_text(
        f"{ARTICLE}{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    for _ in range(passes):
        run = subprocess.run(command, cwd=folder, capture_output=True)
        assert run.returncode == 0, run.stdout.decode(errors="replace")[-2000:]
    log = (folder / "paper.log").read_text(errors="replace")
    command = ["pdftotext", "-layout", "-enc", "UTF-8", "paper.pdf", "-"]
    text = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout.decode()
    return unicodedata.normalize("NFC", text).split("\f")[:-1], log


def squeezed(text):
    return "".join(text.split())
