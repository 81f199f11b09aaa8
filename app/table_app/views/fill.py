"""The first view: upload a table, and get it back filled."""

from functools import partial
from textwrap import shorten

import numpy as np
import pandas as pd
import streamlit as st

from moarm_data.columns.values import shown
from moarm_data.errors import counted, listed
from moarm_data.meaning.summary import FILLED, LEFT, NOT_APPLICABLE
from moarm_data.results.check import verdict_in_words
from moarm_data.results.finding import Topic
from table_app.columns import row_names
from table_app.runs import Run
from table_app.views import downloads, opening, row, series, setup
from table_app.words import say, say_all
from table_app.workspace import Workspace, workspace

PAGE_CELLS, MOST_LINES = 6000, 6
MOST_IN_HEADING = 40  # characters


def show() -> None:
    space = workspace()
    opening.show(space)
    result = st.container()
    if space.run:
        st.subheader("What it assumed, and how to change that", anchor=False)
    # This is drawn first, since an answer below changes the result and its downloads at once.
    is_current = space.upload is None or setup.show(space, space.upload)
    with result:
        space.show_notices()
        if space.run and not (is_current or space.pending):
            say("These results and their downloads lack your latest changes below.", "warning")
        if space.run:
            _result(space, space.run)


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
    if asked := dict.fromkeys(outcome.names[r.position] for r in outcome.reasons if r.is_asked):
        say(f"Left until you answer the questions below: blanks in {listed(asked)}.", "info")
    lines = [f"Left {words}" for words in run.words_on(Topic.LEFT)]
    more = [f"The report has {counted(len(lines) - MOST_LINES, 'more reason')}."]
    say_all(lines[:MOST_LINES] + more * (len(lines) > MOST_LINES), "small")


def _marks(run: Run) -> list[tuple[str, str, np.ndarray]]:
    """The cells that hold no guess and are not as in the file: their legend, colour and places."""
    verdicts = run.outcome.cells
    is_wrong = np.zeros(verdicts.shape, dtype=bool)
    for cell in run.table.emptied:
        is_wrong[cell] = True
    is_said = ((verdicts == FILLED) | is_wrong) & run.doubts.isna().to_numpy()
    marks = [
        ("green is as you said", "#009E7333", is_said),
        ("blue is not applicable", "#56B4E933", verdicts == NOT_APPLICABLE),
        ("purple is left", "#AA449933", verdicts == LEFT),
    ]
    return [mark for mark in marks if mark[2].any()]


def _filled_table(space: Workspace, run: Run) -> tuple[int | None, str | None]:
    """Draws the table, and returns the row and, if one was clicked, the column to look into."""
    marks = space.remember("marks", id(run), lambda: _marks(run))
    is_fill = run.doubts.notna().to_numpy()
    has_gaps = np.any([is_fill, *(cells for *_, cells in marks)], axis=(0, 2))
    rows, size = np.arange(len(has_gaps)), max(10, min(500, PAGE_CELLS // run.filled.shape[1]))
    place, clicked = st.columns([5, 2]) if has_gaps.any() else (st.container(), st.container())
    with st.container(horizontal=True, vertical_alignment="center"):
        as_it_was = st.toggle("Show the table as it was", key=space.kept("as it was", False))
        key = space.kept("only gaps", not has_gaps[:8].any())
        if has_gaps.any() and st.toggle("Only rows with gaps", key=key):
            rows = has_gaps.nonzero()[0]
        pages, page = range(1, -(-len(rows) // size) + 1), 1
        if len(pages) > 1:
            page = st.selectbox(
                "Page",
                pages,
                format_func=lambda n: f"Page {n:,} of {len(pages):,}",
                key=space.kept("page", 1, pages),
                label_visibility="collapsed",
                width=170,
            )
        legend = "; ".join(["Deeper orange is less sure", *(words for words, *_ in marks)])
        st.caption(f"{legend}. Columns with fills come first.")
    rows = rows[(page - 1) * size : page * size]
    cells = _cells(run.table.frame if as_it_was else run.filled, rows)
    shades = pd.DataFrame(run.doubts.iloc[rows].map(_shade).to_numpy(), cells.index, cells.columns)
    for _, colour, where in marks:
        shades = shades.mask(where[rows], f"background-color: {colour}")
    order = cells.columns[np.argsort(~is_fill.any(0), kind="stable")]
    pinned = space.remember("pinned", id(run), lambda: row_names(run.schema, run.table.frame))
    headings = {
        name: st.column_config.Column(
            shorten(run.labels.column(name), MOST_IN_HEADING + len(name), placeholder="…"),
            pinned=name in pinned,
        )
        for name in cells
        if name in pinned or name in run.labels.columns
    }
    formats = {name: partial(run.labels.value, name) for name in cells}
    event = place.dataframe(
        cells.style.apply(lambda _: shades, axis=None).format(formats),
        placeholder="",
        height=min(318, 38 + 35 * len(rows)),
        column_order=[*pinned, *order.drop(pinned)],
        column_config=headings,
        on_select="rerun",
        selection_mode="single-cell",
        key=f"filled-{id(run)}-{page}-{len(rows)}",
    )
    if not has_gaps.any():
        return None, None
    for at, column in event["selection"]["cells"]:
        space.chosen["clicked"] = int(rows[at]), column
    position, name = space.chosen.get("clicked", (None, None))
    if position not in rows or name not in cells:
        position, name = int(rows[np.minimum(is_fill[rows].sum(1), 2).argmax()]), None
    with clicked:
        return position, row.one_cell(space, run, position, name)


def _cells(version: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """Numbers stay numbers, so that they sort as such. Rows count from 1."""
    columns = {}
    for name, column in version.iloc[rows].set_axis(rows + 1).items():
        if column.dtype.kind == "f":
            columns[str(name)] = column.astype(float)
        elif column.dtype.kind in "iu":
            columns[str(name)] = column
        else:
            columns[str(name)] = column.astype(object).map(shown)
    return pd.DataFrame(columns)


def _shade(uncertainty: float) -> str:
    if np.isnan(uncertainty):
        return ""
    red, green, blue = (
        round(a + (b - a) * uncertainty) for a, b in ((255, 240), (244, 150), (204, 20))
    )
    return f"background-color: rgb({red},{green},{blue}); color: #1a1a1a"
