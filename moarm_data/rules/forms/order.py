"""Bounds and orders: "0 <= share <= 100", "start <= end", "12 * years <= months"."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from moarm_data.columns.column import DATE, Modelled
from moarm_data.columns.support import Support
from moarm_data.rules.arithmetic import Relation, parse_chain
from moarm_data.rules.constraint import Constraint, Supports
from moarm_data.rules.expressions import Range
from moarm_data.rules.tokens import Tokens

DOUBLE_NOISE = 2e-14  # as a share of a value: what arithmetic, or writing 15 digits, leaves


@dataclass(frozen=True)
class Order(Constraint):
    relation: Relation
    is_guess: bool = field(default=False, kw_only=True)  # it was found, and not given

    @classmethod
    def parse(cls, tokens: Tokens) -> Sequence[Constraint]:
        return [cls(relation) for relation in parse_chain(tokens)]

    @classmethod
    def sentence(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str:
        relation = parts[0].relation
        weights = relation.weights
        is_plain = len(weights) == 2 and not (sum(weights.values()) or relation.expression.constant)
        if len(parts) == 1 and relation.sign == "<=" and is_plain:
            large, small = (columns[e] for e in sorted(weights, key=weights.__getitem__))
            beyond = "after" if small.kind == DATE else "more than"
            return f"{small.name} is never {beyond} {large.name}."
        return f"In every row, {text.replace('`', '').replace('<=', '≤').replace('>=', '≥')}."

    @property
    def elements(self) -> tuple[int, ...]:
        return self.relation.elements

    @property
    def relations(self) -> Sequence[Relation]:
        return (self.relation,)

    def tested(self, raw: np.ndarray, places: Any = None) -> np.ndarray:
        return ~np.isnan(self.relation.excess(raw))

    def broken(self, raw: np.ndarray, places: Any = None) -> np.ndarray:
        ranges = {e: self.blurred(e, (raw[:, e], raw[:, e])) for e in self.elements}
        return self.tested(raw) & ~self.relation.can_hold(ranges)

    def restrict(self, supports: Supports, on_grid: bool = False) -> None:
        where = supports.binding(self.elements)
        if not where.any():
            return
        ranges = {e: self.blurred(e, (supports[e].low, supports[e].high)) for e in self.elements}
        where &= self.relation.can_hold(ranges)
        for element, ends in self.relation.solve(ranges, where):
            margin = supports.columns[element].margin * (self.relation.sign == "<")
            low, high = self.blurred(element, ends)
            supports.narrow(element, Support(low + margin, high - margin), where, on_grid)

    def blurred(self, element: int, ends: Range) -> Range:
        """A range, with room for what may lie between a value and how it was written down."""
        return ends if self.relation.sign == "<" else widened(ends, DOUBLE_NOISE)


@np.errstate(all="ignore")
def widened(ends: Range, share: float, amount: float = 0.0) -> Range:
    low, high = ends
    return low * (1 - share * np.sign(low)) - amount, high * (1 + share * np.sign(high)) + amount
