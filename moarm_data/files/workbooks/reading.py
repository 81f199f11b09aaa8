"""The cells of one sheet."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa
import xlrd
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import WINDOWS_EPOCH

from moarm_data.errors import InputError, listed
from moarm_data.files.encoding import not_a_table
from moarm_data.files.grid import Grid
from moarm_data.files.workbooks.cells import MOST_ROWS, Padded, as_text, is_padding
from moarm_data.files.workbooks.package import Package
from moarm_data.storage import require_columns, require_size

XLSX_START, XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MOST_ROWS_OF_A_COVER = 30
Loaders = dict[str, Callable[[], "Sheet"]]


@dataclass
class Sheet:
    content: bytes
    name: str
    names: list[str]  # of all the workbook's sheets
    rows: list[list[Any]]
    merged: int = 0  # cells that got the value of the merged cell above them
    unworked: int = 0  # formulas that were saved without their values
    part: str = ""  # its file in an XLSX archive
    epoch: datetime = WINDOWS_EPOCH
    has_formulas: bool = False  # that can be read, which those of an XLS file can't
    stale: Collection[tuple[int, int]] = ()  # the formulas that read a gap, by row and column
    formats: dict[int, str] = field(default_factory=dict)  # of most numbers or dates, by column

    @classmethod
    def open(cls, content: bytes, wanted: str | int | None, earlier: str | None = None) -> "Sheet":
        """The `wanted` one, or that of a model's own file, or the first that is no mere cover."""
        try:
            loaders = (_xlsx_sheets if content.startswith(XLSX_START) else _xls_sheets)(content)
            if wanted is not None:
                return loaders[_named(wanted, [*loaders])]()
            if earlier in loaders:
                return loaders[earlier]()
            sheets = []
            for load in loaders.values():
                sheets.append(load())
                if sum(len(row) > 1 for row in sheets[-1].rows) > MOST_ROWS_OF_A_COVER:
                    break
            sizes = [sheet._size for sheet in sheets]
            return next(s for s, size in zip(sheets, sizes, strict=True) if size >= max(sizes) / 4)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # the parsers fail in many ways on a broken file
            raise InputError(
                "This workbook is damaged or has a password. Open it in a spreadsheet program "
                "and save it again as XLSX or CSV."
            ) from error

    @property
    def _size(self) -> float:
        """Its cells below a header. Those that are alone in their row are most likely notes."""
        counts = [count for row in self.rows if (count := len(row) - row.count(None))]
        return sum([count for count in counts if count > 1][1:]) + len(counts) / 10

    def grid(self) -> Grid:
        columns, is_stored = [], []
        for cells in zip_longest(*self.rows):
            columns.append(pa.array(map(as_text, cells), pa.string()))
            is_stored.append(pa.array([type(cell) in (int, float) for cell in cells], pa.bool_()))
        return Grid(columns, np.full(len(self.rows), len(columns)), is_stored)

    def at(self, row: int, column: int) -> Any:
        is_inside = row < len(self.rows) and column < len(self.rows[row])
        return self.rows[row][column] if is_inside else None

    @property
    def is_xlsx(self) -> bool:
        return self.content.startswith(XLSX_START)

    @property
    def has_macros(self) -> bool:
        return self.is_xlsx and Package(self.content).takes_macros

    def _spread(self, merges: Iterable[tuple[int, int, int]]) -> "Sheet":
        """A cell that is merged down a column, from a `top` row to before an `end`, is in each."""
        for column, top, end in merges:
            if top < len(self.rows) and (value := self.rows[top][column : column + 1]) not in (
                [],
                [None],
            ):
                for row in (row for row in self.rows[top + 1 : end] if row):
                    row += [None] * (column + 1 - len(row))
                    row[column], self.merged = value[0], self.merged + 1
        return self


def _named(wanted: str | int, names: list[str]) -> str:
    if str(wanted) in names and not isinstance(wanted, int):
        return str(wanted)
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return names[wanted]
    raise InputError(f"There is no sheet {wanted!r}. The sheets are {listed(names, 30)}.")


def _xlsx_sheets(content: bytes) -> Loaders:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
        raise not_a_table("an archive or a document")
    require_size(sum(member.file_size for member in archive.infolist()), "Unpacked, the workbook")
    book = open_book(content, data_only=True)

    def load(own: Any) -> Sheet:
        own.reset_dimensions()  # the declared size is often wrong
        formats: Counter[tuple[int, str]] = Counter()
        rows = _trimmed(_shown(row, formats) for row in own.iter_rows())
        xml = archive.read(
            part := own._worksheet_path
        )  # read only, openpyxl tells neither of these
        merges = re.findall(rb'mergeCell ref="(\w+:\w+)"', xml)
        unworked = len(re.findall(rb"</f>(?:<v ?/>|<v></v>)?</c>", xml))
        unworked *= not re.search(rb'</f><v>[^<]|t="str"', xml)  # "" is a value too
        sheet = Sheet(content, own.title, names, rows, 0, unworked, part, book.epoch)
        sheet.has_formulas = bool(re.search(rb"<(\w+:)?f[ >]", xml))
        sheet.formats = dict(key for key, _ in reversed(formats.most_common()))
        ends = (range_boundaries(merge.decode()) for merge in merges)
        return sheet._spread((left - 1, top - 1, bottom) for left, top, _, bottom in ends)

    names = [own.title for own in book.worksheets]
    return {own.title: partial(load, own) for own in book.worksheets}


def open_book(content: bytes, data_only: bool) -> Any:
    """With the saved values of its formulas, if `data_only`, and else with the formulas."""
    file = io.BytesIO(Package(content).transitional())
    return openpyxl.load_workbook(file, read_only=True, data_only=data_only, keep_links=False)


def _shown(cells: Iterable[Any], formats: Counter[tuple[int, str]]) -> list[Any]:
    """A row's values. The format of each number or date is counted, with its column."""
    values = []
    for column, cell in enumerate(cells):
        value = "#N/A" if cell.data_type == "e" else cell.value
        if value is not None and not isinstance(value, str):
            form = cell.number_format or ""
            formats[column, form] += 1
            if type(value) is int and is_padding(form):
                value = Padded(str(value).zfill(len(form)))
        values.append(value)
    return values


def _xls_sheets(content: bytes) -> Loaders:
    options = {"on_demand": True, "ragged_rows": True, "formatting_info": True}
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), **options)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A"
        if cell.ctype not in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER):
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        form = getattr(
            book.format_map.get(book.xf_list[cell.xf_index].format_key), "format_str", ""
        )
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            is_padded = cell.value % 1 == 0 and is_padding(form or "")
            return Padded(f"{cell.value:0{len(form)}.0f}") if is_padded else cell.value
        if form.lower().startswith(("[h", "[m")):
            return timedelta(seconds=round(86_400 * cell.value, 3))
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.time() if cell.value < 1 else moment

    def load(name: str) -> Sheet:
        own = book.sheet_by_name(name)
        rows = _trimmed([*map(value, row)] for row in own.get_rows())
        sheet = Sheet(content, name, book.sheet_names(), rows)
        return sheet._spread((left, top, end) for top, end, left, _ in own.merged_cells)

    return {name: partial(load, name) for name in book.sheet_names()}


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
