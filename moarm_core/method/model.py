"""What the method asks of a model: given some elements of a row, a distribution for the others.

An element is a cell or a pixel. Shapes, here and throughout: B rows, L elements a row, P elements
asked about. `values` is (B, L), or (B, L, channels) for pixels, and `known` is (B, L) of bool.
"""

from collections.abc import Callable
from typing import Protocol

import torch
from torch import Tensor

from moarm_core.method.noise import Noise


class Likelihood(Protocol):
    """A distribution for each of (B, P) elements."""

    @property
    def mean(self) -> Tensor: ...

    def log_prob(self, values: Tensor) -> Tensor: ...

    def sample(self, noise: Noise) -> Tensor: ...


class Model(Protocol):
    def __call__(self, values: Tensor, known: Tensor, at: Tensor | None = None, /) -> Likelihood:
        """p(x_j | known elements) for each j of `at` (B, P), or for all L elements."""
        ...


def _per_channel(index: Tensor, values: Tensor) -> Tensor:
    channels = values.shape[2:]
    return index.reshape(*index.shape, *(1 for _ in channels)).expand(*index.shape, *channels)


def conceal(values: Tensor, known: Tensor, instead: Tensor | float = 0) -> Tensor:
    """Zero what is not known. A product with the mask would let NaN through."""
    return torch.where(_per_channel(known, values), values, instead)


def take(values: Tensor, at: Tensor | None) -> Tensor:
    return values if at is None else values.gather(1, _per_channel(at, values))


class Picked:
    """Some elements of a likelihood, for models that describe the whole row at once."""

    def __init__(self, whole: Likelihood, at: Tensor) -> None:
        self.whole, self.at = whole, at

    @property
    def mean(self) -> Tensor:
        return take(self.whole.mean, self.at)

    def log_prob(self, values: Tensor) -> Tensor:
        row = torch.zeros_like(self.whole.mean).scatter(1, self.at, values)
        return take(self.whole.log_prob(row), self.at)

    def sample(self, noise: Noise) -> Tensor:
        return take(self.whole.sample(noise), self.at)


def whole_rows(describe: Callable[[Tensor, Tensor], Likelihood]) -> Model:
    """A model from a function that can only describe all elements."""

    def model(values: Tensor, known: Tensor, at: Tensor | None = None) -> Likelihood:
        whole = describe(values, known)
        return whole if at is None else Picked(whole, at)

    return model
