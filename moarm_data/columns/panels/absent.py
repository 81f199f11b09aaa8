"""The times at which a regular series has no row, and the rows that have no time."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.clocks import DAY
from moarm_data.columns.missing_codes import codes_in
from moarm_data.columns.panels.panel import Panel, column_of, index_names
from moarm_data.columns.panels.times import DAYS, MONTH, YEAR, write_parts
from moarm_data.columns.values import as_seconds, from_seconds, gaps_of, numbers_like, put

A_MONTH = 365.25 * DAY / 12
OPEN = 0.1  # a weekday, an hour or a month with rows less often than this is closed
FEW_ABSENT = 30  # rows that a series which is known to be regular may lack, however few it has


class Absent(NamedTuple):
    after: np.ndarray  # the position of the unit's row before each
    times: np.ndarray


def absent_times(panel: Panel, frame: pd.DataFrame) -> Absent:
    """Between each unit's first and last row. Closed weekends, nights and seasons are none."""
    none = Absent(np.empty(0, int), np.empty(0))
    if (skipped := _skipped_times(panel, frame)) is None:
        return none
    (after, new), wall = skipped, panel.moments(frame)[1]
    if panel.is_date:
        is_open = np.ones(len(new), dtype=bool)
        own = _closed_slots(wall, new)
        for (slot, _), closed, earlier in zip(_slots(new), own, panel.closed or own, strict=True):
            is_open &= ~np.isin(slot, [*closed, *earlier])
        if {MONTH, DAYS} <= {*panel.parts} and YEAR not in panel.parts:
            dates = from_seconds(new).dt
            is_open &= ((dates.month != 2) | (dates.day != 29)).to_numpy()
    else:  # a year that no unit has is not part of the study
        has_rows = np.isin((new / panel.step).round(3), (wall / panel.step).round(3))
        is_open = has_rows | (not panel.groups)
    most = len(frame) if panel.closed is None else max(len(frame), FEW_ABSENT)
    return Absent(after[is_open], new[is_open]) if is_open.sum() <= most else none


def learn_rhythm(panel: Panel, frame: pd.DataFrame) -> None:
    """A few new rows can't show that their series is regular, or that it skips weekends."""
    if panel.times and (skipped := _skipped_times(panel, frame)) is not None:
        wall = panel.moments(frame)[1]
        panel.closed = _closed_slots(wall, skipped.times) if panel.is_date else []


def _skipped_times(panel: Panel, frame: pd.DataFrame) -> Absent | None:
    """All the steps that have no row, or None if the series is not regular."""
    (times, wall), units = panel.moments(frame), panel.units(frame)
    order = np.lexsort((times, units))
    order = order[~np.isnan(times[order])]
    is_monthly = panel.is_date and panel.step >= 28 * DAY
    clock = wall if panel.step >= DAY else times  # summer time makes a day of 23 hours
    steps = np.diff(clock[order]) * (np.diff(units[order]) == 0)
    if not (steps > 0).any() or panel.bases:
        return None
    months = round(panel.step / A_MONTH)
    steps /= months * A_MONTH if is_monthly else panel.step
    counts, is_whole = (steps.round() - 1).clip(0), np.abs(steps - steps.round()) < 0.12
    is_regular = panel.closed is not None or (counts[steps > 0] == 0).mean() >= 0.6
    if is_whole[steps > 0].mean() < 0.95 or not is_regular:
        return None
    counts = (counts * is_whole * (counts < 10 * len(frame))).astype(int)
    after = order[:-1].repeat(counts)
    nth = 1 + np.arange(len(after)) - (counts.cumsum() - counts).repeat(counts)
    new = _months_later(wall[after], months * nth) if is_monthly else wall[after] + panel.step * nth
    return Absent(after, new)


def _months_later(seconds: np.ndarray, months: np.ndarray) -> np.ndarray:
    dates = from_seconds(seconds)
    later = [
        date + pd.DateOffset(months=n) + pd.offsets.MonthEnd(0)
        if date.is_month_end
        else date + pd.DateOffset(months=n)
        for date, n in zip(dates, months.tolist(), strict=True)
    ]
    return as_seconds(pd.Series(later, dtype=dates.dtype), None)


