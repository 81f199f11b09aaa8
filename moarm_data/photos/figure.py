"""The paper's figure of inpainting: its settings, and the fills that one of its rows compares."""

import numpy as np
from skimage.restoration import inpaint_biharmonic

SHARES = (0.5, 0.8, 0.9, 0.95, 0.98)  # of the pixels, which are missing
SAMPLES, STEPS = 4, 64
METHODS = ("One sample", f"Average of {SAMPLES} samples", "One-pass mean", "Biharmonic inpainting")


def biharmonic(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The smoothest picture through the known pixels. It stands in for the paper's rival."""
    smooth = inpaint_biharmonic(image / 255, missing, channel_axis=-1)
    return (255 * smooth).round().clip(0, 255).astype(np.uint8)
