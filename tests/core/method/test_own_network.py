"""`fit`, `sample` and `mutual_information` with a plain MLP, against a Gaussian's known answers."""

import numpy as np
import pytest
import torch
from known import COVARIANCE, conditional, gaussian_frame
from scipy.stats import multivariate_normal
from torch import nn
from torch.distributions import (
    Bernoulli,
    Categorical,
    Distribution,
    Independent,
    LogNormal,
    Normal,
    Poisson,
)

from moarm_core import InputError
from moarm_core.method import bound, equal_blocks, fit, mutual_information, sample

NAN = torch.nan


class MLP(nn.Module):
    def __init__(self, length=4, head=Normal, dropout=0.0):
        super().__init__()
        torch.manual_seed(0)
        inner = nn.Linear(2 * length, 48), nn.SiLU(), nn.Linear(48, 48), nn.SiLU()
        self.layers = nn.Sequential(*inner, nn.Dropout(dropout), nn.Linear(48, 2 * length))
        self.head, self.passes = head, 0

    def forward(self, values, known):
        assert not values[~known].any()
        self.passes += 1
        mean, log_scale = self.layers(torch.cat([values, known], 1)).chunk(2, 1)
        return self.head(mean, log_scale.exp())


def rows(*given):
    values = torch.tensor(given)
    return values, values.isfinite()


@pytest.fixture(scope="module")
def trained():
    values = gaussian_frame(20_000).to_numpy()  # an array of doubles, as a student may have
    known = np.random.default_rng(1).random(values.shape) > 0.3
    network = MLP()
    return network, fit(network, np.where(known, values, np.nan), known, steps=700)


@pytest.mark.slow
def test_the_objective_reaches_the_log_likelihood_of_what_is_observed(trained):
    patterns = [np.array([n >> bit & 1 for bit in range(4)], bool) for n in range(1, 16)]
    entropy = sum(
        0.7 ** seen.sum()
        * 0.3 ** (~seen).sum()
        * multivariate_normal(cov=COVARIANCE.loc[seen, seen]).entropy()
        for seen in patterns
    )
    assert trained[1][-200:].mean() == pytest.approx(-entropy, abs=0.04)


@pytest.mark.parametrize("given", [{}, {"b": 1.0}, {"a": -1.0, "noise": 1.0}])
def test_samples_have_the_conditional_mean_and_covariance(trained, given):
    mean, covariance = conditional(given) if given else (np.zeros(4), COVARIANCE)
    drawn = sample(trained[0], *rows([given.get(name, NAN) for name in COVARIANCE]), draws=8000)
    assert drawn.shape == (8000, 1, 4)
    assert drawn[:, 0].mean(0).numpy() == pytest.approx(np.asarray(mean), abs=0.07)
    assert drawn[:, 0].T.cov().numpy() == pytest.approx(covariance.to_numpy(), abs=0.08)


def test_one_block_loses_the_correlation(trained):
    network, nothing = trained[0], rows([NAN] * 4)
    drawn = sample(network, *nothing, draws=8000, steps=1)
    assert drawn[:, 0].T.cov().numpy() == pytest.approx(np.eye(4), abs=0.08)
    for options, passes in [({"schedule": [1, 0, 3]}, 2), ({"schedule": equal_blocks}, 4)]:
        network.passes = 0
        sample(network, *nothing, **options)
        assert network.passes == passes


def test_information_is_the_closed_form(trained):
    given = rows([NAN] * 4, [0.3, 0.5, NAN, NAN])
    nats = mutual_information(trained[0], *given, target=0, draws=10_000, bins=24)
    given_b = conditional({"b": 0.5})[1]
    squares = [0.64, 0.36, given_b.a.c**2 / (given_b.a.a * given_b.c.c)]
    b, c, c_after_b = -np.log1p(-np.array(squares)) / 2
    expected = np.array([[0, b, c, 0], [0, 0, c_after_b, 0]])
    assert nats.numpy() == pytest.approx(expected, abs=0.05)
    assert nats[:, 0].sum() == nats[1, 1] == 0


def test_the_direct_estimate_is_the_closed_form_too(trained):
    nats = mutual_information(trained[0], *rows([0.3, NAN, NAN, NAN]), 0, estimator="direct")
    assert nats[0].numpy() == pytest.approx(-np.log1p(-np.array([0, 0.64, 0.36, 0])) / 2, abs=0.05)


