"""Known cells that look wrong, which a user can correct or turn into gaps."""

from dataclasses import replace
from itertools import compress

import pandas as pd
import streamlit as st

from moarm_core import Table
from moarm_data.columns.values import shown
from moarm_data.errors import counted
from moarm_data.meaning.corrections import Correction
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
    if run.request.corrections:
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
    st.caption(
        "Tick the cells that are wrong. Each becomes what stands under “To”, where you can type"
        " the right value. With nothing there, it is filled as a gap would be. A typed value counts"
        " as a tick, until you delete it."
    )
    some, frame = listing[:MOST_SHOWN], run.table.frame
    names = frame[row_names(run.schema, frame)[:1]].iloc[some["row"] - 1]
    has_no_range = some["low"] == some["high"]
    is_sure = has_no_range & (some["low"] == some["expected"]) & (some["low"] != some["value"])
    table = pd.DataFrame(
        {
            "Change": False,
            "Column": some["column"].map(run.labels.column),
            "Value": [*map(run.labels.value, some["column"], some["value"])],
            "To": some["expected"].where(is_sure, ""),
            "Why": some["reason"],
            "Expected": [*map(run.labels.value, some["column"], some["expected"])],
            "90% between": (some["low"] + " and " + some["high"]).mask(has_no_range, ""),
            "Row": some["row"],
            **({} if names.empty else {"Which": [*map(shown, names.iloc[:, 0])]}),
        }
    )
    table.index = some["row"].astype(str) + " " + some["column"]
    fixed = [name for name in table.columns if name not in ("Change", "To")]
    edited = space.edited("ticks", table, disabled=fixed, placeholder="")
    typed = edited["To"].fillna("").str.strip()
    # To type a value is to ask for it, with a tick or without.
    is_wanted = edited["Change"].eq(True) | ((typed != table["To"]) & (typed != ""))
    cells = map(Correction, some["row"] - 1, some["column"], some["value"], typed)
    corrections = list(compress(cells, is_wanted))
    with st.container(horizontal=True):
        is_pressed = st.button(
            f"Change {counted(len(corrections), 'cell')}, and fill again",
            type="primary",
            disabled=not (corrections and space.run) or bool(space.pending),
            key="change",
        )
        name = f"{file_stem(run.name)}_suspects.csv"
        download("The list", lambda: Table(listing).export(listing).content, name)
    if is_pressed:
        space.start(run.correcting(corrections))
        st.rerun()


def _treated(space: Workspace, run: Run) -> None:
    """What each ticked cell is in the downloads."""
    lines = []
    for (row, position), old in sorted(run.table.emptied.items()):
        name, new = run.outcome.names[position], run.filled.iat[row, position]
        how = "filled anew" if pd.isna(run.table.frame.iat[row, position]) else "corrected"
        values = run.labels.value(name, old), run.labels.value(name, new)
        lines.append((row + 1, name, *values, "empty" if pd.isna(new) else how))
    with st.container(horizontal=True, vertical_alignment="center"):
        say(
            f"{counted(len(lines), 'cell')} that you ticked or typed, as the downloads have them:",
            "info",
        )
        if st.button("Put the values back", disabled=bool(space.pending)):
            space.start(replace(run.request, corrections=()))
            st.rerun()
    st.dataframe(
        pd.DataFrame(lines, columns=["Row", "Column", "Was", "Now", "How"]), hide_index=True
    )
