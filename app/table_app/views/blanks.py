"""The columns whose blanks the values can't explain, and what their owner says of them."""

from collections import defaultdict
from typing import Any

import streamlit as st

from moarm_core import Table
from moarm_data.errors import counted
from moarm_data.meaning.summary import LEFT, Outcome, Reason
from table_app.columns import some_values
from table_app.uploads import Upload
from table_app.words import say

LEAVE, FILL, MEANS = "Leave", "Fill", "Empty means …"
FIRST_SHOWN = 6


def show(upload: Upload, table: Table, outcome: Outcome) -> None:
    """From the `outcome` that there would be if the owner said nothing."""
    asked: dict[str, list[Reason]] = defaultdict(list)
    for reason in sorted(outcome.reasons, key=lambda r: (not r.guess, -r.cells)):
        if reason.key and (reason.verdict == LEFT or reason.code):
            asked[reason.key].append(reason)
    upload.blanks = {key: said for key, said in upload.blanks.items() if key in asked}
    if not asked:
        return
    st.write("**Are these real gaps?** The values alone can't tell, so you decide.")
    keys, lines = list(asked), st.container()
    if len(keys) > FIRST_SHOWN and not st.toggle(f"Show all {len(keys)}"):
        keys = keys[:FIRST_SHOWN]
    for key in keys:
        with lines:
            _ask(upload, table, outcome.names[asked[key][0].position], asked[key])


def _ask(upload: Upload, table: Table, name: str, reasons: list[Reason]) -> None:
    first, cells = reasons[0], sum(reason.cells for reason in reasons)
    words, choice = st.columns([3, 2], vertical_alignment="center")
    with words.container(gap=None):
        code = f", {first.code}" * bool(first.code)
        say(f"{name}{code}: {'; '.join(reason.words for reason in reasons)}.")
        known = some_values(table.frame.iloc[:, first.position])
        say(f"{counted(cells, 'gap')} · known values: {known}", "small")
    usual, key = LEAVE if first.verdict == LEFT else FILL, f"{upload.id}-{hash(first.key)}"
    said, value = upload.blanks.get(first.key, (usual, first.guess))
    st.session_state.setdefault(f"blank-{key}", said)
    with choice.container(horizontal=True):
        st.segmented_control(
            "Its gaps",
            [LEAVE, FILL, MEANS],
            key=f"blank-{key}",
            required=True,
            label_visibility="collapsed",
        )
        said = st.session_state[f"blank-{key}"]
        if said == MEANS:
            st.session_state.setdefault(f"means-{key}", value)
            value = st.text_input(
                "Empty means", key=f"means-{key}", label_visibility="collapsed", width=110
            ).strip()
    upload.blanks.pop(first.key, None)
    if said != usual:
        upload.blanks[first.key] = said, value


def chosen(upload: Upload) -> dict[str, Any]:
    """The Imputer's arguments. "Empty means" counts once it has a value."""
    said = upload.blanks.items()
    fill = [key for key, (choice, _) in said if choice == FILL]
    means = {key: value for key, (choice, value) in said if choice == MEANS and value}
    leave = [key for key in upload.settings["leave"] or [] if key not in (*fill, *means)]
    leave += [key for key, (choice, _) in said if choice == LEAVE]
    return {"fill": fill or None, "leave": leave or None, "blank_means": means or None}
