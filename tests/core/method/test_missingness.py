import pytest
import torch

from moarm_core.method.likelihoods import Categorical, Cells, GaussianMixture, gaussian
from moarm_core.method.missingness import (
    MaskModel,
    effective_sample_size,
    importance_weights,
)
from moarm_core.method.objective import algorithm_1
from moarm_core.method.self_masking import fit_slope, tilt, trusted

FAR = torch.tensor(-50.0), torch.tensor(50.0)


def mixture(rows):
    parameters = torch.tensor([[0.3, -1.0], [-1.0, 0.5], [0.5, 0.9]])
    return GaussianMixture(*parameters[..., None, None].expand(-1, -1, rows, 1))


@pytest.mark.parametrize("slope", [-2.0, 0.0, 1.5])
def test_the_tilt_against_numerical_integration(slope):
    x = torch.linspace(-10, 10, 4001)
    weighted = (mixture(4001).log_prob(x[:, None])[:, 0] + slope * x).exp()
    total = torch.trapezoid(weighted, x)
    tilted = tilt(mixture(4001), torch.tensor(slope), *FAR)
    assert torch.allclose(tilted.log_prob(x[:, None])[:, 0].exp(), weighted / total, atol=1e-4)
    assert tilted.logits[:, 0].exp().sum() == pytest.approx(total.item(), rel=1e-4)


def test_a_wide_component_stops_at_the_observed_range():
    wide = gaussian(torch.zeros(1, 1), torch.full((1, 1), 5.0))
    assert tilt(wide, torch.tensor(2.0), torch.tensor(-3.0), torch.tensor(3.0)).mean == 3


@pytest.mark.parametrize("slope", [-2.0, 0.0, 1.0])
def test_a_slope_is_recovered_from_the_mask(slope):
    generator = torch.Generator().manual_seed(0)
    means, scale = torch.randn(8000, 1, generator=generator), 0.6
    odds = (slope * means[:, 0] + (slope * scale) ** 2 / 2 - 1.5).exp()
    missing = torch.rand(8000, generator=generator) < odds / (1 + odds)
    others = torch.cat([means, torch.randn(8000, 5, generator=generator)], 1)
    found, share = fit_slope(gaussian(means, torch.full_like(means, scale)), missing, *FAR, others)
    assert found == pytest.approx(slope, abs=0.15 * abs(slope))
    assert share == bool(slope)


def test_the_side_settles_a_slope_that_fits_with_either_sign():
    """The row tells only how far from 0 the value lies."""
    generator = torch.Generator().manual_seed(0)
    scales = 0.2 + torch.rand(8000, 1, generator=generator)
    missing = torch.rand(8000, generator=generator) < (2 * scales[:, 0] ** 2 - 2).sigmoid()
    for side in (-1, 1):
        found, _ = fit_slope(gaussian(0 * scales, scales), missing, *FAR, scales, side)
        assert found == pytest.approx(2 * side, abs=0.2)


def test_gaps_that_another_column_explains_better_give_no_slope():
    generator = torch.Generator().manual_seed(0)
    others = torch.randn(4000, 2, generator=generator)
    missing = torch.rand(4000, generator=generator) < (2 * others[:, 0] - 1).sigmoid()
    predicted = gaussian(0.6 * others.sum(1, keepdim=True), torch.full((4000, 1), 0.5))
    slope, share = torch.tensor(fit_slope(predicted, missing, *FAR, others))[:, None]
    assert (slope > 1, trusted(slope, share)) == (True, 0)


def test_a_doubtful_slope_counts_only_among_sound_ones():
    slopes = torch.tensor([1.0, 2.0, 3.0, 0.0])
    assert trusted(slopes, torch.tensor([0.9, 0.9, 0.2, 0])).tolist() == [1, 2, 3, 0]
    assert trusted(slopes, torch.tensor([0.9, 0.2, 0.2, 0])).tolist() == [1, 0, 0, 0]


def logistic_mask_model(numbers, levels, weights):
    model = MaskModel(numbers, levels, torch.Generator().manual_seed(0))
    with torch.no_grad():
        model.linear.weight.copy_(torch.tensor(weights))
    return model


def test_importance_weights_against_an_enumerated_case():
    # One category with three levels, which are observed with chances 0.9, 0.5 and 0.2.
    chances, prior = torch.tensor([0.9, 0.5, 0.2]), torch.tensor([0.5, 0.3, 0.2])
    model = logistic_mask_model(0, [3], [chances.logit().tolist()])
    completed = torch.tensor([0.0] * 5 + [1.0] * 3 + [2.0] * 2)[:, None, None]
    weights = importance_weights(model, completed, torch.tensor([[False]])).detach()
    posterior = prior * (1 - chances) / (prior * (1 - chances)).sum()
    assert torch.allclose(completed.flatten().long().bincount(weights[:, 0]), posterior)
    assert effective_sample_size(weights).item() == pytest.approx(3.6**2 / 2.08, rel=1e-4)


@pytest.mark.parametrize("alpha", [0.0, 0.5, 1.0])
def test_alpha_scales_the_gradient_into_the_main_network(alpha):
    rows, mean = 60_000, torch.zeros((), requires_grad=True)
    logits = torch.zeros(2, 1, 1, requires_grad=True)
    cells = Cells(
        gaussian(mean.expand(rows, 1), torch.ones(rows, 1)),
        [Categorical(logits.expand(-1, rows, 1))],
    )
    model = logistic_mask_model(1, [2], [[-1.0, 0, 0], [0, 1.0, -1.0]])
    nothing = torch.zeros(rows, 2)
    generator = torch.Generator().manual_seed(0)
    algorithm_1(lambda *_: cells, nothing, nothing.bool(), generator, model, alpha).value.backward()
    # d/dμ E log σ(x) = E σ(-x) = 1/2, and the second level makes a gap e times as likely.
    assert mean.grad.item() == pytest.approx(alpha / 2, rel=0.03, abs=0)
    assert logits.grad[1].item() == pytest.approx(alpha / 4, rel=0.03, abs=0)
    assert model.linear.weight.grad.abs().sum() > 0.1
