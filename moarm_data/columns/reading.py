"""How a frame's file was read. It is noted in `frame.attrs`, and a model keeps it."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.values import as_numbers


def note_reading(frame: pd.DataFrame, reading: Mapping[str, Any]) -> None:
    """A model that is fitted on this frame keeps it, to read later files alike."""
    frame.attrs.pop("reading", None)
    if said := {option: value for option, value in reading.items() if value is not None}:
        frame.attrs["reading"] = json.dumps(said)


def reading_in(frame: pd.DataFrame) -> dict[str, Any]:
    noted = frame.attrs.get("reading")
    return json.loads(noted) if isinstance(noted, str) else {}


def kept_numbers(reading: Mapping[str, Any]) -> dict[str, list[float]]:
    """By column, the numbers that its owner has said are real values."""
    return {name: kept_numbers_in(reading, name) for name in reading.get("keep") or {}}


def kept_numbers_in(reading: Mapping[str, Any], name: str) -> list[float]:
    """Those of one column."""
    if not (words := (reading.get("keep") or {}).get(name)):
        return []
    numbers = as_numbers(pd.Series([word.replace(",", ".") for word in words]))
    return numbers[~np.isnan(numbers)].tolist()
