"""What should I measure next? One case, step by step, and then the whole table."""

from typing import Any

import pandas as pd
import streamlit as st

from moarm_core import InputError
from moarm_core.progress import OnProgress
from moarm_core.tabular.acquisition.case import Acquisition
from moarm_core.tabular.acquisition.replay import Replay, play
from moarm_core.tabular.columns.values import shown
from moarm_core.tabular.model.fitted import door_of
from table_app import charts
from table_app.columns import questions
from table_app.runs import Run
from table_app.views.row import summary
from table_app.words import say
from table_app.workspace import Workspace, current_run, example_table, workspace

EXAMPLE_ROW = 1
BAR_MEANING = (
    "Each bar shows how much learning that column is expected to reduce the doubt about the target:"
    " 0 is no help, and 0.69 is as much as one perfect yes-or-no answer."
)


def show() -> None:
    space, run = workspace(), current_run()
    names = list(questions(run.imputer))
    if len(names) < 2:
        st.info("This needs a table with at least two columns that can be modelled.")
        return
    first, second, third = st.columns([2, 2, 1])
    key = space.kept("target", names[0 if space.shows_penguins else -1], names)
    target, cases = (
        first.selectbox("What do you want to know?", names, key=key),
        ["A row of the table", "A new case"],
    )
    replaying = (
        second.radio("For which case?", cases, horizontal=True, key=space.kept("case", cases[0]))
        == cases[0]
    )
    rows = (
        example_table("penguins")
        if space.shows_penguins
        else door_of(run.imputer, run.table.frame).wide
    )
    key = space.kept("row", EXAMPLE_ROW, range(1, len(rows) + 1))
    number = third.number_input("Row", 1, len(rows), key=key, disabled=not replaying)
    row = rows.iloc[number - 1] if replaying else None
    case = space.remember(
        "case", (target, replaying and number), lambda: run.imputer.acquire(target)
    )
    controls, pictures = st.container(), st.container()
    _terms(space, case, [name for name in names if name != target])
    with controls:
        step_controls(run, case, row)
    with pictures:
        step_pictures(case, row)
    _whole_table(space, run, target, len(names) - 1)


def _terms(space: Workspace, case: Acquisition, names: list[Any]) -> None:
    with st.expander("Costs and budget"):
        left, right = st.columns(2)
        cost = st.column_config.NumberColumn(min_value=0.0, required=True)
        # The editor forgets its edits when its rows change, or while another view is open.
        costs, key = space.chosen.setdefault("costs", {}), f"costs-{id(case)}"
        if key not in st.session_state:
            space.forget("costs")
        table = pd.DataFrame(
            {"Column": map(str, names), "Cost": [costs.get(n, 1.0) for n in names]}
        )
        edited = left.data_editor(
            space.remember("costs", key, lambda: table),
            key=key,
            hide_index=True,
            disabled=["Column"],
            column_config={"Cost": cost},
        )
        costs |= zip(names, edited["Cost"].fillna(1), strict=True)
        right.write("With costs, the suggestion is the column that tells most for its price.")
        key = space.kept("budget", None)
        budget = right.number_input("Budget", 0.0, value=None, key=key, placeholder="No limit")
        key = space.kept("threshold", 0.01)
        threshold = right.number_input("Stop when no bar reaches", 0.0, key=key, step=0.01)
    case.set_terms(costs={name: costs[name] for name in names}, budget=budget, threshold=threshold)
    if budget is not None:
        st.caption(f"Spent {case.spent:g} of the budget; {max(budget - case.spent, 0):g} is left.")


