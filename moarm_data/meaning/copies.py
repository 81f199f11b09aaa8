"""Values that stand in another row with the same key: a product's price, a customer's town."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import limits_in
from moarm_data.columns.missing_codes import codes_in
from moarm_data.columns.panels.panel import Panel
from moarm_data.columns.schema import Schema
from moarm_data.columns.values import as_numbers, gaps_of, put
from moarm_data.errors import counted
from moarm_data.rules.forms.copied import Copied
from moarm_data.rules.rule import Rule, constraints_of


def with_copies(
    rules: Sequence[Rule], schema: Schema, frame: pd.DataFrame, leave: Collection[str] = ()
) -> pd.DataFrame:
    """With each blank that a key settles, but for the columns to `leave`."""
    parts = [part for part in constraints_of(rules) if isinstance(part, Copied)]
    # A copy can be a key in turn: an order gives its customer, who gives the town.
    for _ in parts:
        before = frame
        for part in parts:
            keys = Panel([*part.key]).units(frame)
            for name in (name for name in part.names if name not in leave):
                frame = _with_column_copied(schema, frame, name, keys)
        if frame is before:
            break
    return frame


def weigh_copies(rules: Sequence[Rule], schema: Schema, frame: pd.DataFrame) -> None:
    """Note on each such rule how far the frame bears it out, and how many gaps it fills."""
    for rule in rules:
        if isinstance(part := rule.constraints[0], Copied):
            keys = Panel([*part.key]).units(frame)
            values = pd.DataFrame({name: value_codes(schema, frame, name) for name in part.names})
            by_key = values.groupby(keys)
            tested = int((by_key.count() > 1).any(axis=1).sum())
            kept = tested - int((by_key.nunique() > 1).any(axis=1).sum())
            rule.evidence = f"holds for {kept:,} of the {counted(tested, 'key')} that can tell"
            rule.cells = sum(
                int((_donors(schema, frame, name, keys) >= 0).sum()) for name in part.names
            )


def value_codes(schema: Schema, frame: pd.DataFrame, name: str) -> np.ndarray:
    """A number for each of a column's values, and NaN for a gap or a code for no answer."""
    series = frame.iloc[:, _position(frame, name)]
    is_unknown = gaps_of(series)
    column = next(column for column in schema.columns if str(column.name) == name)
    if no_answers := getattr(column, "codes", None):
        is_unknown = is_unknown | np.isin(as_numbers(series), no_answers)
    return np.where(is_unknown, np.nan, pd.factorize(series)[0])


def _position(frame: pd.DataFrame, name: str) -> int:
    return [*map(str, frame.columns)].index(name)


def _with_column_copied(
    schema: Schema, frame: pd.DataFrame, name: str, keys: np.ndarray
) -> pd.DataFrame:
    donors = _donors(schema, frame, name, keys)
    if not (wanted := donors >= 0).any():
        return frame
    frame, position = frame.copy(), _position(frame, name)
    series = frame.iloc[:, position]
    frame.isetitem(position, put(series, wanted, series.iloc[donors[wanted]]))
    return frame


def _donors(schema: Schema, frame: pd.DataFrame, name: str, keys: np.ndarray) -> np.ndarray:
    """For each blank, a row to copy from if all the known values of its key agree. Otherwise -1."""
    position = _position(frame, name)
    # A cell that says "<0.5" or "Refused" is a gap, but it is not blank.
    is_blank = gaps_of(frame.iloc[:, position]).copy()
    is_blank[[*limits_in(frame, position)]] = False
    for code in codes_in(frame).get(name, []):
        is_blank &= ~code.rows
    if not is_blank.any():
        return np.full(len(frame), -1)
    values = pd.Series(value_codes(schema, frame, name))
    agrees = values.groupby(keys).transform("nunique").to_numpy() == 1
    known = np.flatnonzero(values.notna())
    by_key = np.full(keys.max() + 1, -1)
    by_key[keys[known]] = known
    return np.where(is_blank & agrees, by_key[keys], -1)
