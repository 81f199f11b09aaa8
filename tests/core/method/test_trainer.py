from itertools import count

import pytest
import torch

from moarm_core.method import trainer as trainer_module
from moarm_core.method.hardware import fast_precision
from moarm_core.method.layers import Dense, dropout_mask
from moarm_core.method.optimisers import orthogonalise
from moarm_core.method.trainer import Recipe, Trainer

TRUTH = torch.randn(3, 4, generator=torch.Generator().manual_seed(0)) / 2


def regression(steps=200, **recipe):
    layer = Dense(4, 3, torch.Generator().manual_seed(1))

    def loss(done):
        return (layer(torch.eye(4)) - TRUTH.T).square().mean() + layer.bias.square().sum()

    return Trainer(layer, loss, Recipe(steps, 4, 0.1, **recipe), [layer.weight])


@pytest.mark.parametrize(
    "recipe",
    [{}, {"muon": False, "schedule": "cosine"}, {"muon": False, "schedule": "plateau", "ema": 0.9}],
)
def test_each_recipe_finds_a_known_optimum(recipe):
    trainer, seen = regression(**recipe), []
    trainer.run(seen.append)
    assert torch.allclose(trainer.final_weights()["weight"], TRUTH, atol=0.02)
    assert [p.done for p in seen] == pytest.approx([(step + 1) / 200 for step in range(200)])


def test_a_resumed_run_is_the_same_run():
    whole, first, second = (regression(30, ema=0.9) for _ in range(3))
    whole.run()
    first.run(until=12)
    second.resume(first.state())
    second.run()
    assert torch.equal(whole.final_weights()["weight"], second.final_weights()["weight"])


def test_the_clock_changes_a_run_only_by_cutting_it_short(monkeypatch):
    ticks = count()
    monkeypatch.setattr(trainer_module.time, "monotonic", lambda: next(ticks))
    free, roomy, tight = regression(), regression(), regression()
    free.run()
    roomy.run(max_seconds=205)
    tight.run(max_seconds=100)
    assert torch.equal(free.network.weight, roomy.network.weight)
    assert (roomy.cut_short, tight.cut_short, tight.step) == (False, True, 99)
    assert tight.rate < 0.005


def test_a_plateau_lowers_the_rate():
    trainer = regression(210, muon=False, schedule="plateau")
    trainer.loss = lambda done: trainer.network.weight.sum() * 0
    trainer.run()
    assert trainer.rate == pytest.approx(0.09)


def test_an_overflowing_batch_is_skipped():
    trainer = regression()
    loss = trainer.loss
    trainer.loss = lambda done: loss(done) * (torch.inf if trainer.step == 3 else 1)
    trainer.run()
    assert torch.allclose(trainer.network.weight, TRUTH, atol=0.02)


def test_muon_makes_matrices_nearly_orthogonal():
    matrices = torch.randn(2, 16, 48, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    assert torch.linalg.matrix_norm(orthogonalise(matrices) - left @ right, 2).max() < 0.35


def test_dropout_drops_its_share_in_every_column_and_keeps_the_mean():
    mask = dropout_mask(torch.empty(20_001, 8), 0.3, torch.Generator().manual_seed(0))
    assert (mask == 0).float().mean(0).tolist() == pytest.approx([0.3] * 8, abs=0.015)
    assert mask.mean() == pytest.approx(1, abs=0.01)


def test_no_bfloat16_where_it_would_be_emulated(use_bfloat16):
    use_bfloat16(is_native=False)
    with fast_precision(torch.device("cpu")):
        result = orthogonalise(torch.randn(1, 8, 8) @ torch.randn(8, 8))
    assert result.dtype == torch.float32
    assert not torch.equal(result, result.bfloat16().float())


def test_whitening_learns_the_difference_between_two_near_copies():
    generator = torch.Generator().manual_seed(0)
    common, apart = torch.randn(2, 256, 1, generator=generator)
    inputs = common + 0.1 * apart * torch.tensor([1.0, -1.0])

    def error(whiten):
        layer = torch.nn.Linear(2, 1, bias=False)
        torch.nn.init.zeros_(layer.weight)

        def loss(done=0):
            rows = torch.randint(256, (8,), generator=generator)
            return (layer(inputs[rows]) - (common + apart / 2)[rows]).square().mean()

        Trainer(layer, loss, Recipe(200, 8, 0.2, momentum=0.5, whiten=whiten), [layer.weight]).run()
        return (layer(inputs) - common - apart / 2).square().mean().item()

    assert error(True) < error(False) / 2
