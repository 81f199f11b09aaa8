"""A finished run: all that the page says, draws and hands out comes from one of these."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from moarm_core import Imputer, Table
from moarm_core.tabular.fitted import for_a_file, meaning_of
from moarm_core.tabular.review.hints import empty_together, hidden_ends
from moarm_core.tabular.review.uncertainty import uncertainty
from moarm_data.errors import collect_warnings
from moarm_data.meaning.summary import Outcome
from moarm_data.progress import OnProgress, silent

MOST_SECONDS = 600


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
            loaded = Imputer.load(self.saved.content)
            for_a_file(loaded)
            return loaded.set_params(**self.arguments)
        return Imputer(max_seconds=MOST_SECONDS, **self.arguments)


@dataclass(frozen=True, eq=False)
class Run:
    request: Request
    table: Table  # without the emptied cells, and with the added rows
    imputer: Imputer
    filled: pd.DataFrame
    uncertainty: pd.DataFrame
    outcome: Outcome
    warnings: list[str]
    found: dict[str, pd.DataFrame] = field(
        default_factory=dict
    )  # the check and the suspects, once run

    @classmethod
    def of(
        cls, request: Request, progress: OnProgress = silent, fitted: Imputer | None = None
    ) -> "Run":
        table, imputer = request.table.without(request.emptied), fitted or request.imputer()
        with collect_warnings() as warnings:
            if not (fitted or request.saved):
                imputer.fit(table.frame, progress=progress)
            if request.add_rows:
                table = meaning_of(imputer, table.frame).with_absent_rows(table)
            filled = imputer.transform(table.frame, progress=progress)
            doubt = uncertainty(imputer, table.frame, progress).where(table.fills_in(filled))
            outcome = meaning_of(imputer, table.frame).outcome(filled, table.emptied)
            warnings += [
                f"{hint}. Try “High or low values tend to go missing” in the settings."
                for hint in hidden_ends(imputer, table.frame, outcome)
            ]
        warnings += [
            f"{hint}. If so, let them keep their gaps." for hint in empty_together(outcome)
        ]
        if imputer.cut_short_:
            warnings.append("Training met its time limit, so the fills are rougher than need be.")
        return cls(request, table, imputer, filled, doubt, outcome, [*table.doubts, *warnings])

    @property
    def name(self) -> str:
        return self.request.name

    @property
    def trained_here(self) -> bool:
        return self.request.saved is None

    def emptying(self, cells: list[tuple[int, str]]) -> Request:
        """The same request, with further cells of this run's table taken for gaps."""
        added = self.table.added
        rows = np.arange(len(self.filled)) if added is None else np.cumsum(~added) - 1
        more = ((int(rows[row]), name) for row, name in cells)
        return replace(self.request, emptied=(*self.request.emptied, *more))

    def suspects(self, progress: OnProgress) -> pd.DataFrame:
        if "suspects" not in self.found:
            self.found["suspects"] = self.imputer.suspects(self.table.frame, progress=progress)
        return self.found["suspects"]

    def check(self, progress: OnProgress) -> pd.DataFrame:
        if "check" not in self.found:
            frame, refit = self.table.frame, self.trained_here
            self.found["check"] = self.imputer.check(frame, refit=refit, progress=progress)
        return self.found["check"]
