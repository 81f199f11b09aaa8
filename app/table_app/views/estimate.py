"""A regression or means, pooled over completed tables, beside those of the complete rows."""

from typing import Any

import pandas as pd
import streamlit as st

from moarm_core import InputError, Table
from moarm_core.errors import collect_warnings
from moarm_core.progress import OnProgress
from moarm_core.tabular.analysis.estimates import Analysis, Means, Regression, analyse
from moarm_core.tabular.analysis.formula import MOST_LEVELS
from moarm_core.tabular.model.fitted import stated
from table_app import charts
from table_app.columns import questions
from table_app.runs import Run
from table_app.views.downloads import file_stem
from table_app.words import say, say_all
from table_app.workspace import Workspace, current_run, workspace

USABLE = ("number", "whole number", "category")


def show() -> None:
    space, run = workspace(), current_run()
    st.write(
        "One filled table treats guesses as facts, so its intervals are too narrow. Here the table"
        " is completed many times, each is analysed, and the results are pooled."
    )
    try:
        question = _question(space, run)
    except InputError as error:
        say(str(error), "error")
        return
    count = st.select_slider(
        "Completed tables", [5, 10, 20, 40, 60, 100], key=space.kept("m", 20), width=400
    )

    def work(progress: OnProgress) -> tuple[list[pd.DataFrame], list[str]]:
        with collect_warnings() as warnings:
            return run.imputer.complete(run.table.frame, count, progress=progress), warnings

    result = space.on_request("Complete the table, and estimate", "completed", count, work)
    if result is None:
        return
    tables, warnings = result
    try:
        found = space.remember(
            "analysis",
            (count, question.title, *question.names),
            lambda: analyse(question, run.imputer, run.table.frame, tables, len(run.table.emptied)),
        )
    except InputError as error:
        say(str(error), "error")
        return
    say_all(found.unfilled + warnings, "warning")
    _result(found, question)
    _downloads(run, found, tables)


def _question(space: Workspace, run: Run) -> Regression | Means:
    asked, labels = questions(run.imputer), run.table.labels
    frame = stated(run.imputer, run.table.frame)
    sizes = {
        name: len(q.levels or ()) for name, q in asked.items() if q.kind in USABLE and name in frame
    }
    outcomes = sorted(
        (n for n in sizes if sizes[n] in (0, 2)),
        key=lambda n: (sizes[n], asked[n].kind != "number"),
    )
    if not outcomes:
        raise InputError("This needs a column of numbers, or one with two categories.")

    def named(name: Any) -> str:
        return f"{name}: {labels[name]}" if name in labels else str(name)

    first, second, third = st.columns([2, 2, 3])
    kinds = ["A regression", "Means by group"]
    kind = first.radio("What", kinds, horizontal=True, key=space.kept("what", kinds[0]))
    key = space.kept("outcome", outcomes[0], outcomes)
    outcome = second.selectbox("Outcome", outcomes, format_func=named, key=key)
    others = [name for name in sizes if name != outcome and sizes[name] <= MOST_LEVELS]
    if kind == kinds[0]:
        first_few = [name for name in others if run.filled[name].notna().all()][:2]
        key = space.kept("predictors", first_few, others)
        return Regression.on(
            outcome, third.multiselect("Predictors", others, format_func=named, key=key), frame
        )
    groups = [name for name in others if sizes[name] or frame[name].nunique() <= 12]
    key = space.kept("groups", next(iter(groups), None), [None, *groups])
    by = third.selectbox("Groups", groups, None, named, key=key, placeholder="None")
    return Means(outcome, by, frame)


def _result(found: Analysis, question: Regression | Means) -> None:
    say(f"The {question.title}, with 95% intervals.", "lead")
    # An intercept would dwarf the effects.
    terms = found.pooled.index.drop("Intercept", errors="ignore")
    terms = terms if len(terms) else found.pooled.index
    figure = charts.intervals(
        {
            f"Pooled: {found.rows:,} rows": (found.pooled.loc[terms], charts.BLUE),
            f"Complete rows only: {found.complete_rows:,}": (
                found.complete.loc[terms],
                charts.GREY,
            ),
        }
    )
    if isinstance(question, Regression):
        figure.add_vline(0, line_dash="dash", line_color=charts.GREY)
    charts.draw(figure, "estimates", 120 + 46 * len(terms), x=question.unit)
    say_all(found.notes, "warning")
    names = {
        "estimate": "Pooled",
        "se": "Standard error",
        "low": "Low",
        "high": "High",
        "p": "p",
        "fmi": "Missing information",
        "complete_estimate": "Complete rows",
        "complete_low": "Their low",
        "complete_high": "Their high",
    }
    forms = {"p": "%.3f", "fmi": "%.2f"}
    config = {
        n: st.column_config.NumberColumn(label, format=forms.get(n, "%.4g"))
        for n, label in names.items()
    }
    st.dataframe(
        found.table()[["term", *names]],
        hide_index=True,
        placeholder="",
        column_config={"term": "Term", **config},
    )
    st.subheader("For a methods section", anchor=False)
    say(found.methods, "info")


def _downloads(run: Run, found: Analysis, tables: list[pd.DataFrame]) -> None:
    estimates, form = found.table(), run.table.dataset.suffix if run.table.dataset else "csv"
    with st.container(horizontal=True):
        for label, content, name in (
            ("Estimates", Table(estimates).export(estimates).content, "estimates.csv"),
            (
                f"The {len(tables)} completed tables",
                lambda: run.table.export(tables, form).content,
                f"completed.{form}",
            ),
        ):
            st.download_button(
                label,
                content,
                f"{file_stem(run.name)}_{name}",
                on_click="ignore",
                icon=":material/download:",
            )
