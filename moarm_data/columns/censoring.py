"""Censored cells, such as "<0.5" or "30-39": gaps whose value lies in a known range.

In a frame they are text among numbers. The reader's columns must stay numeric, so it leaves a gap
and notes the text by index label.
"""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.notes import Note
from moarm_data.columns.values import gaps_of
from moarm_data.errors import InputError

# What stands before, between or after the numbers of a limit.
MARK = re.compile(r"(^(?:<=?|>=?|≤|≥) *|(?<=\d) *[-–] *(?=[1-9]|0[.,])|(?<=\d) *\+$)")
_NUMBER = re.compile(r"-?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?")


class Limit(NamedTuple):
    low: float
    high: float
    is_strict: bool = False


def as_limit(value: Any) -> Limit | None:
    """From "<0.5", "30-39" or "65+"."""
    if not isinstance(value, str) or len(parts := MARK.split(value.strip())) != 3:
        return None
    mark, numbers = parts[1].strip(), [part for part in parts[::2] if part]
    if not numbers or not all(map(_NUMBER.fullmatch, numbers)):
        return None
    ends = [*map(float, numbers), np.inf] if mark[0] not in "<≤" else [-np.inf, float(numbers[0])]
    return Limit(ends[0], ends[1], mark in ("<", ">")) if ends[0] < ends[1] else None


def are_censored(numbers: np.ndarray, texts: Collection[str]) -> bool:
    """Whether such texts, beside a column's plain numbers, are limits.

    In "0, 1, 2, >2" the last is the end of a scale, and in "18, 19-24, 25+" they are bands.
    """
    ranges = {text for text in texts if not MARK.match(text.strip())}
    is_scale = np.isin(numbers, np.arange(11)).all()
    return not is_scale and (not ranges or len(np.unique(numbers)) > max(10, len(ranges)))


def note_limits(frame: pd.DataFrame, limits: Mapping[str, Mapping[int, str]]) -> None:
    Note.LIMITS.put(frame, {name: [*texts.items()] for name, texts in limits.items() if texts})


def limits_in(frame: pd.DataFrame, position: int) -> dict[int, Limit]:
    """Those of one column, by the row's position."""
    series = frame.iloc[:, position]
    texts = noted_limits(frame, series)
    if series.dtype.kind not in "iufbMm" and series.dtype != "category":
        codes, distinct = pd.factorize(series)
        found = [code for code, text in enumerate(distinct) if as_limit(text)]
        texts |= {
            row: distinct[codes[row]] for row in np.flatnonzero(np.isin(codes, found)).tolist()
        }
    return {row: limit for row, text in texts.items() if (limit := as_limit(text))}


def noted_limits(frame: pd.DataFrame, series: pd.Series) -> dict[int, str]:
    if not (noted := Note.LIMITS.of(frame).get(str(series.name))):
        return {}
    texts = series.index.map(dict(noted).get)
    rows = np.flatnonzero(pd.notna(texts.to_numpy()))
    still_gaps = gaps_of(series)[rows]
    if still_gaps.any() and not still_gaps.all():
        raise InputError(
            f"The limits that were read in {series.name!r}, such as {texts[rows[0]]!r}, no longer"
            " fall on gaps. Keep the index that read_table gave the rows, or drop the limits with"
            " del frame.attrs['limits']."
        )
    return {row: texts[row] for row in rows.tolist()} if still_gaps.all() else {}
