"""A file's cells as text, before anything is known about where its table is."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from moarm_core.errors import InputError
from moarm_core.storage import limit


@dataclass
class Grid:
    columns: list[pa.Array]  # trimmed text, "" for nothing
    lengths: np.ndarray  # how many cells each row has in the file

    def row(self, index: int) -> list[str]:
        return [column[index].as_py() for column in self.columns]


def require_columns(count: int) -> None:
    most = limit("MOARM_MAX_COLUMNS", 2000)
    if count > most:
        raise InputError(
            f"The table has {count:,} columns, over the limit of {most:,}. "
            "Keep the columns that matter, or set MOARM_MAX_COLUMNS higher."
        )
