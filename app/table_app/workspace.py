"""One visitor's table, model and results. Only the bundled examples are shared between visitors."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import streamlit as st

from moarm_core import Imputer, Table, read_table
from moarm_core.shipped import shipped
from moarm_data.progress import OnProgress
from table_app import jobs, visitors
from table_app.runs import Request, Run
from table_app.uploads import USUAL, Upload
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
RELOADED = (
    "Your table was held in memory only. It is gone, as after a reload, a restart of the app or an"
    " hour with no connection, so this is an example. Upload the table again; with a model that you"
    " downloaded, it needs no new fit."
)
FIRST_EXAMPLE = "penguins"
Result = TypeVar("Result")


@dataclass
class Workspace:
    upload: Upload | None = None
    run: Run | None = None  # the last that succeeded
    pending: jobs.Job | None = None  # the next
    notice: tuple[str, str] | None = None  # with its style; it stands until the next run or table
    example: str = FIRST_EXAMPLE
    in_address: str | None = None  # the example that the address was last seen or made to name
    last_view: str | None = None
    uploads: int = 0  # a new key empties the upload box
    memory: dict[str, tuple[Hashable, Any]] = field(default_factory=dict)  # worked out from the run
    chosen: dict[str, Any] = field(default_factory=dict)  # in widgets, for this table

    @property
    def is_example(self) -> bool:
        return self.upload is None or self.upload.is_example

    @property
    def shows_penguins(self) -> bool:
        """Only their true values are known."""
        return (self.run or example(self.example)) is example()

    def open(self, upload: Upload | None, run: Run | None = None) -> None:
        """Another table, and nothing of the one before."""
        self.cancel()
        self.empty_upload_boxes()
        self.upload, self.chosen, self.notice = upload, {}, None
        self._adopt(run)

    def open_example(self, name: str) -> None:
        """With its model, and all the settings of an upload."""
        self.example, run = name, example(name)
        content, key = (EXAMPLES / STORIES[name][0]).read_bytes(), f"example-{self.uploads}"
        upload = Upload(run.name, content, key, run.request.table, is_example=True)
        upload.remember(run.request.arguments, run.meaning)
        self.open(upload, run)

    def follow_address(self) -> None:
        """A link can name an example. Of a visitor's own table it says only that there is one.

        The address never displaces that table, so Back loses nothing.
        """
        address, asked = st.query_params, st.query_params.get("example")
        # Going to another view empties the address. Within one view, only Back does.
        if not address and self.last_view == visitors.current_view():
            asked = FIRST_EXAMPLE
        self.last_view = visitors.current_view()
        if self.upload is None or (
            self.is_example and asked in STORIES and asked != self.in_address
        ):
            was_own = self.in_address is None and "table" in address
            self.open_example(asked if asked in STORIES else self.example)
            self.notice = (RELOADED, "warning") if was_own else None
        wanted = {"example": self.example} if self.is_example else {"table": "own"}
        is_back = not self.is_example and self.in_address == "" and asked is not None
        # Each write is a step for Back, so an empty address stands for the first example.
        said = address.to_dict() or {"example": FIRST_EXAMPLE}
        if not is_back and not wanted.items() <= said.items():
            address.from_dict(wanted)
        self.in_address = self.example if self.is_example else ""

    def start(self, request: Request) -> None:
        self.cancel()
        self.pending, self.notice = jobs.start(partial(Run.of, request)), None

    def serve(self, request: Request) -> None:
        """Meets the request at once, if that needs no new fit."""
        run = self.run
        if run and not (self.pending or request.asks_as(run.request)) and run.can_serve(request):
            bar = st.empty()
            # Drawing is also where Streamlit stops a script whose visitor has clicked again.
            self._adopt(run.serve(request, partial(jobs.draw_bar, bar)))
            self.notice = None
            bar.empty()

    def cancel(self) -> None:
        if self.pending:
            self.pending.cancel()
        self.pending = None

    def settle(self) -> None:
        """Take up a run that has ended. One that failed changes nothing."""
        if (job := self.pending) and job.finished.is_set():
            self.pending, self.notice = None, (job.error, "error") if job.error else None
            if job.result:
                self._adopt(job.result)

    def show_notices(self) -> None:
        if self.notice:
            say(*self.notice)
        if self.pending and self.run:
            say("A new fit is running. Until it ends, all results are the earlier one's.", "info")

    def show_progress(self) -> None:
        if self.pending:
            jobs.watch(self.pending, self.cancel)

    def _adopt(self, run: Run | None) -> None:
        for slot in list(self.memory):
            self.forget(slot)
        self.run = run

    def kept(self, name: str, default: Any, options: Collection[Any] | None = None) -> str:
        """The key for a widget whose value outlasts its view, as far as it is among the options."""
        key = self._key(name)
        value = st.session_state.get(key, self.chosen.get(name, default))
        if options is not None and isinstance(value, list):
            value = [item for item in value if item in options]
        elif options is not None and value not in options:
            value = default
        if key not in st.session_state or st.session_state[key] != value:
            st.session_state[key] = value
        self.chosen[name] = value
        return key

    def keep_latest(self) -> None:
        """What was typed just before leaving a view is never drawn there, so take it now."""
        for name, value in list(self.chosen.items()):
            self.chosen[name] = st.session_state.get(self._key(name), value)

    def edited(self, name: str, table: pd.DataFrame, **options: Any) -> pd.DataFrame:
        """As `st.data_editor`, but edits outlast the view, and follow the labels of their rows."""
        edits = self.chosen.setdefault(name, {})
        key = f"{self._key(name)}-{hash(table.to_csv())}"

        def with_edits() -> pd.DataFrame:
            start = table.copy()
            for (row, column), value in edits.items():
                if row in table.index:
                    start.loc[row, column] = value
            return start

        # The editor holds its own edits while it is on the page, and must then get the same table.
        if key not in st.session_state:
            self.forget(key)
        start = self.remember(key, None, with_edits)
        edited: pd.DataFrame = st.data_editor(start, key=key, hide_index=True, **options)
        is_same = (edited == table) | (edited.isna() & table.isna())
        for cell in [cell for cell in edits if cell[0] in table.index]:
            del edits[cell]
        for row, column in np.argwhere(~is_same.to_numpy(dtype=bool, na_value=False)):
            edits[table.index[row], table.columns[column]] = edited.iat[row, column]
        return edited

    def _key(self, name: str) -> str:
        return f"{name}-{self.upload.id if self.upload else ''}"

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
    held.keep_latest()
    visitors.after_leaving(lambda: held.open(None))
    return held


def current_run() -> Run:
    """The run that a view works on, with a line that says which it is."""
    space = workspace()
    if space.run:
        say(f"{'Example' if space.is_example else 'Your table'}: {space.run.name}", "small")
    elif space.upload:
        say(
            f"{space.upload.name} has no model yet, so this shows an example. Fit it under"
            " “Fill the gaps”.",
            "warning",
        )
    space.show_notices()
    space.show_progress()
    return space.run or example(space.example)


def example(name: str = FIRST_EXAMPLE) -> Run:
    return _example(name)


@st.cache_resource(show_spinner="Opening the example")
def _example(name: str) -> Run:
    imputer, arguments = Imputer.load(shipped("checkpoints", f"{name}.moarm")), USUAL
    request = Request(f"{name}.csv", Table.read(EXAMPLES / STORIES[name][0]), {}, arguments)
    run = Run.of(request, fitted=imputer.set_params(**arguments))
    run.found["check"] = pd.read_csv(EXAMPLES / f"{name}_check.csv")
    return run


@st.cache_data(show_spinner=False)
def example_table(name: str) -> pd.DataFrame:
    return read_table(EXAMPLES / f"{name}.csv")
