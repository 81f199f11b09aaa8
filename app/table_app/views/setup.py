"""From an uploaded file to a fitted model: its questions, its kinds and the settings."""

from typing import Any

import pandas as pd
import streamlit as st

from moarm_core import Imputer, InputError, Table
from moarm_core.tabular.run import meaning_of
from moarm_data.columns.column import KINDS, LOG
from moarm_data.columns.values import gaps_in
from moarm_data.errors import counted
from moarm_data.meaning.summary import FILLED, LEFT, NOT_APPLICABLE, Meaning, Outcome
from table_app import charts
from table_app.columns import Labels, some_values
from table_app.runs import Request
from table_app.uploads import USUAL, Upload
from table_app.views import blanks, reading, rules, saved
from table_app.words import say, say_all
from table_app.workspace import Workspace

EFFORTS = {
    "fast": "Quick",
    "default": "Standard",
    "best": "Thorough",
    "paper": "As in the paper (slow)",
}
ASSUMPTIONS = {
    "ignorable": "Gaps are unrelated to the missing value",
    "self-masking": "High or low values tend to go missing",
    "mnar": "Gaps may depend on anything in the row (slow)",
}


def show(space: Workspace, upload: Upload) -> bool:
    """The questions lead to the button, and all that can be left alone follows it.

    Returns whether the run is of all that is said here.
    """
    asking, action = st.container(), st.container()
    reading.show(space, upload, asking)
    request = None
    try:
        if upload.table:
            request = _request(space, upload, upload.table, asking)
            with action:
                space.serve(request)
    except InputError as error:
        request = None
        with action:  # the cause may lie in a panel that is closed
            say(str(error), "error")
            if upload.added_rules and st.button("Remove the rules that I added"):
                upload.added_rules = {}
                st.rerun()
    is_current = bool(space.run and request and request.asks_as(space.run.request))
    with action:
        _fit(space, upload, request, is_current)
    return is_current


def _request(space: Workspace, upload: Upload, as_read: Table, asking: Any) -> Request:
    """Draws all that can be said of the table, and gathers what is said."""
    corrections = space.run.request.corrections if space.run else ()
    upload.correct(corrections)
    table, is_first = upload.corrected, space.run is None
    other_blanks = st.container()
    with st.expander("What this table seems to mean", expanded=is_first or bool(upload.saved)):
        rows_place = st.container()
        arguments = {} if upload.model else USUAL | rules.placing(space, table)
        rules_place = st.container()
        arguments |= _leaving(space, upload, table)
    with st.expander("Gaps, column kinds and settings", expanded=is_first):
        if upload.model:
            map_place = st.container()
        else:
            map_place, right = st.columns([2, 3])
            with right:
                arguments["kinds"] = _kinds(space, table)
            arguments |= _settings(space) | {"rules": [*upload.added_rules] or None}

    # An answered question is no longer asked, so the questions come from before any answer.
    unanswered = upload.meaning(rules.switched(space, upload, arguments))
    with asking:
        answered = blanks.show(space, unanswered, arguments, other_blanks)
        if not upload.model:
            rules.ask_about_rows(space, unanswered)
    arguments = rules.switched(space, upload, answered)
    meaning = upload.meaning(arguments)

    with rows_place:
        add_rows = _rows(space, upload, meaning)
    with rules_place:
        if upload.model:
            saved.describe(upload.model, meaning)
        else:
            rules.show(space, upload, answered)
        say_all(meaning.broken(), "warning")
    with map_place:
        _gap_map(meaning.expected)
    return Request(
        upload.name, as_read, upload.reading, arguments, upload.saved, add_rows, corrections
    )


def _leaving(space: Workspace, upload: Upload, table: Table) -> dict[str, Any]:
    """Which gaps are filled. A saved model starts from what was said when it was fitted."""
    said = upload.model.get_params() if upload.model else USUAL
    whose = hash(upload.saved)
    left, right = st.columns([3, 2], vertical_alignment="bottom")
    given = [*map(str, said["leave"] or [])]
    names = [*dict.fromkeys([*map(str, table.frame.columns), *given])]
    key = space.kept(f"leave {whose}", given, names)
    leave = left.multiselect("Columns that keep their gaps", names, key=key, placeholder="None")
    key = space.kept(f"fill all {whose}", said["not_applicable"] == "fill")
    fills_all = right.checkbox("Also fill cells that don't apply, or are left", key=key)
    meanings = (said["blank_means"] or {}).items()
    return {
        "leave": leave or None,
        "fill": [name for name in said["fill"] or [] if str(name) not in leave] or None,
        "blank_means": {name: value for name, value in meanings if str(name) not in leave} or None,
        "not_applicable": "fill" if fills_all else "keep",
    }


