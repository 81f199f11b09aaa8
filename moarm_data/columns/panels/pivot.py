"""Long format, where one column holds the results of many tests.

It is turned wide at the door and back at the exit. In between, each test is an ordinary column,
with its own scale, support and rounding.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import noted_limits
from moarm_data.columns.column import Category
from moarm_data.columns.missing_codes import codes_in, note_codes
from moarm_data.columns.panels.panel import Panel, column_of, joint_codes
from moarm_data.columns.schema import positions_of
from moarm_data.columns.values import gaps_in, gaps_of, put
from moarm_data.errors import listed, warn


@dataclass
class Pivot:
    names: list[Any]  # of the long table's columns
    panel: Panel  # of the long table, with the test among its groups
    test: Category
    results: list[str]  # the columns that become one for each test
    shared: list[str]  # those that hold for a whole visit, and are filled

    def config(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Pivot":
        panel, test = Panel(**config["panel"]), Category(**config["test"])
        return cls(config["names"], panel, test, config["results"], config["shared"])

    @property
    def visits(self) -> Panel:
        """The panel of the wide table."""
        return replace(self.panel, groups=[n for n in self.panel.groups if n != self.test.name])

    @property
    def sentence(self) -> str:
        tests, results = repr(self.test.name), listed(self.results)
        return f"Each {tests} has its own scale in {results}, and helps to fill the others."

    def wide_names(self, name: Any) -> list[str]:
        if str(name) not in self.results:
            return [str(name)]
        return [f"{name} ({level})" for level in self.test.levels]

    def long_name(self, name: Any) -> str:
        return next((own for own in self.results if name in self.wide_names(own)), str(name))


class Door:
    """A frame, and the `wide` one that a model sees. Without a pivot, the two are the same."""

    def __init__(
        self, pivot: Pivot | None, frame: pd.DataFrame, leave: Collection[str] = ()
    ) -> None:
        """The columns to `leave` take no value from another test's row."""
        self.frame = self.wide = frame
        self.rows = np.arange(len(frame))  # in the wide frame, of each row
        self.columns = np.broadcast_to(
            np.arange(frame.shape[1]), frame.shape
        )  # of each cell, or -1
        self.positions = [*range(frame.shape[1])]  # in the frame, of each wide column
        shared = {*(pivot.shared if pivot else ())} - {*leave}
        self._copies = np.isin([*map(str, frame.columns)], list(shared))
        if pivot and pivot.wide_names(pivot.results[0])[0] not in frame.columns:
            self._turn(pivot)

    def _turn(self, pivot: Pivot) -> None:
        frame, visits = self.frame, pivot.visits
        positions_of(frame, pivot.names)
        tests = np.nan_to_num(pivot.test.read(column_of(frame, pivot.test.name)), nan=-1).astype(
            int
        )
        if len(new := column_of(frame, pivot.test.name)[tests < 0].dropna().unique()):
            warn(
                f"Column {pivot.test.name!r} holds {listed(new, 5)}: never seen in fitting, so"
                " those rows' results stay as they are."
            )
        times = pd.factorize(visits.moments(frame)[0], sort=True)[0]
        times = np.where(times < 0, len(frame) + self.rows, times)
        keys = joint_codes([visits.units(frame), times], len(frame))
        repeats = pd.Series(tests).groupby([keys, tests]).cumcount().to_numpy() * (tests >= 0)
        self.rows = pd.factorize(joint_codes([keys, repeats], len(frame)))[0]
        firsts = np.unique(self.rows, return_index=True)[1]
        wide, self.columns, self.positions = dict[Any, pd.Series](), np.full(frame.shape, -1), []
        for position, (name, series) in enumerate(frame.items()):
            series, is_result = series.reset_index(drop=True), str(name) in pivot.results
            if is_result and (limits := noted_limits(frame, frame.iloc[:, position])):
                series = series.astype(object)
                series[list(limits)] = list(limits.values())
            for test, own in enumerate(pivot.wide_names(name)):
                rows = tests == test if is_result else np.ones(len(frame), dtype=bool)
                known = series[rows & ~gaps_of(series)]
                known = known.set_axis(self.rows[known.index])
                known = known.convert_dtypes() if known.dtype.kind in "iub" else known
                if is_result or str(name) in pivot.shared:
                    self.columns[rows, position] = len(wide)
                wide[own if is_result else name] = known[~known.index.duplicated()].reindex(
                    range(len(firsts))
                )
                self.positions.append(position)
        self.wide = pd.DataFrame(wide).set_axis(frame.index[firsts])
        self._note_codes(pivot)

    def _note_codes(self, pivot: Pivot) -> None:
        names, noted = [*map(str, self.frame.columns)], defaultdict(list)
        for name, codes in codes_in(self.frame).items():
            for code in codes if name in pivot.results else ():
                counts = self.count(code.rows[:, None] & (np.array(names) == name))
                for at in np.flatnonzero(counts.any(0)):
                    noted[self.wide.columns[at]].append(code._replace(rows=counts[:, at] > 0))
        note_codes(self.wide, noted)

    def gather(self, cells: np.ndarray, otherwise: Any) -> np.ndarray:
        """From an array with the wide frame's shape, one with the frame's."""
        if self.wide is self.frame:
            return cells
        return np.where(self.columns < 0, otherwise, cells[self.rows[:, None], self.columns])

    def count(self, cells: np.ndarray) -> np.ndarray:
        """The other way: for each wide cell, how many of the marked `cells` it stands for."""
        if self.wide is self.frame:
            return cells
        counts, (rows, columns) = (
            np.zeros(self.wide.shape, int),
            np.nonzero(cells & (self.columns >= 0)),
        )
        np.add.at(counts, (self.rows[rows], self.columns[rows, columns]), 1)
        return counts

    @property
    def copied(self) -> np.ndarray:
        """The frame's gaps whose value stands in another row of the same visit."""
        is_known = self.gather(~gaps_in(self.wide).to_numpy(), False)
        return gaps_in(self.frame).to_numpy() & is_known & self._copies

    def back(self, version: pd.DataFrame, written: np.ndarray) -> pd.DataFrame:
        """The frame, with the `written` cells of a version of the wide one."""
        if self.wide is self.frame:
            return version
        frame = self.frame.copy()
        wanted = self.gather(written, False) | self.copied
        for own, position in enumerate(self.positions):
            if (rows := wanted[:, position] & (self.columns[:, position] == own)).any():
                fills = version.iloc[self.rows[rows], own].infer_objects()
                frame.isetitem(position, put(frame.iloc[:, position], rows, fills))
        return frame

    def origin(self, row: int, column: int) -> tuple[int, int]:
        """The first of the frame's cells that a wide one stands for."""
        position = self.positions[column]
        if self.wide is self.frame:
            return row, position
        return int(((self.rows == row) & (self.columns[:, position] == column)).argmax()), position
