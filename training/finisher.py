"""Train the network that turns a sketch into a clean picture; see docs/faces.md.

python -m training.finisher TRAIN --out RUN
"""

import argparse
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from moarm_core import InputError
from moarm_core.faces.finishing import finish, sketch_size
from moarm_core.faces.network import UNet, load_network, pack_network, to_values
from moarm_core.faces.orders import spread_priority
from moarm_core.method.noise import Noise
from moarm_core.method.sampler import reveal
from moarm_core.method.trainer import Recipe, Trainer
from moarm_core.shipped import shipped
from moarm_data.storage import write_bytes
from training import processes
from training.contexts import sketched_holes
from training.critic import (
    RESNET,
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
SKETCH_STEPS = 8  # fewer than a fill's, since drawing sketches takes as long as learning from them
CROP = 5 / 8  # of the side: the part around a hole that the critic sees


def crops(pictures: Tensor, centres: Tensor, side: int) -> Tensor:
    """(B, L, 3) as (B, 3, n, n) around the pixels at `centres`."""
    size = round(CROP * side)
    corners = (torch.stack([centres // side, centres % side], 1) - size // 2).clamp(0, side - size)
    squares = zip(pictures.unflatten(1, (side, side)), corners.tolist(), strict=True)
    parts = [square[y : y + size, x : x + size] for square, (y, x) in squares]
    return torch.stack(parts).permute(0, 3, 1, 2)


class Run:
    """A copy of the model learns to paint, from sketches of true pixels.

    A `finisher` that can paint already is shown the model's own sketches, two of each hole, and
    learns how far to let them differ. That alone distorts eyes, so it is kept halfway to its start.
    """

    def __init__(
        self,
        model: UNet,
        features: Features,
        images: np.ndarray,
        recipe: Recipe,
        path: Path,
        finisher: UNet | None = None,
    ) -> None:
        self.model, self.features, self.images = model, features, images
        self.start = finisher and deepcopy(finisher.state_dict())
        self.finisher = finisher = finisher or deepcopy(model)
        self.device = finisher.position.device
        torch.manual_seed(0)
        maps = features(torch.zeros(1, 3, 32, 32, device=self.device))
        self.critic = Critic([m.shape[1] for m in maps]).to(self.device)
        both = nn.ModuleDict({"finisher": finisher, "critic": self.critic})
        loss = processes.averaged(both, self.loss)
        self.trainer = Trainer(both, loss, recipe, finisher.hidden_matrices())
        self.folder = RunFolder(path, self.trainer, {"finisher": asdict(finisher.shape)})

    def loss(self, done: float) -> Tensor:
        score, seen, real = self.judged(self.trainer.step)
        fooling, telling = contest(self.critic, seen, real)
        return score + ADVERSARY * fooling + telling

    def judged(self, seed: int) -> tuple[Tensor, list[Tensor], list[Tensor]]:
        """One batch's score, the lower the better, and the features of its paintings and photos."""
        generator = torch.Generator().manual_seed(seed)
        copies = 2 if self.start else 1
        count, side = self.trainer.recipe.batch // copies, self.finisher.shape.side
        batch = draw_batch(self.images, count, generator, flip=True)
        missing, sketch = sketched_holes(count, side, generator)
        centres = torch.multinomial(missing + 1e-9, 1, generator=generator)[:, 0]
        # Holes of like size go together, as a batch costs as much as its largest.
        by_size = missing.sum(1).argsort(stable=True)[processes.own_share()]
        photos, missing, sketch, centres = (
            t[by_size].to(self.device)
            for t in (to_values(batch[..., :3]), missing, sketch, centres)
        )
        real = self._seen(photos, centres)
        photos, missing, sketch, centres, *real = (
            t.repeat_interleave(copies, 0) for t in (photos, missing, sketch, centres, *real)
        )
        values, shown = (
            (photos, sketch | ~missing) if copies == 1 else self._sketched(photos, missing, seed)
        )
        parts = (t.tensor_split([3 * len(photos) // 4]) for t in (values, shown, missing))
        painted = torch.cat([finish(self.finisher, *part) for part in zip(*parts, strict=True)])
        seen = self._seen(painted, centres)

        def distance(other: Tensor, its_features: list[Tensor]) -> Tensor:
            errors = (painted - other).abs().mean(-1).sum(1) / missing.sum(1).clamp_min(64)
            alike = perceptual_distance(seen, its_features, real)
            return (
                alike
                + TEXTURE * texture_distance(seen, its_features, real)
                + PIXELS * errors.mean()
            )

        score = distance(photos, real)
        if copies == 2:
            # The energy score, E d(x, truth) - E d(x, x') / 2, is least for posterior draws.
            twins = torch.arange(len(painted), device=self.device) ^ 1
            score = score - distance(painted[twins], [maps[twins] for maps in seen]) / 2
        return score, seen, real

    def _seen(self, pictures: Tensor, centres: Tensor) -> list[Tensor]:
        return self.features(crops(pictures, centres, self.finisher.shape.side))

    def _sketched(self, photos: Tensor, missing: Tensor, seed: int) -> tuple[Tensor, Tensor]:
        """By the model as it is, with no boldness."""
        seed += 2**32 * processes.rank()
        noise = Noise.by_position(seed, len(photos), self.device)
        order = spread_priority(self.model.shape.side, noise)
        count = sketch_size(missing.sum(1))
        *_, last = reveal(
            self.model, photos, ~missing, noise, steps=SKETCH_STEPS, priority=order, count=count
        )
        return last

    def keep(self, entry: Entry) -> Entry:
        weights = self.folder.weights("finisher")
        if self.start:
            weights = {name: (weight + self.start[name]) / 2 for name, weight in weights.items()}
        content = pack_network(self.finisher.shape, weights, entry, "finisher")
        write_bytes(self.folder.path / "finisher.moarm", content)
        return {}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Train the finisher for a face model.")
    add = parser.add_argument
    add("train", type=Path, help="a folder of whole images")
    add("--out", type=Path, required=True, help="the run's folder; a run in it resumes")
    add("--model", type=Path, default=shipped("checkpoints", "faces.moarm"), help="that draws")
    add("--start-from", type=Path, help="a finisher to train further, on the model's own sketches")
    add("--steps", type=int, default=RECIPE.steps, help="length of the whole schedule")
    add("--minutes", type=float, help="train for so long, in place of --steps")
    add("--resnet", default=RESNET, help="its name, or a folder that holds it")
    add("--until", type=int, help="pause at this step")
    add("--save-every", type=int, default=250)
    add("--device", default="auto")
    options = parser.parse_args(arguments)
    model = load_network(options.model)
    if model.shape.binary or model.shape.side < 32:
        raise InputError(
            "A finisher is for colour images of 32 × 32 or more. Give another --model."
        )
    images = read_folder(options.train, model.shape.side)
    recipe = replace(RECIPE, steps=options.steps)
    with processes.joined(options.device) as device:
        start = options.start_from and load_network(options.start_from, "finisher").to(device)
        run = Run(
            model.to(device),
            resnet_features(device, source=options.resnet),
            images,
            recipe,
            options.out,
            start,
        )
        run.folder.resume()
        run.folder.train(run.keep, options.save_every, options.until, options.minutes)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
