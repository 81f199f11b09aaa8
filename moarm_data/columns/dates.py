"""Dates written as text."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

FIRST_YEAR, LAST_YEAR = 1500, 2200
_DAY_FIRST = [f"%d{mark}%m{mark}{year}" for mark in "/.-" for year in ("%Y", "%y")]
_MONTH_FIRST = [f"%m{mark}%d{mark}{year}" for mark in "/.-" for year in ("%Y", "%y")]
_NAMED = [
    "%d %b %Y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%d %b %y",
    "%d%b%Y",
    "%b %d, %Y",
    "%b %d %Y",
    "%b %Y",
]
_UNAMBIGUOUS = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y-%m", *_NAMED]
_UNAMBIGUOUS += [spelling.replace("%b", "%B") for spelling in _NAMED]
_DAYS = [*_UNAMBIGUOUS, *_DAY_FIRST, *_MONTH_FIRST]
_CLOCKS = ["%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%H.%M.%S", "%I:%M %p", "%I:%M:%S %p"]
_TIMES = ["", *("".join(parts) for parts in product(" T", _CLOCKS, ("", "Z", "%z")))]
DATE_START = r"^(\d{1,4}[-/. ]\d{1,2}|\d{1,2}[- ]?[A-Za-z]{3,9}[- ]?\d\d|[A-Za-z]{3,9} \d{1,4})"


@cache
def _shape(spelling: str) -> re.Pattern[str]:
    """Rules out most formats at a glance: `strptime` compiles each one anew."""
    shape = re.sub("%[YymdHIMSf]", r"\\d+", re.escape(spelling))
    return re.compile(re.sub("%[bBpz]", ".+", shape), re.IGNORECASE)


def _fits(text: str, spelling: str) -> bool:
    if len(text) > 60 or not _shape(spelling).fullmatch(text):
        return False
    try:
        datetime.strptime(text, spelling)
    except ValueError:
        return False
    return True


def parse_dates(texts: pd.Series, spelling: str) -> pd.Series:
    """Times with an offset come out in UTC, and text that doesn't fit as NaT."""
    dates = pd.to_datetime(texts, format=spelling, errors="coerce", utc=True)
    return dates.dt.tz_localize(None).dt.as_unit("us")


def _day_spellings(text: str) -> list[str]:
    starts = [text[: end.start()] for end in re.finditer(r" |T\d|$", text[:40])]
    return [day for day in _DAYS if any(_fits(start, day) for start in starts)]


def may_be_date(text: str) -> bool:
    """Far quicker than `date_readings`, and true wherever that finds a format."""
    return bool(re.match(r"\d", text) or _day_spellings(text))


def date_readings(texts: Sequence[str]) -> dict[str, pd.Series]:
    """The dates under each format that fits all these texts: two, if day and month could swap."""
    sample = [*texts[:: max(1, len(texts) // 20)]]
    if not sample or not all(re.match(DATE_START, text) for text in sample):
        return {}
    days = _day_spellings(sample[0])
    candidates = [
        next((day + time for time in _TIMES if _fits(sample[0], day + time)), "") for day in days
    ]
    candidates = [c for c in candidates if c and all(_fits(text, c) for text in sample)]
    if re.match(r"\d{4}-\d\d-\d\d", sample[0]):
        candidates.append("ISO8601")
    found = {}
    for spelling in candidates:
        dates = parse_dates(pd.Series(texts), spelling)
        if dates.notna().all():
            found[spelling] = dates
            if date_order(spelling) is None:
                break
    return found


def date_order(spelling: str) -> str | None:
    """ "day-first" or "month-first", for the formats in which the two can be confused."""
    if spelling.startswith(tuple(_DAY_FIRST)):
        return "day-first"
    return "month-first" if spelling.startswith(tuple(_MONTH_FIRST)) else None


def spell_dates(dates: pd.Series, spelling: str) -> pd.Series:
    spelling = "%Y-%m-%d %H:%M:%S" if spelling == "ISO8601" else spelling
    return dates.dt.strftime(spelling.replace("%z", "+00:00"))


def could_be_years(numbers: Any) -> bool:
    return bool(np.nanmin(numbers) > FIRST_YEAR and np.nanmax(numbers) < LAST_YEAR)
