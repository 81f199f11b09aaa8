"""One unit's rows over time, with their fills and intervals."""

from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.column import DATE
from moarm_data.columns.panels.panel import column_of
from moarm_data.columns.transforms import turned
from moarm_data.columns.values import from_seconds, gaps_of, shown
from table_app.runs import Run


class Series:
    """For a model that has a time."""

    def __init__(self, run: Run) -> None:
        schema, door = run.schema, run.data.door
        # A test that a visit has no row for gets no fill.
        exists, frame = door.count(np.ones(door.frame.shape, dtype=bool)) > 0, door.wide
        self.exists = pd.DataFrame(exists, columns=frame.columns)
        assert schema.panel
        self.imputer, self.frame, self.panel = run.imputer, frame, schema.panel
        self.codes, self.times = self.panel.units(frame), self.panel.moments(frame)[1]
        numbers = [c for c in schema.numbers if c.kind != DATE and not schema.places_rows(c)]
        numbers.sort(key=lambda column: -gaps_of(column_of(frame, column.name)).sum())
        self.columns = {column.name: column for column in numbers if not column.is_counter}
        keys = [column_of(frame, name) for name in self.panel.groups]
        self.units = {  # their names, by code
            int(self.codes[row]): ", ".join(shown(key.iloc[row]) for key in keys)
            for row in np.unique(self.codes, return_index=True)[1]
            if all(pd.notna(key.iloc[row]) for key in keys)
        }

    def unit_with_gaps(self, name: Any) -> int:
        """One that has both gaps and known values in a column, if any does."""
        shares = pd.Series(gaps_of(column_of(self.frame, name))).groupby(self.codes).mean()
        return int((shares[list(self.units)] - 0.3).abs().mask(shares == 0, 1).idxmin())

    def of(self, unit: int) -> dict[Any, pd.DataFrame]:
        """By column: raw "known", "fill", and the "low" and "high" of its 90% interval."""
        rows = np.flatnonzero(self.codes == unit)
        frame, times = self.frame.iloc[rows], self.times[rows]
        versions = frame, self.imputer.transform(frame), *self.imputer.interval(frame)
        order = np.argsort(times)[: np.isfinite(times).sum()]
        index = pd.Index(from_seconds(times[order]) if self.panel.is_date else times[order])
        lines = {}
        for name, column in self.columns.items():
            known, fill, low, high = (column.read(column_of(v, name))[order] for v in versions)
            if period := column.period:  # the line goes on past 360 degrees, and so does its axis
                fill[~np.isnan(fill)] = np.unwrap(fill[~np.isnan(fill)], period=period)
                known = turned(known, fill, period)
                low, high = (
                    turned(end, fill + side * period / 3, period)
                    for end, side in ((low, -1), (high, 1))
                )
            line = pd.DataFrame({"known": known, "fill": fill, "low": low, "high": high}, index)
            lines[name] = line[column_of(self.exists, name).to_numpy()[rows][order]]
        return lines

    def ticks(self, name: Any, line: pd.DataFrame) -> dict[float, str]:
        """For an axis whose raw values are not what a reader knows: angles and times."""
        column = self.columns[name]
        if column.is_plain or line["fill"].isna().all():
            return {}
        low, high = line.min(axis=None), line.max(axis=None)
        unit = 45 if column.period == 360 else 60 if high - low < 7200 else 3600
        step = unit * max(1, np.ceil((high - low) / unit / 8))
        ticks = step * np.arange(np.floor(low / step), high / step + 1)
        return dict(zip(ticks.tolist(), map(shown, column.values(ticks)), strict=True))
