"""Estimates with their standard errors: in two columns, or as a journal prints them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from postsel.errors import Key, Message, listing, note, warn
from postsel.files.content import InputError
from postsel.files.exported.blocks import FigureRows
from postsel.files.exported.entries import (
    PrintedEstimate,
    column_titles,
    find_entries,
    is_decorated,
    stated_kinds,
)
from postsel.files.exported.names import ESTIMATE, STD_ERR, UNTITLED, titled
from postsel.files.exported.record import Estimates, rounding_error
from postsel.files.numerals import parse_numbers
from postsel.files.sheet import Sheet
from postsel.util.arrays import Floats

_FOOTER = re.compile(r"n|obs\.?|observations|clusters|(adj\S* )?r[ -]?(2|²|squared)|total", re.I)
_RATIO = re.compile(r"(?i:(?<!log[ -])\b(odds|hazard|rate|risk)[ -]ratio)|^(OR|HR|IRR)$")
# No table stars an estimate below the first of these t-statistics, or passes over one above.
_NEVER_STARRED, _ALWAYS_STARRED = 1.0, 5.0
_NEGATIVE = "A spreadsheet turns a typed (0.08) into -0.08: type it without parentheses."


def _choose_errors(
    sheet: Sheet, entries: Sequence[PrintedEstimate]
) -> tuple[str, str | None] | None:
    """Which of the accompanying figures give the errors, and their kind if the table says."""
    present = {place for entry in entries for place in entry.others}
    stated = stated_kinds(sheet) | {"se": "se", "t": "t", "other": "other"}
    if "brackets" not in present and "brackets" in stated:  # as British English has it
        stated.setdefault("parentheses", stated["brackets"])
    for kind in ("se", "t", None):
        for place in ("se", "t", "parentheses", "brackets"):
            if place in present and stated.get(place) == kind:
                return place, kind
    return None


def _check_unstated(
    sheet: Sheet, entries: Sequence[PrintedEstimate], values: Floats, errors: Floats, place: str
) -> None:
    """Warn that the figures may be no standard errors, and refuse if signs or stars show it."""
    remedy = (
        f"Add the table's note as a last line: 'Standard errors in {place}', or 't-statistics "
        f"in {place}'."
    )
    starred = np.array([entry.starred for entry in entries])
    slack, error_slack = (rounding_error(np.nan_to_num(x)) for x in (values, errors))
    small = abs(values) + slack < _NEVER_STARRED * (errors - error_slack)
    large = abs(values) - slack > _ALWAYS_STARRED * (errors + error_slack)
    for odd, sign in (
        (errors < 0, "is negative"),
        (starred & small, "is too large for the stars"),
        (~starred & large & starred.any(), "is too small for an estimate without stars"),
    ):
        if odd.any():
            line, figure = entries[int(odd.argmax())].others[place]
            raise sheet.error(
                line,
                f"{figure} in {place} {sign}, so it may be a t-statistic or a p-value, and no "
                f"standard error. {remedy}",
            )
    warn(
        f"{sheet.place}: the figures in {place} are read as standard errors, but some tables put "
        f"t-statistics or p-values there. {remedy}"
    )


def _rounding(values: Floats, texts: Sequence[str]) -> Floats:
    """`rounding_error`, or less where a figure is typed with zeros at its end."""
    digits = np.array([float(re.sub(r"[eE].*|\D", "", text) or 0) for text in texts])
    last_place = np.abs(values) / np.where(digits > 0, digits, np.nan)
    return np.fmin(rounding_error(np.nan_to_num(values)), last_place / 2)


def _from_t(found: Estimates, tvalues: Floats, rounding: Sequence[Floats]) -> Estimates:
    """The errors that go with t-statistics, of which some tables print the absolute value."""
    size, values = np.abs(np.where(tvalues == 0, np.nan, tvalues)), np.abs(found.values)
    of_values, shift = rounding
    relative = of_values / np.where(values > 0, values, np.nan) + shift / size
    cov, error = (np.diag(np.nan_to_num(x)) for x in ((values / size) ** 2, 2 * relative))
    return replace(found, cov=cov, t_rounding=shift, cov_rounding=error)


def _pass_over(labels: Iterable[str]) -> None:
    if skipped := dict.fromkeys(labels):
        note(f"Rows without standard errors are passed over: {listing(skipped)}.")


def _from_printed(sheet: Sheet, decimal: str | None) -> Estimates | None:
    """The estimates of a table with errors beside or beneath them; None if it has no errors."""
    every = list(find_entries(sheet))
    if (chosen := _choose_errors(sheet, every)) is None:
        return None
    place, kind = chosen
    lines = {entry.line for entry in every if entry.others or entry.starred}
    columns = {entry.column for entry in every if place in entry.others}
    entries = [entry for entry in every if entry.line in lines and entry.column in columns]
    _pass_over(entry.label for entry in every if entry.line not in lines)

    cells = [(e.line, e.column + 1, e.figure) for e in entries]
    for entry in entries:
        line, figure = entry.others.get(place, (entry.line, ""))
        cells.append((line, entry.column + 1, figure))
    at, across, texts = zip(*cells, strict=True)
    spread = pd.DataFrame(
        [{i: text} for i, text in zip(across, texts, strict=True)], at, dtype=object
    )
    parsed = parse_numbers(spread, sheet.error, decimal, sheet.delimiter, percent=1)
    values, errors = np.split(parsed.sum(axis=1, min_count=1).to_numpy(), 2)
    if kind is None:
        _check_unstated(sheet, entries, values, errors, place)
    elif kind == "se" and (errors < 0).any():
        line = entries[int(np.argmax(errors < 0))].others[place][0]
        raise sheet.error(line, f"se is negative. {_NEGATIVE}")

    equations, labels = column_titles(entries), [entry.label for entry in entries]
    if len(set(zip(equations, labels, strict=True))) < len(entries):
        pairs = zip(entries, equations, strict=True)
        equations = [", ".join(filter(None, (entry.panel, title))) for entry, title in pairs]
    names = [":".join(filter(None, parts)) for parts in zip(equations, labels, strict=True)]
    rounding = _rounding(values, texts[: len(entries)]), _rounding(errors, texts[len(entries) :])
    found = Estimates.of(names, equations, values, errors, rounding)
    found = _from_t(found, errors, rounding) if kind == "t" else found
    # 0.000 (0.000) has lost its digits, and is no base level.
    lost = np.flatnonzero((found.cov.diagonal() == 0) & ~np.isnan(errors))
    found.cov[lost, lost] = np.nan
    return found


def _from_columns(block: FigureRows) -> Estimates | None:
    """The estimates of a block with plain columns for them and for their standard errors."""
    every, rows = range(block.cells.shape[1]), range(len(block.cells))
    columns = titled(block.header, every, ESTIMATE, UNTITLED), titled(block.header, every, STD_ERR)
    if list(map(len, columns)) != [1, 1]:
        return None
    chosen, names = columns[0] + columns[1], block.rows
    if block.counted and min(chosen) > 0:  # names that are all numbers
        names = block.cells.iloc[:, 0].tolist()
    if not names:
        raise InputError(f"{block.sheet.place} needs a first column with a name for each row.")
    values, bse = block.numbers(rows, chosen).T
    if (bse < 0).any():
        line = block.cells.index[np.argmax(bse < 0)]
        raise block.sheet.error(line, f"se is negative. {_NEGATIVE}")
    footer = np.isnan(bse) & [bool(_FOOTER.fullmatch(name)) for name in names]
    _pass_over(compress(names, footer))
    names, equations = (list(compress(own, ~footer)) for own in (names, block.equations))
    return Estimates.of(names, equations, values[~footer], bse[~footer])


def with_standard_errors(
    sheets: Sequence[Sheet], blocks: Sequence[FigureRows], decimal: str | None, place: str
) -> Estimates:
    """The one table of estimates and standard errors in the sheets."""
    tables = []
    for sheet in sheets:
        own = [block for block in blocks if block.sheet is sheet]
        found = _from_columns(own[0]) if len(own) == 1 and not is_decorated(sheet) else None
        if found := found or _from_printed(sheet, decimal):
            tables.append(found)
            if any(_RATIO.search(cell) for row in sheet.rows.values() for cell in row):
                warn(
                    f"{sheet.place} mentions ratios, but each figure is tested against zero. For "
                    "a ratio, give its logarithm, and its standard error divided by the ratio."
                )
    if len(tables) > 1:
        raise InputError(
            Message(
                f"{place} has {len(tables)} tables of estimates. Give one file, and choose in a "
                "workbook with ",
                Key("sheet", ...),
                ".",
            )
        )
    if not tables:
        raise InputError(
            f"{place} needs a row for each name, with its estimate and its standard error or "
            "t-statistic: in columns named estimate and se, or in parentheses beside or beneath "
            "the estimate. P-values and intervals do not suffice."
        )
    return tables[0]
