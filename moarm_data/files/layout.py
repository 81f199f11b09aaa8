"""Where in a grid the table is: below any title, above any note, without empty rows."""

import re
import zlib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from moarm_data.columns.dates import DATE_START, could_be_years
from moarm_data.errors import InputError, counted, listed
from moarm_data.files.cells import GAP_WORDS
from moarm_data.files.grid import Grid, is_used
from moarm_data.files.numbers import NUMBER, is_number, matches

Header = int | bool | None

_NOTE = re.compile(
    r"(?i)^((sources?|notes?|quelle|generated|exported|printed|downloaded)\b.|[#*©(]. ?\S|```)"
)
_GAPS = GAP_WORDS | {"-", "."}
_DATA = rf"{NUMBER}|{DATE_START}\S*( \S+){{0,3}}$"
_DASH = re.compile("[-–—]+")
_SYMBOL = re.compile(r"[\W_]+|\(.*\)|\[.*\]")
_TOTAL = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt):?")


@dataclass(frozen=True)
class EarlierLayout:
    """That of a model's own file. A few sparse rows look much like titles and notes."""

    names: Collection[str] = ()
    under_header: Collection[int] = ()  # a checksum of each row of units or wordings
    had_notes: bool = False  # below the table


@dataclass
class Layout:
    header: int | None
    rows: np.ndarray
    columns: list[int]
    notes: list[str] = field(default_factory=list)
    wordings: int | None = None  # a row under the header that says what each column asks
    as_earlier: dict[str, Any] = field(default_factory=dict)  # for a later `EarlierLayout`

    def cells(self, grid: Grid, column: int) -> pa.Array:
        """The table's part of one of the grid's columns."""
        return self.part(grid.columns[column])

    def part(self, cells: pa.Array) -> pa.Array:
        first, last = self.rows[[0, -1]].tolist()
        return cells[first : last + 1] if last - first < len(self.rows) else cells.take(self.rows)


def find_layout(
    grid: Grid,
    header: Header,
    empty_rows: bool,
    line_of: Callable[[int], int],
    earlier: EarlierLayout,
) -> Layout:
    """`header` is a row number from 1, False for none, True for the first row, or None to guess."""
    if not grid.columns:
        raise InputError("The file is empty. Choose one that holds a table.")
    used = np.array([is_used(c) for c in grid.columns])
    height = used.shape[1]
    rows = np.flatnonzero(used.any(0))
    if not len(rows):
        raise InputError("The file is empty. Choose one that holds a table.")
    named = _row_of_names(grid, rows, earlier.names) if header is None else None
    header = header if named is None else named + 1
    start = _first_row(grid, used, rows, header)
    above, rows = rows[rows < start], rows[rows >= start]
    end = _end_of_data(grid, used, rows, may_guess=named is None or earlier.had_notes)
    rows, below = rows[:end], rows[end:]
    columns = np.flatnonzero(used[:, rows[0] : rows[-1] + 1].any(1)).tolist()
    if header is None:
        header = _has_header([grid.columns[c].take(rows[:40]) for c in columns])
    _require_even_rows(grid, used, rows, bool(header), line_of)
    if empty_rows or len(columns) == 1:  # with one column, an empty row is a gap
        rows = np.arange(rows[0], height if empty_rows and not len(below) else rows[-1] + 1)
    second_rows = rows[1:3] if header else rows[:0]
    units = [*takewhile(lambda row: _checksum(grid, row) in earlier.under_header, second_rows)]
    if header and not units and (named is None or earlier.under_header):
        units = [*rows[1 : 1 + _rows_under_header(grid, rows)]]
    layout = Layout(int(rows[0]) if header else None, rows[bool(header) + len(units) :], columns)
    if not len(layout.rows):
        raise InputError(
            "The table has a header but no rows. Add data, or say that it has no header."
        )
    layout.wordings = next((int(row) for row in units if _is_worded(grid.row(row))), None)
    checksums = [_checksum(grid, row) for row in units]
    layout.as_earlier = {"under_header": checksums, "had_notes": bool(len(below))}
    layout.notes.append(
        f"Header: row {start + 1}." if header else "Header: none, so the columns are numbered."
    )
    for where, aside in (
        ("above the table", above),
        ("under the header", units),
        ("below the table", below),
    ):
        if len(aside):
            first = " ".join(filter(None, grid.row(aside[0])))
            layout.notes.append(
                f"Set aside {counted(len(aside), 'row')} {where}: {listed([first])}."
            )
    if empty := height - len(rows) - len(above) - len(below):
        layout.notes.append(f"Set aside {counted(empty, 'empty row')}.")
    if unused := len(grid.columns) - len(columns):
        layout.notes.append(f"Set aside {counted(unused, 'column')} with no name and no value.")
    if short := int((grid.lengths[rows] <= columns[-1]).sum()):
        layout.notes.append(f"Found {counted(short, 'row')} with too few cells; the rest are gaps.")
    return layout


