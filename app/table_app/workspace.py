"""One visitor's table, model and results. Only the bundled examples are shared between visitors."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import streamlit as st

from moarm_core import Imputer, Table, read_table
from moarm_core.errors import collect_warnings
from moarm_core.progress import OnProgress, silent
from moarm_core.storage import shipped
from moarm_core.tabular.model.fitted import overruled
from moarm_core.tabular.review.hints import empty_together, hidden_ends
from moarm_core.tabular.review.summary import Meaning, Outcome
from moarm_core.tabular.review.uncertainty import uncertainty
from table_app import jobs, visitors
from table_app.words import say

EXAMPLES = Path(__file__).parents[1] / "examples"
# Each example's file, and the point that it makes.
STORIES = {
    "penguins": (
        "penguins_with_gaps.csv",
        "333 penguins, with 15% of their measurements hidden. The other cells of a row say what"
        " a gap could be.",
    ),
    "survey": (
        "survey.csv",
        "A simulated survey. A question that was not asked is no gap, and is left empty; totals"
        " add up.",
    ),
    "series": (
        "stations.csv",
        "Two simulated weather stations. An outage is filled from the hours around it, and from"
        " the other sensors.",
    ),
}
Result = TypeVar("Result")


@dataclass
class Fit:
    """A model, and what it makes of one table."""

    name: str
    table: Table
    imputer: Imputer
    filled: pd.DataFrame
    uncertainty: pd.DataFrame
    warnings: list[str]
    outcome: Outcome
    hints: list[str]
    trained_here: bool = True  # on this table, as opposed to uploaded
    checked: pd.DataFrame | None = None  # the check on known cells, once it has been run
    suspects: pd.DataFrame | None = None  # likewise

    @classmethod
    def of(
        cls,
        name: str,
        table: Table,
        imputer: Imputer,
        train: bool,
        progress: OnProgress = silent,
        add_rows: bool = False,
    ) -> "Fit":
        with collect_warnings() as warnings:
            if train:
                imputer.fit(table.frame, progress=progress)
            if add_rows:
                table = Meaning.of(imputer, table.frame).with_absent_rows(table)
            filled = imputer.transform(table.frame, progress=progress)
            doubt = uncertainty(imputer, table.frame, progress).where(table.fills_in(filled))
            outcome = Meaning.of(imputer, table.frame).outcome(filled)
            hints = [
                f"{hint}. Try “High or low values tend to go missing” in the settings."
                for hint in hidden_ends(imputer, table.frame, outcome)
            ]
        hints += [f"{hint}. If so, let them keep their gaps." for hint in empty_together(outcome)]
        return cls(name, table, imputer, filled, doubt, warnings, outcome, hints, train)

    def find_suspects(self, progress: OnProgress) -> pd.DataFrame:
        if self.suspects is None:
            self.suspects = self.imputer.suspects(self.table.frame, progress=progress)
        return self.suspects

    def check(self, progress: OnProgress) -> pd.DataFrame:
        if self.checked is None:
            self.checked = self.imputer.check(self.table.frame, progress=progress)
        return self.checked


@dataclass
class Upload:
    name: str
    content: bytes
    id: str
    reading: dict[str, Any] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(
        default_factory=lambda: {
            "preset": "default",
            "mechanism": "ignorable",
            "not_applicable": "keep",
            "leave": None,
            "group": "auto",
            "time": "auto",
        }
    )
    add_rows: bool = False
    added_rules: list[str] = field(default_factory=list)
    dropped_rules: set[str] = field(default_factory=set)
    blanks: dict[str, tuple[str, str]] = field(default_factory=dict)  # a choice, and its value
    meanings: dict[Hashable, Meaning] = field(default_factory=dict)  # by what they came from
    table: Table | None = None
    as_read: Table | None = None  # before any suspect was made a gap
    doubted: list[tuple[int, str]] = field(default_factory=list)  # those suspects
    is_example: bool = False
    error: str | None = None


@dataclass
class Workspace:
    upload: Upload | None = None
    own_fit: Fit | None = None
    example: str = "penguins"
    in_address: str | None = None  # the example that the address was last seen or made to name
    uploads: int = 0  # a new key empties the upload box
    memory: dict[str, tuple[Hashable, Any]] = field(default_factory=dict)

    @property
    def fit(self) -> Fit:
        return self.own_fit or example(self.example)

    @property
    def is_example(self) -> bool:
        return self.upload is None or self.upload.is_example

    @property
    def shows_penguins(self) -> bool:
        """Only their true values are known."""
        return self.fit is example()

    def open_example(self, name: str) -> None:
        """With its model, and all the settings of an upload."""
        self.empty_upload_boxes()
        self.example, fit = name, example(name)
        content = (EXAMPLES / STORIES[name][0]).read_bytes()
        upload = Upload(
            fit.name, content, f"example-{self.uploads}", table=fit.table, is_example=True
        )
        self.adopt(upload, fit)

    def follow_address(self) -> None:
        """A link can name an example. Nothing of a visitor's own table ever goes there."""
        asked = st.query_params.get("example")
        if self.upload is None or (asked in STORIES and asked != self.in_address):
            self.open_example(asked if asked in STORIES else self.example)
        self.in_address = self.example if self.is_example else None
        if self.in_address is None:
            st.query_params.clear()
        elif asked != self.in_address:
            st.query_params["example"] = self.example

    def start_fit(self, table: Table, settings: dict[str, Any], saved: bytes | None = None) -> None:
        name, add_rows = (self.upload.name, self.upload.add_rows) if self.upload else ("", False)

        def work(progress: OnProgress) -> Fit:
            imputer = Imputer(max_seconds=600, **settings)
            if saved:
                imputer = Imputer.load(saved)
                manner = (settings[key] for key in ("not_applicable", "leave", "fill"))
                imputer.set_params(**overruled(imputer, *manner))
            return Fit.of(name, table, imputer, not saved, progress, add_rows)

        self.remember("fit", None, lambda: jobs.start(work))

    def await_fit(self) -> None:
        if self.holds("fit") and (
            result := self.in_background("fit", None, lambda _: self.fit, False)
        ):
            self.empty_upload_boxes()
            self.adopt(self.upload, result)
            st.rerun()

    def adopt(self, upload: Upload | None, fit: Fit | None = None) -> None:
        """Change table or model, and drop all that was worked out from the ones before."""
        for slot in list(self.memory):
            self.forget(slot)
        self.upload, self.own_fit = upload, fit

    def empty_upload_boxes(self) -> None:
        self.uploads += 1
        visitors.drop_uploads(visitors.current())

    def forget(self, slot: str) -> None:
        _, held = self.memory.pop(slot, (None, None))
        if isinstance(held, jobs.Job):
            held.cancel()

    def holds(self, slot: str, key: Hashable = None) -> bool:
        return slot in self.memory and self.memory[slot][0] == key

    def remember(self, slot: str, key: Hashable, compute: Callable[[], Result]) -> Result:
        """`compute()`, kept until `key` changes."""
        if not self.holds(slot, key):
            self.forget(slot)
            self.memory[slot] = key, compute()
        result: Result = self.memory[slot][1]
        return result

    def in_background(
        self, slot: str, key: Hashable, work: Callable[[OnProgress], Result], wanted: bool
    ) -> Result | None:
        """The result of `work`, started if `wanted`; until then None, and a progress bar."""
        if not wanted and not self.holds(slot, key):
            return None
        job = self.remember(slot, key, lambda: jobs.start(work))
        if not job.finished.is_set():
            jobs.watch(job, lambda: self.forget(slot))
            return None
        if job.error:
            say(job.error, "error")
            self.forget(slot)
        result: Result | None = job.result
        return result

    def on_request(
        self, label: str, slot: str, key: Hashable, work: Callable[[OnProgress], Result]
    ) -> Result | None:
        """As `in_background`, behind a button."""
        place = st.empty()
        started = self.holds(slot, key)
        wanted = not started and place.button(label, type="primary", key=f"start-{slot}")
        if wanted:
            place.empty()
        result = self.in_background(slot, key, work, wanted)
        if (wanted or started) and not self.holds(slot, key):
            st.button("Try again", key=f"again-{slot}")
        return result


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state.workspace = Workspace()
    held: Workspace = st.session_state.workspace
    visitors.after_leaving(lambda: held.adopt(None))
    return held


def current_fit() -> Fit:
    """The fit that a view works on, with a line that says which it is."""
    space = workspace()
    if space.own_fit:
        say(f"{'Example' if space.is_example else 'Your table'}: {space.own_fit.name}", "small")
    elif space.upload:
        say(
            f"{space.upload.name} has no model yet, so this shows an example. Fit it under"
            " “Fill the gaps”.",
            "warning",
        )
    return space.fit


def example(name: str = "penguins") -> Fit:
    return _example(name)


@st.cache_resource(show_spinner="Opening the example")
def _example(name: str) -> Fit:
    imputer = Imputer.load(shipped("checkpoints", f"{name}.moarm"))
    imputer.set_params(not_applicable="keep", group="auto", time="auto")
    fit = Fit.of(f"{name}.csv", Table.read(EXAMPLES / STORIES[name][0]), imputer, train=False)
    fit.trained_here, fit.checked = True, pd.read_csv(EXAMPLES / f"{name}_check.csv")
    return fit


@st.cache_data(show_spinner=False)
def example_table(name: str) -> pd.DataFrame:
    return read_table(EXAMPLES / f"{name}.csv")
