"""Train the network that aligns a face, by undoing random shifts, scales and turns.

python -m training.aligner CELEBA_FOLDER --out checkpoints/aligner.moarm
"""

import argparse
import math
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from skimage import data
from torch import Tensor

from moarm_cli.commands.terminal import progress_bar
from moarm_core import checkpoint
from moarm_core.faces.finder import VIEW_SIZE, Aligner, views
from moarm_core.method.hardware import fast_precision
from moarm_core.method.trainer import Recipe, Trainer
from moarm_data.storage import write_bytes
from training.images import CELEBA_FACE, CELEBA_SIZE, image_files

SHRINK = 2
SIZE = CELEBA_SIZE[0] // SHRINK, CELEBA_SIZE[1] // SHRINK
CENTRE = complex(CELEBA_FACE[0] + CELEBA_FACE[2], CELEBA_FACE[1] + CELEBA_FACE[3]) / 2 / SHRINK
WIDTH = (CELEBA_FACE[2] - CELEBA_FACE[0]) / SHRINK
LARGEST_ERROR = torch.tensor([0.22, 0.22, 0.45, 0.7])  # shift x and y, log scale, turn
SCENES = (
    data.brick,
    data.grass,
    data.gravel,
    data.coffee,
    data.rocket,
    data.text,
    data.coins,
    data.page,
)


def grey_stack(images: list[Image.Image]) -> Tensor:
    return torch.from_numpy(np.stack([np.asarray(image) for image in images]))[:, None]


def scenery() -> Tensor:
    """Pieces of pictures with no face in them."""
    random, pieces = np.random.default_rng(0), []
    for scene in (Image.fromarray(load()).convert("L") for load in SCENES):
        for share, left, top in random.random((100, 3)):
            width, height = (side * (0.1 + 0.9 * share**2) for side in scene.size)
            left, top = left * (scene.width - width), top * (scene.height - height)
            pieces.append(scene.resize(SIZE, box=(left, top, left + width, top + height)))
    return grey_stack(pieces)


def draw(photos: Tensor, count: int) -> Tensor:
    return photos[torch.randint(len(photos), (count,))] / 255


def misplaced_faces(photos: Tensor, count: int, padding: str) -> tuple[Tensor, Tensor]:
    """Views, and the corrections that would place them right. Most errors are small."""
    error = (2 * torch.rand(count, 4) - 1) * LARGEST_ERROR * torch.rand(count, 1)
    shift, log_turn = torch.view_as_complex(error.view(count, 2, 2)).T
    axes = WIDTH / log_turn.exp()
    return views(draw(photos, count), CENTRE - axes * shift, axes, padding), error


def other_things(photos: Tensor, scenes: Tensor, count: int, padding: str) -> Tensor:
    """Scenery, and the hair, clothes, backgrounds and single features of the portraits."""
    direction, turn = (2j * math.pi * torch.rand(2, count)).exp()
    size = 0.15 + 0.6 * torch.rand(count)
    distance = torch.where(size < 0.35, 0.7 * torch.rand(count), 0.5 + 0.2 * torch.rand(count))
    pictures = torch.cat([draw(photos, count - count // 3), draw(scenes, count // 3)])
    return views(pictures, CENTRE + WIDTH * distance * direction, WIDTH * size * turn, padding)


def roughened(view: Tensor) -> Tensor:
    """With other lighting and noise, and sometimes blurred or with a part covered."""
    count = len(view)
    gamma, noise, blurred, covered, shade = torch.rand(5, count, 1, 1, 1)
    view = torch.where(blurred < 0.2, F.avg_pool2d(view, 3, 1, 1, count_include_pad=False), view)
    view = view.clamp_min(1e-3) ** (gamma - 0.5).exp() + 0.03 * noise**2 * torch.randn_like(view)
    centre, half = torch.rand(2, 2, count, 1, 1)
    rows, columns = (torch.arange(VIEW_SIZE) / VIEW_SIZE - centre).abs() < 0.05 + 0.25 * half
    return torch.where(rows[..., None] & columns[..., None, :] & (covered < 0.3), shade, view)


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the face aligner.")
    parser.add_argument("folder", type=Path, help="aligned CelebA photos, 178 × 218")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--steps", type=int, default=4000)
    options = parser.parse_args()
    torch.manual_seed(0)
    photos = grey_stack(
        [Image.open(path).convert("L").reduce(SHRINK) for path in image_files(options.folder)]
    )
    scenes, aligner = scenery(), Aligner()

    def loss(done: float) -> Tensor:
        # The edge of the photo must not give away where the face is.
        padding = ("border", "reflection", "zeros")[trainer.step % 3]
        faces, error = misplaced_faces(photos, 96, padding)
        batch = roughened(torch.cat([faces, other_things(photos, scenes, 48, padding)]))
        with fast_precision(batch.device):
            output = aligner(batch).float()
        is_face = (torch.arange(len(batch)) < len(faces)).float()
        placing = F.smooth_l1_loss(
            output[: len(faces), :4] / LARGEST_ERROR, error / LARGEST_ERROR, beta=0.03
        )
        return 4 * placing + F.binary_cross_entropy_with_logits(output[:, 4], is_face)

    matrices = [weight for weight in aligner.parameters() if weight.ndim > 1][1:-1]
    trainer = Trainer(aligner, loss, Recipe(options.steps, 144, 3e-3, 0.02, warmup=50), matrices)
    with progress_bar() as progress:
        trainer.run(progress)
    weights = {name: weight.half() for name, weight in trainer.final_weights().items()}
    write_bytes(options.out, checkpoint.pack("aligner", {"steps": options.steps}, weights))


if __name__ == "__main__":
    main()
