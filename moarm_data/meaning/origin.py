"""What a model keeps of the table that it was fitted on, in order to serve new rows."""

from dataclasses import dataclass, field
from typing import Any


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
