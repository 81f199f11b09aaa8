"""Reading a written file back, so that none is handed over that differs from its table.

The cells are read where they were put, with none of the reader's guesses: a guess that went
another way on the filled table would hold back a good file.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import zip_longest
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from moarm_data.columns.clocks import clock_seconds
from moarm_data.columns.notes import Note
from moarm_data.columns.values import as_numbers, as_seconds, content, gaps_of, shown, zone_of
from moarm_data.errors import InputError
from moarm_data.files.delimited import Text
from moarm_data.files.fills import Version
from moarm_data.files.numbers import parse_numbers
from moarm_data.files.packages.reading import open_dataset
from moarm_data.files.packages.variables import Variable
from moarm_data.files.parquet import read_parquet
from moarm_data.files.spelling import Spelling
from moarm_data.files.workbooks.cells import as_text, storable
from moarm_data.files.workbooks.reading import Sheet
from moarm_data.storage import without_limits

MOST_KNOWN = 200_000  # known cells that are compared; every fill is
DIGITS_KEPT = 1e-14  # text and spreadsheets hold 15
TIME_KEPT = 0.0011  # seconds: spreadsheets and Stata hold thousandths


@dataclass
class Place:
    """Where a file has the cells of some versions of a table, one below another."""

    rows: np.ndarray  # of each of theirs, and -1 for one that it lacks
    columns: Sequence[int]
    within: Text | str | None = None  # a text file's dialect, or the name of a sheet


def require_equal(content: bytes, form: str, place: Place, versions: Sequence[Version]) -> None:
    """Every fill is in the file, and every known cell and every word that was left is as it was."""
    table = versions[0].table
    found = _read_back(content, form, place)
    step = 1 + len(versions) * table.frame.size // MOST_KNOWN
    is_sampled = np.arange(len(place.rows)) % step == 0
    kept = Note.READING.of(table.frame).get("keep", {})
    for position, column in enumerate(place.columns):
        expected = pd.concat([own.frame.iloc[:, position] for own in versions], ignore_index=True)
        changed = np.concatenate([own.changed[:, position] for own in versions])
        rows = np.flatnonzero(~gaps_of(expected) & (changed | is_sampled) & (place.rows >= 0))
        words = pd.Series(versions[0].words.get(position, {}), dtype=object)
        spelling = versions[0].spelling(position)
        if isinstance(place.within, str):  # a sheet has its own text, and not that of `texts`
            spelling = table.spelling(position)
        for own in (_plain(expected.iloc[rows]), words):
            if len(own):
                source = found[column] if column < len(found) else pa.array([], pa.string())
                cells = _cells(source, place.rows[own.index], own, kept.get(str(expected.name), ()))
                if not (same := _are_same(own, cells, spelling)).all():
                    at = int(same.argmin())
                    row = own.index[at] % len(table.frame)
                    raise _refusal(form, expected.name, row, own.iloc[at], cells.iloc[at])


def _read_back(content: bytes, form: str, place: Place) -> Sequence[Any]:
    """The file's columns."""
    with without_limits():
        try:
            if isinstance(dialect := place.within, Text):
                text = content.decode(dialect.encoding)
                return Text.sniff(text, dialect.encoding, dialect.separator).grid().columns
            if isinstance(place.within, str):
                rows = Sheet.open(content, place.within).rows
                return [pd.Series(cells, dtype=object) for cells in zip_longest(*rows)]
            if form == "parquet":
                return [cells for _, cells in read_parquet(content).items()]
            dataset = open_dataset(content, None, is_trusted=True)
            return dataset.variables if dataset else []
        except InputError as error:
            raise InputError(
                f"Nothing was written, because the .{form} file could not be read again. Write"
                f" {_other_formats(form)}."
            ) from error


def _cells(column: Any, rows: np.ndarray, expected: pd.Series, kept: Sequence[str]) -> pd.Series:
    """Some rows of one of the file's columns. Those beyond its end are gaps."""
    if isinstance(column, pa.Array):
        column = column.to_pandas()
    elif isinstance(variable := column, Variable):
        # A fill that falls on a declared code for missing is a gap to whoever opens the file.
        column = variable.plain(kept)
        if variable.labels and not variable.is_text and content(expected) in ("text", "label"):
            # A label that two codes share is told apart by its code, if a frame has it so.
            codes = column.reindex(rows).set_axis(expected.index)
            names = codes.map({code: name for name, code in variable.levels().items()})
            labels = codes.astype(object).map(lambda code: variable.labels.get(code, code))
            return labels.mask(names == expected.astype(object), names)
        column = variable.shown(column) if variable.calendar else column
    return _plain(column.reset_index(drop=True).reindex(rows))


