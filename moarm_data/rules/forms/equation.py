"""Equations: "total = a + b", "bmi = weight / (height / 100) ** 2"."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from moarm_data.columns.column import Modelled, Numeric
from moarm_data.rules.arithmetic import parse_chain
from moarm_data.rules.constraint import Constraint
from moarm_data.rules.expressions import Range
from moarm_data.rules.forms.order import DOUBLE_NOISE, Order, widened
from moarm_data.rules.tokens import Tokens

SINGLE_NOISE, PRINTED_NOISE = 2e-7, 5e-6  # of single floats, and of six significant digits
SHORT_NOISE = 2.0**-12  # of the three-byte floats that SAS can store
NEARLY_ALL = 0.9  # of a column's different values
MISTYPED = 0.03  # the share of rows that may break an equation through typing errors


@dataclass(frozen=True)
class Equation(Order):
    """It holds if it can for some values that round to the ones written."""

    noise: float = 0.0  # as a share of each value
    rounding: Sequence[float] = ()  # how far each element may have been rounded

    @classmethod
    def parse(cls, tokens: Tokens) -> Sequence[Constraint]:
        if not tokens.holds("="):
            return []
        return [(cls if r.sign == "=" else Order)(r) for r in parse_chain(tokens)]

    def blurred(self, element: int, ends: Range) -> Range:
        rounding = self.rounding[self.elements.index(element)] if self.rounding else 0.0
        return widened(ends, self.noise, rounding)

    def state(self, raw: np.ndarray, columns: Sequence[Modelled]) -> dict[str, Any]:
        """The least room that the table's rows need; if none will do, the derived column's."""
        raw = raw[self.tested(raw)][:20_000]
        tolerances, is_sum = self._tolerances(raw, columns), self._is_sum(columns)
        broken = [replace(self, **tolerance).broken(raw).sum() for tolerance in tolerances]
        if not len(raw) or min(broken) > MISTYPED * len(raw):
            return tolerances[0 if is_sum else 1]
        # A sum that is exact in nearly all rows is mistyped in the rest, and not rounded.
        enough = MISTYPED * len(raw) if is_sum else min(broken) + 0.001 * len(raw)
        return tolerances[int(np.less_equal(broken, enough).argmax())]

    def _is_sum(self, columns: Sequence[Modelled]) -> bool:
        weights = self.relation.weights.items()
        return {abs(w) * c.unit for e, w in weights if isinstance(c := columns[e], Numeric)} == {1}

    def _tolerances(self, raw: np.ndarray, columns: Sequence[Modelled]) -> list[dict[str, Any]]:
        """From exact to every term rounded."""
        own = {e: column for e in self.elements if isinstance(column := columns[e], Numeric)}
        halves = [rounding_of(column, raw[:, e]) for e, column in own.items()]
        derived = [half * (e == self.relation.derived) for e, half in zip(own, halves, strict=True)]
        exact = DOUBLE_NOISE if all(halves) else SINGLE_NOISE
        rooms = [(exact, []), (exact, derived), (SINGLE_NOISE, derived)]
        if len(raw):
            # Coarse columns would meet almost any equation if each were allowed half a step.
            spreads = np.array([own[e].spread if e in own else 0 for e in range(len(columns))])
            effects = np.median(
                np.nan_to_num(np.abs(self.relation.gradient(raw[:500], spreads))), 0
            )
            is_fine = 2 * effects @ (halves / spreads[[*own]]) <= np.sort(effects)[-2:][0] / 3
            noises = [SINGLE_NOISE, PRINTED_NOISE]
            if (np.frexp(raw[:, [*own]])[0] * 2**13 % 1 == 0).all() and not all(halves):
                noises.append(SHORT_NOISE)
            rooms += [(noise, halves if is_fine else derived) for noise in noises]
        return [{"noise": noise, "rounding": rounding} for noise, rounding in rooms]


def rounding_of(column: Numeric, values: np.ndarray) -> float:
    """How far values may have been rounded. Many with a decimal less show that some had that."""
    distinct = np.unique(values[~np.isnan(values)])
    for decimals in range(column.grid.decimals if column.grid and len(distinct) > 30 else 0):
        # A stray value with further decimals doesn't make the others any finer.
        if (np.round(distinct, decimals) == distinct).mean() > NEARLY_ALL:
            return 0.501 * max(10.0**-decimals, column.step)
    values = values[~np.isnan(values) & (values % 1 != 0)]
    if not column.grid or len(values) < 100 or column.step > 1.5 * 10.0**-column.grid.decimals:
        return 0.501 * column.step
    is_shorter = np.round(values, column.grid.decimals - 1) == values
    return 0.501 * column.step * (10 if is_shorter.mean() > 0.35 else 1)
