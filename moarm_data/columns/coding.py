"""A plain table as one number for each cell, in the table's own order, and back."""

import numpy as np
import pandas as pd

from moarm_data.columns.column import Category, Modelled, Passed
from moarm_data.columns.kinds import fit_column
from moarm_data.errors import InputError


class Coding:
    """A number becomes a z-score, and a category the index of its level. A gap is NaN."""

    def __init__(self, frame: pd.DataFrame) -> None:
        if not isinstance(frame, pd.DataFrame) or frame.empty:
            raise InputError("encode takes a pandas DataFrame with at least one row and column.")
        self._frame = frame.copy()
        self._columns = [(_modelled(name, series), series) for name, series in self._frame.items()]
        self.values = np.column_stack(
            [column.encode(column.read(series)) for column, series in self._columns]
        )
        self.levels = [
            len(column.levels) if isinstance(column, Category) else 0 for column, _ in self._columns
        ]

    def decode(self, values: np.ndarray) -> pd.DataFrame:
        """From (rows, L) values, or (draws, rows, L), to each column's own units and precision."""
        if values.ndim not in (2, 3) or values.shape[-1] != len(self.levels):
            raise InputError(
                f"values must have the shape (rows, {len(self.levels)}) or (draws, rows,"
                f" {len(self.levels)}), not {values.shape}. Use row[None] for a single row."
            )
        by_column = values.reshape(-1, len(self.levels)).T
        parts = [_decoded(*pair, z) for pair, z in zip(self._columns, by_column, strict=True)]
        frame = pd.concat(parts, axis=1).set_axis(self._frame.columns, axis=1)
        if values.ndim == 3:
            draws, rows, _ = values.shape
            pairs = [range(draws), range(rows)]
            frame.index = pd.MultiIndex.from_product(pairs, names=["draw", "row"])
        return frame


def _modelled(name: object, series: pd.Series) -> Modelled:
    column = fit_column(name, series, wraps=False)
    if isinstance(column, Passed):
        raise InputError(
            f"Column {name!r} can't be encoded, because {column.reason}. Leave it out, with"
            f" frame.drop(columns=[{name!r}])."
        )
    return column


def _decoded(column: Modelled, like: pd.Series, z: np.ndarray) -> pd.Series:
    rows = np.flatnonzero(~np.isnan(z))
    raw = column.decode(z[rows])
    if isinstance(column, Category) and not np.isin(raw, range(len(column.levels))).all():
        raise InputError(
            f"Column {column.name!r} is a category, so its values must be whole numbers from 0 to"
            f" {len(column.levels) - 1}. To sum up its draws, take their mode and not their mean."
        )
    if column.grid:
        raw = column.grid.round(raw)
    return column.write(raw, like).set_axis(rows).reindex(range(len(z)))
