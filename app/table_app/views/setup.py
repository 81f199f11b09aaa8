"""From an uploaded file to a fitted model: its gaps, its kinds and the settings."""

from dataclasses import replace

import pandas as pd
import streamlit as st

from moarm_core import Imputer, Table
from moarm_core.tabular.run import meaning_of
from moarm_data.columns.column import KINDS, LOG
from moarm_data.columns.values import gaps_in
from moarm_data.errors import counted
from moarm_data.meaning.summary import FILLED, LEFT, NOT_APPLICABLE, Outcome
from table_app import charts
from table_app.columns import some_values
from table_app.runs import Request
from table_app.uploads import Upload
from table_app.views import reading, saved
from table_app.views import rules as rules_view
from table_app.words import say
from table_app.workspace import STORIES, Workspace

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


def choose_table(space: Workspace) -> None:
    if space.upload and not space.is_example:
        with st.container(horizontal=True, vertical_alignment="center"):
            say(space.upload.name, "large")
            if st.button("Use another table", icon=":material/close:"):
                space.open(None)
                st.rerun()
        return
    left, right = st.columns([3, 2], gap="large")
    file = left.file_uploader(
        "Your table: CSV, Excel, Parquet, SPSS, Stata or SAS, of up to"
        f" {st.get_option('server.maxUploadSize')} MB. It is held in memory only while you are"
        " here.",
        key=f"table-{space.uploads}",
    )
    if file:
        space.open(Upload(file.name, file.getvalue(), file.file_id))
        st.rerun()
    labels = {
        "penguins": "Penguins",
        "survey": "Survey with skips",
        "series": "Series with outages",
    }
    chosen = right.pills(
        "Or look at an example",
        list(labels),
        default=space.example,
        format_func=labels.__getitem__,
        key=f"example-{space.uploads}",
    )
    if chosen and chosen != space.example:
        space.open_example(chosen)
        st.rerun()
    right.caption(STORIES[space.example][1])


def show(space: Workspace, upload: Upload) -> None:
    """Before a fit its button leads. After one, all of this stands below the result."""
    is_first = space.run is None
    action = st.container()
    table = reading.show(space, upload)
    if table is None:
        return
    rules = st.expander("What this table seems to mean", expanded=is_first or bool(upload.saved))
    with st.expander("Gaps, column kinds and settings", expanded=is_first):
        left, right = (st.container(), None) if upload.model else st.columns([2, 3])
        if right:
            with right:
                _kinds(space, upload, table)
            _settings(upload)
    with rules:
        understood = (
            saved.show(space, upload.model, table)
            if upload.model
            else rules_view.show(upload, table)
        )
    request = None
    if understood:
        said, meaning = understood
        with left:
            _gap_map(meaning.expected)
        own = (
            said if upload.model else upload.settings | {"kinds": dict(upload.kinds) or None} | said
        )
        request = Request(upload.name, table, upload.reading, own, upload.saved, upload.add_rows)
    with action:
        _fit(space, upload, request)


def _gap_map(outcome: Outcome) -> None:
    rows, columns = outcome.cells.shape
    others = ((NOT_APPLICABLE, "not applicable** (blue)"), (LEFT, "left** (purple)"))
    st.write(
        f"**{counted(outcome.total(FILLED), 'gap')}** to fill (orange)"
        + "".join(f", **{outcome.total(v):,} {words}" for v, words in others if outcome.total(v))
        + f" in {counted(rows, 'row')} and {counted(columns, 'column')}"
    )
    charts.draw(charts.gap_map(outcome), "gap-map", min(560, 110 + 22 * columns), x="row")


def _kinds(space: Workspace, upload: Upload, table: Table) -> None:
    def describe() -> pd.DataFrame:
        about = meaning_of(Imputer(find_rules=False, group=None, time=None), table.frame).columns
        about["kind"] = about["kind"].mask(about["scale"] == "log", LOG)
        examples = [some_values(series) for _, series in table.frame.items()]
        return pd.DataFrame(
            {
                "Column": about.index.map(str),
                "Kind": [upload.kinds.get(str(name), kind) for name, kind in about["kind"].items()],
                **({"Label": about.index.map(table.labels.get)} if table.labels else {}),
                "Gaps": gaps_in(table.frame).sum().to_numpy(),
                "Note": [
                    reason or note or values
                    for reason, note, values in zip(
                        about["reason"], about["note"], examples, strict=True
                    )
                ],
                "guess": about["kind"].to_numpy(),
            }
        )

    st.write(
        "**Is a kind wrong?** Double-click it. A column that is passed through is left as it is."
    )
    key = f"kinds-{upload.id}-{id(table)}"
    if key not in st.session_state:  # the editor forgets its edits while another view is open
        space.forget("kinds")
    kind = st.column_config.SelectboxColumn(options=KINDS, required=True)
    edited = st.data_editor(
        space.remember("kinds", key, describe),
        key=key,
        hide_index=True,
        placeholder="",
        disabled=["Column", "Label", "Gaps", "Note"],
        column_config={"Kind": kind, "guess": None},
        height=min(458, 38 + 35 * table.frame.shape[1]),
    )
    changed = edited[edited["Kind"] != edited["guess"]]
    upload.kinds = dict(zip(changed["Column"], changed["Kind"], strict=True))


def _settings(upload: Upload) -> None:
    left, right = st.columns([2, 3])
    for place, name, label, choices, hint in (
        (
            left,
            "preset",
            "Effort",
            EFFORTS,
            "More effort is more accurate and slower. Training stops after ten minutes at most.",
        ),
        (
            right,
            "mechanism",
            "Why are values missing?",
            ASSUMPTIONS,
            "The data alone can't prove which is true. If unsure, keep the first.",
        ),
    ):
        key = f"{name}-{upload.id}"
        st.session_state.setdefault(key, upload.settings[name])
        upload.settings[name] = place.radio(
            label, list(choices), format_func=choices.__getitem__, help=hint, key=key
        )


def _fit(space: Workspace, upload: Upload, request: Request | None) -> None:
    """Without a `request`, something below is wrong."""
    run = space.run
    is_current = bool(run and request and request.asks_as(run.request))
    if run and not is_current:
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
    if run is None and not space.pending:
        left.caption("Check the guesses below first, if you like. Most tables take under a minute.")
    with right:
        saved.box(space, upload)
    if pressed and request:
        if run and run.request.table is request.table:
            request = replace(request, emptied=run.request.emptied)
        space.start(request)
        st.rerun()
    space.show_progress()
