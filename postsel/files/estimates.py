"""Estimates and their covariance, from the files that R and Stata write or that people type."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from postsel.errors import listing
from postsel.files.content import InputError, Reading
from postsel.files.exported.blocks import FigureRows, find_blocks
from postsel.files.exported.covariance import with_covariance
from postsel.files.exported.names import unmarked
from postsel.files.exported.printed import with_standard_errors
from postsel.files.exported.record import Estimates
from postsel.files.sheet import read_sheets


def _has_eform(block: FigureRows) -> bool:
    """Whether it is Stata's r(table), and says that its figures are exponentiated."""
    cells = block.cells.to_numpy()
    sides = [(block.rows, cells), *((header, cells.T) for header in block.headers)]
    return any(
        re.fullmatch(r"1([.,]0*)?", cell)
        for names, lines in sides
        if {"b", "se", "eform"} <= set(names)
        for cell in lines[names.index("eform")]
    )


def read_estimates(paths: Sequence[Path], reading: Reading, independent: bool = False) -> Estimates:
    """Find the estimates and their covariance in any of the files; or their standard errors."""
    sheets = [sheet for path in paths for sheet in read_sheets(path, reading)]
    blocks = [block for sheet in sheets for block in find_blocks(sheet, reading.decimal)]
    for sheet in sheets:
        noted = any(row[0].startswith("Exponentiated coef") for row in sheet.rows.values())
        if noted or any(_has_eform(block) for block in blocks if block.sheet is sheet):
            raise InputError(
                f"{sheet.place} has exponentiated coefficients, such as odds ratios. The test "
                "and the covariance are for their logarithms: export e(b)."
            )
    place = " with ".join(map(str, paths))
    if independent:
        found = with_standard_errors(sheets, blocks, reading.decimal, place)
    else:
        found = with_covariance(blocks, place)
    omitted = found.cov.diagonal() == 0
    names = pd.Index(map(unmarked, found.names, omitted), dtype=object)
    if names.has_duplicates:
        raise InputError(
            f"{place} names {listing(names[names.duplicated()].unique())} more than once. Put "
            "each coefficient's equation before it, as in wage:treat."
        )
    equations = list(map(unmarked, found.equations, omitted))
    return replace(found, names=list(names), equations=equations)
