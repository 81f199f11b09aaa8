"""New rows: draws with nothing known, which obey the rules and leave out what doesn't apply."""

import numpy as np
import pandas as pd

from moarm_core.errors import require_count
from moarm_core.storage import require_size
from moarm_core.tabular.columns.column import Column, Numeric, Passed
from moarm_core.tabular.columns.kinds import is_named_like_identifier
from moarm_core.tabular.columns.schema import Rows
from moarm_core.tabular.columns.values import content
from moarm_core.tabular.constraints.conditions import rows_where
from moarm_core.tabular.model.sampling import sample
from moarm_core.tabular.model.table_model import TableModel
from moarm_core.tabular.serving.dtypes import empty_column, fitted_dtypes, narrowed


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
    last, units = model.fitted_on.get("last", {}), pivot.visits.names if pivot else []
    identifiers = _identifiers(model)
    for position, name in enumerate(frame.columns):
        series, dtype = frame.iloc[:, position], dtypes[str(name)]
        if str(name) in identifiers:
            numbers = 1 + (frame.index if str(name) in units else pd.RangeIndex(count))
            fresh = _fresh(numbers.to_numpy(), last.get(str(name)))
            frame.isetitem(position, fresh.set_axis(frame.index))
        else:
            frame.isetitem(position, narrowed(series, dtype))
    return frame.reset_index(drop=True)


def _drawn(model: TableModel, count: int, seed: int, rounded: bool) -> np.ndarray:
    """With NaN where a cell doesn't apply, or where the table's blanks were no gaps."""
    structure, book = model.structure, model.book
    shape = count, len(structure.schema.elements)
    (raw,) = sample(model, Rows(np.full(shape, np.nan)), 1, seed, rounded)
    rates = model.fitted_on.get("rates", {}).get("empty", 0)
    blank = np.random.default_rng(seed).random(shape) < rates
    blank &= np.isin(range(shape[1]), [left.element for left in structure.left if left.is_whole])
    if book.blanks_read:  # whether these are there decides others, so the rest is drawn again
        is_given = np.isin(range(shape[1]), book.blanks_read) & ~blank & ~book.skipped(raw)
        blank[:, book.blanks_read] = ~is_given[:, book.blanks_read]
        (raw,) = sample(model, Rows(np.where(is_given, raw, np.nan)), 1, seed + 1, rounded)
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
    """A unit that rules tie together is one too: each new row is a unit of its own."""
    schema, book = model.schema, model.book
    panel = model.structure.pivot.visits if model.structure.pivot else schema.panel
    groups = [*map(str, panel.groups)] if panel else []
    ruled = {str(schema.elements[element].name) for element in book.elements}

    def is_one(column: Column) -> bool:
        if isinstance(column, Passed):
            is_named = is_named_like_identifier(str(column.name)) or str(column.name) in groups
            return is_named or "identifier" in column.reason or "numbers the rows" in column.reason
        is_tied = bool(book.per_unit or book.rising or model.structure.pivot)
        is_counter = isinstance(column, Numeric) and column.is_counter
        return (is_counter and str(column.name) not in ruled) or (
            is_tied and str(column.name) in groups
        )

    return [str(column.name) for column in schema.columns if is_one(column)]


def last_identifiers(model: TableModel, frame: pd.DataFrame) -> dict[str, int]:
    """The greatest of each that is a number, from which fresh ones count on."""
    names = _identifiers(model)
    numbers = (own.dropna() for name, own in frame.items() if str(name) in names)
    greatest = {
        str(own.name): own.max() for own in numbers if len(own) and content(own) == "number"
    }
    return {name: int(last) for name, last in greatest.items() if abs(last) < 2**62}


def _fresh(numbers: np.ndarray, last: int | None) -> pd.Series:
    return pd.Series([f"new-{number}" for number in numbers] if last is None else last + numbers)
