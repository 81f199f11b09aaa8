"""Deciding what kind of column a Series is."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.errors import InputError
from moarm_core.tabular.columns.censoring import are_censored, as_limit
from moarm_core.tabular.columns.column import (
    CATEGORY,
    DATE,
    LOG,
    NUMBER,
    PASSED,
    WHOLE,
    Category,
    Column,
    Numeric,
    Passed,
)
from moarm_core.tabular.columns.dates import date_readings
from moarm_core.tabular.columns.values import (
    as_numbers,
    as_seconds,
    content,
    gaps_of,
    level_key,
    tally,
)

MOST_LEVELS = 1000
EMPTY = "it has no value to learn from"
_IDENTIFIER = re.compile(
    r"(?i:(^|[\W_])(id|uuid|identifier|serial|phone)$|^id[\W_]|^unnamed: 0$)|[a-z]I[dD]$"
)
_CODE = re.compile(r"(^|[\W_])(zip|(zip|post|postal)[\W_]?code)$", re.IGNORECASE)
_REMARK = re.compile(r"(^|[\W_])(comment|note|remark)s?$", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,14})?(\.\d+)?([eE][-+]?\d+)?")


def fit_column(
    name: Any, series: pd.Series, kind: str | None = None, find_log: bool = True
) -> Column:
    """Describe a column, as the given kind or else as the kind that its values suggest."""
    known = series[~gaps_of(series)]
    if kind == PASSED:
        return Passed(name, "you chose so")
    if known.empty:
        return Passed(name, EMPTY)
    if content(known) == "other":
        return Passed(name, "its values are not numbers, dates or labels")
    guess = kind is None
    if kind not in (CATEGORY, DATE):
        known = _without_limits(known)
    if kind is None:
        kind, reason = _infer(str(name), known)
        if kind == PASSED:
            return Passed(name, reason)
    if kind == CATEGORY:
        return Category.fit(name, known)
    spelling = _spelling(known) if kind == DATE else None
    raw = as_seconds(known, spelling) if kind == DATE else as_numbers(known)
    if np.isnan(raw).mean() > 0.5 or (kind != DATE and content(known) == "date"):
        raise InputError(
            f"Column {name!r} can't be {'on ' * (kind == LOG)}a {kind}: it holds values such as"
            f" {str(known.iloc[np.isnan(raw).argmax()])[:40]!r}. Make it a category, or pass it"
            " through."
        )
    if not np.isfinite(raw).any():
        return Passed(name, EMPTY)
    if kind == LOG:
        kind = NUMBER if (raw[np.isfinite(raw)] % 1).any() else WHOLE
        return Numeric.fit(name, kind, known, guess=False, log=True)
    return Numeric.fit(name, kind, known, spelling, guess, log=None if find_log else False)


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


def _spelling(known: pd.Series) -> str | None:
    if content(known) == "date":
        return None
    return next(iter(date_readings([str(value).strip() for value in known.unique()])), None)


def _infer(name: str, known: pd.Series) -> tuple[str, str]:
    """A kind and, for a column to pass through, the reason."""
    held = content(known)
    if held == "date" or (held == "text" and _spelling(known)):
        return DATE, ""
    is_numeric = held == "number" or (
        held == "text" and all(_PLAIN_NUMBER.fullmatch(text.strip()) for text in known.unique())
    )
    if is_numeric and not _CODE.search(name):
        raw = as_numbers(known)
        raw = raw[np.isfinite(raw)]
        if not len(raw) or not _is_whole(raw):
            return NUMBER, ""
        too_long = known.dtype.kind in "iu" and np.abs(raw).max() > 2**53
        if too_long or (_IDENTIFIER.search(name) and known.nunique() > 0.5 * len(known)):
            return PASSED, "it looks like an identifier"
        return WHOLE, ""
    return _infer_labels(name, known)


def _infer_labels(name: str, known: pd.Series) -> tuple[str, str]:
    counts: Counter[str] = Counter()
    for value, count in tally(known):
        counts[level_key(value)] += count
    words = np.median([key.count(" ") + 1 for key in counts])
    seen_once = np.mean([count == 1 for count in counts.values()])
    wordy = (words >= 4 and seen_once >= 1 / 3) or (words >= 2 and _REMARK.search(name))
    if wordy and known.dtype != "category" and len(counts) > 1:
        return PASSED, "it looks like free text"
    all_differ = len(counts) == len(known) and (len(known) >= 8 or _IDENTIFIER.search(name))
    if all_differ or (len(counts) > 20 and len(counts) > 0.5 * len(known)):
        return PASSED, "its values hardly repeat, like names or identifiers"
    if len(counts) > MOST_LEVELS:
        return PASSED, f"it has more than {MOST_LEVELS:,} different values"
    return CATEGORY, ""
