"""How near a fill is to the truth."""

import numpy as np
from numpy.typing import ArrayLike


def psnr(fills: ArrayLike, truth: np.ndarray, known: np.ndarray | bool = True) -> float:
    """The mean peak signal-to-noise ratio of (..., H, W, channels) fills, in dB.

    It is over all pixels whose truth is `known`, filled or not, and infinite for an exact fill.
    """
    errors = np.square(np.asarray(fills, dtype=float) - truth).mean(-1)
    with np.errstate(divide="ignore"):
        return float(np.mean(10 * np.log10(255**2 / errors.mean((-2, -1), where=known))))


def roughness(pictures: np.ndarray) -> float:
    """The mean absolute difference of neighbouring pixels, in (..., H, W, channels) pictures."""
    levels = pictures.astype(float)
    return float(np.mean([np.abs(np.diff(levels, axis=axis)).mean() for axis in (-3, -2)]))
