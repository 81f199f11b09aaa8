"""A row's time, from the one or several columns that tell it."""

import calendar
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from moarm_data.columns.clocks import DAY, HOUR, clock_seconds, clock_spelling, clocks_like
from moarm_data.columns.values import (
    as_numbers,
    as_seconds,
    dates_like,
    from_seconds,
    gaps_of,
    numbers_like,
)

# The part that a column plays in the time. A plain number belongs to no calendar.
NUMBER, DATE, PERIOD, CLOCK = "number", "date", "period", "clock"
YEAR, QUARTER, MONTH, WEEK = "year", "quarter", "month", "week"
DAYS, HOURS, MINUTES = "day", "hour", "minute"
FINER = {
    YEAR: (QUARTER, MONTH, WEEK, DAYS),
    MONTH: (DAYS,),
    DAYS: (HOURS, CLOCK),
    DATE: (HOURS, CLOCK),
    HOURS: (MINUTES,),
}
LEAP_YEAR = 2000  # stands in where no column gives the year
_SECONDS = {WEEK: 7 * DAY, DAYS: DAY, HOURS: HOUR, MINUTES: 60, CLOCK: 1}
_MONTHS = {
    name.lower(): n
    for names in (calendar.month_name, calendar.month_abbr)
    for n, name in enumerate(names)
    if n
}
_PERIOD = (
    r"(?i)^\s*(?:(?P<first>\d{4})(?P<gap>[-/ ]?))?(?P<letter>[QWM])(?P<number>\d\d?)"
    r"(?:(?P<space>[-/ ]?)(?P<last>\d{4}))?\s*$"
)


def read_part(series: pd.Series, part: str, spelling: str | None = None) -> np.ndarray:
    """Seconds for a date, a period or a clock, and else the column's own numbers."""
    if part == DATE:
        return as_seconds(series, spelling)
    if part == PERIOD:
        return _period_starts(series)
    if part == CLOCK:
        return clock_seconds(series)
    if part == MONTH and series.dtype.kind not in "iuf":
        series = series.astype(object).map(lambda v: _MONTHS.get(str(v).strip().lower(), v))
    numbers = as_numbers(series)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def on_calendar(parts: Mapping[str, np.ndarray]) -> np.ndarray:
    """Seconds since 1970."""
    start = parts.get(DATE, parts.get(PERIOD))
    if start is None:
        months = 12 * (parts.get(YEAR, LEAP_YEAR) - 1970) + parts.get(MONTH, 1) - 1
        months = months + 3 * (parts.get(QUARTER, 1) - 1) + 0 * next(iter(parts.values()))
        firsts = np.nan_to_num(months).clip(-1e5, 1e5).astype(np.int64).astype("datetime64[M]")
        start = firsts.astype("datetime64[s]").astype(float) + 0 * months
    for part in parts.keys() & _SECONDS.keys():
        start = start + _SECONDS[part] * (parts[part] - (part in (WEEK, DAYS)))
    return np.asarray(start)


def write_parts(
    like: Sequence[pd.Series], parts: Sequence[str], seconds: np.ndarray, spelling: str | None
) -> list[pd.Series]:
    """The inverse of `on_calendar`, in the forms that these columns have."""
    counts_from_one = HOURS in parts and np.nanmax(as_numbers(like[parts.index(HOURS)])) == 24
    seconds = seconds - HOUR * counts_from_one
    dates = from_seconds(seconds).dt
    fields = {YEAR: dates.year, QUARTER: dates.quarter, MONTH: dates.month, MINUTES: dates.minute}
    fields |= {WEEK: (dates.day_of_year - 1) // 7 + 1, HOURS: dates.hour + counts_from_one}
    fields[DAYS] = dates.day if MONTH in parts else dates.day_of_year

    def written(series: pd.Series, part: str) -> pd.Series:
        known = series[~gaps_of(series)]
        if part == DATE:
            return dates_like(series, seconds - seconds % DAY * (len(parts) > 1), spelling)
        if part == PERIOD:
            return _periods_like(known, seconds)
        if part == CLOCK:
            return clocks_like(series, seconds % DAY, clock_spelling(known))
        own = dict(zip(read_part(known, part), known, strict=True))  # such as a month's name
        numbers = numbers_like(series, fields[part].to_numpy(float))
        return pd.Series(
            [own.get(n, other) for n, other in zip(fields[part], numbers, strict=True)]
        )

    return [written(series, part) for series, part in zip(like, parts, strict=True)]


def _period_starts(series: pd.Series) -> np.ndarray:
    """Of pandas periods, and of texts such as 2014-Q1, Q1 2014, 2023-W05 or 2020M03."""
    if isinstance(series.dtype, pd.PeriodDtype):
        return as_seconds(series.dt.start_time, None)
    codes, distinct = pd.factorize(series)
    found = pd.Series([*map(str, distinct), ""]).str.extract(_PERIOD)
    year, number = as_numbers(found["first"].fillna(found["last"])), as_numbers(found["number"])
    january = on_calendar({YEAR: year})
    monday = january + DAY * (3 - (january / DAY + 6) % 7)  # ISO's first week holds 4 January
    starts = [on_calendar({YEAR: year, part: number}) for part in (QUARTER, MONTH)]
    letters = [(found["letter"].str.upper() == letter).to_numpy(bool) for letter in "QMW"]
    return np.select(letters, [*starts, monday + 7 * DAY * (number - 1)], np.nan)[codes]


def _periods_like(known: pd.Series, seconds: np.ndarray) -> pd.Series:
    dates = from_seconds(seconds).dt
    if isinstance(known.dtype, pd.PeriodDtype):
        return dates.to_period(known.dt.freq)
    found = known.astype(str).str.extract(_PERIOD).dropna(subset="letter").fillna("")
    form, weeks = found.iloc[0], dates.isocalendar()
    years, numbers = {
        "Q": (dates.year, dates.quarter),
        "M": (dates.year, dates.month),
        "W": (weeks["year"], weeks["week"]),
    }[form["letter"].upper()]
    own = form["letter"] + numbers.astype(str).str.zfill(found["number"].str.len().min())
    if form["first"]:
        return years.astype(str) + form["gap"] + own
    return own + form["space"] + years.astype(str)
