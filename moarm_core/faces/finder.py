"""Finding faces, and placing each as the training faces are placed.

A cascade detector proposes boxes. They are loose, ignore tilt and are sometimes false, so a small
network moves, scales and turns each until the face sits right, and says whether it is one.
"""

import cmath
import math
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from skimage import data
from skimage.feature import Cascade
from torch import Tensor, nn

from moarm_core import checkpoint
from moarm_core.shipped import shipped
from moarm_data.photos.placement import Placement

VIEW_SIZE = 40
VIEW_SHARE = 0.8  # the aligner looks at this much of the crop's width
SEARCH_SIDE, FINE_SIDE = 640, 1280
WINDOW = 24  # the cascade's least box
TILTS = (0, -30, 30)
LEAST_ODDS = 5.5  # log-odds; real faces score 6 to 10, and look-alikes up to 5


class Aligner(nn.Sequential):
    """From grey views to (shift x, shift y, log scale, turn, log-odds of a face)."""

    def __init__(self) -> None:
        super().__init__(
            nn.Conv2d(1, 24, 4, 2, 1),
            nn.SiLU(),
            nn.Conv2d(24, 48, 4, 2, 1),
            nn.SiLU(),
            nn.Conv2d(48, 48, 3, 1, 1),
            nn.SiLU(),
            nn.Conv2d(48, 64, 4, 2, 1),
            nn.SiLU(),
            nn.Flatten(),
            nn.Linear(64 * (VIEW_SIZE // 8) ** 2, 128),
            nn.SiLU(),
            nn.Linear(128, 5),
        )

    def forward(self, input: Tensor) -> Tensor:
        return super().forward(F.layer_norm(input, input.shape[1:], eps=1e-3))


def views(photos: Tensor, centres: Tensor, axes: Tensor, padding: str = "border") -> Tensor:
    """What the aligner sees of (B, 1, H, W) photos, at (B,) complex centres and axes."""
    along = ((torch.arange(2 * VIEW_SIZE) + 0.5) / (2 * VIEW_SIZE) - 0.5) * VIEW_SHARE
    points = centres[:, None, None] + axes[:, None, None] * (along + 1j * along[:, None])
    grid = 2 * torch.view_as_real(points) / torch.tensor(photos.shape[:1:-1]) - 1
    return F.avg_pool2d(F.grid_sample(photos, grid, padding_mode=padding, align_corners=False), 2)


@cache
def _aligner() -> Aligner:
    def build(config: Any, tensors: dict[str, Tensor]) -> Aligner:
        with torch.device("meta"):
            aligner = Aligner()
        aligner.load_state_dict({name: t.float() for name, t in tensors.items()}, assign=True)
        return aligner

    return checkpoint.unpack(shipped("checkpoints", "aligner.moarm"), "aligner", build)


def find_faces(*versions: Image.Image) -> list[Placement]:
    """In any of some versions of one photo, largest first.

    If none is upright, the photo may lie on its side or its head.
    """
    shrink = min(1.0, FINE_SIDE / max(versions[0].size))
    greys = [_shrunk(photo.convert("L"), shrink) for photo in versions]
    upright = [(grey, _proposals(grey, 0, TILTS) + _small_faces(grey)) for grey in greys]
    turned = ((greys[0], _proposals(greys[0], turn, TILTS[:1])) for turn in (90, 180, 270))
    faces = _confirmed(upright) or _confirmed(turned)
    return sorted((face.scaled(1 / shrink) for face in faces), key=lambda face: -face.side)


def _shrunk(grey: Image.Image, shrink: float) -> Image.Image:
    size = max(1, round(grey.width * shrink)), max(1, round(grey.height * shrink))
    return grey.resize(size, Image.Resampling.LANCZOS)


def _confirmed(proposals: Iterable[tuple[Image.Image, list[Placement]]]) -> list[Placement]:
    aligned = [_align(grey, start) for grey, starts in proposals for start in starts]
    faces: list[Placement] = []
    for _, face in sorted(aligned, key=lambda pair: -pair[0]):
        if face and all(
            abs(face.centre - other.centre) > 0.35 * max(face.side, other.side) for other in faces
        ):
            faces.append(face)
    return faces


def _proposals(grey: Image.Image, degrees: int, tilts: tuple[int, ...]) -> list[Placement]:
    """For faces that are turned by about `degrees`."""
    shrink = min(1.0, SEARCH_SIDE / max(grey.size))
    small, turn = _shrunk(grey, shrink), cmath.exp(1j * math.radians(degrees))
    middle, short = complex(*small.size) / 2, min(small.size)
    if short < WINDOW:
        return []
    # The cascade misses a face that fills the picture, or whose eyes are covered.
    starts = [
        Placement(middle + 1j * rise * short * turn, share * short * turn)
        for share in (1.0, 0.7, 0.5)
        for rise in (0, -0.15)
    ]
    starts += [start for tilt in tilts for start in _detected(small, degrees + tilt, short)]
    return [start.scaled(1 / shrink) for start in starts]


def _small_faces(grey: Image.Image) -> list[Placement]:
    """Those of a group, which the shrunken picture leaves too small for the cascade."""
    zoom = max(grey.size) / SEARCH_SIDE
    return _detected(grey, 0, round(1.3 * zoom * WINDOW)) if zoom > 1 else []


def _detected(grey: Image.Image, degrees: int, largest: int) -> list[Placement]:
    turned = grey.rotate(degrees, Image.Resampling.BILINEAR, expand=True)
    turn, middle = cmath.exp(1j * math.radians(degrees)), complex(*grey.size) / 2
    boxes = Cascade(data.lbp_frontal_face_cascade_filename()).detect_multi_scale(
        np.asarray(turned), 1.2, 1.5, (WINDOW, WINDOW), (largest, largest), 1
    )
    starts = []
    for box in boxes:
        centre = complex(box["c"] + box["width"] / 2, box["r"] + box["height"] / 2)
        centre -= complex(*turned.size) / 2
        starts.append(Placement(middle + centre * turn, 1.45 * box["width"] * turn))
    return starts


@torch.no_grad()
def _align(grey: Image.Image, face: Placement) -> tuple[float, Placement | None]:
    """How sure the aligner is, and where it settled, if that is on a face."""
    for _ in range(6):
        factor = max(1, int(face.side * VIEW_SHARE / (1.5 * VIEW_SIZE)))
        photo = torch.from_numpy(np.array(grey.reduce(factor)))[None, None] / 255
        view = views(
            photo, torch.tensor([face.centre / factor]), torch.tensor([complex(face.axis) / factor])
        )
        # A mirror image gives a second opinion.
        direct, mirrored = _aligner()(torch.cat([view, view.flip(-1)]))
        x, y, zoom, turn, odds = (
            (direct + mirrored * torch.tensor([-1, 1, 1, -1, 1])) / 2
        ).tolist()
        if odds < -4:
            return odds, None
        face = face.corrected(complex(x, y), complex(zoom, turn))
    inside = 0 < face.centre.real < grey.width and 0 < face.centre.imag < grey.height
    settled = math.hypot(x, y, zoom, turn) < 0.03
    return odds, face if odds > LEAST_ODDS and settled and inside and face.side > 20 else None