def step_controls(run: Run, case: Acquisition, row: pd.Series | None) -> None:
    left, step = case.ranking.index.tolist(), f"{id(case)}-{len(case.history)}-{case.suggestion}"
    say(case.stop_reason or f"Measure {case.suggestion} next.", "info")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        index = left.index(case.suggestion) if case.suggestion is not None else 0
        column = st.selectbox(
            "Column", left, index, key=f"column-{step}", disabled=not left, width=240
        )
        answer = _answer(run, column, f"answer-{step}-{column}") if left and row is None else None
        measure = st.button("Measure", type="primary", disabled=not left)
        skip = st.button("Skip", disabled=not left, help="This column can't be had.")
        undo = st.button("Undo", disabled=not case.history)
        finish = row is not None and st.button("Play to the end", disabled=case.suggestion is None)
        restart = st.button("Start over", disabled=not case.history)
    try:
        if measure and row is None:
            case.reveal(column, answer)
        elif measure:
            play(case, row, column)
        elif skip:
            case.skip(column)
        for _ in case.history if restart else range(undo):
            case.undo()
        with st.spinner("Measuring"):
            while finish and case.suggestion is not None:
                play(case, row, case.suggestion)
    except InputError as error:
        say(str(error), "error")
    else:
        if measure or skip or undo or finish or restart:
            st.rerun()


def _answer(run: Run, name: Any, key: str) -> Any:
    column = questions(run.imputer)[name]
    if column.levels:
        return st.selectbox("Its value", column.levels, None, key=key, width=200)
    if column.kind in ("date", "time of day", "duration"):
        return st.text_input("Its value", placeholder=column.typical, key=key, width=200)
    return st.number_input(
        "Its value",
        value=None,
        format="%g",
        placeholder=f"about {column.typical}",
        key=key,
        width=200,
    )


def step_pictures(case: Acquisition, row: pd.Series | None) -> None:
    left, right = st.columns(2)
    with left:
        say("What each column would tell", "large")
        ranking = case.ranking.head(charts.MOST_BARS)
        has_costs = (ranking["cost"] != 1).any() and (ranking["cost"] > 0).all()
        nats = ranking["nats per cost" if has_costs else "nats"]
        if len(nats):
            colours = [
                charts.ORANGE if name == case.suggestion else charts.BLUE for name in nats.index
            ]
            charts.draw(
                charts.ranked_bars(nats, colours),
                "information",
                max(280, 24 * len(nats)),
                x="Information (nats)" + " for each unit of cost" * bool(has_costs),
            )
        st.caption(BAR_MEANING)
    with right:
        say(f"{case.target}: {summary(case.posterior)}", "large")
        beliefs = {
            "At the start": (case.prior.probabilities, charts.GREY),
            "Now": (case.posterior.probabilities, charts.BLUE),
        }
        charts.draw(charts.shares(beliefs), "belief")
        if row is not None:
            say(
                "The true value, hidden from the model:"
                f" {shown(row[case.target]) or 'not in the table'}",
                "small",
            )
    if case.history:
        steps = [
            (
                str(s.column),
                "not available" if s.value is None else shown(s.value),
                round(s.nats, 2),
                s.cost,
                summary(s.posterior),
            )
            for s in case.history
        ]
        columns = ["Measured", "Value", "Expected information", "Cost", "Prediction afterwards"]
        st.dataframe(pd.DataFrame(steps, range(1, len(steps) + 1), columns))


def _whole_table(space: Workspace, run: Run, target: Any, candidates: int) -> None:
    st.subheader("Does choosing well pay off?", anchor=False)
    steps = min(candidates, 8)

    def work(progress: OnProgress) -> tuple[list[float], list[float], int]:
        replay = Replay(run.imputer, run.table.frame, target, most_rows=200)
        return (
            replay.curve("direct", steps, progress),
            replay.random_curve(steps),
            len(replay.raw),
        )

    result = space.on_request("Replay many rows", "curves", target, work)
    if result is None:
        st.caption(
            "Hides the values of up to 200 rows, measures them in the suggested order and at"
            " random, and compares the errors."
        )
        return
    suggested, random, count = result
    figure = charts.lines(
        {
            "Suggested order": (pd.Series(suggested), charts.BLUE),
            "Random order": (pd.Series(random), charts.GREY),
        }
    )
    figure.update_xaxes(dtick=1).update_yaxes(rangemode="tozero")
    is_category = run.imputer.columns_["kind"][target] == "category"
    charts.draw(
        figure,
        "curves",
        320,
        "Columns measured",
        "Share wrong" if is_category else "Typical error (RMSE)",
    )
    st.caption(
        f"{count} rows. They were in training, so expect somewhat larger errors on new cases."
        if run.trained_here
        else (
            f"{count} rows. The model was uploaded: if these rows were in its training, new cases"
            " will be harder."
        )
    )
