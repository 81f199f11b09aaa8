"""The columns that could tell the time, alone or together."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.clocks import DAY
from moarm_data.columns.dates import FIRST_YEAR, LAST_YEAR
from moarm_data.columns.kinds import date_spelling
from moarm_data.columns.panels.panel import Panel, column_of
from moarm_data.columns.panels.times import (
    CLOCK,
    DATE,
    DAYS,
    FINER,
    HOURS,
    MINUTES,
    MONTH,
    NUMBER,
    PERIOD,
    QUARTER,
    WEEK,
    YEAR,
    read_part,
)
from moarm_data.columns.values import content, gaps_of
from moarm_data.errors import InputError, listed

NEAR = 4  # the parts of one time stand within so many columns of each other


class Field(NamedTuple):
    """The range of a part of a time, and how far a column must reach to be taken for it unasked."""

    low: int
    high: int
    starts_by: int
    reaches: int


RANGES = {
    YEAR: Field(FIRST_YEAR, LAST_YEAR, starts_by=LAST_YEAR, reaches=FIRST_YEAR),
    QUARTER: Field(1, 4, starts_by=1, reaches=4),
    MONTH: Field(1, 12, starts_by=11, reaches=2),
    WEEK: Field(1, 53, starts_by=10, reaches=40),
    DAYS: Field(1, 366, starts_by=200, reaches=28),
    HOURS: Field(0, 24, starts_by=9, reaches=16),
    MINUTES: Field(0, 59, starts_by=0, reaches=30),
}


class TimeColumn:
    """The `parts` that one column could play in a time, and those that it `suggests` itself."""

    def __init__(self, name: Any, series: pd.Series) -> None:
        self.name, known = name, series[~gaps_of(series)]
        self.parts: list[str] = []
        self.suggests: list[str] = []
        self.spelling, self.values, self.repeats = None, np.empty(0), False
        held = content(known) if len(known) else "other"
        if (
            held == "other"
            and not isinstance(known.dtype, pd.PeriodDtype)
            and known.dtype.kind != "m"
        ):
            return
        some = known.iloc[:: len(known) // 200 + 1]
        self.spelling = date_spelling(known) if held in ("text", "label") else None
        tried = [PERIOD, CLOCK, NUMBER, MONTH] if held != "number" else [NUMBER]
        for part in [DATE] if held == "date" or self.spelling else tried:
            if np.isfinite(read_part(some, part, self.spelling)).mean() > 0.5:
                values = np.unique(read_part(known, part, self.spelling))
                self.parts, self.values = [part], values[~np.isnan(values)]
                break
        self.suggests, self.repeats = list(self.parts), len(self.values) < len(known)
        if self.parts == [NUMBER] and not (self.values % 1).any():
            least, most = self.values[[0, -1]]
            for part, (low, high, early, late) in RANGES.items():
                if low <= least and most <= high:
                    self.parts.append(part)
                    self.suggests += [part] * bool(least <= early and most >= late)

    @property
    def is_even(self) -> bool:
        steps = np.diff(self.values)
        return len(steps) > 1 and np.isclose(steps, np.median(steps), rtol=1e-3).mean() > 0.6

    @property
    def counts_rows(self) -> bool:
        """Whether it runs from 1 to the number of rows, and they are no year's days or months."""
        count = len(self.values)
        is_running = not self.repeats and np.array_equal(self.values, np.arange(count) + 1)
        return is_running and count not in (12, 52, 53, 365, 366)

    def leads_to(self, own: str, other: "TimeColumn", part: str) -> bool:
        is_whole_day = own != DATE or not (self.values % DAY).any()
        is_in_month = own != MONTH or other.values[-1] <= 31
        comes_round = other.repeats or len(self.values) == 1
        return part in FINER.get(own, ()) and is_whole_day and is_in_month and comes_round


def as_panel(columns: list[TimeColumn], parts: list[str]) -> Panel:
    plain = columns[1:] if parts[0] == NUMBER else []
    bases = [float(np.ptp(c.values) + min(np.diff(c.values), default=1)) for c in plain]
    return Panel([], [column.name for column in columns], parts, columns[0].spelling, bases=bases)


def possible_times(columns: list[TimeColumn]) -> list[Panel]:
    """Single columns first, then the longer chains from coarse to fine."""

    def chains(at: list[int], parts: list[str]) -> Iterator[Panel]:
        for other in range(max(at[-1] - NEAR, 0), min(at[-1] + NEAR + 1, len(columns))):
            for part in columns[other].suggests if other not in at else ():
                is_a_step = columns[at[-1]].leads_to(parts[-1], columns[other], part)
                if is_a_step and not (parts[-1] == YEAR and columns[other].counts_rows):
                    yield as_panel([columns[n] for n in (*at, other)], [*parts, part])
                    yield from chains([*at, other], [*parts, part])

    found = [as_panel([c], c.parts[:1]) for c in columns if c.parts[:1] not in ([], [MONTH])]
    for at, column in enumerate(columns):
        for part in (part for part in (DATE, YEAR, MONTH, DAYS) if part in column.suggests):
            found += chains([at], [part])
    return sorted(found, key=lambda panel: len(panel.times))


def given_time(frame: pd.DataFrame, names: list[Any], others: list[TimeColumn]) -> Panel:
    """Several columns are parts of a date if they can be, and else count like digits."""
    columns = [TimeColumn(name, column_of(frame, name)) for name in names]
    for column in (column for column in columns if not column.parts):
        raise InputError(
            f"Column {column.name!r} can't be the time: it holds no dates or numbers. Choose"
            " another, or convert it, as with pandas.to_datetime."
        )
    if columns[0].parts == [DATE] and not columns[1:]:
        clocks = (c for c in others if c.parts == [CLOCK] and columns[0].leads_to(DATE, c, CLOCK))
        columns += [*clocks][:1]
    if not columns[1:]:
        return as_panel(columns, columns[0].parts[:1])
    for parts in product(*(dict.fromkeys(column.suggests + column.parts) for column in columns)):
        links = zip(columns, parts, columns[1:], parts[1:], strict=False)
        if all(first.leads_to(*rest) for first, *rest in links):  # type: ignore[arg-type]
            return as_panel(columns, list(parts))
    if all(NUMBER in column.parts for column in columns):
        return as_panel(columns, [NUMBER] * len(columns))
    raise InputError(
        f"{listed(names)} don't make one time. Name its parts from coarse to fine, such as year,"
        " month and day, or a date and an hour."
    )
