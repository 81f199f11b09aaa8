import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from PIL import Image
from sklearn.datasets import load_digits

from benchmarks.servers import ROOT, free_port
from moarm_core import Inpainter, InputError, checkpoint
from moarm_core.faces.network import UNet
from moarm_core.faces.pasting.sharpener import load_sharpener
from moarm_core.shipped import shipped
from training import __main__ as both
from training import faces, finisher, runs, sharpener
from training.contexts import painted_contexts
from training.images import read_folder
from training.pack import pack

DIGITS = np.random.default_rng(0).permutation(load_digits().images > 7).astype(np.uint8) * 255


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Binary digits. A third of each training image is missing, and holds noise."""
    root, random = tmp_path_factory.mktemp("digits"), np.random.default_rng(0)
    for index, digit in enumerate(DIGITS):
        folder = root / ("train" if index >= 256 else "validation")
        folder.mkdir(exist_ok=True)
        missing = (random.random((8, 8)) < 1 / 3) & (index >= 256)
        pixels = np.stack(
            [np.where(missing, random.choice([0, 255], (8, 8)), digit), 255 * ~missing], -1
        )
        Image.fromarray(pixels.astype(np.uint8)).save(folder / f"{index}.png")
    return [str(root / "train"), str(root / "validation"), "--side", "8"]


def log(folder):
    return [json.loads(line) for line in (folder / "log.jsonl").read_text().splitlines()]


def weights(folder):
    return checkpoint.unpack(folder / "state.moarm", "training", lambda _, tensors: tensors)


@pytest.fixture
def narrow(monkeypatch):
    """Digits of 8 × 8 need only a sliver of the face network."""
    compact = faces.CONFIGS["compact"]
    shape = replace(compact.shape, widths=(32, 32), head=64)
    monkeypatch.setitem(faces.CONFIGS, "compact", replace(compact, shape=shape))


@pytest.mark.slow
def test_a_bernoulli_model_learns_digits_from_incomplete_images(narrow, folders, tmp_path):
    faces.main([*folders, "--binary", "--steps", "400", "--out", str(tmp_path)])
    on = (DIGITS[256:] > 0).mean(0).clip(1e-3, 1 - 1e-3)
    independent_bits = -np.log2(np.where(DIGITS[:256] > 0, on, 1 - on)).mean()
    assert log(tmp_path)[-1]["validation_bits_per_dimension"] < 0.9 * independent_bits
    assert Image.open(tmp_path / "samples-0000400.png").size == (48, 64)
    drawn = (
        Inpainter.load(tmp_path / "best.moarm")
        .inpaint(DIGITS[0][..., None], np.ones((8, 8), dtype=bool))
        .samples
    )
    assert set(drawn.flat) == {0, 255}
    assert drawn[:, :, [0, 7]].mean() < 20  # digits leave the edges empty; the noise did not


@pytest.mark.slow
def test_a_paused_run_ends_as_an_unbroken_one(narrow, folders, tmp_path):
    common = [*folders, "--steps", "4", "--out"]
    faces.main([*common, str(tmp_path / "whole")])
    faces.main([*common, str(tmp_path / "paused"), "--until", "2"])
    faces.main([*common, str(tmp_path / "paused")])
    assert [entry["step"] for entry in log(tmp_path / "paused")] == [2, 4]
    torch.testing.assert_close(weights(tmp_path / "whole"), weights(tmp_path / "paused"))


@pytest.mark.slow
def test_a_run_from_saved_weights_counts_on_and_sees_new_batches(narrow, folders, tmp_path):
    arguments = [*folders, "--steps", "2", "--out"]
    faces.main([*arguments, str(tmp_path / "first")])
    start = ["--start-from", str(tmp_path / "first" / "best.moarm")]
    faces.main([*arguments, str(tmp_path / "second"), *start])
    assert [entry["step"] for entry in log(tmp_path / "second")] == [4]
    options = faces.parse([*arguments, str(tmp_path), *start])
    images = faces.read_folder(options.train, 8)
    run = faces.Run(faces.configure(options), tmp_path, images, torch.device("cpu"))
    run.start_from(options.start_from)
    new = run.loss(0)
    run.folder.record["earlier steps"] = 0
    assert new != run.loss(0)
    with pytest.raises(InputError, match="another network"):
        faces.main([*arguments, str(tmp_path / "binary"), *start, "--binary"])


@pytest.mark.slow
def test_two_processes_take_the_step_that_one_takes(folders, tmp_path):
    launcher = [
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
        f"--master-port={free_port()}",
    ]
    arguments = [*folders, "--steps", "1", "--device", "cpu", "--out", str(tmp_path)]
    loopback = {"GLOO_SOCKET_IFNAME": "lo" if sys.platform == "linux" else "lo0"}
    subprocess.run(
        [sys.executable, *launcher, "-m", "training.faces", *arguments],
        cwd=ROOT,
        check=True,
        timeout=300,
        env=os.environ | loopback,
    )
    assert len(log(tmp_path)) == 1
    faces.main([*arguments[:-1], str(tmp_path / "alone")])
    shared, alone = (weights(run)["optimiser0/0/exp_avg"] for run in (tmp_path, tmp_path / "alone"))
    assert (shared - alone).norm() < 1e-3 * alone.norm()


def test_the_papers_configuration_takes_a_step():
    config = faces.CONFIGS["paper"]
    network, generator = UNet(config.shape), torch.Generator().manual_seed(0)
    values = torch.randint(256, (1, 4096, 3), generator=generator) / 127.5 - 1
    faces.batch_loss(
        network, values, torch.ones(1, 4096, dtype=torch.bool), config, generator
    ).backward()
    assert network.out.weight.shape == (300, 128)
    assert all(weight.grad.isfinite().all() for weight in network.parameters())


def test_contexts_hold_observed_pixels_only_and_include_holes():
    generator = torch.Generator().manual_seed(0)
    observed = torch.rand(200, 4096, generator=generator) < 0.9
    contexts = painted_contexts(observed, generator)
    assert not (contexts & ~observed).any()
    shown = torch.nn.functional.avg_pool2d(contexts.view(-1, 64, 64).float(), 8).flatten(1)
    assert ((shown.amin(1) == 0) & (shown.amax(1) > 0.9)).float().mean() > 0.1
    assert (shown.mean(1) < 0.02).float().mean() > 0.05


def test_coarse_layers_cannot_drift_into_silence():
    network = UNet(faces.CONFIGS["compact"].shape)
    width = network.shape.widths[-1]
    features = torch.randn(1, width, 4, 4, generator=torch.Generator().manual_seed(0))
    for block in (network.levels[2].encoder, *network.middle):
        before = block(features)
        with torch.no_grad():
            block.first.bias -= 20
        assert torch.allclose(block(features), before, atol=1e-3)


@pytest.fixture
def small_stages(image, tmp_path, monkeypatch):
    """The arguments for a pack of one photo, with short recipes and no ResNet."""
    compact = faces.CONFIGS["compact"]
    config = replace(compact, recipe=replace(compact.recipe, steps=2, batch=2))
    monkeypatch.setitem(faces.CONFIGS, "compact", config)
    monkeypatch.setattr(faces, "sample_grid", lambda *_: Image.new("L", (1, 1)))
    monkeypatch.setattr(both, "ON_OWN_SKETCHES", ["--steps", "2"])
    monkeypatch.setattr(runs, "VALIDATION_BATCHES", 1)
    monkeypatch.setattr(runs, "FIRST_STEPS", 1)
    for module in (finisher, sharpener, both):
        monkeypatch.setattr(module, "resnet_features", lambda *_, **__: lambda seen: [seen] * 2)
    for module in (finisher, sharpener):
        monkeypatch.setattr(module, "RECIPE", replace(module.RECIPE, steps=2, batch=8))
    (photos := tmp_path / "photos").mkdir()
    Image.fromarray(image).save(photos / "face.png")
    pack(photos, packed := tmp_path / "pack")
    assert np.abs(read_folder(packed, 64)[0, ..., :3] - image.astype(float)).mean() < 3
    return [str(packed), str(packed), "--out", str(tmp_path / "run")]


@pytest.mark.slow
def test_one_command_trains_all_three_networks_and_resumes(image, small_stages, tmp_path):
    for _ in range(2):
        both.main(small_stages)
    out = tmp_path / "run"
    assert [len(log(out / stage)) for stage in both.SHARES] == [1] * 4
    trained = Inpainter.load(out / "faces.moarm", finisher=out / "finisher.moarm")
    assert trained.inpaint(image, np.eye(64, dtype=bool), 1).finished
    load_sharpener(out / "sharpener.moarm")


@pytest.mark.slow
def test_in_given_minutes_weights_are_kept_only_if_they_validate_better(
    small_stages, tmp_path, monkeypatch
):
    scores = iter([1, 2, 2, 1, 1, 1])  # the new weights' and the bundled ones', for each network
    monkeypatch.setattr(both, "mean_score", lambda score: 0 * runs.mean_score(score) + next(scores))
    both.main([*small_stages, "--minutes", "1e-6"])
    are_bundled = [
        (tmp_path / "run" / name).read_bytes() == shipped("checkpoints", name).read_bytes()
        for name in ("faces.moarm", "finisher.moarm", "sharpener.moarm")
    ]
    assert are_bundled == [False, True, True]
    assert [entry["step"] for entry in log(tmp_path / "run" / "sharpener")] == [1]


def test_the_batch_grows_at_the_step_that_the_model_card_states():
    config = faces.CONFIGS["compact"]
    assert [config.batch_at(step) for step in (0, 7999, 8000, 17_999)] == [24, 24, 36, 36]
