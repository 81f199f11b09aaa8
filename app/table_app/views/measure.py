"""What should I measure next? One case, step by step, and then the whole table."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
import streamlit as st

from moarm_core import InputError
from moarm_data.columns.column import Category
from moarm_data.columns.values import shown
from moarm_data.errors import collect_warnings
from moarm_data.results.posterior import Posterior
from table_app import charts
from table_app.columns import questions
from table_app.handing import download, file_stem
from table_app.runs import Run
from table_app.views import row as row_view
from table_app.words import say, say_all
from table_app.workspace import Workspace, current_run, example_table, workspace

if TYPE_CHECKING:
    from moarm_core.tabular.acquisition.advisers import Policy
    from moarm_core.tabular.acquisition.case import Acquisition, Step
    from moarm_core.tabular.acquisition.goal import Goal

EXAMPLE_ROW = 1
BAR_MEANING = (
    "Each bar shows how much learning that column is expected to reduce the doubt about the target:"
    " 0 is no help, and 0.69 is as much as one perfect yes-or-no answer."
)
LOOKING_AHEAD = (
    " The order is by how far a column, with those that could follow it, should lower the error."
)
CURVES = {
    "policy": ("Trained for this target", charts.BLUE),
    "greedy": ("Most information", charts.GREEN),
    "fixed": ("Fixed form", charts.ORANGE),
    "random": ("Random order", charts.GREY),
}


def show() -> None:
    space, run = workspace(), current_run()
    names = list(questions(run.schema))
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
    rows = example_table("penguins") if space.shows_penguins else run.data.wide
    key = space.kept("row", EXAMPLE_ROW, range(1, len(rows) + 1))
    number = third.number_input("Row", 1, len(rows), key=key, disabled=not replaying)
    row = rows.iloc[number - 1] if replaying else None
    training, controls, pictures = st.container(), st.container(), st.container()
    with st.expander("Targets, questions, costs and when to stop"):
        goal = _goal(space, run, target, names)
        terms = _terms(space, goal)
    with training:
        policy = _policy(space, run, goal)
    case = _case(space, run, goal, policy, number if replaying else None)
    case.set_terms(**terms)
    if policy and (saving := space.remember("saving", (goal, repr(terms)), case.saving)):
        with training:
            say(saving, "small")
    with controls:
        _controls(space, run, case, row)
        if (budget := terms["budget"]) is not None:
            spare = max(budget - case.spent, 0)
            st.caption(f"Spent {case.spent:g} of the budget; {spare:g} is left.")
    with pictures:
        _pictures(case, row)
    _questionnaire(space, run, policy, terms)
    _whole_table(space, run, goal)


def _case(
    space: Workspace, run: Run, goal: Goal, policy: Policy | None, row: int | None
) -> Acquisition:
    """Of a row, or a new one. Its answers stay when a policy takes over, or is turned off."""
    slot = "new case" if row is None else "case of a row"
    answers: list[Step] = space.remember(f"answers of {slot}", (goal, row), list)

    def start() -> Acquisition:
        case = run.case(goal, policy)
        with collect_warnings():  # each step keeps its own
            for step in answers:
                if step.value is None:
                    case.skip(step.column)
                else:
                    case.reveal(step.column, step.value)
        return case

    case = space.remember(slot, (goal, row, policy is None), start)
    answers[:] = case.history
    return case


def _goal(space: Workspace, run: Run, target: Any, names: list[Any]) -> Goal:
    left, right = st.columns(2)
    others = [name for name in names if name != target]
    more = left.multiselect("Further targets", others, key=space.kept("targets", [], others))
    others = [name for name in others if name not in more]
    ask = right.multiselect(
        "Columns that may be asked",
        others,
        key=space.kept("ask", [], others),
        placeholder="All that no rule computes from others",
    )
    return run.goal([target, *more], ask or None)


def _terms(space: Workspace, goal: Goal) -> dict[str, Any]:
    left, right = st.columns(2)
    with left:
        cost = st.column_config.NumberColumn(min_value=0.0, required=True)
        costs = _edited(space, "Cost", dict.fromkeys(goal.questions, 1.0), cost)
    right.write("With costs, the suggestion is the column that tells most for its price.")
    key = space.kept("budget", None)
    budget = right.number_input("Budget", 0.0, value=None, key=key, placeholder="No limit")
    key = space.kept("threshold", 0.01)
    threshold = right.number_input("Stop when no column is worth", 0.0, key=key, step=0.01)
    terms = {"costs": costs, "budget": budget, "threshold": threshold}
    are_categories = [isinstance(column, Category) for column in goal.columns]
    # How sure is sure enough depends on what is asked, so each set of targets has its own stops.
    if any(are_categories):
        key = space.kept(f"probability-{goal.targets}", None)
        terms["probability"] = right.number_input(
            "Stop at a probability of", 0.01, 0.999, None, key=key, placeholder="Such as 0.95"
        )
    if not all(are_categories):
        key = space.kept(f"width-{goal.targets}", None)
        terms["width"] = right.number_input(
            "Stop when the 90% interval is no wider than", 0.0, value=None, key=key, format="%g"
        )
    return terms


def _edited(space: Workspace, heading: str, usual: dict[Any, Any], config: Any) -> dict[Any, Any]:
    """A value for each of some columns, in a table."""
    names = [str(name) for name in usual]
    table = pd.DataFrame({"Column": names, heading: list(usual.values())}, names)
    edited = space.edited(heading, table, disabled=["Column"], column_config={heading: config})
    return dict(zip(usual, edited[heading].fillna(table[heading]), strict=True))


def _policy(space: Workspace, run: Run, goal: Goal) -> Policy | None:
    key = space.kept("train", False)
    # Training that was cancelled, or that failed, must not start again by itself.
    if space.chosen.pop("training", None) == goal and not space.holds("policy", goal):
        st.session_state[key] = False
    wanted = st.toggle(
        "Train for this target",
        key=key,
        help="Takes under a minute. A small network then learns to predict the target from"
        " few answers, and to choose questions that work together.",
    )
    if not wanted:
        space.forget("policy")
        return None
    space.chosen["training"] = goal
    return space.in_background("policy", goal, partial(run.policy, goal), True)


def _controls(space: Workspace, run: Run, case: Acquisition, row: pd.Series | None) -> None:
    left, step = case.ranking.index.tolist(), f"{id(case)}-{len(case.history)}-{case.suggestion}"
    say(case.stop_reason or f"Measure {case.suggestion} next.", "info")
    say_all((step.warning for step in case.history if step.warning), "warning")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        first = case.suggestion if case.suggestion is not None else next(iter(left), None)
        key = space.kept(f"column-{step}", first, left)
        column = st.selectbox("Column", left, key=key, disabled=not left, width=240)
        answer = _answer(space, run, column, step) if left and row is None else None
        measure = st.button("Measure", type="primary", disabled=not left)
        skip = st.button("Skip", disabled=not left, help="This column can't be had.")
        undo = st.button("Undo", disabled=not case.history)
        finish = row is not None and st.button("Measure the rest", disabled=case.suggestion is None)
        restart = st.button("Start over", disabled=not case.history)
    try:
        with collect_warnings():  # each step keeps its own
            if measure and row is None:
                case.reveal(column, answer)
            elif measure:
                case.answer_from(row, column)
            elif skip:
                case.skip(column)
            for _ in case.history if restart else range(undo):
                case.undo()
            with st.spinner("Measuring"):
                while finish and case.suggestion is not None:
                    case.answer_from(row, case.suggestion)
    except InputError as error:
        say(str(error), "error")
    else:
        if measure or skip or undo or finish or restart:
            st.rerun()


def _answer(space: Workspace, run: Run, name: Any, step: str) -> Any:
    column = questions(run.schema)[name]
    key = space.kept(f"answer-{step}-{name}", None)
    if column.levels:
        return st.selectbox("Its value", column.levels, None, key=key, width=200)
    # A browser's field for numbers drops a comma, and so would make 805 of 80,5.
    return st.text_input(
        "Its value", None, placeholder=f"about {column.typical}", key=key, width=200
    )


def _pictures(case: Acquisition, row: pd.Series | None) -> None:
    left, right = st.columns(2)
    with left:
        say("What each column would tell", "large")
        ranking = case.ranking.head(charts.MOST_BARS)
        has_costs = (ranking["cost"] != 1).any() and (ranking["cost"] > 0).all()
        nats = ranking["nats"] / (ranking["cost"] if has_costs else 1)
        if len(nats):
            colours = [
                charts.ORANGE if name == case.suggestion else charts.BLUE for name in nats.index
            ]
            # The axis keeps room for the earlier steps' bars, so that a short bar means little.
            earlier = [s.nats / (s.cost if has_costs and s.cost else 1) for s in case.history]
            longest = max(nats.max(), *earlier, 0.01)
            charts.draw(
                charts.ranked_bars(nats, colours).update_xaxes(range=[0, 1.18 * longest]),
                "information",
                max(280, 24 * len(nats)),
                x="Information (nats)" + " for each unit of cost" * bool(has_costs),
            )
        st.caption(BAR_MEANING + LOOKING_AHEAD * ("gain" in ranking))
    with right:
        for index, (name, posterior) in enumerate(case.posteriors.items()):
            say(
                f"{name}{', if it applies' * (case.applies[name] is None)}: {summary(posterior)}",
                "large",
            )
            if posterior.prediction is not None:
                beliefs = {
                    "At the start": (case.priors[name].probabilities, charts.GREY),
                    "Now": (posterior.probabilities, charts.BLUE),
                }
                charts.draw(charts.shares(beliefs), f"belief{index or ''}")
            if row is not None:
                truth = shown(row[name]) or "not in the table"
                say(f"The true value, hidden from the model: {truth}", "small")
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


def summary(posterior: Posterior) -> str:
    return "doesn't apply" if posterior.prediction is None else row_view.summary(posterior)


def _questionnaire(
    space: Workspace, run: Run, policy: Policy | None, terms: dict[str, Any]
) -> None:
    st.subheader("Hand it to anyone", anchor=False)
    st.caption(
        "One page that asks these questions, with these costs and stops, on any phone. It needs no"
        " server, sends nothing anywhere, and holds no row of your table."
    )
    if policy is None:
        if st.session_state[key := space.kept("train", False)]:
            st.caption("It can be downloaded here once the training above has ended.")
        else:
            turn_on = partial(st.session_state.update, {key: True})
            st.button("Make the questionnaire", type="primary", on_click=turn_on)
        return
    goal = policy.goal
    with st.expander("Title and wording"):
        title = st.text_input("Title", key=space.kept("title", ""))
        labels = {name: run.table.labels.get(name, "") for name in goal.names + goal.questions}
        worded = _edited(space, "Wording", labels, st.column_config.TextColumn(width="large"))
    # The library's own method makes the page, and withholds any names that an older model holds.
    content = partial(
        run.imputer.questionnaire,
        goal.names,
        data=run.table.frame,
        ask=goal.questions,
        **terms,
        wording=worded,
        title=title,
    )
    name = f"{file_stem(run.name)}_questionnaire.html"
    download("Download the questionnaire", content, name, primary=True)


def _whole_table(space: Workspace, run: Run, goal: Goal) -> None:
    st.subheader("Does choosing well pay off?", anchor=False)
    result = space.on_request("Replay many rows", "curves", goal, partial(run.replay, goal))
    if result is None:
        st.caption(
            "Sets a third of the rows aside and trains again on the rest. Then it hides their"
            " values, and compares the suggested order with a fixed form and with a random order."
        )
        return
    curves = {name: (result.errors[key], colour) for key, (name, colour) in CURVES.items()}
    figure = charts.lines(curves).update_xaxes(dtick=1).update_yaxes(rangemode="tozero")
    is_category = isinstance(goal.columns[0], Category)
    measure = "Share wrong" if is_category else "Typical error (RMSE)"
    charts.draw(figure, "curves", 320, "Columns measured", measure)
    say(
        f"The error in {goal.names[0]}, on {result.rows} rows that were not trained on. One model"
        " makes all the predictions, so only the order of the questions differs. The fixed form"
        f" asks everyone for {', '.join(result.form)}.",
        "small",
    )
