"""Train the network that turns a sketch into a clean picture; see docs/faces.md.

python -m training.finisher TRAIN --out RUN
"""

import argparse
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from moarm_core import InputError
from moarm_core.faces.finishing import finish
from moarm_core.faces.network import UNet, load_network, pack_network, to_values
from moarm_core.method.trainer import Recipe, Trainer
from moarm_core.shipped import shipped
from moarm_data.storage import write_bytes
from training import processes
from training.contexts import sketched_holes
from training.critic import (
    Critic,
    Features,
    contest,
    perceptual_distance,
    resnet_features,
    texture_distance,
)
from training.images import draw_batch, read_folder
from training.runs import Entry, RunFolder

RECIPE = Recipe(3000, 16, 4e-4, weight_decay=0.02, warmup=30, cooldown=0.7, ema=0.995)
# Weights in the loss, beside 1 for the perceptual distance. A stronger adversary distorts eyes.
PIXELS, TEXTURE, ADVERSARY = 1.0, 2.0, 0.25
CROP = 5 / 8  # of the side: the part around a hole that the critic sees


def crops(pictures: Tensor, centres: Tensor, side: int) -> Tensor:
    """(B, L, 3) as (B, 3, n, n) around the pixels at `centres`."""
    size = round(CROP * side)
    corners = (torch.stack([centres // side, centres % side], 1) - size // 2).clamp(0, side - size)
    squares = zip(pictures.unflatten(1, (side, side)), corners.tolist(), strict=True)
    parts = [square[y : y + size, x : x + size] for square, (y, x) in squares]
    return torch.stack(parts).permute(0, 3, 1, 2)


class Run:
    def __init__(
        self, finisher: UNet, features: Features, images: np.ndarray, recipe: Recipe, path: Path
    ) -> None:
        self.finisher, self.features, self.images = finisher, features, images
        self.device = finisher.position.device
        torch.manual_seed(0)
        maps = features(torch.zeros(1, 3, 32, 32, device=self.device))
        self.critic = Critic([m.shape[1] for m in maps]).to(self.device)
        both = nn.ModuleDict({"finisher": finisher, "critic": self.critic})
        loss = processes.averaged(both, self.loss)
        self.trainer = Trainer(both, loss, recipe, finisher.hidden_matrices())
        self.folder = RunFolder(path, self.trainer, {"finisher": asdict(finisher.shape)})

    def loss(self, done: float) -> Tensor:
        generator = torch.Generator().manual_seed(self.trainer.step)
        count, side = self.trainer.recipe.batch, self.finisher.shape.side
        batch = draw_batch(self.images, count, generator, flip=True)
        missing, sketch = sketched_holes(count, side, generator)
        # A drawn sketch has stray pixels, which the finisher must learn to overrule.
        noise = torch.randn(count, side**2, 1, generator=generator) * sketch[..., None]
        noise *= 0.1 * torch.rand(count, 1, 1, generator=generator)
        centres = torch.multinomial(missing + 1e-9, 1, generator=generator)[:, 0]
        # Holes of like size go together, as a batch costs as much as its largest.
        by_size = missing.sum(1).argsort(stable=True)[processes.own_share()]
        photos, missing, sketch, noise, centres = (
            t[by_size].to(self.device)
            for t in (to_values(batch[..., :3]), missing, sketch, noise, centres)
        )
        parts = (t.tensor_split([3 * len(photos) // 4]) for t in (photos + noise, sketch, missing))
        painted = torch.cat(
            [finish(self.finisher, v, s | ~m, m) for v, s, m in zip(*parts, strict=True)]
        )
        errors = (painted - photos).abs().mean(-1).sum(1) / missing.sum(1).clamp_min(64)
        seen, real = (self.features(crops(p, centres, side)) for p in (painted, photos))
        fooling, telling = contest(self.critic, seen, real)
        alike = perceptual_distance(seen, real) + TEXTURE * texture_distance(seen, real)
        return alike + PIXELS * errors.mean() + ADVERSARY * fooling + telling

    def keep(self, entry: Entry) -> Entry:
        weights = self.folder.weights("finisher")
        content = pack_network(self.finisher.shape, weights, entry, "finisher")
        write_bytes(self.folder.path / "finisher.moarm", content)
        return {}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Train the finisher for a face model.")
    add = parser.add_argument
    add("train", type=Path, help="a folder of whole images")
    add("--out", type=Path, required=True, help="the run's folder; a run in it resumes")
    add("--model", type=Path, default=shipped("checkpoints", "faces.moarm"), help="to start from")
    add("--steps", type=int, default=RECIPE.steps, help="length of the whole schedule")
    add("--until", type=int, help="pause at this step")
    add("--save-every", type=int, default=250)
    add("--device", default="auto")
    options = parser.parse_args(arguments)
    finisher = load_network(options.model)
    if finisher.shape.binary or finisher.shape.side < 32:
        raise InputError(
            "A finisher is for colour images of 32 × 32 or more. Give another --model."
        )
    images = read_folder(options.train, finisher.shape.side)
    recipe = replace(RECIPE, steps=options.steps)
    with processes.joined(options.device) as device:
        run = Run(finisher.to(device), resnet_features(device), images, recipe, options.out)
        run.folder.resume()
        run.folder.train(run.keep, options.save_every, options.until)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
