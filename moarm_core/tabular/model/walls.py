"""What a distribution puts beyond a column's bounds, such as a population below 0.

Where values span orders of magnitude, that can be half of it. Merely clipped, all those fills
would be one absurd number.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from moarm_core.method.likelihoods import GaussianMixture
from moarm_core.tabular.columns.column import Numeric

QUARTER = 0.25


def _in_z(columns: Sequence[Numeric]) -> Tensor:
    """(2, numbers)"""
    walls = [column.standardise(np.array(column.walls)) for column in columns]
    return torch.from_numpy(np.reshape(walls, (-1, 2)).T).float()


def reflected(columns: Sequence[Numeric], draws: Tensor) -> Tensor:
    """(..., numbers) draws, with those beyond a wall mirrored in it."""
    return draws + 2 * (draws.clamp(*_in_z(columns)) - draws)


def clear_of_walls(columns: Sequence[Numeric], numbers: GaussianMixture, guesses: Tensor) -> Tensor:
    """Where over a quarter lies beyond a wall, a guess goes at least a quarter into the rest."""
    below, upto = numbers.cdfs(_in_z(columns).to(guesses.device)[:, None])
    at_low, at_high = below > QUARTER, upto < 1 - QUARTER
    moved = at_low != at_high
    if not moved.any():
        return guesses
    levels = torch.lerp(below, upto, torch.where(at_low, QUARTER, 1 - QUARTER))[moved]
    cells = numbers.map(lambda parameter: parameter[..., None, moved])
    # The guess stays inside its own 90% interval.
    nearest = cells.quantiles(levels.clamp(0.1, 0.9)[None, None]).flatten()
    kept = guesses[moved]
    return guesses.masked_scatter(
        moved, torch.where(at_low[moved], kept.maximum(nearest), kept.minimum(nearest))
    )
