"""A new workbook of one sheet."""

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import PatternFill

from moarm_data.errors import InputError
from moarm_data.files.workbooks.cells import HIGHLIGHT, MOST_ROWS, Padded, storable


def require_sheet_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(
            f"This would take {count:,} rows, and a sheet holds {MOST_ROWS:,}. Write CSV or Parquet"
            " instead."
        )


def new_workbook(rows: Sequence[Sequence[Any]], filled: Mapping[int, Iterable[int]]) -> bytes:
    require_sheet_rows(len(rows))
    book, highlight = openpyxl.Workbook(write_only=True), PatternFill("solid", fgColor=HIGHLIGHT)
    sheet = book.create_sheet("Filled")

    def cell_of(value: Any, is_fill: bool) -> Any:
        cell = WriteOnlyCell(sheet, storable(value))
        if isinstance(value, Padded):
            cell.number_format = "0" * len(value)
        elif isinstance(cell.value, str):
            cell.data_type = "s"  # or "=1+1" would become a formula
        if is_fill:
            cell.fill = highlight
        return cell

    for index, row in enumerate(rows):
        marked = set(filled.get(index, ()))
        sheet.append([cell_of(value, column in marked) for column, value in enumerate(row)])
    book.save(file := io.BytesIO())
    return file.getvalue()
