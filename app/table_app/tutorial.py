"""Small experiments on a fitted model, for teaching."""

from typing import Any

import numpy as np
import pandas as pd

from table_app.plot_data import OneRow
from table_app.runs import Run


def training_roles(frame: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """One training step: whether each cell is "shown", "predicted" or a "gap", and row weights."""
    observed = frame.notna().to_numpy()
    context = Run.training_context(observed, seed)
    roles = np.select([context, observed], ["shown", "predicted"], "gap")
    weights = observed.sum(1) / np.maximum((observed & ~context).sum(1), 1)
    return pd.DataFrame(roles, frame.index, frame.columns), pd.Series(weights, frame.index)


def running_average(run: Run, row: pd.DataFrame, name: Any, count: int) -> pd.DataFrame:
    """For K from 1 to `count`: the K-th "sample" of a gap, and the "average" of the first K."""
    (drawn,) = OneRow(run.filling_of(row), 0).joint_draws([name], count)
    table = pd.DataFrame({"sample": drawn, "average": drawn.expanding().mean()})
    return table.set_axis(pd.RangeIndex(1, count + 1))
