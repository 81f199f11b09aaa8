"""From a file to its result, by the one path that the command and the app both take."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from moarm_core import __version__
from moarm_core.method.missingness import WEIGHTED_DRAWS
from moarm_core.tabular.acquisition.advisers import Greedy, Policy, policy_for
from moarm_core.tabular.acquisition.case import Acquisition
from moarm_core.tabular.acquisition.goal import Goal, Terms
from moarm_core.tabular.acquisition.replay import Comparison, compare
from moarm_core.tabular.completing import complete
from moarm_core.tabular.filling.filling import Filling
from moarm_core.tabular.imputer import Imputer
from moarm_core.tabular.review.check import check
from moarm_core.tabular.review.hints import hidden_ends, slopes_found
from moarm_core.tabular.review.sensitivity import Sensitivity
from moarm_core.tabular.review.suspects import suspects
from moarm_core.tabular.review.uncertainty import uncertainty
from moarm_data.errors import collect_warnings
from moarm_data.files.table import Table
from moarm_data.meaning.gaps.outcome import Outcome
from moarm_data.meaning.summary import Meaning
from moarm_data.progress import OnProgress, silent
from moarm_data.results.finding import Choice, Finding, Remedy, Topic
from moarm_data.results.findings import findings_in
from moarm_data.results.report import report
from moarm_data.storage import Source


def saved_model(source: Source, device: str = "auto", seed: int | None = None) -> Imputer:
    """To fill a file, which is written back with its own columns in their order."""
    imputer = Imputer.load(source, device, seed=seed).set_params(add_indicator=False)
    imputer.model_.structure.origin.is_step = False
    return imputer


def reading_of(imputer: Imputer) -> dict[str, Any]:
    """How the file that it was fitted on was read, for `Table.read`'s `like`."""
    return imputer.model_.structure.origin.reading


def meaning_of(imputer: Imputer, frame: pd.DataFrame) -> Meaning:
    """As a fitted imputer sees the frame, or as its fit would."""
    is_fitted = hasattr(imputer, "model_")
    return Meaning(imputer._dataset(frame) if is_fitted else imputer._settings.understood(frame))


class Run:
    """A table, a fitted imputer and its fills, with all that can be said of them or asked of them.

    Args:
        name: of the table's file.
        warnings: those that were given on the way here.
        trained_here: whether the model was fitted on this very table, and not loaded.
        add_rows: also add and fill the rows that a regular series lacks.
        draws: fill with the average of so many trajectories.
        samples: complete the table so many times, to pool.
        versions: completed tables that were made already.
    """

    def __init__(
        self,
        name: str,
        table: Table,
        imputer: Imputer,
        *,
        warnings: Sequence[str] = (),
        trained_here: bool = True,
        add_rows: bool = False,
        draws: int | None = None,
        samples: int | None = None,
        versions: Sequence[pd.DataFrame] = (),
        progress: OnProgress = silent,
    ) -> None:
        with collect_warnings() as further:
            if add_rows:
                table = meaning_of(imputer, table.frame).with_absent_rows(table)
            # Whoever made the `versions` has already tested the rows for drift.
            self.filling = imputer._filling(table.frame, watch=not versions)
            if samples:
                versions = complete(self.filling, samples, imputer.model_.seed, progress)
            self.versions = versions or [self.filling.best(draws, progress)]
        self.name = name
        self.table = table
        self.imputer = imputer
        self.warnings = [*dict.fromkeys([*warnings, *further])]
        self.trained_here = trained_here
        self.draws = draws or WEIGHTED_DRAWS
        self.filled = self.versions[0]
        self._model = imputer.model_
        self.data = self.filling.data
        self.structure = self.data.structure
        self.schema = self.structure.schema
        self.meaning = Meaning(self.data)
        self.outcome = Outcome(self.data, self.filled, table.emptied)
        self.hints = hidden_ends(self._model, self.data.rows.raw, self.outcome)
        self.found: dict[str, pd.DataFrame] = {}  # the check and the suspects, once they are run

    def findings(self, most: int = 5) -> list[Finding]:
        """Each names at `most` so many columns."""
        return [*self._of_model(most), *findings_in(self.table, self.meaning, self.outcome, most)]

    def _of_model(self, most: int) -> Iterator[Finding]:
        if self.imputer.cut_short_:
            words = "Training was cut short by its time limit, so the fills are rougher."
            yield Finding(Topic.FILLS, words, [Choice(Remedy.MORE_TIME)])
        yield from (Finding(Topic.FILLS, warning) for warning in self.warnings)
        yield from self.hints
        if self._model.mechanism == "self-masking":
            yield slopes_found(self._model, most)
        if self._effective_draws:
            words = f"a median of {self._effective_draws:.0f} of {self.draws} draws a row"
            yield Finding(Topic.MECHANISM, f"Effective sample size: {words}.")

    @cached_property
    def _effective_draws(self) -> float:
        frame = self.table.frame
        if not self._model.mask_model or not len(some := frame[frame.isna().any(axis=1)].head(200)):
            return 0
        with collect_warnings():  # filling the table gave the same ones
            return float(self.imputer.effective_sample_size(some, self.draws).median())

    def uncertainty(self, progress: OnProgress = silent) -> pd.DataFrame:
        """From 0 to 1 for each filled cell, and NaN for the others."""
        with collect_warnings():
            return uncertainty(self.filling, progress).where(self.table.fills_in(self.filled))

    def suspects(self, progress: OnProgress = silent) -> pd.DataFrame:
        if "suspects" not in self.found:
            self.found["suspects"] = suspects(self._model, self.data, None, progress)
        return self.found["suspects"]

    def check(self, progress: OnProgress = silent) -> pd.DataFrame:
        """A saved model is tested as it is."""
        if "check" not in self.found:
            settings = self.filling.settings
            self.found["check"] = check(
                self._model, self.data, settings, progress, self.trained_here
            )
        return self.found["check"]

    def report(self, command: str, progress: OnProgress = silent) -> bytes:
        """One page that says all this, with the `command` that repeats the run."""
        with collect_warnings() as further:
            tested = self.check(progress), self.suspects(progress)
        findings = self.findings(most=30)
        findings += [Finding(Topic.FILLS, words) for words in further if words not in self.warnings]
        about = {
            "name": self.name,
            "version": __version__,
            "mechanism": self._model.mechanism,
            "refitted": self.trained_here,
            "command": command,
        }
        return report(self.table, self.filled, self.meaning, self.outcome, findings, *tested, about)

    def filling_of(self, frame: pd.DataFrame) -> Filling:
        """Of other rows, by the same model."""
        return self.imputer._filling(frame, watch=False)

    def sensitivity(self, name: Any) -> Sensitivity:
        return Sensitivity(self._model, self.data, name)

    def goal(self, targets: Sequence[Any], ask: Collection[Any] | None) -> Goal:
        return Goal.of(self._model, targets, ask)

    def policy(self, goal: Goal, progress: OnProgress = silent) -> Policy:
        """Trained on this table."""
        return policy_for(goal, self.data, progress)

    def case(self, goal: Goal, policy: Policy | None) -> Acquisition:
        """A new one, of which nothing is known yet."""
        return Acquisition(policy or Greedy(goal, "direct"), Terms.of(goal))

    def replay(self, goal: Goal, progress: OnProgress = silent) -> Comparison:
        return compare(goal, self.data.rows, self.filling.settings, progress)
