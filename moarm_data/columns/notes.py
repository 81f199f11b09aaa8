"""What a file says beyond its values. It travels with the frame, in `frame.attrs`."""

import json
from enum import Enum
from functools import cached_property
from typing import Any

import pandas as pd


class _Json(str):
    """Text that is parsed once, and shared by the deep copies that pandas makes at every step."""

    @cached_property
    def parsed(self) -> dict[str, Any]:
        return json.loads(self)

    def __deepcopy__(self, _: Any) -> "_Json":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)  # so a pickled frame opens without this package


class Note(Enum):
    """Each is held as JSON text, which costs little to copy and which Parquet can store."""

    READING = "reading"  # the options that the file was read with
    LIMITS = "limits"  # cells such as "<0.5"
    MISSING_CODES = "missing codes"  # cells such as "Refused"
    FORMULAS = "formulas"  # a workbook's cells whose formula reads a gap
    ORDINAL = "ordinal"  # the columns that the file declares so
    LABELS = "labels"  # of columns and of their values
    WEIGHT = "weight"  # the column by which the file says that its rows are weighted

    def of(self, frame: pd.DataFrame) -> dict[str, Any]:
        """A new dict, whose values are shared with other callers and must not be changed."""
        noted = frame.attrs.get(self.value)
        if isinstance(noted, _Json):
            return dict(noted.parsed)
        return json.loads(noted) if isinstance(noted, str) else {}

    def put(self, frame: pd.DataFrame, content: dict[str, Any]) -> None:
        """The frame gets `attrs` of its own, so that one that it was copied from stays as it is."""
        others = {key: note for key, note in frame.attrs.items() if key != self.value}
        frame.attrs = others | ({self.value: _Json(json.dumps(content))} if content else {})
