"""Known cells that look wrong, which a user can turn into gaps."""

from dataclasses import replace

import pandas as pd
import streamlit as st

from moarm_core import Table
from moarm_data.columns.values import shown
from moarm_data.errors import counted
from moarm_data.meaning.wording import readable
from table_app.columns import row_names
from table_app.handing import download, file_stem
from table_app.runs import Run
from table_app.words import say
from table_app.workspace import Workspace, current_run, workspace

MOST_SHOWN, MILD = 500, 10


def show() -> None:
    space, run = workspace(), current_run()
    st.write(
        "The model predicts each known cell from the rest of its row, and lists those that a"
        " mistake explains better: a weight in pounds, a slipped decimal point, two fields swapped."
        " **Nothing changes unless you ask.**"
    )
    if run.request.emptied:
        _treated(space, run)
    found = run.found.get("suspects")
    if found is None:
        found = space.on_request("Look for wrong cells", "suspects", None, run.suspects)
    if found is not None and found.empty:
        say("No known cell looks wrong.", "lead")
        found = space.on_request(
            f"Show the {MILD} least likely all the same",
            "mild",
            None,
            lambda progress: run.imputer.suspects(run.table.frame, MILD, progress=progress),
        )
    if found is not None:
        _list(space, run, readable(found, run.table.frame))


def _list(space: Workspace, run: Run, listing: pd.DataFrame) -> None:
    more = f" These are the first {MOST_SHOWN}." * (len(listing) > MOST_SHOWN)
    say(f"{counted(len(listing), 'cell')} to look at, the most suspect first.{more}", "lead")
    some, frame = listing[:MOST_SHOWN], run.table.frame
    names = frame[row_names(run.schema, frame)[:1]].iloc[some["row"] - 1]
    table = pd.DataFrame(
        {
            "Take out": False,
            "Column": some["column"],
            "Value": some["value"],
            "Why": some["reason"],
            "Expected": some["expected"],
            "90% between": (some["low"] + " and " + some["high"]).mask(
                some["low"] == some["high"], ""
            ),
            "Row": some["row"],
            **({} if names.empty else {"Which": [*map(shown, names.iloc[:, 0])]}),
        }
    )
    table.index = some["row"].astype(str) + " " + some["column"]
    edited = space.edited("ticks", table, disabled=list(table.columns[1:]))
    ticked = some[edited["Take out"].to_numpy()]
    with st.container(horizontal=True):
        label = f"Treat {counted(len(ticked), 'cell')} as missing, and fit again"
        if st.button(
            label, type="primary", disabled=ticked.empty or not space.run or bool(space.pending)
        ):
            space.start(run.emptying([*zip(ticked["row"] - 1, ticked["column"], strict=True)]))
            st.rerun()
        name = f"{file_stem(run.name)}_suspects.csv"
        download("The list", lambda: Table(listing).export(listing).content, name)


def _treated(space: Workspace, run: Run) -> None:
    count = len(run.table.emptied)
    filled = sum(pd.notna(run.filled.iat[cell]) for cell in run.table.emptied)
    with st.container(horizontal=True, vertical_alignment="center"):
        say(
            f"{counted(count, 'cell')} that you ticked: in the downloads, {filled:,} filled anew"
            f" and {count - filled:,} empty.",
            "info",
        )
        if st.button("Put the values back", disabled=bool(space.pending)):
            space.start(replace(run.request, emptied=()))
            st.rerun()
