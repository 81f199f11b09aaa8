"""A workbook's formula cells that read a gap.

A spreadsheet takes a blank for 0, so the saved value of =SUM(A2:C2) would prove that a blank mark
is 0. The reader makes such a cell a gap too, and notes it by index label. If
nothing that it reads gets a fill, its saved value still holds, and is put back.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from moarm_data.columns.notes import Note
from moarm_data.columns.values import gaps_in, plain, put, value_like

Cell = tuple[int, int]  # the positions of a row and a column


def note_formulas(frame: pd.DataFrame, stale: Mapping[Cell, Sequence[int]]) -> pd.DataFrame:
    """The frame with a gap in each `stale` cell. Each comes with the gaps of its row it reads."""
    noted = defaultdict(list)
    is_stale = np.zeros(frame.shape, dtype=bool)
    for (row, column), reads in stale.items():
        is_stale[row, column] = True
        gaps = [frame.columns[position] for position in reads]
        noted[frame.columns[column]].append((row, plain(frame.iat[row, column]), gaps))
    frame = frame.mask(is_stale)
    Note.FORMULAS.put(frame, noted)
    return frame


def formula_cells(frame: pd.DataFrame) -> np.ndarray:
    """Where they are."""
    cells = np.zeros(frame.shape, dtype=bool)
    for position, rows, _, _ in _noted(frame):
        cells[rows, position] = True
    return cells


def with_saved_values(frame: pd.DataFrame, version: pd.DataFrame) -> pd.DataFrame:
    """A `version` of the frame, with the old value of each formula whose gaps are still gaps."""
    if not (noted := _noted(frame)):
        return version
    version, names = version.copy(), [*map(str, frame.columns)]
    is_empty = gaps_in(version).to_numpy()
    for position, rows, values, reads in noted:
        series = version.iloc[:, position]
        holds = [
            (row, value)
            for row, value, gaps in sorted(zip(rows, values, reads, strict=True))
            if all(is_empty[row, names.index(name)] for name in gaps if name in names)
        ]
        if holds:
            typed = {value: value_like(series, value).iloc[0] for value in {v for _, v in holds}}
            where = np.isin(np.arange(len(series)), [row for row, _ in holds])
            saved = pd.Series([typed[value] for _, value in holds])
            version.isetitem(position, put(series, where, saved))
    return version


def _noted(frame: pd.DataFrame) -> list[tuple[int, list[int], list[object], list[list[str]]]]:
    """For each column: its position, and each such cell's row, saved value and gaps."""
    by_name = Note.FORMULAS.of(frame)
    found = []
    for position, (name, series) in enumerate(frame.items() if by_name else ()):
        cells = {label: rest for label, *rest in by_name.get(str(name), ())}
        rows = np.flatnonzero(series.index.isin(cells) & series.isna().to_numpy()).tolist()
        if rows:
            values, reads = zip(*(cells[label] for label in series.index[rows]), strict=True)
            found.append((position, rows, list(values), list(reads)))
    return found
