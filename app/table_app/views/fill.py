"""The first view: upload a table, and get it back filled."""

import numpy as np
import pandas as pd
import streamlit as st

from moarm_data.columns.values import shown
from moarm_data.errors import counted, listed
from moarm_data.meaning.summary import LEFT, NOT_APPLICABLE
from moarm_data.results.check import verdict_in_words
from moarm_data.results.finding import Topic
from table_app.columns import row_names
from table_app.runs import Run
from table_app.views import downloads, row, series, setup
from table_app.words import say, say_all
from table_app.workspace import Workspace, workspace

PAGE_CELLS, MOST_LINES = 6000, 6
UNFILLED = {
    NOT_APPLICABLE: ("blue is not applicable", "#56B4E933"),
    LEFT: ("purple is left", "#AA449933"),
}


def show() -> None:
    space = workspace()
    setup.choose_table(space)
    space.show_notices()
    if run := space.run:
        _result(space, run)
        st.subheader("What it assumed, and how to change that", anchor=False)
    if space.upload:
        setup.show(space, space.upload)


def _result(space: Workspace, run: Run) -> None:
    say(f"{run.outcome.sentence}. {_trust(run)}", "lead")
    position, name = _filled_table(space, run)
    downloads.show(space, run)
    if run.table.added is not None:
        say(run.words_on(Topic.PLACING)[-1], "small")
    _what_was_left(run)
    say_all(run.words_on(Topic.READING, Topic.FILLS, Topic.HINT), "warning")
    if run.imputer.time_ is not None:
        series.show(space, run)
    if position is not None:
        row.show(space, run, position, name)


def _trust(run: Run) -> str:
    doubts = run.doubts.to_numpy()
    doubts = doubts[~np.isnan(doubts)]
    if not len(doubts):
        return "The model can still look for wrong cells, or say what to measure next."
    if "check" in run.found:
        return verdict_in_words(run.found["check"])
    return (
        f"By its own account, the model is fairly sure of {(doubts < 0.5).mean():.0%} of the fills,"
        f" and only guesses at {(doubts > 0.9).mean():.0%}. “Check the result” tests that."
    )


def _what_was_left(run: Run) -> None:
    outcome = run.outcome
    if skipped := [
        outcome.names[r.position] for r in outcome.reasons if r.verdict == NOT_APPLICABLE
    ]:
        say(f"Not applicable in some rows: {listed(skipped)}.", "small")
    lines = [f"Left {words}" for words in run.words_on(Topic.LEFT)]
    more = [f"The report has {counted(len(lines) - MOST_LINES, 'more reason')}."]
    say_all(lines[:MOST_LINES] + more * (len(lines) > MOST_LINES), "small")


def _filled_table(space: Workspace, run: Run) -> tuple[int | None, str | None]:
    """Draws the table, and returns the row and, if one was clicked, the column to look into."""
    gaps = run.doubts.notna().sum(axis=1).to_numpy()
    rows, size = np.arange(len(gaps)), max(10, min(500, PAGE_CELLS // run.filled.shape[1]))
    place, clicked = st.columns([5, 2]) if gaps.any() else (st.container(), st.container())
    with st.container(horizontal=True, vertical_alignment="center"):
        as_it_was = st.toggle("Show the table as it was")
        if gaps.any() and st.toggle("Only rows with gaps", value=not gaps[:8].any()):
            rows = gaps.nonzero()[0]
        pages, page = -(-len(rows) // size), 1
        if pages > 1:
            page = st.selectbox(
                "Page",
                range(1, pages + 1),
                format_func=lambda n: f"Page {n:,} of {pages:,}",
                label_visibility="collapsed",
                width=170,
            )
        st.caption(
            "Deeper orange is less sure"
            + "".join(f"; {words}" for v, (words, _) in UNFILLED.items() if run.outcome.total(v))
            + ". Columns with fills come first."
        )
    rows = rows[(page - 1) * size : page * size]
    labels = {"index": rows + 1, "columns": [str(name) for name in run.filled.columns]}
    version = run.table.frame if as_it_was else run.filled
    # Numbers stay numbers, so that they sort as such.
    own = [
        s.astype(float)
        if s.dtype.kind == "f"
        else s
        if s.dtype.kind in "iu"
        else s.astype(object).map(shown)
        for _, s in version.iloc[rows].items()
    ]
    cells = pd.concat(own, axis=1).set_axis(labels["index"]).set_axis(labels["columns"], axis=1)
    shades = pd.DataFrame(run.doubts.iloc[rows].map(_shade).to_numpy(), **labels)
    for verdict, (_, colour) in UNFILLED.items():
        shades = shades.mask(run.outcome.cells[rows] == verdict, f"background-color: {colour}")
    order = cells.columns[np.argsort(run.doubts.count().to_numpy() == 0, kind="stable")]
    pinned = space.remember("pinned", id(run), lambda: row_names(run.schema, run.table.frame))
    event = place.dataframe(
        cells.style.apply(lambda _: shades, axis=None).format(shown),
        placeholder="",
        height=min(318, 38 + 35 * len(rows)),
        column_order=[*pinned, *order.drop(pinned)],
        column_config={name: st.column_config.Column(pinned=True) for name in pinned},
        on_select="rerun",
        selection_mode="single-cell",
        key=f"filled-{id(run)}-{page}-{len(rows)}",
    )
    if not gaps.any():
        return None, None
    position, name = int(rows[np.minimum(gaps[rows], 2).argmax()]), None
    if picked := event["selection"]["cells"]:
        position, name = int(rows[picked[0][0]]), picked[0][1]
    with clicked:
        return position, row.one_cell(space, run, position, name)


def _shade(uncertainty: float) -> str:
    if np.isnan(uncertainty):
        return ""
    red, green, blue = (
        round(a + (b - a) * uncertainty) for a, b in ((255, 240), (244, 150), (204, 20))
    )
    return f"background-color: rgb({red},{green},{blue}); color: #1a1a1a"
