"""Why are values missing? What the assumption does to a column, and a playground."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from moarm_core import Imputer, make_gaps
from moarm_data.columns.column import DATE
from moarm_data.meaning.summary import FILLED
from table_app import charts
from table_app.playground import compare_assumptions
from table_app.runs import Run
from table_app.views.setup import ASSUMPTIONS
from table_app.words import say
from table_app.workspace import Workspace, current_run, example_table, workspace

PATTERNS = {
    "self-masking": "By their own value (MNAR)",
    "mcar": "By chance alone (MCAR)",
    "mar": "By other, known columns (MAR)",
    "logistic": "By other columns that have gaps too (MNAR)",
}


def show() -> None:
    space, run = workspace(), current_run()
    st.write(
        "If high incomes go unreported, fills learned from the reported ones are too low. **The"
        " observed data alone can't prove which assumption is true**, so see whether your"
        " conclusion survives the plausible ones."
    )
    st.caption(
        f"The fills now assume: “{ASSUMPTIONS[run.imputer.mechanism]}”. For your own table, choose"
        " this in the settings under “Fill the gaps”."
    )
    _sensitivity(space, run)
    _playground(space)


def _sensitivity(space: Workspace, run: Run) -> None:
    schema, has_fills = run.schema, (run.outcome.by_element == FILLED).any(0)
    names = [
        c.name
        for e, c in enumerate(schema.numbers)
        if has_fills[e] and (c.is_plain or c.kind == DATE)
    ]
    if not names:
        st.info("No numeric column of this table has gaps, so no assumption changes its numbers.")
        return
    left, right = st.columns(2)
    name = left.selectbox("Column", names, key=space.kept("sensitive", names[0], names))

    def study() -> tuple[Any, pd.Series]:
        found = run.sensitivity(name)
        return found, found.means(np.linspace(-4, 4, 17).tolist())

    found, means = space.remember("sensitivity", (id(run), name), study)
    slope = right.slider(
        "Slope: low values go missing ← 0 → high values go missing",
        -4.0,
        4.0,
        step=0.1,
        help=(
            "With a slope of 1, a value one standard deviation higher has 2.7 times the odds of"
            " being missing."
        ),
        key=space.kept(f"slope-{name}", round(found.learned, 1)),
    )
    left, right = st.columns(2)
    with left:
        figure = charts.lines({"Mean, with gaps filled": (means, charts.BLUE)}, markers=False)
        figure.add_scatter(
            x=[slope],
            y=found.means([slope]),
            name="Your slope",
            mode="markers",
            marker={"color": charts.ORANGE, "size": 12},
        )
        figure.add_vline(
            found.learned,
            line_dash="dash",
            line_color=charts.GREY,
            annotation_text=f"learned: {found.learned:+.1f}",
        )
        charts.draw(figure, "means", 300, "Assumed slope", f"Mean of {name}")
    with right:
        shares = found.distribution(slope)
        figure = charts.shares(
            {"Known": (shares["known"], charts.GREY), "Filled": (shares["filled"], charts.ORANGE)},
            stacked=True,
        )
        charts.draw(figure, "distribution", 300, name, "Share of rows")


def _playground(space: Workspace) -> None:
    st.subheader("Playground: make gaps, then compare with the truth", anchor=False)
    complete = example_table("penguins")
    first, second = st.columns(2)
    pattern = first.radio(
        "How do the penguins' values go missing?",
        list(PATTERNS),
        format_func=PATTERNS.__getitem__,
        key=space.kept("pattern", "self-masking"),
    )
    key = space.kept("share hidden", 30)
    rate = second.slider("Share of cells", 10, 50, step=5, format="%d%%", key=key) / 100
    slope = second.slider(
        "Slope",
        -3.0,
        3.0,
        step=0.5,
        key=space.kept("slope of the gaps", 2.0),
        disabled=pattern == "mcar",
        help="Above 0, high values cause gaps; below 0, low ones do. At 0 gaps fall by chance.",
    )
    result = space.on_request(
        "Make gaps and fill them",
        "playground",
        (pattern, rate, slope),
        lambda progress: compare_assumptions(
            Imputer(
                mechanism="self-masking",
                round_values=False,
                not_applicable="fill",  # we made these gaps, so none is in doubt
                group=None,
                time=None,
            ),
            complete,
            make_gaps(complete, pattern, rate, slope=slope),
            progress,
        ),
    )
    if result is None:
        return
    left, right = st.columns(2)
    names = list(result.hidden)
    name = left.selectbox("Column to look at", names, key=space.kept("looked at", names[0], names))
    cells = result.hidden[name]
    labels = {
        mechanism: f"Assuming “{ASSUMPTIONS[mechanism].lower()}”"
        for mechanism in ("ignorable", "self-masking")
    }
    with right:
        clouds = {
            "Unrelated": (cells["truth"], cells["ignorable"], charts.BLUE),
            "High or low go missing": (cells["truth"], cells["self-masking"], charts.ORANGE),
        }
        figure, ends = charts.scatter(clouds), [cells["truth"].min(), cells["truth"].max()]
        figure.add_scatter(
            x=ends,
            y=ends,
            name="Perfect",
            mode="lines",
            line={"color": charts.GREY, "dash": "dash"},
        )
        charts.draw(figure, "playground", 360, "True value", "Fill")
    with left:
        for mechanism, label in labels.items():
            miss = cells[mechanism] - cells["truth"]
            say(
                f"{label}, fills are {abs(miss.mean()):.3g} too"
                f" {'high' if miss.mean() > 0 else 'low'} on average, and typically off by"
                f" {(miss**2).mean() ** 0.5:.3g}.",
                "info",
            )
        st.caption(
            f"The slope learned for this column is {result.slopes[name]:+.1f}. With few rows, weak"
            " evidence is shrunk to 0."
        )
