"""Distributions for pixels, whose values are (B, P, channels) in [-1, 1]."""

import math
from dataclasses import dataclass, replace

import torch
import torch.nn.functional as F
from torch import Tensor

from moarm_core.method.likelihoods import Categorical, log_sum_exp
from moarm_core.method.noise import Noise

HALF_BIN = 1 / 255


@dataclass
class LogisticMixture:
    """Discretized logistics over 256 levels of red, green and blue.

    Green's location moves with red's distance from its own, and blue's with both.
    """

    logits: Tensor  # (components, B, P); the others are (3, components, B, P)
    means: Tensor
    log_scales: Tensor
    coupling: Tensor  # green on red, blue on red, blue on green

    def _pull(self, red: Tensor, green: Tensor) -> Tensor:
        on_red, blue_on_red, blue_on_green = self.coupling
        return torch.stack(
            [torch.zeros_like(red), on_red * red, blue_on_red * red + blue_on_green * green]
        )

    @property
    def mean(self) -> Tensor:
        """Each component counts as its location, held to the range of a pixel."""
        weighted = Categorical(self.logits).probs * self.means.clamp(-1, 1)
        return weighted.sum(1).permute(1, 2, 0)

    @property
    def variance(self) -> Tensor:
        """Between the components and within them. A logistic of scale s has (π s)² / 3."""
        red, green, blue = (math.pi * self.log_scales.exp()).square() / 3
        on_red, blue_on_red, blue_on_green = self.coupling
        blue = blue + (blue_on_red + blue_on_green * on_red) ** 2 * red + blue_on_green**2 * green
        within = torch.stack([red, green + on_red**2 * red, blue]).clamp_max(1)
        between = (self.means.clamp(-1, 1) - self.mean.permute(2, 0, 1)[:, None]).square()
        return (Categorical(self.logits).probs * (within + between)).sum(1).permute(1, 2, 0)

    def log_prob(self, values: Tensor) -> Tensor:
        levels = values.permute(2, 0, 1).contiguous()[:, None]
        distance = levels - self.means
        distance = distance - self._pull(distance[0], distance[1])
        sharpness = torch.exp(-self.log_scales)
        upper, lower = (distance + HALF_BIN) * sharpness, (distance - HALF_BIN) * sharpness
        # σ(u) - σ(l) = σ(u) σ(-l) (1 - exp(l - u)). The edge bins take a whole tail: one factor.
        not_top, not_bottom = levels < 1 - HALF_BIN, levels > HALF_BIN - 1
        mass = F.logsigmoid(upper) * not_top + F.logsigmoid(-lower) * not_bottom
        mass = mass + torch.log(-torch.expm1(-2 * HALF_BIN * sharpness)) * (not_top & not_bottom)
        return log_sum_exp(Categorical(self.logits).log_probs + mass.sum(0))

    def sample(self, noise: Noise) -> Tensor:
        component = Categorical(self.logits).sample(noise).long().expand(3, 1, -1, -1)
        means, log_scales, coupling = (
            t.gather(1, component)[:, 0] for t in (self.means, self.log_scales, self.coupling)
        )
        spread = torch.logit(noise.uniform(means.shape[2], 3)).permute(2, 0, 1) * log_scales.exp()
        red = _on_grid(means[0] + spread[0])
        green = _on_grid(means[1] + spread[1] + coupling[0] * (red - means[0]))
        pull = coupling[1] * (red - means[0]) + coupling[2] * (green - means[1])
        return torch.stack([red, green, _on_grid(means[2] + spread[2] + pull)], -1)

    def tempered(self, temperature: float) -> "LogisticMixture":
        """Each draw's distance from the mean is multiplied by `temperature`."""
        centre = self.mean.permute(2, 0, 1)[:, None]
        shrink = torch.tensor(temperature).clamp_min(1e-6).log().item()
        means = torch.lerp(centre, self.means, temperature)
        return replace(self, means=means, log_scales=self.log_scales + shrink)


def _on_grid(values: Tensor) -> Tensor:
    return ((values.clamp(-1, 1) + 1) * 127.5).round() / 127.5 - 1


@dataclass
class Bernoulli:
    """One channel that is -1 or 1, for binary images."""

    logits: Tensor  # (B, P)

    @property
    def mean(self) -> Tensor:
        return torch.tanh(self.logits / 2)[..., None]

    @property
    def variance(self) -> Tensor:
        return 1 - self.mean.square()

    def log_prob(self, values: Tensor) -> Tensor:
        return F.logsigmoid(self.logits * values[..., 0])

    def sample(self, noise: Noise) -> Tensor:
        is_on = noise.uniform(self.logits.shape[1]) < self.logits.sigmoid()
        return is_on[..., None] * 2.0 - 1

    def tempered(self, temperature: float) -> "Bernoulli":
        return Bernoulli(self.logits / max(temperature, 1e-6))
