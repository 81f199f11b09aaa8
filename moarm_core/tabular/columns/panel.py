"""Which columns place a row, and where they place it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_core.errors import unknown_column
from moarm_core.tabular.columns.column import DAY
from moarm_core.tabular.columns.values import as_numbers, as_seconds, gaps_of, level_key

# A cycle's length in seconds, and how many harmonics describe it.
CYCLES = {DAY: 4, 7 * DAY: 3, 365.25 * DAY: 2}


class Places(NamedTuple):
    units: np.ndarray  # a code for each row; one that names no unit is a unit of its own
    times: np.ndarray  # in usual steps, and NaN where unknown
    calendar: np.ndarray  # (rows, features): where in its day, week and year


@dataclass
class Panel:
    group: Any = None
    time: Any = None
    clock: Any = None  # the time of day, where that has a column of its own
    is_date: bool = False
    spelling: str | None = None
    step: float = 1.0  # the usual time between two rows of a unit
    periods: list[float] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [str(name) for name in (self.group, self.time, self.clock) if name is not None]

    @property
    def calendar_width(self) -> int:
        return sum(2 * CYCLES[period] for period in self.periods)

    @property
    def sentence(self) -> str:
        when = " and ".join(repr(name) for name in (self.time, self.clock) if name is not None)
        if self.group is None:
            return f"The rows are a series in {when}, so each helps to fill those next to it."
        order = f", in the order of {when}," * bool(when)
        return f"Rows with the same {self.group!r}{order} help to fill one another."

    def units(self, frame: pd.DataFrame) -> np.ndarray:
        if self.group is None:
            return np.zeros(len(frame), dtype=int)
        return unit_codes(column_of(frame, self.group))

    def moments(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's time as it passes, and on its own wall clock, which summer time moves."""
        if self.time is None:
            return np.zeros(len(frame)), np.zeros(len(frame))
        series = column_of(frame, self.time)
        wall = as_seconds(series, self.spelling) if self.is_date else as_numbers(series)
        wall = np.where(np.isfinite(wall), wall, np.nan)
        if self.clock is not None:
            wall = wall + clock_seconds(column_of(frame, self.clock))
        if isinstance(series.dtype, pd.DatetimeTZDtype) and self.clock is None:
            return as_seconds(series.dt.tz_convert("UTC"), None), wall
        return wall, wall

    def measure(self, frame: pd.DataFrame) -> "Panel":
        """Set the usual step, and the cycles that the table is fine and long enough to show."""
        times, units = self.moments(frame)[0], self.units(frame)
        order = np.lexsort((times, units))
        steps = np.diff(times[order])[np.diff(units[order]) == 0]
        if (steps > 0).any():
            self.step = float(np.median(steps[steps > 0]))
            length = np.nanmax(times) - np.nanmin(times)
            self.periods = [
                p for p in CYCLES if self.is_date and 4 * self.step <= p <= length / 2.5
            ]
        return self

    def locate(self, frame: pd.DataFrame) -> Places:
        times, wall = self.moments(frame)
        rates = [
            2 * np.pi * (k + 1) / period for period in self.periods for k in range(CYCLES[period])
        ]
        angles = np.outer(wall, rates)
        waves = np.hstack([wave(angles).astype(np.float32) for wave in (np.sin, np.cos)])
        return Places(self.units(frame), times / self.step, np.nan_to_num(waves, copy=False))


def column_of(frame: pd.DataFrame, name: Any) -> pd.Series:
    names = [*map(str, frame.columns)]
    if str(name) not in names:
        raise unknown_column(name, names)
    return frame.iloc[:, names.index(str(name))]


def unit_codes(series: pd.Series) -> np.ndarray:
    """In the order of the units' names, so that the order of the rows doesn't matter."""
    codes, distinct = pd.factorize(series)
    _, merged = np.unique([*map(level_key, distinct), ""], return_inverse=True)
    return np.where(gaps_of(series), len(merged) + np.arange(len(codes)), merged[codes])


def unit_values(values: np.ndarray, units: np.ndarray) -> np.ndarray:
    """For each row, the commonest known value of its unit, or NaN."""
    counts = pd.DataFrame({"unit": units, "value": values}).value_counts(sort=False).sort_index()
    commonest = (
        counts.sort_values(ascending=False, kind="stable").reset_index().drop_duplicates("unit")
    )
    return commonest.set_index("unit")["value"].reindex(units).to_numpy(dtype=float)


def clock_seconds(series: pd.Series) -> np.ndarray:
    """Times of day such as 18:00, 18.00.00 or 6:00 pm, and NaN for all else."""
    codes, distinct = pd.factorize(series)
    pattern = r"(?i)^\s*(\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?|\.(\d\d)\.(\d\d))\s*([ap])?m?\s*$"
    parts = pd.Series([*map(str, distinct), ""]).str.extract(pattern)
    hours, *rest = parts.iloc[:, :5].astype(float).to_numpy().T
    half = parts[5].str.lower()
    hours = np.where(
        half.isna(), hours, hours % 12 + 12 * (half == "p").to_numpy(dtype=bool, na_value=False)
    )
    return (3600 * hours + np.nan_to_num(np.column_stack(rest)) @ [60, 1, 60, 1])[codes]
