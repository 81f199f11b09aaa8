"""Getting values out of a Series of any dtype, and putting fills back in that dtype."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from moarm_data.columns.dates import parse_dates, spell_dates
from moarm_data.errors import InputError

EPOCH = pd.Timestamp(0).as_unit("us")


def content(series: pd.Series) -> str:
    """What a Series holds, whatever its dtype: "number", "date", "text", "label" or "other"."""
    if isinstance(series.dtype, pd.CategoricalDtype) or types.is_bool_dtype(series.dtype):
        return "label"
    if series.dtype.kind in "iufM":
        return "date" if series.dtype.kind == "M" else "number"
    if isinstance(series.dtype, pd.StringDtype) and not gaps_of(series.iloc[:100]).all():
        return "text"
    found = types.infer_dtype(series[~gaps_of(series)].astype(object))
    if found in ("integer", "floating", "mixed-integer-float", "decimal"):
        return "number"
    if found in ("datetime", "datetime64", "date"):
        return "date"
    if found in ("mixed", "mixed-integer"):
        return "label" if all(isinstance(v, Hashable) for v in series) else "other"
    return {"string": "text", "boolean": "label", "time": "label"}.get(found, "other")


def gaps_of(series: pd.Series) -> np.ndarray:
    """Where there is no value: NA of any kind, or blank text."""
    gaps = np.array(pd.isna(series.array), dtype=bool)
    if gaps.all():
        return gaps
    if series.dtype.kind == "f":  # Arrow tells NaN from NA
        return gaps | np.isnan(series.to_numpy(dtype=float, na_value=np.nan))
    if series.dtype == object:
        return gaps | np.array([isinstance(v, str) and not v.strip() for v in series], dtype=bool)
    if types.is_string_dtype(series.dtype):
        return gaps | (series.str.strip() == "").to_numpy(dtype=bool, na_value=True)
    return gaps


def gaps_in(frame: pd.DataFrame) -> pd.DataFrame:
    gaps = np.column_stack([gaps_of(series) for _, series in frame.items()])
    return pd.DataFrame(gaps, frame.index, frame.columns)


def as_numbers(series: pd.Series) -> np.ndarray:
    """Floats, with NaN for whatever is not a number."""
    if series.dtype.kind not in "iufb":
        series = pd.to_numeric(series.astype(object), errors="coerce")
    return series.to_numpy(dtype=float, na_value=np.nan)


def as_seconds(series: pd.Series, spelling: str | None) -> np.ndarray:
    """Dates as seconds since 1970 on their own wall clock, with NaN for whatever is not a date."""
    if isinstance(series.dtype, pd.DatetimeTZDtype) or series.dtype.kind == "M":
        dates = series if isinstance(series.dtype, np.dtype) else pd.to_datetime(series)
    elif content(series) == "date":
        dates = pd.Series([pd.Timestamp(v).tz_localize(None) for v in series.mask(gaps_of(series))])
    else:
        texts = series.astype("string").str.strip()
        dates = parse_dates(texts, spelling or "ISO8601").fillna(parse_dates(texts, "ISO8601"))
    if getattr(getattr(dates.dtype, "pyarrow_dtype", dates.dtype), "tz", None):
        dates = dates.dt.tz_localize(None)
    return (dates.astype("datetime64[us]") - EPOCH).dt.total_seconds().to_numpy(dtype=float)


def zone_of(dates: pd.Series) -> Any:
    """Their time zone, or None."""
    known = dates.iloc[:0] if dates.dtype != object else dates.dropna()
    source = known.iloc[0] if len(known) else getattr(dates.dtype, "pyarrow_dtype", dates.dtype)
    return getattr(source, "tz", None) or getattr(source, "tzinfo", None)


def from_seconds(seconds: np.ndarray) -> pd.Series:
    return pd.Series(np.round(seconds * 1e6).astype("int64").view("datetime64[us]"))


def dates_like(series: pd.Series, seconds: np.ndarray, spelling: str | None) -> pd.Series:
    """Dates in the form that `series` holds them in: its time zone and unit, or text."""
    dates, dtype = from_seconds(seconds), getattr(series.dtype, "pyarrow_dtype", series.dtype)
    if getattr(dtype, "tz", None):
        summer = np.zeros(len(dates), dtype=bool)
        dates = dates.dt.tz_localize(dtype.tz, ambiguous=summer, nonexistent="shift_forward")
    if series.dtype.kind == "M":
        unit = (
            np.datetime_data(dtype)[0]
            if isinstance(dtype, np.dtype)
            else getattr(dtype, "unit", "")
        )
        if unit == "ns":  # which only reach from 1677 to 2262
            ends = pd.Timestamp.min.ceil("D"), pd.Timestamp.max.floor("D")
            dates = dates.clip(*(end.as_unit("us").tz_localize(dates.dt.tz) for end in ends))
        return dates.dt.as_unit(unit) if unit else dates.dt.date
    if types.infer_dtype(series) == "date":
        return dates.dt.date
    return spell_dates(dates, spelling) if spelling and content(series) != "date" else dates


def _decimal_scale(series: pd.Series) -> int | None:
    """How many decimals a column of exact decimals has."""
    if (scale := getattr(getattr(series.dtype, "pyarrow_dtype", None), "scale", None)) is not None:
        return max(int(scale), 0)
    if series.dtype != object or types.infer_dtype(series) != "decimal":
        return None
    exponents = (value.as_tuple().exponent for value in series.dropna() if value.is_finite())
    return max(-min(exponents, default=0), 0)


def numbers_like(series: pd.Series, numbers: np.ndarray) -> pd.Series:
    """Numbers that fit the dtype of `series`."""
    dtype = getattr(series.dtype, "numpy_dtype", series.dtype)
    if series.dtype.kind in "iu":
        most = np.nextafter(float(np.iinfo(dtype).max + 1), 0)
        return pd.Series(np.clip(np.round(numbers), np.iinfo(dtype).min, most).astype(dtype))
    if series.dtype.kind == "f":
        dtype = getattr(dtype, "subtype", dtype)
        return pd.Series(np.clip(numbers, np.finfo(dtype).min, np.finfo(dtype).max).astype(dtype))
    if series.dtype.kind == "b":
        return pd.Series(numbers >= 0.5)
    if (scale := _decimal_scale(series)) is not None:
        return pd.Series([Decimal(f"{number:.{scale}f}") for number in numbers], dtype=object)
    if (
        series.dtype == object
        and types.infer_dtype(series) == "integer"
        and not (numbers % 1).any()
    ):
        return pd.Series([*map(int, numbers)], dtype=object)
    # Objects that are all limits such as "<5" don't show that numbers are held as text.
    if content(series) == "text" and (
        series.dtype != object or np.isfinite(as_numbers(series)).any()
    ):
        return pd.Series([f"{number:.15g}" for number in numbers])
    return pd.Series(numbers)


def with_decimal_point(typed: Any) -> Any:
    """ "80,5" as "80.5". In "1,234" the comma may group thousands, so that stays no number."""
    is_decimal = isinstance(typed, str) and re.fullmatch(r"\s*[-+]?\d*,(?!\d{3}\b)\d+\s*", typed)
    return typed.replace(",", ".") if is_decimal else typed


def value_like(series: pd.Series, value: Any) -> pd.Series:
    """One value, which may have been typed as text, in the form that `series` holds its own in."""
    known, one = series[~gaps_of(series)], pd.Series([value])
    own = [*getattr(series.dtype, "categories", known.unique())]
    own += [True, False] * (types.infer_dtype(known) == "boolean")
    if same := [level for level in own if level_key(level) == level_key(value)]:
        return pd.Series(same[:1])
    held = content(known) if len(known) else "label"
    number = as_numbers(pd.Series([with_decimal_point(value)]))
    if held == "number" and np.isfinite(number).all():
        return pd.Series(number) if number[0] % 1 else pd.Series(number.astype(np.int64))
    if held == "date" and np.isfinite(seconds := as_seconds(one, None)).all():
        return dates_like(series, seconds, None)
    if held in ("number", "date") or types.infer_dtype(known) == "boolean":
        raise InputError(
            f"An empty {str(series.name)!r} can't mean {value!r}. Give a value like its others,"
            f" such as {shown(known.iloc[0])}."
        )
    return one.astype(str) if held == "text" else one


def put(series: pd.Series, where: np.ndarray, fills: pd.Series) -> pd.Series:
    """A copy with `fills` at `where`. The dtype widens only if it can't hold them."""
    if series.dtype == object and fills.dtype.kind in "bMm" and where.all() and series.isna().all():
        return fills.set_axis(series.index)  # nothing but None has no dtype to keep
    if isinstance(series.dtype, pd.CategoricalDtype):
        new = [value for value in fills.unique() if value not in series.dtype.categories]
        series = series.cat.add_categories(new) if new else series
    # A number can swallow "01960" or True, which would then no longer be the same value.
    if series.dtype.kind not in "iuf" or content(fills) == "number":
        try:
            fitted = fills if fills.dtype == series.dtype else fills.astype(series.dtype)
            if isinstance(series.dtype, pd.SparseDtype):
                return put(series.sparse.to_dense(), where, fills).astype(series.dtype)
            array = (fitted if where.all() else series).array.copy()
            if not where.all():
                array[where] = fitted.array
            return pd.Series(array, index=series.index, dtype=series.dtype)
        except (TypeError, ValueError, NotImplementedError):
            pass
    return put(series.astype(object), where, fills.astype(object))


def tally(series: pd.Series) -> list[tuple[Any, int]]:
    """Each value and its count, the commonest first."""
    if series.dtype == object:  # pandas would convert some mixed values
        return Counter(series).most_common()
    codes, distinct = pd.factorize(series)
    return Counter(dict(zip(distinct, np.bincount(codes).tolist(), strict=True))).most_common()


def level_key(value: Any) -> str:
    """What makes two values the same category: " male" is "Male", and 2.0 is "2"."""
    if isinstance(value, Real) and not isinstance(value, int | np.integer) and value % 1 == 0:
        value = int(float(value))
    return " ".join(unicodedata.normalize("NFKC", str(value)).split()).casefold()


def plain(value: Any) -> Any:
    """A name or a level as JSON can hold it."""
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float) else str(value)


def shown(value: Any) -> str:
    """A cell's value, for reading."""
    if types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    if types.is_float(value):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e16 else f"{value:.7g}"
    return str(value)
