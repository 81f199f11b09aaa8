"""Choosing a table: a visitor's own, or an example."""

import streamlit as st

from table_app.handing import download, file_stem
from table_app.uploads import Upload
from table_app.words import say
from table_app.workspace import STORIES, Workspace

EXAMPLES = {"penguins": "Penguins", "survey": "Survey with skips", "series": "Series with outages"}
ANOTHER = "Use another table"


def show(space: Workspace) -> None:
    if space.upload and not space.is_example:
        with st.container(horizontal=True, vertical_alignment="center"):
            say(space.upload.name, "large")
            if _wants_another(space):
                space.open(None)
                st.rerun()
        return
    left, right = st.columns([3, 2], gap="large")
    file = left.file_uploader(
        "Your table: CSV, Excel, Parquet, SPSS, Stata or SAS, of up to"
        f" {st.get_option('server.maxUploadSize')} MB. It is held in memory only, for at most"
        " an hour after you leave.",
        key=f"table-{space.uploads}",
    )
    if file:
        space.open(Upload(file.name, file.getvalue(), file.file_id))
        st.rerun()
    chosen = right.pills(
        "Or look at an example",
        list(EXAMPLES),
        default=space.example,
        format_func=EXAMPLES.__getitem__,
        key=f"example-{space.uploads}",
    )
    if chosen and chosen != space.example:
        space.open_example(chosen)
        st.rerun()
    right.caption(STORIES[space.example][1])


def _wants_another(space: Workspace) -> bool:
    """Where that would drop a model, it asks first."""
    if not (space.run or space.pending):
        return st.button(ANOTHER, icon=":material/close:")
    with st.popover(ANOTHER, icon=":material/close:"):
        st.write("This drops the table, its model and your answers.")
        if run := space.run:
            st.write("With the model's file, you can fill further tables without training.")
            download("Save the model", run.imputer.to_bytes, f"{file_stem(run.name)}_model.moarm")
        return st.button("Drop them", type="primary")
