"""From a file to its result, by the one path that the command and the app both take."""

from collections.abc import Iterator, Sequence
from typing import Self

import pandas as pd

from moarm_core.tabular.fitted import meaning_of
from moarm_core.tabular.imputer import Imputer
from moarm_core.tabular.review.hints import empty_together, hidden_ends
from moarm_core.tabular.review.report import report
from moarm_core.tabular.review.uncertainty import uncertainty
from moarm_data.errors import collect_warnings
from moarm_data.files.table import Table
from moarm_data.meaning.findings import Finding, Remedy, Topic
from moarm_data.meaning.gaps.outcome import Outcome
from moarm_data.progress import OnProgress, silent


class Run:
    """A table, its model and its fills, with all that can be said of them.

    Args:
        name: of the table's file.
        versions: the filled table, or several completed ones.
        warnings: those that were given on the way here.
        trained_here: whether the model was fitted on this very table, and not loaded.
    """

    def __init__(
        self,
        name: str,
        table: Table,
        imputer: Imputer,
        versions: Sequence[pd.DataFrame],
        warnings: Sequence[str] = (),
        trained_here: bool = True,
    ) -> None:
        self.name = name
        self.table = table
        self.imputer = imputer
        self.versions = versions
        self.filled = versions[0]
        self.warnings = warnings
        self.trained_here = trained_here
        self.found: dict[str, pd.DataFrame] = {}  # the check and the suspects, once they are run
        with collect_warnings():  # filling the table gave the same ones
            self.meaning = meaning_of(imputer, table.frame)
            self.outcome = Outcome(self.meaning.data, self.filled, table.emptied)
            self.findings = self._findings()

    @classmethod
    def filling(
        cls,
        name: str,
        table: Table,
        imputer: Imputer,
        *,
        warnings: Sequence[str] = (),
        trained_here: bool = True,
        add_rows: bool = False,
        draws: int | None = None,
        samples: int | None = None,
        progress: OnProgress = silent,
    ) -> Self:
        """Fill a table with a fitted imputer, or complete it `samples` times."""
        with collect_warnings() as further:
            if add_rows:
                table = meaning_of(imputer, table.frame).with_absent_rows(table)
            if samples:
                versions = imputer.complete(table.frame, samples, progress=progress)
            else:
                versions = [imputer.transform(table.frame, draws, progress=progress)]
        warnings = [*dict.fromkeys([*warnings, *further])]
        return cls(name, table, imputer, versions, warnings, trained_here)

    def _findings(self) -> list[Finding]:
        """What to read before using the fills, the weightiest first."""
        raw = self.meaning.data.rows.raw
        return [
            *(Finding(Topic.READING, doubt) for doubt in self.table.doubts),
            *self._cautions(),
            *(Finding(Topic.FILLS, warning) for warning in self.warnings),
            *(Finding(Topic.BROKEN_RULE, line) for line in self.meaning.broken()),
            *hidden_ends(self.imputer.model_, raw, self.outcome),
            *empty_together(self.outcome),
        ]

    def _cautions(self) -> Iterator[Finding]:
        if self.imputer.cut_short_:
            words = "Training was cut short by its time limit, so the fills are rougher."
            yield Finding(Topic.FILLS, words, Remedy.MORE_TIME)
        if count := self.outcome.overruled:
            words = f"{count:,} of the fills don't apply, or have no ground in the table."
            yield Finding(Topic.FILLS, words)

    def uncertainty(self, progress: OnProgress = silent) -> pd.DataFrame:
        """From 0 to 1 for each filled cell, and NaN for the others."""
        with collect_warnings():
            doubts = uncertainty(self.imputer, self.table.frame, progress)
        return doubts.where(self.table.fills_in(self.filled))

    def suspects(self, progress: OnProgress = silent) -> pd.DataFrame:
        if "suspects" not in self.found:
            self.found["suspects"] = self.imputer.suspects(self.table.frame, progress=progress)
        return self.found["suspects"]

    def check(self, progress: OnProgress = silent) -> pd.DataFrame:
        """A saved model is tested as it is."""
        if "check" not in self.found:
            self.found["check"] = self.imputer.check(
                self.table.frame, refit=self.trained_here, progress=progress
            )
        return self.found["check"]

    def report(self, command: str, progress: OnProgress = silent) -> bytes:
        """One page that says all this, with the `command` that repeats the run."""
        with collect_warnings():
            return report(self, self.check(progress), self.suspects(progress), command)
