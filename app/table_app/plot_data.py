"""What the pages draw of a fitted model."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.tabular.filling.posterior import Posterior
from moarm_core.tabular.fitted import Fitted, door_of, filling_of, schema_of
from moarm_data.columns.panels.panel import column_of
from moarm_data.columns.values import gaps_of


class OneRow:
    """A row of a table, seen among the other rows of its unit."""

    def __init__(self, imputer: Fitted, frame: pd.DataFrame, position: int) -> None:
        panel, door = schema_of(imputer).panel, door_of(imputer, frame)
        self.frame, own = door.wide, door.rows[position]
        self.names = {  # the model's name for each of the row's cells
            str(name): str(door.wide.columns[at])
            for name, at in zip(frame.columns, door.columns[position], strict=True)
        }
        units = panel.units(door.wide) if panel else np.arange(len(door.wide))
        rows = np.flatnonzero(units == units[own])
        self.filling = filling_of(imputer, door.wide.iloc[rows])
        self.position = int(np.searchsorted(rows, own))

    @cached_property
    def gap_posteriors(self) -> dict[Any, Posterior]:
        """Of each gap that gets filled and is not simply copied, by column name."""
        return self.filling.posteriors(self.position)

    def joint_draws(self, names: Sequence[Any], count: int = 300) -> list[pd.Series]:
        """Those of `count` samples in which all these columns apply."""
        drawn = self.filling.draws_of_row(self.position, count)
        table = pd.concat([column_of(drawn, name) for name in names], axis=1).dropna()
        return [series for _, series in table.reset_index(drop=True).items()]


def observed_shares(imputer: Fitted, frame: pd.DataFrame, name: Any, like: Posterior) -> pd.Series:
    """The share of a column's known values in each category or bin of a posterior."""
    schema, index = schema_of(imputer), like.probabilities.index
    column = schema.elements[schema.element(name)]
    raw = column.read(column_of(frame, name))
    bins = raw[~np.isnan(column.encode(raw))]
    if like.edges is not None:
        bins = np.searchsorted(column.read(like.edges.to_series())[1:-1], bins)
    return pd.Series(np.bincount(bins.astype(int), minlength=len(index)) / max(len(bins), 1), index)


def known_pairs(imputer: Fitted, frame: pd.DataFrame, names: Sequence[Any]) -> list[pd.Series]:
    """The values of some columns, in a sample of the rows that have them all."""
    schema, some = schema_of(imputer), frame.iloc[:: -(-len(frame) // 1000)]
    columns = [schema.elements[schema.element(name)] for name in names]
    pairs = [(column, column.read(column_of(some, column.name))) for column in columns]
    known = ~np.any([np.isnan(column.encode(raw)) for column, raw in pairs], axis=0)
    return [column.values(raw[known]) for column, raw in pairs]


def interval_table(imputer: Fitted, frame: pd.DataFrame, filled: pd.DataFrame) -> pd.DataFrame:
    """A line for each filled number or date: its row, its column, the fill and its 90% interval."""
    low, high = filling_of(imputer, frame).interval(dates=True)
    lines = []
    for name in low.columns:
        rows = np.flatnonzero(gaps_of(frame[name]) & ~gaps_of(low[name]))
        figures = {"fill": filled[name], "low": low[name], "high": high[name]}
        lines.append(
            pd.DataFrame(
                {"row": rows + 1, "column": str(name)}
                | {k: v.iloc[rows].to_numpy(dtype=object) for k, v in figures.items()}
            )
        )
    if not lines:
        return pd.DataFrame(columns=["row", "column", "fill", "low", "high"])
    return pd.concat(lines).sort_values("row", kind="stable", ignore_index=True).infer_objects()
