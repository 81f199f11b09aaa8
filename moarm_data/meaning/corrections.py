"""Cells that a table's owner says are wrong."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.missing_codes import WRITTEN, codes_in, note_codes
from moarm_data.columns.values import put, shown, value_like
from moarm_data.errors import InputError
from moarm_data.files.table import Table


class Correction(NamedTuple):
    """It names the wrong value too, since a file that is read anew may have moved the cell."""

    row: int  # from 0
    column: str
    old: str  # as it is shown
    new: str = ""  # as it was typed; with none, the cell becomes a gap


def corrected(table: Table, corrections: Iterable[Correction]) -> tuple[Table, list[Correction]]:
    """The table with the corrections made, and those whose wrong value is not in its cell."""
    names = [*map(str, table.frame.columns)]
    codes = codes_in(table.frame)

    def is_there(cell: Correction) -> bool:
        if cell.column not in names or cell.row >= len(table.frame):
            return False
        words = [
            c.code for c in codes.get(cell.column, []) if c.label == WRITTEN and c.rows[cell.row]
        ]
        return cell.old in [*words, shown(table.frame.iat[cell.row, names.index(cell.column)])]

    made: list[Correction] = []
    unmatched: list[Correction] = []
    for cell in corrections:
        (made if is_there(cell) else unmatched).append(cell)
    if not made:
        return table, unmatched

    result = table.without((cell.row, cell.column) for cell in made)
    frame = result.frame
    old_values = dict(result.emptied)
    for cell in made:
        position = names.index(cell.column)
        is_row = np.arange(len(frame)) == cell.row
        # A word among numbers is a gap already, but would be written back as it stands.
        if pd.isna(old_values[cell.row, position]):
            old_values[cell.row, position] = cell.old
            codes[cell.column] = [c._replace(rows=c.rows & ~is_row) for c in codes[cell.column]]
        if cell.new:
            series = frame.iloc[:, position]
            frame.isetitem(position, _holding(series, is_row, cell))
    note_codes(frame, codes)
    return replace(result, frame=frame, emptied=old_values), unmatched


def _holding(series: pd.Series, is_row: np.ndarray, cell: Correction) -> pd.Series:
    try:
        value = value_like(series, cell.new)
    except InputError:
        raise InputError(
            f"Row {cell.row + 1} of {cell.column!r} can't become {cell.new!r}. Type a value like"
            f" its others, such as {shown(series.dropna().iloc[0])}, or nothing to have it filled."
        ) from None
    if series.dtype.kind in "iu" and value.dtype.kind == "f":
        series = series.astype("Float64")
    return put(series, is_row, value)
