"""Generated values as a frame like the fitted one, with fresh identifiers."""

import numpy as np
import pandas as pd

from moarm_data.columns.column import Column, Numeric, Passed
from moarm_data.columns.kinds import names_rows
from moarm_data.meaning.dtypes import empty_column, fitted_dtypes, narrowed
from moarm_data.meaning.structure import Structure


def as_new_rows(structure: Structure, raw: np.ndarray, count: int) -> pd.DataFrame:
    """In long format, each row of `raw` is a visit, and the first `count` lines are kept."""
    schema, pivot = structure.schema, structure.pivot
    dtypes = fitted_dtypes(structure)
    index = pd.RangeIndex(len(raw))
    columns = [empty_column(dtypes[structure.long_name(name)], index) for name in schema.names]
    frame = pd.concat(columns, axis=1).set_axis(schema.names, axis=1)
    frame = schema.write(frame, raw, ~np.isnan(raw))
    frame = _long(structure, frame)[:count] if pivot else frame
    units = pivot.visits.names if pivot else []
    identifiers = _identifiers(structure)
    for position, name in enumerate(frame.columns):
        series, dtype = frame.iloc[:, position], dtypes[str(name)]
        if str(name) in identifiers:
            numbers = 1 + (frame.index if str(name) in units else pd.RangeIndex(count))
            fresh = _fresh(numbers.to_numpy(), dtype)
            frame.isetitem(position, fresh.set_axis(frame.index))
        else:
            frame.isetitem(position, narrowed(series, dtype))
    return frame.reset_index(drop=True)


def _long(structure: Structure, wide: pd.DataFrame) -> pd.DataFrame:
    """A row for each test of each visit, under the visit's number."""
    pivot, dtypes = structure.pivot, fitted_dtypes(structure)
    assert pivot
    parts = [
        wide.rename(columns={pivot.wide_names(name)[test]: name for name in pivot.results})
        .rename(columns=str)
        .assign(**{str(pivot.test.name): level})
        .reindex(columns=[*map(str, pivot.names)])
        for test, level in enumerate(pivot.test.levels)
    ]
    long = pd.concat(parts).sort_index(kind="stable").set_axis(pivot.names, axis=1)
    return long.astype({name: "category" for name in long if dtypes[str(name)] == "category"})


def _identifiers(structure: Structure) -> list[str]:
    """The name of a unit is one too: each new row is a unit of its own."""
    schema, pivot = structure.schema, structure.pivot
    groups = [*map(str, pivot.visits.groups)] if pivot else []
    ruled = {str(schema.elements[element].name) for element in structure.book.elements}

    def is_one(column: Column) -> bool:
        name = str(column.name)
        if schema.names_unit(column) or name in groups:
            return True
        if isinstance(column, Passed):
            return names_rows(column)
        return isinstance(column, Numeric) and column.is_counter and name not in ruled

    return [str(column.name) for column in schema.columns if is_one(column)]


def _fresh(numbers: np.ndarray, dtype: str) -> pd.Series:
    """They count from 1: to count on from the greatest real one would give that away."""
    if dtype.lower().startswith(("int", "uint", "float", "double")):
        return pd.Series(numbers)
    return pd.Series([f"new-{number}" for number in numbers])
