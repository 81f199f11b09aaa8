"""The two kinds of weight: a row's share of a population, and the number of cases that it holds."""

from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.notes import Note
from moarm_data.columns.panels.panel import column_of
from moarm_data.errors import InputError
from moarm_data.statistics.models.values import Values

MOST_CASES = 1_000_000  # each gets a row in every completed table


def declared_weight(frame: pd.DataFrame) -> str | None:
    """The column by which the frame's file says that its rows are weighted."""
    return Note.WEIGHT.of(frame).get("column")


def weights_in(frame: pd.DataFrame, name: Any) -> pd.Series:
    """With NaN for a row that doesn't count."""
    values = Values(column_of(frame, name))
    weights = values.of(frame)
    if not values.is_number or (weights < 0).any() or np.isinf(weights).any() or not weights.any():
        raise InputError(
            f"Weights are numbers of 0 or more, and not all 0, but {str(name)!r} holds others."
            " Choose another column."
        )
    return weights.where(weights > 0)


def each_as_often_as(frame: pd.DataFrame, name: Any) -> pd.DataFrame:
    """Each row once for every case that it stands for, so that each case gets its own fills."""
    counts = weights_in(frame, name).fillna(0)
    if (counts % 1).any():
        raise InputError(
            f"Frequencies are whole numbers, and {str(name)!r} holds"
            f" {counts[counts % 1 > 0].iloc[0]:g}. Such weights are sampling weights: name them so."
        )
    if counts.sum() > MOST_CASES:
        raise InputError(
            f"{str(name)!r} adds up to {counts.sum():,.0f} cases, and an analysis takes up to"
            f" {MOST_CASES:,}. If it scales a sample up to a population, name it as sampling"
            " weights."
        )
    return frame.iloc[np.repeat(np.arange(len(frame)), counts.astype(int))]