def _slots(seconds: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The time of day, the weekday, the time of week and the month, each with its cycle."""
    dates, days, weeks = from_seconds(seconds).dt, seconds // DAY, (seconds // DAY + 3) // 7
    return [
        (seconds % DAY, days),
        (dates.day_of_week.to_numpy(), weeks),
        (seconds % (7 * DAY), weeks),
        (dates.month.to_numpy(), dates.year.to_numpy()),
    ]


def _closed_slots(present: np.ndarray, absent: np.ndarray) -> list[list[float]]:
    """For each kind of slot, those that hardly ever have a row."""
    present = present[~np.isnan(present)]
    has_row = np.arange(len(present) + len(absent)) < len(present)
    closed = []
    for slot, cycle in _slots(np.concatenate([present, absent])):
        by_slot = pd.DataFrame({"has row": has_row, "cycle": cycle}).groupby(slot)
        is_closed = (by_slot["has row"].mean() < OPEN) & (by_slot["cycle"].nunique() > 2)
        closed.append(is_closed.index[is_closed].tolist())
    return closed


def with_free_times(panel: Panel, frame: pd.DataFrame, leave: Collection[str] = ()) -> pd.DataFrame:
    """With a time for each row that lacks one, if its neighbours in the file leave it just one."""
    names = [*map(str, frame.columns)]
    if not panel.times or {*map(str, panel.times)} - ({*names} - {*leave}):
        return frame
    if not any(gaps_of(column_of(frame, name)).any() for name in panel.times):
        return frame
    moments = _free_times(panel, frame)
    for name, codes in codes_in(frame).items():
        for code in codes if name in panel.names else ():
            moments[code.rows] = np.nan  # a time that was written in words stays so
    if not (is_found := ~np.isnan(moments)).any():
        return frame
    frame = frame.copy()
    for name, written in _as_written(panel, frame, moments[is_found]).items():
        series = frame.iloc[:, names.index(name)]
        is_gap = gaps_of(series)
        if (is_gap & is_found).any():
            series = put(series, is_gap & is_found, written[is_gap[is_found]])
            frame.isetitem(names.index(name), series)
    return frame


def _free_times(panel: Panel, frame: pd.DataFrame) -> np.ndarray:
    """A run of rows with no time takes the absent times between its neighbours, if as many."""
    wall, units = panel.moments(frame)[1], panel.units(frame)
    absent = absent_times(panel, frame)
    order = np.argsort(units, kind="stable")
    timed = np.flatnonzero(~np.isnan(wall[order]))
    found = np.full(len(frame), np.nan)
    for at in np.flatnonzero(np.diff(timed) > 1):
        before, *run, after = order[timed[at] : timed[at + 1] + 1]
        first, last = sorted((before, after), key=wall.__getitem__)
        free = absent.times[absent.after == first]
        is_between = (units == units[first]) & (wall > wall[first]) & (wall < wall[last])
        if units[before] == units[after] and len(free) == len(run) and not is_between.any():
            found[run] = free if first == before else free[::-1]
    return found


def _as_written(panel: Panel, frame: pd.DataFrame, moments: np.ndarray) -> dict[str, pd.Series]:
    """By name, the columns that tell these times."""
    like = [column_of(frame, name) for name in panel.times]
    parts = (
        write_parts(like, panel.parts, moments, panel.spelling)
        if panel.is_date
        else [numbers_like(like[0], moments)]
    )
    return dict(zip(map(str, panel.times), parts, strict=True))


def with_absent_rows(
    panel: Panel, frame: pd.DataFrame, tests: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The frame with rows that hold only their unit and time, and which those are.

    They keep the columns that describe the `tests` of a long table.
    """
    timed = with_free_times(panel, frame)  # a row that lacks only its time is not absent
    after, times = absent_times(panel, timed)
    moments = np.concatenate([panel.moments(timed)[1], times])
    way = -1 if (np.diff(moments[: len(frame)]) < 0).mean() > 0.5 else 1
    rows = np.concatenate([np.arange(len(frame)), after])
    is_in_order = (way * np.diff(moments[: len(frame)]) >= 0).all()
    order = np.lexsort((way * moments, rows * (not is_in_order)))
    added, levels = order >= len(frame), index_names(frame)
    longer = frame.iloc[rows[order]].reset_index(list(levels.values()) or None, drop=not levels)
    written = _as_written(panel, frame, moments[order][added])
    for position, (name, series) in enumerate(longer.items()):
        if str(name) in written:
            longer.isetitem(position, put(series, added, written[str(name)]))
        elif str(name) not in (*panel.names, *tests, *levels):
            series = series.convert_dtypes() if series.dtype.kind in "iub" else series
            longer.isetitem(position, series.mask(added))
    if levels:
        return longer.set_index(list(longer.columns[: len(levels)])), added
    # A file's limits and codes are noted by label, so the old rows keep theirs.
    is_numbered = frame.index.dtype.kind in "iu"
    labels = (
        np.concatenate([frame.index, frame.index.max() + 1 + np.arange(len(after))])
        if is_numbered
        else np.arange(len(rows))
    )
    return longer.set_axis(labels[order]), added
