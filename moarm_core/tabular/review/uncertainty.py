"""How sure the model is of each gap, on one scale for all kinds of column."""

import numpy as np
import pandas as pd
import torch

from moarm_core.method.information import entropy
from moarm_core.tabular.filling.conditional import Conditional
from moarm_core.tabular.filling.filling import Filling
from moarm_data.columns.schema import Rows
from moarm_data.progress import OnProgress, Progress, silent


def uncertainty(filling: Filling, progress: OnProgress = silent) -> pd.DataFrame:
    """For each gap, from 0 (certain) to 1 (no surer than with nothing known); NaN elsewhere.

    This is the posterior's entropy, or its standard deviation on the column's scale, over that of
    the whole column.
    """
    schema, rows, spreads = filling.schema, filling.rows, np.zeros(filling.gaps.shape)
    for at, conditional in filling.marginals(rows):
        spreads[at] = _spreads(conditional)[: len(at)] * np.isnan(rows.raw[at])
        progress(Progress("Measuring uncertainty", (at[-1] + 1) / len(rows)))
    # As gaps, an empty row's blanks would speak for its deciding answers.
    whole = _spreads(
        filling.model.conditional(Rows(np.full((1, len(schema.elements)), np.nan)), missing=False)
    )
    whole[:, : len(schema.numbers)] = 1
    table, door = np.full(filling.frame.shape, np.nan, dtype=np.float32), filling.door
    ratios = (spreads / whole.clip(1e-3)).clip(0, 1)
    table[:, schema.positions(door.wide, schema.elements)] = np.where(filling.gaps, ratios, np.nan)
    return pd.DataFrame(
        np.where(door.copied, 0, door.gather(table, np.nan)), door.frame.index, door.frame.columns
    )


def _spreads(conditional: Conditional) -> np.ndarray:
    cells = conditional.cells
    return torch.cat(
        [cells.numbers.std, *(entropy(group.probs) for group in cells.categories)], 1
    ).numpy()
