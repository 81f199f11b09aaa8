"""A table as it was read: its frame, and all that is needed to write it back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.values import gaps_in
from moarm_data.files.delimited import Text
from moarm_data.files.grid import Grid
from moarm_data.files.layout import Layout
from moarm_data.files.packages.variables import Dataset
from moarm_data.files.workbooks.reading import Sheet


@dataclass
class Origin:
    """Where a frame's cells stand in a text file or a sheet, and how that spells them."""

    file: Text | Sheet
    grid: Grid
    layout: Layout
    spellers: list[Callable[[pd.Series], list[str]]]
    labels: dict[str, str] = field(default_factory=dict)  # from a row of wordings
    in_utc: list[str] = field(default_factory=list)  # the columns whose times had other offsets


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

    def changed(self, version: pd.DataFrame) -> np.ndarray:
        """Where a version of the frame differs from the file: by a value, or by having none."""
        changed = self.fills_in(version)
        if self.added is not None:
            changed |= self.added[:, None] & ~gaps_in(version).to_numpy()
        for cell in self.emptied:
            changed[cell] = True
        return changed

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
    def weight(self) -> str | None:
        """The column by which the file says that its rows are weighted."""
        return self.dataset.weight if self.dataset else None

    @property
    def sheets(self) -> list[str]:
        return self.origin.file.names if self.origin and isinstance(self.origin.file, Sheet) else []

    def fills_in(self, version: pd.DataFrame) -> np.ndarray:
        """Where a version of the frame has a value in place of a gap."""
        return gaps_in(self.frame).to_numpy() & ~gaps_in(version).to_numpy()
