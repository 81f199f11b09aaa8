"""Networks for two columns of numbers, which are small enough to train while a visitor waits."""

import threading
from collections.abc import Collection
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn
from torch.distributions import Distribution, Normal

from moarm_core.method import Mixed, bound, encode, fit, sample
from moarm_core.method.missingness import importance_weights
from moarm_data.progress import Progress

LEVELS = [0, 0]  # both columns are numbers
WIDTH = 64
RATE = 0.02
# These networks draw from torch's global generator, so visitors must take turns.
_TURN = threading.Lock()


class SmallNetwork(nn.Module):
    """Given what is known of a row, a mixture of Gaussians for each of its two cells."""

    def __init__(self, outputs: int = Mixed.width(LEVELS)) -> None:
        super().__init__()
        with torch.random.fork_rng([]):
            torch.default_generator.manual_seed(0)
            self.layers = nn.Sequential(
                nn.Linear(4, WIDTH),
                nn.SiLU(),
                nn.Linear(WIDTH, WIDTH),
                nn.SiLU(),
                nn.Linear(WIDTH, 2 * outputs),
                nn.Unflatten(1, (2, outputs)),
            )

    def forward(self, values: Tensor, known: Tensor) -> Distribution:
        return Mixed(self.layers(torch.cat([values, known], 1)), LEVELS)


class GaussianNetwork(SmallNetwork):
    """With one Gaussian for each cell, as in the paper."""

    def __init__(self) -> None:
        super().__init__(outputs=2)

    def forward(self, values: Tensor, known: Tensor) -> Distribution:
        mean, log_scale = self.layers(torch.cat([values, known], 1)).unbind(2)
        return Normal(mean, log_scale.exp())


class OwnValueMask(nn.Module):
    """A mask model in which the log-odds that a cell is known depend on its own value alone."""

    def __init__(self) -> None:
        super().__init__()
        self.slopes = nn.Parameter(torch.zeros(2))
        self.intercepts = nn.Parameter(torch.zeros(2))

    def forward(self, completed: Tensor) -> Tensor:
        return self.slopes * completed + self.intercepts


class Snapshot(NamedTuple):
    bound: float  # nats a row, on the rows that were held out
    samples: np.ndarray  # as many new rows


def watch_training(rows: np.ndarray, held_out: np.ndarray, at: Collection[int]) -> list[Snapshot]:
    """Trains on `rows`, whose gaps are NaN. Gives the network before that, and after steps `at`."""
    values = torch.tensor(rows).float()
    unseen = torch.tensor(held_out).float()
    everything = unseen.isfinite()
    steps = count(1)

    def snapshot() -> Snapshot:
        drawn = sample(network, unseen, ~everything, draws=1)[0]
        return Snapshot(bound(network, unseen, everything).mean().item(), drawn.numpy())

    def after_a_step(_: Progress) -> None:
        if next(steps) in at:
            snapshots.append(snapshot())

    with _TURN:
        network = SmallNetwork()
        snapshots = [snapshot()]
        fit(network, values, values.isfinite(), max(at), rate=RATE, progress=after_a_step)
    return snapshots


class Weighed(NamedTuple):
    """Each is (draws, rows with a gap)."""

    completions: np.ndarray
    gap_chances: np.ndarray  # that such a value would go missing, by the mask model
    weights: np.ndarray


def weigh_completions(frame: pd.DataFrame, draws: int, steps: int = 400) -> Weighed:
    """The paper's method for gaps that are not random, on two columns. The second has the gaps."""
    table = encode(frame)
    has_gap = ~table.known[:, 1]
    mask = OwnValueMask()
    with _TURN:
        network = GaussianNetwork()
        fit(network, table.values, table.known, steps, mask, rate=RATE)
        completed = sample(network, table.values[has_gap], table.known[has_gap], draws)
    mask.requires_grad_(False)
    return Weighed(
        table.decode(completed).iloc[:, 1].to_numpy(float).reshape(draws, -1),
        1 - mask(completed)[..., 1].sigmoid().numpy(),
        importance_weights(mask, completed, table.known[has_gap]).numpy(),
    )
