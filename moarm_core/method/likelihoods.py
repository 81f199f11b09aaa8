"""Distributions for the cells of a table.

Parameters are (components or levels, B, P): torch reduces over a short first axis several times
faster than over a short last one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from moarm_core.method.noise import Noise

# A spike is a component with a fixed mean and this scale, which is narrower than data is recorded.
SPIKE_SCALE = 1e-6


def log_sum_exp(terms: Tensor) -> Tensor:
    """Over the first axis. The floor keeps out subnormal numbers, which processors are slow at."""
    peak = terms.detach().amax(0)
    return (terms - peak).clamp_min(-40).exp().sum(0).log() + peak


def pick(probs: Tensor, uniform: Tensor) -> Tensor:
    """The index along the first axis at which the cumulative probability reaches `uniform`."""
    cumulative = probs.cumsum(0)
    return (cumulative[:-1] < uniform * cumulative[-1]).sum(0)


def normal_cdf(z: Tensor) -> Tensor:
    return 0.5 * torch.erfc(z.clamp(-12, 12) * -math.sqrt(0.5))


@dataclass
class Categorical:
    """Values are the indices of levels, as floats."""

    logits: Tensor

    @cached_property
    def log_probs(self) -> Tensor:
        return self.logits - log_sum_exp(self.logits)

    @cached_property
    def probs(self) -> Tensor:
        return self.log_probs.clamp_min(-40).exp()

    @property
    def width(self) -> int:
        return self.logits.shape[2]

    @property
    def mean(self) -> Tensor:
        levels = torch.arange(len(self.logits), device=self.logits.device)
        return (self.probs * levels[:, None, None]).sum(0)

    @property
    def mode(self) -> Tensor:
        return self.logits.max(0).indices.float()

    def log_prob(self, values: Tensor) -> Tensor:
        return self.log_probs.gather(0, values.long()[None])[0]

    def sample(self, noise: Noise) -> Tensor:
        return pick(self.probs, noise.uniform(self.width)).float()

    def quantiles(self, levels: Tensor) -> Tensor:
        """For (n, B, P) levels, or any shape that broadcasts to it."""
        return pick(self.probs[:, None], levels).float()

    def element(self, index: int) -> "Categorical":
        return Categorical(self.log_probs[..., index : index + 1])


@dataclass
class GaussianMixture:
    logits: Tensor
    means: Tensor
    scales: Tensor

    @cached_property
    def weights(self) -> Categorical:
        return Categorical(self.logits)

    @property
    def width(self) -> int:
        return self.means.shape[2]

    @property
    def mean(self) -> Tensor:
        return (self.weights.probs * self.means).sum(0)

    @property
    def std(self) -> Tensor:
        spread = self.scales.square() + (self.means - self.mean).square()
        return (self.weights.probs * spread).sum(0).sqrt()

    def log_prob(self, values: Tensor) -> Tensor:
        z = (values - self.means) / self.scales
        terms = torch.addcmul(self.weights.log_probs - self.scales.log(), z, z, value=-0.5)
        return log_sum_exp(terms) - 0.5 * math.log(2 * math.pi)

    def sample(self, noise: Noise) -> Tensor:
        component = self.weights.sample(noise).long()[None]
        mean, scale = self.means.gather(0, component)[0], self.scales.gather(0, component)[0]
        return mean + scale * noise.normal(self.width)

    def cdfs(self, values: Tensor) -> Tensor:
        """For (n, B, P) values, or any shape that broadcasts to it."""
        z = (values - self.means[:, None]) / self.scales[:, None]
        return (self.weights.probs[:, None] * normal_cdf(z)).sum(0)

    def quantiles(self, levels: Tensor) -> Tensor:
        """For (n, B, P) levels, or any shape that broadcasts to it, by bisection."""
        low = (self.means - 6 * self.scales).amin(0, keepdim=True)
        high = (self.means + 6 * self.scales).amax(0, keepdim=True)
        for _ in range(26):
            middle = (low + high) / 2
            below = self.cdfs(middle) < levels
            low, high = torch.where(below, middle, low), torch.where(below, high, middle)
        return high

    def element(self, index: int) -> "GaussianMixture":
        return GaussianMixture(
            *(t[..., index : index + 1] for t in (self.logits, self.means, self.scales))
        )


def gaussian(mean: Tensor, scale: Tensor) -> GaussianMixture:
    """The paper's plain Gaussian, for (B, P) parameters."""
    return GaussianMixture(torch.zeros_like(mean)[None], mean[None], scale[None])


def bit_count(levels: int) -> int:
    return max(1, (levels - 1).bit_length())


def binary_code(values: Tensor, bits: int) -> Tensor:
    """(B, 1) indices of levels as (B, bits) zeros and ones."""
    return ((values.long() >> torch.arange(bits, device=values.device)) & 1).float()


class BinaryCoded(Categorical):
    """The paper's category: a Gaussian for each bit of its index, decoded by rounding.

    `log_prob` is the Gaussians' density, which the paper trains on. Everything else uses the
    chance of rounding to each code that names a level.
    """

    def __init__(self, mean: Tensor, scale: Tensor, levels: int) -> None:
        self.bits = gaussian(mean, scale)
        codes = binary_code(torch.arange(levels, device=mean.device)[:, None], mean.shape[1])
        above = (mean - 0.5).detach() / scale.detach()
        one, zero = (normal_cdf(side).clamp_min(1e-20).log().T for side in (above, -above))
        super().__init__((codes @ one + (1 - codes) @ zero)[..., None])

    def log_prob(self, values: Tensor) -> Tensor:
        return self.bits.log_prob(binary_code(values, self.bits.width)).sum(1, keepdim=True)


@dataclass
class Cells:
    """A row of a table: its numbers, then its categories in groups with equally many levels."""

    numbers: GaussianMixture
    categories: Sequence[Categorical]

    @property
    def parts(self) -> list[GaussianMixture | Categorical]:
        return [self.numbers, *self.categories]

    @property
    def mean(self) -> Tensor:
        return torch.cat([part.mean for part in self.parts], 1)

    def log_prob(self, values: Tensor) -> Tensor:
        pieces = values.split([part.width for part in self.parts], 1)
        return torch.cat([p.log_prob(v) for p, v in zip(self.parts, pieces, strict=True)], 1)

    def sample(self, noise: Noise) -> Tensor:
        return torch.cat([part.sample(noise) for part in self.parts], 1)

    def element(self, index: int) -> GaussianMixture | Categorical:
        for part in self.parts:
            if index < part.width:
                return part.element(index)
            index -= part.width
        raise IndexError("no such element")