class Exact(nn.Module):
    """The true conditionals of two standard Gaussians."""

    def forward(self, values, known):
        pull = 0.8 * known.flip(1)
        return Normal(pull * values.flip(1), (1 - pull**2).sqrt())


def test_with_exact_conditionals_the_bound_is_the_log_likelihood():
    given = rows(*[[1.0, -0.5]] * 2000, [NAN, 2.0], [NAN, NAN])
    nats = bound(Exact(), *given)
    joint = multivariate_normal(cov=[[1, 0.8], [0.8, 1]]).logpdf([1.0, -0.5])
    assert nats[:-2].mean() == pytest.approx(joint, abs=0.005)
    assert nats[-2:].tolist() == pytest.approx([multivariate_normal().logpdf(2.0), 0], abs=1e-5)
    assert nats.equal(bound(Exact(), *given))
    assert not nats.equal(bound(Exact(), *given, seed=1))


def test_an_order_of_ones_own_is_followed_and_its_ties_are_random():
    class Counting(nn.Module):
        def forward(self, values, known):
            return Normal(known.sum(1, keepdim=True).float().expand_as(values), 1e-6)

    def places(order):
        return sample(Counting(), *rows([NAN] * 4, [NAN] * 4), 40, order=order).round()

    assert (places([0.3, 0.1, 0.2, -np.inf]) == torch.tensor([3, 1, 2, 0])).all()
    by_row = places(np.array([[3, 2, 1, 0], [0, 5, 5, 9]]))
    assert (by_row[:, 0] == torch.tensor([3, 2, 1, 0])).all()
    assert {*map(tuple, by_row[:, 1].tolist())} == {(0, 1, 2, 3), (0, 2, 1, 3)}


class HandMade(Distribution):
    """A code from -5 to 4, whose neighbours differ in parity, and a number that tells that."""

    def __init__(self, values, known):
        super().__init__(values.shape, validate_args=False)
        self.values, self.known = values, known

    def sample(self):
        (code, number), count = self.values.T, len(self.values)
        odd = torch.where(self.known[:, 0], code % 2, torch.randint(2, (count,)))
        odd = torch.where(self.known[:, 1], number.round(), odd)
        codes = 2 * torch.randint(5, (count,)) - 4 - odd
        return torch.stack([codes, odd + 0.01 * torch.randn(count)], 1)


class Returning(nn.Module):
    def __init__(self, distribution):
        super().__init__()
        self.forward = distribution


@pytest.mark.parametrize("target", [0, 1])
def test_a_category_in_a_hand_made_distribution_is_not_binned_as_a_number(target):
    nats = mutual_information(Returning(HandMade), *rows([NAN, NAN]), target, draws=2000)
    assert nats[0, 1 - target] == pytest.approx(np.log(2), abs=0.01)


def test_a_count_is_binned_as_a_number():
    unrelated = Returning(lambda values, known: Poisson(torch.full_like(values, 1000)))
    assert mutual_information(unrelated, *rows([NAN, NAN]), 0).max() < 0.2


def test_the_direct_estimate_of_a_bit_that_is_copied():
    copy = Returning(lambda v, known: Bernoulli(logits=(30 * (2 * v - 1) * known).flip(1)))
    doubles = np.zeros((1, 2))
    nats = mutual_information(copy, doubles, doubles > 0, 0, estimator="direct")
    assert nats.tolist() == [pytest.approx([0, np.log(2)], abs=0.01)]


@pytest.mark.parametrize("estimator", ["histogram", "direct"])
def test_each_level_of_a_category_is_a_bin(estimator):
    class Copy(nn.Module):
        def forward(self, values, known):
            other = nn.functional.one_hot(values.flip(1).long(), 8) * known.flip(1)[..., None]
            return Categorical(logits=50.0 * other)

    nats = mutual_information(Copy(), *rows([NAN, NAN]), -1, draws=2000, estimator=estimator)
    assert nats.tolist() == [pytest.approx([np.log(8), 0], abs=0.01)]


class OwnValue(nn.Module):
    def __init__(self):
        super().__init__()
        self.slope, self.offset = nn.Parameter(torch.zeros(2)), nn.Parameter(torch.zeros(2))

    def forward(self, completed):
        return self.slope * completed + self.offset


