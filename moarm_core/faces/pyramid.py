"""Smooth filling of holes: the network's first guess, and what hides a seam."""

import torch
import torch.nn.functional as F
from torch import Tensor


def pyramid_fill(image: Tensor, known: Tensor) -> Tensor:
    """Fill the holes of (B, C, H, W) from ever coarser averages of the known pixels."""
    if image.shape[-2:] == (1, 1):
        return image * (known > 0)
    density = F.avg_pool2d(known, 2, ceil_mode=True)
    average = F.avg_pool2d(image * known, 2, ceil_mode=True) / density.clamp_min(1e-6)
    coarse = pyramid_fill(average, (4 * density).clamp_max(1))
    return torch.lerp(F.interpolate(coarse, image.shape[-2:], mode="bilinear"), image, known)
