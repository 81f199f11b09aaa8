"""The face model beside biharmonic inpainting, on identities that it was not trained on."""

import argparse
import time
import timeit
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from scipy.stats import norm, qmc
from skimage.restoration import inpaint_biharmonic

from benchmarks.cost import peak_megabytes
from benchmarks.records import RESULTS, Records
from moarm_core import Inpainter, block_schedule
from moarm_core.faces.network import UNet, load_network, to_images, to_values
from moarm_core.faces.sampling import Sampler
from moarm_core.method.schedule import equal_blocks
from moarm_core.shipped import shipped
from moarm_data.photos.masks import REGIONS, region_mask, scattered_mask
from moarm_data.photos.quality import psnr, roughness
from training.images import read_folder

MASKS = ("50%", "80%", "90%", "95%", "98%", "box")
PIXELS = (82, 205, 410)
FILLS = ("one-pass mean", "random order, 64 steps", "spread order, 20 steps", "finished sketch")


def masks_of(name: str, count: int) -> np.ndarray:
    return np.stack(
        [
            region_mask(name) if name in REGIONS else scattered_mask(int(name[:-1]) / 100, seed)
            for seed in range(count)
        ]
    )


@cache
def _judge() -> Any:
    from transformers import AutoModel

    return AutoModel.from_pretrained("facebook/dinov2-small", use_safetensors=True).eval()


@torch.no_grad()
def features(images: np.ndarray) -> torch.Tensor:
    centre, scale = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])
    pixels = ((torch.tensor(images) / 255 - centre) / scale).permute(0, 3, 1, 2)
    enlarged = F.interpolate(pixels, (112, 112), mode="bicubic")
    return F.normalize(torch.cat([_judge()(part).pooler_output for part in enlarged.split(32)]))


def around_hole(images: np.ndarray, mask: np.ndarray, margin: int = 4) -> np.ndarray:
    rows, columns = (
        slice(max(at.min() - margin, 0), at.max() + margin + 1) for at in mask.nonzero()
    )
    return images[:, rows, columns]


def paired_distance(fills: torch.Tensor, originals: torch.Tensor) -> float:
    """The unbiased squared length of the mean difference: 0 for draws from the true posterior."""
    differences = fills - originals
    return float(differences.mean(0).square().sum() - differences.var(0).sum() / len(differences))


def biharmonic(images: np.ndarray, masks: np.ndarray) -> np.ndarray:
    filled = [
        inpaint_biharmonic(image / 255, mask, channel_axis=-1)
        for image, mask in zip(images, masks, strict=True)
    ]
    return (255 * np.stack(filled)).round().astype(np.uint8)


def sample(
    sampler: Sampler, images: np.ndarray, masks: np.ndarray, steps: int | None = None
) -> np.ndarray:
    """One of each image. Those with the same mask are drawn together."""
    drawn = np.empty_like(images)
    for seed, mask in enumerate(np.unique(masks, axis=0)):
        rows = (masks == mask).all((1, 2))
        known = torch.from_numpy(~masks[rows]).flatten(1)
        states = sampler.states(to_values(images[rows]), known, steps, seed)
        drawn[rows] = to_images(deque(states, 1)[0][0])
    return drawn


def accuracy(inpainter: Inpainter, images: np.ndarray, mask: str) -> dict[str, float]:
    masks = masks_of(mask, len(images))
    means = [inpainter.mean(*pair) for pair in zip(images, masks, strict=True)]
    return {
        "faces": len(images),
        "biharmonic": psnr(biharmonic(images, masks), images),
        "mean": psnr(means, images),
    }


def posterior(inpainter: Inpainter, images: np.ndarray, mask: str) -> dict[str, float]:
    """In the hole, with no options. Spread and error are root mean squares over all the faces."""
    masks = masks_of(mask, len(images))
    results = [inpainter.inpaint(images[n], masks[n], seed=n) for n in range(len(images))]
    samples = np.stack([result.samples for result in results], 1)[:, masks].astype(float)
    std = np.stack([result.std for result in results])[masks, None]
    errors = np.abs(samples.mean(0) - images[masks])
    return {
        "faces": len(images),
        "spread": float(np.sqrt(samples.var(0, ddof=1).mean())),
        "error": float(np.sqrt(np.mean(errors**2))),
        "held": float((errors <= norm.ppf(0.95) * std).mean()),
        "std": float(np.sqrt(np.mean(std**2))),
        "average below mean": psnr([r.mean for r in results], images)
        - psnr([r.average for r in results], images),
    }


def choosing(inpainter: Inpainter, images: np.ndarray) -> dict[str, Any]:
    """The PSNR of the one-pass mean, from the first of each way's pixels."""

    def spread_evenly(seed: int) -> np.ndarray:
        points = (qmc.Halton(2, seed=seed).random(2 * max(PIXELS)) * 64).astype(int)
        return np.array([*dict.fromkeys(map(tuple, points))])

    scores = defaultdict(list)
    for seed, image in enumerate(images):
        ways = {
            "random": np.argwhere(np.ones((64, 64)))[np.random.default_rng(seed).permutation(4096)],
            "evenly spread": spread_evenly(seed),
            "chosen": inpainter.choose_pixels(image, max(PIXELS)),
        }
        for (way, pixels), count in product(ways.items(), PIXELS):
            missing = np.ones((64, 64), dtype=bool)
            missing[*pixels[:count].T] = False
            scores[way, count].append(psnr(inpainter.mean(image, missing), image))
    means = {way: {str(n): np.mean(scores[way, n]) for n in PIXELS} for way in ways}
    return {"faces": len(images), "ways": means}


