"""Counts that only rise as time passes: "meter never falls within house"."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from moarm_data.columns.column import Category, Modelled
from moarm_data.columns.panels.neighbours import nearest_known
from moarm_data.columns.panels.panel import Places
from moarm_data.columns.support import Support
from moarm_data.errors import InputError
from moarm_data.rules.constraint import Constraint, Supports, WithinUnit
from moarm_data.rules.tokens import Tokens, joined


class Rising(WithinUnit):
    @classmethod
    def parse(cls, tokens: Tokens) -> Sequence[Constraint]:
        if not tokens.holds("never", "falls", after=1):
            return []
        elements = tokens.elements()
        if not tokens.takes("never", "falls"):
            raise tokens.expected("'never falls'")
        for column in (tokens.schema.elements[element] for element in elements):
            if isinstance(column, Category):
                raise InputError(f"{column.name!r} is a category, which neither rises nor falls.")
        group = tokens.group() if tokens.takes("within") else ()
        return [cls(element, group) for element in elements]

    @classmethod
    def sentence(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str:
        names, group = joined([columns[part.element].name for part in parts]), parts[0].group
        unit = f" of the same {joined(group)}" if group else ""
        return f"{names} is never less than in an earlier row{unit}."

    @property
    def rising(self) -> tuple[int, ...]:
        return self.elements

    @property
    def ordered(self) -> set[int]:
        return {self.element}

    def steps(self, raw: np.ndarray, places: Places | None) -> np.ndarray:
        """From the known value before, and NaN without one."""
        if places is None:
            return np.full(len(raw), np.nan)
        return raw[:, self.element] - nearest_known(places, raw[:, [self.element]])[:, 0, 0]

    def tested(self, raw: np.ndarray, places: Places | None) -> np.ndarray:
        return ~np.isnan(self.steps(raw, places))

    def broken(self, raw: np.ndarray, places: Places | None) -> np.ndarray:
        return self.steps(raw, places) < 0

    def restrict(self, supports: Supports) -> None:
        if (nearest := supports.rows.nearest) is not None:
            low, high = nearest[:, self.element].T
            supports.narrow(self.element, Support(np.fmax(low, -np.inf), np.fmin(high, np.inf)))
