"""The paper's model of why values are missing: p(mask | completed row)."""

from collections.abc import Callable, Sequence
from itertools import accumulate

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from moarm_core.method.layers import Dense
from moarm_core.method.likelihoods import pick

WEIGHTED_DRAWS = 100  # the paper's K: the completions that a mask model weighs

RIDGE = 0.05
# From (..., L) completed rows to the log-odds that each of their elements is observed.
MaskLogits = Callable[[Tensor], Tensor]


class MaskModel(nn.Module):
    """A Bernoulli for each element being observed, given the whole row."""

    offsets: Tensor

    def __init__(
        self, numbers: int, levels: Sequence[int], generator: torch.Generator | None = None
    ) -> None:
        super().__init__()
        self.numbers, self.inputs = numbers, numbers + sum(levels)
        elements = numbers + len(levels)
        self.linear = Dense(self.inputs, elements, generator, gain=0.0)
        self.hidden = Dense(self.inputs, 32, generator)
        self.out = Dense(32, elements, generator, gain=0.0)
        self.register_buffer(
            "offsets", numbers + torch.tensor([0, *accumulate(levels)])[:-1], persistent=False
        )

    def forward(self, completed: Tensor) -> Tensor:
        features = F.pad(
            completed[..., : self.numbers].clamp(-4, 4), (0, self.inputs - self.numbers)
        )
        features = features.scatter(-1, completed[..., self.numbers :].long() + self.offsets, 1.0)
        return self.linear(features) + self.out(F.silu(self.hidden(features)))

    def penalty(self) -> Tensor:
        """On every weight but that of a number on its own gap.

        At first the completions follow the observed values, so the other columns explain the mask
        as well as the hidden value does. Without this preference, training stays at that saddle.
        """
        own = self.linear.weight.diagonal()[: self.numbers]
        weights = (self.linear.weight, self.hidden.weight, self.out.weight)
        return RIDGE * (torch.stack([w.square().sum() for w in weights]).sum() - own.square().sum())


def mask_log_prob(
    mask_model: MaskLogits, completed: Tensor, observed: Tensor, asked: Tensor | bool = True
) -> Tensor:
    """(..., B) log p(mask | row), for (..., B, L) completed rows, over the `asked` elements."""
    logits = mask_model(completed)
    return (F.logsigmoid(torch.where(observed, logits, -logits)) * asked).sum(-1)


def annealed(fit: Tensor, log_p: Tensor, alpha: float) -> Tensor:
    """`fit`, the (K, B) log p(mask | completion), with α times its gradient into the network.

    `log_p` is the network's log-probability of each completion. The gradient is a score-function
    estimate, which unlike the paper's reparameterised one also serves mixtures and categories.
    The other draws of the row are each draw's baseline.
    """
    advantage = (fit - fit.mean(0)).detach() * len(fit) / (len(fit) - 1)
    return fit + alpha * advantage * (log_p - log_p.detach())


def importance_weights(
    mask_model: MaskLogits, completed: Tensor, observed: Tensor, asked: Tensor | bool = True
) -> Tensor:
    """(K, B) self-normalised weights of (K, B, L) completions: w_k ∝ p(mask | completion k)."""
    return mask_log_prob(mask_model, completed, observed, asked).softmax(0)


def proposals_for(draws: int) -> int:
    """How many completions to pick so many draws from."""
    return max(WEIGHTED_DRAWS, 4 * draws)


def resample(completed: Tensor, weights: Tensor, uniform: Tensor) -> Tensor:
    """(draws, B, L) of (K, B, L) completions, by (K, B) weights and (B, draws) random numbers."""
    return completed.take_along_dim(pick(weights[:, None], uniform.T)[..., None], 0)


def effective_sample_size(weights: Tensor) -> Tensor:
    return 1 / weights.square().sum(0)
