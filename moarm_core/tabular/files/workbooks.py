"""XLSX and XLS workbooks."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from itertools import zip_longest
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa
import xlrd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import PatternFill

from moarm_core.errors import InputError, listed
from moarm_core.storage import require_size
from moarm_core.tabular.files.encoding import not_a_table
from moarm_core.tabular.files.grid import Grid, require_columns

XLSX_START, XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MOST_ROWS, MOST_CHARACTERS = 1_048_576, 32_767
HIGHLIGHT = PatternFill("solid", fgColor="FFE8A3")


@dataclass
class Sheet:
    content: bytes
    name: str
    names: list[str]  # of all the workbook's sheets
    rows: list[list[Any]]

    @classmethod
    def open(cls, content: bytes, wanted: str | int | None) -> "Sheet":
        """The sheet with this name or position, or else the first that could hold a table."""
        try:
            sheets = (
                _xlsx_sheets(content) if content.startswith(XLSX_START) else _xls_sheets(content)
            )
            names = list(sheets)
            first = None
            for name in names if wanted is None else [_named(wanted, names)]:
                sheet = cls(content, name, names, _trimmed(sheets[name]))
                if sum(len(row) > 1 for row in sheet.rows) > 1:
                    return sheet
                first = first if first and first.rows else sheet
            assert first
            return first
        except (InputError, MemoryError):
            raise
        except Exception as error:  # the parsers fail in many ways on a broken file
            raise InputError(
                "This workbook is damaged or has a password. Open it in a spreadsheet program "
                "and save it again as XLSX or CSV."
            ) from error

    def grid(self) -> Grid:
        columns = [pa.array(map(_text, cells), pa.string()) for cells in zip_longest(*self.rows)]
        return Grid(columns, np.full(len(self.rows), len(columns)))

    def replaced(self, cells: Mapping[int, Mapping[int, Any]]) -> bytes:
        """The XLSX file with these cells filled and highlighted. Formulas become their values."""
        book = openpyxl.load_workbook(io.BytesIO(self.content), data_only=True, keep_links=False)
        sheet, formats = book[self.name], {}
        for row, fills in cells.items():
            for column, value in fills.items():
                if column not in formats:
                    like = [
                        i
                        for i, r in enumerate(self.rows)
                        if column < len(r) and not isinstance(r[column], str | None)
                    ]
                    formats[column] = (
                        sheet.cell(like[-1] + 1, column + 1).number_format if like else None
                    )
                cell = sheet.cell(row + 1, column + 1)
                if isinstance(cell, openpyxl.cell.MergedCell):
                    sheet.unmerge_cells(
                        next(str(r) for r in sheet.merged_cells if cell.coordinate in r)
                    )
                    cell = sheet.cell(row + 1, column + 1)
                _set(cell, value, highlight=value is not None)
                cell.number_format = formats[column] or cell.number_format
        return _saved(book)


def new_workbook(rows: Sequence[Sequence[Any]], filled: Mapping[int, Iterable[int]]) -> bytes:
    if len(rows) > MOST_ROWS:
        raise InputError(
            f"A workbook holds at most {MOST_ROWS:,} rows. Write CSV or Parquet instead."
        )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Filled")
    for index, row in enumerate(rows):
        marked = set(filled.get(index, ()))
        sheet.append(
            [
                _set(WriteOnlyCell(sheet), value, column in marked)
                for column, value in enumerate(row)
            ]
        )
    return _saved(book)


def _set(cell: Any, value: Any, highlight: bool) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, datetime):
        value = value.replace(tzinfo=None)
        value = value.date() if value.time() == time() else value
    elif isinstance(value, int | float):
        # A spreadsheet has no infinity, and keeps 15 digits of a number.
        too_long = isinstance(value, int) and abs(value) >= 10**15
        value = str(value) if too_long or abs(value) == np.inf else value
    elif value is not None and not isinstance(value, openpyxl.cell.cell.TIME_TYPES):
        value = ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
        if len(value) > MOST_CHARACTERS:
            raise InputError(
                f"A cell is longer than a workbook's {MOST_CHARACTERS:,} characters. Write CSV"
                " instead."
            )
    cell.value = value
    if isinstance(value, str):
        cell.data_type = "s"  # or "=1+1" would become a formula
    if highlight:
        cell.fill = HIGHLIGHT
    return cell


def _saved(book: openpyxl.Workbook) -> bytes:
    book.save(file := io.BytesIO())
    return file.getvalue()


def _named(wanted: str | int, names: list[str]) -> str:
    if str(wanted) in names and not isinstance(wanted, int):
        return str(wanted)
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return names[wanted]
    raise InputError(f"There is no sheet {wanted!r}. The sheets are {listed(names, 30)}.")


def _xlsx_sheets(content: bytes) -> dict[str, Iterator[Sequence[Any]]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
            raise not_a_table("an archive or a document")
        require_size(
            sum(member.file_size for member in archive.infolist()), "Unpacked, the workbook"
        )
    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=True, keep_links=False
    )

    def rows(sheet: Any) -> Iterator[Sequence[Any]]:
        sheet.reset_dimensions()  # the declared size is often wrong
        for row in sheet.iter_rows():
            yield [_as_shown(cell) for cell in row]

    return {sheet.title: rows(sheet) for sheet in book.worksheets}


def _as_shown(cell: Any) -> Any:
    """A postcode is often the number 1960 in the format 00000."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return "#N/A" if cell.data_type == "e" else cell.value


def _xls_sheets(content: bytes) -> dict[str, Iterator[Sequence[Any]]]:
    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A"
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(name: str) -> Iterator[Sequence[Any]]:
        for row in book.sheet_by_name(name).get_rows():
            yield [value(cell) for cell in row]

    return {name: rows(name) for name in book.sheet_names()}


def _trimmed(rows: Iterable[Sequence[Any]]) -> list[list[Any]]:
    kept: list[list[Any]] = []
    width = 0
    for row in rows:
        cells = [None if cell == "" else cell for cell in row]
        while cells and cells[-1] is None:
            cells.pop()
        kept.append(cells)
        if len(cells) > width or len(kept) % 1024 == 0:
            width = max(width, len(cells))
            require_columns(width)
            require_size(8 * len(kept) * width, "Unpacked, the sheet")
            if len(kept) > MOST_ROWS:
                raise ValueError("more rows than a sheet can have")
    while kept and not kept[-1]:
        kept.pop()
    require_size(8 * len(kept) * width, "Unpacked, the sheet")
    return kept


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).upper()
    return "" if value is None else str(value).strip()
