"""The ways to draw a picture's missing pixels: all of them, or a sketch that is then finished."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from moarm_core.faces.finishing import finish, sketch_size
from moarm_core.faces.network import UNet
from moarm_core.faces.orders import spread_priority
from moarm_core.method.model import Likelihood
from moarm_core.method.noise import Noise
from moarm_core.method.sampler import reveal
from moarm_core.method.schedule import Schedule, block_schedule, blocks_for

TEMPERATURE, BATCH = 0.8, 16


def usual_steps(order: str, finished: bool) -> int:
    return 10 if finished else 64 if order == "random" else 20


@dataclass(frozen=True)
class Sampler:
    network: UNet
    order: str = "spread"
    temperature: float = TEMPERATURE
    finisher: UNet | None = None
    schedule: Schedule = block_schedule

    def blocks(self, missing: int, steps: int | None) -> list[int]:
        return blocks_for(self.schedule, self._drawn(missing), self._steps(steps))

    def _drawn(self, missing: int) -> int:
        return sketch_size(missing) if self.finisher else missing

    def _steps(self, steps: int | None) -> int:
        return steps or usual_steps(self.order, self.finisher is not None)

    @torch.no_grad()
    def states(
        self, values: Tensor, known: Tensor, steps: int | None, seed: int
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """One trajectory an image: (values, known) after each block. The last values are whole."""
        noise, side = Noise.by_position(seed, len(values), values.device), self.network.shape.side
        missing = (~known).sum(1).tolist()
        last = len(self.blocks(max(missing), steps))
        trajectory = reveal(
            self._tempered,
            values,
            known,
            noise,
            batch=BATCH,
            priority=spread_priority(side, noise) if self.order == "spread" else None,
            steps=self._steps(steps),
            schedule=self.schedule,
            count=torch.tensor([*map(self._drawn, missing)], device=values.device),
        )
        for step, (drawn, shown) in enumerate(trajectory, 1):
            if self.finisher and step == last:
                parts = zip(drawn.split(4), shown.split(4), (~known).split(4), strict=True)
                drawn = torch.cat([finish(self.finisher, *part) for part in parts])
            yield drawn, shown

    def _tempered(self, values: Tensor, known: Tensor, at: Tensor | None = None) -> Likelihood:
        likelihood: Likelihood = self.network(values, known, at).tempered(self.temperature)
        return likelihood
