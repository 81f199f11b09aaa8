"""Train an image model on a folder of images; see docs/faces.md.

python -m training.faces TRAIN VALIDATION --out RUN
torchrun --nproc-per-node 2 -m training.faces TRAIN VALIDATION --out RUN --config paper
"""

import argparse
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from moarm_core import InputError, checkpoint
from moarm_core.faces.network import (
    Architecture,
    UNet,
    load_network,
    pack_network,
    to_images,
    to_values,
)
from moarm_core.method.model import Model, conceal
from moarm_core.method.noise import Noise
from moarm_core.method.objective import Variant, algorithm_1, draw_context, draw_targets
from moarm_core.method.sampler import completions
from moarm_core.method.trainer import Recipe, Trainer
from moarm_data.storage import write_bytes
from training import processes
from training.contexts import painted_contexts
from training.images import draw_batch, read_folder
from training.runs import Entry, RunFolder


@dataclass(frozen=True)
class Config:
    shape: Architecture
    recipe: Recipe
    painted: bool = False  # show holes too, and not only the paper's scattered pixels
    scored: int | None = None  # how many hidden pixels of an image enter the loss
    psnr_weight: float = 0.0  # of the log squared error of the mean, beside the likelihood
    flip: bool = False
    growth: float = 1.0  # of the batch, after 4/9 of the steps: noise then limits what is learned

    def batch_at(self, step: int) -> int:
        return round(self.recipe.batch * (self.growth if 9 * step >= 4 * self.recipe.steps else 1))


CONFIGS = {
    "compact": Config(
        Architecture(normalised=True, refined=True),
        Recipe(18_000, 24, 1.8e-3, weight_decay=0.1, warmup=100, cooldown=0.8, ema=0.998),
        painted=True,
        scored=640,
        psnr_weight=2.0,
        flip=True,
        growth=1.5,
    ),
    "paper": Config(
        Architecture(
            patch=1,
            widths=(128,) * 5,
            decoder_blocks=(2,) * 5,
            components=30,
            head=128,
            dropout=0.1,
        ),
        Recipe(2_000_000, 64, 4e-4, weight_decay=0.01, muon=False, schedule="cosine", ema=0.9999),
    ),
}


def as_tensors(images: np.ndarray, binary: bool, device: torch.device) -> tuple[Tensor, Tensor]:
    """RGBA images as values, and which of their pixels are observed."""
    values = to_values(images).to(device)
    colour = values[..., :3]
    if binary:
        colour = (colour.mean(-1, keepdim=True) > 0) * 2.0 - 1
    return colour, values[..., 3] == 1


def batch_loss(
    model: Model, values: Tensor, observed: Tensor, config: Config, generator: torch.Generator
) -> Tensor:
    context = (painted_contexts if config.painted else draw_context)(observed, generator)
    length = observed.shape[1]
    at = draw_targets(observed & ~context, min(config.scored or length, length), generator)
    own = processes.own_share()
    variant = Variant(context[own], at[own])
    bound = algorithm_1(model, values[own], observed[own], generator, own=variant)
    error = bound.total((bound.predicted.mean - bound.truth).square().mean(-1)) / length
    nats = -bound.observed / values[0].numel()
    return (nats + config.psnr_weight * (error + 2e-4).log()).mean()


@torch.no_grad()
def bits_per_dimension(network: UNet, values: Tensor, observed: Tensor) -> float:
    """The paper's bound, with the same contexts at every call."""
    generator, nats = torch.Generator().manual_seed(0), 0.0
    for part, seen in zip(values.split(16), observed.split(16), strict=True):
        nats -= algorithm_1(network, part, seen, generator).observed.sum().item()
    return nats / (int(observed.sum()) * values.shape[2] * math.log(2))


@torch.no_grad()
def sample_grid(network: UNet, values: Tensor, observed: Tensor) -> Image.Image:
    """A row an image: what is shown, three samples, the one-pass mean and the original."""
    known = painted_contexts(observed, torch.Generator().manual_seed(3))
    noise = Noise.by_position(0, len(values), values.device)
    drawn = torch.cat([d for _, d in completions(network, values, known, noise, 3, steps=64)], 1)
    mean = torch.where(known[..., None], values, network(values, known).mean)
    columns = [
        to_images(v.expand(-1, -1, 3)) for v in (conceal(values, known), *drawn, mean, values)
    ]
    return Image.fromarray(np.vstack(list(np.concatenate(columns, 2))))


def score(network: UNet, images: np.ndarray, seed: int) -> Tensor:
    """The compact model's loss on one batch."""
    generator = torch.Generator().manual_seed(seed)
    batch = draw_batch(images, 32, generator, flip=False)
    values, observed = as_tensors(batch, network.shape.binary, network.position.device)
    return batch_loss(network, values, observed, CONFIGS["compact"], generator)


