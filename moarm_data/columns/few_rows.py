"""Reading a few rows cell by cell. pandas takes longer to hand over a column than this does."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.column import Category, Modelled
from moarm_data.columns.notes import Note

MOST_ROWS = 16


def plain_cells(
    frame: pd.DataFrame, columns: Sequence[Modelled], positions: Sequence[int]
) -> dict[int, list[float]]:
    """By element, raw values that are NaN just for gaps. Columns that need more care are left out.

    Those hold dates, limits, single floats, or anything else that is no plain number or label.
    """
    if len(frame) > MOST_ROWS or Note.LIMITS.of(frame):
        return {}
    rows = [frame.iloc[row].tolist() for row in range(len(frame))]
    dtypes, found = frame.dtypes.tolist(), {}
    for element, (column, at) in enumerate(zip(columns, positions, strict=True)):
        if dtypes[at].kind != "f" or dtypes[at] == np.float64:
            raw: list[Any] = [_raw(column, row[at]) for row in rows]
            if None not in raw:
                found[element] = raw
    return found


def _raw(column: Modelled, value: Any) -> float | None:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return math.nan
    is_number = isinstance(value, (int, float, np.integer)) and -(2**53) < value < 2**53
    if isinstance(column, Category):
        is_label = is_number or (isinstance(value, str) and value.strip())
        return column.code(value) if is_label else None
    return float(value) if is_number and column.is_plain else None
