"""A training run and its folder: the state to resume from, and a log."""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from moarm_core import InputError, checkpoint
from moarm_core.method.trainer import Trainer
from moarm_data.storage import write_bytes
from training import processes

Entry = dict[str, Any]
FIRST_STEPS, SAVES = 5, 8
VALIDATION_BATCHES = 8


class RunFolder:
    def __init__(self, path: Path, trainer: Trainer, architecture: dict[str, Any]) -> None:
        self.path, self.trainer = path, trainer
        self.record: Entry = {
            "seconds": 0.0,
            "earlier steps": 0,
            "architecture": json.dumps(architecture),
        }
        path.mkdir(parents=True, exist_ok=True)

    @property
    def step(self) -> int:
        """Of all the training that these weights have had."""
        return int(self.record["earlier steps"]) + self.trainer.step

    def weights(self, part: str) -> dict[str, Tensor]:
        """The final ones of one network, where several learn together."""
        named = self.trainer.final_weights().items()
        return {n.removeprefix(f"{part}."): w for n, w in named if n.startswith(f"{part}.")}

    def resume(self) -> bool:
        def restore(record: Entry, state: dict[str, Tensor]) -> None:
            if record["architecture"] != self.record["architecture"]:
                raise InputError(f"{self.path} holds a run of another network. Use a new --out.")
            self.record = record
            self.trainer.resume(state)

        path = self.path / "state.moarm"
        if path.exists():
            checkpoint.unpack(path, "training", restore)
        return path.exists()

    def train(
        self,
        keep: Callable[[Entry], Entry],
        every: int,
        until: int | None = None,
        minutes: float | None = None,
    ) -> None:
        """To the end, or to step `until`. `keep` saves the weights, and returns figures to log.

        With `minutes`, the schedule is as long as fits into them, counting earlier sittings.
        """
        while self.trainer.step < (end := self._end(until, minutes)):
            if minutes:  # the pace is measured early, and the state saved often
                every = min(max(self.trainer.step, FIRST_STEPS), -(-end // SAVES))
            began = time.monotonic()
            self.trainer.run(until=min(self.trainer.step + every, end))
            for key in ("seconds", "own seconds"):
                self.record[key] = self.record.get(key, 0.0) + time.monotonic() - began
            if processes.rank():
                continue
            entry = {"step": self.step, "seconds": round(self.record["seconds"])}
            line = json.dumps(entry | keep(entry))
            state = checkpoint.pack("training", self.record, self.trainer.state())
            write_bytes(self.path / "state.moarm", state)
            print(line, flush=True)
            with (self.path / "log.jsonl").open("a") as log:
                print(line, file=log)

    def _end(self, until: int | None, minutes: float | None) -> int:
        trainer = self.trainer
        if minutes and trainer.step:
            fitting = int(trainer.step * 60 * minutes / self.record["own seconds"])
            trainer.recipe = replace(trainer.recipe, steps=processes.of_the_first(fitting))
        return min(until or trainer.recipe.steps, trainer.recipe.steps)


@torch.no_grad()
def mean_score(score: Callable[[int], Tensor]) -> float:
    """Over batches that are the same for every network, each drawn from its seed."""
    return sum(float(score(seed)) for seed in range(VALIDATION_BATCHES)) / VALIDATION_BATCHES
