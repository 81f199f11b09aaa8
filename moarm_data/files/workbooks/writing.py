"""A new sheet, and a workbook of it alone."""

import io
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import PatternFill

from moarm_data.errors import InputError
from moarm_data.files.workbooks.cells import GENERAL, HIGHLIGHT, MOST_ROWS, format_for, storable
from moarm_data.files.workbooks.package import Package

SHEET_NAME = "Filled"


class NewSheet(NamedTuple):
    columns: Sequence[np.ndarray]  # with their names on top, if they have any
    formats: Sequence[str]  # of each column's numbers or dates
    is_fill: np.ndarray  # (rows, columns)

    def rows(self) -> Iterator[list[tuple[Any, str, bool]]]:
        """Each cell's value and format, and whether it is a fill."""
        require_sheet_rows(len(self.is_fill))
        for values, are_fills in zip(zip(*self.columns, strict=True), self.is_fill, strict=True):
            formats = map(format_for, values, self.formats)
            yield [*zip(values, formats, are_fills.tolist(), strict=True)]


def require_sheet_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(
            f"This would take {count:,} rows, and a sheet holds {MOST_ROWS:,}. Write CSV or Parquet"
            " instead."
        )


def new_workbook(new: NewSheet, form: str) -> bytes:
    book, highlight = openpyxl.Workbook(write_only=True), PatternFill("solid", fgColor=HIGHLIGHT)
    sheet = book.create_sheet(SHEET_NAME)

    def cell_of(value: Any, cell_format: str, is_fill: bool) -> Any:
        cell = WriteOnlyCell(sheet, storable(value))
        if isinstance(cell.value, str):
            cell.data_type = "s"  # or "=1+1" would become a formula
        elif cell_format != GENERAL:
            cell.number_format = cell_format
        if is_fill:
            cell.fill = highlight
        return cell

    try:
        for row in new.rows():
            sheet.append([cell_of(*cell) for cell in row])
    except InputError:
        sheet.close()  # or its open stream would print a traceback when it is collected
        raise
    book.save(file := io.BytesIO())
    return file.getvalue() if form == "xlsx" else Package(file.getvalue()).saved(form)
