"""Small experiments on a fitted model, for teaching."""

from typing import Any

import numpy as np
import pandas as pd
import torch

from moarm_core.method.objective import draw_context
from moarm_core.tabular.fitted import Fitted
from table_app.plot_data import OneRow


def training_roles(frame: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """One training step: whether each cell is "shown", "predicted" or a "gap", and row weights."""
    observed = frame.notna().to_numpy()
    context = draw_context(torch.tensor(observed), torch.Generator().manual_seed(seed)).numpy()
    roles = np.select([context, observed], ["shown", "predicted"], "gap")
    weights = observed.sum(1) / np.maximum((observed & ~context).sum(1), 1)
    return pd.DataFrame(roles, frame.index, frame.columns), pd.Series(weights, frame.index)


def running_average(imputer: Fitted, row: pd.DataFrame, name: Any, count: int) -> pd.DataFrame:
    """For K from 1 to `count`: the K-th "sample" of a gap, and the "average" of the first K."""
    (drawn,) = OneRow(imputer, row, 0).joint_draws([name], count)
    table = pd.DataFrame({"sample": drawn, "average": drawn.expanding().mean()})
    return table.set_axis(pd.RangeIndex(1, count + 1))