def _row_of_names(grid: Grid, rows: np.ndarray, names: Collection[str]) -> int | None:
    """The first row that has most of these names."""
    for row in rows[:30].tolist() if names else ():
        if len({*grid.row(row)} & {*names}) > len(names) / 2:
            return int(row)
    return None


def _checksum(grid: Grid, row: int) -> int:
    return zlib.crc32("\n".join(sorted(filter(None, grid.row(row)))).encode())


def _is_data(cells: pa.Array) -> np.ndarray:
    return matches(cells, _DATA)


def _is_gap(cells: pa.Array) -> np.ndarray:
    return np.array([cell.lower() in _GAPS for cell in cells.to_pylist()], dtype=bool)


def _heads_data(grid: Grid, rows: np.ndarray) -> bool:
    """Whether the first of these rows has only words, above columns of numbers or dates."""
    words = numeric = 0
    for cells in (column.take(rows[:50]) for column in grid.columns[:50]):
        is_data, is_gap = _is_data(cells), _is_gap(cells)
        if is_data[0]:
            return False
        if is_data[1:].sum() > max(1, 0.8 * (~is_gap[1:]).sum()):
            numeric, words = numeric + 1, words + (not is_gap[0])
    return words >= max(2, numeric / 2)


def _rows_under_header(grid: Grid, rows: np.ndarray) -> int:
    """How many give units, wordings or codes, as in a survey's export."""
    names = grid.row(rows[0])
    for count in (2, 1):
        each = [np.concatenate([[row], rows[1 + count :]]) for row in rows[1 : 1 + count]]
        if len(rows) > 2 + count and all(
            _heads_data(grid, own)
            or _heads_answers(grid, own)
            or (place == 0 and _gives_units(grid, own, names))
            for place, own in enumerate(each)
        ):
            return count
    return 0


def _is_worded(cells: list[str]) -> bool:
    worded = [cell for cell in cells if re.search(r"\w +\w|\w\?$", cell)]
    return sum(cell[0] not in "{([" for cell in worded) > sum(map(bool, cells)) / 3


def _heads_answers(grid: Grid, rows: np.ndarray) -> bool:
    """Whether the first of these rows is text that fits none of the columns that show a pattern."""
    patterned = 0
    for cells in (column.take(rows[:300]) for column in grid.columns[:50]):
        top, below = cells[0].as_py(), cells[1:].filter(~_is_gap(cells[1:]))
        if _is_data(cells[:1])[0] or top in below.to_pylist():
            return False
        patterned += bool(top) and (
            _is_data(below).sum() > 0.8 * len(below) or len(below) >= 3 * len(below.unique()) > 0
        )
    tops = [cell for cell in grid.row(rows[0]) if cell]
    is_coded = all(cell.startswith("{") for cell in tops)
    return patterned >= (1 if is_coded else 3) and (is_coded or _is_worded(tops))


def _gives_units(grid: Grid, rows: np.ndarray, names: list[str]) -> bool:
    """Whether the first of these rows holds only units, symbols and blanks."""
    found = False
    for column, cell, name in zip(grid.columns, grid.row(rows[0]), names, strict=True):
        if cell.lower() in GAP_WORDS | {"."} or cell == name:  # a name may be merged down
            continue
        below = column.take(rows[1:500])
        recurs, below = cell in below.to_pylist(), below.filter(~_is_gap(below))
        over_data = _is_data(below).sum() > 0.8 * len(below)
        if _DASH.fullmatch(cell):  # for having no unit
            found |= over_data or not recurs
        elif recurs or _is_data(pa.array([cell.lstrip("<>≤≥= ")]))[0]:
            return False
        elif over_data or _SYMBOL.fullmatch(cell):
            found = True
        else:
            return False
    return found


