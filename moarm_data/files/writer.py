"""The one way out: the input with its gaps filled, or a new table in the input's manner.

Each file is read back and compared with its table before it is handed over.
"""

import gc
import re
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from lxml.etree import SerialisationError

from moarm_data.columns.values import gaps_in
from moarm_data.errors import InputError, collect_warnings, listed, warn
from moarm_data.files.checking import Place, require_equal
from moarm_data.files.contents import Contents, Origin
from moarm_data.files.delimited import Text
from moarm_data.files.escapes import would_run
from moarm_data.files.fills import Version
from moarm_data.files.packages.variables import SAS
from moarm_data.files.packages.writing import INDEX_NAMES, PACKAGES, write_dataset
from moarm_data.files.parquet import write_parquet
from moarm_data.files.workbooks.editing import Editor
from moarm_data.files.workbooks.formulas import columns_by_name
from moarm_data.files.workbooks.reading import Sheet
from moarm_data.files.workbooks.writing import (
    SHEET_NAME,
    NewSheet,
    new_workbook,
    require_sheet_rows,
)
from moarm_data.storage import require_draws

TEXTS, WORKBOOKS = ("csv", "tsv"), ("xlsx", "xlsm")
FORMATS = {f".{form}": form for form in (*TEXTS, *WORKBOOKS, "parquet", *PACKAGES)} | {
    ".txt": "csv"
}


class Written(NamedTuple):
    content: bytes
    escaped: int = 0  # cells that a spreadsheet would have run as formulas


class Draft(NamedTuple):
    """A file that is yet to be checked."""

    content: bytes
    places: list[Place]  # at each of which it holds the table
    escaped: int = 0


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
    version, origin = Version(table, filled), table.origin
    file = origin.file if origin else None
    if origin and form in TEXTS and _dialect(table, form) is file and table.added is None:
        draft = _text_in_place(version, origin, _dialect(table, form), verbatim)
    elif origin and isinstance(file, Sheet) and form in WORKBOOKS and file.is_xlsx:
        draft = _workbook_in_place(version, origin, file, form)
    else:
        if isinstance(file, Sheet) and form in WORKBOOKS:
            warn("This workbook holds the table alone, and any formulas in it became their values.")
        draft = _new_file([version], form, verbatim, pd.DataFrame())
    return _checked(draft, form, [version])


def write_samples(
    table: Contents, samples: Sequence[pd.DataFrame], form: str, verbatim: bool = False
) -> Written:
    """The input and then each completed table, in the layout that the format's program pools."""
    require_long_format(table, form)
    numbers, frames = np.arange(len(samples) + 1, dtype=np.int32), [table.frame, *samples]
    if PACKAGES.get(form) == SAS:  # its procedures expect no incomplete table
        numbers, frames = numbers[1:], frames[1:]
    rows = np.arange(1, len(table.frame) + 1, dtype=np.int32)
    both = numbers.repeat(len(rows)), np.tile(rows, len(numbers))
    index = pd.DataFrame(dict(zip(_index_names(form), both, strict=False)))
    if worded := [*Version(table, frames[-1]).words]:
        warn(
            f"Tables to pool hold numbers alone, so the words that were left in"
            f" {listed(table.frame.columns[worded])} are gaps there."
        )
    versions = [Version(table, frame, keeps_words=False) for frame in frames]
    return _checked(_new_file(versions, form, verbatim, index), form, versions)


def _checked(draft: Draft, form: str, versions: Sequence[Version]) -> Written:
    for place in draft.places:
        require_equal(draft.content, form, place, versions)
    return Written(draft.content, draft.escaped)


def require_writable_as(table: Contents, form: str, several: int) -> None:
    """Fail now, and not after the training. `several` counts the completed tables, if any."""
    if several:
        require_draws("The number of tables", int(several), table.frame.size)
        require_long_format(table, form)
    if form in WORKBOOKS:
        require_sheet_rows(1 + (several + 1) * len(table.frame))
    if form in PACKAGES:
        with collect_warnings():  # they come again
            write_filled(table, table.frame, form)


def _index_names(form: str) -> list[str]:
    """Of the table's number and the row's. Outside the packages they are those of R's mice."""
    return INDEX_NAMES[PACKAGES[form]] if form in PACKAGES else [".imp", ".id"]


def require_long_format(table: Contents, form: str) -> None:
    if clash := [name for name in _index_names(form) if name in table.frame.columns]:
        raise InputError(
            f"The table already has a column {clash[0]!r}, which the long format needs. Rename it."
        )


