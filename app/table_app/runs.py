"""A finished run: all that the page says, draws and hands out comes from one of these."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from moarm_core import Imputer, Table
from moarm_core.tabular import run as core
from moarm_data.errors import collect_warnings
from moarm_data.progress import OnProgress, silent
from moarm_data.results.finding import Finding, Remedy, Topic

MOST_SECONDS = 600
REMEDIES = {
    Remedy.MORE_TIME: "The command `moarm impute` has no such limit.",
    Remedy.SELF_MASKING: "Try “High or low values tend to go missing” in the settings.",
    Remedy.LEAVE_COLUMNS: "If so, let them keep their gaps.",
}


@dataclass(frozen=True)
class Saved:
    """A model that was uploaded."""

    name: str
    content: bytes


@dataclass(frozen=True, eq=False)
class Request:
    """All that a run is made from."""

    name: str
    table: Table  # as it was read
    reading: dict[str, Any]  # what the visitor said about that
    arguments: dict[str, Any]  # of the Imputer; with a saved model, those that overrule its own
    saved: Saved | None = None
    add_rows: bool = False
    emptied: tuple[tuple[int, str], ...] = ()  # known cells to take for gaps: a row and a column

    def asks_as(self, other: "Request") -> bool:
        own, theirs = ((r.arguments, r.saved, r.add_rows) for r in (self, other))
        return self.table is other.table and own == theirs

    def imputer(self) -> Imputer:
        if self.saved:
            return core.saved_model(self.saved.content).set_params(**self.arguments)
        return Imputer(max_seconds=MOST_SECONDS, **self.arguments)


class Run(core.Run):
    """A run of the library, with the request that it came from."""

    request: Request
    doubts: pd.DataFrame  # the uncertainty of each fill
    said: list[Finding]

    @classmethod
    def of(
        cls, request: Request, progress: OnProgress = silent, fitted: Imputer | None = None
    ) -> "Run":
        table = request.table.without(request.emptied)
        imputer = fitted or request.imputer()
        with collect_warnings() as warnings:
            if not (fitted or request.saved):
                imputer.fit(table.frame, progress=progress)
        run = cls(
            request.name,
            table,
            imputer,
            warnings=warnings,
            trained_here=request.saved is None,
            add_rows=request.add_rows,
            progress=progress,
        )
        run.request = request
        run.doubts = run.uncertainty(progress)
        run.said = run.findings()
        return run

    def words_on(self, *topics: Topic) -> list[str]:
        """Those findings, each with the way to settle it where the page has no control for that."""
        return [
            " ".join([found.words, *filter(None, (REMEDIES.get(c.remedy) for c in found.choices))])
            for found in self.said
            if found.topic in topics
        ]

    def emptying(self, cells: list[tuple[int, str]]) -> Request:
        """The same request, with further cells of this run's table taken for gaps."""
        added = self.table.added
        rows = np.arange(len(self.filled)) if added is None else np.cumsum(~added) - 1
        more = ((int(rows[row]), name) for row, name in cells)
        return replace(self.request, emptied=(*self.request.emptied, *more))
