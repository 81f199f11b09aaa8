"""A face in a photo: cutting it out for the model, and pasting a fill back."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from PIL import Image

from moarm_core.errors import InputError, counted, require_count
from moarm_core.faces.finder import find_faces
from moarm_core.faces.images import Picture, open_image, read_mask
from moarm_core.faces.placement import Placement
from moarm_core.faces.pyramid import pyramid_fill

SIDE = 64


def _smoothed(pixels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(H, W, 3) floats, with what is not known filled smoothly from around it."""
    image = torch.from_numpy(pixels.astype(np.float32)).permute(2, 0, 1)[None]
    return (
        pyramid_fill(image, torch.from_numpy(known.astype(np.float32))[None, None])[0]
        .permute(1, 2, 0)
        .numpy()
    )


def _bytes(pixels: np.ndarray) -> np.ndarray:
    return pixels.round().clip(0, 255).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Face:
    photo: np.ndarray  # (H, W, 3) uint8, upright
    hole: np.ndarray  # (H, W) bool: what is to be filled
    found: tuple[Placement, ...]  # every face of the photo, largest first
    placement: Placement

    @property
    def notice(self) -> str | None:
        """What the user should know about how the crop was chosen."""
        if not self.found:
            return "No face was found, so the centre of the picture is used. Expect poor fills."
        if len(self.found) > 1:
            return (
                f"Found {len(self.found)} faces; this is number"
                f" {self.found.index(self.placement) + 1}, counted from the largest."
            )
        return None

    @cached_property
    def image(self) -> np.ndarray:
        """The aligned (64, 64, 3) uint8 crop."""
        return self.crop(SIDE)

    @cached_property
    def missing(self) -> np.ndarray:
        """(64, 64) bool: the pixels of the crop that the hole touches."""
        return self._cover > 0.02

    def crop(self, size: int) -> np.ndarray:
        """The hole, and whatever lies past the photo's edge, is smoothed over."""
        shown = Image.fromarray(self.photo * ~self.hole[..., None]).convert("RGBA")
        shown.putalpha(Image.fromarray(~self.hole).convert("L"))
        pixels = np.asarray(self.placement.cut(shown, self.placement.full_detail(size)))
        whole = _bytes(_smoothed(pixels[..., :3], pixels[..., 3] > 250))
        return np.array(Image.fromarray(whole).resize((size, size), Image.Resampling.LANCZOS))

    def choose(self, number: int) -> "Face":
        """Another face of the same photo, counted from 1 for the largest."""
        require_count("The face's number", number)
        if number > max(1, len(self.found)):
            raise InputError(
                f"There is no face {number}: the photo has {counted(len(self.found), 'face')}."
            )
        return replace(self, placement=self.found[number - 1]) if self.found else self

    def with_mask(self, mask: Picture) -> "Face":
        """With a mask over the whole photo added to the hole. White, or True, is to be filled."""
        return replace(self, hole=self.hole | read_mask(mask, self.hole.shape[::-1]))

    def with_crop_mask(self, mask: np.ndarray) -> "Face":
        """With a square bool mask over the crop, of any size, added to the hole."""
        spread = self.placement.spread(
            Image.fromarray(mask),
            (0, 0, self.hole.shape[1], len(self.hole)),
            Image.Resampling.NEAREST,
        )
        return replace(self, hole=self.hole | np.asarray(spread))

    @property
    def hole_outside(self) -> float:
        """The share of the hole that lies outside the crop, where the model can't fill."""
        inside = self._cover.mean() * self.placement.side**2
        return max(0.0, 1 - inside / self.hole.sum()) if self.hole.any() else 0.0

    def paste(self, fill: np.ndarray) -> np.ndarray:
        """The photo with a (64, 64, 3) result in its hole. Every other pixel stays as it is."""
        if np.shape(fill) != (SIDE, SIDE, 3):
            raise InputError(f"Expected one ({SIDE}, {SIDE}, 3) image, such as result.samples[0].")
        result = self.photo.copy()
        box = Image.fromarray(self.hole).getbbox()
        if box is None:
            return result
        margin, (height, width) = 2 + round(self.placement.side / SIDE), self.hole.shape
        box = (
            max(box[0] - margin, 0),
            max(box[1] - margin, 0),
            min(box[2] + margin, width),
            min(box[3] + margin, height),
        )
        region = np.s_[box[1] : box[3], box[0] : box[2]]
        photo, hole = result[region], self.hole[region]
        large = np.asarray(
            self.placement.spread(
                Image.fromarray(np.uint8(fill)).convert("RGBA"), box, Image.Resampling.BICUBIC
            )
        )
        covered, guess = large[..., 3] > 250, large[..., :3].astype(np.float32)
        # The photo's difference from the enlarged crop, carried into the hole, hides the seam.
        blended = guess + _smoothed(photo - guess, covered & ~hole)
        photo[hole] = _bytes(_smoothed(np.where(hole[..., None], blended, photo), covered | ~hole))[
            hole
        ]
        return result

    @cached_property
    def _cover(self) -> np.ndarray:
        """(64, 64): the share of each pixel of the crop that is in the hole."""
        hole = Image.fromarray(self.hole).convert("L")
        return np.asarray(self.placement.cut(hole, SIDE, Image.Resampling.BOX)) / 255


def read_face(source: Picture, face: int = 1) -> Face:
    """Open a photo and align its largest face, or the `face`-th largest.

    A transparent hole in the photo becomes the face's `missing`. A 64 × 64 picture is taken as a
    crop that is aligned already.
    """
    image = open_image(source)
    pixels = np.asarray(image)
    photo, hole = pixels[..., :3].copy(), pixels[..., 3] < 128
    centre = Placement(complex(*image.size) / 2, min(image.size))
    if image.size == (SIDE, SIDE):
        found = [centre]
    else:
        searched = Image.fromarray(np.where(hole[..., None], np.uint8(128), photo))
        found = find_faces(searched)
    return Face(photo, hole, tuple(found), centre).choose(face)
