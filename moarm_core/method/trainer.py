"""The one training loop."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor, nn

from moarm_core.method.optimisers import AdamW, Muon
from moarm_data.progress import OnProgress, Progress, silent


@dataclass(frozen=True)
class Recipe:
    steps: int
    batch: int
    rate: float
    weight_decay: float = 0.0
    muon: bool = True  # for the hidden matrices; all else, or everything, takes AdamW
    schedule: Literal["linear", "cosine", "plateau"] = "linear"
    warmup: int = 0
    cooldown: float = 1.0  # the last share of training, in which a linear schedule falls to zero
    epoch: int = 1  # steps between two looks at the loss, for the plateau schedule
    ema: float = 0.0  # decay of the moving average of the weights; 0 keeps the last ones
    momentum: float = 0.95  # Muon's
    whiten: bool = False  # Muon's directions; a run that does can't be resumed exactly


class Plateau:
    """The paper's schedule: the rate falls by a tenth after 200 epochs with no better loss."""

    def __init__(self) -> None:
        self.factor, self.best, self.waited = 1.0, math.inf, 0

    def end_epoch(self, loss: float) -> None:
        self.waited = 0 if loss < self.best else self.waited + 1
        self.best = min(self.best, loss)
        if self.waited > 200:
            self.factor, self.waited = 0.9 * self.factor, 0


class Trainer:
    """Minimises `loss(done)`, where `done` is the share of training that is over."""

    def __init__(
        self,
        network: nn.Module,
        loss: Callable[[float], Tensor],
        recipe: Recipe,
        hidden_matrices: Sequence[Tensor] = (),
    ) -> None:
        self.network, self.loss, self.recipe = network, loss, recipe
        self.weights = [weight for weight in network.parameters() if weight.requires_grad]
        self.step, self.rate = 0, recipe.rate
        self.cut_short = False
        matrices = list(hidden_matrices) if recipe.muon else []
        others = [w for w in self.weights if all(w is not matrix for matrix in matrices)]
        self.optimisers: list[AdamW | Muon] = [
            AdamW(others),
            Muon(matrices, recipe.momentum, recipe.whiten),
        ]
        self.average = [w.detach().clone() for w in self.weights] if recipe.ema else []
        self._plateau = Plateau()
        self._epoch_loss = 0.0

    def run(
        self,
        progress: OnProgress = silent,
        max_seconds: float | None = None,
        until: int | None = None,
    ) -> None:
        """Train to the recipe's end, or pause at step `until`.

        The clock hurries the schedule only in the second half of `max_seconds`, and only if the
        steps lag behind it: a run that fits its budget is the same as one without a budget.
        """
        began = time.monotonic()
        self.network.train()
        while self.step < min(self.recipe.steps, until or self.recipe.steps):
            spent = (
                0.0 if max_seconds is None else (time.monotonic() - began) / max(max_seconds, 1e-9)
            )
            done = max(self.step / self.recipe.steps, 2 * spent - 1)
            if done >= 1:
                self.cut_short = True
                break
            loss = self._take_step(done)
            progress(Progress("Learning", min(max(self.step / self.recipe.steps, spent), 1), loss))
        self.network.eval()

    def _take_step(self, done: float) -> float:
        loss = self.loss(done)
        loss.backward()
        value = loss.item()
        self.rate = self.recipe.rate * self._rate_factor(done, value)
        # One overflowing batch must not turn every weight into NaN.
        if nn.utils.clip_grad_norm_(self.weights, 1.0, foreach=loss.is_cpu or None).isfinite():
            for optimiser in self.optimisers:
                optimiser.step(self.rate, self.recipe.weight_decay)
        for weight in self.weights:
            weight.grad = None
        self.step += 1
        # The average is short at first, so that a short run is not left with its first weights.
        decay = min(self.recipe.ema, self.step / (self.step + 9))
        for average, weight in zip(self.average, self.weights, strict=False):
            average.lerp_(weight.detach(), 1 - decay)
        return value

    def _rate_factor(self, done: float, loss: float) -> float:
        recipe = self.recipe
        if recipe.schedule == "plateau":
            self._epoch_loss += loss / recipe.epoch
            if (self.step + 1) % recipe.epoch == 0:
                self._plateau.end_epoch(self._epoch_loss)
                self._epoch_loss = 0.0
            return self._plateau.factor
        cosine = (1 + math.cos(math.pi * done)) / 2
        falling = cosine if recipe.schedule == "cosine" else (1 - done) / recipe.cooldown
        return min((self.step + 1) / (recipe.warmup + 1), 1, falling)

    def final_weights(self) -> dict[str, Tensor]:
        """The network's state to keep: with the averaged weights, if the recipe averages."""
        names = (name for name, _ in self.network.named_parameters())
        return self.network.state_dict() | dict(zip(names, self.average, strict=False))

    def state(self) -> dict[str, Tensor]:
        """What a run on a linear or cosine schedule needs to resume, as plain tensors."""
        state = {"step": torch.tensor(self.step)}
        state |= {f"network/{name}": t for name, t in self.network.state_dict().items()}
        state |= {f"average/{index}": t for index, t in enumerate(self.average)}
        for which, optimiser in enumerate(self.optimisers):
            for name, tensors in optimiser.state.items():
                state |= {f"optimiser{which}/{index}/{name}": t for index, t in enumerate(tensors)}
        return state

    def resume(self, state: dict[str, Tensor]) -> None:
        self.step = int(state["step"])
        for name, tensor in self.state().items():
            tensor.copy_(state[name])
