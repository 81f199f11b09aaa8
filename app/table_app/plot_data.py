"""What the pages draw of a fitted model."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from moarm_data.columns.panels.panel import column_of
from moarm_data.columns.schema import Schema
from moarm_data.columns.values import content, gaps_of
from moarm_data.results.posterior import Posterior
from table_app.runs import Run

if TYPE_CHECKING:
    from moarm_core.tabular.filling.filling import Filling


class OneRow:
    """A row of a table, seen among the other rows of its unit."""

    def __init__(self, filling: "Filling", position: int) -> None:
        door = filling.door
        self.frame, own = door.wide, door.rows[position]
        self.names = {  # the model's name for each of the row's cells
            str(name): str(door.wide.columns[at])
            for name, at in zip(door.frame.columns, door.columns[position], strict=True)
        }
        units = filling.given.units
        rows = np.flatnonzero(units == units[own])
        self.filling = filling.part(rows)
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


def observed_shares(schema: Schema, frame: pd.DataFrame, name: Any, like: Posterior) -> pd.Series:
    """The share of a column's known values in each category or bin of a posterior."""
    index = like.probabilities.index
    column = schema.elements[schema.element(name)]
    raw = column.read(column_of(frame, name))
    bins = known = raw[~np.isnan(column.encode(raw))]
    if like.edges is not None:
        edges = column.read(like.edges.to_series())
        # The bins end where a rule stops this cell, and the values beyond belong in none of them.
        is_drawn = ((edges[0] <= known) & (known <= edges[-1])) | bool(column.period)
        bins = np.searchsorted(edges[1:-1], known[is_drawn])
    counts = np.bincount(bins.astype(int), minlength=len(index))
    return pd.Series(counts / max(len(known), 1), index)


def known_pairs(schema: Schema, frame: pd.DataFrame, names: Sequence[Any]) -> list[pd.Series]:
    """The values of some columns, in a sample of the rows that have them all."""
    some = frame.iloc[:: -(-len(frame) // 1000)]
    columns = [schema.elements[schema.element(name)] for name in names]
    pairs = [(column, column.read(column_of(some, column.name))) for column in columns]
    known = ~np.any([np.isnan(column.encode(raw)) for column, raw in pairs], axis=0)
    return [column.values(raw[known]) for column, raw in pairs]


def interval_table(run: Run, by_type: bool = False) -> pd.DataFrame:
    """A line for each filled number or date: its row, its column, the fill and its 90% interval.

    `by_type` gives dates and times columns of their own, for a file whose columns have one type.
    """
    frame, filled = run.table.frame, run.filled
    low, high = run.filling.interval(dates=True)
    lines = []
    for name in low.columns:
        rows = np.flatnonzero(gaps_of(frame[name]) & ~gaps_of(low[name]))
        if not len(rows):
            continue
        figures = {"fill": filled[name], "low": low[name], "high": high[name]}
        if by_type and (held := content(low[name])) != "number":
            kind = "date" if held == "date" else "time"
            figures = {f"{kind} {figure}": values for figure, values in figures.items()}
        lines.append(
            pd.DataFrame(
                {"row": rows + 1, "column": str(name)}
                | {k: v.iloc[rows].to_numpy(dtype=object) for k, v in figures.items()}
            )
        )
    if not lines:
        return pd.DataFrame(columns=["row", "column", "fill", "low", "high"])
    return pd.concat(lines).sort_values("row", kind="stable", ignore_index=True).infer_objects()
