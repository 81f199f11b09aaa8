"""The order in which a picture's pixels are drawn."""

import numpy as np
import torch
from torch import Tensor

from moarm_core.method.noise import Noise

ORDERS = ("spread", "random")
Order = str | np.ndarray  # one of those, or a (side, side) array whose lowest is drawn first


def is_spread(order: Order) -> bool:
    return isinstance(order, str) and order == "spread"


def priorities(order: Order, side: int, noise: Noise) -> Tensor:
    """(B, side²), of which the lowest is drawn first. Equal ones come in a random order."""
    if isinstance(order, str):
        return spread_priority(side, noise) if is_spread(order) else noise.uniform(side**2)
    ranks = torch.from_numpy(np.unique(order.flatten(), return_inverse=True)[1])
    return ranks.to(noise.keys.device) + noise.uniform(side**2) / 2


def spread_priority(side: int, noise: Noise) -> Tensor:
    """(B, side²) ranks by Bayer's matrix, shifted at random for each picture.

    Pixels that are drawn in one step don't know of each other. In this order they lie as far apart
    as they can, where that costs least, and the coarse picture is settled before the fine.
    """
    shifts = (noise.uniform(2) * side).long()
    y, x = (shifts[..., None] + torch.arange(side, device=shifts.device)).unbind(1)
    y, x = y[:, :, None], x[:, None, :]
    ranks = torch.zeros(len(shifts), side, side, dtype=torch.long, device=shifts.device)
    for bit in range((side - 1).bit_length()):
        ranks = 4 * ranks + 2 * ((x ^ y) >> bit & 1) + (y >> bit & 1)
    return ranks.flatten(1).float()
