"""Giving a fill the grain of the photo around it, band by band of a Laplacian pyramid.

After Heeger and Bergen, "Pyramid-Based Texture Analysis/Synthesis", with only the bands' strengths
matched, and those locally.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from moarm_core.faces.pyramid import pyramid_fill

# Brightness and two hues, in which a photo's noise is nearly independent.
AXES = F.normalize(torch.tensor([[1.0, 1, 1], [1, 0, -1], [1, -2, 1]]))
CELL = 6  # the side of the squares in which a band's strength is measured


def _split(image: Tensor) -> tuple[Tensor, Tensor]:
    """The finest band, and the rest at half the size."""
    coarse = F.interpolate(image, [(n + 1) // 2 for n in image.shape[2:]], mode="area")
    return image - F.interpolate(coarse, image.shape[2:], mode="bilinear"), coarse


def _strength(band: Tensor, where: Tensor) -> Tensor:
    """The mean size of `band` in each cell, judged from the quieter cells of `where` nearby.

    An edge is no grain, so no cell counts for more than the typical one.
    """
    size, share = (F.avg_pool2d(t, CELL, ceil_mode=True) for t in (band.abs() * where, where))
    size, counts = size / share.clamp_min(1e-6), share > 0.25
    if not counts.any():
        return torch.zeros_like(size)
    typical = size[..., counts[0, 0]].quantile(0.4, dim=-1)[..., None, None]
    return pyramid_fill(size.minimum(typical), counts.float())


def _grained(image: Tensor, hole: Tensor, known: Tensor, bands: int, noise: Tensor) -> Tensor:
    """What to add to `image`, from the coarsest of its `bands` to the finest."""
    added = torch.zeros_like(image)
    if bands > 1 and min(image.shape[2:]) >= 2 * CELL:
        coarse, inside, around = (_split(t)[1] for t in (image, hole, known))
        # Every other value of white noise is white noise too.
        added = _grained(coarse, inside, around, bands - 1, noise.flip(2, 3)[..., ::2, ::2])
        added = F.interpolate(added, image.shape[2:], mode="bicubic")
    band, grain = _split(image + added * hole)[0], _split(noise)[0]
    lacking = (_strength(band, known) ** 2 - _strength(band, hole) ** 2).clamp_min(0).sqrt()
    lacking = F.interpolate(lacking, image.shape[2:], mode="bilinear")
    return added + lacking * grain / _split(grain)[0].abs().mean().clamp_min(1e-6)


def with_grain(image: Tensor, hole: Tensor, known: Tensor, bands: int) -> Tensor:
    """(1, 3, H, W), with as much in the `hole`'s finest `bands` as the `known` pixels have.

    The grain is noise from a fixed seed. A fill that has enough already gets none.
    """
    noise = torch.randn(image.shape, generator=torch.Generator().manual_seed(0))
    added = _grained(torch.einsum("ac,bchw->bahw", AXES, image), hole, known, bands, noise)
    # Most of it is the skin's texture, which fades with the light.
    light = image.mean(1, keepdim=True).clamp_min(1)
    added *= (light * known.sum() / (light * known).sum().clamp_min(1)).clamp(0.3, 1)
    return image + hole * torch.einsum("ac,bahw->bchw", AXES, added)
