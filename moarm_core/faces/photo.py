"""A face in a photo: cutting it out for the model, and pasting a fill back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from PIL import Image
from scipy import ndimage

from moarm_core.faces.arrays import smoothed, to_array, to_bytes, to_tensor
from moarm_core.faces.finder import find_faces
from moarm_core.faces.inpainter import Inpainter
from moarm_core.faces.pasting.patch import Patch
from moarm_core.faces.pasting.sharpener import Sharpener, bundled_sharpener, enlarge
from moarm_data.errors import InputError, counted, require_count
from moarm_data.photos.edges import steepened
from moarm_data.photos.images import Picture, encode_image, open_image, read_mask
from moarm_data.photos.placement import SIDE, Placement
from moarm_data.photos.transparency import background, eye_shadows

BACKDROP = 235  # the grey that the model sees behind a cut-out
Box = tuple[int, int, int, int]  # left, top, right, bottom


@cache
def _bundled() -> Inpainter:
    return Inpainter.load(is_light=True)


def _around(box: Box, margin: int, placement: Placement) -> tuple[tuple[slice, slice], Placement]:
    """The index of a widened box, and the square's place in what that cuts out."""
    left, top = max(box[0] - margin, 0), max(box[1] - margin, 0)
    moved = replace(placement, centre=placement.centre - complex(left, top))
    return np.s_[top : box[3] + margin, left : box[2] + margin], moved


