"""The ways to draw a picture's missing pixels: all of them, or a sketch that is then finished."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from moarm_core.faces.finishing import Bold, boldness, finish, sketch_size
from moarm_core.faces.network import UNet
from moarm_core.faces.orders import Order, is_spread, priorities
from moarm_core.method.noise import Noise
from moarm_core.method.sampler import block_sizes, reveal
from moarm_core.method.schedule import Schedule, block_schedule, equal_blocks

BATCH = 16
SCHEDULES = {"exponential": block_schedule, "equal": equal_blocks}


def usual_steps(order: Order, finished: bool) -> int:
    return 24 if finished else 20 if is_spread(order) else 64


@dataclass(frozen=True)
class Sampler:
    """The schedule is always for all missing pixels. With a finisher, it is left early."""

    network: UNet
    order: Order = "spread"
    temperature: float = 1.0
    finisher: UNet | None = None
    schedule: Schedule = block_schedule

    def blocks(self, known: Tensor, steps: int | None) -> Tensor:
        """(B, passes): how many pixels each pass draws."""
        return block_sizes((~known).sum(1), self._steps(steps), self.schedule, self._count(known))

    def _count(self, known: Tensor) -> Tensor | None:
        return sketch_size((~known).sum(1)) if self.finisher else None

    def _steps(self, steps: int | None) -> int:
        return steps or usual_steps(self.order, self.finisher is not None)

    @torch.no_grad()
    def states(
        self, values: Tensor, known: Tensor, steps: int | None, seed: int
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """Trajectories for (B, L) images with one mask: (values, known) after each block.

        The last values are whole.
        """
        noise = Noise.by_position(seed, len(values), values.device)
        last = self.blocks(known, steps).shape[1]
        factors = boldness(known[0]) if self.finisher else None

        def model(values: Tensor, shown: Tensor, at: Tensor | None = None) -> Any:
            pixels = self.network(values, shown, at).tempered(self.temperature)
            return pixels if factors is None else Bold(pixels, factors[at])

        trajectory = reveal(
            model,
            values,
            known,
            noise,
            batch=BATCH,
            priority=priorities(self.order, self.network.shape.side, noise),
            steps=self._steps(steps),
            schedule=self.schedule,
            count=self._count(known),
        )
        for step, (drawn, shown) in enumerate(trajectory, 1):
            if self.finisher and step == last:
                parts = zip(drawn.split(4), shown.split(4), (~known).split(4), strict=True)
                drawn = torch.cat([finish(self.finisher, *part) for part in parts])
            yield drawn, shown
