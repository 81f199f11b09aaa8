"""Super-resolution of a fill: a network that paints the hole at twice the size.

It is no part of the paper's model. It adds detail to a fill, and can't redraw it: see `held`.
"""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor, nn

from moarm_core import checkpoint
from moarm_core.faces.blocks import Block
from moarm_core.method.hardware import fast_precision
from moarm_core.shipped import shipped
from moarm_data.storage import Source

WIDTHS = (48, 96, 128)
DRIFT = 1.4 / 127.5  # how far, on average, the result may lie from the fill, scaled back down
ROUNDING = 0.3 / 127.5  # the detail that 8 bits give to a photo that has none
SECOND = -0.25  # the most sharpness for a second doubling, which would otherwise etch the skin
SLACK = 1.4  # how much crisper than its surroundings a hole may be


@cache
def _lanczos(old: int, new: int) -> Tensor:
    """(new, old): Pillow's resampling as a matrix."""
    identity = Image.fromarray(np.eye(old, dtype=np.float32))
    return torch.tensor(np.asarray(identity.resize((old, new), Image.Resampling.LANCZOS)))


def _resized(images: Tensor, side: int) -> Tensor:
    matrix = _lanczos(images.shape[-1], side).to(images.device)
    return matrix @ images @ matrix.T


def halved(images: Tensor) -> Tensor:
    return _resized(images, images.shape[-1] // 2)


def doubled(images: Tensor) -> Tensor:
    return _resized(images, 2 * images.shape[-1])


def contrast(images: Tensor) -> Tensor:
    return images - F.avg_pool2d(images, 3, 1, 1, count_include_pad=False)


def sharpness(fill: Tensor, photo: Tensor, known: Tensor) -> Tensor:
    """(B,): the known pixels' finest detail over the next coarser, as a logarithm. 0 is usual."""
    whole = torch.lerp(doubled(fill), photo, known)
    small = halved(whole)
    inner = 1 - F.max_pool2d(1 - known, 6, 2, 2)
    fine, coarse = F.avg_pool2d((whole - doubled(small)).abs(), 2), contrast(small).abs()
    fine, coarse = ((band * inner).mean((1, 2, 3)) for band in (fine, coarse))
    # With few known pixels, the ratio leans to the usual one.
    return ((1.8 * fine + 3e-4) / (coarse + 3e-4)).log().clamp(-2, 0.5)


def held(painted: Tensor, fill: Tensor, hole: Tensor) -> Tensor:
    """`painted`, moved so that, scaled down, it is within DRIFT of `fill` over the hole."""
    side, large = fill.shape[-1], painted.shape[-1]
    drift, inside = halved(painted) - fill, F.avg_pool2d(hole, 2)
    size = (drift.abs() * inside).mean((1, 2, 3)) / inside.mean((1, 2, 3)).clamp_min(1e-6)
    excess = drift * (1 - DRIFT / size.clamp_min(DRIFT))[:, None, None, None]
    up = _lanczos(side, large)
    up = (up @ (_lanczos(large, side) @ up).inverse()).to(fill.device)  # which shrinking undoes
    return painted - up @ excess @ up.T


class Sharpener(nn.Module):
    """A small U-Net of convolutions alone, so that it learns on patches and runs at any size."""

    def __init__(self, widths: tuple[int, ...] = WIDTHS) -> None:
        super().__init__()
        self.widths, pairs = widths, list(pairwise(widths))
        self.stem = nn.Conv2d(23, widths[0], 3, padding=1)
        self.encoder = nn.ModuleList(Block(n, 0.0, n != widths[0]) for n in widths)
        self.down = nn.ModuleList(nn.Conv2d(n, below, 2, 2) for n, below in pairs)
        self.up = nn.ModuleList(nn.Conv2d(below, n, 1) for n, below in pairs)
        self.decoder = nn.ModuleList(Block(n, 0.0, n != widths[0]) for n, _ in pairs)
        self.last = Block(widths[0], 0.0, False)
        self.gain = nn.Linear(1, widths[0])
        self.out = nn.Conv2d(widths[0], 12, 3, padding=1)
        for weight in (*self.gain.parameters(), *self.out.parameters()):
            nn.init.zeros_(weight)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def hidden_matrices(self) -> list[Tensor]:
        named = self.named_parameters()
        return [w for name, w in named if w.ndim == 4 and not name.startswith("out")]

    def forward(self, fill: Tensor, photo: Tensor, known: Tensor, sharp: Tensor) -> Tensor:
        """`photo`, (B, 3, 2n, 2n) in [-1, 1], with what is not `known` painted from `fill`."""
        smooth = doubled(fill)
        around = F.pixel_unshuffle(torch.cat([8 * (photo - smooth) * known, known], 1), 2)
        level = sharp[:, None, None, None].expand_as(fill[:, :1])
        given = torch.cat([2 * fill, 16 * contrast(fill), around, level], 1)
        with fast_precision(fill.device):
            features, skips = self.stem(given.contiguous(memory_format=torch.channels_last)), []
            for block, down in zip(self.encoder, self.down, strict=False):
                skips.append(block(features))
                features = down(skips[-1])
            features = self.encoder[-1](features)
            for up, block in zip(self.up[::-1], self.decoder[::-1], strict=True):
                features = block(F.interpolate(up(features), None, 2.0, "bilinear") + skips.pop())
            features = features * (1 + self.gain(sharp[:, None]))[..., None, None]
            detail = self.out(self.last(features))
        painted = smooth + 0.1 * F.pixel_shuffle(detail.float(), 2)
        return torch.lerp(held(painted, fill, 1 - known), photo, known)


def softened(picture: Tensor, known: Tensor, bands: int) -> Tensor:
    """With the hole's finest `bands` weakened, where they are far stronger than the photo's.

    Each is judged against the band below them all, as eyes have more of all than a cheek.
    """
    levels, gains = [picture], []
    for _ in range(bands + 1):
        levels.append(halved(levels[-1]))
    details = [level - doubled(below) for level, below in pairwise(levels)]
    for detail in details:
        share = F.adaptive_avg_pool2d(known, detail.shape[-1])
        around, inside = (
            (detail.abs() * where).sum() / where.sum() for where in (share > 0.9, share < 0.1)
        )
        gains.append((around - ROUNDING).clamp_min(0) / inside)
    surplus = torch.zeros_like(details[-1])
    for detail, gain in zip(details[-2::-1], gains[-2::-1], strict=True):
        kept = (SLACK * gain / gains[-1]).nan_to_num(1).clamp_max(1)  # all, if either is unseen
        surplus = doubled(surplus) + (1 - kept) * detail
    return picture - (1 - known) * surplus


@torch.no_grad()
def enlarge(sharpener: Sharpener, fill: Tensor, photo: Tensor, known: Tensor) -> Tensor:
    """`fill`, doubled until it has the size of the square `photo`."""
    crispest = torch.inf
    if photo.shape[-1] > 2 * fill.shape[-1]:
        fill = enlarge(sharpener, fill, halved(photo), -F.max_pool2d(-known, 2))
        crispest = SECOND
    painted = sharpener(fill, photo, known, sharpness(fill, photo, known).clamp_max(crispest))
    # What each of a fill pixel's four gets over a whole area is no detail, but a tint or a grid.
    hole, added = 1 - F.max_pool2d(known, 2), F.pixel_unshuffle(painted - doubled(fill), 2)
    even, share = (F.avg_pool2d(t, 5, 1, 2) for t in (added * hole, hole))
    painted = painted - (1 - known) * F.pixel_shuffle(even / share.clamp_min(0.1), 2)
    return softened(painted, known, bands=photo.shape[-1].bit_length() - 6)


def pack_sharpener(
    widths: tuple[int, ...], weights: dict[str, Tensor], training: dict[str, Any]
) -> bytes:
    halves = {name: weight.half() for name, weight in weights.items()}
    return checkpoint.pack("sharpener", {"widths": widths, "training": training}, halves)


def load_sharpener(source: Source) -> Sharpener:
    def build(config: dict[str, Any], tensors: dict[str, Tensor]) -> Sharpener:
        if len(config["widths"]) > len(tensors):
            raise ValueError("more layers than weights")
        with torch.device("meta"):
            network = Sharpener(tuple(config["widths"]))
        network.load_state_dict({name: t.float() for name, t in tensors.items()}, assign=True)
        return network.to(memory_format=torch.channels_last).eval()  # type: ignore[call-overload]

    return checkpoint.unpack(source, "sharpener", build)


@cache
def bundled_sharpener() -> Sharpener:
    return load_sharpener(shipped("checkpoints", "sharpener.moarm"))
