"""One unit's rows over time, with their fills and intervals."""

from typing import Any

import numpy as np
import pandas as pd

from moarm_core.tabular.columns.column import DATE
from moarm_core.tabular.columns.panel import column_of
from moarm_core.tabular.columns.values import as_numbers, from_seconds
from moarm_core.tabular.model.fitted import Fitted, schema_of


class Series:
    """For a model that has a time."""

    def __init__(self, imputer: Fitted, frame: pd.DataFrame) -> None:
        schema = schema_of(imputer)
        assert schema.panel
        self.imputer, self.frame, self.panel = imputer, frame, schema.panel
        self.codes, self.times = self.panel.units(frame), self.panel.moments(frame)[1]
        numbers = [c.name for c in schema.numbers if c.kind != DATE and not schema.places_rows(c)]
        self.columns = sorted(numbers, key=lambda name: -column_of(frame, name).isna().sum())
        self.units: dict[int, Any] = {0: None}  # their names, by code
        if self.panel.group is not None:
            names = column_of(frame, self.panel.group)
            firsts = np.unique(self.codes, return_index=True)[1]
            self.units = {
                int(self.codes[i]): names.iloc[i] for i in firsts if pd.notna(names.iloc[i])
            }

    def unit_with_gaps(self, name: Any) -> int:
        """One that has both gaps and known values in a column, if any does."""
        shares = pd.Series(column_of(self.frame, name).isna().to_numpy()).groupby(self.codes).mean()
        return int((shares[list(self.units)] - 0.3).abs().mask(shares == 0, 1).idxmin())

    def of(self, unit: int) -> dict[Any, pd.DataFrame]:
        """By column: "known", "fill", and the "low" and "high" of its 90% interval, over time."""
        rows = np.flatnonzero(self.codes == unit)
        frame, times = self.frame.iloc[rows], self.times[rows]
        versions = frame, self.imputer.transform(frame), *self.imputer.interval(frame)
        order = np.argsort(times)[: np.isfinite(times).sum()]
        index = pd.Index(from_seconds(times[order]) if self.panel.is_date else times[order])
        return {
            name: pd.DataFrame(
                {
                    label: as_numbers(column_of(version, name))[order]
                    for label, version in zip(
                        ("known", "fill", "low", "high"), versions, strict=True
                    )
                },
                index,
            )
            for name in self.columns
        }
