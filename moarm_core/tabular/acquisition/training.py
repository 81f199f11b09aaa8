"""Training a policy: a trial on most rows finds the form, and then all rows train for that form."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch

from moarm_core.method.trainer import Recipe, Trainer
from moarm_core.tabular.acquisition.goal import Goal
from moarm_core.tabular.acquisition.judge import Judge
from moarm_core.tabular.acquisition.network import AnswerNetwork, Knots
from moarm_core.tabular.acquisition.objective import Habits, Objective, Respondents
from moarm_core.tabular.filling.sampling import sample
from moarm_data.columns.column import Category
from moarm_data.columns.schema import Rows
from moarm_data.errors import InputError, collect_warnings
from moarm_data.progress import OnProgress, Progress, silent
from moarm_data.questions.form import Form
from moarm_data.questions.single_cases import telling_cycles

FEWEST_ROWS, MOST_ROWS, MOST_WEIGHTS = 10, 100_000, 200_000  # of embeddings, in a page
MOST_HELD_OUT = 3000
ORDERING_ROWS = 2000  # fewer can't tell two questions apart, so training rows then make up for it
ORDERING_TENTHS = (3, 6, 8, 10)  # of the trial, after which the order is chosen anew
# A trial must meet every question in every place. After it, the form's own contexts count most.
SEARCHING = Habits(loyal=0.75, near=0.08, astray=0.32)
SETTLED = Habits(loyal=1, near=0.07, astray=0.03)


class Trained(NamedTuple):
    network: AnswerNetwork
    form: Form
    trial: AnswerNetwork  # the network before it learned from the held-out rows
    held_out: np.ndarray  # their raw values, if they are real rows


@dataclass(frozen=True)
class Plan:
    trial_steps: int
    steps: int  # after the trial
    batch: int
    width: int
    knots: int  # for each number
    detail: float  # the weight of a number's bends, beside its slope
    decay: float  # the least weight decay
    generated: int = 6000  # rows that the model makes up, if there is no data


def plan_for(rows: int, levels: int = 0) -> Plan:
    """Targets with many `levels` have more to learn, if there are the rows to learn it from."""

    def for_rows(*values: float) -> float:
        """From 300, 2,000 and 10,000 rows: few rows need a smooth network that is held back."""
        return float(np.interp(np.log(max(rows, 1)), np.log([300, 2000, 10_000]), values))

    more = float(np.interp(levels, [8, 24], [0, 1]))
    return Plan(
        trial_steps=round(for_rows(380, 560, 700 + 350 * more)),
        steps=round(for_rows(150, 360, 600 + 300 * more)),
        batch=64 * round(for_rows(4, 6, 8)),
        width=16 * round(for_rows(3, 4, 4 + 4 * more)),
        knots=round(for_rows(12, 32, 200)),
        detail=for_rows(0.05, 0.1, 0.8),
        decay=for_rows(1, 0.05, 0.03),
    )


def generated_rows(goal: Goal, count: int) -> np.ndarray:
    model = goal.model
    with collect_warnings():
        empty = Rows(np.full((count, len(model.schema.elements)), np.nan))
        return sample(model, empty, 1, model.seed, True)[0]


def with_a_target(goal: Goal, raw: np.ndarray) -> np.ndarray:
    """The rows that have one, with nothing in the cells that can't be learned from."""
    raw = np.where(goal.model.encode(raw)[1], raw, np.nan)
    for element, column in enumerate(goal.model.schema.numbers):
        raw[column.is_outlier(raw[:, element]), element] = np.nan
    return raw[~np.isnan(raw[:, goal.targets]).all(1)]


def _tenths(
    objective: Objective, plan: Plan, steps: int, rate: float, progress: OnProgress
) -> Iterator[int]:
    """Train, with a pause after each tenth of the steps."""
    network = objective.network
    recipe = Recipe(
        steps, plan.batch, rate, plan.decay, warmup=20, cooldown=0.8, momentum=0.9, whiten=True
    )
    trainer = Trainer(network, objective, recipe, network.hidden_matrices())
    for tenth in range(1, 11):
        trainer.run(progress, until=-(-steps * tenth // 10))
        # A noisy target needs a network that is held back, and a sharp one a network that is not.
        trainer.recipe = replace(recipe, weight_decay=plan.decay + 0.1 * objective.noise)
        yield tenth


@torch.enable_grad()
def train(goal: Goal, data: np.ndarray | None, progress: OnProgress = silent) -> Trained:
    """On the raw rows of `data`, or else on rows that the model makes up."""
    model, columns = goal.model, goal.model.schema.elements
    is_real = data is not None
    if data is None:
        progress(Progress("Making up respondents", 0))
        data = generated_rows(goal, plan_for(0).generated)
    raw = np.random.default_rng(model.seed).permutation(with_a_target(goal, data))[:MOST_ROWS]
    for name, count in zip(goal.names, (~np.isnan(raw[:, goal.targets])).sum(0), strict=True):
        if count < FEWEST_ROWS:
            raise InputError(
                f"There are too few values of {name!r} to learn from. Give data in which at least"
                f" {FEWEST_ROWS} rows have one."
            )
    levels = sum(len(column.levels) for column in goal.columns if isinstance(column, Category))
    plan, generator = plan_for(len(raw), levels), torch.Generator().manual_seed(model.seed)
    count = max(4, min(plan.knots, MOST_WEIGHTS // plan.width // len(columns)))
    knots = Knots(columns, raw, count, telling_cycles(model.schema, raw, goal.targets[0]))
    network = AnswerNetwork(columns, goal.targets, knots, plan.width, plan.detail, generator)
    held = min(len(raw) // 5, MOST_HELD_OUT)

    def of_the_trial(now: Progress) -> None:
        progress(now._replace(stage="Ordering the questions"))

    people = Respondents(goal, raw[held:], knots, plan.batch, SEARCHING)
    objective = Objective(network, people)
    for tenth in _tenths(objective, plan, plan.trial_steps, 0.02, of_the_trial):
        if tenth in ORDERING_TENTHS:
            people.form = Form(Judge(objective, raw[: max(held, ORDERING_ROWS)]).best_order())
    form = Judge(objective, raw[:held]).form(people.form.order)
    trial = deepcopy(network).requires_grad_(False)

    people = Respondents(goal, raw, knots, plan.batch, SETTLED)
    people.form = form
    for _ in _tenths(Objective(network, people), plan, plan.steps, 0.01, progress):
        pass
    return Trained(network.requires_grad_(False), form, trial, raw[: held * is_real])
