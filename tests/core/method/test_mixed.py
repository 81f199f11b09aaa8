"""`encode` and `Mixed`: a network of one's own on numbers and categories."""

import numpy as np
import pandas as pd
import pytest
import torch
from torch import nn

from moarm_core import InputError
from moarm_core.method import Mixed, bound, encode, fit, mutual_information, sample
from moarm_core.shipped import shipped

LEVELS = [3, 0, 12, 1]


def mixed(rows=1):
    outputs = torch.randn(1, 4, Mixed.width(LEVELS), generator=torch.Generator().manual_seed(0))
    return Mixed(outputs.expand(rows, -1, -1), LEVELS)


@pytest.mark.parametrize("name", ["penguins.csv", "penguins_with_gaps.csv"])
def test_a_table_comes_back_as_it_was(name):
    frame = pd.read_csv(shipped("app", "examples") / name)
    table = encode(frame)
    assert table.levels == [3, 3, 0, 0, 0, 0, 2, 0]
    assert (table.known.numpy() == frame.notna()).all(axis=None)
    assert not table.values[~table.known].any()
    assert table.values[table.known[:, 5], 5].std() == pytest.approx(1, abs=0.01)
    with_gaps = table.values.where(table.known, torch.nan)
    pd.testing.assert_frame_equal(table.decode(with_gaps), frame)
    pd.testing.assert_frame_equal(
        table.decode(with_gaps.expand(2, -1, -1)).loc[1],
        frame.rename_axis("row"),
        check_index_type=False,
    )


def test_each_element_sums_or_integrates_to_one():
    grid = torch.arange(-2000, 2001) / 100
    density = mixed(len(grid)).log_prob(grid[:, None].expand(-1, 4)).exp()
    assert density.sum(0).tolist() == pytest.approx([1, 100, 1, 1], rel=1e-3)
    assert (density > 0).sum(0)[[0, 2, 3]].tolist() == [3, 12, 1]
    assert mixed().probs.sum(2).tolist() == [pytest.approx([1, 0, 1, 1])]


def test_draws_follow_the_distribution():
    torch.manual_seed(0)
    drawn = mixed(5000).sample((4,))
    assert drawn.shape == (4, 5000, 4)
    assert mixed(5000).log_prob(drawn[:3])[2].equal(mixed(5000).log_prob(drawn[2]))
    assert "Mixed" in repr(mixed())
    assert drawn.mean((0, 1)).numpy() == pytest.approx(mixed().mean[0].numpy(), abs=0.07)
    shares = drawn[..., 2].flatten().long().bincount() / 20_000
    assert shares.numpy() == pytest.approx(mixed().probs[0, 2].numpy(), abs=0.01)


class Network(nn.Module):
    def __init__(self, levels):
        super().__init__()
        self.levels, outputs = levels, len(levels) * Mixed.width(levels)
        self.layers = nn.Sequential(nn.Linear(6, 48), nn.SiLU(), nn.Linear(48, outputs))

    def forward(self, values, known):
        outputs = self.layers(torch.cat([values, known], 1))
        return Mixed(outputs.view(*values.shape, -1), self.levels)


def test_a_network_learns_that_a_category_settles_a_number():
    random = np.random.default_rng(0)
    is_dog = random.random(1000) < 0.5
    kg = np.where(is_dog, 30, 10) + random.normal(size=1000)
    frame = pd.DataFrame(
        {"pet": np.where(is_dog, "dog", "cat"), "kg": kg, "luck": random.normal(size=1000)}
    )
    table = encode(frame.mask(random.random(frame.shape) < 0.2))
    torch.manual_seed(0)
    network, nothing = Network(table.levels), torch.zeros(1, 3, dtype=torch.bool)
    fit(network, table.values, table.known, steps=300, batch=128, rate=0.02)

    drawn = table.decode(sample(network, table.values[:1], nothing, draws=500))
    assert drawn.groupby("pet")["kg"].median().tolist() == pytest.approx([10, 30], abs=0.5)
    for estimator in ("histogram", "direct"):
        nats = mutual_information(network, table.values[:1], nothing, 0, estimator=estimator)
        assert nats[0].tolist() == pytest.approx([0, np.log(2), 0], abs=0.06)
    # No row here knows the category, whose codes are the only values that it can have.
    only_luck = table.known & torch.tensor([False, False, True])
    nats = bound(network, table.values, only_luck)[only_luck[:, 2]]
    assert nats.mean() == pytest.approx(-np.log(2 * np.pi * np.e) / 2, abs=0.05)


PETS = pd.DataFrame({"pet": ["cat", "dog"] * 5, "kg": range(10)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: encode(PETS.to_numpy()), "a pandas DataFrame"),
        (lambda: encode(PETS.assign(name=[*"abcdefghij"])), r"drop\(columns=\['name'\]\)"),
        (lambda: encode(PETS).decode(torch.zeros(2)), r"\(rows, 2\).* not \(2,\)"),
        (lambda: encode(PETS).decode(torch.full((1, 2), 0.5)), "'pet' is a category.* mode"),
        (lambda: Mixed(torch.zeros(5, 4, 9), LEVELS), r"\(rows, 4, 12\), not \(5, 4, 9\)"),
        (lambda: fit(Network([2, 0, 0]), [[2.0, 0, 0]], [[True] * 3]), "value 2, .* Mixed can't"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
