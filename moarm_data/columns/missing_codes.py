"""What a file holds in place of a value: a declared code such as "Refused", or somebody's word.

The reader leaves a gap, and notes its code by index label, as it does a limit.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.notes import Note
from moarm_data.columns.values import gaps_of

WRITTEN = "as written"  # the label of a word among numbers, such as "pending"


class MissingCode(NamedTuple):
    code: str
    label: str
    rows: np.ndarray  # whether each has it

    @property
    def shown(self) -> str:
        if self.label == WRITTEN:
            return f"the text {self.code[:60]!r}"
        return f"code {self.code} ({self.label})" if self.label else f"code {self.code}"


def note_codes(frame: pd.DataFrame, codes: Mapping[str, list[MissingCode]]) -> None:
    noted = {
        name: [(code, label, frame.index[rows].tolist()) for code, label, rows in own]
        for name, own in codes.items()
        if own
    }
    Note.MISSING_CODES.put(frame, noted)


def codes_in(frame: pd.DataFrame) -> dict[str, list[MissingCode]]:
    """By column, those that still fall on gaps."""
    by_name = Note.MISSING_CODES.of(frame)
    found = {}
    for name, series in frame.items() if by_name else ():
        own = [
            MissingCode(c, label, frame.index.isin(at))
            for c, label, at in by_name.get(str(name), ())
        ]
        own = [code._replace(rows=code.rows & gaps_of(series)) for code in own]
        found[str(name)] = [code for code in own if code.rows.any()]
    return found