def _first_row(grid: Grid, used: np.ndarray, rows: np.ndarray, header: Header) -> int:
    if not isinstance(header, bool | None):
        if not isinstance(header, int) or header - 1 not in rows:
            raise InputError(
                f"The header can't be row {header!r}. Give the number, from 1, of a row that is not"
                " empty."
            )
        return header - 1
    head = rows[:200]
    width = int((used[:, head].sum(1) > min(1, len(head) - 2)).sum())
    length = np.median(grid.lengths[head])
    for row, following in pairwise(head[:30]):
        cells = [cell for cell in grid.row(row) if cell]
        later = used[:, head[head > row]].any(1)
        is_words = not is_number(pa.array(cells[:1]))[0] and cells[0].lower() not in GAP_WORDS
        # Only the first cell, unless it is that of a column with no name.
        alone = (
            len(cells) == 1 and width > 1 and (width > 2 or used[: later.argmax() + 1, row].any())
        )
        few = len(cells) <= width / 2 and (following > row + 1 or grid.lengths[row] <= length / 2)
        labelled = len(cells) == 2 and width > 2 and cells[0].endswith(":")
        commented = cells[0].startswith("#") and grid.lengths[row] != length
        # Headings over groups of columns leave blanks, and have the real names below them.
        grouping = (
            len(cells) < width - 1
            and used[:, following].sum() >= width
            and _heads_data(grid, head[head >= following])
        )
        if not (is_words and (alone or few or labelled or commented or grouping)):
            return int(row)
        if len(rows) > 1 and following == rows[-1]:
            break
    return int(rows[0])


def _end_of_data(grid: Grid, used: np.ndarray, rows: np.ndarray, may_guess: bool) -> int:
    """How many of `rows` come before the notes at the bottom.

    If it `may_guess`, a row of just a few words is a note too.
    """
    first = int(used[:, rows[0]].argmax())
    width, length = used[:, rows[:200]].any(1).sum(), np.median(grid.lengths[rows[:200]])
    end = len(rows)
    for index in range(len(rows) - 1, max(1, len(rows) - 30), -1):
        row = rows[index]
        cells = [cell for cell in grid.row(row) if cell]
        text, lead = cells[0], pa.array(cells[:1])
        short = grid.lengths[row] < length
        if (
            _TOTAL.fullmatch(text)
            and len(cells) > 1
            and text not in grid.columns[first].take(rows[:index]).to_pylist()
        ):
            end = index
            continue
        if width < 2 or not (len(cells) == 1 or (short and len(cells) <= width / 2)):
            break
        if not used[: first + 1, row].any() or _is_data(lead)[0] or _is_gap(lead)[0]:
            break
        others = grid.columns[first].take(rows[1:index][:200])
        if text in others.to_pylist():
            break
        stands_out = " " in text and (
            _is_data(others).mean() > 0.5
            or len(text) > 1.5 * pc.max(pc.utf8_length(others)).as_py()
        )
        is_apart = " " in text and row > rows[index - 1] + 1
        if _NOTE.match(text) or is_apart or (may_guess and (stands_out or (" " in text and short))):
            end = index
    return end


def _has_header(columns: list[pa.Array]) -> bool:
    """Whether the first row differs in kind from the rows below it."""
    above_data, as_data, repeated, unique = 0, [], 0, 0
    for cells in columns:
        is_gap = _is_gap(cells)
        if is_gap[0] or is_gap[1:].all():
            continue
        known = cells.filter(~is_gap)
        (top, *body), is_data = known.to_pylist(), _is_data(known)
        if is_data[1:].mean() > 0.5:
            if is_data[0]:
                as_data.append(top)
            else:
                above_data += 1
        elif top in body:
            repeated += 1
        else:
            unique += len(body) >= 5 * len(set(body))
    if above_data and above_data + unique >= len(as_data) / 10:
        return True
    # Names can be numbers too: years, or 0, 1, 2.
    if len(as_data) > 1 and all(re.fullmatch(r"[0-9]{1,4}", cell) for cell in as_data):
        numbers = [int(cell) for cell in as_data]
        counting = numbers[0] == 0 and len(numbers) > 2 and numbers[-1] == len(numbers) - 1
        if (could_be_years(numbers) or counting) and (np.diff(numbers) > 0).all() and not repeated:
            return True
    return not as_data and repeated <= max(unique, len(columns) / 2 - 0.5)


def _require_even_rows(
    grid: Grid, used: np.ndarray, rows: np.ndarray, header: bool, line_of: Callable[[int], int]
) -> None:
    lengths = grid.lengths[rows]
    width = int(lengths[0] if header else np.bincount(lengths).argmax())
    if (too_long := used[width:, rows].any(0)).any():
        row = int(rows[too_long.argmax()])
        raise InputError(
            f"Line {line_of(row):,} has {grid.lengths[row]:,} cells, but the table has "
            f"{counted(width, 'column')}. Put quotes around text that holds the separator, "
            "name every column, or choose another separator."
        )
