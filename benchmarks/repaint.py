"""RePaint beside our pixel model, each trained from scratch on the same faces for the same time.

Lugmayr, Danelljan, Romero, Yu, Timofte and Van Gool, "RePaint: Inpainting using Denoising
Diffusion Probabilistic Models".
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from benchmarks.faces import judged, masks_of, sample
from benchmarks.records import RESULTS, Records
from moarm_core.faces.network import Architecture, UNet, to_images, to_values
from moarm_core.faces.sampling import Sampler
from moarm_core.method.trainer import Trainer
from moarm_data.photos.masks import REGIONS
from training import faces
from training.images import draw_batch, read_folder
from training.runs import RunFolder

LEVELS, JUMP, RESAMPLES = 50, 5, 4  # their 250, 10 and 10 take twelve times as many passes
METHODS = "repaint", "ours"
STEPS, BATCH = 1200, 16  # a step of either takes about as long
Denoise = Callable[[Tensor, Tensor], Tensor]  # (B, L, 3) and (B, 1, 1) angles, to clean images


class Denoiser(nn.Module):
    """Our U-Net, with a linear head that predicts the velocity of Salimans and Ho.

    At an angle a, a noisy image is cos(a) × image + sin(a) × noise: the cosine schedule.
    """

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.body = UNet(shape)
        self.body.stem = nn.Conv2d(4, shape.widths[0], shape.patch + 2, shape.patch, padding=1)
        self.out = nn.Conv2d(shape.widths[0], 3 * shape.patch**2, 3, padding=1)

    def velocity(self, noisy: Tensor, angles: Tensor) -> Tensor:
        shape, level = self.body.shape, torch.cat([angles.cos(), angles.sin()], 2)
        given = torch.cat([noisy, (angles - 0.8).expand(-1, noisy.shape[1], 1)], 2)
        given = given.unflatten(1, (shape.side, shape.side)).permute(0, 3, 1, 2)
        features, _ = self.body.features(given, level[:, 0])
        return F.pixel_shuffle(self.out(features), shape.patch).flatten(2).mT

    def forward(self, noisy: Tensor, angles: Tensor) -> Tensor:
        return (angles.cos() * noisy - angles.sin() * self.velocity(noisy, angles)).clamp(-1, 1)

    def loss(self, images: Tensor, generator: torch.Generator) -> Tensor:
        angles = math.pi / 2 * torch.rand(len(images), 1, 1, generator=generator)
        noise, cos, sin = torch.randn(images.shape, generator=generator), angles.cos(), angles.sin()
        found = self.velocity(cos * images + sin * noise, angles)
        return F.mse_loss(found, cos * noise - sin * images)


def moves(levels: int, jump: int, resamples: int) -> Iterator[tuple[int, int]]:
    """From one level of noise to another. Each stretch but the last is redone from its top."""
    for top in range(levels, 0, -jump):
        for repeat in range(resamples if top > jump else 1):
            if repeat:
                yield top - jump, top
            yield from ((level, level - 1) for level in range(top, max(top - jump, 0), -1))


@torch.no_grad()
def repaint(denoise: Denoise, values: Tensor, known: Tensor, levels: int = LEVELS) -> Tensor:
    noise = partial(torch.randn, values.shape, generator=torch.Generator().manual_seed(0))
    noisy, known = noise(), known[..., None]
    for move in moves(levels, JUMP, RESAMPLES):
        now, then = (0.999 * math.pi / 2 * level / levels for level in move)
        kept = math.cos(max(now, then)) / math.cos(min(now, then))
        if then > now:
            noisy = kept * noisy + math.sqrt(1 - kept**2) * noise()
            continue
        clean = denoise(noisy, torch.full((len(values), 1, 1), now))
        added, before, after = 1 - kept**2, math.sin(now) ** 2, math.sin(then) ** 2
        mean = (math.cos(then) * added * clean + kept * after * noisy) / before
        shown = math.cos(then) * values + math.sin(then) * noise()
        noisy = torch.where(known, shown, mean + math.sqrt(added * after / before) * noise())
    return noisy


def trained(method: str, images: np.ndarray, steps: int, path: Path) -> tuple[Any, float]:
    """What fills, and the seconds that it was trained for. Both have our optimiser and recipe."""
    config = faces.CONFIGS["compact"]
    recipe = replace(config.recipe, steps=steps, batch=BATCH, weight_decay=0.05, ema=0.99)
    if method == "ours":
        config = replace(config, recipe=recipe, growth=1)
        folder = faces.Run(config, path, images, torch.device("cpu")).folder
    else:
        torch.manual_seed(0)
        denoiser = Denoiser(config.shape)

        def loss(done: float) -> Tensor:
            generator = torch.Generator().manual_seed(trainer.step)
            batch = draw_batch(images, BATCH, generator, flip=True)
            return denoiser.loss(to_values(batch[..., :3]), generator)

        trainer = Trainer(denoiser, loss, recipe, denoiser.body.hidden_matrices())
        folder = RunFolder(path, trainer, {"denoiser": steps})
    folder.resume()
    folder.train(lambda _: {}, 250)
    network = folder.trainer.network
    network.load_state_dict(folder.trainer.final_weights())
    network.eval()
    drawer = Sampler(network, temperature=0.8) if isinstance(network, UNet) else network
    return drawer, folder.record["seconds"]


def fill(network: Any, images: np.ndarray, mask: str) -> np.ndarray:
    masks = masks_of(mask, len(images))
    if isinstance(network, Sampler):
        return sample(network, images, masks)
    return to_images(repaint(network, to_values(images), torch.from_numpy(~masks).flatten(1)))


def looks(network: Any, images: np.ndarray, mask: str) -> dict[str, float]:
    fills = fill(network, images, mask)
    return {"faces": len(images), **judged(images, masks_of(mask, 1)[0], fills)[0]}


def costs(network: Any, image: np.ndarray, training: float) -> dict[str, float]:
    began = time.perf_counter()
    fill(network, np.stack([image] * 8), "box")
    return {"seconds": time.perf_counter() - began, "training seconds": training}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("train", type=Path, help="a folder of aligned photos")
    add("validation", type=Path)
    add("--runs", type=Path, required=True, help="a folder for the training, which resumes")
    add("--methods", nargs="+", choices=METHODS, default=METHODS)
    add("--faces", type=int, default=64, help="how many to judge the looks on")
    add("--untimed", action="store_true", help="don't time the sampling")
    add("--out", type=Path, default=RESULTS / "repaint.jsonl")
    chosen = parser.parse_args(arguments)
    records, photos = Records(chosen.out), cache(partial(read_folder, chosen.train, 64))
    images = read_folder(chosen.validation, 64, chosen.faces)[..., :3]
    for method in chosen.methods:
        network, seconds = trained(method, photos(), STEPS, chosen.runs / method)
        for mask in REGIONS:
            records.add({"method": method, "mask": mask}, partial(looks, network, images, mask))
        if not chosen.untimed:
            case = {"method": method, "mask": "timing"}
            records.add(case, partial(costs, network, images[0], seconds))


if __name__ == "__main__":
    main()
