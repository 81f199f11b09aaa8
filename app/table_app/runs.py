"""A finished run: all that the page says, draws and hands out comes from one of these."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_core import Imputer, Table
from moarm_core.tabular import run as core
from moarm_data.errors import collect_warnings, listed
from moarm_data.meaning.corrections import Correction, corrected
from moarm_data.progress import OnProgress, silent
from moarm_data.results.finding import Finding, Remedy, Topic
from table_app.columns import Labels

MOST_SECONDS = 600
REMEDIES = {
    Remedy.MORE_TIME: "The command `moarm impute` has no such limit.",
    Remedy.SELF_MASKING: "Try “High or low values tend to go missing” in the settings.",
}
# These arguments only choose which gaps get their fill, so they need no training.
WHICH_GAPS = ("fill", "leave", "not_applicable")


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
    corrections: tuple[Correction, ...] = ()

    def asks_as(self, other: "Request") -> bool:
        own, theirs = ((r.arguments, r.saved, r.add_rows, r.corrections) for r in (self, other))
        return self.table is other.table and own == theirs

    def imputer(self) -> Imputer:
        if self.saved:
            return core.saved_model(self.saved.content).set_params(**self.arguments)
        return Imputer(max_seconds=MOST_SECONDS, **self.arguments)


class Training(NamedTuple):
    """How a run's model came about. Later answers change the run's request, and not this one."""

    request: Request
    warnings: Sequence[str] = ()


class Run(core.Run):
    """A run of the library, with the request that it came from."""

    request: Request
    training: Training
    doubts: pd.DataFrame  # the uncertainty of each fill
    said: list[Finding]
    labels: Labels

    @classmethod
    def of(
        cls,
        request: Request,
        progress: OnProgress = silent,
        fitted: Imputer | None = None,
        training: Training | None = None,
    ) -> "Run":
        table, unmatched = corrected(request.table, request.corrections)
        imputer = fitted or request.imputer()
        with collect_warnings() as warnings:
            if not (fitted or request.saved):
                imputer.fit(table.frame, progress=progress)
        training = training or Training(request, warnings)
        run = cls(
            request.name,
            table,
            imputer,
            warnings=[*training.warnings, *([_not_corrected(unmatched)] if unmatched else [])],
            trained_here=request.saved is None,
            add_rows=request.add_rows,
            progress=progress,
        )
        run.request = request
        run.training = training
        run.doubts = run.uncertainty(progress)
        run.said = run.findings()
        run.labels = Labels(table.frame)
        return run

    def can_serve(self, request: Request) -> bool:
        """Whether this run's model can meet another request, with no new fit."""
        first, asked = self.training.request, request.arguments
        free = asked if request.saved else {name: asked[name] for name in WHICH_GAPS}
        same = replace(first, arguments=first.arguments | free, add_rows=request.add_rows)
        # A model that was fitted to fill a column has forgotten any doubt about it.
        is_still_said = {*(first.arguments["fill"] or ())} <= {
            *(asked["fill"] or ()),
            *(asked["leave"] or ()),
        }
        return request.asks_as(same) and (is_still_said or bool(request.saved))

    def serve(self, request: Request, progress: OnProgress = silent) -> "Run":
        imputer = copy(self.imputer).set_params(**request.arguments)
        return self.of(request, progress, imputer, self.training)

    def words_on(self, *topics: Topic) -> list[str]:
        """Those findings, each with the way to settle it where the page has no control for that."""
        return [
            " ".join([found.words, *filter(None, (REMEDIES.get(c.remedy) for c in found.choices))])
            for found in self.said
            if found.topic in topics
        ]

    @property
    def corrected(self) -> int:
        """How many wrong cells were given another value."""
        return sum(pd.notna(self.table.frame.iat[cell]) for cell in self.table.emptied)

    @property
    def taken_out(self) -> int:
        """How many wrong cells became gaps."""
        return len(self.table.emptied) - self.corrected

    def correcting(self, cells: Iterable[Correction]) -> Request:
        """The same request, with further corrections to cells of this run's table."""
        added = self.table.added
        rows = np.arange(len(self.filled)) if added is None else np.cumsum(~added) - 1
        by_cell = {(cell.row, cell.column): cell for cell in self.request.corrections}
        for cell in cells:
            row = int(rows[cell.row])
            is_changed = (cell.row, self.outcome.names.index(cell.column)) in self.table.emptied
            # A cell that is corrected twice still holds its first value in the file.
            old = by_cell[row, cell.column].old if is_changed else cell.old
            by_cell[row, cell.column] = cell._replace(row=row, old=old)
        corrections = tuple(by_cell.values())
        corrected(self.request.table, corrections)  # a value that can't be used is refused at once
        # An answer about a word among numbers goes with that word.
        gone = {f"{cell.column}={cell.old}" for cell in corrections}
        arguments = dict(self.request.arguments)
        for name in ("fill", "leave"):
            arguments[name] = [key for key in arguments[name] or () if key not in gone] or None
        meanings = (arguments["blank_means"] or {}).items()
        arguments["blank_means"] = {k: v for k, v in meanings if k not in gone} or None
        return replace(self.request, arguments=arguments, corrections=corrections)


def _not_corrected(cells: Sequence[Correction]) -> str:
    named = listed(f"{cell.old} in row {cell.row + 1} of {cell.column}" for cell in cells)
    return (
        f"As the file is read now, some values that you ticked are not where they were: {named}."
        " Nothing was changed there, so look for wrong cells again."
    )
