"""Distributions for the cells of a table.

Parameters are (components or levels, B, P): torch reduces over a short first axis several times
faster than over a short last one.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from moarm_core.method.noise import Noise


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
        return self._mixed(normal_cdf(z))

    def _mixed(self, chances: Tensor) -> Tensor:
        """Rounded weights can add up to a little over 1."""
        return (self.weights.probs[:, None] * chances).sum(0).clamp_max(1)

    def quantiles(self, levels: Tensor, steps: int = 26) -> Tensor:
        """For (n, B, P) levels, or any shape that broadcasts to it, by bisection."""
        low = (self.means - 6 * self.scales).amin(0, keepdim=True)
        high = (self.means + 6 * self.scales).amax(0, keepdim=True)
        for _ in range(steps):
            middle = (low + high) / 2
            below = self.cdfs(middle) < levels
            low, high = torch.where(below, middle, low), torch.where(below, high, middle)
        return high

    def element(self, index: int) -> Self:
        return self.map(lambda parameter: parameter[..., index : index + 1])

    def map(self, change: Callable[[Tensor], Tensor]) -> Self:
        return type(self)(*(change(getattr(self, field.name)) for field in fields(self)))

    def where(self, cells: Tensor, other: Self) -> Self:
        """This one in some (B, P) cells, and the other in the rest."""
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return type(self)(*(own.where(cells, theirs) for own, theirs in pairs))


@dataclass
class TruncatedMixture(GaussianMixture):
    """A mixture truncated to the range from `low` to `high`. Make one with `truncate`."""

    low: Tensor
    high: Tensor

    @cached_property
    def _ends(self) -> tuple[Tensor, Tensor]:
        """The range in each component's standard deviations."""
        low, high = ((end - self.means) / self.scales for end in (self.low, self.high))
        return low.clamp(-12, 12), high.clamp(-12, 12)

    @cached_property
    def _start(self) -> tuple[Tensor, Tensor]:
        """A sign that turns the range into the lower tail, and Φ at its start there."""
        side = torch.where(self._ends[0] > 0, -1.0, 1.0)
        return side, normal_cdf(side * self._ends[0])

    @cached_property
    def _mass(self) -> Tensor:
        return normal_mass(*self._ends).clamp_min(1e-30)

    @cached_property
    def _moments(self) -> tuple[Tensor, Tensor]:
        """Each component's mean and variance."""
        low, high = self._ends
        at_low, at_high = (
            (-end.square() / 2).exp() / (math.sqrt(2 * math.pi) * self._mass) for end in self._ends
        )
        shift = (at_low - at_high).clamp(low, high)
        variance = (1 + low * at_low - high * at_high - shift.square()).clamp_min(0)
        variance = variance.minimum((high - low).square() / 12).clamp_max(1)
        return self.means + self.scales * shift, self.scales.square() * variance

    @property
    def mean(self) -> Tensor:
        return (self.weights.probs * self._moments[0]).sum(0).clamp(self.low, self.high)

    @property
    def std(self) -> Tensor:
        means, variances = self._moments
        return (self.weights.probs * (variances + (means - self.mean).square())).sum(0).sqrt()

    def log_prob(self, values: Tensor) -> Tensor:
        z = (values - self.means) / self.scales
        terms = self.weights.log_probs - (self.scales * self._mass).log() - z.square() / 2
        inside = (self.low <= values) & (values <= self.high)
        return torch.where(inside, log_sum_exp(terms) - 0.5 * math.log(2 * math.pi), -torch.inf)

    def sample(self, noise: Noise) -> Tensor:
        component = self.weights.sample(noise).long()[None]
        chosen = self.map(lambda part: part.gather(0, component) if part.ndim == 3 else part)
        return chosen.component_quantiles(noise.uniform(self.width))[0]

    def component_quantiles(self, levels: Tensor) -> Tensor:
        """Of each component by itself, for levels that broadcast with (components, B, P)."""
        level = torch.lerp(normal_cdf(self._ends[0]), normal_cdf(self._ends[1]), levels)
        z = math.sqrt(2) * torch.erfinv((2 * level - 1).clamp(-1 + 1e-7, 1 - 1e-7))
        return (self.means + self.scales * z).clamp(self.low, self.high)

    def cdfs(self, values: Tensor) -> Tensor:
        low, high, side, start = (part[:, None] for part in (*self._ends, *self._start))
        z = (values - self.means[:, None]) / self.scales[:, None]
        shares = (normal_cdf(side * z.clamp(low, high)) - start).abs() / self._mass[:, None]
        return self._mixed(shares.masked_fill(z >= high, 1))

    def quantiles(self, levels: Tensor, steps: int = 26) -> Tensor:
        return super().quantiles(levels, steps).clamp(self.low, self.high)


def normal_mass(low: Tensor, high: Tensor) -> Tensor:
    """Φ(high) - Φ(low), taken in the lower tail, where single precision is enough."""
    side = torch.where(low > 0, -1.0, 1.0)
    return (normal_cdf(side * high) - normal_cdf(side * low)).abs()


def truncate(mixture: GaussianMixture, low: Tensor, high: Tensor) -> TruncatedMixture:
    """p(x | low <= x <= high), for (B, P) ends that may be infinite.

    A component that lies far outside keeps its small weight, but is widened until the range is 3
    standard deviations away. It was wrong about this cell, so its thin tail is not to be trusted.
    """
    means, distances = mixture.means, (mixture.means - mixture.means.clamp(low, high)).abs()
    scales, beyond = (
        mixture.scales.maximum(distances / 3),
        (distances / mixture.scales).clamp(3, 1e9),
    )
    inside = TruncatedMixture(mixture.logits, means, scales, low, high)._mass
    logits = (
        mixture.weights.log_probs + inside.log() - (beyond.square() - 9) / 2 - (beyond / 3).log()
    )
    return TruncatedMixture(logits - logits.amax(0), means, scales, low, high)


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

    def quantiles(self, levels: Tensor) -> Tensor:
        """For (n, B, L) levels."""
        pieces = levels.split([part.width for part in self.parts], 2)
        return torch.cat([p.quantiles(v) for p, v in zip(self.parts, pieces, strict=True)], 2)

    def element(self, index: int) -> GaussianMixture | Categorical:
        for part in self.parts:
            if index < part.width:
                return part.element(index)
            index -= part.width
        raise IndexError("no such element")

    @classmethod
    def concatenate(cls, batches: Sequence["Cells"]) -> "Cells":
        """The rows of several, on the CPU."""
        numbers = ((one.numbers.logits, one.numbers.means, one.numbers.scales) for one in batches)
        logits = ([group.logits for group in one.categories] for one in batches)
        parameters, groups = (
            [torch.cat(own, 1).cpu() for own in zip(*part, strict=True)]
            for part in (numbers, logits)
        )
        return cls(GaussianMixture(*parameters), [*map(Categorical, groups)])

    def reweighted(self, log_factors: Mapping[int, Tensor]) -> "Cells":
        """With some elements' weights multiplied by (components or levels, B) factors."""
        logits = [part.logits.clone() if log_factors else part.logits for part in self.parts]
        by_element = [own for part in logits for own in part.unbind(2)] if log_factors else []
        for element, log_factor in log_factors.items():
            by_element[element] += log_factor
        return Cells(replace(self.numbers, logits=logits[0]), [*map(Categorical, logits[1:])])
