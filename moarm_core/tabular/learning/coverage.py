"""Widening a model's intervals until they hold on cells that it has not seen."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from moarm_core.method.likelihoods import GaussianMixture
from moarm_data.columns.column import SPIKE_SCALE
from moarm_data.columns.schema import Schema

LEVEL = 0.9  # of the intervals that are made to hold


def rounding_widths(schema: Schema, z: Tensor) -> Tensor:
    """The width, in z, of all that rounds to each value."""
    widths = torch.zeros_like(z)
    for index, column in enumerate(schema.numbers):
        raw = column.transform.inverse(z[:, index].numpy())
        widths[:, index] = torch.from_numpy(column.step * column.transform.derivative(raw))
    return widths


def widening(numbers: GaussianMixture, truth: Tensor, half: Tensor, weights: Tensor) -> float:
    """The factor on the scales at which 90% intervals hold (1, cells) values, rounded by `half`."""
    is_free, (low, high) = numbers.scales > 2 * SPIKE_SCALE, (-1.0, 2.0)
    ends = torch.stack([truth - half - 1e-5, truth + half + 1e-5])
    # A value with much of the mass, such as a spike's, is held whatever the scale.
    counts = weights * (numbers.cdfs(ends).diff(dim=0)[0, 0] < 0.3)
    if counts.sum() < 10:
        return 1.0
    # The model may have been tuned on these very cells, so a few hold that otherwise wouldn't.
    level = min(LEVEL + 4 / float(counts.sum()), 0.96)
    for _ in range(8):
        middle = (low + high) / 2
        scales = (numbers.scales * math.exp(middle)).where(is_free, numbers.scales)
        below, up_to = replace(numbers, scales=scales).cdfs(ends)[:, 0]
        inside = ((up_to > 0.05) & (below < 0.95)).float()
        low, high = (middle, high) if counts @ (inside - level) < 0 else (low, middle)
    return math.exp((low + high) / 2)
