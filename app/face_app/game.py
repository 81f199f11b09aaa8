"""Which pixels should I look at? The model's choices for one face, and a visitor's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from face_app import pictures
from face_app.fills import OUTSIDE_ZEROGPU
from face_app.storage import Album, address
from moarm_core import InputError
from moarm_data.photos.choosing import pass_starts
from moarm_data.photos.placement import SIDE
from moarm_data.photos.quality import psnr

MOST_PIXELS = 410  # a tenth of the face
UNSEEN = np.array([40, 44, 52], np.uint8)


@dataclass(frozen=True, eq=False)
class Attempt:
    """What a visitor's own pixels come to."""

    click: float
    shown: dict[str, Any]
    album: Album  # its picture lasts as long as this does


class Game:
    """All frames are made at once, and the page plays them."""

    def __init__(self, image: np.ndarray, album: Album) -> None:
        self.image = image
        self.chosen = OUTSIDE_ZEROGPU.choose_pixels(image, MOST_PIXELS)
        shuffled = np.random.default_rng(0).permutation(SIDE**2)
        self.random = np.column_stack(np.divmod(shuffled, SIDE))
        counts = [*pass_starts(MOST_PIXELS), MOST_PIXELS]
        frames = [self._frame(self.chosen[:count]) for count in counts]
        self.shown = {
            "counts": counts,
            "pixels": self.chosen.tolist(),
            "frames": address(album.picture(np.vstack([strip for strip, _ in frames]), "frames")),
            "model": [score for _, score in frames],
            "random": [self._frame(self.random[:count])[1] for count in counts],
        }

    def _frame(self, pixels: np.ndarray) -> tuple[np.ndarray, float]:
        """Side by side: what each pixel would tell, these pixels, and the belief. And its PSNR."""
        known = np.zeros((SIDE, SIDE), dtype=bool)
        known[*pixels.T] = True
        belief = OUTSIDE_ZEROGPU.belief(self.image, ~known)
        worth = pictures.coloured(np.sqrt(belief.worth / belief.worth.max()))
        strip = np.hstack([worth, np.where(known[..., None], self.image, UNSEEN), belief.mean])
        return strip, round(psnr(belief.mean, self.image), 2)

    def attempt(self, click: float, pixels: Any, album: Album) -> Attempt:
        """Beside equally many of the model's pixels, and of random ones."""
        try:
            own = np.array(pixels, dtype=int).reshape(-1, 2)
            is_valid = len(own) <= MOST_PIXELS and ((own >= 0) & (own < SIDE)).all()
        except (TypeError, ValueError, OverflowError):
            is_valid = False
        if not is_valid:
            raise InputError(f"Choose at most {MOST_PIXELS} pixels of the face, or start over.")
        strip, score = self._frame(own)
        shown = {
            "count": len(own),
            "frame": address(album.picture(strip, "frame")),
            "own": score,
            "model": self._frame(self.chosen[: len(own)])[1],
            "random": self._frame(self.random[: len(own)])[1],
        }
        return Attempt(click, shown, album)
