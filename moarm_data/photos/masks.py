"""Ready-made masks for an aligned face."""

import numpy as np
from scipy import ndimage

from moarm_data.photos.placement import SIDE

MOST_ISLANDS = 20  # that a brush would leave
REGIONS = {
    "eyes": np.s_[25:37, 15:49],
    "mouth": np.s_[42:55, 21:43],
    "half": np.s_[:, 32:],
    "box": np.s_[20:44, 20:44],
}


def region_mask(name: str) -> np.ndarray:
    missing = np.zeros((SIDE, SIDE), dtype=bool)
    missing[REGIONS[name]] = True
    return missing


def scattered_mask(share: float, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).permutation(SIDE**2).reshape(SIDE, SIDE) < round(
        share * SIDE**2
    )


def without_specks(mask: np.ndarray) -> np.ndarray:
    """A square mask, with the known pixels that are scattered through it covered too.

    The model is given only such a pixel's mean colour. In the photo, its finer detail would stand
    out from the fill as a dot.
    """
    if ndimage.label(~mask)[1] <= MOST_ISLANDS:
        return mask
    return np.asarray(ndimage.grey_closing(mask, 5 * len(mask) // SIDE))
