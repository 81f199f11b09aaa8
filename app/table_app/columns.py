"""What can be said of a table's columns, before a fit or after."""

from typing import Any, NamedTuple

import pandas as pd

from moarm_data.columns.column import Category, Numeric, Passed
from moarm_data.columns.kinds import names_rows
from moarm_data.columns.labels import labels_in
from moarm_data.columns.schema import Schema
from moarm_data.columns.values import shown


class Labels:
    """The wordings that a file gives to its columns, and to the numbers in them."""

    def __init__(self, frame: pd.DataFrame) -> None:
        labels = labels_in(frame)
        self.columns = {label.column: label.text for label in labels if label.value is None}
        self._values = {
            (label.column, shown(label.value)): label.text
            for label in labels
            if label.value is not None and shown(label.value) != label.text
        }

    def column(self, name: Any) -> str:
        return f"{name}: {self.columns[str(name)]}" if str(name) in self.columns else str(name)

    def value(self, name: Any, value: Any) -> str:
        text = self._values.get((str(name), shown(value)))
        return f"{shown(value)} = {text}" if text else shown(value)


class Question(NamedTuple):
    """What it takes to ask someone for a column's value."""

    kind: str
    levels: list[Any] | None  # of a category
    typical: str | None  # of any other


def questions(schema: Schema) -> dict[Any, Question]:
    """The modelled columns, in the table's order."""
    asked = {
        c.name: Question(c.kind, c.levels, None)
        if isinstance(c, Category)
        else Question(c.kind, None, _typical(c))
        for c in schema.elements
    }
    return {name: asked[name] for name in schema.names if name in asked}


def _typical(column: Numeric) -> str:
    value = column.values(column.support().nearest(column.transform.inverse([0]))).iloc[0]
    return f"{value:.4g}" if isinstance(value, float) else shown(value)


def some_values(series: pd.Series) -> str:
    return ", ".join(v[:20] for v in series.dropna().head(50).map(shown).drop_duplicates().head(3))


def row_names(schema: Schema, frame: pd.DataFrame) -> list[str]:
    """The columns that tell a reader which row is which: its unit and time, or an identifier."""
    if schema.panel:
        return [name for name in schema.panel.names if name in frame][:2]
    for column in schema.columns:
        is_name = isinstance(column, Passed) and names_rows(column)
        if (
            is_name or (isinstance(column, Numeric) and column.is_counter)
        ) and column.name in frame:
            return [str(column.name)]
    return []
