"""How an uploaded file was read, and the means to overrule each guess."""

from typing import Any

import streamlit as st

from moarm_core import Table
from table_app.uploads import Upload
from table_app.words import say, say_all
from table_app.workspace import Workspace

CHOICES = {
    "encoding": (
        "Encoding",
        ["utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "mac-roman", "cp932", "gb18030"],
    ),
    "separator": ("Separator", ["comma", "semicolon", "tab", "bar", "space"]),
    "decimal": ("Decimal mark", [".", ","]),
    "date_order": ("Dates", ["day-first", "month-first"]),
}


def show(space: Workspace, upload: Upload) -> Table | None:
    if upload.table is None and upload.error is None:
        _read(upload, {})
    table = upload.table
    if upload.error:
        say(upload.error, "error")
    if table and not (space.run and space.run.request.table is table):
        say_all(table.doubts, "warning")
    if table and table.suspects:
        _suspects(space, upload, table)
    with st.expander("How the file was read", expanded=table is None):
        if table:
            say_all(table.notes + table.doubts, "small")
        _options(upload)
    return table


def _read(upload: Upload, options: dict[str, Any]) -> None:
    said = {name: value for name, value in options.items() if value is not None and value != []}
    with st.spinner("Reading the file"):
        upload.read(said, upload.saved)


def _suspects(space: Workspace, upload: Upload, table: Table) -> None:
    markers = space.remember("codes", id(table), table.suspect_markers)
    with st.expander(
        "Some numbers look like codes for “missing”",
        expanded=space.run is None,
        icon=":material/help:",
    ):
        chosen = st.multiselect(
            "They stay as they are, and no estimate uses their columns until you answer",
            list(markers),
            list(markers),
        )
        say_all((f"{label}." for label in chosen if ", but not in" in label), "small")
        answers = {"missing": "Treat these as gaps", "keep": "These are real values"}
        buttons = st.container(horizontal=True)
        for option, answer in answers.items():
            if buttons.button(answer, disabled=not chosen):
                more = [marker for label in chosen for marker in markers[label]]
                _read(upload, upload.reading | {option: [*upload.reading.get(option, []), *more]})
                st.rerun()


def _options(upload: Upload) -> None:
    now, options = upload.reading, {}
    sheets = upload.table.sheets if upload.table else []
    with st.form(f"reading-{upload.id}", border=False):
        with st.container(horizontal=True):
            for name, (label, choices) in (
                CHOICES | ({"sheet": ("Sheet", sheets)} if sheets else {})
            ).items():
                index = choices.index(now[name]) if now.get(name) in choices else None
                options[name] = st.selectbox(label, choices, index, placeholder="Guess", width=160)
            given = now.get("header")
            row = st.number_input(
                "Header row (0: none)",
                0,
                value=None if given is None else int(given),
                placeholder="Guess",
                width=180,
            )
        left, right = st.columns(2)
        missing = left.text_area(
            "Values that mean “missing”, one a line",
            "\n".join(now.get("missing", [])),
            placeholder="-999\nglucose=0",
        )
        keep = right.text_area(
            "Words and numbers that are real values, one a line",
            "\n".join(now.get("keep", [])),
            placeholder="None\npool=NA\n-999",
        )
        if st.form_submit_button("Read again"):
            lists = {"missing": missing.splitlines(), "keep": keep.splitlines()}
            _read(upload, {**options, **lists, "header": False if row == 0 else row})
            st.rerun()
