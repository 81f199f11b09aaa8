"""Text that a spreadsheet would run as a formula, and the apostrophe that stops it."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from moarm_data.files.grid import bytes_of
from moarm_data.files.numbers import is_number, matches


def would_run(cells: pa.Array) -> np.ndarray:
    """A sign before a mere number is no formula."""
    runs = matches(cells, r"^\s*([=@]|[-+].)")
    harmless = cells.filter(runs)
    runs[runs] = ~(is_number(harmless) | matches(harmless, r"(?i)^([-+]inf(inity)?|-nan|[-+]+)$"))
    return runs


def unescaped(cells: pa.Array) -> pa.Array:
    """Without the apostrophes that writing would put there."""
    if not (bytes_of(cells) == ord("'")).any():
        return cells
    rest = pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(cells, 1))
    escaped = pc.starts_with(cells, "'").to_numpy(zero_copy_only=False).copy()
    escaped[escaped] = would_run(rest.filter(escaped))
    return pc.if_else(escaped, rest, cells)