def _plain(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.astype(object).infer_objects()
    return values


def _are_same(expected: pd.Series, found: pd.Series, spelling: Spelling) -> np.ndarray:
    """As nearly as files hold values. What the file has as text is read by the `spelling`."""
    held = content(expected)
    if held == "number":
        return _same_numbers(expected, found, spelling.number.decimal)
    if held == "date":
        return _same_dates(expected, found, spelling)
    own, theirs = (side.astype(str).to_numpy(dtype=object) for side in (expected, found))
    same = (own == theirs) & ~gaps_of(found)
    others = np.flatnonzero(~same & ~gaps_of(found))
    verdicts: dict[tuple[str, str], bool] = {}
    for at in others:
        if (pair := (own[at], theirs[at])) not in verdicts:
            verdicts[pair] = _is_same(expected.iloc[at], found.iloc[at], spelling)
        same[at] = verdicts[pair]
    return same


def _is_text(cells: pd.Series) -> np.ndarray:
    if cells.dtype == object:
        return np.array([isinstance(cell, str) for cell in cells], dtype=bool)
    return cells.notna().to_numpy() & pd.api.types.is_string_dtype(cells.dtype)


def _same_numbers(expected: pd.Series, found: pd.Series, decimal: str) -> np.ndarray:
    is_text, numbers = _is_text(found), np.full(len(found), np.nan)
    numbers[~is_text] = as_numbers(found[~is_text])
    numbers[is_text] = parse_numbers(pa.array(found[is_text].tolist(), pa.string()), decimal)
    dtype = getattr(expected.dtype, "numpy_dtype", expected.dtype)
    is_short = dtype in (np.float16, np.float32)
    error = float(np.finfo(dtype).eps) if is_short else DIGITS_KEPT
    own = as_numbers(expected)
    same = np.isclose(own, numbers, rtol=error, atol=0)
    if expected.dtype.kind in "iu":  # an identifier must keep the digits that a float lacks
        for at in np.flatnonzero(same & (np.abs(own) >= 2**53)):
            same[at] = int(expected.iloc[at]) == int(found.iloc[at])
    return same


def _same_dates(expected: pd.Series, found: pd.Series, spelling: Spelling) -> np.ndarray:
    is_text, pattern = _is_text(found), spelling.date.pattern
    own, theirs = _seconds(expected), np.full(len(found), np.nan)
    if is_text.any():
        theirs[is_text] = as_seconds(found[is_text], pattern)
    # A serial number that has no date format is no date.
    is_date = ~is_text & (found.dtype.kind == "M" or found.map(_is_date).to_numpy(dtype=bool))
    if is_date.any():
        theirs[is_date] = _seconds(found[is_date])
    same = np.abs(own - theirs) < TIME_KEPT
    if (coarse := is_text & ~same).any():  # in a column of months, a fill has no day either
        spelled = pd.Series(spelling.date.spell(expected[coarse]))
        same[coarse] = as_seconds(spelled, pattern) == theirs[coarse]
    return same


def _is_date(cell: Any) -> bool:
    return hasattr(cell, "year")


def _seconds(dates: pd.Series) -> np.ndarray:
    """In UTC, if they have a zone."""
    return as_seconds(pd.to_datetime(dates, utc=True) if zone_of(dates) else dates, None)


def _is_same(expected: Any, found: Any, spelling: Spelling) -> bool:
    """For two cells that read differently as text, as True and 1 or 6:15 and 06:15:00 do."""
    own, theirs = (pd.Series([cell], dtype=object) for cell in (expected, found))
    if isinstance(expected, bool | np.bool_):
        return found in (expected, str(expected), str(expected).upper())
    if isinstance(expected, Number | datetime) and content(own) in ("number", "date"):
        return bool(_are_same(own, theirs, spelling)[0])
    # Readers trim text, and take away the apostrophe before what looks like a formula.
    texts = {as_text(expected), as_text(storable(expected)), str(expected).strip()}
    if as_text(found).lstrip("' \t") in {text.lstrip("' \t") for text in texts}:
        return True
    with suppress(TypeError):  # a list or the like is no time
        return bool(clock_seconds(own)[0] == clock_seconds(theirs)[0])
    return False


def _refusal(form: str, name: Any, row: int, expected: Any, found: Any) -> InputError:
    instead = f"as {shown(found)[:60]!r}" if shown(found) else "as empty"
    return InputError(
        f"Nothing was written, because row {row + 1:,} of {str(name)!r} is {shown(expected)[:60]!r}"
        f" and the .{form} file gives it back {instead}. Write {_other_formats(form)}, which can"
        " hold it."
    )


def _other_formats(form: str) -> str:
    return {"parquet": ".csv", "csv": ".parquet", "tsv": ".parquet"}.get(form, ".csv or .parquet")
