"""Which columns place a row, and where they place it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.clocks import DAY
from moarm_data.columns.panels.times import CLOCK, DATE, NUMBER, on_calendar, read_part
from moarm_data.columns.values import as_seconds, gaps_of, level_key
from moarm_data.errors import unknown_column

# A cycle's length in seconds, and how many harmonics describe it.
CYCLES = {DAY: 4, 7 * DAY: 3, 365.25 * DAY: 2}
FEW_STEPS = 12  # a cycle of so few, as the months are, gets enough harmonics for a level at each

AUTO = "auto"  # in place of a column's name, to have the unit or the time found


class Places(NamedTuple):
    units: np.ndarray  # a code for each row; one that names no unit is a unit of its own
    times: np.ndarray  # in usual steps, and NaN where unknown
    calendar: np.ndarray  # (rows, features): where in its day, week and year


@dataclass
class Panel:
    groups: list[Any] = field(default_factory=list)  # together they name a row's unit
    times: list[Any] = field(default_factory=list)  # from coarse to fine
    parts: list[str] = field(default_factory=list)  # that each of those plays
    spelling: str | None = None  # of a date that is held as text
    given: list[str] = field(default_factory=list)  # the names that were not found, but said
    bases: list[float] = field(default_factory=list)  # of plain numbers, which count like digits
    step: float = 1.0  # the usual time between two rows of a unit
    periods: list[float] = field(default_factory=list)
    has_context: bool = True  # or else a unit's rows share their constants, and tell nothing more
    harmonics: list[int] = field(default_factory=list)  # of each period, if not as in CYCLES
    closed: list[list[float]] | None = None  # if it was regular: the slots that had no rows

    @property
    def names(self) -> list[str]:
        return [*map(str, self.groups + self.times)]

    @property
    def group(self) -> Any:
        """As an Imputer takes it: None, a name, or a list of several."""
        return list(self.groups) if self.groups[1:] else next(iter(self.groups), None)

    @property
    def time(self) -> Any:
        """Likewise. A date's time of day goes with it unsaid."""
        is_several = self.times[1:] and self.parts != [DATE, CLOCK]
        return list(self.times) if is_several else next(iter(self.times), None)

    @property
    def is_date(self) -> bool:
        return bool(self.parts) and NUMBER not in self.parts

    @property
    def calendar_width(self) -> int:
        return 2 * len(self._rates)

    @property
    def _rates(self) -> list[float]:
        """Of all the cycles' harmonics, in radians a second."""
        counts = self.harmonics or [CYCLES[period] for period in self.periods]
        cycles = zip(self.periods, counts, strict=True)
        return [2 * np.pi * (k + 1) / period for period, count in cycles for k in range(count)]

    @property
    def sentence(self) -> str:
        who, when = (" and ".join(map(repr, names)) for names in (self.groups, self.times))
        if not who:
            return f"The rows are a series in {when}, so each helps to fill those next to it."
        order = f", in the order of {when}," * bool(when)
        return f"Rows with the same {who}{order} help to fill one another."

    def units(self, frame: pd.DataFrame) -> np.ndarray:
        return joint_codes([unit_codes(column_of(frame, name)) for name in self.groups], len(frame))

    def moments(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's time as it passes, and on its own wall clock, which summer time moves."""
        columns = [column_of(frame, name) for name in self.times]
        values = [read_part(*own, self.spelling) for own in zip(columns, self.parts, strict=True)]
        if self.is_date:
            wall = on_calendar(dict(zip(self.parts, values, strict=True)))
        else:
            wall = np.zeros(len(frame))
            for base, digit in zip([0, *self.bases], values, strict=False):
                wall = base * wall + digit
        if self.parts == [DATE] and isinstance(columns[0].dtype, pd.DatetimeTZDtype):
            return as_seconds(columns[0].dt.tz_convert("UTC"), None), wall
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
                p for p in CYCLES if self.is_date and 3.9 * self.step <= p <= length / 2.5
            ]
            self.harmonics = [
                count // 2 if (count := round(p / self.step)) <= FEW_STEPS else CYCLES[p]
                for p in self.periods
            ]
        return self

    def locate(self, frame: pd.DataFrame) -> Places:
        times, wall = self.moments(frame)
        angles = np.outer(wall, self._rates)
        waves = np.hstack([wave(angles).astype(np.float32) for wave in (np.sin, np.cos)])
        return Places(self.units(frame), times / self.step, np.nan_to_num(waves, copy=False))


def column_of(frame: pd.DataFrame, name: Any) -> pd.Series:
    """By its name as text. A level of the index counts too."""
    names = [*map(str, frame.columns)]
    if str(name) in names:
        return frame.iloc[:, names.index(str(name))]
    if str(name) in (levels := index_names(frame)):
        return frame.index.get_level_values(levels[str(name)]).to_series(frame.index, name)
    raise unknown_column(name, [*names, *levels])


def index_names(frame: pd.DataFrame) -> dict[str, int]:
    """The levels of the index that say something, named as `reset_index` would name them."""
    index, names = frame.index, {}
    for level, name in enumerate(index.names):
        if name is not None:
            names[str(name)] = level
        elif index.nlevels > 1:
            names[f"level_{level}"] = level
        elif isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            names["index"] = level
    return {name: level for name, level in names.items() if name not in map(str, frame.columns)}


def joint_codes(codes: list[np.ndarray], count: int) -> np.ndarray:
    """One code for each combination of some others, in their order."""
    joint = codes[0] if codes else np.zeros(count, dtype=int)
    for own in codes[1:]:
        joint = np.unique(joint * (own.max(initial=0) + 2) + own, return_inverse=True)[1]
    return joint


def unit_codes(series: pd.Series) -> np.ndarray:
    """In the order of the units' names, so that the order of the rows doesn't matter."""
    codes, distinct = pd.factorize(series)
    _, merged = np.unique([*map(level_key, distinct), ""], return_inverse=True)
    return np.where(gaps_of(series), len(merged) + np.arange(len(codes)), merged[codes])


def unit_values(values: np.ndarray, units: np.ndarray) -> np.ndarray:
    """For each row, the commonest known value of its unit, or NaN."""
    known, result = ~np.isnan(values), np.full(units.max(initial=0) + 1, np.nan)
    distinct, codes = np.unique(values[known], return_inverse=True)
    pairs, counts = np.unique(units[known] * len(distinct) + codes, return_counts=True)
    own, code = np.divmod(pairs[np.lexsort((-pairs, counts))], max(len(distinct), 1))
    last = len(own) - 1 - np.unique(own[::-1], return_index=True)[1]
    result[own[last]] = distinct[code[last]]
    return result[units]
