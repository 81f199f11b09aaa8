"""Switches of which exactly one is on: "one of walk, bus, car"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from moarm_data.columns.column import WHOLE, Category, Modelled
from moarm_data.columns.values import level_key
from moarm_data.errors import InputError
from moarm_data.rules.arithmetic import Relation
from moarm_data.rules.clause import Clause
from moarm_data.rules.constraint import Constraint, Supports
from moarm_data.rules.expressions import Sum, Variable
from moarm_data.rules.tokens import Tokens, joined

ON = ("1", "true", "yes", "y")


def value_for_on(column: Modelled) -> float | None:
    """Which raw value is on, if the column holds 0 and 1, yes and no or the like."""
    if not isinstance(column, Category):
        return 1.0 if column.kind == WHOLE and column.observed == [0, 1] else None
    on = [index for index, level in enumerate(column.levels) if level_key(level) in ON]
    return float(on[0]) if len(column.levels) == 2 and len(on) == 1 else None


@dataclass(frozen=True)
class OneOf(Constraint):
    switches: tuple[int, ...]
    on: tuple[float, ...]

    @classmethod
    def parse(cls, tokens: Tokens) -> Sequence[Constraint]:
        if not tokens.takes("one", "of"):
            return []
        elements, on = tokens.elements(), []
        if len(elements) < 2:
            raise tokens.expected("a comma and a second column")
        for column in (tokens.schema.elements[element] for element in elements):
            if (value := value_for_on(column)) is None:
                raise InputError(
                    f"{column.name!r} is not a switch. Name columns of 0 and 1, or of yes and no."
                )
            on.append(value)
        return [cls(tuple(elements), tuple(on))]

    @classmethod
    def sentence(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str:
        return f"Exactly one of {joined([columns[e].name for e in parts[0].elements])} is on."

    @property
    def elements(self) -> tuple[int, ...]:
        return self.switches

    @property
    def linear_relations(self) -> Sequence[Relation]:
        are_on = [
            Sum(((Variable(e), 2 * on - 1),), 1 - on)
            for e, on in zip(self.switches, self.on, strict=True)
        ]
        total = Sum.of([*((part, 1) for part in are_on), (Sum((), 1.0), -1)])
        return [Relation(total, "="), *(Relation(Sum.of([(part, -1)]), "<=") for part in are_on)]

    def broken(self, raw: np.ndarray, places: Any) -> np.ndarray:
        count = (raw[:, self.switches] == self.on).sum(1)
        return (count > 1) | ((count == 0) & self.tested(raw, places))

    def restrict(self, supports: Supports) -> None:
        on = [Clause(e, "in", (value,)) for e, value in zip(self.switches, self.on, strict=True)]
        is_taken = np.any([supports.ensure(clause) for clause in on], axis=0)
        are_open = np.array([~supports.ensure(clause.negated()) for clause in on])
        for clause, is_open in zip(on, are_open, strict=True):
            off = Clause(clause.element, "in", (1 - clause.values[0],))
            supports.require(off, is_taken)
            supports.require(clause, is_open & (are_open.sum(0) == 1))
