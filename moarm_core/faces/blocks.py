"""The parts of the U-Net."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn


class Activation(nn.Module):
    """SiLU, after an optional normalisation over the channels of each position.

    Without it, training drives the coarse layers far below zero, where they fall silent for good,
    and with them the view of the whole face.
    """

    def __init__(self, normalised: bool) -> None:
        super().__init__()
        self.normalised = normalised

    def forward(self, inputs: Tensor) -> Tensor:
        if self.normalised:
            inputs = F.layer_norm(inputs.movedim(1, -1), inputs.shape[1:2]).movedim(-1, 1)
        return F.silu(inputs)


class Block(nn.Module):
    def __init__(self, width: int, dropout: float, normalised: bool) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1)
        self.activation = Activation(normalised)
        self.dropout = nn.Dropout(dropout)
        self.second = nn.Conv2d(width, width, 3, padding=1, bias=False)

    def forward(self, features: Tensor) -> Tensor:
        change = self.second(self.dropout(self.activation(self.first(features))))
        return torch.add(features, change, alpha=0.25)


class Attention(nn.Module):
    """Among all positions, so that a hole can borrow from a part of the face that is far away."""

    def __init__(self, width: int, heads: int = 4) -> None:
        super().__init__()
        self.heads, self.read = heads, nn.Linear(width, 3 * width)
        self.write = nn.Linear(width, width, bias=False)

    def forward(self, features: Tensor) -> Tensor:
        tokens = F.layer_norm(features.flatten(2).mT, features.shape[1:2])
        parts = self.read(tokens).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        change = self.write(F.scaled_dot_product_attention(*parts).transpose(1, 2).flatten(2))
        return torch.add(features, change.mT.unflatten(2, features.shape[2:]), alpha=0.25)


class Level(nn.Module):
    """One resolution of the U-Net, with the way down to the next and the way back."""

    def __init__(
        self, width: int, below: int, blocks: int, dropout: float, normalised: bool, refined: bool
    ) -> None:
        super().__init__()
        self.encoder = Block(width, dropout, normalised)
        self.down = nn.Conv2d(width, below, 2, stride=2)
        self.share = nn.Linear(2, below)
        # A face is nearly symmetric: one eye says much about the other.
        self.mirror = nn.Conv2d(below, below, 1, bias=False)
        self.up = nn.Conv2d(below, width, 1)
        self.enlarging = "bilinear" if refined else "nearest"
        self.decoder = nn.Sequential(*(Block(width, dropout, normalised) for _ in range(blocks)))
        if refined and normalised:
            self.decoder.insert(1, Attention(width))

    def descend(self, features: Tensor, share: Tensor) -> tuple[Tensor, Tensor]:
        skip = self.encoder(features)
        below = self.down(skip) + self.share(share)[..., None, None]
        return skip, below + self.mirror(below).flip(-1)

    def ascend(self, below: Tensor, skip: Tensor) -> Tensor:
        return self.decoder(F.interpolate(self.up(below), None, 2.0, self.enlarging) + skip)
