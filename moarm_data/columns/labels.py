"""The wordings that a file gives to its columns and to their values."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from moarm_data.columns.notes import Note


class Label(NamedTuple):
    column: str
    value: Any  # as the frame holds it, or None for the label of the column itself
    text: str


def note_labels(frame: pd.DataFrame, labels: Iterable[Label]) -> None:
    noted = [*labels]
    Note.LABELS.put(frame, {"labels": noted} if noted else {})


def labels_in(frame: pd.DataFrame) -> list[Label]:
    """Each column's values stand in the order of their codes."""
    return [Label(*label) for label in Note.LABELS.of(frame).get("labels", ())]
