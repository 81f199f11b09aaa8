"""One row: the posterior of each of its gaps, and joint samples of two."""

from typing import Any

import streamlit as st

from moarm_core.errors import collect_warnings
from moarm_core.tabular.columns.values import shown
from moarm_core.tabular.model.posterior import Posterior
from table_app import charts, plot_data
from table_app.words import say
from table_app.workspace import Fit, Workspace

MOST_GAPS = 9


def summary(posterior: Posterior) -> str:
    if posterior.interval is None:
        return f"{shown(posterior.prediction)} ({posterior.probabilities.max():.0%} likely)"
    low, high = map(shown, posterior.interval)
    return f"{shown(posterior.prediction)} (90% between {low} and {high})"


def _chart(fit: Fit, row: plot_data.OneRow, name: Any, posterior: Posterior, key: str) -> None:
    say(f"{name}: {summary(posterior)}")
    if label := fit.table.labels.get(name):
        say(label, "small")
    overall = plot_data.observed_shares(fit.imputer, row.frame, name, posterior)
    series = {
        "Whole column": (overall, charts.GREY),
        "This row": (posterior.probabilities, charts.BLUE),
    }
    charts.draw(charts.shares(series), key, 220)


def _row(space: Workspace, fit: Fit, position: int) -> plot_data.OneRow:
    with collect_warnings():
        return space.remember(
            "row",
            (id(fit), position),
            lambda: plot_data.OneRow(fit.imputer, fit.table.frame, position),
        )


def one_cell(space: Workspace, fit: Fit, position: int, clicked: str | None) -> str | None:
    """Draws the clicked cell, or else a gap of its row, and returns that column's name."""
    with collect_warnings():
        row = _row(space, fit, position)
        posteriors = {str(n): (n, p) for n, p in row.gap_posteriors.items()}
    name = row.names[clicked] if clicked else next(iter(posteriors), None)
    if name not in posteriors:
        say("This cell holds no guess. Click an orange one to see what it could be.", "info")
        return None
    say(
        f"Row {position + 1:,}" + ". Click any orange cell to see its own." * (not clicked), "small"
    )
    _chart(fit, row, *posteriors[name], "clicked")
    return name


def posterior_charts(fit: Fit, row: plot_data.OneRow) -> list[Any]:
    """Draws each gap of a row against its whole column, and returns their names."""
    with collect_warnings():
        posteriors = row.gap_posteriors
    names = drawn = list(posteriors)
    if len(names) > MOST_GAPS:
        drawn = st.multiselect("Gaps to draw", names, names[:MOST_GAPS], max_selections=MOST_GAPS)
    across = 2 if len(drawn) in (1, 2, 4) else 3
    for index, name in enumerate(drawn):
        if index % across == 0:
            places = st.columns(across)
        with places[index % across]:
            _chart(fit, row, name, posteriors[name], f"gap-{index}")
    return names


def show(space: Workspace, fit: Fit, position: int, clicked: str | None) -> None:
    imputer, row = fit.imputer, _row(space, fit, position)
    if len(row.gap_posteriors) < 2:
        return
    st.subheader(f"Row {position + 1:,}: all its gaps", anchor=False)
    names = sorted(posterior_charts(fit, row), key=lambda name: str(name) != clicked)
    left, right = st.columns([1, 2])
    left.write(
        "**Two gaps together.** Each blue point is one plausible way to fill both. A slanted cloud"
        " means that knowing one would tell you about the other."
    )
    first = left.selectbox("Across", names)
    second = left.selectbox("Up", [name for name in names if name != first])
    with collect_warnings():
        x, y = space.remember(
            "joint",
            (position, first, second),
            lambda: row.joint_draws([first, second]),
        )
    known = plot_data.known_pairs(imputer, row.frame, [first, second])
    with right:
        figure = charts.scatter(
            {"Other rows": (known[0], known[1], charts.GREY), "This row": (x, y, charts.BLUE)}
        )
        charts.draw(figure, "joint", 340, first, second)
