"""Times of day and durations, as seconds, in whatever form a column holds them."""

import re
from datetime import time

import numpy as np
import pandas as pd
from pandas.api import types

HOUR, DAY = 3600, 86_400
_CLOCK = re.compile(
    r"(?i)^\s*(\d{1,4})(?::([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?|\.([0-5]\d)\.([0-5]\d))"
    r"(?:\s*([ap])m?)?\s*$"
)


def is_timedelta(series: pd.Series) -> bool:
    return series.dtype.kind == "m" or types.infer_dtype(series) == "timedelta"


def clock_seconds(series: pd.Series) -> np.ndarray:
    """From 18:00, 18.00.00, 6:00 pm, 127:05 or a timedelta, and NaN for all else."""
    if is_timedelta(series):
        return pd.to_timedelta(series).dt.total_seconds().to_numpy(float, na_value=np.nan)
    codes, distinct = pd.factorize(series)
    parts = pd.Series([*map(str, distinct), ""]).str.extract(_CLOCK)
    hours, *rest = parts.iloc[:, :5].astype(float).to_numpy().T
    is_late = (parts[5].str.lower() == "p").to_numpy(dtype=bool, na_value=False)
    hours = np.where(parts[5].isna(), hours, hours % 12 + 12 * is_late)
    return (HOUR * hours + np.nan_to_num(np.column_stack(rest)) @ [60, 1, 60, 1])[codes]


def clock_spelling(known: pd.Series) -> str:
    """A format as for `str.format`, from a column's own texts."""
    if is_timedelta(known):
        return "{hours}:{minutes:02}:{seconds:02}"
    texts = [str(value).strip() for value in known.unique()[:500]]
    first, half = texts[0], re.search(r"(?i)(\s?)([ap]m?)$", texts[0])
    mark = ":" if ":" in first else "."
    padding = ":02" * (not any(re.match(r"\d\D", text) for text in texts))
    spelling = f"{{{'twelve' if half else 'hours'}{padding}}}{mark}{{minutes:02}}"
    spelling += f"{mark}{{seconds:02}}" * any(text.count(mark) > 1 for text in texts)
    if half:
        spelling += half[1] + ("{HALF}" if half[2].isupper() else "{half}") + half[2][1:]
    return spelling


def spell_clocks(seconds: np.ndarray, spelling: str) -> pd.Series:
    def spelled(total: int) -> str:
        hours, half = total // HOUR, "ap"[total % DAY >= 12 * HOUR]
        fields = {"hours": hours, "twelve": (hours - 1) % 12 + 1, "minutes": total // 60 % 60}
        fields |= {"seconds": total % 60, "half": half, "HALF": half.upper()}  # type: ignore[dict-item]
        # Not by `str.format` itself: the spelling may come from a model file.
        return re.sub(
            r"\{(\w+)(:02)?\}", lambda f: str(fields[f[1]]).zfill(2 if f[2] else 0), spelling
        )

    return pd.Series([spelled(round(total)) for total in seconds.tolist()], dtype=object)


def clocks_like(series: pd.Series, seconds: np.ndarray, spelling: str) -> pd.Series:
    if is_timedelta(series):
        return pd.Series(pd.to_timedelta(np.round(seconds, 6), "s"))
    if types.infer_dtype(series) == "time":
        wholes = (round(total) % DAY for total in seconds.tolist())
        return pd.Series([time(s // HOUR, s // 60 % 60, s % 60) for s in wholes], dtype=object)
    return spell_clocks(seconds, spelling)
