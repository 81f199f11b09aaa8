"""Whether 01/02/2024 is in February or in January. One order holds for a whole file."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from moarm_data.columns.dates import date_order
from moarm_data.errors import InputError

DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
FEWEST_MONTHS = 5  # fewer may be evenly spaced by chance


@dataclass(frozen=True)
class Evidence:
    """What one column's dates say of the order."""

    proven: str | None = None  # the only order that fits them all
    likely: str | None = None  # of two that fit
    two_way: str | None = None  # a date that is another day in the other order

    @classmethod
    def of(cls, texts: list[str], readings: Mapping[str, pd.Series]) -> "Evidence | None":
        """`readings` are the dates under each pattern that fits. None if none has an order."""
        by_order = {date_order(pattern): dates for pattern, dates in readings.items()}
        if None in by_order:
            return None
        if len(by_order) == 1:
            return cls(proven=next(iter(by_order)))
        differing = np.flatnonzero(by_order[DAY_FIRST] != by_order[MONTH_FIRST])
        likely = next((order for order, dates in by_order.items() if _are_months(dates)), None)
        if next(iter(readings)).startswith("%d."):  # those who write points put the day first
            likely = likely or DAY_FIRST
        return cls(None, likely, texts[differing[0]] if len(differing) else None)


def _are_months(dates: pd.Series) -> bool:
    """Whether these are first days of months or quarters that run on into another year.

    In the other order they would be a few days of each January.
    """
    months = np.unique(12 * dates.dt.year + dates.dt.month)
    if len(months) < FEWEST_MONTHS or dates.dt.year.nunique() < 2 or (dates.dt.day != 1).any():
        return False
    steps = np.diff(months)
    return bool(steps.max() <= 3 * steps.min() and steps.min() <= 6)


def order_of_file(columns: Mapping[str, Evidence], earlier: str | None) -> str | None:
    """By the file's own dates, or else as a model's file had it. None if it doesn't matter."""
    proven = {column.proven for column in columns.values()} - {None}
    likely = {column.likely for column in columns.values()} - {None}
    orders = proven or ({earlier} if earlier else likely)
    if len(orders) == 1:
        return orders.pop()
    for name, column in columns.items():
        if column.two_way:
            raise InputError(
                f"Column {name!r}: day and month can't be told apart in {column.two_way!r}, and the"
                " file's other dates don't settle it. Set the date order to day-first or"
                " month-first: --date-order in a command, date_order in Python, or 'Dates' under"
                " 'How the file was read' in the app."
            )
    return None
