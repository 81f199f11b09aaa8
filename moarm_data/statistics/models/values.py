"""A column as a model takes it: numbers, or the codes of levels."""

import operator
import re
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.clocks import DAY, clock_seconds
from moarm_data.columns.column import CLOCK, DURATION
from moarm_data.columns.kinds import fit_column
from moarm_data.columns.panels.panel import column_of
from moarm_data.columns.values import (
    as_numbers,
    as_seconds,
    content,
    gaps_of,
    level_key,
    tally,
)
from moarm_data.errors import InputError, listed

MOST_LEVELS = 50
MOST_CODES = 4  # five steps or more are usually a scale
COMPARISONS = {"==": operator.eq, "!=": operator.ne, ">=": operator.ge, "<=": operator.le}
COMPARISONS |= {">": operator.gt, "<": operator.lt}


class Values:
    def __init__(self, series: pd.Series, as_levels: bool = False, first: Any = None) -> None:
        """`first` is the level that the others are compared with."""
        self.name = self.label = str(series.name)
        known = series[~gaps_of(series)]
        self.is_date, self.is_number = content(known) == "date", content(known) == "number"
        self.is_duration = not (self.is_date or self.is_number) and _holds_durations(known)
        if known.empty or (content(known) == "other" and not self.is_duration):
            raise InputError(f"Column {self.name!r} has no values to use. Choose another.")
        self.levels: dict[str, str] | None = None  # how each is shown, by its key
        if as_levels or first is not None or not (self.is_number or self.is_time):
            spelled = {level_key(value): value for value, _ in reversed(tally(known))}
            keys = sorted(spelled, key=lambda key: spelled[key] if self.is_number else key)
            if isinstance(series.dtype, pd.CategoricalDtype):
                ordered = map(level_key, series.cat.categories)
                keys = [*dict.fromkeys(key for key in ordered if key in spelled)]
            if len(keys) > MOST_LEVELS:
                raise InputError(
                    f"Column {self.name!r} has {len(keys):,} levels, and a model takes up to"
                    f" {MOST_LEVELS}. Group them, or choose another column."
                )
            self.levels = {
                key: key if self.is_number else str(spelled[key]).strip() for key in keys
            }
            if first is not None:
                key = keys[self.code(first)]
                self.levels = {key: self.levels[key]} | self.levels

    def of(self, frame: pd.DataFrame) -> pd.Series:
        series = column_of(frame, self.name)
        if self.levels is None and self.is_duration:
            if _counts_days(series):
                series = pd.to_timedelta(series.astype(object), errors="coerce")
            return pd.Series(clock_seconds(series) / DAY)
        if self.levels is None:
            return pd.Series(as_seconds(series, None) / DAY if self.is_date else as_numbers(series))
        index = {key: code for code, key in enumerate(self.levels)}
        codes, distinct = pd.factorize(series)
        return pd.Series(
            np.array([*(index.get(level_key(v), np.nan) for v in distinct), np.nan])[codes]
        )

    @property
    def is_time(self) -> bool:
        """A date or a duration, which counts in days."""
        return self.is_date or self.is_duration

    @property
    def is_amount(self) -> bool:
        return self.is_number and self.levels is None

    def level(self, code: int) -> str:
        return list((self.levels or {}).values())[code]

    def code(self, level: Any) -> int:
        keys, number = [*(self.levels or {})], as_numbers(pd.Series([level]))[0]
        for key in (level_key(level), level_key(number)):
            if key in keys:
                return keys.index(key)
        raise InputError(
            f"{self.name!r} is never {str(level)!r}. Its levels are"
            f" {listed((self.levels or {}).values())}."
        )


def _holds_durations(known: pd.Series) -> bool:
    """As a timedelta, or as text such as "412 days" or 1:45:30."""
    if known.empty:
        return False
    if np.isnan(clock_seconds(known.iloc[:1])).any():  # which spares most columns a fit
        return _counts_days(known)
    return fit_column(known.name, known).kind in (CLOCK, DURATION)


def _counts_days(series: pd.Series) -> bool:
    """Whether it holds durations as pandas writes them to a text file."""
    texts = map(str, series[~gaps_of(series)].unique())
    return all(re.fullmatch(r"\d+ days( \d\d:\d\d:[\d.]+)?", text) for text in texts)


class Comparison(Values):
    """1 where a column compares so with a value, as in `status == 2`, and else 0."""

    def __init__(self, series: pd.Series, sign: str, value: str) -> None:
        super().__init__(series)
        self.column, self.compare = Values(series), COMPARISONS[sign]
        self.value = as_numbers(pd.Series([value]))[0]
        if self.levels and sign in ("==", "!="):
            self.value = self.code(value)
        elif not self.is_number or np.isnan(self.value):
            raise InputError(
                f"Can't tell whether {self.name!r} {sign} {value!r}. Compare a number with a"
                " number, or a category with a level by == or !=."
            )
        self.label = f"{self.name} {sign.replace('==', '=').replace('!=', '≠')} {value}"
        self.levels = None

    def of(self, frame: pd.DataFrame) -> pd.Series:
        values = self.column.of(frame)
        return self.compare(values, self.value).astype(float).where(values.notna())


def outcome_of(series: pd.Series, first: Any = None) -> Values:
    """A number, or two levels, of which the second counts as 1."""
    values = Values(series, series.nunique() == 2, first)
    if values.levels and len(values.levels) != 2:
        raise InputError(
            f"The outcome must be a number or have two levels, and {values.name!r} has"
            f" {listed(values.levels.values())}. Choose another, or compare it with one level, as"
            f" in {values.name} == {values.level(-1)!r}."
        )
    return values


def looks_coded(series: pd.Series) -> bool:
    """Whether its values are just 1, 2, 3 or the like, which may as well be labels as amounts."""
    numbers = np.unique(as_numbers(series[~gaps_of(series)])).tolist()
    is_few = 2 < len(numbers) <= MOST_CODES
    return is_few and numbers in ([*range(len(numbers))], [*range(1, len(numbers) + 1)])


def is_constant_within(values: pd.Series, units: Any) -> bool:
    """Whether some unit has two known values or more, and none has two that differ."""
    by_unit = values.reset_index(drop=True).groupby(np.asarray(units))
    return bool((by_unit.count() > 1).any() and (by_unit.nunique() <= 1).all())


def event_of(values: Values) -> str | None:
    """In words, what counts as 1, if the values are only 0 and 1."""
    if isinstance(values, Comparison):
        return values.label
    return f"{values.name} = {values.level(1)}" if values.levels else None


def units_of(frame: pd.DataFrame, name: Any) -> pd.Series:
    """A number for each cluster or group, with NaN where a row has none."""
    series = column_of(frame, name)
    codes, distinct = pd.factorize(series)
    merged = pd.factorize(pd.Series([*map(level_key, distinct), ""]))[0]
    return pd.Series(merged[codes], dtype=float).mask(gaps_of(series))
