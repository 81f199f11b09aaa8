"""What to measure next: ranking a case's unknown columns by what they tell about a target."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.errors import InputError, listed, require_choice, require_number
from moarm_core.method.information import ESTIMATORS
from moarm_core.tabular.acquisition.information import ranked, read_cases, scores
from moarm_core.tabular.columns.schema import Rows
from moarm_core.tabular.model.cases import Row, read_strictly
from moarm_core.tabular.model.posterior import Posterior, describe
from moarm_core.tabular.model.table_model import TableModel


@dataclass(frozen=True)
class Step:
    column: Any
    value: Any  # None if the column was skipped
    nats: float  # what it was expected to tell
    cost: float
    posterior: Posterior  # of the target, afterwards


class Acquisition:
    """One case, measured a column at a time. Make one with `Imputer.acquire`."""

    def __init__(
        self,
        model: TableModel,
        target: Any,
        row: Row | None = None,
        *,
        costs: Mapping[Any, float] | None = None,
        budget: float | None = None,
        threshold: float = 0.01,
        estimator: str = "direct",
        point: str = "mean",
    ) -> None:
        require_choice("estimator", estimator, ESTIMATORS)
        self._model, self._estimator, self._point = model, estimator, point
        self._target = model.schema.element(target)
        self.target = model.schema.elements[self._target].name
        raw = read_cases(model, {} if row is None else row, self._target)
        if len(raw) != 1:
            raise InputError(f"An acquisition follows one case, not {len(raw)}. Give one row.")
        self._states = [raw]
        self._nats: dict[int, pd.Series] = {}  # by the number of steps taken
        self._history: list[Step] = []
        self._prior = self._describe()
        self.set_terms(costs=costs, budget=budget, threshold=threshold)

    def set_terms(
        self,
        *,
        costs: Mapping[Any, float] | None = None,
        budget: float | None = None,
        threshold: float = 0.01,
    ) -> None:
        """Replace the costs (1 by default), the budget and the least nats worth measuring."""
        if not isinstance(costs, Mapping | pd.Series | None):
            raise InputError("costs must map column names to numbers, such as {'x-ray': 20}.")
        schema = self._model.schema
        prices = {column.name: 1.0 for column in schema.elements}
        for name, cost in ({} if costs is None else costs).items():
            require_number(f"The cost of {name!r}", cost, 0, ends=True)
            prices[schema.elements[schema.element(name)].name] = float(cost)
        if budget is not None:
            require_number("The budget", budget, 0, ends=True)
        require_number("The threshold", threshold, 0, ends=True)
        self._costs, self._budget, self._threshold = prices, budget, threshold

    @property
    def history(self) -> list[Step]:
        return list(self._history)

    @property
    def prior(self) -> Posterior:
        """The target's posterior before the first step."""
        return self._prior

    @property
    def posterior(self) -> Posterior:
        return self._history[-1].posterior if self._history else self._prior

    @property
    def spent(self) -> float:
        return sum(step.cost for step in self._history)

    @property
    def information(self) -> pd.Series:
        """Nats for each column that is neither known nor skipped, best first."""
        taken = len(self._history)
        if taken not in self._nats:
            nats = scores(self._model, self._states[-1], self._target, self._estimator)[0]
            asked = [step.column for step in self._history]
            self._nats[taken] = ranked(self._model, nats).drop(asked, errors="ignore")
        return self._nats[taken].copy()

    @property
    def ranking(self) -> pd.DataFrame:
        """The columns left, by information per cost."""
        nats, costs = self.information, self._costs
        table = nats.to_frame().assign(cost=[costs[name] for name in nats.index]).astype(float)
        table["nats per cost"] = (table["nats"] / table["cost"]).fillna(0)
        table["affordable"] = np.array([self._can_afford(name) for name in nats.index], bool)
        return table.sort_values("nats per cost", ascending=False, kind="stable")

    @property
    def suggestion(self) -> Any:
        """The column to measure next, or None; `stop_reason` then says why."""
        ranking = self.ranking
        worth = ranking.index[(ranking["nats"] >= self._threshold) & ranking["affordable"]]
        schema = self._model.schema
        applies = self._model.book.applies(self._states[-1])[0]
        return next((name for name in worth if applies[schema.element(name)]), None)

    @property
    def stop_reason(self) -> str | None:
        if self.suggestion is not None:
            return None
        if self.information.empty:
            return "There is nothing left to measure."
        if self.information.max() < self._threshold:
            return "Nothing more is worth measuring."
        return "The budget does not cover anything that is worth measuring."

    def reveal(self, column: Any, value: Any) -> None:
        """Take the value of any column that is left, suggested or not."""
        index, name = self._open_column(column)
        raw, series = self._states[-1].copy(), pd.Series([value], dtype=object)
        raw[:, index] = read_strictly(self._model.schema.elements[index], series)
        if np.isnan(raw[0, index]):
            raise InputError(f"Give a value for {name!r}, or skip it if it can't be had.")
        if not self._can_afford(name):
            raise InputError(
                f"{name!r} costs {self._costs[name]:g}, more than the budget has left. Raise the"
                " budget, or skip it."
            )
        nats = float(self.information[name])
        self._states.append(raw)
        self._history.append(Step(name, value, nats, self._costs[name], self._describe()))

    def skip(self, column: Any) -> None:
        """Leave out a column that can't be had. That costs nothing and tells nothing."""
        _, name = self._open_column(column)
        step = Step(name, None, float(self.information[name]), 0.0, self.posterior)
        self._states.append(self._states[-1])
        self._history.append(step)

    def undo(self) -> None:
        if not self._history:
            raise InputError("There is nothing to undo. Reveal or skip a column first.")
        self._nats.pop(len(self._history), None)
        self._states.pop()
        self._history.pop()

    def _can_afford(self, name: Any) -> bool:
        return self._budget is None or self.spent + self._costs[name] <= self._budget + 1e-9

    def _open_column(self, column: Any) -> tuple[int, Any]:
        index = self._model.schema.element(column)
        name, left = self._model.schema.elements[index].name, self.information.index
        if name not in left:
            why = (
                "is the target"
                if index == self._target
                else "is already known, was skipped or doesn't apply"
            )
            raise InputError(
                f"{name!r} {why}. "
                + (f"Choose one of {listed(left)}." if len(left) else "No column is left.")
            )
        return index, name

    def _describe(self) -> Posterior:
        cell = self._model.conditional(Rows(self._states[-1]), missing=False).of(self._target)
        return describe(cell, cell.point(self._point)[0, 0])
