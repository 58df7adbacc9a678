"""Find the table in a file of any format."""

from collections.abc import Sequence
from pathlib import Path

from postsel.errors import Key, Message, listing
from postsel.files.binary import ParquetSource, ReadStatSource
from postsel.files.content import InputError, Reading
from postsel.files.delimited import DelimitedSource
from postsel.files.formats import File, identify
from postsel.files.sheet import HEAD_LINES, Sheet, text_sheet
from postsel.files.source import Source, plain_name
from postsel.files.stata import StataSource
from postsel.files.text import Text
from postsel.util.patterns import is_wildcard, matching

_HEADER_WITHIN = 100


def open_table(path: Path, expected: Sequence[str], reading: Reading | None = None) -> Source:
    """The table whose header has most of the ``expected`` names, which may have wildcards."""
    reading = reading or Reading()
    file = identify(path)
    if file.format == "workbook":
        return _best_page(file, expected, reading)
    if reading.sheet is not None:
        raise InputError(f"{path} is no workbook, so it has no sheet {reading.sheet!r}.")
    if file.format == "text":
        text = Text(file, reading.encoding)
        head = text_sheet(text, HEAD_LINES)
        return DelimitedSource(text, head, _header(head, expected)[1], reading)
    if file.format == "Stata":
        return StataSource(file, reading)
    return (ParquetSource if file.format == "Parquet" else ReadStatSource)(file, reading)


def _header(head: Sheet, expected: Sequence[str]) -> tuple[int, int]:
    """How many expected names the header has, and its line. Without any, the first full row."""
    wanted = set(map(plain_name, expected))
    patterns = set(filter(is_wildcard, wanted))

    def score(line: int) -> tuple[int, int]:
        cells = [plain_name(cell) for cell in head.rows[line] if cell]
        found = len(wanted.intersection(cells)) + sum(bool(matching(p, cells)) for p in patterns)
        return found, min(len(cells), 3)

    line = max(list(head.rows)[:_HEADER_WITHIN], key=score)
    return score(line)[0], line


def _best_page(file: File, expected: Sequence[str], reading: Reading) -> Source:
    from postsel.files.workbook import WorkbookSource, workbook_pages  # imports openpyxl

    pages = workbook_pages(file, reading.sheet)
    heads = [(page, page.sheet(_HEADER_WITHIN, merged_from=1)) for page in pages]
    scored = [(*_header(head, expected), page, head) for page, head in heads if head.rows]
    if not scored:
        raise InputError(f"{file.path} is empty.")
    most, header, page, head = max(scored, key=lambda entry: entry[0])
    rivals = [other.title for count, _, other, _ in scored if count == most]
    if most and len(rivals) > 1:
        problem = f"{file.path} has these columns in the sheets {listing(rivals)}."
        raise InputError(Message(problem, " Choose one, as in ", Key("sheet", rivals[0]), "."))
    return WorkbookSource(page, head, header, reading)
