"""Making a fill's edges as steep as those of the photo around it.

The sharpener has seen no face larger than 148 pixels. In a larger one, its edges are in the right
places but too wide.
"""

import numpy as np
from scipy import ndimage

MOST_GAIN = 4.0
CONTRAST = 70  # levels of 255, across a full edge. Fainter ones would look etched.
STRONGEST = 98  # the percentile of gradients that stands for a picture's edges


def _steepness(pixels: np.ndarray, where: np.ndarray, width: float) -> float:
    """The strongest gradients at half of `width`, over those at twice `width`."""
    grey = pixels.mean(2)
    fine, broad = (
        np.percentile(ndimage.gaussian_gradient_magnitude(grey, scale)[where], STRONGEST)
        for scale in (width / 2, 2 * width)
    )
    return float(fine / (broad + 1e-3))


def steepened(filled: np.ndarray, hole: np.ndarray, known: np.ndarray, width: float) -> np.ndarray:
    """(H, W, 3) floats, whose edges in the hole are about `width` pixels wide.

    This is an unsharp mask that can't overshoot the values nearby, and so leaves no halo. A photo
    that is soft itself gets none of it.
    """
    if not known.any():
        return filled
    grey = filled.mean(2, dtype=np.float32)
    size = 2 * round(1.5 * width) + 1
    darkest, lightest = ndimage.minimum_filter(grey, size), ndimage.maximum_filter(grey, size)
    detail = grey - ndimage.gaussian_filter(grey, width)
    is_edge = ((lightest - darkest) / CONTRAST).clip(0, 1) ** 2 * hole
    change = ((grey + MOST_GAIN * detail).clip(darkest, lightest) - grey) * is_edge
    steep = filled + change[..., None]
    wanted = _steepness(filled, known, width)
    before, after = (_steepness(version, hole, width) for version in (filled, steep))
    share = np.clip((wanted - before) / max(after - before, 1e-6), 0, 1)
    return np.asarray(filled + share * change[..., None])
