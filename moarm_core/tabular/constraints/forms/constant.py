"""Columns that have one value for each unit: "born, sex constant within person"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from moarm_core.errors import unknown_column
from moarm_core.tabular.columns.column import Modelled
from moarm_core.tabular.columns.panel import unit_values
from moarm_core.tabular.constraints.constraint import Constraint, Supports
from moarm_core.tabular.constraints.tokens import Tokens, joined


@dataclass(frozen=True)
class Constant(Constraint):
    element: int
    group: str

    @classmethod
    def parse(cls, tokens: Tokens) -> Sequence[Constraint]:
        if not tokens.holds("constant", "within"):
            return []
        elements = tokens.elements()
        if not tokens.takes("constant", "within") or not tokens.left:
            raise tokens.expected("'constant within' and a column's name")
        if (group := tokens.left.pop(0).text) not in tokens.names:
            raise unknown_column(group, tokens.schema.names)
        return [cls(element, group) for element in elements]

    @classmethod
    def sentence(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str:
        names = joined([columns[part.element].name for part in parts])
        return f"All rows with the same {parts[0].group} have the same {names}."

    @property
    def elements(self) -> tuple[int, ...]:
        return (self.element,)

    @property
    def per_unit(self) -> dict[int, str]:
        return {self.element: self.group}

    def tested(self, raw: np.ndarray, units: np.ndarray) -> np.ndarray:
        """The known cells of units that have two or more."""
        known = ~np.isnan(raw[:, self.element])
        return known & (np.bincount(units, known)[units] > 1)

    def broken(self, raw: np.ndarray, units: np.ndarray) -> np.ndarray:
        values = raw[:, self.element]
        return self.tested(raw, units) & (values != unit_values(values, units))

    def restrict(self, supports: Supports) -> None:
        """Nothing is left to do: `Rulebook.shared` has made the unit's value known in its rows."""
