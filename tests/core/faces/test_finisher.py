from dataclasses import replace

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from PIL import Image

from moarm_core import Inpainter, InputError, checkpoint
from moarm_core.faces.network import Architecture, UNet, pack_network
from moarm_core.shipped import shipped
from moarm_data.photos.masks import region_mask
from training import finisher
from training.contexts import sketched_holes
from training.critic import Critic, contest, texture_distance


@pytest.mark.slow
def test_only_the_order_and_finish_choose_the_sampler(inpainter, image):
    def drawn(painter, **options):
        return painter.inpaint(image, region_mask("eyes"), 1, 2, **options)

    plain = Inpainter.load(shipped("checkpoints", "faces.moarm"))
    assert (drawn(inpainter).finished, sum(drawn(inpainter).blocks)) == (True, 51)
    assert drawn(inpainter, temperature=0.99).finished
    assert drawn(inpainter, order="random", finish=True).finished
    paper = inpainter.inpaint(image, region_mask("eyes"), 1, order="random")
    spelled_out = plain.inpaint(image, region_mask("eyes"), 1, 64, order="random", temperature=1)
    assert (paper.samples == spelled_out.samples).all()
    for options in ({"order": "random"}, {"order": np.eye(64)}, {"finish": False}):
        result = drawn(inpainter, **options)
        assert (result.finished, sum(result.blocks)) == (False, 408)
        assert (result.samples == drawn(plain, **options).samples).all()
    with pytest.raises(InputError, match="no finisher"):
        drawn(plain, finish=True)


@pytest.mark.slow
def test_default_samples_spread_as_far_as_the_models_own_posterior(inpainter, image):
    missing = region_mask("eyes")
    result = inpainter.inpaint(image, missing, 16)
    spread = np.sqrt(result.samples[:, missing].var(0, ddof=1).mean())
    assert 0.8 < spread / np.sqrt(np.mean(result.std[missing] ** 2)) < 1.15
    errors = np.abs(result.average.astype(float) - image)[missing]
    assert 0.8 < (errors <= 1.645 * result.std[missing, None]).mean() < 0.98


@pytest.mark.parametrize("side", [1, 3, 12])
def test_finished_samples_of_any_hole_differ_and_fit_their_surroundings(inpainter, image, side):
    missing = np.zeros((64, 64), dtype=bool)
    missing[26 : 26 + side, 19 : 19 + side] = True
    samples = inpainter.inpaint(image, missing, 4).samples
    assert (samples == image)[:, ~missing].all()
    assert len(np.unique(samples, axis=0)) > 1
    assert np.abs(samples - image.astype(float))[:, missing].mean() < 30


def test_a_sketch_lies_in_its_hole_and_is_sparse():
    missing, sketch = sketched_holes(200, 64, torch.Generator().manual_seed(0))
    assert not (sketch & ~missing).any()
    assert 1 / 10 < sketch.sum() / missing.sum() < 1 / 6
    assert missing.view(-1, 64, 64)[:, 31, [23, 40]].all(1).float().mean() > 0.3  # both eyes


def test_each_side_of_the_contest_learns_from_its_own_loss():
    critic, (real, painted) = Critic([4]), torch.randn(2, 3, 4, 5, 5)
    assert [loss.item() for loss in contest(critic, [real], [real])] == pytest.approx(
        [np.log(2)] * 2
    )
    fooling, telling = contest(critic, [painted.requires_grad_()], [real])
    for loss, reached in ((fooling, [True, False]), (telling, [False, True])):
        found = torch.autograd.grad(loss, [painted, next(critic.parameters())], allow_unused=True)
        assert [gradient is not None for gradient in found] == reached


def test_texture_counts_blur_but_not_place():
    real = torch.randn(2, 3, 8, 8)
    assert texture_distance([real.roll(3, 2)], [real], [real]) == pytest.approx(0, abs=1e-6)
    assert texture_distance([real / 4], [real], [real]) == pytest.approx(0.75)


def test_a_paused_run_ends_as_an_unbroken_one_and_its_finisher_opens(image, tmp_path, monkeypatch):
    def features(pictures):
        return [F.pixel_unshuffle(pictures, 2), pictures]

    monkeypatch.setattr(finisher, "resnet_features", lambda *_, **__: features)
    monkeypatch.setattr(finisher, "RECIPE", replace(finisher.RECIPE, batch=4))
    shape, model = Architecture(32, widths=(8, 8), decoder_blocks=(1, 1)), tmp_path / "face.moarm"
    model.write_bytes(pack_network(shape, UNet(shape).state_dict(), {}))
    Image.fromarray(image).save(tmp_path / "face.png")
    common = [str(tmp_path), "--model", str(model), "--steps", "4", "--out"]
    for name, *more in (["whole"], ["paused", "--until", "2"], ["paused"]):
        finisher.main([*common, str(tmp_path / name), *more])
    whole, paused = (
        checkpoint.unpack(tmp_path / name / "state.moarm", "training", lambda _, state: state)
        for name in ("whole", "paused")
    )
    torch.testing.assert_close(whole, paused)
    trained = tmp_path / "whole" / "finisher.moarm"
    own = Inpainter.load(model, finisher=trained)
    assert own.inpaint(image[:32, :32], np.eye(32, dtype=bool), 1).finished
    with pytest.raises(InputError, match="other images"):
        Inpainter.load(finisher=trained)
    with pytest.raises(InputError, match="holds a finisher model"):
        Inpainter.load(trained)
