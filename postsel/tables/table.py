"""The table that users print and save."""

import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from postsel.errors import listing
from postsel.files.saving import save
from postsel.tables.content import Content
from postsel.tables.formats import csv, docx, html, latex, markdown, text, xlsx
from postsel.tables.formats.latex_page import TEXT_WIDTH
from postsel.tables.presentation import Presentation, presented
from postsel.util.checks import check_flag

FORMATS: dict[str, Callable[..., str | bytes]] = {
    ".tex": latex.render,
    ".docx": docx.render,
    ".xlsx": xlsx.render,
    ".html": html.render,
    ".md": markdown.render,
    ".csv": csv.render,
    ".txt": text.render,
}


class Table:
    """A finished table, as `regression_table`, `summary_col` and ``summary`` return it.

    It prints as text and displays as HTML in a notebook.
    """

    def __init__(self, content: Content, presentation: Presentation | None = None) -> None:
        self._content = content
        self.presentation = presentation or Presentation()

    @property
    def notes(self) -> list[str]:
        """The notes as plain text, for a caption or footnote of your own."""
        return [str(note) for note in self._content.notes]

    def as_text(self) -> str:
        """The table as fixed-width text."""
        return text.render(self._content)

    @presented
    def as_latex(
        self,
        *,
        environment: str = "table",
        size: str = "footnotesize",
        text_width: float = TEXT_WIDTH,
    ) -> str:
        r"""The table as LaTeX, ready for ``\input``. It needs the booktabs package.

        Labels are broken over lines as far as the page of a 12pt article requires. A table that
        is still too wide, or too tall for a float, brings a warning that names a remedy.

        Parameters
        ----------
        environment : {"table", "sidewaystable", "tabular", "longtable"}
            A float with caption and notes; the same turned on its side, which also needs the
            rotating package; the bare ``tabular``, with the notes as comments; or a table that
            breaks across pages, which also needs the longtable package.
        size : {"footnotesize", "normalsize", "small", "scriptsize", "tiny"}
            The font size. A bare ``tabular`` takes that of its surroundings, unless it would
            then be too wide. A table built with ``one_line`` defaults to ``scriptsize`` if it must.
        text_width : float
            The width of your text in inches. The default is that between margins of one inch.
        """
        return latex.render(self._content, environment, size, text_width)

    def as_html(self) -> str:
        """The table as an HTML ``<table>`` element."""
        return html.render(self._content)

    def as_markdown(self) -> str:
        """The table as a Markdown pipe table."""
        return markdown.render(self._content)

    def as_csv(self, *, notes: bool = True) -> str:
        """The table as CSV, with every figure unrounded in a column of its own.

        Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        notes : bool
            Whether the caption and notes follow the data, after an empty row.
        """
        return csv.render(self._content, check_flag(notes, "notes"))

    def save(self, path: str | os.PathLike[str], **options: str | float | bool) -> None:
        """Write the table in the format that the file's extension names; text is in UTF-8.

        If that fails, an existing file stays as it was.

        Parameters
        ----------
        path : str or path
            Ends in ``.tex``, ``.docx``, ``.xlsx``, ``.html``, ``.md``, ``.csv`` or ``.txt``.
        **options
            Those of the format's own method, such as ``environment="longtable"``.
        """
        file = Path(path)
        render = FORMATS.get(file.suffix.lower())
        if render is None:
            raise ValueError(
                f"Cannot tell the format of {file.name!r}: end the path in one of "
                f"{listing(FORMATS, most=12)}."
            )
        known = list(inspect.signature(render).parameters)[1:]
        if unknown := options.keys() - set(known):
            raise TypeError(
                f"A {file.suffix} file has no option {listing(sorted(unknown))}; its options are: "
                f"{listing(known) or 'none'}."
            )
        # The methods check their options, and know the plan's defaults.
        methods: dict[object, Callable[..., str]] = {
            latex.render: self.as_latex,
            csv.render: self.as_csv,
        }
        output = methods[render](**options) if render in methods else render(self._content)
        if isinstance(output, str):
            if render is html.render:
                # A browser that opens a bare fragment would guess its encoding.
                output = f'<!DOCTYPE html>\n<meta charset="utf-8">\n{output}'
            output = (output.rstrip("\n") + "\n").replace("\n", os.linesep).encode("utf-8")
        save(file, lambda draft: draft.write_bytes(output))

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        content = self._content
        caption, notes = content.caption or content.title, content.notes + content.hints
        return html.render(replace(content, caption=caption, notes=notes))


def with_hints(table: Table, reword: Callable[[str], str]) -> Table:
    """The table with its hints reworded, for a caller that has other names for the arguments."""
    content = table._content
    return Table(replace(content, hints=tuple(map(reword, content.hints))), table.presentation)
