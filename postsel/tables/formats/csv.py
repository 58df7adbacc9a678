"""CSV with one header row and every figure unrounded in its own column."""

import csv
import io

from postsel.tables.content import Content
from postsel.tables.markup import Text, in_full, join


def render(content: Content, notes: bool = True) -> str:
    """The table as CSV, followed by its caption, facts and notes unless ``notes`` is false."""
    panelled = any((panel.csv_title or panel.title) is not None for panel in content.panels)
    header = [inert(heading) for heading in content.stub_headings]
    if panelled:
        header.insert(0, "Panel")
    fields = [
        (position, field)
        for position, column in enumerate(content.columns)
        if column.in_csv
        for field in column.fields
    ]
    paths = [c.path if c.csv_path is None else c.csv_path for c in content.columns]
    header += [inert(join(" / ", [*paths[i], field])) for i, field in fields]
    rows: list[list[str] | list[float | str]] = [header]
    for panel in content.panels:
        for row in panel.rows:
            labels = [panel.csv_title or panel.title or "", *row.stubs] if panelled else row.stubs
            values = [row.cells[i].values.get(field, "") for i, field in fields]
            rows.append([inert(x) if isinstance(x, Text) else x for x in (*labels, *values)])
    remarks = [content.caption] if content.caption else []
    remarks += [f"{name}: {value}" for name, value in content.facts + content.counts]
    remarks += content.notes
    if notes and remarks:
        rows += [[inert(remark)] + [""] * (len(header) - 1) for remark in ["", *remarks]]
    output = io.StringIO()
    csv.writer(output, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(rows)
    return output.getvalue()


def inert(text: Text) -> str:
    """Mark as text, with the spreadsheets' own apostrophe, what they would run as a formula."""
    plain = in_full(text)
    return "'" + plain if plain.lstrip().startswith(("=", "+", "-", "@")) else plain
