"""The wordings that a file gives to its columns and to their values."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from moarm_data.columns.notes import Note


class Label(NamedTuple):
    column: str
    value: Any  # as the frame holds it, or None for the label of the column itself
    text: str


def note_labels(
    frame: pd.DataFrame, labels: Iterable[Label], level_codes: Mapping[str, Mapping[str, Any]]
) -> None:
    noted = {"labels": [*labels], "level codes": level_codes}
    Note.LABELS.put(frame, {key: part for key, part in noted.items() if part})


def labels_in(frame: pd.DataFrame) -> list[Label]:
    """Each column's values stand in the order of their codes."""
    return [Label(*label) for label in Note.LABELS.of(frame).get("labels", ())]


def level_codes_in(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """By column, the number that the file stores for each label of a category."""
    return dict(Note.LABELS.of(frame).get("level codes", {}))
