"""Numbers such as 9 or 0 that may stand for "missing", or be real. Their owner is asked."""

import numpy as np
import pandas as pd

from moarm_data.columns.notes import Note
from moarm_data.columns.reading import kept_numbers
from moarm_data.columns.scales import CODE, lone_code, no_answer_codes
from moarm_data.errors import listed


def _is_round(number: float) -> bool:
    """Every code is whole or all nines, and lies at an end of its column."""
    return number % 1 == 0 or bool(CODE.fullmatch(f"{number:.15g}"))


def doubtful_codes(frame: pd.DataFrame) -> dict[str, list[float]]:
    """By column, without those that its owner has said are real."""
    found, zeros, kept = {}, {}, kept_numbers(Note.READING.of(frame))
    for name, series in frame.items():
        if series.dtype.kind not in "iuf":
            continue
        numbers = series.to_numpy(dtype=float, na_value=np.nan)
        finite = numbers[np.isfinite(numbers)]
        if not len(finite) or not any(map(_is_round, (finite.min(), finite.max()))):
            continue
        codes = no_answer_codes(
            *np.unique(finite[:: len(finite) // 50_000 + 1], return_counts=True)
        )
        if not codes and (far := lone_code(finite)) is not None:
            codes = [far]
        codes = [code for code in codes if code not in kept.get(str(name), ())]
        if codes:
            found[str(name)] = codes
        if codes == [0]:
            zeros[str(name)] = numbers == 0
    meant = [name for name, is_zero in zeros.items() if _means_none(is_zero, frame)]
    # A table that writes 0 for "has none" in one column does so wherever 0 is common.
    meant += [name for name, is_zero in zeros.items() if meant and is_zero.mean() > 0.05]
    return {name: codes for name, codes in found.items() if name not in meant}


def _means_none(is_zero: np.ndarray, frame: pd.DataFrame) -> bool:
    """A 0 that another column is blank for is meant: no garage, so no garage year."""
    gaps = frame.isna().to_numpy()
    blank = gaps[is_zero].mean(0) >= 0.97
    return is_zero.sum() >= 5 and bool((gaps[~is_zero][:, blank].mean(0) < 0.5).any())


def as_markers(frame: pd.DataFrame, found: dict[str, list[float]]) -> dict[str, list[str]]:
    """Choices of "column=value" markers. A large code goes for each column at whose end it lies."""
    numbers, choices = frame.select_dtypes("number"), {}
    least, most = numbers.min(), numbers.max()
    for name, value in ((name, value) for name, own in found.items() for value in own):
        code, names = f"{value:.15g}", [name]
        if abs(value) >= 99:
            names = [
                str(n)
                for n in numbers
                if value in (least[n], most[n]) or value in found.get(str(n), [])
            ]
            stays = [n for n in numbers if str(n) not in names and (numbers[n] == value).any()]
            but = f", but not in {listed(stays)}, where it may be real" * bool(stays)
            label = f"{code} in {listed(names, 4)}{but}"
        else:
            label = f"{code} in {name!r}"
        choices[label] = [f"{own}={code}" for own in names]
    return choices
