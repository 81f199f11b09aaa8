from collections import Counter
from itertools import permutations
from math import comb

import pytest
import torch

from moarm_core.method.likelihoods import gaussian
from moarm_core.method.model import whole_rows
from moarm_core.method.objective import Variant, algorithm_1, draw_context, draw_targets

ROW = torch.tensor([0.5, torch.nan, -1.0, 2.0, 0.3])
OBSERVED = ~ROW.isnan()
MIXING = torch.randn(5, 5, generator=torch.Generator().manual_seed(0))


@whole_rows
def model(values, known):
    """Conditionals that disagree with one another, so that the order matters."""
    return gaussian(values @ MIXING, 1 + known.float() @ MIXING.abs() / 4)


def bound_over_all_orders():
    orders, total = list(permutations(OBSERVED.nonzero()[:, 0].tolist())), 0.0
    for order in orders:
        known = torch.zeros(1, 5, dtype=torch.bool)
        for element in order:
            total += model(ROW.nan_to_num() * known, known).log_prob(ROW.nan_to_num()[None])[
                0, element
            ]
            known[0, element] = True
    return float(total) / len(orders)


@pytest.mark.parametrize("scored", [None, 2])
def test_the_expected_loss_is_the_bound_over_all_orders(scored):
    generator = torch.Generator().manual_seed(0)
    values, observed = ROW.expand(400_000, -1), OBSERVED.expand(400_000, -1)
    own = Variant()
    if scored:
        context = draw_context(observed, generator)
        own = Variant(context, draw_targets(observed & ~context, scored, generator))
    estimate = algorithm_1(model, values, observed, generator, own=own).value
    assert estimate == pytest.approx(bound_over_all_orders(), rel=0.004)


def test_the_step_is_uniform_and_so_is_the_context_at_each_step():
    contexts = draw_context(OBSERVED.expand(200_000, -1), torch.Generator().manual_seed(0))
    counts = Counter(map(tuple, contexts.tolist()))
    assert len(counts) == 15
    for context, count in counts.items():
        assert not context[1]
        assert count / 200_000 == pytest.approx(1 / 4 / comb(4, sum(context)), rel=0.05)


def test_leaning_favours_large_contexts_but_no_element():
    observed = (torch.arange(101) > 0).expand(20_000, -1)
    contexts = draw_context(observed, torch.Generator().manual_seed(0), lean=1).float()
    assert not contexts[:, 0].any()
    assert contexts.sum(1).max() == 99
    assert contexts[::6, 1:].mean() == pytest.approx(1 / 2, abs=0.025)
    contexts = contexts[torch.arange(len(contexts)) % 6 > 0]
    # With a density that grows as i, the mean share is 2/3, and a quarter fall in the lower half.
    assert contexts.mean(0)[1:].tolist() == pytest.approx([2 / 3] * 100, abs=0.025)
    assert (contexts.sum(1) < 50).float().mean() == pytest.approx(1 / 4, abs=0.02)


def test_a_placeholder_reaches_neither_the_network_nor_the_gradient():
    weight, bounds = torch.ones((), requires_grad=True), []
    observed = torch.stack([OBSERVED, torch.zeros(5, dtype=torch.bool)]).repeat(20, 1)

    def spy(values, known, at):
        assert not values[~known].any()
        return gaussian(weight * values @ MIXING, torch.ones_like(values))

    for placeholder in (torch.nan, torch.inf, 7.0):
        values = torch.where(observed, ROW, placeholder)
        bound = algorithm_1(spy, values, observed, torch.Generator().manual_seed(0)).observed
        bounds.append((bound.sum().item(), torch.autograd.grad(bound.sum(), weight)[0].item()))
        assert not bound[1::2].any()
    assert bounds[0] == bounds[1] == bounds[2]
