"""What to measure next: ranking a case's unknown columns by what they tell about a target."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.tabular.acquisition.advice import suggest
from moarm_core.tabular.acquisition.advisers import Adviser, Policy, Scores
from moarm_core.tabular.acquisition.goal import Terms
from moarm_core.tabular.acquisition.information import ranked, read_cases
from moarm_core.tabular.acquisition.saving import saving
from moarm_data.columns.cases import Row, read_strictly
from moarm_data.columns.column import Numeric
from moarm_data.columns.values import shown
from moarm_data.errors import InputError, listed, warn
from moarm_data.notebook import Bars, Histogram, Listing, card
from moarm_data.progress import OnProgress, silent
from moarm_data.questions.answers import is_impossible, vetted
from moarm_data.questions.single_cases import as_its_file_means
from moarm_data.results.posterior import Posterior

SURE = "The result is sure enough."


@dataclass(frozen=True)
class Step:
    column: Any
    value: Any  # None if the column was skipped
    nats: float  # what it was expected to tell
    cost: float
    posterior: Posterior  # of the first target, afterwards
    warning: str = ""  # of an answer that breaks a rule


class _State:
    """One row's answers so far, and what follows from them."""

    def __init__(self, adviser: Adviser, raw: np.ndarray, declined: np.ndarray, point: str) -> None:
        self.adviser, self.raw, self.declined = adviser, raw, declined
        self.standing, self.cells = adviser.goal.standing(raw, declined), adviser.cells(raw)
        self.posteriors = [
            Posterior(None, pd.Series(dtype=float), None)
            if applies == 0
            else cell.posterior(cell.point(point)[0, 0])
            for cell, applies in zip(self.cells, self.standing.applies[0], strict=True)
        ]

    @cached_property
    def scores(self) -> Scores:
        parts = (
            np.where(self.standing.open, np.nan_to_num(p), p) for p in self.adviser.scores(self.raw)
        )
        return Scores(*(np.where(self.declined, np.nan, part)[0] for part in parts))


