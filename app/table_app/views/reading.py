"""How an uploaded file was read, and the means to overrule each guess."""

from typing import Any

import streamlit as st

from moarm_core import InputError, Table
from table_app.uploads import Upload
from table_app.words import say, say_all
from table_app.workspace import Workspace

GUESS = "Guess"
ENCODINGS = [
    *("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp1257", "cp874", "cp932", "gb18030", "big5hkscs", "cp949", "mac-roman"),
]
CHOICES = {
    "encoding": ("Encoding", ENCODINGS),
    "separator": ("Separator", ["comma", "semicolon", "tab", "bar", "space"]),
    "decimal": ("Decimal mark", [".", ","]),
    "date_order": ("Dates", ["day-first", "month-first"]),
}


def show(space: Workspace, upload: Upload, asking: Any) -> None:
    """What its owner should settle before a fit goes in the `asking` place."""
    if upload.table is None and upload.refusal is None:
        _read(space, upload, {})
    table = upload.table
    with st.expander("How the file was read", expanded=table is None):
        if table:
            say_all(table.notes + table.doubts, "small")
        options = _options(space, upload)
        if st.button("Read again"):
            _read(space, upload, options)
            st.rerun()
        if table and upload.refusal and upload.refusal[0] == options:
            say(upload.refusal[1], "error")
    with asking:
        if table is None and upload.refusal:
            say(upload.refusal[1], "error")
        if table and not (space.run and space.run.request.table is table):
            say_all(table.doubts, "warning")
        if table and table.suspects:
            _suspects(space, upload, table)


def _read(space: Workspace, upload: Upload, options: dict[str, Any]) -> None:
    space.notice = None  # a fit that failed was of the table as it was read before
    try:
        with st.spinner("Reading the file"):
            upload.read(options, upload.saved)
    except InputError as error:
        upload.refusal = options, str(error)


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
            key=space.kept(f"codes {hash(tuple(markers))}", list(markers)),
        )
        say_all((f"{label}." for label in chosen if ", but not in" in label), "small")
        answers = {"missing": "Treat these as gaps", "keep": "These are real values"}
        buttons = st.container(horizontal=True)
        for option, answer in answers.items():
            if buttons.button(answer, disabled=not chosen):
                more = [marker for label in chosen for marker in markers[label]]
                said = [*upload.reading.get(option, []), *more]
                _read(space, upload, upload.reading | {option: said})
                st.rerun()


def _options(space: Workspace, upload: Upload) -> dict[str, Any]:
    """Those that are not left to a guess."""
    sheets = upload.table.sheets if upload.table else []
    options: dict[str, Any] = {}

    def kept(name: str, default: Any) -> str:
        """The boxes start again from each new reading."""
        return space.kept(f"{name} {upload.readings}", default)

    with st.container(horizontal=True):
        for name, (label, choices) in (
            CHOICES | ({"sheet": ("Sheet", sheets)} if sheets else {})
        ).items():
            key = kept(name, upload.reading.get(name, GUESS))
            options[name] = st.selectbox(label, [GUESS, *choices], key=key, width=160)
        given = upload.reading.get("header")
        key = kept("header", None if given is None else int(given))
        row = st.number_input(
            "Header row (0: none)", 0, value=None, key=key, placeholder=GUESS, width=180
        )
        options["header"] = False if row == 0 else row
    lists = {
        "missing": ("Values that mean “missing”, one a line", "-999\nglucose=0"),
        "keep": ("Words and numbers that are real values, one a line", "None\npool=NA\n-999"),
    }
    for place, (name, (label, example)) in zip(st.columns(2), lists.items(), strict=True):
        key = kept(name, "\n".join(upload.reading.get(name, [])))
        options[name] = place.text_area(label, key=key, placeholder=example).splitlines()
    return {name: value for name, value in options.items() if value not in (None, GUESS, [])}
