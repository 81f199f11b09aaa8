"""The cells of a filled table, as text or as a workbook's values, in the manner of its file."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import noted_limits
from moarm_data.columns.missing_codes import WRITTEN, codes_in
from moarm_data.columns.values import gaps_of
from moarm_data.files.contents import Contents, Origin
from moarm_data.files.numbers import NumberStyle
from moarm_data.files.spelling import DATES, NUMBERS, Spelling
from moarm_data.files.workbooks.cells import typed_like
from moarm_data.files.workbooks.reading import Sheet


class Version:
    """A table's frame with fills, of which there may be several.

    Args:
        keeps_words: whether a gap that is left keeps what was written in it, such as "82 kg". The
            completed tables of an analysis need their numbers alone.
    """

    def __init__(self, table: Contents, frame: pd.DataFrame, keeps_words: bool = True) -> None:
        self.table = table
        self.frame = frame
        self.changed = table.changed(frame)
        self.words = self._left_words() if keeps_words else {}

    def _left_words(self) -> dict[int, dict[int, str]]:
        """By the position of their column and row."""
        frame, origin = self.table.frame, self.table.origin
        codes, found = codes_in(frame), {}
        for position, (name, series) in enumerate(frame.items()):
            words = noted_limits(frame, series)
            if words and origin:  # the note has them in a plain form
                words = dict(zip(words, self._own_texts(position)[[*words]], strict=True))
            for code in codes.get(str(name), ()):
                if code.label == WRITTEN:
                    words |= dict.fromkeys(np.flatnonzero(code.rows).tolist(), code.code)
            if left := {
                row: word for row, word in words.items() if not self.changed[row, position]
            }:
                found[position] = left
        return found

    def _origin_of(self, position: int) -> Origin | None:
        """None for a column that no text file or sheet has, as the one that marks added rows."""
        origin = self.table.origin
        return origin if origin and position < len(origin.layout.columns) else None

    def _own_texts(self, position: int) -> np.ndarray:
        origin = self.table.origin
        assert origin
        cells = origin.layout.cells(origin.grid, origin.layout.columns[position])
        return self.table.among_added(cells.to_numpy(zero_copy_only=False), "")

    def spelling(self, position: int) -> Spelling:
        """That of `texts`."""
        spelling = self.table.spelling(position)
        return (
            replace(spelling, number=NumberStyle()) if self._has_two_marks(position) else spelling
        )

    def _has_two_marks(self, position: int) -> bool:
        """A sheet's own numbers come with a point, beside any that were typed with a comma."""
        origin, spelling = self._origin_of(position), self.table.spelling(position)
        return bool(origin and isinstance(origin.file, Sheet) and spelling.number.decimal == ",")

    def texts(self, position: int, gap: str | None = "") -> np.ndarray:
        """A column as a text file has it."""
        series = self.frame.iloc[:, position]
        gaps = gaps_of(series)
        if not self._origin_of(position):
            cells = series.astype(str).to_numpy(dtype=object, copy=True)
        else:
            cells, new = self._own_texts(position), self.changed[:, position] & ~gaps
            if self._has_two_marks(position) and self.table.spelling(position).holds == NUMBERS:
                new = ~gaps
            cells[new] = self.spelling(position).spell(series[new])
        cells[gaps] = gap
        return self._with_words(position, cells)

    def values(self, position: int) -> np.ndarray:
        """A column for a sheet, with None for a gap."""
        series, origin = self.frame.iloc[:, position], self._origin_of(position)
        if self.table.spelling(position).date.offset not in ("", "Z"):  # a sheet has no offsets
            return self.texts(position, gap=None)
        cells = series.to_numpy(dtype=object, copy=True)
        cells[gaps_of(series)] = None
        if origin and isinstance(origin.file, Sheet) and series.dtype.kind == "O":
            cell_format = self.table.spelling(position).cell_format
            cells[:] = [*map(typed_like(self._own_values(position), cell_format), cells)]
        return self._with_words(position, cells)

    def _own_values(self, position: int) -> list[Any]:
        origin = self.table.origin
        assert origin
        assert isinstance(origin.file, Sheet)
        column = origin.layout.columns[position]
        return [origin.file.at(row, column) for row in origin.layout.rows.tolist()]

    def _with_words(self, position: int, cells: np.ndarray) -> np.ndarray:
        for row, word in self.words.get(position, {}).items():
            cells[row] = word
        return cells

    def fills(self) -> dict[int, dict[int, Any]]:
        """The cells that its own text file or sheet is to get, by their row and column there."""
        origin, rows = self.table.origin, self.table.file_rows
        assert origin
        found: dict[int, dict[int, Any]] = defaultdict(dict)
        for position, column in enumerate(origin.layout.columns):
            if (where := self.changed[:, position] & (rows >= 0)).any():
                cells = self._in_place(position, origin)[where]
                for row, cell in zip(rows[where].tolist(), cells, strict=True):
                    found[row][column] = cell
        return found

    def _in_place(self, position: int, origin: Origin) -> np.ndarray:
        if not isinstance(origin.file, Sheet):
            return self.texts(position)
        # A date that is stored as one would be the odd one out among dates that are text.
        known = self.table.frame.iloc[:, position].notna().any()
        has_dates = known and self.table.spelling(position).holds == DATES
        if has_dates and all(isinstance(cell, str | None) for cell in self._own_values(position)):
            return self.texts(position, gap=None)
        return self.values(position)

    def typed(self, holds_zones: bool) -> tuple[pd.DataFrame, list[int]]:
        """For a format whose columns each have one type; and the columns that became text.

        Those are the ones with words among their values, or with offsets that it can't hold.
        """
        frame, as_text = self.frame.copy(), []
        frame.attrs = {}  # the notes speak of gaps and rows that this table may not have
        for position, (_, series) in enumerate(self.frame.items()):
            style = self.table.spelling(position).date
            is_zoned = bool(style.offset) and series.dtype.kind == "M"
            takes_zone = is_zoned and holds_zones and style.has_one_offset
            if position in self.words or (is_zoned and not takes_zone and style.offset != "Z"):
                texts = self.texts(position, gap=None)
                frame.isetitem(position, pd.Series(texts, frame.index, dtype=object))
                as_text.append(position)
            elif takes_zone:
                frame.isetitem(position, style.local(series))
        return frame, as_text
