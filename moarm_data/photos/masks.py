"""Ready-made masks for an aligned face."""

import numpy as np

from moarm_data.photos.placement import SIDE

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
