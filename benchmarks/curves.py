"""Error against time, for the methods that improve for as long as they are trained."""

import time
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial
from typing import Any

import pandas as pd
import torch

from benchmarks.peers import Coded
from benchmarks.protocol import Split, row_imputer
from benchmarks.rivals import RIVALS
from benchmarks.rivals.common import in_stages
from moarm_core.tabular.filling.filling import Filling
from moarm_core.tabular.learning.fitting import Learner
from moarm_core.tabular.settings import Settings

PAPER_STEPS = 8000
LEVEL = 0.005  # a method has levelled off once twice the training gains less than this share
Stages = Iterator[Callable[[], pd.DataFrame]]  # each is trained further, and fills the test rows


def _rival(name: str, split: Split, effort: float) -> Stages:
    coded = Coded(split)
    for fill in RIVALS[name](coded.train, coded.numbers, effort):
        yield lambda fill=fill: coded.decode(fill(coded.test))  # type: ignore[misc]


def _paper(mechanism: str, split: Split, effort: float) -> Stages:
    imputer = row_imputer("paper", mechanism, round_values=False, find_rules=False)
    settings = Settings(**imputer.get_params())
    structure = settings.understood(split.train).structure
    learner = Learner(structure, structure.schema.read(split.train), settings)
    trainer = learner.trainer(learner.model.network.members[0])
    model = deepcopy(learner.model)
    for network, *mask_model in in_stages(trainer, effort * PAPER_STEPS):
        model.network.members[0], model.mask_model = network, next(iter(mask_model), None)
        yield Filling.of(model.eval(), split.test, settings).best


STAGED: dict[str, Callable[[Split, float], Stages]] = {
    "paper": partial(_paper, "ignorable"),
    "paper-mnar": partial(_paper, "mnar"),
    **{name: partial(_rival, name) for name in RIVALS},
}


def curve(
    method: str, split: Split, effort: float = 1.0, scale: pd.Series | None = None
) -> dict[str, Any]:
    """The figures of the stage with the least error, which flatters it, and those of every stage.

    A stage's seconds are its own fill and all the training before it.
    """
    torch.manual_seed(0)
    points, began = [], time.perf_counter()
    for fill in STAGED[method](split, effort):
        trained = time.perf_counter() - began
        filled = fill()
        points.append({"seconds": time.perf_counter() - began} | split.score(filled, scale))
        if len(points) > 2 and points[-1]["rmse"] > (1 - LEVEL) * points[-2]["rmse"]:
            break
        began = time.perf_counter() - trained
    stagewise = {f"curve {key}": [point[key] for point in points] for key in ("seconds", "rmse")}
    return min(points, key=lambda point: point["rmse"]) | stagewise