@dataclass(frozen=True, eq=False)
class Face:
    photo: np.ndarray  # (H, W, 3) uint8, upright
    hole: np.ndarray  # (H, W) bool: what is to be filled
    found: tuple[Placement, ...]  # every face of the photo, largest first
    placement: Placement
    alpha: np.ndarray | None = None  # (H, W) uint8, if the photo is a cut-out
    profile: bytes | None = None  # the ICC profile that says which colours its numbers mean

    @property
    def notice(self) -> str | None:
        """What the user should know about how the photo was read."""
        notes = []
        if not self.found:
            notes.append(
                "No face was found, so the centre of the picture is used. Expect poor fills."
            )
        if len(self.found) > 1:
            notes.append(
                f"Found {len(self.found)} faces, numbered from the largest. If one is missing, crop"
                " the photo to it."
            )
        if self.alpha is not None:
            notes.append("The transparent background is not filled.")
        if self.hole_outside > 0.05:
            notes.append(
                f"{self.hole_outside:.0%} of the mask is outside any face's square, and is only"
                " smoothed over. If a face was missed there, crop the photo to it."
            )
        return " ".join(notes) or None

    @property
    def number(self) -> int:
        """Counted from 1, for the largest."""
        return self.found.index(self.placement) + 1 if self.found else 1

    @property
    def masked_faces(self) -> list["Face"]:
        """Every face of the photo that has a part of the hole to fill."""
        return [self.choose(number) for number in np.unique(self._owners[0]).tolist()]

    @cached_property
    def share(self) -> np.ndarray:
        """(H, W) bool: the part of the hole that this face's fill is for."""
        share = np.zeros_like(self.hole)
        share[self.hole] = self._owners[0] == self.number
        return share

    @cached_property
    def _owners(self) -> tuple[np.ndarray, np.ndarray]:
        """For each pixel of the hole: the number of the nearest masked face, and its remoteness."""
        at = self.hole.nonzero()
        distances = np.array([face.remoteness(*at) for face in self.found or [self.placement]])
        nearest = distances.argmin(0)[distances.min(0) <= 1]
        masked = np.unique(nearest) if len(nearest) else np.array([self.number - 1])
        return masked[distances[masked].argmin(0)] + 1, distances[masked].min(0)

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
        photo, _, placement = self._nearby
        pixels = np.asarray(placement.cut(photo, placement.full_detail(size)))
        inside, pixels = pixels[..., 3] > 250, pixels[..., :3]
        whole = Image.fromarray(pixels if inside.all() else to_bytes(smoothed(pixels, inside)))
        return np.array(whole.resize((size, size), Image.Resampling.LANCZOS))

    def choose(self, number: int) -> "Face":
        """Another face of the same photo, counted from 1 for the largest."""
        require_count("The face's number", number)
        if number > max(1, len(self.found)):
            raise InputError(
                f"There is no face {number}: the photo has {counted(len(self.found), 'face')}."
            )
        return replace(self, placement=self.found[number - 1]) if self.found else self

    def with_mask(self, mask: Picture) -> "Face":
        """With a mask over the whole photo added to the hole. White, or True, is to be filled.

        If it lies only on other faces, this gives the largest of those.
        """
        masked = replace(self, hole=self.hole | read_mask(mask, self.hole.shape[::-1]))
        return masked if masked.share.any() or not masked.hole.any() else masked.masked_faces[0]

    def alone(self, transparent: np.ndarray) -> "Face":
        """With only its own share of the hole. The rest stays `transparent` where it was so."""
        alpha = self.alpha
        if (rest := transparent & ~self.share).any():
            alpha = np.where(rest, 0, 255 if alpha is None else alpha).astype(np.uint8)
        return replace(self, hole=self.share, alpha=alpha)

    def with_crop_mask(self, mask: np.ndarray) -> "Face":
        """With a square bool mask over the crop, of any size, added to the hole."""
        spread = self.placement.spread(
            Image.fromarray(mask),
            (0, 0, self.hole.shape[1], len(self.hole)),
            Image.Resampling.NEAREST,
        )
        return replace(self, hole=self.hole | np.asarray(spread))

    @cached_property
    def hole_outside(self) -> float:
        """The share of the hole that lies outside every crop, where the model can't fill."""
        return float((self._owners[1] > 1).mean()) if self.hole.any() else 0.0

    def paste(
        self,
        fill: np.ndarray,
        sharpen: bool | Sharpener = True,
        others: Mapping[int, np.ndarray] | None = None,
    ) -> np.ndarray:
        """The photo with a (64, 64, 3) result in its hole. Every other pixel stays as it is.

        With `sharpen`, a network that is no part of the model adds finer detail, and the hole gets
        the photo's grain. Without, the fill is only enlarged. Each further face that the hole lies
        on gets its fill from `others`, by its number, or else a sample of the bundled model.
        """
        fills = {**(others or {}), self.number: fill}
        if any(np.shape(given) != (SIDE, SIDE, 3) for given in fills.values()):
            raise InputError(f"Expected one ({SIDE}, {SIDE}, 3) image, such as result.samples[0].")
        result = self.photo.copy()
        for face in self.masked_faces:
            face = self if face.number == self.number else face  # which has its crops already
            if face.number not in fills:
                fills[face.number] = _bundled().inpaint(face.image, face.missing, 1).samples[0]
            face._paste_into(result, fills[face.number], sharpen)
        return result

    def _paste_into(self, result: np.ndarray, fill: np.ndarray, sharpen: bool | Sharpener) -> None:
        side = self.placement.side
        box = Image.fromarray(self.share).getbbox()
        assert box
        region, placement = _around(box, 2 + round(5 * side / SIDE), self.placement)
        hole = self.hole[region]
        known = ~hole if self.alpha is None else ~hole & (self.alpha[region] > 250)
        patch = Patch(self.photo[region], hole, known, placement)
        # A fill that is off in colour even far from the hole is first moved onto the photo's.
        far, fill = (
            ~ndimage.binary_dilation(self.missing, iterations=3),
            np.asarray(fill, "float32"),
        )
        fill = fill + smoothed(self.image - fill, far)
        if sharpen and side > 1.1 * SIDE:
            network = sharpen if isinstance(sharpen, Sharpener) else bundled_sharpener()
            filled = patch.blended(self._sharpened(fill, network))
            if side > 3 * SIDE:
                filled = steepened(filled, hole, known, width=side / (3 * SIDE))
            filled = patch.grained(filled, SIDE)
            filled = patch.held(filled, fill, self._cover > 0.98)
        else:
            filled = patch.blended(fill)
        result[region][self.share[region]] = to_bytes(filled[self.share[region]])

    def encode(self, pixels: np.ndarray, form: str = "PNG") -> bytes:
        """The file of a pasted photo, with the original's colour profile and transparency."""
        if self.alpha is not None:
            pixels = np.dstack([pixels, np.where(self.hole, np.uint8(255), self.alpha)])
        return encode_image(pixels, form, self.profile)

    def _sharpened(self, fill: np.ndarray, sharpener: Sharpener) -> np.ndarray:
        """`fill` at 128 pixels a side, or at 256 for a face that is nearer to that."""
        photo, known = map(to_tensor, self._surroundings)
        large = enlarge(sharpener, to_tensor(fill) / 127.5 - 1, photo / 127.5 - 1, known)
        return 127.5 * (to_array(large) + 1)

    @cached_property
    def _surroundings(self) -> tuple[np.ndarray, np.ndarray]:
        """The square at the size of a sharpened fill, and which of its pixels are known."""
        size = 4 * SIDE if self.placement.side > 3 * SIDE else 2 * SIDE
        _, known, placement = self._nearby
        share = placement.cut(known, size, Image.Resampling.BOX)
        return self.crop(size), np.array(share) > 250

    @cached_property
    def _nearby(self) -> tuple[Image.Image, Image.Image, Placement]:
        """The photo around the square, white where it is known, and the square's place in those.

        The hole is smoothed over before any resampling, which would ring at its edge.
        """
        centre, axis = self.placement.centre, self.placement.axis
        x, y = round(centre.real), round(centre.imag)
        reach = 4 + round((abs(axis.real) + abs(axis.imag)) / 2)
        region, placement = _around((x, y, x, y), reach, self.placement)
        photo, hole = self.photo[region].copy(), self.hole[region]
        if self.alpha is not None:
            opacity = self.alpha[region][..., None] / np.float32(255)
            photo = to_bytes(BACKDROP + (photo - np.float32(BACKDROP)) * opacity)
        if box := Image.fromarray(hole).getbbox():
            part, _ = _around(box, 8, placement)
            photo[part] = to_bytes(smoothed(photo[part], ~hole[part]))
        known = Image.fromarray(~hole).convert("L")
        return Image.fromarray(photo).convert("RGBA"), known, placement

    @cached_property
    def _cover(self) -> np.ndarray:
        """(64, 64): the share of each pixel of the crop that is in the hole."""
        hole = Image.fromarray(self.hole).convert("L")
        return np.asarray(self.placement.cut(hole, SIDE, Image.Resampling.BOX)) / 255


