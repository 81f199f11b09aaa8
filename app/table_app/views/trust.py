"""Can I trust this? The fills, tested on known cells."""

import pandas as pd
import streamlit as st

from moarm_data.errors import listed
from moarm_data.results import check
from table_app import charts
from table_app.words import say
from table_app.workspace import current_run, workspace


def show() -> None:
    space, run = workspace(), current_run()
    how = (
        "train a second model without them, and compare its fills"
        if run.trained_here
        else "and compare the saved model's fills"
    )
    st.write(
        f"The test: hide {check.HIDDEN_SHARE:.0%} of the known cells, {how} with the truth. To be"
        " of use, it must beat a plain fill: the column's mean, or its commonest category."
    )
    if not run.trained_here:
        st.caption("If the model was fitted on these very rows, this flatters it.")
    report = run.found.get("check")
    if report is None:
        label = "Run the test" + " (as long as one fit)" * run.trained_here
        report = space.on_request(label, "check", None, run.check)
    if report is not None:
        _report(report)


def _report(report: pd.DataFrame) -> None:
    by_verdict = {verdict: rows["column"].tolist() for verdict, rows in report.groupby("verdict")}
    left, right = st.columns(2)
    good, tested = check.score(report)
    left.metric(
        "Columns filled better than by a plain fill",
        f"{good} of {tested}",
    )
    if (held := check.coverage(report)) is not None:
        right.metric(
            "How often the 90% interval held the truth",
            f"{held:.0%}",
            help="Near 90% is honest. Far below, the model is too sure of itself.",
        )
    if names := by_verdict.get(check.WORSE):
        say(
            f"Worse than the mean or commonest category: {listed(names, 30)}. Don't use these"
            " fills. If the model is a saved one, fit a new one on this table.",
            "warning",
        )
    if names := by_verdict.get(check.NO_BETTER):
        say(
            f"No better than the mean or commonest category: {listed(names, 30)}. The other columns"
            " say little about these, so treat their fills as guesses.",
            "warning",
        )
    if names := by_verdict.get(check.TOO_FEW):
        say(f"Too few known values to test: {listed(names, 30)}.", "warning")
    rated = report[report["plain error"] > 0]
    rated = rated.assign(ratio=rated["error"] / rated["plain error"]).sort_values("ratio").tail(40)
    if len(rated):
        colours = [
            charts.ORANGE if verdict in (check.NO_BETTER, check.WORSE) else charts.BLUE
            for verdict in rated["verdict"]
        ]
        figure = charts.ranked_bars(rated.set_index("column")["ratio"], colours, ".0%")
        figure.add_vline(
            1,
            line_dash="dash",
            line_color=charts.GREY,
            annotation_text="plain fill",
            annotation_position="top",
        )
        figure.update_xaxes(tickformat=".0%", range=[0, 1.15 * max(1, rated["ratio"].max())])
        charts.draw(
            figure,
            "errors",
            100 + 28 * len(rated),
            x="Error left (shorter is better)",
        )
    number = st.column_config.NumberColumn
    st.dataframe(
        report.assign(coverage=100 * report["coverage"]),
        column_order=["column", "verdict", "error", "plain error", "coverage", "cells", "kind"],
        hide_index=True,
        placeholder="",
        column_config={
            "column": "Column",
            "kind": "Kind",
            "cells": "Cells tested",
            "verdict": "Verdict",
            "error": number("Model's error", format="%.4g"),
            "plain error": number("Plain fill's error", format="%.4g"),
            "coverage": number("Interval held", format="%.0f%%"),
        },
    )
    st.caption(
        "A number's error is the root mean square, in its own unit; a category's is the share that"
        " were wrong. Cells were hidden as your gaps fall: together where columns go missing"
        " together, and in runs in a series. If the missing values are unlike the known ones, their"
        " fills can still be worse than this."
    )
