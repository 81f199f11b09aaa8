"""Replaying rows whose target is known: every value is hidden, then revealed a column at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from moarm_core.tabular.acquisition.advisers import Adviser, Greedy, Policy
from moarm_core.tabular.acquisition.goal import Goal
from moarm_core.tabular.acquisition.training import train, with_a_target
from moarm_core.tabular.filling.conditional import Conditional
from moarm_core.tabular.learning import fitting
from moarm_core.tabular.settings import Settings
from moarm_data.columns.column import Category, Numeric
from moarm_data.columns.schema import Rows
from moarm_data.errors import InputError
from moarm_data.progress import OnProgress, Progress, silent
from moarm_data.statistics.fixed_form import fixed_form, linear

STEPS, FEWEST_ROWS = 5, 30
MOST_REPLAYED, MOST_FOR_FORM = 400, 4000
# From the (rows, elements) values shown so far to a gain for each. The highest is asked next.
Order = Callable[[np.ndarray], np.ndarray]


def advised_by(adviser: Adviser) -> Order:
    return lambda shown: adviser.scores(shown).gains


class Replay:
    """Of the first target. A question that a row can't answer still counts as a step."""

    def __init__(self, adviser: Adviser, raw: np.ndarray) -> None:
        self.adviser, self.goal = adviser, adviser.goal
        raw = with_a_target(self.goal, raw)
        self.raw = raw[~np.isnan(raw[:, self.goal.targets[0]])]
        self.truth = self.raw[:, self.goal.targets[0]]

    def cells(
        self, steps: int, order: Order | None = None, progress: OnProgress = silent
    ) -> list[Conditional]:
        """The adviser's belief after 0 to `steps` questions, in its order or another."""
        order = order or advised_by(self.adviser)
        asked, each = np.zeros(self.raw.shape, dtype=bool), np.arange(len(self.raw))
        shown = [np.full(self.raw.shape, np.nan)]
        for step in range(steps):
            standing = self.goal.standing(shown[-1], asked & np.isnan(self.raw))
            best = np.where(standing.open, np.nan_to_num(order(shown[-1])), -1).argmax(1)
            asked[each, best] |= standing.open[each, best]
            shown.append(np.where(asked, self.raw, np.nan))
            progress(Progress("Replaying rows", (step + 1) / steps))
        return [self.adviser.cells(raw, rounded=False)[0] for raw in shown]

    def error(self, cell: Conditional) -> float:
        """The RMSE of a number (in days for a date), or the share of wrong categories."""
        (column,), misses = cell.columns, cell.point("mean")[:, 0] - self.truth
        if not isinstance(column, Numeric):
            return float((misses != 0).mean())
        return float(np.sqrt(np.mean((misses / column.spread) ** 2)) * column.spread / column.unit)

    def curve(
        self, steps: int, progress: OnProgress = silent, order: Order | None = None
    ) -> list[float]:
        return [*map(self.error, self.cells(steps, order, progress))]

    def random_curve(self, steps: int, repeats: int = 5) -> list[float]:
        random = np.random.default_rng(self.goal.model.seed)
        curves = [
            self.curve(steps, order=lambda shown: random.random(shown.shape))
            for _ in range(repeats)
        ]
        return np.mean(curves, axis=0).tolist()


class Comparison(NamedTuple):
    errors: pd.DataFrame  # by the number of columns: "policy", "greedy", "fixed" and "random"
    form: list[str]  # the fixed form's columns
    rows: int


def compare(
    goal: Goal, rows: Rows, settings: Settings, progress: OnProgress = silent
) -> Comparison:
    """On a third of the rows, or of a panel's units, with new models trained on the others.

    Each order's answers go to the same model, which was trained for any order and favours none.
    """
    model, target, column = goal.model, goal.targets[0], goal.columns[0]
    random = np.random.default_rng(model.seed)
    units = np.unique(rows.units, return_inverse=True)[1]
    units = units if units.max(initial=0) >= FEWEST_ROWS else np.arange(len(rows))
    is_held = (random.permutation(len(units)) % 3 == 0)[units]
    goal = replace(goal, targets=(target,))
    own, held = (
        random.permutation(with_a_target(goal, rows.raw[at])) for at in (~is_held, is_held)
    )
    if len(own) + len(held) < FEWEST_ROWS or min(len(own), len(held)) < 5 or not goal.askable:
        raise InputError(
            f"A comparison needs a column to ask, and {FEWEST_ROWS} rows with a value for"
            f" {column.name!r}. Choose another target."
        )
    settings = replace(settings, preset="default", mechanism="ignorable")
    goal = replace(
        goal, model=fitting.train(model.structure, rows[~is_held], settings, progress)[0]
    )
    held, steps = held[:MOST_REPLAYED], min(STEPS, len(goal.askable))
    policy = Policy(goal, train(goal, own, progress))
    names, _ = fixed_form(
        _frame(goal, own[:MOST_FOR_FORM]), _frame(goal, held), linear, steps, progress
    )
    elements = [int(name) for name in names]
    priorities = np.zeros(held.shape[1])
    priorities[elements] = np.arange(steps, 0, -1)
    replay = Replay(Greedy(goal, "direct"), held)
    errors = {
        "policy": replay.curve(steps, order=advised_by(policy)),
        "greedy": replay.curve(steps, progress),
        "fixed": replay.curve(steps, order=lambda _: priorities),
        "random": replay.random_curve(steps),
    }
    form = [str(model.schema.elements[element].name) for element in elements]
    return Comparison(pd.DataFrame(errors), form, len(held))


def _frame(goal: Goal, raw: np.ndarray) -> pd.DataFrame:
    """The askable elements on the model's scale, and then the target in its own units."""
    columns, target, parts = goal.model.schema.elements, goal.targets[0], {}
    for element in (*goal.askable, target):
        column, own = columns[element], raw[:, element]
        if isinstance(column, Category):
            parts[str(element)] = own.astype(str)
        else:
            parts[str(element)] = own / column.unit if element == target else column.encode(own)
    return pd.DataFrame(parts)
