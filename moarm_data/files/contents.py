"""A table as it was read: its frame, and all that is needed to write it back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.values import gaps_in, gaps_of
from moarm_data.files.delimited import Text
from moarm_data.files.grid import Grid
from moarm_data.files.layout import Layout
from moarm_data.files.packages.variables import Dataset
from moarm_data.files.spelling import Spelling
from moarm_data.files.workbooks.reading import Sheet


@dataclass
class Origin:
    """Where a frame's cells stand in a text file or a sheet, and how that spells them."""

    file: Text | Sheet
    grid: Grid
    layout: Layout
    spellings: list[Spelling]
    labels: dict[str, str] = field(default_factory=dict)  # from a row of wordings


@dataclass
class Contents:
    frame: pd.DataFrame
    origin: Origin | None = None
    notes: list[str] = field(default_factory=list)  # each guess, and what was set aside
    doubts: list[str] = field(default_factory=list)  # guesses that the file could not settle
    suspects: dict[str, list[float]] = field(default_factory=dict)  # may mean "missing"
    dataset: Dataset | None = None  # if it came from a statistics package
    added: np.ndarray | None = None  # the rows that the file lacks; a last column marks them
    emptied: dict[tuple[int, int], Any] = field(default_factory=dict)  # what these cells held

    def among_added(self, cells: np.ndarray, blank: Any) -> np.ndarray:
        """A column of the file's own cells, with a `blank` in each added row."""
        if self.added is None:
            return cells
        longer = np.full(len(self.added), blank, dtype=object)
        longer[~self.added] = cells
        return longer

    @property
    def file_rows(self) -> np.ndarray:
        """Where each row stands in its text file or sheet, and -1 for an added one."""
        assert self.origin
        return self.among_added(self.origin.layout.rows, -1).astype(int)

    def changed(self, version: pd.DataFrame) -> np.ndarray:
        """Where a version of the frame differs from the file: by a value, or by having none."""
        pairs = zip(self.frame.items(), version.items(), strict=True)
        changed = np.column_stack([_differences(old, new) for (_, old), (_, new) in pairs])
        if self.added is not None:
            changed |= self.added[:, None] & ~gaps_in(version).to_numpy()
        for cell in self.emptied:
            changed[cell] = True
        return changed

    def spelling(self, position: int) -> Spelling:
        """How the file writes a column as text."""
        spellings = self.origin.spellings if self.origin else []
        return spellings[position] if position < len(spellings) else Spelling()

    @property
    def labels(self) -> dict[str, str]:
        """What the file says that its columns hold."""
        labels = self.origin.labels if self.origin else {}
        labels = self.dataset.about.column_names_to_labels if self.dataset else labels
        return {name: label for name, label in labels.items() if label}

    @property
    def value_labels(self) -> dict[str, dict[Any, str]]:
        """What it says that their numbers stand for."""
        return self.dataset.about.variable_value_labels if self.dataset else {}

    @property
    def suffix(self) -> str:
        """The format that keeps most of the file that it came from."""
        file = self.origin.file if self.origin else None
        if isinstance(file, Sheet):
            return "xlsm" if file.has_macros else "xlsx"
        if self.dataset:
            return self.dataset.suffix
        return "csv" if file else "parquet"

    @property
    def weight(self) -> str | None:
        """The column by which the file says that its rows are weighted."""
        return self.dataset.weight if self.dataset else None

    @property
    def sheets(self) -> list[str]:
        return self.origin.file.names if self.origin and isinstance(self.origin.file, Sheet) else []

    def fills_in(self, version: pd.DataFrame) -> np.ndarray:
        """Where a version of the frame has a value in place of a gap."""
        return gaps_in(self.frame).to_numpy() & ~gaps_in(version).to_numpy()


def _differences(old: pd.Series, new: pd.Series) -> np.ndarray:
    was_gap, is_gap = gaps_of(old), gaps_of(new)
    differs, known = was_gap != is_gap, ~was_gap & ~is_gap
    if not old[known].equals(new[known]):
        differs[known] = old[known].to_numpy(dtype=object) != new[known].to_numpy(dtype=object)
    return differs
