import numpy as np
import pytest
import torch
from scipy import stats

from moarm_core.method.likelihoods import (
    BinaryCoded,
    Categorical,
    GaussianMixture,
    gaussian,
    truncate,
)
from moarm_core.method.model import Picked
from moarm_core.method.noise import Noise
from moarm_core.method.pixels import Bernoulli, LogisticMixture
from moarm_data.columns.column import SPIKE_SCALE


def per_row(values, rows):
    return torch.tensor(values)[:, None, None].expand(-1, rows, 1)


def mixture(rows, scales=(0.5, 1.0, 0.2)):
    return GaussianMixture(
        *(per_row(v, rows) for v in ((0.3, -1.0, 0.9), (-2.0, 0.5, 1.5), scales))
    )


def test_a_mixture_integrates_to_one_and_has_its_moments():
    x = torch.linspace(-10, 10, 8001)
    model = mixture(len(x))
    density = model.log_prob(x[:, None]).exp()[:, 0]
    mean = torch.trapezoid(x * density, x)
    assert torch.trapezoid(density, x) == pytest.approx(1, abs=1e-4)
    assert model.mean[0, 0] == pytest.approx(mean.item(), abs=1e-4)
    assert model.std[0, 0] ** 2 == pytest.approx(
        torch.trapezoid((x - mean) ** 2 * density, x).item(), abs=1e-3
    )


def test_samples_follow_the_quantiles():
    levels = torch.tensor([0.05, 0.3, 0.5, 0.95])
    samples = mixture(40_000).sample(Noise.by_position(0, 40_000))
    quantiles = mixture(1).quantiles(levels[:, None, None]).flatten()
    assert torch.allclose((samples < quantiles).float().mean(0), levels, atol=0.01)


def test_a_spike_holds_its_weight():
    model = mixture(40_000, scales=(0.5, 1.0, SPIKE_SCALE))
    weight = torch.tensor([0.3, -1.0, 0.9]).softmax(0)[2].item()
    on_spike = (model.sample(Noise.by_position(0, 40_000)) - 1.5).abs() < 1e-5
    assert on_spike.float().mean() == pytest.approx(weight, abs=0.01)
    assert model.quantiles(torch.tensor([[[0.7]]]))[0, 0, 0] == pytest.approx(1.5, abs=1e-5)


def test_the_plain_gaussian_is_scipys():
    model, normal = gaussian(torch.tensor([[1.0]]), torch.tensor([[2.0]])), stats.norm(1, 2)
    assert model.log_prob(torch.tensor([[0.3]])).item() == pytest.approx(
        normal.logpdf(0.3), abs=1e-5
    )
    assert model.quantiles(torch.tensor([[[0.95]]])).item() == pytest.approx(
        normal.ppf(0.95), abs=1e-4
    )


def test_a_categorical_has_its_probabilities():
    probs = torch.tensor([0.2, 0.5, 0.3])
    model = Categorical(per_row((probs.log() + 7).tolist(), 30_000))
    counts = model.sample(Noise.by_position(1, 30_000)).long().flatten().bincount()
    assert torch.allclose(counts / 30_000, probs, atol=0.01)
    assert model.log_prob(torch.full((30_000, 1), 2.0))[0].exp() == pytest.approx(0.3)
    assert (model.mode[0], model.mean[0]) == (1, pytest.approx(1.1))
    assert model.quantiles(torch.tensor([0.1, 0.6, 0.8])[:, None, None])[:, 0, 0].tolist() == [
        0,
        1,
        2,
    ]


def test_binary_codes_decode_by_rounding_and_only_to_real_levels():
    model = BinaryCoded(
        torch.tensor([[0.9, 0.1, 0.2], [0.6, 1.0, 0.9]]), torch.full((2, 3), 0.2), 5
    )
    assert model.mode[:, 0].tolist() == [1, 3]  # the second rounds to 7, which is no level
    expected = stats.norm([0.9, 0.1, 0.2], 0.2).logpdf([1, 0, 0]).sum()
    assert model.log_prob(torch.ones(2, 1))[0].item() == pytest.approx(expected, abs=1e-4)


def test_picked_elements_are_those_of_the_whole():
    whole = gaussian(torch.tensor([[1.0, 2.0, 3.0]]), torch.ones(1, 3))
    picked = Picked(whole, torch.tensor([[2, 0]]))
    assert picked.mean.tolist() == [[3, 1]]
    assert picked.log_prob(picked.mean)[0].tolist() == pytest.approx([stats.norm.logpdf(0)] * 2)


def pixel_mixture(rows, pixels):
    def tiled(values):
        return torch.tensor(values)[..., None, None].expand(
            *torch.tensor(values).shape, rows, pixels
        )

    return LogisticMixture(
        tiled([0.2, -0.4]),
        tiled([[0.95, -0.3], [-0.9, 0.1], [0.2, 1.1]]),
        tiled([[-2.0, -3.0], [-2.5, -1.5], [-3.0, -2.0]]),
        tiled([[0.8, -0.5], [0.3, 0.2], [0.6, 1.0]]),
    )


