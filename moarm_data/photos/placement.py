"""Where a face is in a photo: a square, moved, scaled and turned."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from PIL import Image

SIDE = 64  # of the aligned picture that the model sees


@dataclass(frozen=True)
class Placement:
    """The point u + iv of the square, each part from -1/2 to 1/2, is `centre + axis * (u + iv)`."""

    centre: complex  # in the photo's pixels, x + iy
    axis: complex  # the square's width, pointing from its left to its right

    @property
    def side(self) -> float:
        return abs(self.axis)

    def remoteness(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Of some pixels of the photo: 0 at the square's centre, and 1 on its edge."""
        at = (columns + 0.5 + 1j * (rows + 0.5) - self.centre) / self.axis
        return np.asarray(2 * np.maximum(abs(at.real), abs(at.imag)))

    def full_detail(self, size: int) -> int:
        """The least multiple of `size` at which no pixel of the photo is lost."""
        return size * max(1, round(self.side / size + 0.499))

    def scaled(self, factor: float) -> "Placement":
        """In the photo at `factor` times its size."""
        return Placement(self.centre * factor, self.axis * factor)

    def corrected(self, shift: complex, log_turn: complex) -> "Placement":
        """Moved by `shift` widths, and scaled and turned by exp(`log_turn`)."""
        return Placement(self.centre + self.axis * shift, self.axis * cmath.exp(log_turn))

    def cut(
        self, photo: Image.Image, size: int, resample: Image.Resampling = Image.Resampling.LANCZOS
    ) -> Image.Image:
        """The square, upright, at size × size. It is black where it leaves the photo."""
        # A transform alone would skip pixels when it shrinks, so it is done at full detail.
        full = self.full_detail(size)
        step = self.axis / full
        corner = self.centre - self.axis * (0.5 + 0.5j)
        smooth = (
            Image.Resampling.BICUBIC
            if resample == Image.Resampling.LANCZOS
            else Image.Resampling.NEAREST
        )
        return _affine(photo, (full, full), corner, step, smooth).resize((size, size), resample)

    def spread(
        self, square: Image.Image, box: tuple[int, int, int, int], resample: Image.Resampling
    ) -> Image.Image:
        """The inverse of `cut`: a square as it lies on a (left, top, right, bottom) box."""
        step = square.width / self.axis
        corner = (complex(*box[:2]) - self.centre) * step + square.width * (0.5 + 0.5j)
        return _affine(square, (box[2] - box[0], box[3] - box[1]), corner, step, resample)

    def lay(self, square: Image.Image, box: tuple[int, int, int, int]) -> Image.Image:
        """`spread` for a picture: smooth, and transparent where the square does not reach."""
        # A transform alone would skip pixels when it shrinks, and leave steps when it enlarges.
        side = min(math.ceil(self.side), square.width)
        for size in (side, 3 * side):
            square = square.resize((size, size), Image.Resampling.LANCZOS)
        return self.spread(square.convert("RGBA"), box, Image.Resampling.BILINEAR)


def _affine(
    image: Image.Image,
    size: tuple[int, int],
    corner: complex,
    step: complex,
    resample: Image.Resampling,
) -> Image.Image:
    matrix = (step.real, -step.imag, corner.real, step.imag, step.real, corner.imag)
    return image.transform(size, Image.Transform.AFFINE, matrix, resample)
