"""How a column writes its values. Fills follow it, and a model keeps it for later files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from moarm_data.columns.dates import spell_dates
from moarm_data.columns.values import as_seconds, content, from_seconds
from moarm_data.files.numbers import NumberStyle

NUMBERS, DATES, TEXT = "numbers", "dates", "text"
_OFFSET = re.compile(r":\d\d(?:\.\d+)? ?(Z|[-+]\d\d(?::?\d\d)?)$")


@dataclass(frozen=True)
class DateStyle:
    pattern: str = "ISO8601"  # or else one for `strftime`
    is_padded: bool = True  # 01/02/2024, and not 1/2/2024
    offset: str = ""  # from UTC, as the first time that has one writes it
    has_one_offset: bool = True

    @classmethod
    def of(cls, texts: Sequence[str], pattern: str) -> "DateStyle":
        is_padded = not any(re.search(r"(^|[/. -])\d[/.,-]", text[:7]) for text in texts[:500])
        may_have_offsets = pattern.endswith(("Z", "%z", "ISO8601"))
        found = map(_OFFSET.search, texts) if may_have_offsets else ()
        offsets = [*dict.fromkeys(offset[1] for offset in found if offset)]
        return cls(pattern, is_padded, offsets[0] if offsets else "", len(offsets) <= 1)

    def local(self, dates: pd.Series) -> pd.Series:
        """From times in UTC, the same times at this offset."""
        zone = pd.Timestamp(f"2000-01-01T00:00{self.offset}").tz
        return dates.dt.tz_localize("UTC").dt.tz_convert(zone)

    def spell(self, fills: pd.Series) -> list[str]:
        dates = from_seconds(as_seconds(fills, None))
        if self.offset:
            dates = self.local(dates)
        if self.pattern == "ISO8601":
            return [*dates.astype(str)]
        spelled = spell_dates(dates, self.pattern.replace("%z", self.offset))
        if not self.is_padded:
            spelled = spelled.str.replace(r"\b0(\d)(?=[/.,-])", r"\1", n=2, regex=True)
        return [*spelled]


@dataclass(frozen=True)
class Spelling:
    holds: str = ""  # NUMBERS, DATES or TEXT, unless no value has shown which
    number: NumberStyle = field(default_factory=NumberStyle)
    date: DateStyle = field(default_factory=DateStyle)
    clock_mark: str = ":"  # or the point of 18.30.00
    cell_format: str = ""  # in a workbook, such as 0.0%

    def spell(self, fills: pd.Series) -> list[str]:
        if content(fills) == "date":
            return self.date.spell(fills)
        return [
            fill.replace(":", self.clock_mark) if isinstance(fill, str) else self.number.spell(fill)
            for fill in fills
        ]

    def carried(self) -> dict[str, Any]:
        """What differs from the defaults, as JSON can hold it."""
        usual = vars(Spelling())
        parts = {name: part for name, part in vars(self).items() if part != usual[name]}
        return {name: part if isinstance(part, str) else vars(part) for name, part in parts.items()}

    @classmethod
    def from_carried(cls, carried: Mapping[str, Any]) -> "Spelling":
        number = NumberStyle(**carried.get("number", {}))
        date = DateStyle(**carried.get("date", {}))
        return cls(**{**carried, "number": number, "date": date})
