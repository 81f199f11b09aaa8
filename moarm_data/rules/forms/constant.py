"""Columns that have one value for each unit: "born, sex constant within person"."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from moarm_data.columns.column import Modelled
from moarm_data.columns.panels.panel import Places, unit_values
from moarm_data.rules.constraint import Constraint, Supports, WithinUnit
from moarm_data.rules.tokens import Tokens, joined


class Constant(WithinUnit):
    @classmethod
    def parse(cls, tokens: Tokens) -> Sequence[Constraint]:
        if not tokens.holds("constant", "within"):
            return []
        elements = tokens.elements()
        if not tokens.takes("constant", "within"):
            raise tokens.expected("'constant within' and a column's name")
        group = tokens.group()
        return [cls(element, group) for element in elements]

    @classmethod
    def sentence(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str:
        names = joined([columns[part.element].name for part in parts])
        return f"All rows with the same {joined(parts[0].group)} have the same {names}."

    @property
    def per_unit(self) -> tuple[int, ...]:
        return self.elements

    def tested(self, raw: np.ndarray, places: Places | None) -> np.ndarray:
        """The known cells of units that have two or more."""
        known, units = (
            ~np.isnan(raw[:, self.element]),
            places.units if places else np.arange(len(raw)),
        )
        return known & (np.bincount(units, known)[units] > 1)

    def broken(self, raw: np.ndarray, places: Places | None) -> np.ndarray:
        values, tested = raw[:, self.element], self.tested(raw, places)
        return tested & (values != unit_values(values, places.units)) if places else tested

    def restrict(self, supports: Supports) -> None:
        """Nothing is left to do: `Rulebook.shared` has made the unit's value known in its rows."""
