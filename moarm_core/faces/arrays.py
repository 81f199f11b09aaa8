"""Pictures as arrays of levels, (H, W, C), and as tensors, (1, C, H, W)."""

import numpy as np
import torch
from torch import Tensor

from moarm_core.faces.pyramid import pyramid_fill


def to_tensor(pixels: np.ndarray) -> Tensor:
    return torch.from_numpy(np.atleast_3d(pixels).astype(np.float32)).permute(2, 0, 1)[None]


def to_array(image: Tensor) -> np.ndarray:
    return image[0].permute(1, 2, 0).numpy()


def to_bytes(pixels: np.ndarray) -> np.ndarray:
    return pixels.round().clip(0, 255).astype(np.uint8)


def smoothed(pixels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Floats, with what is not known filled smoothly from around it."""
    return to_array(pyramid_fill(to_tensor(pixels), to_tensor(known)))
