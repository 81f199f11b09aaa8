"""A table as it was read: its frame, and all that is needed to write it back."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from moarm_core.tabular.files.delimited import Text
from moarm_core.tabular.files.grid import Grid
from moarm_core.tabular.files.layout import Layout
from moarm_core.tabular.files.workbooks import Sheet
from moarm_core.tabular.values import gaps_of


@dataclass
class Origin:
    """Where a frame's cells stand in a text file or a sheet, and how that spells them."""

    file: Text | Sheet
    grid: Grid
    layout: Layout
    spellers: list[Callable[[pd.Series], list[str]]]


@dataclass
class Table:
    frame: pd.DataFrame
    origin: Origin | None = None
    notes: list[str] = field(default_factory=list)  # each guess, and what was set aside
    doubts: list[str] = field(default_factory=list)  # guesses that the file could not settle
    suspects: dict[str, float] = field(default_factory=dict)  # numbers that may mean "missing"

    @property
    def sheets(self) -> list[str]:
        return self.origin.file.names if self.origin and isinstance(self.origin.file, Sheet) else []

    def fills_in(self, version: pd.DataFrame) -> np.ndarray:
        """Where a version of the frame has a value in place of a gap."""
        pairs = zip(self.frame.items(), version.items(), strict=True)
        return np.column_stack([gaps_of(old) & ~gaps_of(new) for (_, old), (_, new) in pairs])
