"""Which pixels to look at: active acquisition on a face.

A pixel is worth looking at by how much doubt it would remove. That is the model's variance around
it, times how far it would reach, which is until the nearest pixel that is known. The estimators of
`method.information` would take passes of the network for each of the 4,096 candidates.
"""

import math

import numpy as np
from scipy import ndimage

GROWTH = 0.2  # of the pixels so far: how many more are chosen from one pass of the network
BLUR = 0.3  # of the usual distance between known pixels
REACH = 1.2  # the power of the distance to the nearest known pixel
DAMPING = 0.6  # of that usual distance: so near a chosen pixel, others would tell the same


def pass_starts(count: int) -> list[int]:
    """How many pixels are known at each pass of the network, until there are `count`."""
    starts = [0]
    while (following := starts[-1] + math.ceil(GROWTH * max(starts[-1], 1))) < count:
        starts.append(following)
    return starts


def _spacing(known: np.ndarray) -> float:
    return math.sqrt(known.size / ((1 + GROWTH) * known.sum() + 1))


def worth(variance: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(side, side), and 0 for the pixels that are known."""
    doubt = ndimage.gaussian_filter(variance, max(BLUR * _spacing(known), 0.8), mode="constant")
    reach = ndimage.distance_transform_edt(~known) if known.any() else 1.0
    return np.asarray(doubt * reach**REACH)


def best_pixels(worths: np.ndarray, known: np.ndarray, count: int) -> list[tuple[int, int]]:
    """One after another, each of which lowers the worth of those around it."""
    rows, columns = np.indices(known.shape)
    width = DAMPING * _spacing(known)
    with np.errstate(divide="ignore"):
        scores = np.log(worths + 1e-30) + np.log(~known)
        chosen = []
        for _ in range(count):
            row, column = divmod(int(scores.argmax()), len(known))
            chosen.append((row, column))
            distances = (rows - row) ** 2 + (columns - column) ** 2
            scores += np.log(-np.expm1(-distances / (2 * width**2)))
    return chosen