def judged(images: np.ndarray, mask: np.ndarray, *fills: np.ndarray) -> list[dict[str, float]]:
    """On the hole and 4 pixels around it, each fill beside its own original."""
    originals, *filled = (features(around_hole(version, mask)) for version in (images, *fills))
    return [
        {"distance": paired_distance(seen, originals), "psnr": psnr(fill, images)}
        for seen, fill in zip(filled, fills, strict=True)
    ]


def looks(
    network: UNet, finisher: UNet, images: np.ndarray, mask: str, grid: Path | None
) -> dict[str, Any]:
    masks, inpainter = masks_of(mask, len(images)), Inpainter(network, "cpu")
    means = np.stack([inpainter.mean(*pair) for pair in zip(images, masks, strict=True)])
    samplers = Sampler(network, "random"), Sampler(network), Sampler(network, finisher=finisher)
    fills = dict(zip(FILLS, [means, *(sample(s, images, masks) for s in samplers)], strict=True))
    if grid:
        grid.mkdir(parents=True, exist_ok=True)
        rows = [np.hstack(list(version[:16])) for version in (images, *fills.values())]
        Image.fromarray(np.vstack(rows)).save(grid / f"{mask}.png")
    figures = dict(zip(fills, judged(images, masks[0], *fills.values()), strict=True))
    return {"faces": len(images), "fills": figures}


def blocks(network: UNet, images: np.ndarray) -> dict[str, Any]:
    masks, results = masks_of("90%", len(images)), {}
    ways = {
        "64 exponential blocks": (64, block_schedule),
        "64 equal blocks": (64, equal_blocks),
        "one pixel a step": (4096, block_schedule),
    }
    for name, (steps, schedule) in ways.items():
        began = time.perf_counter()
        drawn = sample(Sampler(network, "random", 0.8, schedule=schedule), images, masks, steps)
        results[name] = {
            "seconds": time.perf_counter() - began,
            "psnr": psnr(drawn, images),
            "detail": roughness(drawn) / roughness(images),
        }
    return {"faces": len(images), "ways": results}


def speed(inpainter: Inpainter, image: np.ndarray) -> dict[str, float]:
    calls: dict[str, Callable[..., Any]] = {
        "mean seconds": inpainter.mean,
        "samples seconds": inpainter.inpaint,
        "random order seconds": partial(inpainter.inpaint, order="random"),
    }
    seconds = {
        name: float(np.median(timeit.repeat(partial(call, image, scattered_mask(0.9)), number=1)))
        for name, call in calls.items()
    }
    choose = partial(inpainter.choose_pixels, image, max(PIXELS))
    seconds["choosing seconds"] = float(np.median(timeit.repeat(choose, number=1)))
    return seconds | {"megabytes": peak_megabytes()}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, help="a folder of aligned validation photos"
    )
    parser.add_argument("--model", type=Path, default=shipped("checkpoints", "faces.moarm"))
    parser.add_argument("--finisher", type=Path, default=shipped("checkpoints", "finisher.moarm"))
    parser.add_argument("--untimed", action="store_true", help="leave out the parts with times")
    parser.add_argument("--out", type=Path, default=RESULTS / "faces.jsonl")
    parser.add_argument("--sampled", type=int, default=100, help="how many get 8 samples each")
    parser.add_argument("--faces", type=int, default=200, help="how many to judge the looks on")
    parser.add_argument("--grids", type=Path, help="a folder for pictures of those fills")
    chosen = parser.parse_args(arguments)
    network, records = load_network(chosen.model), Records(chosen.out)
    finisher = load_network(chosen.finisher, "finisher")
    inpainter, images = (
        Inpainter(network, "cpu", finisher),
        read_folder(chosen.data, 64, 200)[::2, ..., :3],
    )
    faces = read_folder(chosen.data, 64, chosen.faces)[..., :3]
    if not chosen.untimed:
        records.add({"part": "speed"}, partial(speed, inpainter, images[0]))
        records.add({"part": "blocks"}, partial(blocks, network, images[:4]))
    for mask in MASKS:
        records.add(
            {"part": "accuracy", "mask": mask},
            partial(accuracy, inpainter, images, mask),
        )
    records.add({"part": "choosing"}, partial(choosing, inpainter, images[: chosen.sampled : 2]))
    for mask in ("eyes", "mouth", "half", "90%"):
        measure = partial(posterior, inpainter, images[: chosen.sampled], mask)
        records.add({"part": "posterior", "mask": mask}, measure)
    for mask in (*REGIONS, "90%"):
        records.add(
            {"part": "looks", "mask": mask},
            partial(looks, network, finisher, faces, mask, chosen.grids),
        )


if __name__ == "__main__":
    main()
