"""Train the network that paints a fill at twice its size; see docs/faces.md.

python -m training.sharpener TRAIN --out RUN
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from moarm_core import InputError
from moarm_core.faces.finishing import finish
from moarm_core.faces.network import UNet, load_network
from moarm_core.faces.pasting.sharpener import (
    Sharpener,
    contrast,
    doubled,
    halved,
    pack_sharpener,
    sharpness,
)
from moarm_core.method.hardware import fast_precision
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
from training.images import read_folder
from training.runs import Entry, RunFolder

RECIPE = Recipe(3500, 8, 1e-3, weight_decay=0.02, warmup=30, cooldown=0.7, ema=0.995)
PHOTOS = 6000
PATCH = 32  # of the fill's pixels
PLAIN = 750  # the first steps have the pixels' loss alone, which costs far less
# Weights in the loss, beside 1 for the perceptual distance.
PIXELS, TEXTURE, ADVERSARY = 8.0, 1.0, 0.3
ZOOM = 1.5  # at which the critic sees a patch


class Examples(NamedTuple):
    photos: Tensor  # (N, 3, 2n, 2n) in [-1, 1]
    fills: Tensor  # (N, 3, n, n)
    missing: Tensor  # (N, 1, n, n) bool
    sharp: Tensor  # (N,)


@torch.no_grad()
def examples(finisher: UNet, images: np.ndarray, seed: int) -> Examples:
    """Photos, some made softer or crisper, each with a fill that resembles what its hole hides.

    Most are the finisher's, from a sketch of true pixels, so that they have a real fill's faults.
    """
    generator, count, side = torch.Generator().manual_seed(seed), len(images), finisher.shape.side
    crisp, soft, blur = torch.rand(3, count, 1, 1, 1, generator=generator)
    photos = torch.from_numpy(images[..., :3] / np.float32(127.5) - 1).permute(0, 3, 1, 2)
    photos = (photos + (2 * crisp - 1).clamp_min(0) * contrast(photos)).clamp(-1, 1)
    for share in (0.12, 0.06, 0.03):
        photos = photos - (soft < share) * contrast(photos)
    small = halved(photos)
    first, second = (sketched_holes(count, side, generator) for _ in range(2))
    missing, sketch = first[0] | second[0], first[1] | second[1]
    sketch |= torch.rand(missing.shape, generator=generator) < 0.2 * blur.view(-1, 1) ** 2
    shown, few = sketch | ~missing, np.s_[: (5 * count + 7) // 8]
    inputs = small[few].flatten(2).mT, shown[few], missing[few]
    painted = finish(finisher, *(part.to(finisher.position.device) for part in inputs)).cpu()
    missing = missing.view(count, 1, side, side)
    fills = small - 0.6 * blur * missing * contrast(small)
    fills[few] = painted.mT.unflatten(2, (side, side))
    fills = fills.clamp(-1, 1)
    sharp = sharpness(fills, photos, torch.ones_like(photos[:, :1]))
    return Examples(photos.half(), fills.half(), missing, sharp)


def all_examples(finisher: UNet, images: np.ndarray) -> Examples:
    parts = [examples(finisher, images[at : at + 8], at) for at in range(0, len(images), 8)]
    return Examples(*map(torch.cat, zip(*parts, strict=True)))


def patches(pool: Examples, count: int, generator: torch.Generator) -> list[Tensor]:
    """Around a pixel of the hole, most often near the middle of the face, and in sharp photos."""
    chosen = torch.multinomial((1.5 * pool.sharp).exp(), count, True, generator=generator)
    photos, fills, missing, sharp = (part[chosen].float() for part in pool)
    side = fills.shape[-1]
    near = (-(((torch.arange(side) / side - 0.55) / 0.25) ** 2)).exp()
    odds = (missing * near * near[:, None]).flatten(1) + 1e-9
    centres = torch.multinomial(odds, 1, generator=generator)[:, 0]
    corners = (torch.stack([centres // side, centres % side], 1) - PATCH // 2).clamp(
        0, side - PATCH
    )
    known = 1 - F.interpolate(missing, None, 2.0)
    # A painted hole ends anywhere within the fill's coarser pixels.
    known[::3] = F.max_pool2d(known[::3], 3, 1, 1)

    def cut(images: Tensor, zoom: int) -> Tensor:
        size, placed = zoom * PATCH, zip(images, (zoom * corners).tolist(), strict=True)
        parts = torch.stack([image[:, y : y + size, x : x + size] for image, (y, x) in placed])
        parts[::2] = parts[::2].flip(-1)
        return parts

    return [cut(fills, 1), cut(photos, 2), cut(known, 2), sharp]


def painted_and_wanted(
    sharpener: Sharpener, fills: Tensor, photos: Tensor, known: Tensor, sharp: Tensor
) -> tuple[Tensor, Tensor]:
    """Where the fill is broadly wrong, the error is not the sharpener's to mend."""
    broad = halved(photos) - fills
    wanted = photos - (1 - known) * doubled(broad - contrast(broad))
    return sharpener(fills, photos, known, sharp), wanted


