"""Single cases, as people type them: a column that is left out is unknown."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import limits_in
from moarm_data.columns.column import DATE, Category, Modelled
from moarm_data.columns.containers import as_frame, has_names
from moarm_data.columns.panels.pivot import Pivot
from moarm_data.columns.schema import Schema
from moarm_data.columns.values import as_numbers, gaps_of
from moarm_data.errors import InputError, listed, unknown_column

Row: TypeAlias = pd.Series | Mapping[Any, Any] | pd.DataFrame | np.ndarray


def in_wide_terms(pivot: Pivot | None, row: Row, name: Any) -> tuple[Row, Any]:
    """A row of a long table, and one of its columns, as the model knows them."""
    cells = row.iloc[0] if isinstance(row, pd.DataFrame) and len(row) == 1 else row
    if not pivot or not isinstance(cells, pd.Series | Mapping) or pivot.test.name not in cells:
        return row, name
    (test,) = read_strictly(pivot.test, pd.Series([cells[pivot.test.name]]))

    def wide(own: Any) -> Any:
        return pivot.wide_names(own)[int(test)] if str(own) in pivot.results and test >= 0 else own

    given = {wide(own): value for own, value in cells.items() if wide(own) not in pivot.results}
    return pd.Series(given) if isinstance(cells, pd.Series) else given, wide(name)


def as_cases(schema: Schema, rows: Row, target: int) -> pd.DataFrame:
    """A frame of all the model's columns, without the target's values. Its limits stay."""
    rows = as_frame(rows) if has_names(rows) else rows
    if isinstance(rows, np.ndarray | list) and np.shape(rows)[-1:] == (len(schema.columns),):
        rows = pd.DataFrame(np.atleast_2d(np.array(rows, dtype=object)), columns=schema.names)
    if isinstance(rows, pd.Series | Mapping):
        index = [getattr(rows, "name", None)]
        given = [(name, pd.Series([value], index, dtype=object)) for name, value in rows.items()]
    elif isinstance(rows, pd.DataFrame):
        index, given = rows.index, list(rows.items())
    else:
        raise InputError("A row is a Series, a one-row DataFrame or a dict such as {'age': 40}.")
    # A table may have more columns than the model. In a dict, an unknown name is a slip.
    strangers = [name for name, _ in given if str(name) not in map(str, schema.names)]
    if strangers and (isinstance(rows, Mapping) or len(strangers) == len(given)):
        raise unknown_column(strangers[0], schema.names)
    by_name, nothing = {str(name): series for name, series in given}, pd.Series(np.nan, index)
    frame = pd.concat([by_name.get(str(name), nothing) for name in schema.names], axis=1)
    frame.columns, frame.attrs = schema.names, getattr(rows, "attrs", {})
    for element, position in enumerate(schema.positions(frame, schema.elements)):
        series, column = frame.iloc[:, position], schema.elements[element]
        takes_limits = column.is_plain
        try:
            is_limit = np.isin(np.arange(len(frame)), list(limits_in(frame, position)))
        except TypeError:  # it holds a list or the like, which is refused below
            is_limit = np.zeros(len(frame), dtype=bool)
        if element == target:
            frame.isetitem(position, series.astype(object).where(is_limit & takes_limits))
        elif not schema.places_rows(column):
            read_strictly(column, series[~(is_limit & takes_limits)])
    return frame


def read_strictly(column: Modelled, series: pd.Series) -> np.ndarray:
    """Raw values, and NaN for no answer. One that can't be used is an error."""
    try:
        raw = column.read(series)
    except TypeError:
        raw = np.full(len(series), np.nan)
    is_unusable = np.isnan(column.encode(raw))
    wrong = is_unusable & ~gaps_of(series)
    if column.codes:
        wrong &= ~np.isin(as_numbers(series), column.codes)
    if wrong.any():
        expected = (
            f"one of {listed(column.levels, 20)}"
            if isinstance(column, Category)
            else f"a {column.kind}"
        )
        expected += ", such as 2024-12-31" * (column.kind == DATE)
        raise InputError(
            f"{column.name!r} can't be {str(series[wrong].iloc[0])[:60]!r}. Give {expected}."
        )
    return np.where(is_unusable, np.nan, raw)
