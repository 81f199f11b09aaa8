"""What is wanted, what may be asked to learn it, and when enough is known."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_core.tabular.filling.conditional import Conditional
from moarm_core.tabular.filling.table_model import TableModel
from moarm_data.columns.column import Category, Modelled, Numeric
from moarm_data.columns.schema import Rows
from moarm_data.errors import InputError, listed, require_number
from moarm_data.questions.computed import computed
from moarm_data.questions.possible import book_for_respondents
from moarm_data.rules.rulebook import Rulebook

PAGE_PROBABILITY = 0.95


@dataclass(frozen=True)
class Goal:
    model: TableModel
    targets: tuple[int, ...]
    askable: tuple[int, ...]

    @classmethod
    def of(cls, model: TableModel, target: Any, ask: Collection[Any] | None = None) -> "Goal":
        """Without `ask`, any column may be asked that is neither computed nor a running number.

        The name of a unit is never asked.
        """
        schema = model.schema
        targets = _elements(model, target, "target")
        if ask is None:
            left_out = set(computed(model.structure))
            left_out |= {e for e, column in enumerate(schema.numbers) if column.is_counter}
            allowed = set(range(len(schema.elements))) - left_out
        else:
            allowed = set(_elements(model, ask, "column to ask"))
        allowed -= {e for e, column in enumerate(schema.elements) if schema.names_unit(column)}
        return cls(model, targets, tuple(sorted(allowed - set(targets))))

    @property
    def names(self) -> list[Any]:
        return [self.model.schema.elements[target].name for target in self.targets]

    @property
    def questions(self) -> list[Any]:
        return [self.model.schema.elements[element].name for element in self.askable]

    @property
    def columns(self) -> list[Modelled]:
        return [self.book.columns[target] for target in self.targets]

    @cached_property
    def book(self) -> Rulebook:
        return book_for_respondents(self.model.structure, self.askable, self._sources)

    @cached_property
    def _sources(self) -> dict[int, set[int]]:
        return computed(self.model.structure)

    @cached_property
    def on_the_way(self) -> list[int]:
        """The computed elements that are not asked, and that a target or a skip is read from."""
        unasked = self._sources.keys() - {*self.askable, *self.targets}
        found, newest = list(self.worked_out), [*self.targets, *self.worked_out]
        while newest:
            sources = set().union(*(self._sources.get(element, ()) for element in newest))
            newest = sorted((sources & unasked) - {*found})
            found = newest + found  # each comes before those that are worked out from it
        return found

    @cached_property
    def gates(self) -> list[list[int]]:
        """For each target, the askable elements that decide whether it applies."""
        book, sources = self.book, self._sources

        def deciding(element: int, seen: frozenset[int]) -> set[int]:
            own = {*book.deciding.get(element, ())}
            own |= sources[element] if element in self.worked_out else set()
            return own.union(*(deciding(other, seen | own) for other in own - seen))

        return [sorted(deciding(t, frozenset()) & set(self.askable)) for t in self.targets]

    @cached_property
    def worked_out(self) -> list[int]:
        """The computed elements that are not asked, and that decide whether others apply."""
        deciders = self.book.deciders - {*self.askable, *self.targets}
        return sorted(deciders & self._sources.keys())

    @cached_property
    def _computing(self) -> dict[int, Rulebook]:
        """For each of those its own rules, which are far quicker to go through than all."""
        book = self.book
        parts = [part for part in book.ties if not part.conditions]
        return {
            element: Rulebook(book.columns, (part for part in parts if element in part.elements))
            for element in self.worked_out
        }

    def standing(self, raw: np.ndarray, declined: np.ndarray | None = None) -> "Standing":
        """Of rows with some answers, and some questions that were `declined`."""
        book, settled = self.book, raw.copy()
        pending = np.isin(np.arange(raw.shape[1]), self.askable) & np.isnan(raw)
        pending &= True if declined is None else ~declined
        for element, own in self._computing.items():
            support = own.supports(Rows(raw), rounded=True)[element]
            room = 2 * column.margin if isinstance(column := book.columns[element], Numeric) else 0
            settled[:, element] = np.where(support.high - support.low <= room, support.low, np.nan)
        on, off = book.applies(settled), book.skipped(settled)
        if book.blanks_read:  # a cell is not empty just because nobody has asked for it yet
            may_come = pending & ~off & np.isin(np.arange(raw.shape[1]), book.blanks_read)
            answered = np.where(may_come, np.inf, settled)
            on, off = on & book.applies(answered), off & book.skipped(answered)
        first = np.zeros(raw.shape, dtype=bool)
        for target, gates in zip(self.targets, self.gates, strict=True):
            first[:, gates] |= ~(on | off)[:, [target]]
        applies = np.select([on, off], [1, 0], np.nan)[:, self.targets]
        return Standing(pending & on, pending & on & first, applies)


class Standing(NamedTuple):
    open: np.ndarray  # (rows, elements) that may be asked now: a follow-up waits until it applies
    first: np.ndarray  # those of them that decide whether a target applies at all
    applies: np.ndarray  # (rows, targets): 1, 0, or NaN while that is not settled


@dataclass(frozen=True)
class Terms:
    """What questions cost, and when to stop asking them."""

    costs: np.ndarray  # by element
    budget: float | None
    threshold: float
    widths: dict[int, float]  # by target, in raw values
    probability: float | None

    @classmethod
    def of(
        cls,
        goal: Goal,
        costs: Mapping[Any, float] | None = None,
        budget: float | None = None,
        threshold: float = 0.01,
        width: float | Mapping[Any, float] | None = None,
        probability: float | None = None,
    ) -> "Terms":
        if not isinstance(costs, Mapping | pd.Series | None):
            raise InputError("costs must map column names to numbers, such as {'x-ray': 20}.")
        schema = goal.model.schema
        prices = np.ones(len(schema.elements))
        for name, cost in ({} if costs is None else costs).items():
            require_number(f"The cost of {name!r}", cost, 0, ends=True)
            prices[schema.element(name)] = cost
        if budget is not None:
            require_number("The budget", budget, 0, ends=True)
        require_number("The threshold", threshold, 0, ends=True)
        if probability is not None:
            require_number("The probability", probability, 0, 1)
            if not any(isinstance(schema.elements[target], Category) for target in goal.targets):
                raise InputError(
                    "A probability is for a target that is a category. Give a width for a number."
                )
        return cls(prices, budget, threshold, _widths(goal, width), probability)

    def on_a_page(self) -> "Terms":
        """A page has nobody to stop it, so it ends when a category is all but certain."""
        return replace(self, probability=self.probability or PAGE_PROBABILITY)

    def affordable(self, spent: float | np.ndarray) -> np.ndarray:
        """The elements that the budget still covers, for one case or for each of some rows."""
        budget = np.inf if self.budget is None else self.budget
        return np.asarray(np.add.outer(spent, self.costs) <= budget + 1e-9)

    def ranked(self, gains: np.ndarray, can: np.ndarray, standing: Standing) -> np.ndarray:
        """Each row's elements: those that `can` be asked, by their gain for their cost."""
        worth = np.nan_to_num(gains) / self.costs.clip(1e-9)
        return np.lexsort((-worth, ~standing.first, ~can))

    def is_sure(self, goal: Goal, standing: Standing, cells: list[Conditional]) -> np.ndarray:
        """The rows in which every target that applies has reached its width or its probability."""
        sure = standing.applies == 0
        for own, target, cell in zip(sure.T, goal.targets, cells, strict=True):
            if target in self.widths:
                width = (cell.quantile(0.95) - cell.quantile(0.05))[:, 0]
                own |= width <= self.widths[target] + cell.columns[0].margin
            elif self.probability and isinstance(cell.columns[0], Category):
                own |= cell.chances(0).max(1) >= self.probability
        return np.asarray(sure.all(1) & ~standing.first.any(1))


def _widths(goal: Goal, width: float | Mapping[Any, float] | None) -> dict[int, float]:
    schema = goal.model.schema
    numbers = {e: c for e in goal.targets if isinstance(c := schema.elements[e], Numeric)}
    if width is None:
        return {}
    if not numbers:
        raise InputError("A width is for a target that is a number. Give a probability instead.")
    named = width if isinstance(width, Mapping) else {c.name: width for c in numbers.values()}
    widths = {}
    for name, own in named.items():
        if (element := schema.element(name)) not in numbers:
            raise InputError(
                f"{name!r} is not a target that is a number. Give a width for"
                f" {listed(c.name for c in numbers.values())}."
            )
        require_number("The width", own, 0, ends=True)
        widths[element] = float(own) * numbers[element].unit
    return widths


def _elements(model: TableModel, names: Any, what: str) -> tuple[int, ...]:
    """Of one name or several. A tuple may itself be a column's name."""
    is_one = not pd.api.types.is_list_like(names) or str(names) in map(str, model.schema.names)
    elements = tuple(dict.fromkeys(map(model.schema.element, [names] if is_one else names)))
    if not elements:
        raise InputError(f"Name at least one {what}, such as {model.schema.elements[0].name!r}.")
    return elements