def _rows(space: Workspace, upload: Upload, meaning: Meaning) -> bool:
    """Says how rows help one another, and returns whether to add those that a series lacks."""
    say(meaning.placing or "Each row is filled by itself.")
    if meaning.unused_time() and not upload.model:
        say(f"{meaning.unused_time()} Choose it below to use it.")
    label = f"Add and fill the {counted(meaning.absent_rows, 'row')} that the series lacks"
    return bool(meaning.absent_rows) and st.toggle(label, key=space.kept("add rows", False))


def _gap_map(outcome: Outcome) -> None:
    rows, columns = outcome.cells.shape
    others = ((NOT_APPLICABLE, "not applicable** (blue)"), (LEFT, "left** (purple)"))
    st.write(
        f"**{counted(outcome.total(FILLED), 'gap')}** to fill (orange)"
        + "".join(f", **{outcome.total(v):,} {words}" for v, words in others if outcome.total(v))
        + f" in {counted(rows, 'row')} and {counted(columns, 'column')}"
    )
    charts.draw(charts.gap_map(outcome), "gap-map", min(560, 110 + 22 * columns), x="row")


def _kinds(space: Workspace, table: Table) -> dict[str, str] | None:
    """Those that differ from the guess."""

    def describe() -> pd.DataFrame:
        about = meaning_of(Imputer(find_rules=False, group=None, time=None), table.frame).columns
        names = [*map(str, about.index)]
        labels = Labels(table.frame).columns
        examples = [some_values(series) for _, series in table.frame.items()]
        notes = zip(about["reason"], about["note"], examples, strict=True)
        return pd.DataFrame(
            {
                "Column": names,
                "Kind": about["kind"].mask(about["scale"] == "log", LOG).to_numpy(),
                **({"Label": [labels.get(name, "") for name in names]} if labels else {}),
                "Gaps": gaps_in(table.frame).sum().to_numpy(),
                "Note": [reason or note or values for reason, note, values in notes],
            },
            index=names,
        )

    st.write(
        "**Is a kind wrong?** Double-click it. A column that is passed through is left as it is."
    )
    guessed = space.remember("kinds", id(table), describe)
    kinds = space.edited(
        "kinds",
        guessed,
        placeholder="",
        disabled=["Column", "Label", "Gaps", "Note"],
        column_config={"Kind": st.column_config.SelectboxColumn(options=KINDS, required=True)},
        height=min(458, 38 + 35 * table.frame.shape[1]),
    )["Kind"]
    return dict(kinds[kinds != guessed["Kind"]].items()) or None


def _settings(space: Workspace) -> dict[str, Any]:
    left, right = st.columns([2, 3])
    preset = left.radio(
        "Effort",
        list(EFFORTS),
        format_func=EFFORTS.__getitem__,
        help="More effort is more accurate and slower. Training stops after ten minutes at most.",
        key=space.kept("preset", USUAL["preset"]),
    )
    mechanism = right.radio(
        "Why are values missing?",
        list(ASSUMPTIONS),
        format_func=ASSUMPTIONS.__getitem__,
        help="The data alone can't prove which is true. If unsure, keep the first.",
        key=space.kept("assumption", USUAL["mechanism"]),
    )
    return {"preset": preset, "mechanism": mechanism}


def _fit(space: Workspace, upload: Upload, request: Request | None, is_current: bool) -> None:
    """Without a `request`, something is wrong, and the page has said what."""
    run = space.run
    if run and request and not is_current and not space.pending:
        st.warning(
            "The settings or the reading of the file have changed. The results above are from the"
            " earlier ones until you press the button."
        )
    label = "Fit again" if run and run.trained_here else "Fit and fill"
    left, right = st.columns([1, 2])
    pressed = left.button(
        "Fill with the saved model" if upload.saved else label,
        type="secondary" if is_current else "primary",
        disabled=request is None or space.pending is not None,
        key="fit",
    )
    if request and run is None and not space.pending:
        left.caption("Check the guesses below first, if you like. Most tables take under a minute.")
    with right:
        saved.box(space, upload)
    if pressed and request:
        space.start(request)
        st.rerun()
    space.show_progress()
