"""What such a file declares of a column, and how its stored numbers become values and back."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import accumulate, count
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.missing_codes import MissingCode
from moarm_data.columns.values import (
    as_numbers,
    as_seconds,
    content,
    from_seconds,
    gaps_of,
    level_key,
    shown,
)

SPSS, STATA, SAS = "SPSS", "Stata", "SAS"
WEIGHT_AT = 76  # the place in an SPSS header of the weight's slot, which pyreadstat passes over
MOST_UNLABELLED = 25  # SPSS calls many a number nominal by default
_DAY, _1582, _1960 = 86_400, -12_219_379_200, -315_619_200
# The formats that mean a date, with its origin and unit in seconds.
_DATES: dict[str, list[tuple[str, float, float]]] = {
    SPSS: [(r"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR", _1582, 1)],
    STATA: [(r"%-?t?d", _1960, _DAY), (r"%-?t[cC]", _1960, 0.001)],
    SAS: [
        (r"DATETIME|DATEAMPM|MDYAMPM|(E|B|IS)8601D[TNZ]", _1960, 1),
        (r"DATE|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|W(EEK|ORD)DAT|JULIAN|(E|B|IS)8601DA", _1960, _DAY),
    ],
}


@dataclass
class Variable:
    stored: pd.Series
    is_text: bool
    measure: str  # "nominal", "ordinal", "scale" or "unknown"
    labels: dict[Any, str]
    ranges: list[dict[str, Any]]  # of the codes for missing
    calendar: tuple[float, float] | None
    is_single: bool  # stored as a 32-bit float
    codes: dict[Any, Any] = field(default_factory=dict)  # of a category's levels

    @classmethod
    def of(cls, stored: pd.Series, about: Any, package: str) -> "Variable":
        name = stored.name
        is_text = about.readstat_variable_types[name] == "string"
        form = "" if is_text else about.original_variable_types.get(name) or ""
        calendars = (
            (origin, unit) for start, origin, unit in _DATES[package] if re.match(start, form)
        )
        return cls(
            stored,
            is_text,
            about.variable_measure.get(name, "unknown"),
            about.variable_value_labels.get(name, {}),
            about.missing_ranges.get(name, []),
            next(calendars, None),
            about.readstat_variable_types[name] == "float",
        )

    def plain(self, kept: Collection[str]) -> pd.Series:
        """Texts or numbers, with a gap for each declared code that is not `kept`."""
        values = self.stored
        if self.is_text:
            values = values.mask(gaps_of(values))
        else:  # Stata's .a and SAS's .A come as letters
            values = pd.to_numeric(values, errors="coerce")
            if self.is_single:  # its shortest spelling is what was typed: 1.1, and not 1.10000002
                values = values.where(
                    values % 1 == 0, values.astype("float32").astype(str).astype(float)
                )
        own = [*kept] if self.is_text else pd.to_numeric(pd.Series([*kept]), errors="coerce")
        for span in self.ranges:
            within = (
                values.isin([span["lo"]])
                if self.is_text
                else values.between(span["lo"], span["hi"])
            )
            values = values.mask(within & ~values.isin(own))
        return values

    def missing_codes(self, plain: pd.Series) -> list[MissingCode]:
        """Of the cells that `plain` has as gaps, though the file holds something."""
        is_coded, found = plain.isna().to_numpy() & ~gaps_of(self.stored), []
        for code in self.stored[is_coded].unique():
            spelled = f".{code}" if isinstance(code, str) and not self.is_text else shown(code)
            rows = is_coded & (self.stored == code).to_numpy(dtype=bool, na_value=False)
            found.append(MissingCode(spelled, str(self.labels.get(code, "")).strip(), rows))
        return found

    @property
    def value_labels(self) -> dict[Any, str]:
        """In the order of their codes, and without those of the codes for missing."""
        declared = pd.Series([*self.labels], dtype=object)
        is_value = replace(self, stored=declared).plain(kept=()).notna()
        return {code: str(self.labels[code]) for code in sorted(declared[is_value])}

    def levels(self, present: Iterable[float] = ()) -> dict[Any, Any]:
        """The code of each name, for all labelled codes and for those that are `present`.

        A name must not depend on which rows a file happens to have.
        """
        codes = sorted({*self.value_labels, *present})
        numbers = [int(code) if code % 1 == 0 else code for code in codes]
        names = [str(self.labels.get(code, "")).strip() or str(code) for code in numbers]
        uses = Counter(map(level_key, names))
        return {
            name if uses[level_key(name)] == 1 else f"{name} ({code})": code
            for name, code in zip(names, numbers, strict=True)
        }

    def shown(self, values: pd.Series, had_labels: bool | None = None) -> pd.Series:
        """Dates as dates, and a category as its labels.

        A few rows can't tell a category from a scale, so a model says if its own `had_labels`.
        """
        if self.is_text:
            return values
        if self.calendar:
            seconds = self.calendar[0] + self.calendar[1] * values.astype(float)
            seconds = seconds.where(seconds.between(_1582, 253e9))  # up to the year 9999
            return from_seconds(seconds.fillna(0).to_numpy()).mask(seconds.isna())
        distinct = np.unique(values.dropna()).tolist()
        if not (self._is_category(distinct) if had_labels is None else had_labels):
            return values
        if had_labels or self.labels.keys() & set(distinct) or not distinct:
            self.codes = self.levels(distinct)
        else:
            self.codes = {(number := int(code)): number for code in distinct}
        names = {code: name for name, code in self.codes.items()}
        return pd.Series(pd.Categorical(values, distinct).rename_categories(names))

    def labelled_values(self) -> list[tuple[Any, str]]:
        """Each as the frame holds it, with its label."""
        if self.codes:
            return [(name, name) for name, code in self.codes.items() if code in self.labels]
        return [*self.value_labels.items()]

    def _is_category(self, distinct: list[float]) -> bool:
        if not distinct:
            return self.measure in ("nominal", "unknown") and bool(self.value_labels)
        labelled = sum(code in self.labels for code in distinct)
        if self.measure == "nominal":
            is_few = len(distinct) <= MOST_UNLABELLED and not any(code % 1 for code in distinct)
            return is_few or labelled > len(distinct) / 2
        return self.measure == "unknown" and labelled == len(distinct)

    def taking(self, fills: pd.Series) -> "Variable | None":
        """With a code and label for each word that has none. None if it can't hold the fills."""
        fills = fills[~gaps_of(fills)].astype(object)
        if self.is_text or not len(fills):
            return self
        if self.calendar:
            return self if np.isfinite(as_seconds(fills, None)).all() else None
        if content(fills) == "date":
            return None
        if not len(words := fills[self.store(fills).isna()].map(str).unique()):
            return self
        if not (self.codes or self.value_labels):
            return None
        taken = {*self.labels, *self.stored.dropna().unique()}
        free = (code for code in count() if code not in taken and not self._is_missing(code))
        new = {code: word for word, code in zip(words, free, strict=False)}
        codes = self.codes and self.codes | {word: code for code, word in new.items()}
        return replace(self, labels=self.labels | new, codes=codes)

    def _is_missing(self, code: float) -> bool:
        return any(span["lo"] <= code <= span["hi"] < np.inf for span in self.ranges)

    def store(self, values: pd.Series) -> pd.Series:
        """The other way from `shown`."""
        if self.is_text:
            return values
        if self.calendar:
            origin, unit = self.calendar
            return pd.Series(((as_seconds(values, None) - origin) / unit).round(6), values.index)
        codes = {level_key(name): code for name, code in (self.levels() | self.codes).items()}
        stored = values.astype(object).map(
            lambda value: codes.get(level_key(value), value) if isinstance(value, str) else value
        )
        return pd.Series(as_numbers(stored), values.index)


def spss_slots(widths: Iterable[int]) -> list[int]:
    """Where each variable starts among a row's 8-byte slots, from 1. A long text has segments."""
    stored = (width + 4 * ((width - 1) // 252) * (width > 255) for width in widths)
    return [*accumulate((-(-width // 8) for width in stored), initial=1)]


@dataclass
class Dataset:
    package: str
    suffix: str  # of the format to write it back in
    variables: list[Variable]
    about: Any  # pyreadstat's metadata
    weight: str | None = None  # the column that it says weighs its rows
