"""Why a cell is suspect, in words."""

from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.column import DATE, Category, Modelled
from moarm_data.columns.values import shown
from moarm_data.rules.rule import Rule


def slip(factor: float) -> str:
    if factor == 1:
        return ""
    if factor == -1:
        return "It would fit with the other sign."
    size, way = (factor, "large") if factor > 1 else (1 / factor, "small")
    return f"It looks too {way} by a factor of {round(size):,}."


def swap(name: Any) -> str:
    return f"It looks swapped with {str(name)!r}."


def misspelling(level: Any) -> str:
    return f"It looks like a misspelling of {str(level)!r}."


def unreadable(column: Modelled) -> str:
    if isinstance(column, Category):
        return "The model has never seen this value."
    return f"It is not a finite {'number' if column.is_plain else column.kind}."


def reason(
    column: Modelled, own: float, usual: float, slip: str, rule: Rule | None, is_clear: bool
) -> str:
    broken = [f"It breaks the rule: {rule.brief}."] if rule else []
    if slip or rule:
        return " ".join([*filter(None, [slip]), *broken])
    how = "Unlike" if is_clear else "A little unlike"
    if isinstance(column, Category) or column.period or own == usual or np.isnan(usual):
        return f"{how} what the rest of its row suggests."
    ways = ("later", "earlier") if column.kind == DATE else ("higher", "lower")
    how = "Far" if is_clear else "Somewhat"
    return f"{how} {ways[int(own < usual)]} than the rest of its row suggests."


def readable(suspects: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """For people: values as text, and rows counted from 1."""
    labels = frame.index if frame.index.is_unique else frame.index.drop_duplicates()
    rows = np.flatnonzero(~frame.index.duplicated())[labels.get_indexer(pd.Index(suspects["row"]))]
    texts = {
        name: [*map(shown, suspects[name])]
        for name in ("column", "value", "expected", "low", "high")
    }
    return suspects.assign(row=rows + 1, score=suspects["score"].round(1), **texts)
