"""Error against the number of columns acquired, from none, by a model trained with 30% gaps."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from moarm_cli.experiments.pacing import part_of, repeats
from moarm_cli.experiments.plots import Outcome, as_png, draw_curves
from moarm_cli.experiments.protocol import Split, imputer_for
from moarm_core.tabular.acquisition.advisers import Greedy
from moarm_core.tabular.acquisition.goal import Goal
from moarm_core.tabular.acquisition.replay import Replay
from moarm_data.columns.column import Category
from moarm_data.errors import InputError, collect_warnings, listed
from moarm_data.progress import OnProgress, silent
from moarm_data.statistics.amputation import make_gaps

RATE = 0.3
ESTIMATORS = {"Information, by the paper's histogram": "histogram", "Information, direct": "direct"}
METHODS = (*ESTIMATORS, "Random order")


def error_by_columns(
    frame: pd.DataFrame,
    target: Any,
    columns: int,
    masks: int | None,
    rows: int,
    seed: int,
    device: str = "auto",
    progress: OnProgress = silent,
) -> Outcome:
    """Without a `target`, it is the table's last column that can be modelled."""
    split, found = Split.of(frame, rows, seed, target), []
    schema = split.schema
    column = schema.elements[schema.element(schema.names[-1] if target is None else target)]
    for mask, report in repeats(masks, progress):
        imputer = imputer_for("ignorable", seed + mask, device)
        with collect_warnings():
            train = make_gaps(split.train, "mcar", RATE, seed=seed + mask)
            imputer.fit(train, progress=part_of(report, "Learning", 0, 3))
        goal = Goal.of(imputer.model_, column.name)
        raw, steps = goal.model.schema.read(split.test).raw, min(columns, len(goal.askable))
        replays = {name: Replay(Greedy(goal, way), raw) for name, way in ESTIMATORS.items()}
        if not steps or not len(replays[METHODS[0]].truth):
            others = [other.name for other in schema.elements if other is not column]
            raise InputError(
                f"{column.name!r} has no value in the test rows, or no column can be asked for it."
                f" Choose another target: {listed(others)}."
            )
        curves = {
            name: replay.curve(steps, part_of(report, name, index, 3))
            for index, (name, replay) in enumerate(replays.items(), 1)
        }
        curves[METHODS[-1]] = replays[METHODS[0]].random_curve(steps)
        found += [
            {"columns": count, "mask": mask + 1, "method": name, "error": error}
            for name, curve in curves.items()
            for count, error in enumerate(curve)
        ]
    numbers, is_category = pd.DataFrame(found), isinstance(column, Category)
    extent = split.extent(numbers["mask"].nunique())
    measure = f"{'Share wrong' if is_category else 'RMSE'} for {str(column.name)[:40]!r}"
    figure = Figure((7, 4.2), layout="constrained")
    draw_curves(axes := figure.subplots(), numbers, "columns", "error", METHODS)
    axes.set(xlabel="Columns acquired", ylim=(0, None))
    axes.set_title(f"Trained with {RATE:.0%} of the cells missing\n{extent}", size=11)
    axes.set_ylabel(measure, parse_math=False)
    if is_category:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False)
    summary = numbers.pivot_table("error", "method", "columns").reindex(METHODS)
    caption = f"{measure} by the columns acquired; {extent}"
    return Outcome(numbers, summary, caption, (as_png(figure),))