@pytest.mark.slow
def test_a_mask_model_learns_that_high_values_go_missing_and_lifts_their_fills():
    values = torch.tensor(gaussian_frame(8000)[["a", "b"]].to_numpy(np.float32))
    chance = torch.stack([(-2 * values[:, 0]).sigmoid(), torch.ones(8000)], 1)
    known = torch.rand(values.shape, generator=torch.Generator().manual_seed(0)) < chance
    plain, aware, mask_model = MLP(2), MLP(2), OwnValue()
    fit(plain, values, known, steps=200)
    fit(aware, values, known, steps=300, mask_model=mask_model, rate=0.02)
    values, known = values[~known[:, 0]][:600], known[~known[:, 0]][:600]
    bias = [
        (sample(network, values, known, mask_model=model) - values)[..., 0].mean()
        for network, model in ((plain, None), (aware, mask_model))
    ]
    # Jensen's bound is loose, so the true slope of -2 is not reached.
    assert mask_model.slope[0].item() < -0.8
    assert bias[0] < -0.45
    assert abs(bias[1]) < 0.5 * abs(bias[0])


def test_a_seed_settles_all_and_leaves_the_global_state_and_the_mode_alone():
    values, known = rows([1.0, NAN, 2.0, NAN], [NAN, 3.0, 0.5, NAN])

    def run(seed):
        network = MLP(head=LogNormal, dropout=0.5)  # which has no density at the gaps' zeros
        state = torch.get_rng_state()
        assert fit(network, values, known, steps=3, seed=seed).isfinite().all()
        drawn = sample(network, values, known, seed=seed)
        assert torch.get_rng_state().equal(state)
        assert network.training
        assert (drawn[:, known] == values[known]).all()
        return drawn

    assert run(0).equal(run(0))
    assert not run(0).equal(run(1))


VALUES, KNOWN = rows([-1.0, NAN, NAN, NAN])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(MLP, VALUES, KNOWN), "not the class MLP"),
        (lambda: fit(MLP(), VALUES.view(1, 2, 2), KNOWN), r"\(rows, elements\), not \(1, 2, 2\)"),
        (lambda: fit(MLP(), VALUES, KNOWN[0]), r"\(1, 4\) of bool.* not \(4,\)"),
        (lambda: fit(MLP(), VALUES, KNOWN.float()), "of bool.* of torch.float32"),
        (lambda: fit(MLP(), VALUES, ~KNOWN), "NaN or infinity in 3 elements"),
        (lambda: fit(MLP(), VALUES, KNOWN & False), "Nothing is known"),
        (lambda: fit(MLP(), "values", KNOWN), "a tensor or an array"),
        (lambda: fit(MLP().requires_grad_(False), VALUES, KNOWN), "no weights"),
        (lambda: fit(MLP(head=torch.add), VALUES, KNOWN), "a torch distribution.* not Tensor"),
        (lambda: fit(MLP(head=LogNormal), VALUES, KNOWN), "value -1, which .* LogNormal can't"),
        (lambda: fit(MLP(), VALUES, KNOWN, mask_model=nn.Linear(4, 1)), r"shape \(1024, 1\)"),
        (
            lambda: sample(MLP(head=lambda *p: Independent(Normal(*p), 1)), VALUES, KNOWN),
            r"batch shape \(8, 4\).* has \(8,\) and \(4,\)",
        ),
        (lambda: sample(MLP(), VALUES, KNOWN, schedule=[1, 1]), "sum to 2, but there are 3 gaps"),
        (lambda: sample(MLP(), VALUES, KNOWN, schedule=lambda L, S: [L, 1]), "sum to 4"),
        (lambda: sample(MLP(), VALUES, KNOWN, schedule=[1.5, 1.5]), "whole numbers"),
        (lambda: sample(MLP(), VALUES, KNOWN, schedule="equal"), "list of block sizes"),
        (lambda: sample(MLP(), VALUES, KNOWN, steps=0), "steps must be"),
        (lambda: mutual_information(MLP(), VALUES, KNOWN, 4), "from 0 to 3"),
        (lambda: mutual_information(MLP(), VALUES, KNOWN, 0, estimator="exact"), "'direct'"),
        (
            lambda: mutual_information(MLP(head=LogNormal), VALUES, KNOWN, 0, estimator="direct"),
            'not LogNormal. Use estimator="histogram"',
        ),
        (lambda: sample(MLP(), VALUES, KNOWN, order=[1, 2]), r"\(4,\) or \(1, 4\).* is \(2,\)"),
        (lambda: sample(MLP(), VALUES, KNOWN, order=VALUES), "no NaN"),
        (lambda: bound(MLP(head=LogNormal), VALUES, KNOWN), "value -1"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
