"""Ifs, and several as a lookup: "code = 1 if size = small; code = 2 if size = large"."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from moarm_data.columns.column import Modelled
from moarm_data.errors import InputError
from moarm_data.rules.clause import Clause, in_words
from moarm_data.rules.conditions import parse_condition
from moarm_data.rules.constraint import Constraint, Supports
from moarm_data.rules.tokens import Tokens


@dataclass(frozen=True)
class If(Constraint):
    """Where the condition holds, so do the outcomes."""

    outcomes: tuple[Clause, ...]
    condition: Clause

    @classmethod
    def parse(cls, tokens: Tokens) -> Sequence[Constraint]:
        cases: list[If] = []
        while tokens.takes(";") if cases else tokens.holds("if", after=1):
            outcomes = Clause.parse_all(tokens)
            if not tokens.takes("if"):
                raise tokens.expected("'if'")
            if any(outcome.reads_blank for outcome in outcomes):
                raise InputError("Say where a column has a value as 'x only if ...'.")
            conditions, *more = parse_condition(tokens)
            if more:
                raise InputError("After 'if', conditions can be joined only with 'or'.")
            if {o.element for o in outcomes} & {condition.element for condition in conditions}:
                raise InputError("It names a column twice. Name another after 'if'.")
            cases += [cls(outcomes, condition) for condition in conditions]
        return cases

    @classmethod
    def sentence(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str:
        cases = [
            f"{in_words(part.outcomes, columns)} wherever {in_words([part.condition], columns)}"
            for part in parts[:2]
        ]
        return "; ".join(cases) + f"; and {len(parts) - 2} more such" * (len(parts) > 2) + "."

    @classmethod
    def brief(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str:
        return f"{parts[0].text(columns)}; and {len(parts) - 1} more" if len(parts) > 2 else text

    def text(self, columns: Sequence[Modelled]) -> str:
        outcomes = " and ".join(outcome.text(columns) for outcome in self.outcomes)
        return f"{outcomes} if {self.condition.text(columns)}"

    @property
    def elements(self) -> tuple[int, ...]:
        return (
            *dict.fromkeys(outcome.element for outcome in self.outcomes),
            self.condition.element,
        )

    @property
    def implications(self) -> Mapping[Clause, Sequence[Clause]]:
        return {self.condition: self.outcomes}

    def tested(self, raw: np.ndarray, places: Any) -> np.ndarray:
        is_known = ~np.isnan(raw[:, self.elements[:-1]]).all(1)
        return self.condition.holds(raw[:, self.condition.element]) & is_known

    def broken(self, raw: np.ndarray, places: Any) -> np.ndarray:
        fails = np.any(
            [outcome.fails(raw[:, outcome.element]) for outcome in self.outcomes], axis=0
        )
        return self.tested(raw, places) & fails

    def restrict(self, supports: Supports) -> None:
        """Both ways: a non-smoker smokes none, and whoever smokes some is no non-smoker."""
        for outcome in self.outcomes:
            supports.require(outcome, supports.ensure(self.condition))
            supports.require(self.condition.negated(), supports.ensure(outcome.negated()))
