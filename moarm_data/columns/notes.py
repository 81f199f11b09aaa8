"""What a file says beyond its values. It travels with the frame, in `frame.attrs`."""

import json
from enum import Enum
from typing import Any

import pandas as pd


class Note(Enum):
    """Each is held as JSON text, since pandas makes a deep copy of `attrs` at every step."""

    READING = "reading"  # the options that the file was read with
    LIMITS = "limits"  # cells such as "<0.5"
    MISSING_CODES = "missing codes"  # cells such as "Refused"
    FORMULAS = "formulas"  # a workbook's cells whose formula reads a gap
    ORDINAL = "ordinal"  # the columns that the file declares so
    LABELS = "labels"  # of columns and of their values

    def of(self, frame: pd.DataFrame) -> dict[str, Any]:
        noted = frame.attrs.get(self.value)
        return json.loads(noted) if isinstance(noted, str) else {}

    def put(self, frame: pd.DataFrame, content: dict[str, Any]) -> None:
        """The frame gets `attrs` of its own, so that one that it was copied from stays as it is."""
        others = {key: note for key, note in frame.attrs.items() if key != self.value}
        frame.attrs = others | ({self.value: json.dumps(content)} if content else {})