class Run:
    """Its folder gets sample grids and the best weights too."""

    def __init__(
        self, config: Config, path: Path, images: np.ndarray, device: torch.device
    ) -> None:
        self.config, self.images, self.device = config, images, device
        torch.manual_seed(processes.rank())
        self.network = UNet(config.shape).to(device)
        loss = processes.averaged(self.network, self.loss)
        self.trainer = Trainer(self.network, loss, config.recipe, self.network.hidden_matrices())
        self.folder = RunFolder(path, self.trainer, asdict(config.shape))

    def loss(self, done: float) -> Tensor:
        # Seeded by the step, so that a resumed run sees the batches that it would have seen.
        generator = torch.Generator().manual_seed(self.folder.step)
        count = self.config.batch_at(self.trainer.step)
        batch = draw_batch(self.images, count, generator, self.config.flip)
        values, observed = as_tensors(batch, self.config.shape.binary, self.device)
        return batch_loss(self.network, values, observed, self.config, generator)

    def start_from(self, model: Path) -> None:
        """The schedule begins anew, but the count goes on, so that no batch comes again."""
        network = load_network(model)
        if network.shape != self.config.shape:
            raise InputError(f"{model} is another network. Match --config, --side and --binary.")
        self.network.load_state_dict(network.state_dict())
        for average, weight in zip(self.trainer.average, self.trainer.weights, strict=False):
            average.copy_(weight.detach())
        earlier = checkpoint.unpack(model, "face", lambda config, _: config["training"])
        self.folder.record |= {"earlier steps": earlier["step"], "seconds": earlier["seconds"]}

    def keep(self, validation: np.ndarray, entry: Entry) -> Entry:
        shape, folder = self.config.shape, self.folder
        content = pack_network(shape, self.trainer.final_weights(), entry)
        network = load_network(content).to(self.device)
        values, observed = as_tensors(validation, shape.binary, self.device)
        bits = bits_per_dimension(network, values, observed)
        if bits < folder.record.get("best", math.inf):
            folder.record["best"] = bits
            write_bytes(folder.path / "best.moarm", content)
        grid = sample_grid(network, values[:8], observed[:8])
        grid.save(folder.path / f"samples-{folder.step:07}.png")
        return {"validation_bits_per_dimension": round(bits, 4)}


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Train an image model on a folder of images.")
    parser.add_argument("train", type=Path, help="folder of images; transparent pixels are missing")
    parser.add_argument("validation", type=Path, help="folder of other images")
    parser.add_argument(
        "--out", type=Path, required=True, help="the run's folder; a run in it resumes"
    )
    parser.add_argument("--config", choices=CONFIGS, default="compact")
    parser.add_argument("--steps", type=int, help="length of the whole schedule")
    parser.add_argument("--minutes", type=float, help="train for so long, in place of --steps")
    parser.add_argument("--batch", type=int, help="images a step; a GPU has room for more")
    parser.add_argument("--until", type=int, help="pause at this step")
    parser.add_argument("--save-every", type=int, default=1000)
    parser.add_argument("--side", type=int, choices=[8, 16, 32, 64, 128], default=64)
    parser.add_argument(
        "--binary", action="store_true", help="black and white, with a Bernoulli head"
    )
    parser.add_argument(
        "--start-from", type=Path, help="a model whose weights a new run starts with"
    )
    parser.add_argument("--device", default="auto")
    return parser.parse_args(arguments)


def configure(options: argparse.Namespace) -> Config:
    config = CONFIGS[options.config]
    # Small images have room for fewer halvings.
    depth = (options.side // config.shape.patch).bit_length() - 1
    shape = replace(
        config.shape,
        side=options.side,
        binary=options.binary,
        refined=config.shape.refined and not options.binary,  # they have contrast enough
        widths=config.shape.widths[:depth],
        decoder_blocks=config.shape.decoder_blocks[:depth],
    )
    steps = options.steps or config.recipe.steps
    recipe = replace(config.recipe, steps=steps, warmup=min(config.recipe.warmup, steps // 10))
    recipe = replace(recipe, batch=options.batch or recipe.batch)
    # What suits photos of faces does not suit digits, which change meaning in a mirror.
    if options.binary:
        return Config(shape, replace(recipe, batch=max(recipe.batch, 48)))
    return replace(config, shape=shape, recipe=recipe)


def main(arguments: Sequence[str] | None = None) -> None:
    options = parse(arguments)
    config = configure(options)
    with processes.joined(options.device) as device:
        run = Run(config, options.out, read_folder(options.train, options.side), device)
        if not run.folder.resume() and options.start_from:
            run.start_from(options.start_from)
        keep = partial(run.keep, read_folder(options.validation, options.side, most=256))
        run.folder.train(keep, options.save_every, options.until, options.minutes)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
