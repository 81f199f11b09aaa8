"""Numbers such as -999 that may stand for "missing". They are suggested, never assumed."""

import re

import numpy as np
import pandas as pd

_CODE = re.compile(r"0|-1|-?9+|-?9+[78]|-[1-9]0{2,}|-9+\.9+")


def suspect(series: pd.Series) -> float | None:
    """A code-like value at one end of a column, far from all its other values."""
    if series.dtype.kind not in "iuf":
        return None
    numbers = series.to_numpy(dtype=float, na_value=np.nan)
    numbers = numbers[np.isfinite(numbers)]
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
