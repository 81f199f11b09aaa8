"""What a sheet's formulas read, and which of them read a gap in their own row."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd
from openpyxl.formula.tokenizer import Token, Tokenizer, TokenizerError
from openpyxl.utils.cell import range_boundaries

from moarm_data.columns.formulas import Cell
from moarm_data.columns.values import gaps_in
from moarm_data.files.layout import Layout
from moarm_data.files.workbooks.reading import Sheet, open_book


def formulas_on_gaps(sheet: Sheet, layout: Layout, frame: pd.DataFrame) -> dict[Cell, list[int]]:
    """For each such cell that has a value, the columns whose gaps it reads, at any remove."""
    if not sheet.has_formulas or not (gaps := gaps_in(frame).to_numpy()).any():
        return {}
    with_gaps = {int(layout.rows[row]): int(row) for row in np.flatnonzero(gaps.any(1))}
    names = columns_by_name(frame, layout)
    positions = {column: position for position, column in enumerate(layout.columns)}
    book = open_book(sheet.content, data_only=False)
    book[sheet.name].reset_dimensions()
    stale = {}
    for line, cells in enumerate(book[sheet.name].iter_rows()):
        if (row := with_gaps.get(line)) is None:
            continue
        reads = {
            positions[column]: {
                positions[read]
                for at, read in cells_read(getattr(cell.value, "text", cell.value), line, names)
                if at == line and read in positions
            }
            for column, cell in enumerate(cells)
            if cell.data_type == "f" and column in positions
        }
        for position in reads:
            empty = [at for at in sorted(_inputs(position, reads)) if gaps[row, at]]
            if empty and not gaps[row, position]:
                stale[row, position] = empty
    return stale


def _inputs(position: int, reads: dict[int, set[int]]) -> set[int]:
    """What a formula reads, and what those cells' own formulas read."""
    found, new = set[int](), reads[position]
    while new:
        found |= new
        new = {at for read in new for at in reads.get(read, ())} - found
    return found


def columns_by_name(frame: pd.DataFrame, layout: Layout) -> dict[str, int]:
    """The sheet's columns, under the names by which formulas may call them."""
    names = (str(name).lower() for name in frame.columns)
    return dict(zip(names, layout.columns, strict=False))


def cells_read(
    formula: object, line: int, names: Mapping[str, int], is_array: bool = False
) -> list[Cell]:
    """Those that a formula in the sheet's row `line` reads one row at a time. All count from 0.

    A range of several rows, such as that of a mean, is no input of one row's value. An array
    formula does take such a range row by row.
    """
    found: list[Cell] = []
    with suppress(TokenizerError, IndexError):  # what no spreadsheet could work out reads nothing
        tokens = Tokenizer(formula).items if isinstance(formula, str) else []
        for reference in (token.value for token in tokens if token.subtype == Token.RANGE):
            if "[#This Row]" in reference:  # as in Marks[[#This Row],[maths]:[science]]
                named = re.findall(r"\[([^][#]+)\]", reference.lower())
                if ends := [names[name] for name in named if name in names]:
                    found += [(line, column) for column in range(min(ends), max(ends) + 1)]
            elif re.fullmatch(r"\$?[A-Z]{1,3}\$?\d+(:\$?[A-Z]{1,3}\$?\d+)?", reference):
                left, top, right, bottom = range_boundaries(reference)
                if top == bottom or (is_array and top <= line + 1 <= bottom):
                    row = top - 1 if top == bottom else line
                    found += [(row, column) for column in range(left - 1, right)]
    return found
