"""The units of a table in which each has several rows, so that a Table 1 can count them once."""

import numpy as np
import pandas as pd

from moarm_data.columns.panels.panel import Panel, column_of
from moarm_data.columns.values import shown

MOST_VISITS = 12  # that are each shown; of more, only the first and the last are
MOST_ROWS = 60  # a unit with more is a series, such as a shop's days, and has no visits


class People:
    def __init__(self, panel: Panel, frame: pd.DataFrame) -> None:
        self.name = " and ".join(map(str, panel.groups))
        self.codes = panel.units(frame)
        self.times = [*map(str, panel.times)]
        self.visits: dict[str, np.ndarray] = {}  # by its name, each one's rows
        self.share_visits = False  # whether all come at the same few times
        if not panel.times or np.median(np.unique(self.codes, return_counts=True)[1]) > MOST_ROWS:
            return
        moments = pd.Series(panel.moments(frame)[0])
        self.share_visits = moments.nunique() <= MOST_VISITS
        if self.share_visits:
            for moment in np.unique(moments.dropna()):
                rows = (moments == moment).to_numpy()
                parts = (f"{n} {shown(column_of(frame, n)[rows].iloc[0])}" for n in self.times)
                self.visits[", ".join(parts)] = rows
        else:
            for visit, end in (("the first visit", "min"), ("the last visit", "max")):
                ends = moments.groupby(self.codes).transform(end)
                self.visits[visit] = (moments == ends).to_numpy()

    @classmethod
    def of(cls, panel: Panel | None, frame: pd.DataFrame) -> "People | None":
        if not panel or not panel.groups:
            return None
        people = cls(panel, frame)
        return people if len(np.unique(people.codes)) < len(frame) else None

    def count(self, rows: np.ndarray) -> int:
        return len(np.unique(self.codes[rows]))

    def one_row_each(self, rows: np.ndarray, preferred: np.ndarray) -> np.ndarray:
        """Of these rows, one for each unit: a `preferred` one, if it has any."""
        at = np.flatnonzero(rows)
        at = at[np.argsort(~preferred[at], kind="stable")]
        chosen = np.zeros_like(rows)
        chosen[at[np.unique(self.codes[at], return_index=True)[1]]] = True
        return chosen
