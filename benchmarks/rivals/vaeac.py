"""VAEAC: Ivanov, Figurnov and Vetrov, "Variational Autoencoder with Arbitrary Conditioning"."""

from collections.abc import Iterator

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.distributions import Normal, kl_divergence

from benchmarks.rivals.common import Fill, OneHot, adam, in_stages, mlp

LATENT, HIDDEN, BATCH, STEPS, FILL_DRAWS = 10, (128, 128, 128), 256, 12_000, 100
HIDING = 0.2  # of the known cells, in training


def _normal(outputs: Tensor) -> Normal:
    centre, spread = outputs.chunk(2, -1)
    return Normal(centre, F.softplus(spread) + 1e-3, validate_args=False)


class Vaeac(nn.Module):
    """The decoder sees the shown cells and the prior's last layer, past the latent code."""

    def __init__(self, coding: OneHot) -> None:
        super().__init__()
        self.coding, shown = coding, coding.width + coding.cells
        self.proposal = mlp(shown + coding.cells, *HIDDEN, 2 * LATENT)
        self.features = nn.Sequential(mlp(shown, *HIDDEN), nn.ReLU())
        self.prior = nn.Linear(HIDDEN[-1], 2 * LATENT)
        self.decoder = mlp(LATENT + shown + HIDDEN[-1], *HIDDEN, coding.width)

    def _given(self, values: Tensor, shown: Tensor) -> tuple[Normal, Tensor]:
        inputs = torch.cat([values * self.coding.widened(shown), shown], 1)
        features = self.features(inputs)
        return _normal(self.prior(features)), torch.cat([inputs, features], 1)

    def loss(self, values: Tensor, known: Tensor) -> Tensor:
        """Numbers have a variance of 1, as in the authors' imputation experiments."""
        coding, count = self.coding, self.coding.numbers
        asked = known & (torch.rand(known.shape) < HIDING)
        prior, skip = self._given(values, known & ~asked)
        proposal = _normal(self.proposal(torch.cat([values, known, asked], 1)))
        outputs = coding.log_probs(self.decoder(torch.cat([proposal.rsample(), skip], 1)))
        cost = torch.cat(
            [(outputs - values)[:, :count].square() / 2, -(outputs * values)[:, count:]], 1
        )
        # Their weak hyperprior keeps the prior's own parameters from drifting.
        drift = prior.mean.square() / 2e8 + 1e-4 * (prior.scale - prior.scale.log())
        of_code = kl_divergence(proposal, prior) + drift
        return ((cost * coding.widened(asked)).sum(1) + of_code.sum(1)).mean()

    def expect(self, values: Tensor, known: Tensor) -> Tensor:
        prior, skip = self._given(values, known)
        inputs = torch.cat([prior.sample((FILL_DRAWS,)), skip.expand(FILL_DRAWS, -1, -1)], 2)
        return self.coding.expected(self.decoder(inputs)).mean(0)


def stages(train: np.ndarray, numbers: int, effort: float = 1.0) -> Iterator[Fill]:
    coding = OneHot(train, numbers)
    (values, known), network = coding.encode(train), Vaeac(coding)
    trainer = adam(network, lambda at: network.loss(values[at], known[at]), len(train), BATCH)
    for trained in in_stages(trainer, effort * STEPS):
        yield coding.filler(trained.expect, 32)
