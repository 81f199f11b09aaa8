"""Which pixels the face model is shown in training: scattered ones, or all but a painted hole."""

import math

import torch
from torch import Tensor

from moarm_core.faces.finishing import SKETCH
from moarm_core.faces.orders import spread_priority
from moarm_core.method.noise import Noise
from moarm_core.method.objective import draw_context


def _boxes(count: int, side: int, generator: torch.Generator) -> Tensor:
    size, first, second = torch.rand(3, 2, count, 1, generator=generator)
    half = (0.08 + 0.3 * size**1.5) * side
    # Centres gather on the face, which is what people paint over.
    centre = (0.15 + 0.35 * (first + second) + torch.tensor([0.06, 0])[:, None, None]) * side
    rows, columns = (torch.arange(side) + 0.5 - centre).abs() < half
    return rows[:, :, None] & columns[:, None, :]


def _strokes(count: int, side: int, generator: torch.Generator) -> Tensor:
    """A round brush along a wandering path."""
    start, length, radius, heading = torch.rand(4, count, 2, generator=generator)
    angle = 2 * math.pi * heading[:, :1] + 0.5 * torch.randn(count, 24, generator=generator).cumsum(
        1
    )
    stride = (0.01 + 0.04 * length[:, :1, None]) * torch.stack([angle.sin(), angle.cos()], -1)
    path = stride.cumsum(1)
    path = (path - path.mean(1, keepdim=True) + 0.25 + 0.55 * start[:, None]) * side
    rows, columns = (path[..., None] - torch.arange(side)).square().unbind(2)
    distance = (rows[..., :, None] + columns[..., None, :]).amin(1)
    return distance < ((0.03 + 0.11 * radius[:, :1, None]) * side) ** 2


def _halves(count: int, side: int, generator: torch.Generator) -> Tensor:
    turn, offset = torch.rand(2, count, 1, 1, generator=generator)
    angle, axis = (4 * turn).floor() * math.pi / 2, (torch.arange(side) + 0.5) / side - 0.5
    return axis[:, None] * angle.sin() + axis * angle.cos() > 0.3 * offset - 0.1


def _features(count: int, side: int, generator: torch.Generator) -> Tensor:
    """Boxes of varying size over both eyes, one eye, the mouth or the middle of the face."""
    # The centre's row and column, then half the height and width, in 64ths of the side.
    usual = torch.tensor(
        [[31, 32, 6, 17]] * 3 + [[31, 23, 6, 8], [48, 32, 6, 11], [48, 32, 7, 12], [34, 32, 12, 12]]
    )
    boxes = usual[torch.randint(len(usual), (count,), generator=generator)]
    boxes = (boxes + 1.5 * torch.randn(count, 4, generator=generator)).T[..., None] * side / 64
    rows, columns = (torch.arange(side) + 0.5 - boxes[:2]).abs() < boxes[2:]
    return rows[:, :, None] & columns[:, None, :]


def sketched_holes(count: int, side: int, generator: torch.Generator) -> tuple[Tensor, Tensor]:
    """For the finisher: the missing pixels, and the few among them that a sketch would hold."""
    kind, sparsity, density, order = torch.rand(4, count, 1, generator=generator)
    scatter, uniform = torch.rand(2, count, side**2, generator=generator)
    missing = scatter > 0.6 * 0.02**sparsity
    for draw, below in ((_halves, 0.9), (_strokes, 0.76), (_boxes, 0.62), (_features, 0.48)):
        missing = torch.where(kind < below, draw(count, side, generator).flatten(1), missing)
    noise = Noise(torch.randint(2**62, (count,), generator=generator))
    priority = torch.where(order < 0.85, spread_priority(side, noise) / side**2, uniform)
    return missing, missing & (priority < SKETCH * 2 ** (2 * density - 1))


def painted_contexts(observed: Tensor, generator: torch.Generator) -> Tensor:
    """A mixture of the paper's contexts, very sparse ones, and holes that are partly filled in.

    Exponential blocks spend most of their steps with few pixels known, so those get more than
    the paper's uniform share of training.
    """
    count, length = observed.shape
    side = math.isqrt(length)
    kind, level, shape = torch.rand(3, count, 1, generator=generator)
    scatter = torch.rand(count, length, generator=generator)
    hole = _halves(count, side, generator).flatten(1)
    for draw, below in ((_strokes, 0.9), (_boxes, 0.68), (_features, 0.36)):
        hole = torch.where(shape < below, draw(count, side, generator).flatten(1), hole)
    revealed = torch.where(level < 0.45, 0, 0.9 * 0.003 ** ((1 - level) / 0.55))
    painted = ~hole | (scatter < revealed)
    # Half of these show between 2% and 9% of the pixels, where a fill needs to know faces.
    sparse = scatter < 0.04 * (level / (1 - level)) ** 0.75
    shown = torch.where(kind < 0.37, painted, sparse).to(observed.device) & observed
    return torch.where(kind.to(observed.device) < 0.82, shown, draw_context(observed, generator))
