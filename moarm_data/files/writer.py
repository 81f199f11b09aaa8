"""The one way out: the input with its gaps filled, or a new table in the input's manner."""

import gc
import re
import sys
import traceback
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from lxml.etree import SerialisationError

from moarm_data.columns.missing_codes import WRITTEN, codes_in
from moarm_data.columns.values import gaps_in, gaps_of
from moarm_data.errors import InputError, collect_warnings, listed, warn
from moarm_data.files.contents import Contents, Origin
from moarm_data.files.delimited import Text
from moarm_data.files.escapes import would_run
from moarm_data.files.packages.writing import INDEX_NAMES, PACKAGES, write_dataset
from moarm_data.files.parquet import write_parquet
from moarm_data.files.workbooks.cells import typed_like
from moarm_data.files.workbooks.editing import replaced
from moarm_data.files.workbooks.reading import XLSX_START, Sheet
from moarm_data.files.workbooks.writing import new_workbook, require_sheet_rows
from moarm_data.storage import require_draws

FORMATS = {".csv": "csv", ".tsv": "tsv", ".txt": "csv", ".xlsx": "xlsx", ".parquet": "parquet"}
FORMATS |= {f".{form}": form for form in PACKAGES}


class Written(NamedTuple):
    content: bytes
    escaped: int = 0  # cells that a spreadsheet would have run as formulas


@contextmanager
def needing_room() -> Iterator[None]:
    """For the libraries that write by way of temporary files."""
    try:
        yield
    except (OSError, SerialisationError) as error:
        # openpyxl's half-written streams would each print a traceback when they are collected.
        hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
        traceback.clear_frames(error.__traceback__)
        gc.collect()
        sys.unraisablehook = hook
        raise InputError(
            f"Can't write a temporary file ({error}). Make room on the disk, or set TMPDIR to a"
            " folder that has some."
        ) from None


def write_filled(
    table: Contents, filled: pd.DataFrame, form: str, verbatim: bool = False
) -> Written:
    """`filled` is the table's frame with fills in its gaps."""
    origin = table.origin if table.added is None else None  # only then can it be edited in place
    if form in PACKAGES:
        return Written(write_dataset(table, [filled], form, several=False))
    if (
        origin
        and isinstance(origin.file, Text)
        and form in ("csv", "tsv")
        and _dialect(table, form) is origin.file
    ):
        return _in_place(table, origin, origin.file, filled, verbatim)
    if (
        origin
        and isinstance(origin.file, Sheet)
        and form == "xlsx"
        and origin.file.content.startswith(XLSX_START)
    ):
        fills = _fills(table, origin, filled, spelled=False)
        return Written(replaced(origin.file, fills, origin.layout.rows.tolist()))
    return write_stacked(table, [filled], form, verbatim)


def require_writable_as(table: Contents, form: str, several: int) -> None:
    """Fail now, and not after the training. `several` counts the completed tables, if any."""
    if several:
        require_draws("The number of tables", int(several), table.frame.size)
        require_long_format(table, form)
    if form == "xlsx":
        require_sheet_rows(1 + (several + 1) * len(table.frame))
    if form in PACKAGES:
        with collect_warnings():  # they come again
            write_dataset(table, [table.frame], form, several=False)


def warn_of_offsets(table: Contents, form: str) -> None:
    origin = table.origin
    if origin and origin.in_utc and form not in ("csv", "tsv", "xlsx"):
        warn(
            f"The times in {listed(origin.in_utc)} are written in UTC, without their offsets. To"
            " keep them as they are, write CSV or XLSX."
        )


def require_long_format(table: Contents, form: str) -> None:
    needed = INDEX_NAMES[PACKAGES[form]] if form in PACKAGES else [".imp", ".id"]
    if clash := [name for name in needed if name in table.frame.columns]:
        raise InputError(
            f"The table already has a column {clash[0]!r}, which the long format needs. Rename it."
        )


def write_samples(
    table: Contents, samples: Sequence[pd.DataFrame], form: str, verbatim: bool = False
) -> Written:
    """The long format of R's mice: `.imp` 0 is the input, and `.id` counts rows from 1."""
    require_long_format(table, form)
    if form in PACKAGES:
        return Written(write_dataset(table, samples, form, several=True))
    rows = len(table.frame)
    index = {
        ".imp": np.arange(len(samples) + 1).repeat(rows),
        ".id": np.tile(np.arange(1, rows + 1), len(samples) + 1),
    }
    return write_stacked(table, [table.frame, *samples], form, verbatim, pd.DataFrame(index))


