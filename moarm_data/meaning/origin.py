"""What a model keeps of the table that it was fitted on, in order to serve new rows."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from moarm_data.columns.column import Category, Modelled
from moarm_data.columns.labels import Label, labels_in, level_codes_in
from moarm_data.columns.notes import Note
from moarm_data.columns.schema import Schema
from moarm_data.meaning.names import look_like_people


@dataclass
class Origin:
    rows: int | None = None  # the oldest files don't say how many
    dtypes: list[str] = field(default_factory=list)
    reading: dict[str, Any] = field(default_factory=dict)  # how its file was read
    gaps: list[list[Any]] = field(default_factory=list)  # a column's position, and its verdicts
    presence: list[list[Any]] = field(default_factory=list)  # as `presence_of` gives it
    rates: dict[str, Any] = field(default_factory=dict)  # of each symptom of drift
    is_step: bool = False  # whether the model was fitted as a step of a pipeline
    holds_names: bool = False  # as a model from before format 4 may


def reading_to_keep(schema: Schema, frame: pd.DataFrame) -> dict[str, Any]:
    """How the frame's file was read, and those of its labels that name nobody."""
    labels = labels_to_keep(schema, frame)
    file_codes = level_codes_in(frame)
    codes: dict[str, dict[str, Any]] = {}
    for name, level, _ in labels:
        if level in file_codes.get(name, ()):
            codes.setdefault(name, {})[level] = file_codes[name][level]
    kept = {"labels": labels, "level codes": codes}
    return Note.READING.of(frame) | {key: part for key, part in kept.items() if part}


def labels_to_keep(schema: Schema, frame: pd.DataFrame) -> list[Label]:
    """Those of modelled columns, and of the levels that the model names anyway."""
    by_column: dict[str, list[Label]] = {}
    for label in labels_in(frame):
        by_column.setdefault(label.column, []).append(label)
    ordinal = Note.ORDINAL.of(frame)
    kept = []
    for column in schema.elements:
        labels = by_column.get(str(column.name), [])
        kept += [label for label in labels if label.value is None]
        of_levels = [label for label in labels if _is_named_level(column, label.value)]
        # The numbers 1 to 9 name nobody, but their labels may be those of nine interviewers.
        added_words = [label.text for label in of_levels if label.text != label.value]
        if str(column.name) in ordinal or not look_like_people(added_words):
            kept += of_levels
    return kept


def _is_named_level(column: Modelled, value: Any) -> bool:
    if isinstance(column, Category):
        return value is not None and column.code(value) not in (-1, *column.unnamed)
    return value in (column.levels or ())
