"""MIWAE, and not-MIWAE, which adds a model of the mask.

Mattei and Frellsen, "MIWAE: Deep Generative Modelling and Imputation of Incomplete Data Sets".
Ipsen, Mattei and Frellsen, "not-MIWAE: Deep Generative Modelling with Missing not at Random Data".
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.distributions import Distribution, Gumbel, Normal, StudentT

from benchmarks.rivals.common import Generative, OneHot, adam, in_stages, mlp

LATENT, HIDDEN, BATCH, STEPS = 10, (128, 128, 128), 128, 8000
DRAWS, FILL_DRAWS = 20, 500


class Miwae(nn.Module):
    def __init__(self, coding: OneHot, self_masking: bool) -> None:
        super().__init__()
        self.coding, self.self_masking = coding, self_masking
        # With unbounded units and the mask as an input, not-MIWAE's fills run away to any height.
        layers = partial(mlp, activation=nn.Tanh if self_masking else nn.ReLU)
        hidden = HIDDEN[:2] if self_masking else HIDDEN
        self.encoder = layers(coding.width + coding.cells, *hidden, 2 * LATENT)
        self.decoder = layers(LATENT, *hidden, coding.width + 2 * coding.numbers)
        # As in the authors' best variant, it is told that high values go missing.
        self.steepness = nn.Parameter(torch.zeros(coding.numbers))
        self.threshold = nn.Parameter(torch.zeros(coding.numbers))

    def forward(
        self, values: Tensor, known: Tensor, draws: int
    ) -> tuple[Tensor, Tensor, Distribution]:
        """(draws, B) log importance weights, (draws, B, width) outputs, and the numbers' laws."""
        coding, count = self.coding, self.coding.numbers
        centre, spread = self.encoder(
            torch.cat([values, known & (not self.self_masking)], 1)
        ).chunk(2, 1)
        proposal = Normal(centre, F.softplus(spread) + 1e-3, validate_args=False)
        latent = proposal.rsample((draws,))
        weights = (Normal(0.0, 1.0).log_prob(latent) - proposal.log_prob(latent)).sum(-1)
        outputs, scale, freedom = self.decoder(latent).split([coding.width, count, count], -1)
        means, scale = outputs[..., :count], F.softplus(scale) + 1e-3
        numbers: Distribution = (
            Normal(means, scale, validate_args=False)
            if self.self_masking
            else StudentT(F.softplus(freedom) + 3, means, scale, validate_args=False)
        )
        weights = weights + (numbers.log_prob(values[:, :count]) * known[:, :count]).sum(-1)
        weights = weights + (coding.log_probs(outputs) * values)[..., count:].sum(-1)
        if self.self_masking:
            whole = torch.where(known[:, :count], values[:, :count], numbers.rsample())
            gap = F.softplus(self.steepness) * (whole - self.threshold)
            weights = weights + F.logsigmoid(torch.where(known[:, :count], -gap, gap)).sum(-1)
            outputs = torch.cat([whole, outputs[..., count:]], -1)
        return weights, outputs, numbers

    def expect(self, values: Tensor, known: Tensor) -> Tensor:
        weights, outputs, _ = self(values, known, FILL_DRAWS)
        return (weights.softmax(0)[..., None] * self.coding.expected(outputs)).sum(0)

    def draw(self, values: Tensor, known: Tensor, count: int) -> Tensor:
        """By sampling and importance resampling, as its authors do for multiple imputation."""
        weights, outputs, numbers = self(values, known, 10 * count)
        logits = outputs[..., self.coding.numbers :]
        drawn = torch.cat([numbers.sample(), logits + Gumbel(0, 1).sample(logits.shape)], -1)
        chosen = torch.multinomial(weights.softmax(0).T, count, replacement=True).T
        return drawn.take_along_dim(chosen[..., None], 0)


def stages(
    train: np.ndarray, numbers: int, effort: float = 1.0, self_masking: bool = False
) -> Iterator[Generative]:
    coding = OneHot(train, numbers)
    (values, known), network = coding.encode(train), Miwae(coding, self_masking)

    def loss(rows: Tensor) -> Tensor:
        return -network(values[rows], known[rows], DRAWS)[0].logsumexp(0).mean()

    steps = effort * STEPS * (2 if self_masking else 1)  # the mask's model is slow to learn
    for trained in in_stages(adam(network, loss, len(train), BATCH), steps):
        yield Generative(coding, coding.filler(trained.expect, 8), trained.draw)