def write_stacked(
    table: Contents,
    versions: Sequence[pd.DataFrame],
    form: str,
    verbatim: bool,
    index: pd.DataFrame | None = None,
) -> Written:
    """Versions of the table, one below another, after the columns of `index`."""
    if form == "xlsx" and table.origin and isinstance(table.origin.file, Sheet) and index is None:
        warn("This workbook holds the table alone, and any formulas in it became their values.")
    if form == "parquet":
        is_renumbered = table.added is not None and table.frame.index.names == [None]
        stacked = pd.concat(versions, ignore_index=index is not None or is_renumbered)
        return Written(
            write_parquet(stacked if index is None else pd.concat([index, stacked], axis=1))
        )
    origin, spelled = table.origin, form != "xlsx"
    names = [str(name) for name in table.frame.columns]
    has_header = origin is None or origin.layout.header is not None or index is not None
    if origin and origin.layout.header is not None:
        own = origin.grid.row(origin.layout.header)
        names[: len(origin.layout.columns)] = [own[column] for column in origin.layout.columns]
    lead = index if index is not None else pd.DataFrame()
    columns = [_cells(series, spelled) for _, series in lead.items()]
    columns += [
        np.concatenate([_column(table, position, version, spelled) for version in versions])
        for position in range(len(names))
    ]
    for name, codes in codes_in(table.frame).items() if index is None else ():
        position = [*map(str, table.frame.columns)].index(name)
        for word in (code for code in codes if code.label == WRITTEN):
            columns[position][word.rows & gaps_of(versions[0].iloc[:, position])] = word.code
    if has_header:
        header = [*lead.columns, *names]
        columns = [
            np.concatenate([np.array([name], dtype=object), c])
            for name, c in zip(header, columns, strict=True)
        ]
    if not spelled:
        marked = defaultdict(list)
        for row, position in np.argwhere(
            np.vstack([table.fills_in(version) for version in versions])
        ).tolist():
            marked[row + has_header].append(position + lead.shape[1])
        return Written(new_workbook(list(zip(*columns, strict=True)), marked))
    if index is not None:  # R would take a blank in a text column for a level
        gaps = np.vstack([gaps_in(version) for version in versions])
        for column, where in zip(columns[lead.shape[1] :], gaps.T, strict=True):
            column[1:][where] = "NA"
    escaped = 0
    for column in [] if verbatim else columns:
        runs = would_run(pa.array(column, pa.string()))
        column[runs] = "'" + column[runs]
        escaped += int(runs.sum())
    return Written(_dialect(table, form).written(zip(*columns, strict=True)), escaped)


def _dialect(table: Contents, form: str) -> Text:
    file = table.origin.file if table.origin else None
    if isinstance(file, Text) and (form == "csv" or file.separator == "\t"):
        return file
    return Text(separator="\t" if form == "tsv" else ",")


def _cells(series: pd.Series, spelled: bool) -> np.ndarray:
    cells = (series.astype(str) if spelled else series).to_numpy(dtype=object, copy=True)
    cells[series.isna().to_numpy()] = "" if spelled else None
    return cells


def _column(table: Contents, position: int, version: pd.DataFrame, spelled: bool) -> np.ndarray:
    series, origin = version.iloc[:, position], table.origin
    if origin is None or position == len(origin.layout.columns):
        return _cells(series, spelled)
    if not spelled and str(series.name) not in origin.in_utc:  # a workbook's times have no offset
        cells = _cells(series, spelled)
        if isinstance(origin.file, Sheet) and series.dtype.kind == "O":
            at, rows = origin.layout.columns[position], origin.file.rows
            typed = typed_like(rows[row][at] for row in origin.layout.rows if rows[row][at:])
            cells[:] = [*map(typed, cells)]
        return cells
    own = origin.layout.cells(origin.grid, origin.layout.columns[position])
    cells = table.among_added(own.to_numpy(zero_copy_only=False), "")
    gap, still = gaps_of(table.frame.iloc[:, position]), gaps_of(series)
    gap = gap if table.added is None else gap | table.added
    cells[still] = ""
    if (gap & ~still).any():
        cells[gap & ~still] = origin.spellers[position](series[gap & ~still])
    return cells


def _fills(
    table: Contents, origin: Origin, filled: pd.DataFrame, spelled: bool
) -> dict[int, dict[int, Any]]:
    """The fills by their row and column in the file."""
    cells: dict[int, dict[int, Any]] = defaultdict(dict)
    for position, changed in enumerate(table.changed(filled).T):
        column, where = (
            origin.layout.columns[position],
            changed & ~gaps_of(filled.iloc[:, position]),
        )
        for row in origin.layout.rows[changed & ~where].tolist():
            cells[row][column] = "" if spelled else None
        if where.any():
            fills = filled.iloc[where, position]
            is_text = spelled or str(fills.name) in origin.in_utc
            values = origin.spellers[position](fills) if is_text else fills
            for row, value in zip(origin.layout.rows[where].tolist(), values, strict=True):
                cells[row][column] = value
    return cells


def _in_place(
    table: Contents, origin: Origin, text: Text, filled: pd.DataFrame, verbatim: bool
) -> Written:
    cells = _fills(table, origin, filled, spelled=True)
    escaped = 0
    if not verbatim:
        for column, own in enumerate(origin.grid.columns):
            for row in np.flatnonzero(would_run(own)).tolist():
                cells[row].setdefault(column, own[row].as_py())
        signed = [
            (r, c)
            for r, row in cells.items()
            for c, cell in row.items()
            if re.match("[-+=@]", cell)
        ]
        runs = would_run(pa.array([cells[r][c] for r, c in signed], pa.string()))
        for row, column in np.array(signed).reshape(-1, 2)[runs].tolist():
            cells[row][column] = "'" + cells[row][column]
        escaped = int(runs.sum())
    return Written(text.replaced(cells, _quoted_columns(table, origin, text)), escaped)


def _quoted_columns(table: Contents, origin: Origin, text: Text) -> list[int]:
    """The columns whose every known cell, in the first rows, is in quotes."""
    if '"' not in text.body:
        return []
    rows = origin.layout.rows[:200]
    records = [
        text.fields(record)
        for (record, _), _ in zip(text.records(), range(rows[-1] + 1), strict=False)
    ]
    quoted = []
    for column, (_, series) in zip(origin.layout.columns, table.frame.items(), strict=True):
        known = rows[series.notna().to_numpy()[:200]]
        if len(known) and all(records[row][column].startswith('"') for row in known):
            quoted.append(column)
    return quoted