class Acquisition:
    """One case, measured a column at a time. Make one with `Imputer.acquire`."""

    def __init__(
        self, adviser: Adviser, terms: Terms, row: Row | None = None, point: str = "mean"
    ) -> None:
        self._adviser, self._terms, self._point = adviser, terms, point
        self._goal, self._model = adviser.goal, adviser.goal.model
        self.targets = self._goal.names
        self.target = self.targets[0]
        raw = read_cases(self._model, {} if row is None else row, self._goal.targets)
        if len(raw) != 1:
            raise InputError(f"An acquisition follows one case, not {len(raw)}. Give one row.")
        self._states = [_State(adviser, raw, np.zeros(raw.shape, dtype=bool), point)]
        self._history: list[Step] = []

    def set_terms(
        self,
        *,
        costs: Mapping[Any, float] | None = None,
        budget: float | None = None,
        threshold: float = 0.01,
        width: float | Mapping[Any, float] | None = None,
        probability: float | None = None,
    ) -> None:
        """Replace the costs (1 by default), the budget and all the reasons to stop."""
        self._terms = Terms.of(self._goal, costs, budget, threshold, width, probability)

    @property
    def history(self) -> list[Step]:
        return list(self._history)

    @property
    def priors(self) -> dict[Any, Posterior]:
        """Each target's posterior before the first step."""
        return dict(zip(self.targets, self._states[0].posteriors, strict=True))

    @property
    def posteriors(self) -> dict[Any, Posterior]:
        """That of a target that doesn't apply is empty, and its prediction is None."""
        return dict(zip(self.targets, self._states[-1].posteriors, strict=True))

    @property
    def prior(self) -> Posterior:
        return self.priors[self.target]

    @property
    def posterior(self) -> Posterior:
        return self.posteriors[self.target]

    @property
    def applies(self) -> dict[Any, bool | None]:
        """For each target; None while an answer that decides it is unknown."""
        each = zip(self.targets, self._states[-1].standing.applies[0], strict=True)
        return {name: None if np.isnan(applies) else bool(applies) for name, applies in each}

    @property
    def spent(self) -> float:
        return sum(step.cost for step in self._history)

    def saving(self, on_a_page: bool = False) -> str | None:
        """In a sentence, what a policy that was trained on `data` saves by stopping early."""
        terms = self._terms.on_a_page() if on_a_page else self._terms
        return saving(self._adviser, terms) if isinstance(self._adviser, Policy) else None

    @property
    def information(self) -> pd.Series:
        """Nats for each column that is neither known nor skipped, best first."""
        return ranked(self._model, self._states[-1].scores.nats)

    @property
    def ranking(self) -> pd.DataFrame:
        """The columns left that may be asked, by information, or a policy's gain, per cost."""
        (nats, gains), elements = self._states[-1].scores, self._model.schema.elements
        left = [element for element in self._goal.askable if not np.isnan(nats[element])]
        by = "gain" if isinstance(self._adviser, Policy) else "nats"
        table = pd.DataFrame(
            {"nats": nats[left], by: gains[left], "cost": self._terms.costs[left]},
            [elements[element].name for element in left],
        )
        table[f"{by} per cost"] = (table[by] / table["cost"]).fillna(0)
        table["affordable"] = self._affordable[left]
        return table.sort_values([f"{by} per cost", by], ascending=False, kind="stable")

    @property
    def suggestion(self) -> Any:
        """The column to measure next, or None; `stop_reason` then says why."""
        schema, can = self._model.schema, self._worthwhile & self._affordable
        if (first := self._states[-1].standing.first[0] & self._affordable).any():
            can = first
        elif self._is_sure:
            return None
        return next((name for name in self.ranking.index if can[schema.element(name)]), None)

    @property
    def stop_reason(self) -> str | None:
        if self.suggestion is not None:
            return None
        if all(applies is False for applies in self.applies.values()):
            verb = "don't" if self.targets[1:] else "doesn't"
            return f"{listed(self.targets)} {verb} apply to this case."
        if self._is_sure:
            return SURE
        if not self._states[-1].standing.open.any():
            return "There is nothing left to measure."
        if not self._worthwhile.any():
            return "Nothing more is worth measuring."
        return "The budget does not cover anything that is worth measuring."

    def reveal(self, column: Any, value: Any) -> None:
        """Take the value of any column that is left, suggested or not."""
        (index, name), now = self._open_column(column), self._states[-1]
        raw = now.raw.copy()
        series = pd.Series([as_its_file_means(self._model.structure, name, value)], dtype=object)
        raw[:, index] = read_strictly(self._model.schema.elements[index], series)
        if np.isnan(raw[0, index]):
            raise InputError(f"Give a value for {name!r}, or skip it if it can't be had.")
        cost = float(self._terms.costs[index])
        if not self._affordable[index]:
            raise InputError(
                f"{name!r} costs {cost:g}, more than the budget has left. Raise the budget, or"
                " skip it."
            )
        doubts = vetted(self._model.structure, raw, now.raw)
        for doubt in doubts:
            warn(doubt)
        self._advance(index, value, cost, raw, now.declined, " ".join(doubts))

    def _can_take(self, column: Any, value: Any) -> bool:
        """Whether a value is an answer: no code for none, and nothing that is impossible."""
        own = self._model.schema.elements[self._model.schema.element(column)]
        raw = own.read(pd.Series([value], dtype=object))
        is_wild = isinstance(own, Numeric) and is_impossible(own, raw)[0]
        return not (np.isnan(own.encode(raw)[0]) or is_wild)

    def skip(self, column: Any) -> None:
        """Leave out a column that can't be had. That costs nothing and tells nothing."""
        (index, _), now = self._open_column(column), self._states[-1]
        self._advance(index, None, 0.0, now.raw, now.declined | (np.arange(now.raw.size) == index))

    def answer_from(self, row: pd.Series, column: Any) -> None:
        """Reveal a row's value for the column, or skip it where the row has none to use."""
        if pd.isna(row[column]) or not self._can_take(column, row[column]):
            self.skip(column)
        else:
            self.reveal(column, row[column])

    def for_rows(
        self, frame: pd.DataFrame, top: int = 3, progress: OnProgress = silent
    ) -> pd.DataFrame:
        """On the same terms, each row's prediction and the `top` columns to measure next."""
        return suggest(self._adviser, self._terms, frame, top, self._point, progress)

    def undo(self) -> None:
        if not self._history:
            raise InputError("There is nothing to undo. Reveal or skip a column first.")
        self._states.pop()
        self._history.pop()

    def _repr_html_(self) -> str:
        parts: list[str | Bars | Histogram | Listing] = []
        for name, posterior in self.posteriors.items():
            sentence, *chart = posterior._parts()
            parts += [f"{name}: {sentence}", *chart]
        steps = [
            (step.column, "skipped" if step.value is None else shown(step.value), f"{step.cost:g}")
            for step in self._history
        ]
        parts += [Listing("So far", ["Column", "Answer", "Cost"], steps)] * bool(steps)
        ranking = self.ranking.head(5)
        left = [
            (name, f"{row['nats']:.3f}", f"{row['cost']:g}") for name, row in ranking.iterrows()
        ]
        parts += [Listing("The best that are left", ["Column", "Nats", "Cost"], left)] * bool(left)
        return card(self.stop_reason or f"Measure {self.suggestion!r} next.", *parts)

    def _advance(
        self,
        index: int,
        value: Any,
        cost: float,
        raw: np.ndarray,
        declined: np.ndarray,
        warning: str = "",
    ) -> None:
        name, nats = self._model.schema.elements[index].name, self._states[-1].scores.nats[index]
        self._states.append(_State(self._adviser, raw, declined, self._point))
        self._history.append(Step(name, value, float(nats), cost, self.posterior, warning))

    @property
    def _affordable(self) -> np.ndarray:
        return self._terms.affordable(self.spent)

    @property
    def _worthwhile(self) -> np.ndarray:
        standing, gains = self._states[-1].standing, self._states[-1].scores.gains
        return np.asarray(standing.first[0] | (standing.open[0] & (gains >= self._terms.threshold)))

    @property
    def _is_sure(self) -> bool:
        now = self._states[-1]
        return bool(self._terms.is_sure(self._goal, now.standing, now.cells)[0])

    def _open_column(self, column: Any) -> tuple[int, Any]:
        index = self._model.schema.element(column)
        name, left = self._model.schema.elements[index].name, self.information.index
        if name not in left:
            why = (
                "is the target"
                if index in self._goal.targets
                else "is already known, was skipped or doesn't apply"
            )
            raise InputError(
                f"{name!r} {why}. "
                + (f"Choose one of {listed(left)}." if len(left) else "No column is left.")
            )
        return index, name
