"""How steeply each number's gaps depend on its own value."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from moarm_core.method.self_masking import fit_slope, trusted
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.networks.encoding import as_tensors
from moarm_data.progress import OnProgress, Progress, silent


def learn_slopes(
    model: TableModel,
    raw: np.ndarray,
    progress: OnProgress = silent,
    only: Sequence[int] | None = None,
) -> Tensor:
    """Each number's self-masking slope, per standard deviation on the network's scale."""
    count = len(model.schema.numbers)
    raw = raw[:: -(-len(raw) // max(1000, min(8000, 160_000 // max(count, 1))))]
    (values, observed), asked = as_tensors(model.schema, raw), model.book.applies(raw)
    inputs, owners = model.schema.design_matrix(values.numpy(), observed.numpy())
    slopes, shares = torch.zeros(2, count)

    def fit(index: int, side: float = 0) -> None:
        if (rows := asked[:, index]).any() and not model.schema.periods[index]:
            cells = model.leave_out(values[rows], observed[rows], np.s_[:, index])
            predicted = cells.numbers.element(index)
            (low, high), gaps = model.observed[:, index], ~observed[rows, index]
            rest = torch.from_numpy(inputs[rows][:, owners != index])
            slopes[index], shares[index] = fit_slope(predicted, gaps, low, high, rest, side)

    for index in only or range(count):
        fit(index)
        progress(Progress("Learning why values are missing", (index + 1) / count))
    signs = slopes.sign()
    if signs.sum().abs() >= max(2, signs.abs().sum() / 2):  # three in four lean the same way
        for index in (signs * signs.sum() < 0).nonzero()[:, 0].tolist():
            fit(index, float(signs.sum().sign()))
    return trusted(slopes, shares)
