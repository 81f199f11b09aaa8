"""Algorithm 1: the order-agnostic objective on incomplete rows, and its missingness term."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from moarm_core.method.missingness import MaskLogits, annealed, mask_log_prob
from moarm_core.method.model import Likelihood, Model, conceal, take
from moarm_core.method.noise import Noise

DRAWS = 4  # the K completions of each row, in the missingness term


class Variant(NamedTuple):
    """Where a model's training departs from the paper's. The defaults are the paper's."""

    context: Tensor | None = None  # drawn in another way
    at: Tensor | None = None  # (B, P): score only these elements, and weigh them up
    reweigh: Callable[[Tensor], Tensor] = lambda weight: weight
    emphasis: Tensor | float = 1  # multiplies each element's log-likelihood
    filler: Tensor | float = 0  # what is scored, at a weight of 0, in place of a value to ignore
    completed: tuple[Model, Tensor, Tensor] | None = None  # other rows, for the missingness term
    asked: Tensor | bool = True  # the elements whose gaps that term explains


PAPER = Variant()


class Objective(NamedTuple):
    observed: Tensor  # (B,) unbiased estimates of the lower bound on log p(x_observed)
    missingness: Tensor  # of each completed row: the mean of log p(mask | completion)
    predicted: Likelihood  # these three are for a model that adds terms of its own
    truth: Tensor
    weight: Tensor

    @property
    def value(self) -> Tensor:
        """What training maximises."""
        return self.observed.mean() + self.missingness.mean()

    def total(self, per_element: Tensor) -> Tensor:
        """(B,) sums over the targets, weighted as their log-likelihoods are."""
        return (self.weight * per_element).sum(1)


def algorithm_1(
    model: Model,
    values: Tensor,
    observed: Tensor,
    generator: torch.Generator,
    mask_model: MaskLogits | None = None,
    alpha: float = 1.0,
    own: Variant = PAPER,
) -> Objective:
    """One minibatch's estimate of the lower bound on log p(x_observed, mask)."""
    # Show i - 1 of the Lo observed elements, and predict the others: Lo / (Lo - i + 1) Σ log p.
    context = draw_context(observed, generator) if own.context is None else own.context
    is_target = take(observed & ~context, own.at)
    weight = is_target * observed.sum(1, True) / is_target.sum(1, True).clamp_min(1)
    weight, truth = own.reweigh(weight), conceal(take(values, own.at), is_target, own.filler)
    predicted = model(conceal(values, context), context, own.at)
    observed_term = (weight * (own.emphasis * predicted.log_prob(truth))).sum(1)
    if mask_model is None:
        return Objective(observed_term, torch.zeros_like(observed_term), predicted, truth, weight)

    # Complete each row K times, and ask how likely its gaps were: 1/K Σ log p(mask | completion).
    model, values, observed = own.completed or (model, values, observed)
    noise = Noise.drawn(generator, len(values), values.device)
    gaps = model(conceal(values, observed), observed, None)
    rows = [conceal(values, observed, gaps.sample(noise).detach()) for _ in range(DRAWS)]
    fit = mask_log_prob(mask_model, torch.stack(rows), observed, own.asked)
    log_p = torch.stack([(gaps.log_prob(row) * (~observed & own.asked)).sum(1) for row in rows])
    return Objective(observed_term, annealed(fit, log_p, alpha).mean(0), predicted, truth, weight)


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
