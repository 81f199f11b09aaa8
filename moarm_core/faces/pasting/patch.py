"""From a fill of the face's square to the pixels of the photo's hole."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from moarm_core.faces.arrays import smoothed, to_array, to_bytes, to_tensor
from moarm_core.faces.pasting.grain import with_grain
from moarm_data.photos.placement import Placement

MOST_DRIFT = 1.9  # levels of 255, on average, between a fill and the sharpened photo scaled down
SEAM = 1 / 64  # of the face's side: how far into the hole the photo's own detail is carried


@dataclass(frozen=True, eq=False)
class Patch:
    """The part of a photo around its hole."""

    photo: np.ndarray  # (H, W, 3) uint8
    hole: np.ndarray  # (H, W) bool
    known: np.ndarray  # (H, W) bool: neither the hole nor a cut-out's background
    placement: Placement

    def blended(self, square: np.ndarray) -> np.ndarray:
        """(H, W, 3) floats, with `square` in the hole. Where it does not reach, that is smooth."""
        guess, covered = self._laid(square)
        # The photo's difference from the enlarged square, carried a little way in, hides the seam.
        # A speck of the photo gives only its mean, or it would be mirrored into a pattern.
        near = covered & self.known
        solid = ndimage.grey_opening(near, 2 * round(1.5 * SEAM * self.placement.side) + 1)
        difference = self.photo - guess
        specks = np.dstack([difference, np.ones_like(near)]) * (near & ~solid)[..., None]
        reach = round(self.placement.side / len(square))
        local = ndimage.uniform_filter(specks, 2 * reach + 1, axes=(0, 1))
        guess += local[..., :3] / np.maximum(local[..., 3:], 0.5)
        guess += self._mirrored(difference, solid)
        filled = np.where(self.hole[..., None], guess, self.photo)
        if (self.hole & ~covered).any():
            return smoothed(filled, covered & self.hole | self.known)
        return filled

    def _mirrored(self, difference: np.ndarray, near: np.ndarray) -> np.ndarray:
        """The photo's `difference` from the fill where it is `near`, mirrored into the hole.

        So a brow that the hole cuts goes on, hairs and all, and fades into the fill's.
        """
        if not near.any():
            return np.zeros_like(difference)
        depths, nearest = ndimage.distance_transform_edt(~near, return_indices=True)
        weights = np.exp(-((depths / (SEAM * self.placement.side)) ** 2), dtype=np.float32)
        at = np.nonzero(~near & (weights > 0.01))
        rim = nearest[:, *at]
        mirrored = (2 * rim - at).clip(0, np.subtract(near.shape, 1)[:, None])
        sources = np.where(near[*mirrored], mirrored, rim)
        carried = np.zeros_like(difference)
        carried[at] = difference[*sources] * weights[at][:, None]
        return carried

    def grained(self, filled: np.ndarray, side: int) -> np.ndarray:
        """In the bands that are finer than a fill of `side` pixels."""
        bands = max(1, math.ceil(math.log2(self.placement.side / side) - 0.5))
        image, hole, known = map(to_tensor, (filled, self.hole, self.known))
        return to_array(with_grain(image, hole, known, bands))

    def held(self, filled: np.ndarray, fill: np.ndarray, inner: np.ndarray) -> np.ndarray:
        """Back-projected until, scaled down, it is within MOST_DRIFT of `fill` where `inner`."""
        shrink = max(1, int(self.placement.side / (3 * len(fill))))
        for _ in range(3):
            small = Image.fromarray(to_bytes(filled)).reduce(shrink)
            seen = np.asarray(self.placement.scaled(1 / shrink).cut(small, len(fill)))
            drift = (seen - fill) * inner[..., None]
            size = np.abs(drift).sum() / max(3 * inner.sum(), 1)
            if size <= MOST_DRIFT:
                break
            # In quarters of a level, around grey. Resampling weakens it, so it aims a little low.
            excess, covered = self._laid(128 + 4 * drift * (1 - 0.85 * MOST_DRIFT / size))
            filled = filled - (excess - 128) / 4 * (covered & self.hole)[..., None]
        return filled

    def _laid(self, square: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A square as it lies on the patch, and where it does."""
        box = (0, 0, self.hole.shape[1], len(self.hole))
        large = np.asarray(self.placement.lay(Image.fromarray(to_bytes(square)), box))
        return large[..., :3].astype(np.float32), large[..., 3] > 250
