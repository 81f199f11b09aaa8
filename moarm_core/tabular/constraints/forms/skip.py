"""Columns that apply to only some rows: "per_day only if smokes = yes and age >= 18"."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from moarm_core.errors import counted
from moarm_core.tabular.columns.column import Modelled
from moarm_core.tabular.constraints.clause import Clause, in_words
from moarm_core.tabular.constraints.constraint import Constraint, Supports
from moarm_core.tabular.constraints.tokens import Tokens, joined, spell_name


@dataclass(frozen=True)
class Skip(Constraint):
    target: int
    clauses: tuple[Clause, ...]

    @classmethod
    def parse(cls, tokens: Tokens) -> Sequence[Constraint]:
        if not tokens.holds("only", "if"):
            return []
        targets = tokens.elements()
        if not tokens.takes("only", "if"):
            raise tokens.expected("'only if'")
        clauses = Clause.parse_all(tokens)
        return [cls(target, clauses) for target in targets]

    @classmethod
    def sentence(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str:
        targets = joined([columns[part.target].name for part in parts])
        verb = "apply" if parts[1:] else "applies"
        return f"{targets} {verb} only where {in_words(parts[0].clauses, columns)}."

    def text(self, columns: Sequence[Modelled]) -> str:
        conditions = " and ".join(clause.text(columns) for clause in self.clauses)
        return f"{spell_name(columns[self.target].name)} only if {conditions}"

    @property
    def elements(self) -> tuple[int, ...]:
        return (self.target, *dict.fromkeys(clause.element for clause in self.clauses))

    @property
    def subject(self) -> object:
        return Skip, self.target

    @property
    def conditions(self) -> Mapping[int, Sequence[Clause]]:
        return {self.target: self.clauses}

    def tested(self, raw: np.ndarray, units: Any = None) -> np.ndarray:
        """Where a clause fails."""
        return np.any([clause.fails(raw[:, clause.element]) for clause in self.clauses], axis=0)

    def broken(self, raw: np.ndarray, units: Any) -> np.ndarray:
        return self.tested(raw) & ~np.isnan(raw[:, self.target])

    def restrict(self, supports: Supports) -> None:
        """An answered follow-up shows that its conditions hold."""
        answered = supports.answered[:, self.target]
        for clause in self.clauses:
            supports.require(clause, answered)
            supports.answered[:, clause.element] |= answered

    @classmethod
    def evidence(
        cls, parts: Sequence[Self], raw: np.ndarray, skipped: np.ndarray, units: Any
    ) -> tuple[str, int]:
        targets = [part.target for part in parts]
        known, off = ~np.isnan(raw[:, targets]), skipped[:, targets]
        return (
            f"known in {int((known & off).any(1).sum()):,} of the"
            f" {counted(int(off.any(1).sum()), 'row')} where it doesn't apply, and in"
            f" {(known & ~off).sum() / max((~off).sum(), 1):.0%} of the others"
        ), int((~known & off).sum())
