"""Numbers such as -999 that may stand for "missing". They are suggested, never assumed."""

import re

import numpy as np
import pandas as pd

from moarm_core.errors import listed
from moarm_core.tabular.columns.scales import no_answer_codes

_CODE = re.compile(r"0|-1|-?9+|-?9+[78]|-[1-9]0{2,}|-9+\.9+")


def _is_round(number: float) -> bool:
    """Every code is whole or all nines, and lies at an end of its column."""
    return number % 1 == 0 or bool(_CODE.fullmatch(f"{number:.15g}"))


def suspects(frame: pd.DataFrame) -> dict[str, list[float]]:
    found, zeros = {}, {}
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
        if not codes and (far := _far_code(finite)) is not None:
            codes = [far]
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


def _far_code(numbers: np.ndarray) -> float | None:
    """A code-like value at one end of a column, far from all its other values."""
    if len(numbers) < 5:
        return None
    for end in (numbers.min(), numbers.max()):
        if not _CODE.fullmatch(f"{end:.15g}"):
            continue
        if end == 0 and (np.abs(numbers) == 1).any() and (numbers[:200] % 1 == 0).all():
            continue  # a count
        distances = np.sort(np.abs(pd.unique(numbers) - end))[1:]
        share = (numbers == end).mean()
        if len(distances) < 3:
            continue
        if abs(end) >= 9 and distances[0] > (0.5 if abs(end) > 99 or end < 0 else 1.5) * np.ptp(
            distances
        ):
            return float(end)
        # Mostly zeros is an amount that is usually nil, not a failed measurement.
        common = share * len(numbers) >= 2 and len(distances) > 10 and (end != 0 or share < 0.6)
        apart = common and distances[0] > 4 * np.median(np.diff(distances[:11]))
        if apart and (end <= 0 or distances[0] > 0.25 * np.ptp(distances)):
            return float(end)
    return None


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
