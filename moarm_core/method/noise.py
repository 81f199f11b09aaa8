"""Random numbers that belong to a row, whatever batch or device the row is in."""

import math
from typing import Any

import torch
from torch import Tensor

# The constants of SplitMix64 (Steele, Lea and Flood), as signed 64-bit integers.
_STEP = 0x9E3779B97F4A7C15 - 2**64
_ROUNDS = ((30, 0xBF58476D1CE4E5B9 - 2**64), (27, 0x94D049BB133111EB - 2**64), (31, 1))


def _scramble(keys: Tensor) -> Tensor:
    for shift, factor in _ROUNDS:
        keys = (keys ^ ((keys >> shift) & (2 ** (64 - shift) - 1))) * factor
    return keys


def _children(keys: Tensor, count: int) -> Tensor:
    return _scramble(keys[:, None] + torch.arange(1, count + 1, device=keys.device) * _STEP)


class Noise:
    """One random stream a row. Drawing moves every stream on; torch's global state is not used."""

    def __init__(self, keys: Tensor) -> None:
        self.keys = keys

    @classmethod
    def by_position(cls, seed: int, rows: int, device: torch.device | str = "cpu") -> "Noise":
        return cls(_scramble(torch.tensor([seed % 2**63], device=device))).repeat(rows)

    @classmethod
    def drawn(cls, generator: torch.Generator, rows: int, device: torch.device) -> "Noise":
        return cls.by_position(int(torch.randint(2**62, (), generator=generator)), rows, device)

    @classmethod
    def by_content(cls, seed: int, values: Tensor, known: Tensor) -> "Noise":
        """Equal rows get equal streams, so an estimate doesn't depend on the rest of the table."""
        bits = torch.where(known, values.float().contiguous().view(torch.int32).long(), 2**40)
        columns = cls.by_position(seed, values.shape[1], values.device).keys
        return cls(_scramble(bits + columns).sum(1))

    def __getitem__(self, rows: Any) -> "Noise":
        return Noise(self.keys[rows])

    def repeat(self, times: int) -> "Noise":
        """`times` independent streams for each row, in the order of `repeat_interleave`."""
        return Noise(_children(self.keys, times).flatten())

    def split(self) -> "Noise":
        """New streams, independent of those that these go on to give."""
        self.keys, other = _children(self.keys, 2).unbind(1)
        return Noise(other)

    def uniform(self, *shape: int) -> Tensor:
        """(rows, *shape) numbers strictly between 0 and 1."""
        bits = _children(self.split().keys, math.prod(shape)) & (2**23 - 1)
        return ((bits.float() + 0.5) / 2**23).view(len(self.keys), *shape)

    def normal(self, *shape: int) -> Tensor:
        return math.sqrt(2) * torch.erfinv(2 * self.uniform(*shape) - 1)
