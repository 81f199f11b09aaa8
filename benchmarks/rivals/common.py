"""What the rivals share: one-hot rows, small networks, and training in stages."""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from moarm_core.method.trainer import Recipe, Trainer

Fill = Callable[[np.ndarray], np.ndarray]
# From (B, width) values, (B, cells) known and a count: (count, B, width) completed rows.
Draw = Callable[[Tensor, Tensor, int], Tensor]
STAGES = 5


class Rival(Protocol):
    def __call__(self, train: np.ndarray, numbers: int, effort: float = ...) -> Iterator[Fill]:
        """Trains on between one fill and the next. `effort` scales its number of steps."""


class OneHot:
    """Rows of numbers and then category codes, with a column for each level."""

    def __init__(self, train: np.ndarray, numbers: int) -> None:
        self.numbers = numbers
        self.levels = [int(np.nanmax(codes)) + 1 for codes in train.T[numbers:]]
        self.repeats = torch.tensor([1] * numbers + self.levels)
        self.cells, self.width = len(self.repeats), int(self.repeats.sum())

    def encode(self, rows: np.ndarray) -> tuple[Tensor, Tensor]:
        """(B, width) values that are 0 in a gap, and (B, cells) whether each cell is known."""
        codes = zip(rows.T[self.numbers :], self.levels, strict=True)
        hot = [column[:, None] == np.arange(count) for column, count in codes]
        values = np.hstack([np.nan_to_num(rows[:, : self.numbers]), *hot])
        return torch.tensor(values, dtype=torch.float32), torch.from_numpy(~np.isnan(rows))

    def widened(self, by_cell: Tensor) -> Tensor:
        return by_cell.repeat_interleave(self.repeats, -1)

    def split(self, values: Tensor) -> Sequence[Tensor]:
        return values.split([self.numbers, *self.levels], -1)

    def log_probs(self, outputs: Tensor) -> Tensor:
        """Each category's logits normalised; the numbers' outputs stay as they are."""
        numbers, *groups = self.split(outputs)
        return torch.cat([numbers, *(group.log_softmax(-1) for group in groups)], -1)

    def expected(self, outputs: Tensor) -> Tensor:
        numbers, *groups = self.split(outputs)
        return torch.cat([numbers, *(group.softmax(-1) for group in groups)], -1)

    def decode(self, values: Tensor) -> np.ndarray:
        numbers, *groups = self.split(values)
        return torch.cat([numbers, *(g.argmax(-1, keepdim=True) for g in groups)], -1).numpy()

    def filler(self, expect: Callable[[Tensor, Tensor], Tensor], batch: int) -> Fill:
        @torch.no_grad()
        def fill(rows: np.ndarray) -> np.ndarray:
            parts = (part.split(batch) for part in self.encode(rows))
            return np.where(np.isnan(rows), self.decode(torch.cat([*map(expect, *parts)])), rows)

        return fill


@dataclass
class Generative:
    """A trained rival that both fills rows and draws their gaps."""

    coding: OneHot
    fill: Fill
    draw: Draw

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return self.fill(rows)

    @torch.no_grad()
    def sample(self, rows: np.ndarray, count: int) -> np.ndarray:
        """(count, rows, cells) joint draws."""
        parts = zip(*(part.split(8) for part in self.coding.encode(rows)), strict=True)
        drawn = torch.cat([self.draw(values, known, count) for values, known in parts], 1)
        return np.where(np.isnan(rows), self.coding.decode(drawn), rows)


def mlp(*widths: int, activation: type[nn.Module] = nn.ReLU) -> nn.Sequential:
    layers = [part for a, b in pairwise(widths) for part in (nn.Linear(a, b), activation())]
    return nn.Sequential(*layers[:-1])


def adam(network: nn.Module, loss: Callable[[Tensor], Tensor], rows: int, batch: int) -> Trainer:
    """At a rate of 0.001 for as long as it is run. `loss` takes the numbers of a batch's rows."""
    recipe = Recipe(10**9, batch, 1e-3, muon=False, ema=0.995)
    return Trainer(network, lambda _: loss(torch.randint(rows, (batch,))), recipe)


def averaged(trainer: Trainer) -> Any:
    network = deepcopy(trainer.network)
    network.load_state_dict(trainer.final_weights())
    return network


def in_stages(trainer: Trainer, steps: float) -> Iterator[Any]:
    """The network each time that its training has doubled, up to `steps`."""
    for halvings in reversed(range(STAGES)):
        trainer.run(until=max(1, round(steps / 2**halvings)))
        yield averaged(trainer)
