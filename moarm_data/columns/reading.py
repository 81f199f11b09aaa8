"""How a frame's file was read. A model keeps that, to read later files alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.notes import Note
from moarm_data.columns.values import as_numbers


def note_reading(frame: pd.DataFrame, reading: Mapping[str, Any]) -> None:
    said = {option: value for option, value in reading.items() if value is not None}
    Note.READING.put(frame, said)


def kept_numbers(reading: Mapping[str, Any]) -> dict[str, list[float]]:
    """By column, the numbers that its owner has said are real values."""
    return {name: kept_numbers_in(reading, name) for name in reading.get("keep") or {}}


def kept_numbers_in(reading: Mapping[str, Any], name: str) -> list[float]:
    """Those of one column."""
    if not (words := (reading.get("keep") or {}).get(name)):
        return []
    numbers = as_numbers(pd.Series([word.replace(",", ".") for word in words]))
    return numbers[~np.isnan(numbers)].tolist()
