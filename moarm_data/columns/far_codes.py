"""Usual codes for "missing", such as -999, that lie far outside their column, and so are gaps."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.notes import Note
from moarm_data.columns.reading import kept_numbers, note_reading
from moarm_data.errors import counted, listed, warn

Codes = dict[str, list[float]]  # by the column's name

_NINES = re.compile(r"-(9+[6789]|7{3,}|8{3,}|9{2,}\.9+)|9{2,}[6789]|9{3,}\.9+")
_HUNDREDS = re.compile(r"-(?!100$)[1-9]0{2,}")  # -100 can be a percentage, so it is asked about
FEWEST_HUNDREDS = 3  # one -200 among payments is a refund
FEWEST_OTHERS = 10  # that it takes to show that a column doesn't go up to 999
# How many times the range of the other values a code must lie away from them. Amounts have long
# upper tails, and 999 is a usual price.
FAR_BELOW, FAR_ABOVE = 1, 3


def far_codes(frame: pd.DataFrame) -> Codes:
    """A code that is far outside one column is one wherever it lies outside a column at all."""
    columns = {
        str(name): _Candidates(series.to_numpy(dtype=float, na_value=np.nan))
        for name, series in frame.items()
        if series.dtype.kind in "iuf"
    }
    sure = {code for column in columns.values() for code in column.far()}
    found = {name: [c for c in column.apart() if c in sure] for name, column in columns.items()}
    return {name: codes for name, codes in found.items() if codes}


class _Candidates:
    """A column's values that are spelled like a code, and the range of its other values."""

    def __init__(self, numbers: np.ndarray) -> None:
        numbers = numbers[np.isfinite(numbers)]
        self.counts: dict[float, int] = {}
        while len(numbers) and (ends := [*filter(_is_code, {numbers.min(), numbers.max()})]):
            self.counts |= {float(end): int((numbers == end).sum()) for end in ends}
            numbers = numbers[~np.isin(numbers, ends)]
        self.others = numbers

    def far(self) -> list[float]:
        if not (self.counts and len(self.others) > 1):
            return []
        low, high = self.others.min(), self.others.max()
        return [
            code
            for code, count in self.counts.items()
            if count >= FEWEST_HUNDREDS or not _HUNDREDS.fullmatch(f"{code:.15g}")
            if code < 0 <= low or self._is_beyond(code, FAR_BELOW, FAR_ABOVE)
            if code < 0 or (low < high and len(self.others) >= FEWEST_OTHERS)
        ]

    def apart(self) -> list[float]:
        return sorted(
            code
            for code in self.counts
            if not len(self.others)
            or code < 0 <= self.others.min()
            or self._is_beyond(code, FAR_BELOW / 2, FAR_ABOVE / 2)
        )

    def _is_beyond(self, code: float, times_below: float, times_above: float) -> bool:
        low, high = self.others.min(), self.others.max()
        if code < 0:
            return bool(low - code > times_below * (high - low))
        return bool(code - high > times_above * max(high - low, high / 3))


def _is_code(number: float) -> bool:
    spelled = f"{number:.15g}"
    return bool(_NINES.fullmatch(spelled) or _HUNDREDS.fullmatch(spelled))


def make_gaps_of(
    frame: pd.DataFrame,
    codes: Mapping[str, Collection[float]],
    kept: Mapping[str, Collection[float]],
) -> tuple[pd.DataFrame, Codes, int]:
    """The frame with gaps for the `codes` that are not `kept`; those that it held; their cells."""
    result, taken, cells = frame, {}, 0
    for position, name in enumerate(map(str, frame.columns) if codes else ()):
        wanted = sorted({*codes.get(name, ())} - {*kept.get(name, ())})
        if not wanted or (series := frame.iloc[:, position]).dtype.kind not in "iuf":
            continue
        is_code = series.isin(wanted).to_numpy(dtype=bool, na_value=False)
        if is_code.any():
            taken[name] = sorted(map(float, series[is_code].unique()))
            cells += int(is_code.sum())
            if series.dtype.kind in "iu" and series.abs().max() > 2**53:
                series = series.convert_dtypes()  # floats would lose digits
            result = frame.copy() if result is frame else result
            result.isetitem(position, series.mask(is_code))
    return result, taken, cells


def joined_codes(*several: Mapping[str, Collection[float]]) -> Codes:
    names = dict.fromkeys(name for codes in several for name in codes)
    return {name: sorted({c for codes in several for c in codes.get(name, ())}) for name in names}


def spelled_codes(codes: Codes) -> list[str]:
    return [f"{code:.15g}" for code in sorted({code for own in codes.values() for code in own})]


def what_was_taken(codes: Codes, cells: int) -> str:
    return (
        f"{' and '.join(spelled_codes(codes))} in {listed(codes, 5)} can only mean 'missing', so"
        f" {counted(cells, 'cell')} became {'a gap' if cells == 1 else 'gaps'}."
    )


def without_far_codes(
    frame: pd.DataFrame, as_given: Any, earlier: Codes | None = None, search: bool = True
) -> pd.DataFrame:
    """For a frame that a caller hands in, what the reader does for a file.

    The columns that have a kind `as_given` stay as they are. `earlier` codes are a model's.
    """
    codes = joined_codes(earlier or {}, far_codes(frame) if search else {})
    if not codes:
        return frame
    for name in as_given if isinstance(as_given, Mapping) else ():
        codes.pop(str(name), None)
    reading = Note.READING.of(frame)
    frame, taken, cells = make_gaps_of(frame, codes, kept_numbers(reading))
    if taken:
        note_reading(frame, reading | {"codes": joined_codes(reading.get("codes", {}), taken)})
        undo = dict.fromkeys(taken, "number")
        warn(f"{what_was_taken(taken, cells)} If they are real values, pass kinds={undo!r}.")
    return frame
