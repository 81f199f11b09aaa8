"""A file's cells as text, before anything is known about where its table is."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa


@dataclass
class Grid:
    columns: list[pa.Array]  # trimmed text, "" for nothing
    lengths: np.ndarray  # how many cells each row has in the file
    is_stored: list[pa.Array] | None = None  # in a workbook: the numbers, as against text

    def row(self, index: int) -> list[str]:
        return [column[index].as_py() for column in self.columns]


def _offsets(cells: pa.Array) -> np.ndarray:
    return np.frombuffer(cells.buffers()[1], np.int32)[cells.offset : cells.offset + len(cells) + 1]


def bytes_of(cells: pa.Array) -> np.ndarray:
    """All the cells' text as signed bytes, which is far quicker to search than cell by cell."""
    start, end = _offsets(cells)[[0, -1]]
    return np.frombuffer(cells.buffers()[2] or b"", np.int8)[start:end]


def may_be_padded(cells: pa.Array) -> bool:
    """As signed bytes, spaces and everything beyond ASCII are below "!"."""
    text = bytes_of(cells)
    if text.min(initial=127) >= ord("!"):
        return False
    offsets = _offsets(cells)
    starts = offsets - offsets[0]
    return any(text.take(ends, mode="clip").min() < ord("!") for ends in (starts, starts - 1))


def commas_as_points(cells: pa.Array) -> pa.Array:
    text, offsets = bytes_of(cells), _offsets(cells)
    changed = pa.py_buffer(text + (text == ord(",")) * np.int8(ord(".") - ord(",")))
    return pa.StringArray.from_buffers(len(cells), pa.py_buffer(offsets - offsets[0]), changed)


def may_have_codes(cells: pa.Array) -> bool:
    """Whether a cell of several letters starts with "0" or "+", or is longer than 15."""
    offsets = _offsets(cells)
    lengths = np.diff(offsets)
    first = bytes_of(cells)[offsets[:-1][lengths > 1] - offsets[0]]
    return bool((first == ord("0")).any() or (first == ord("+")).any() or lengths.max() > 15)


def with_gaps(cells: pa.Array, gap: np.ndarray) -> pa.Array:
    """Null where `gap` is set. The text is not copied."""
    valid = pa.py_buffer(np.packbits(~gap, bitorder="little"))
    text = cells.buffers()[2] or pa.py_buffer(b"")
    return pa.StringArray.from_buffers(len(cells), pa.py_buffer(_offsets(cells)), text, valid)


def is_used(cells: pa.Array) -> np.ndarray:
    return np.diff(_offsets(cells)) > 0
