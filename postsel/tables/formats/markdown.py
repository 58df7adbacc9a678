"""A pipe table, as GitHub, Quarto and pandoc read it."""

import re
from dataclasses import replace

from postsel.tables.content import Content
from postsel.tables.markup import Text, join
from postsel.tables.numbers import UNICODE

# Markup in CommonMark or a common extension: mathematics, citations, superscripts, smart dashes.
_SPECIAL = re.compile(r"[\\`*_{}\[\]<>|~&#$^@]|-(?=-)|(?<=-)-")


def render(content: Content) -> str:
    """The table as Markdown. It has no spanning cells, so each heading names its spanners."""
    blocks = [f"**{_escape(content.caption)}**"] if content.caption else []
    if facts := content.facts + content.counts:
        blocks.append("\n".join(f"- {name}: {_escape(value)}" for name, value in facts))
    headings = [*content.stub_headings, *(column.title for column in content.columns)]
    headings = [join(" ", pair) for pair in zip(content.numbers, headings, strict=True)]
    signs = replace(UNICODE, literal=_escape)
    rules = [":--"] * len(content.stub_headings)
    rules += [":-:" if column.centred else "--:" for column in content.columns]
    rows = [[_escape(heading) for heading in headings], rules]
    for panel in content.panels:
        if panel.title is not None:
            rows.append([f"**{_escape(panel.title)}**"] + [""] * (content.n_columns - 1))
        for segment in panel.segments():
            figures = [" ".join(map(signs.line, lines)).strip() for lines in segment.cells]
            rows.append([*map(_escape, segment.stubs), *figures])
    blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    if content.notes:
        blocks.append(f"*Notes:* {_escape(join(' ', content.notes))}")
    return "\n\n".join(blocks) + "\n"


def _escape(text: Text) -> str:
    return _SPECIAL.sub(r"\\\g<0>", str(text))
