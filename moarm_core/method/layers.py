"""Layers that take their randomness from a generator.

torch's own draw from the global state, which a fit must leave alone and two fits can't share.
"""

import torch
import torch.nn.functional as F
from torch import Tensor, nn


class Dense(nn.Module):
    """Without a generator the weights are left unset, for a saved model to fill.

    With a stack of n weights it is n layers, each for its own n-th of the batch.
    """

    def __init__(
        self, inputs: int, outputs: int, generator: torch.Generator | None, gain: float = 1.0
    ) -> None:
        super().__init__()
        weight = torch.empty(outputs, inputs)
        if generator is not None:
            weight.uniform_(-1, 1, generator=generator).mul_(gain / max(inputs, 1) ** 0.5)
        self.weight, self.bias = nn.Parameter(weight), nn.Parameter(torch.zeros(outputs))

    def forward(self, inputs: Tensor) -> Tensor:
        if self.weight.ndim == 2:
            return F.linear(inputs, self.weight, self.bias)
        blocks = inputs.unflatten(0, (len(self.weight), -1))
        return torch.baddbmm(self.bias[:, None], blocks, self.weight.mT).flatten(0, 1)


def dropout_mask(like: Tensor, rate: float, generator: torch.Generator | None) -> Tensor:
    """A random byte for each element: a float each would take longer than the layer itself."""
    words = torch.empty(-(-like.numel() // 8), dtype=torch.int64)
    levels = words.random_(-(2**63), None, generator=generator).view(torch.uint8)[: like.numel()]
    dropped = round(256 * rate)
    return (levels.view(like.shape) >= dropped).to(like).mul_(256 / (256 - dropped))


class Residual(nn.Module):
    def __init__(self, width: int, dropout: float, generator: torch.Generator | None) -> None:
        super().__init__()
        self.expand = Dense(width, 2 * width, generator)
        self.reduce = Dense(2 * width, width, generator)
        self.dropout, self.generator = dropout, generator

    def forward(self, hidden: Tensor) -> Tensor:
        inner = F.silu(self.expand(F.layer_norm(hidden, hidden.shape[-1:])))
        if self.training and self.dropout:
            inner = inner * dropout_mask(inner, self.dropout, self.generator)
        return hidden + self.reduce(inner)
