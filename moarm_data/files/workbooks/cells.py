"""A workbook's cell as the text that the reader takes, and a fill as such a cell."""

from collections.abc import Callable, Iterable
from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, TIME_TYPES

from moarm_data.columns.clocks import DAY, clock_seconds
from moarm_data.errors import InputError

MOST_ROWS, MOST_CHARACTERS = 1_048_576, 32_767
HIGHLIGHT = "FFFFE8A3"


class Padded(str):
    """A number in a format such as 00000, as a postcode often is."""


def as_text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, timedelta) and value >= timedelta():
        hours, rest = divmod(value, timedelta(hours=1))
        return f"{hours}{str(rest)[1:]}"
    return "" if value is None else str(value).strip()


def typed_like(cells: Iterable[Any]) -> Callable[[Any], Any]:
    """From the frame's text back to the type that a column's own `cells` have."""
    own = {as_text(cell): cell for cell in cells if cell is not None}
    kinds = {type(cell) for cell in own.values()}

    def typed(value: Any) -> Any:
        if not isinstance(value, str) or value in own:
            return own[value] if isinstance(value, str) else value
        if Padded in kinds and value.isdecimal():
            return Padded(value)
        if kinds & {time, timedelta} and (seconds := clock_seconds(pd.Series([value]))[0]) >= 0:
            span = timedelta(seconds=seconds)
            return span if timedelta in kinds or seconds >= DAY else (datetime.min + span).time()
        return value

    return typed


def storable(value: Any) -> Any:
    """A number, a truth value, a time of some kind, a text or None."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Padded):
        return int(value)
    if isinstance(value, datetime):
        value = value.replace(tzinfo=None)
        return value.date() if value.time() == time() else value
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
