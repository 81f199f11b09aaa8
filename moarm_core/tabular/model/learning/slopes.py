"""How steeply each number's gaps depend on its own value."""

from collections.abc import Sequence

import torch
from torch import Tensor

from moarm_core.method.model import conceal
from moarm_core.method.self_masking import fit_slope, trusted
from moarm_core.progress import OnProgress, Progress, silent
from moarm_core.tabular.columns.schema import Schema
from moarm_core.tabular.model import narrowing
from moarm_core.tabular.model.networks.linear import soft_clip
from moarm_core.tabular.model.table_model import TableModel


@torch.no_grad()
def learn_slopes(
    model: TableModel,
    values: Tensor,
    observed: Tensor,
    progress: OnProgress = silent,
    only: Sequence[int] | None = None,
) -> Tensor:
    """Each number's self-masking slope, per standard deviation of its observed values."""
    count = len(model.schema.numbers)
    stride = -(-len(values) // max(1000, min(8000, 160_000 // max(count, 1))))
    values, observed = values[::stride], observed[::stride]
    slopes, shares = model.slopes.new_zeros(2, count)
    asked = narrowing.askable(model.schema, values, observed)[0]
    plain = _plain_features(model.schema, values, observed)
    for index in only or range(count):
        if (rows := asked[:, index]).any():
            others = observed[rows]
            others[:, index] = False
            predicted = model.network(values[rows], others).numbers.element(index)
            low, high = model.extremes[:, index]
            rest = torch.cat([plain[rows, :index], plain[rows, index + 1 :]], 1)
            gaps = ~observed[rows, index]
            slopes[index], shares[index] = fit_slope(predicted, gaps, low, high, rest)
        progress(Progress("Learning why values are missing", (index + 1) / count))
    return trusted(slopes, shares)


def _plain_features(schema: Schema, values: Tensor, observed: Tensor) -> Tensor:
    """The known numbers, then whether a row has each level that one row in 50 has."""
    count = len(schema.numbers)
    features = [soft_clip(conceal(values, observed)[:, :count])]
    for codes, known in zip(values.T[count:], observed.T[count:], strict=True):
        levels, counts = codes[known].unique(return_counts=True)
        features.append((codes[:, None] == levels[counts > len(codes) / 50]) & known[:, None])
    return torch.cat(features, 1)
