"""The order-agnostic objective on incomplete rows: the observed term of Algorithm 1."""

from typing import NamedTuple

import torch
from torch import Tensor

from moarm_core.method.model import Likelihood, Model, conceal, take


def _uniform_like(mask: Tensor, generator: torch.Generator) -> Tensor:
    return torch.rand(mask.shape, generator=generator).to(mask.device)


def draw_context(observed: Tensor, generator: torch.Generator, lean: float = 0.0) -> Tensor:
    """A uniform subset of each row's Lo observed elements, of size i - 1 with i ~ U{1..Lo}.

    These are the elements that come before a randomly chosen one in a random order, which
    needs no sorting. With `lean`, five rows in six choose late ones more often, about as
    i ** lean. The best conditionals stay the same, but this is no longer the paper's bound.
    """
    order = _uniform_like(observed, generator)
    # The largest u ** (1 / weight) is a weighted choice (Efraimidis and Spirakis).
    keys = _uniform_like(observed, generator)
    if lean:
        plain, keys = keys, keys**order**-lean
        keys[::6] = plain[::6]
    chosen = (keys + observed).argmax(1, keepdim=True)
    return observed & (order < order.gather(1, chosen))


def draw_targets(candidates: Tensor, count: int, generator: torch.Generator) -> Tensor:
    """(B, count) positions, uniform among `candidates` and padded with others if they run out."""
    return (_uniform_like(candidates, generator) + candidates).topk(count, sorted=False).indices


class Targets(NamedTuple):
    """The observed elements outside the context: their predictions, values and weights."""

    likelihood: Likelihood
    values: Tensor
    weight: Tensor  # Lo / (Lo - i + 1) for a target, 0 for any other element

    def total(self, per_element: Tensor) -> Tensor:
        return (self.weight * per_element).sum(1)

    def bound(self) -> Tensor:
        """(B,) unbiased estimates of the order-agnostic lower bound on log p(x_observed)."""
        return self.total(self.likelihood.log_prob(self.values))


def predict_targets(
    model: Model, values: Tensor, observed: Tensor, context: Tensor, at: Tensor | None = None
) -> Targets:
    """Show the model the context only. With `at`, score just those targets, and weigh them up."""
    is_target = take(observed & ~context, at)
    weight = observed.sum(1, keepdim=True) / is_target.sum(1, keepdim=True).clamp_min(1)
    likelihood = model(conceal(values, context), context, at)
    return Targets(likelihood, conceal(take(values, at), is_target), weight * is_target)
