"""What every form of rule provides, and the supports that it narrows."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np

from moarm_data.columns.column import Category, Modelled
from moarm_data.columns.panels.panel import Places
from moarm_data.columns.schema import Rows
from moarm_data.columns.support import Support
from moarm_data.errors import counted
from moarm_data.rules.arithmetic import Relation
from moarm_data.rules.clause import COMPARISONS, Clause
from moarm_data.rules.conditions import Either
from moarm_data.rules.tokens import Tokens


class Supports(dict[int, Support]):
    """By element, what the cells of some rows may hold so far. A known cell holds its value."""

    def __init__(
        self, columns: Sequence[Modelled], rows: Rows, skipped: np.ndarray, rounded: bool
    ) -> None:
        self.columns, self.rows, self.skipped, self.rounded = columns, rows, skipped, rounded
        self.unknown = np.isnan(rows.raw)
        self.open = {*np.flatnonzero(self.unknown.any(0)).tolist()}  # the elements that a row lacks
        self.answered = ~np.isnan(rows.answers) & ~skipped  # sure to have a value, known or not
        self.changes: Counter[int] = Counter()

    def __missing__(self, element: int) -> Support:
        column, censoring = self.columns[element], self.rows.censoring
        ends = (-np.inf, np.inf) if censoring is None else censoring[:, element].T
        low, high = (
            np.where(self.unknown[:, element], end, self.rows.raw[:, element]) for end in ends
        )
        self[element] = Support(low, high, column.grid if self.rounded else None)
        if isinstance(column, Category):
            self.narrow(element, column.support())
        return self[element]

    def of_all(self) -> list[Support]:
        """Where no rule or limit bears on a column, its cells have its own support."""
        return [
            self.get(e) or column.support(self.rounded) for e, column in enumerate(self.columns)
        ]

    def narrow(
        self, element: int, other: Support, where: Any = True, on_grid: bool = False
    ) -> None:
        before = self[element]
        if (where := where & self.unknown[:, element]).any():
            after = self[element] = before.intersect(other, where, on_grid)
            has_moved = (before.low != after.low) | (before.high != after.high)
            self.changes[element] += bool(has_moved.any())

    def require(self, clause: Clause, where: np.ndarray) -> None:
        if clause.element in self.open and not clause.reads_blank:
            support = clause.support(self.columns[clause.element])
            self.narrow(clause.element, support, where & ~clause.covers(self[clause.element]))

    def ensure(self, clause: Clause) -> np.ndarray:
        """The rows in which a clause is sure to hold."""
        if clause.reads_blank:
            return clause.holds(self.rows.answers[:, clause.element])
        return clause.covers(self[clause.element]) & ~self.skipped[:, clause.element]

    def binding(self, elements: Sequence[int]) -> np.ndarray:
        """The rows in which these cells have something to settle. A skipped one binds no other."""
        are_free = self.skipped[:, elements].any(1) & (len(elements) > 1)
        return self.unknown[:, elements].any(1) & ~are_free


class Constraint(ABC):
    """One statement about raw values. A rule is one or several of the same form."""

    @classmethod
    @abstractmethod
    def parse(cls, tokens: Tokens) -> Sequence["Constraint"]:
        """Nothing, and with no token taken, if the rule is of another form."""

    @classmethod
    @abstractmethod
    def sentence(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str: ...

    @property
    @abstractmethod
    def elements(self) -> tuple[int, ...]: ...

    @abstractmethod
    def broken(self, raw: np.ndarray, places: Places | None) -> np.ndarray:
        """The rows that break it."""

    @abstractmethod
    def restrict(self, supports: Supports) -> None:
        """Narrow the supports of its unknown cells to what the others leave them."""

    # The rest has defaults.

    def tested(self, raw: np.ndarray, places: Places | None) -> np.ndarray:
        """The rows that can tell whether it holds."""
        return ~np.isnan(raw[:, self.elements]).any(1)

    def state(self, raw: np.ndarray, columns: Sequence[Modelled]) -> dict[str, Any]:
        """Values for those of its fields that are learned from a table, as JSON can hold them."""
        return {}

    @property
    def subject(self) -> object:
        """A rule that is given takes the place of a found one with the same subject."""
        return type(self), frozenset(self.elements)

    @property
    def relations(self) -> Sequence[Relation]:
        """What it says of numbers in arithmetic. Best guesses are moved onto these."""
        return ()

    @property
    def linear_relations(self) -> Sequence[Relation]:
        """What follows from it in sums, to find rules that contradict each other."""
        return [relation for relation in self.relations if relation.weights]

    @property
    def implications(self) -> Mapping[Clause, Sequence[Clause]]:
        """The clauses that must hold wherever another does."""
        return {}

    @property
    def conditions(self) -> Mapping[int, Sequence[Either]]:
        """The elements that apply only where a condition holds."""
        return {}

    @property
    def clauses(self) -> list[Clause]:
        groups = chain(self.implications.values(), *self.conditions.values())
        return [*self.implications, *chain(*groups)]

    @property
    def ordered(self) -> set[int]:
        """The elements that it adds or compares, which can't be mere labels."""
        relations = [*self.relations, *self.linear_relations]
        added = {element for relation in relations for element in relation.elements}
        return added | {clause.element for clause in self.clauses if clause.sign in COMPARISONS}

    @property
    def within(self) -> tuple[str, ...] | None:
        """If it ties the rows of a unit together, the columns that name the unit."""
        return None

    @property
    def per_unit(self) -> Sequence[int]:
        """The elements that have one value in all rows of a unit."""
        return ()

    @property
    def rising(self) -> Sequence[int]:
        """The elements that never fall from one row of a unit to the next."""
        return ()

    @classmethod
    def brief(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str:
        return text

    @classmethod
    def evidence(
        cls, parts: Sequence[Self], raw: np.ndarray, skipped: np.ndarray, places: Places | None
    ) -> tuple[str, int]:
        """What a table says of the rule, and how many of its gaps that bears on."""
        tested = np.any([part.tested(raw, places) for part in parts], axis=0)
        broken = np.any([part.broken(raw, places) for part in parts], axis=0)
        elements = list({element for part in parts for element in part.elements})
        kept, rows = int((tested & ~broken).sum()), counted(int(tested.sum()), "row")
        cells = int((np.isnan(raw[:, elements]) & ~skipped[:, elements]).sum())
        return f"holds in {kept:,} of the {rows} that can tell", cells


@dataclass(frozen=True)
class WithinUnit(Constraint):
    """A statement about one column over the rows of each unit."""

    element: int
    group: tuple[str, ...]

    @property
    def elements(self) -> tuple[int, ...]:
        return (self.element,)

    @property
    def within(self) -> tuple[str, ...]:
        return self.group