@pytest.mark.slow
def test_all_colours_sum_to_one_and_samples_follow_them():
    levels = torch.arange(256) / 127.5 - 1
    plane = torch.cartesian_prod(levels, levels)
    model = pixel_mixture(1, len(plane))
    mass = torch.stack(
        [
            model.log_prob(torch.cat([red.expand(len(plane), 1), plane], 1)[None])[0].exp()
            for red in levels
        ]
    ).view(256, 256, 256)
    assert mass.double().sum() == pytest.approx(1, abs=1e-4)
    drawn = (
        ((pixel_mixture(50_000, 1).sample(Noise.by_position(0, 50_000))[:, 0] + 1) * 127.5)
        .round()
        .long()
    )
    for channel, others in enumerate([(1, 2), (0, 2), (0, 1)]):
        found = drawn[:, channel].bincount(minlength=256) / 50_000
        assert (found.cumsum(0) - mass.sum(others).cumsum(0)).abs().max() < 0.01


def test_temperature_shrinks_draws_toward_the_mean():
    model = pixel_mixture(2000, 1)
    cold = model.tempered(0).sample(Noise.by_position(0, 2000))
    assert (cold - model.mean).abs().max() < 0.015
    spreads = [model.tempered(t).sample(Noise.by_position(0, 2000))[..., 0].std() for t in (0.5, 1)]
    assert spreads[0] / spreads[1] == pytest.approx(0.5, abs=0.08)


def test_bernoulli_pixels():
    model = Bernoulli(torch.full((20_000, 1), 0.7).logit())
    on = torch.ones(20_000, 1, 1)
    assert (model.log_prob(on).exp()[0], model.log_prob(-on).exp()[0]) == pytest.approx((0.7, 0.3))
    assert model.sample(Noise.by_position(0, 20_000)).mean() == pytest.approx(
        model.mean[0, 0, 0].item(), abs=0.02
    )


def test_noise_is_uniform_and_independent_between_rows_and_draws():
    noise = Noise.by_position(0, 20_000)
    first, second = noise.uniform(2), noise.uniform(2)
    assert stats.kstest(first.flatten(), "uniform").pvalue > 0.001
    streams = torch.stack([*first[1:].T, *second[1:].T, first[:-1, 0]])
    assert (torch.corrcoef(streams) - torch.eye(5)).abs().max() < 0.03


@pytest.mark.parametrize("ends", [(-np.inf, np.inf), (0.5, np.inf), (-1.0, 0.2), (5.0, 5.5)])
def test_a_truncated_mixture_is_the_mixture_within_its_range(ends):
    weights, means, scales = np.array([[0.3, 0.7], [-1, 2], [0.5, 1]])
    parameters = (torch.tensor(p).float().view(2, 1, 1) for p in (np.log(weights), means, scales))
    whole = GaussianMixture(*parameters).map(lambda p: p.expand(-1, 20_000, -1))
    part = truncate(whole, *(torch.full((20_000, 1), end) for end in ends))
    x = np.linspace(*np.clip(ends, -9, 11), 20_001)
    density = stats.norm.pdf(x[:, None], means, scales) @ weights
    density /= density.sum()
    mean = density @ x
    one = part.map(lambda p: p[..., :1, :])
    assert (one.mean.item(), one.std.item()) == pytest.approx(
        (mean, np.sqrt(density @ (x - mean) ** 2)), abs=2e-3
    )
    levels = torch.tensor([0.05, 0.5, 0.95])
    exact = np.interp(levels, density.cumsum(), x)
    assert one.quantiles(levels[:, None, None]).flatten().tolist() == pytest.approx(exact, abs=3e-3)
    assert one.log_prob(torch.tensor([[x[9000]]]).float()).exp().item() == pytest.approx(
        density[9000] / (x[1] - x[0]), rel=0.01
    )
    drawn = part.sample(Noise.by_position(0, 20_000)).flatten()
    assert ends[0] <= drawn.min() <= drawn.max() <= ends[1]
    assert (drawn[:, None] < torch.tensor(exact)).float().mean(0).tolist() == pytest.approx(
        levels, abs=0.01
    )


def test_a_range_far_from_every_component_gives_values_that_spread_inside_it():
    far = truncate(
        gaussian(torch.zeros(50, 1), torch.full((50, 1), 1e-3)),
        torch.tensor(3.0),
        torch.tensor(4.0),
    )
    for values in (far.mean, far.sample(Noise.by_position(0, 50))):
        assert ((values >= 3) & (values <= 4)).all()
    assert far.mean[0].item() == pytest.approx(stats.truncnorm(3, 4).mean(), abs=1e-3)
    assert values.std() > 0.1


def test_no_cumulative_probability_exceeds_one():
    """Its normal quantile would be NaN, and once made every spread of a panel so."""
    logits = torch.randn(6, 2000, 1, generator=torch.Generator().manual_seed(0))
    mixture = GaussianMixture(logits, 0 * logits, torch.ones_like(logits))
    assert mixture.cdfs(torch.full((1, 1, 1), 50.0)).max() == 1
