"""New rows: draws with nothing known, which obey the rules and leave out what doesn't apply."""

import numpy as np
import pandas as pd

from moarm_core.method.noise import Noise
from moarm_core.tabular.filling.sampling import sample
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.serving.dtypes import empty_column, fitted_dtypes, narrowed
from moarm_core.tabular.serving.presence import drawn_blanks
from moarm_data.columns.column import Column, Numeric, Passed
from moarm_data.columns.kinds import names_rows
from moarm_data.columns.schema import Rows
from moarm_data.errors import require_count
from moarm_data.rules.conditions import rows_where
from moarm_data.storage import require_size


def generate(model: TableModel, count: int, seed: int, rounded: bool) -> pd.DataFrame:
    require_count("n, the number of rows,", count)
    structure, dtypes = model.structure, fitted_dtypes(model)
    require_size(8 * count * len(structure.names), f"A table of {count:,} rows")
    schema, pivot = structure.schema, structure.pivot
    index = pd.RangeIndex(-(-count // len(pivot.test.levels)) if pivot else count)
    raw = _drawn(model.by_chance(blanks=False), len(index), seed, rounded)
    own = [dtypes[structure.long_name(name)] for name in schema.names]
    frame = pd.concat([empty_column(dtype, index) for dtype in own], axis=1)
    frame = schema.write(frame.set_axis(schema.names, axis=1), raw, ~np.isnan(raw))
    frame = _long(model, frame)[:count] if pivot else frame
    units = pivot.visits.names if pivot else []
    identifiers = _identifiers(model)
    for position, name in enumerate(frame.columns):
        series, dtype = frame.iloc[:, position], dtypes[str(name)]
        if str(name) in identifiers:
            numbers = 1 + (frame.index if str(name) in units else pd.RangeIndex(count))
            fresh = _fresh(numbers.to_numpy(), dtype)
            frame.isetitem(position, fresh.set_axis(frame.index))
        else:
            frame.isetitem(position, narrowed(series, dtype))
    return frame.reset_index(drop=True)


def _drawn(model: TableModel, count: int, seed: int, rounded: bool) -> np.ndarray:
    """With NaN where a cell doesn't apply, or where the table's blanks were no gaps."""
    structure, book = model.structure, model.book
    shape = count, len(structure.schema.elements)
    (raw,) = sample(model, Rows(np.full(shape, np.nan)), 1, seed, rounded)
    blank = drawn_blanks(model, count, seed)
    events = sorted({*np.flatnonzero(structure.answers).tolist(), *book.blanks_read})
    if events:  # whether these are there bears on the rest of the row, which is drawn again
        blank[:, events] |= book.skipped(raw)[:, events]
        given, noise = np.full(shape, np.nan), Noise.by_position(seed, count)
        for element in events:
            cell = model.conditional(Rows(given), missing=True, rounded=rounded).of(element)
            given[:, element] = np.where(
                blank[:, element], np.nan, cell.sample(noise.split())[:, 0]
            )
        (raw,) = sample(model, Rows(given), 1, seed + 1, rounded)
    for left in (left for left in structure.left if left.where):
        blank[:, left.element] |= rows_where(left.where, structure.schema, raw)
    raw = np.where(blank, np.nan, raw)
    return np.where(book.applies(raw), raw, np.nan)


def _long(model: TableModel, wide: pd.DataFrame) -> pd.DataFrame:
    """A row for each test of each visit, under the visit's number."""
    pivot, dtypes = model.structure.pivot, fitted_dtypes(model)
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


def _identifiers(model: TableModel) -> list[str]:
    """The name of a unit is one too: each new row is a unit of its own."""
    schema, pivot = model.schema, model.structure.pivot
    groups = [*map(str, pivot.visits.groups)] if pivot else []
    ruled = {str(schema.elements[element].name) for element in model.book.elements}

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
