"""Known cells that look wrong, which a user can turn into gaps."""

import pandas as pd
import streamlit as st

from moarm_core import Table
from moarm_core.errors import counted
from moarm_core.tabular.columns.values import shown
from moarm_core.tabular.review.wording import readable
from table_app.columns import row_names
from table_app.views.downloads import file_stem
from table_app.words import say
from table_app.workspace import Fit, Upload, Workspace, current_fit, workspace

MOST_SHOWN, MILD = 500, 10


def show() -> None:
    space, fit = workspace(), current_fit()
    st.write(
        "The model predicts each known cell from the rest of its row, and lists those that a"
        " mistake explains better: a weight in pounds, a slipped decimal point, two fields swapped."
        " **Nothing changes unless you ask.**"
    )
    if space.holds("fit"):
        space.await_fit()
        return
    if space.upload and space.upload.doubted:
        _treated(space, space.upload, fit)
    found = fit.suspects
    if found is None:
        found = space.on_request("Look for wrong cells", "suspects", None, fit.find_suspects)
    if found is not None and found.empty:
        say("No known cell looks wrong.", "lead")
        found = space.on_request(
            f"Show the {MILD} least likely all the same",
            "mild",
            None,
            lambda progress: fit.imputer.suspects(fit.table.frame, MILD, progress=progress),
        )
    if found is not None:
        _list(space, fit, readable(found, fit.table.frame))


def _list(space: Workspace, fit: Fit, listing: pd.DataFrame) -> None:
    more = f" These are the first {MOST_SHOWN}." * (len(listing) > MOST_SHOWN)
    say(f"{counted(len(listing), 'cell')} to look at, the most suspect first.{more}", "lead")
    some, frame = listing[:MOST_SHOWN], fit.table.frame
    names = frame[row_names(fit.imputer, frame)[:1]].iloc[some["row"] - 1]
    table = pd.DataFrame(
        {
            "Treat as a gap": False,
            "Row": some["row"],
            **({} if names.empty else {"Which": [*map(shown, names.iloc[:, 0])]}),
            "Column": some["column"],
            "Value": some["value"],
            "Expected": some["expected"],
            "90% between": (some["low"] + " and " + some["high"]).mask(
                some["low"] == some["high"], ""
            ),
            "Why": some["reason"],
        }
    )
    edited = st.data_editor(
        table,
        hide_index=True,
        disabled=list(table.columns[1:]),
        key=f"suspects-{id(fit)}-{len(table)}",
    )
    ticked, upload = some[edited["Treat as a gap"]], space.upload
    with st.container(horizontal=True):
        label = f"Treat {counted(len(ticked), 'cell')} as missing, and fit again"
        if st.button(label, type="primary", disabled=ticked.empty or not space.own_fit) and upload:
            _refit(
                space,
                upload,
                fit,
                [*upload.doubted, *zip(ticked["row"] - 1, ticked["column"], strict=True)],
            )
        st.download_button(
            "The list",
            Table(listing).export(listing).content,
            f"{file_stem(fit.name)}_suspects.csv",
            on_click="ignore",
            icon=":material/download:",
        )


def _treated(space: Workspace, upload: Upload, fit: Fit) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        say(
            f"{counted(len(upload.doubted), 'cell')} that you ticked: now gaps, and filled in the"
            " downloads.",
            "info",
        )
        if st.button("Put the values back"):
            _refit(space, upload, fit, [])


def _refit(space: Workspace, upload: Upload, fit: Fit, doubted: list[tuple[int, str]]) -> None:
    upload.as_read = upload.as_read or fit.table
    upload.doubted, upload.table = doubted, upload.as_read.without(doubted)
    settings = fit.imputer.get_params()
    del settings["max_seconds"]
    space.start_fit(upload.table, settings, None if fit.trained_here else fit.imputer.to_bytes())
    st.rerun()