def _new_file(versions: Sequence[Version], form: str, verbatim: bool, index: pd.DataFrame) -> Draft:
    """The versions one below another, after the columns of the `index`."""
    if form in TEXTS:
        return _new_text(versions, _dialect(versions[0].table, form), verbatim, index)
    if form in WORKBOOKS:
        sheet = _new_sheet(versions, index)
        place = _stacked(versions, index, len(sheet.is_fill), SHEET_NAME)
        return Draft(new_workbook(sheet, form), [place])
    table = versions[0].table
    frames, as_text = zip(*(own.typed(form == "parquet") for own in versions), strict=True)
    if names := table.frame.columns[as_text[0]].tolist():
        warn(
            f"The .{form} file has {listed(names)} as text, to keep the words or the time offsets"
            " there. A column whose words are filled, or read as missing, is written as numbers."
        )
    if form in PACKAGES:
        content = write_dataset(table, frames, form, index)
    else:
        is_renumbered = table.added is not None and table.frame.index.names == [None]
        stacked = pd.concat(frames, ignore_index=not index.empty or is_renumbered)
        content = write_parquet(stacked if index.empty else pd.concat([index, stacked], axis=1))
    return Draft(content, [_stacked(versions, index, len(versions) * len(table.frame))])


def _stacked(
    versions: Sequence[Version], index: pd.DataFrame, height: int, within: Text | str | None = None
) -> Place:
    """Their place in a new file of `height` rows, of which the first may be a header."""
    rows, columns = versions[0].frame.shape
    first = index.shape[1]
    return Place(
        np.arange(height - len(versions) * rows, height), range(first, first + columns), within
    )


def _with_header(table: Contents, index: pd.DataFrame, body: list[np.ndarray]) -> list[np.ndarray]:
    """The columns of the `index` and of the `body`, under the names that the file gave them."""
    origin, names = table.origin, [*map(str, table.frame.columns)]
    if origin and origin.layout.header is None and index.empty:
        return body
    if origin and origin.layout.header is not None:
        own = origin.grid.row(origin.layout.header)
        names[: len(origin.layout.columns)] = [own[column] for column in origin.layout.columns]
    columns = [*(numbers.to_numpy(dtype=object) for _, numbers in index.items()), *body]
    return [
        np.concatenate([np.array([name], dtype=object), cells])
        for name, cells in zip([*index.columns, *names], columns, strict=True)
    ]


def _new_text(
    versions: Sequence[Version], dialect: Text, verbatim: bool, index: pd.DataFrame
) -> Draft:
    table = versions[0].table
    positions = range(table.frame.shape[1])
    body = [np.concatenate([own.texts(position) for own in versions]) for position in positions]
    if not index.empty:  # R would take a blank in a text column for a level
        gaps = np.vstack([gaps_in(version.frame) for version in versions])
        for column, where in zip(body, gaps.T, strict=True):
            column[where] = "NA"
    columns, escaped = _with_header(table, index.astype(str), body), 0
    for column in [] if verbatim else columns:
        runs = would_run(pa.array(column, pa.string()))
        column[runs] = "'" + column[runs]
        escaped += int(runs.sum())
    place = _stacked(versions, index, len(columns[0]), dialect)
    return Draft(dialect.written(zip(*columns, strict=True)), [place], escaped)


def _new_sheet(versions: Sequence[Version], index: pd.DataFrame) -> NewSheet:
    table = versions[0].table
    positions = range(table.frame.shape[1])
    body = [np.concatenate([own.values(position) for own in versions]) for position in positions]
    columns = _with_header(table, index, body)
    formats = [""] * index.shape[1] + [table.spelling(at).cell_format for at in positions]
    fills = np.vstack([table.fills_in(version.frame) for version in versions])
    header = len(columns[0]) - len(fills)
    return NewSheet(columns, formats, np.pad(fills, [(header, 0), (index.shape[1], 0)]))


def _dialect(table: Contents, form: str) -> Text:
    file = table.origin.file if table.origin else None
    if isinstance(file, Text) and (form == "csv" or file.separator == "\t"):
        return file
    return Text(separator="\t" if form == "tsv" else ",")


def _workbook_in_place(version: Version, origin: Origin, sheet: Sheet, form: str) -> Draft:
    table, columns = version.table, origin.layout.columns
    editor = Editor(sheet)
    formats = {at: own.cell_format for at, own in zip(columns, origin.spellings, strict=True)}
    editor.fill(version.fills(), columns_by_name(table.frame, origin.layout), formats)
    places = [Place(table.file_rows, columns, sheet.name)]
    if table.added is not None:
        longer = _new_sheet([version], index := pd.DataFrame())
        name = editor.add_sheet(longer, ", all rows")
        places.append(_stacked([version], index, len(longer.is_fill), name))
        warn(
            f"The table with its added rows is in a new sheet, {name!r}. In {sheet.name!r} they"
            " would move the cells that formulas and charts refer to."
        )
    return Draft(editor.saved(form), places)


def _text_in_place(version: Version, origin: Origin, text: Text, verbatim: bool) -> Draft:
    cells = version.fills()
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
    content = text.replaced(cells, _quoted_columns(version.table, origin, text))
    return Draft(content, [Place(origin.layout.rows, origin.layout.columns, text)], escaped)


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
