"""A shortcut to clean pictures: draw a sketch of a few pixels, and paint the rest in one pass.

The finisher is a second U-Net, trained to paint what passes for a photograph. It smooths over some
of a sketch's variety, most of all beside pixels that were given. So the sketch is drawn more boldly
there, by as much as makes the paintings lie as far from each other as from the truth.
"""

import math
from typing import NamedTuple

import torch
from scipy.ndimage import distance_transform_edt
from torch import Tensor

from moarm_core.faces.network import UNet
from moarm_core.method.noise import Noise
from moarm_core.method.pixels import LogisticMixture

SKETCH = 1 / 8  # of the missing pixels
FEWEST = 8  # so that the samples of a small hole differ too
# These were chosen on 64 validation faces.
NEAR, FAR = 2.0, 1.25  # times as far as the model draws it, a pixel's brightness strays
REACH = 9.0  # pixels from the nearest given one, over which near turns into far
FURTHEST = 1.65  # standard deviations. One wild pixel would be painted as a black or a white eye.
HUE = 0.7  # of a draw's own change of hue. With more, eyelids turn blue.


def boldness(known: Tensor) -> Tensor:
    """(L,): the factor on each pixel's distance from its conditional mean."""
    hole = (~known).view(math.isqrt(len(known)), -1).cpu().numpy()
    depths = torch.from_numpy(distance_transform_edt(hole)).flatten().float().to(known.device)
    return FAR + (NEAR - FAR) * torch.exp(-((depths / REACH) ** 2))


class Bold(NamedTuple):
    """Some pixels' distribution, with each draw's brightness further from the mean's."""

    pixels: LogisticMixture
    factors: Tensor  # (B, P)

    def sample(self, noise: Noise) -> Tensor:
        mean = self.pixels.mean
        change = self.pixels.sample(noise) - mean
        brighter = change.mean(-1, keepdim=True)
        most = FURTHEST * self.pixels.variance.mean(-1, keepdim=True).sqrt()
        bolder = (self.factors[..., None] * brighter).clamp(-most, most)
        return (mean + bolder + HUE * (change - brighter)).clamp(-1, 1)


def sketch_size(missing: Tensor) -> Tensor:
    return (SKETCH * missing).ceil().long().clamp_min(FEWEST).minimum(missing)


def finish(finisher: UNet, values: Tensor, shown: Tensor, missing: Tensor) -> Tensor:
    """Paint all that is `missing`, the sketch's own pixels too, from those that are `shown`."""
    at = (~missing).byte().argsort(dim=1, stable=True)[:, : max(int(missing.sum(1).max()), 1)]
    painted = finisher(values, shown, at).mean
    painted = values.scatter(1, at[..., None].expand_as(painted), painted)
    return torch.where(missing[..., None], painted, values)