def _for_the_finder(photo: np.ndarray, hole: np.ndarray) -> list[Image.Image]:
    """With grey in its holes and, if some could be where eyes were, again with eyes in those."""
    versions = [np.where(hole[..., None], np.uint8(128), photo)]
    if hole.any() and (shadows := eye_shadows(hole)).min() < 0.5:
        versions.append(to_bytes(shadows * smoothed(photo.mean(2, np.float32), ~hole)[..., 0]))
    return [*map(Image.fromarray, versions)]


def read_face(source: Picture, face: int = 1) -> Face:
    """Open a photo and align its largest face, or the `face`-th largest.

    A transparent hole in the photo becomes the face's `missing`, but a cut-out's background does
    not. A 64 × 64 picture is taken as a crop that is aligned already.
    """
    image = open_image(source)
    pixels, profile = np.asarray(image), image.info.get("icc_profile")
    photo, hole, alpha = pixels[..., :3].copy(), pixels[..., 3] < 128, None
    centre = Placement(complex(*image.size) / 2, min(image.size))
    if image.size == (SIDE, SIDE):
        return Face(photo, hole, (centre,), centre, None, profile).choose(face)
    found = find_faces(*_for_the_finder(photo, hole))
    if hole.any() and (around := background(hole, found or [centre])).any():
        hole &= ~around
        # The soft rim of a hole would show as a ring around its fill.
        alpha = np.where(ndimage.maximum_filter(hole, 5), np.uint8(255), pixels[..., 3])
    return Face(photo, hole, tuple(found), centre, alpha, profile).choose(face)
