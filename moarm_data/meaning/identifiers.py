"""Telling a running number or a case number from a measurement, by its values."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import stats

from moarm_data.columns.column import DATE, WHOLE, Column, Numeric, Passed
from moarm_data.columns.dates import could_be_years
from moarm_data.columns.kinds import IDENTIFIER
from moarm_data.columns.schema import raw_values


def without_identifiers(
    columns: list[Column], frame: pd.DataFrame, named: set[str]
) -> list[Column]:
    """An identifier is passed through, unless it orders the rows. `named` columns are none."""
    numbers = {at: column for at, column in enumerate(columns) if isinstance(column, Numeric)}
    raw = {at: raw_values(column, frame, at) for at, column in numbers.items()}
    whole = [
        at
        for at, c in numbers.items()
        if c.kind == WHOLE and not (c.levels or c.is_rounded or str(c.name) in named)
    ]
    # What follows a measurement is one itself. A running number may drift with one, though.
    limits = {at: 0.995 for at in whole if _runs(raw[at])}
    limits |= {at: 0.3 for at in whole if at not in limits and _are_codes(raw[at])}
    measured = [raw[at] for at, c in numbers.items() if at not in limits and c.kind != DATE]
    found = [at for at in limits if not any(_go_together(raw[at], v, limits[at]) for v in measured)]
    columns, rest = list(columns), [values for at, values in raw.items() if at not in found]
    for at in found:
        if _orders_rows(raw[at], rest):
            numbers[at].is_counter = True
        else:
            columns[at] = Passed(columns[at].name, IDENTIFIER)
    return columns


def is_sorted(values: np.ndarray) -> bool:
    """Whether nearly every row has a greater value than the one before, or a smaller one."""
    steps = np.diff(values[~np.isnan(values)])
    return len(steps) > 20 and bool(max((steps > 0).mean(), (steps < 0).mean()) > 0.9)


def _runs(column: np.ndarray) -> bool:
    """Whether it holds nearly every number of its range: once each, or in order."""
    values = column[~np.isnan(column)]
    distinct = np.unique(values)
    if len(distinct) < 15 or distinct[0] < 0:
        return False
    steps = np.diff(values)
    in_order = (steps >= 0).all() or (steps <= 0).all()
    if could_be_years(distinct) and not (in_order and len(distinct) == len(values) > 200):
        return False
    if len(distinct) >= 0.98 * len(values):
        return bool(np.ptp(distinct) < 1.3 * len(column))
    is_dense = np.ptp(distinct) < 1.1 * len(distinct)
    return bool(
        in_order and is_dense and len(distinct) >= 30 and (distinct[0] == 1 or distinct[0] >= 1000)
    )


def _are_codes(column: np.ndarray) -> bool:
    """Long numbers that hardly repeat, and lie evenly over their range as no measurement does."""
    values = column[~np.isnan(column)]
    distinct = np.unique(values)
    if len(distinct) < max(20, 0.9 * len(values)) or distinct[0] < 0 or distinct[-1] >= 2**63:
        return False
    if np.gcd.reduce(distinct.astype(np.int64)) > 1:  # amounts are often rounded
        return False
    in_order = (np.diff(values) > 0).all()
    all_differ = len(distinct) == len(values)
    # Drawn at random from a short range, so many numbers would have repeated.
    never_repeats = all_differ and len(values) ** 2 / 2 / np.ptp(distinct) > 10
    is_long = len(values) >= 50 and np.median(distinct) >= 1e5
    is_long |= distinct[0] >= 1e6 and np.ptp(distinct) < 0.05 * distinct[0]
    if not (never_repeats or is_long or (in_order and len(values) >= 50)):
        return False
    share = (distinct - distinct[0]) / np.ptp(distinct)
    unevenness = stats.kstest(share, "uniform").statistic
    return bool(unevenness < max(0.08, 1.6 / len(share) ** 0.5) and stats.kurtosis(share) < -0.8)


def _go_together(first: np.ndarray, second: np.ndarray, least: float) -> bool:
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < 10 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return False
    correlation = np.corrcoef(*(v[both] / np.abs(v[both]).max() for v in (first, second)))[0, 1]
    return bool(abs(correlation) > max(least, 3.5 / both.sum() ** 0.5 if least < 0.9 else 0))


def _orders_rows(column: np.ndarray, others: Iterable[np.ndarray]) -> bool:
    """Whether rows with neighbouring numbers are alike, as with the steps of a series."""
    order = np.argsort(column)[: np.isfinite(column).sum()]
    return _runs(column) and any(_go_together(v[order[1:]], v[order[:-1]], 0.3) for v in others)
