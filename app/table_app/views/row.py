"""One row: the posterior of each of its gaps, and joint samples of two."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from moarm_data.columns.values import shown
from moarm_data.errors import collect_warnings
from moarm_data.meaning.summary import FILLED, LEFT
from moarm_data.results.posterior import Posterior
from table_app import charts, plot_data
from table_app.runs import Run
from table_app.words import say
from table_app.workspace import Workspace

MOST_GAPS = 9


def summary(posterior: Posterior, show: Callable[[Any], str] = shown) -> str:
    if posterior.interval is None:
        return f"{show(posterior.prediction)} ({posterior.probabilities.max():.0%} likely)"
    low, high = map(shown, posterior.interval)
    return f"{show(posterior.prediction)} (90% between {low} and {high})"


def _chart(run: Run, row: plot_data.OneRow, name: Any, posterior: Posterior, key: str) -> None:
    say(f"{name}: {summary(posterior, partial(run.labels.value, name))}")
    if label := run.labels.columns.get(name):
        say(label, "small")
    overall = plot_data.observed_shares(run.schema, row.frame, name, posterior)
    series = {
        "Whole column": (overall, charts.GREY),
        "This row": (posterior.probabilities, charts.BLUE),
    }
    charts.draw(charts.shares(series), key, 220)


def _row(space: Workspace, run: Run, position: int) -> plot_data.OneRow:
    with collect_warnings():
        return space.remember(
            "row",
            (id(run), position),
            lambda: plot_data.OneRow(run.filling, position),
        )


def one_cell(space: Workspace, run: Run, position: int, clicked: str | None) -> str | None:
    """Draws the clicked cell, or else a gap of its row, and returns that column's name."""
    with collect_warnings():
        row = _row(space, run, position)
        posteriors = {str(n): (n, p) for n, p in row.gap_posteriors.items()}
    name = row.names[clicked] if clicked else next(iter(posteriors), None)
    if name not in posteriors:
        say(_no_guess(run, position, clicked), "info")
        return None
    say(
        f"Row {position + 1:,}" + ". Click any orange cell to see its own." * (not clicked), "small"
    )
    _chart(run, row, *posteriors[name], "clicked")
    return name


def _no_guess(run: Run, row: int, name: str | None) -> str:
    outcome, at = run.outcome, run.outcome.names.index(name) if name else None
    if at is not None and (verdict := outcome.cells[row, at]):
        why = "; ".join(
            r.words for r in outcome.reasons if (r.position, r.verdict) == (at, verdict)
        )
        if verdict == FILLED:
            return f"This is no guess: {why or 'it is copied from another row of the same unit'}."
        return f"This cell {'is left empty' if verdict == LEFT else 'does not apply'}: {why}."
    return "This cell holds no guess. Click a coloured one to see more."


def _gap_charts(space: Workspace, run: Run, row: plot_data.OneRow) -> list[Any]:
    """Draws each gap of a row against its whole column, and returns their names."""
    with collect_warnings():
        posteriors = row.gap_posteriors
    names = drawn = list(posteriors)
    if len(names) > MOST_GAPS:
        key = space.kept(f"drawn of {hash(tuple(names))}", names[:MOST_GAPS])
        drawn = st.multiselect("Gaps to draw", names, key=key, max_selections=MOST_GAPS)
    across = 2 if len(drawn) in (1, 2, 4) else 3
    for index, name in enumerate(drawn):
        if index % across == 0:
            places = st.columns(across)
        with places[index % across]:
            _chart(run, row, name, posteriors[name], f"gap-{index}")
    return names


def show(space: Workspace, run: Run, position: int, clicked: str | None) -> None:
    row = _row(space, run, position)
    if len(row.gap_posteriors) < 2:
        return
    st.subheader(f"Row {position + 1:,}: all its gaps", anchor=False)
    names = sorted(_gap_charts(space, run, row), key=lambda name: str(name) != clicked)
    left, right = st.columns([1, 2])
    left.write(
        "**Two gaps together.** Each blue point is one plausible way to fill both. A slanted cloud"
        " means that knowing one would tell you about the other."
    )
    cell = hash((position, clicked))
    first = left.selectbox("Across", names, key=space.kept(f"across {cell}", names[0], names))
    others = [name for name in names if name != first]
    second = left.selectbox("Up", others, key=space.kept(f"up {cell}", others[0], others))
    with collect_warnings():
        x, y = space.remember(
            "joint",
            (position, first, second),
            lambda: row.joint_draws([first, second]),
        )
    known = plot_data.known_pairs(run.schema, row.frame, [first, second])
    with right:
        figure = charts.scatter(
            {"Other rows": (known[0], known[1], charts.GREY), "This row": (x, y, charts.BLUE)}
        )
        charts.draw(figure, "joint", 340, first, second)
