"""Deciding what kind of column a Series is."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import are_censored, as_limit
from moarm_data.columns.clocks import DAY, HOUR, clock_seconds, clock_spelling, is_timedelta
from moarm_data.columns.column import (
    ANGLE,
    CATEGORY,
    CLOCK,
    DATE,
    DURATION,
    LOG,
    NUMBER,
    PASSED,
    PERIODS,
    WHOLE,
    Category,
    Column,
    Numeric,
    Passed,
    read_as,
)
from moarm_data.columns.dates import date_readings
from moarm_data.columns.values import (
    as_numbers,
    content,
    gaps_of,
    level_key,
    tally,
)
from moarm_data.errors import InputError
from moarm_data.storage import limit

MOST_LEVELS = 1000
# Some of the reasons to pass a column through.
EMPTY = "it has no value to learn from"
IDENTIFIER = "it looks like an identifier"
UNREPEATED = "its values hardly repeat, like names or identifiers"
NAMES = "its values look like names, which a model doesn't keep"
UNIT = "it names the unit"
ROW_NUMBER = "it numbers the rows"
_IDENTIFIER = re.compile(
    r"(?i:(^|[\W_])(id|uuid|identifier|serial|phone)$|^id[\W_]|^unnamed: 0$)|[a-z]I[dD]$"
)
_CODE = re.compile(r"(^|[\W_])(zip|(zip|post|postal)[\W_]?code)$", re.IGNORECASE)
_REMARK = re.compile(r"(^|[\W_])(comment|note|remark)s?$", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"[-+]?(?=\.?\d)(0|[1-9]\d{0,14})?(\.\d+)?([eE][-+]?\d+)?", re.ASCII)


def fit_column(
    name: Any,
    series: pd.Series,
    kind: str | None = None,
    find_log: bool = True,
    wraps: bool = True,
    real: Collection[float] = (),
) -> Column:
    """Describe a column, as the given kind or else as the kind that its values suggest.

    The `real` values are never taken for codes for no answer.
    """
    known = series[~gaps_of(series)]
    if kind == PASSED:
        return Passed(name, "you chose so")
    if known.empty:
        return Passed(name, EMPTY)
    if content(known) == "other" and not is_timedelta(known):
        return Passed(name, "its values are not numbers, dates or labels")
    guess = kind is None
    if kind not in (CATEGORY, DATE):
        known = _without_limits(known)
    if kind is None:
        kind, reason = _infer(str(name), known)
        if kind == PASSED:
            return Passed(name, reason)
        if kind in (NUMBER, WHOLE) and wraps and _are_degrees(as_numbers(known)):
            kind = ANGLE
    if kind == CATEGORY:
        if (levels := known.nunique()) > (most := limit("MOARM_MAX_LEVELS", 5000)):
            raise InputError(
                f"As a category, {name!r} has {levels:,} levels, over the limit of {most:,}. Group"
                " them, pass it through, or set MOARM_MAX_LEVELS higher."
            )
        return Category.fit(name, known)
    spelling = date_spelling(known) if kind == DATE else None
    raw = read_as(kind, known, spelling)
    if np.isnan(raw).mean() > 0.5 or (kind != DATE and content(known) == "date"):
        if guess:  # a guess that turns out wrong is no fault of the table's
            kind, reason = _infer_labels(str(name), known)
            return Passed(name, reason) if kind == PASSED else Category.fit(name, known)
        article = {LOG: "on a", ANGLE: "an"}.get(kind, "a")
        raise InputError(
            f"Column {name!r} can't be {article} {kind}: it holds values such as"
            f" {str(known.iloc[np.isnan(raw).argmax()])[:40]!r}. Make it a category, or pass it"
            " through."
        )
    if not np.isfinite(raw).any():
        return Passed(name, EMPTY)
    if kind == LOG:
        kind = NUMBER if (raw[np.isfinite(raw)] % 1).any() else WHOLE
        return Numeric.fit(name, kind, known, guess=False, log=True)
    if kind in (CLOCK, DURATION):
        spelling = clock_spelling(known[~np.isnan(raw)])
    column = Numeric.fit(name, kind, known, spelling, guess, None if find_log else False, real)
    return column.wrapping(known) if wraps and kind in PERIODS else column


def _are_degrees(raw: np.ndarray) -> bool:
    """They fill the way from 0 to 360, and stop there without tailing off."""
    distinct = np.unique(raw[np.isfinite(raw)])
    if len(raw) < 50 or len(distinct) < 16 or distinct[0] < 0 or not 337 <= distinct[-1] <= 360:
        return False
    is_running = len(distinct) > 0.98 * len(raw) and not (distinct % 1).any()
    first, last = ((raw > 0) & (raw < 45)).mean(), ((raw > 315) & (raw < 360)).mean()
    seam, inner = distinct[0] + 360 - distinct[-1], np.diff(distinct[distinct > 270])
    is_closed = len(inner) > 2 and seam <= 4 * np.median(inner) + 1
    return bool(is_closed and not is_running and min(first, last) > 0.02 and last > first / 6)


def _clock_kind(known: pd.Series) -> str | None:
    """A few times that keep repeating are slots, and stay a category."""
    if is_timedelta(known):
        return DURATION
    if known.dtype == "category" or np.isnan(clock_seconds(known[:20])).any():
        return None
    seconds, distinct = clock_seconds(known), known.nunique()
    if np.isnan(seconds).any() or (distinct <= 24 and distinct < len(known) / 2):
        return None
    is_padded = (
        clock_spelling(known).startswith(("{hours:02}", "{twelve")) and seconds.min() < 10 * HOUR
    )
    return CLOCK if seconds.max() <= DAY and (is_padded or seconds.max() > 18 * HOUR) else DURATION


def names_rows(column: Passed) -> bool:
    """Whether it is passed through because it says who or which a row is."""
    # Older files word the reason for an identifier in two ways.
    is_said = column.reason in (NAMES, UNIT, ROW_NUMBER) or "identifier" in column.reason
    return is_said or is_named_like_identifier(str(column.name))


def is_named_like_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.search(name))


def _without_limits(known: pd.Series) -> pd.Series:
    """The numbers among cells such as "<0.5"."""
    if content(known) not in ("text", "label") or known.dtype == "category":
        return known
    limits = [value for value in known.unique() if as_limit(value)]
    rest = known[~known.isin(limits)] if limits else known
    numbers = as_numbers(rest) if limits else np.empty(0)
    is_numeric = not np.isnan(numbers).any() and are_censored(numbers, limits)
    return pd.Series(numbers) if is_numeric else known


def _is_whole(raw: np.ndarray) -> bool:
    """All but a few, leaving out the commonest value, which may be a 0 for having none."""
    distinct, counts = np.unique(raw, return_counts=True)
    fractions = counts[distinct % 1 != 0].sum()
    is_varied = (distinct % 1 == 0).sum() > 10
    return bool(fractions <= 0.05 * (len(raw) - counts.max()) * is_varied)


def date_spelling(known: pd.Series) -> str | None:
    if content(known) == "date":
        return None
    return next(iter(date_readings([str(value).strip() for value in known.unique()])), None)


def _infer(name: str, known: pd.Series) -> tuple[str, str]:
    """A kind and, for a column to pass through, the reason."""
    held = content(known)
    if held == "date" or (held == "text" and date_spelling(known)):
        return DATE, ""
    if held != "number" and (kind := _clock_kind(known)):
        return kind, ""
    is_numeric = held == "number" or (
        held == "text" and all(_PLAIN_NUMBER.fullmatch(text.strip()) for text in known.unique())
    )
    if is_numeric and not _CODE.search(name):
        raw = as_numbers(known)
        raw = raw[np.isfinite(raw)]
        if not len(raw) or not _is_whole(raw):
            return NUMBER, ""
        too_long = known.dtype.kind != "f" and held == "number" and np.abs(raw).max() > 2**53
        if too_long or (_IDENTIFIER.search(name) and known.nunique() > 0.5 * len(known)):
            return PASSED, IDENTIFIER
        return WHOLE, ""
    return _infer_labels(name, known)


def _are_options(counts: Counter[str]) -> bool:
    """Whether nearly all rows repeat one of a few sentences, as nobody does who writes freely."""
    repeated = Counter({key: count for key, count in counts.items() if count >= 3})
    sentences = [count for key, count in repeated.items() if key.count(" ") >= 2]
    is_closed = repeated.total() >= 0.85 * counts.total()
    return is_closed and len(sentences) > 1 and sum(sentences) >= counts.total() / 2


def _infer_labels(name: str, known: pd.Series) -> tuple[str, str]:
    counts: Counter[str] = Counter()
    for value, count in tally(known):
        counts[level_key(value)] += count
    words = np.median([key.count(" ") + 1 for key in counts])
    seen_once = np.mean([count == 1 for count in counts.values()])
    wordy = (words >= 4 and seen_once >= 1 / 3) or (words >= 2 and _REMARK.search(name))
    if wordy and known.dtype != "category" and len(counts) > 1 and not _are_options(counts):
        return PASSED, "it looks like free text"
    all_differ = len(counts) == len(known) and (len(known) >= 8 or _IDENTIFIER.search(name))
    if all_differ or (len(counts) > 20 and len(counts) > 0.5 * len(known)):
        return PASSED, UNREPEATED
    if len(counts) > MOST_LEVELS:
        return PASSED, f"it has more than {MOST_LEVELS:,} different values"
    return CATEGORY, ""