def score(sharpener: Sharpener, features: Features, pool: Examples, seed: int) -> Tensor:
    """On one batch, and without the pixels' own error, which a blur would win."""
    batch = patches(pool, 2 * RECIPE.batch, torch.Generator().manual_seed(seed))
    device = sharpener.out.weight.device
    seen, real = map(features, painted_and_wanted(sharpener, *(t.to(device) for t in batch)))
    return perceptual_distance(seen, real, real) + TEXTURE * texture_distance(seen, real, real)


class Run:
    def __init__(
        self, features: Features, pool: Examples, recipe: Recipe, path: Path, device: torch.device
    ) -> None:
        torch.manual_seed(0)
        self.features, self.pool, self.device = features, pool, device
        self.sharpener = Sharpener().to(device)
        maps = features(torch.zeros(1, 3, 32, 32, device=device))
        self.critic = Critic([m.shape[1] for m in maps]).to(device)
        both = nn.ModuleDict({"sharpener": self.sharpener, "critic": self.critic})
        loss = processes.averaged(both, self.loss)
        self.trainer = Trainer(both, loss, recipe, self.sharpener.hidden_matrices())
        self.folder = RunFolder(path, self.trainer, {"sharpener": self.sharpener.widths})

    def loss(self, done: float) -> Tensor:
        generator = torch.Generator().manual_seed(self.trainer.step)
        batch = patches(self.pool, self.trainer.recipe.batch, generator)
        share = [part[processes.own_share()].to(self.device) for part in batch]
        painted, wanted = painted_and_wanted(self.sharpener, *share)
        pixels = PIXELS * (painted - wanted).abs().mean()
        if self.trainer.step < PLAIN:
            # Under torchrun, every weight must have a gradient.
            return pixels + 0 * sum(weight.sum() for weight in self.critic.parameters())
        # A shift keeps the critic's strides from printing a grid.
        y, x = torch.randint(4, (2,), generator=generator).tolist()
        window = np.s_[..., y : y + 2 * PATCH - 4, x : x + 2 * PATCH - 4]
        with fast_precision(self.device):
            seen, real = self.features(painted[window]), self.features(wanted[window])
            fooling, telling = contest(self.critic, seen, real)
            alike = perceptual_distance(seen, real, real) + TEXTURE * texture_distance(
                seen, real, real
            )
        return pixels + alike + ADVERSARY * fooling + telling

    def keep(self, entry: Entry) -> Entry:
        content = pack_sharpener(self.sharpener.widths, self.folder.weights("sharpener"), entry)
        write_bytes(self.folder.path / "sharpener.moarm", content)
        return {}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Train the sharpener of fills.")
    add = parser.add_argument
    add("train", type=Path, help="a folder of whole images")
    add("--out", type=Path, required=True, help="the run's folder; a run in it resumes")
    add("--finisher", type=Path, default=shipped("checkpoints", "finisher.moarm"))
    add("--photos", type=int, default=PHOTOS, help="how many of the folder's to learn from")
    add("--steps", type=int, default=RECIPE.steps, help="length of the whole schedule")
    add("--minutes", type=float, help="train for so long, in place of --steps")
    add("--resnet", default=RESNET, help="its name, or a folder that holds it")
    add("--until", type=int, help="pause at this step")
    add("--save-every", type=int, default=250)
    add("--device", default="auto")
    options = parser.parse_args(arguments)
    finisher = load_network(options.finisher, "finisher")
    images = read_folder(options.train, 2 * finisher.shape.side, options.photos)
    recipe = replace(RECIPE, steps=options.steps)
    with processes.joined(options.device) as device:
        pool = all_examples(finisher.to(device), images)
        run = Run(resnet_features(device, ZOOM, options.resnet), pool, recipe, options.out, device)
        run.folder.resume()
        run.folder.train(run.keep, options.save_every, options.until, options.minutes)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
