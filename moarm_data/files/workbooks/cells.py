"""A workbook's cell as the text that the reader takes, and a fill as such a cell."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, TIME_TYPES
from openpyxl.styles.numbers import is_date_format, is_datetime, is_timedelta_format
from openpyxl.utils.datetime import WINDOWS_EPOCH

from moarm_data.columns.clocks import DAY, clock_seconds
from moarm_data.errors import InputError

MOST_ROWS, MOST_CHARACTERS = 1_048_576, 32_767
HIGHLIGHT = "FFFFE8A3"
GENERAL = "General"  # the format of a cell that has none
_USUAL_FORMATS = {
    datetime: "yyyy-mm-dd h:mm:ss",
    date: "yyyy-mm-dd",
    time: "h:mm:ss",
    timedelta: "[hh]:mm:ss",
}
# Excel shows a date before its epoch as ####, and counts a 29 February 1900 that never was.
_FIRST_SAFE_DAY = timedelta(days=61)


class Padded(str):
    """A number in a format such as 00000, as a postcode often is."""


def is_padding(cell_format: str) -> bool:
    return bool(re.fullmatch("00+", cell_format))


def as_text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, timedelta) and value >= timedelta():
        hours, rest = divmod(value, timedelta(hours=1))
        return f"{hours}{str(rest)[1:]}"
    return "" if value is None else str(value).strip()


def typed_like(cells: Iterable[Any], cell_format: str) -> Callable[[Any], Any]:
    """From the frame's text back to the type that a column's own `cells` have.

    Where they are few or none, the column's format tells it.
    """
    own = {as_text(cell): cell for cell in cells if cell is not None}
    kinds = {type(cell) for cell in own.values()}
    holds_times = bool(kinds & {time, timedelta}) or is_datetime(cell_format) == "time"
    holds_spans = timedelta in kinds or is_timedelta_format(cell_format)

    def typed(value: Any) -> Any:
        if not isinstance(value, str) or value in own:
            return own[value] if isinstance(value, str) else value
        if value.isdecimal() and (Padded in kinds or is_padding(cell_format)):
            return Padded(value)
        if value in ("TRUE", "FALSE") and str not in kinds:
            return value == "TRUE"
        if (holds_times or holds_spans) and (seconds := clock_seconds(pd.Series([value]))[0]) >= 0:
            span = timedelta(seconds=seconds)
            return span if holds_spans or seconds >= DAY else (datetime.min + span).time()
        return value

    return typed


def format_for(value: Any, *formats: str) -> str:
    """The first of these formats that can show a value, or else the usual one for its type."""
    if isinstance(value, Padded):
        return "0" * len(value)
    if isinstance(value, TIME_TYPES):
        usual = next(
            (own for kind, own in _USUAL_FORMATS.items() if isinstance(storable(value), kind)),
            GENERAL,
        )
        return next(filter(_shows_dates, formats), usual)
    return next(
        (own for own in formats if own not in ("", GENERAL) and not _shows_dates(own)), GENERAL
    )


@lru_cache
def _shows_dates(cell_format: str) -> bool:
    return bool(is_date_format(cell_format))


def storable(value: Any, epoch: datetime = WINDOWS_EPOCH) -> Any:
    """A number, a truth value, a time of some kind, a text or None."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Padded):
        return int(value)
    if getattr(value, "tzinfo", None):  # a sheet has no offsets
        return value.isoformat()
    if isinstance(value, date):
        if isinstance(value, datetime) and value.time() == time():
            value = value.date()
        is_too_early = value.toordinal() < (epoch + _FIRST_SAFE_DAY).toordinal()
        return str(value) if is_too_early else value
    if isinstance(value, int | float):
        # A spreadsheet has no infinity, and keeps 15 digits of a number.
        too_long = isinstance(value, int) and abs(value) >= 10**15
        return str(value) if too_long or abs(value) == np.inf else value
    if value is None or isinstance(value, (*TIME_TYPES, Decimal)):
        return value
    text = ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"A cell is longer than a workbook's {MOST_CHARACTERS:,} characters. Write CSV instead."
        )
    return text
