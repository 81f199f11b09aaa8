"""Columns that apply to only some rows: "per_day only if smokes = yes and age >= 18"."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import and_, or_
from typing import Any, Self

import numpy as np

from moarm_data.columns.column import Modelled
from moarm_data.errors import counted
from moarm_data.rules.clause import Clause
from moarm_data.rules.conditions import Either, condition_in_words, parse_condition
from moarm_data.rules.constraint import Constraint, Supports
from moarm_data.rules.tokens import Tokens, joined


@dataclass(frozen=True)
class Skip(Constraint):
    target: int
    condition: tuple[Either, ...]

    @classmethod
    def of(cls, target: int, clauses: Iterable[Clause]) -> "Skip":
        return cls(target, tuple((clause,) for clause in clauses))

    @classmethod
    def parse(cls, tokens: Tokens) -> Sequence[Constraint]:
        """Or "x is empty if ...", which says the same of the opposite condition."""
        word = next((w for w in ("only if", "is empty if") if tokens.holds(*w.split())), None)
        if word is None:
            return []
        targets = tokens.elements()
        if not tokens.sign(word):
            raise tokens.expected(repr(word))
        condition = parse_condition(tokens, negated=word != "only if")
        return [cls(target, tuple(condition)) for target in targets]

    @classmethod
    def sentence(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str:
        targets = joined([columns[part.target].name for part in parts])
        verb = "apply" if parts[1:] else "applies"
        return f"{targets} {verb} only where {condition_in_words(parts[0].condition, columns)}."

    @cached_property
    def elements(self) -> tuple[int, ...]:
        return (self.target, *dict.fromkeys(clause.element for clause in self.clauses))

    @property
    def subject(self) -> object:
        return Skip, self.target

    @property
    def conditions(self) -> Mapping[int, Sequence[Either]]:
        return {self.target: self.condition}

    def tested(self, raw: np.ndarray, places: Any = None) -> np.ndarray:
        """Where the condition surely fails."""
        fails = (reduce(and_, (c.fails(raw[:, c.element]) for c in own)) for own in self.condition)
        return reduce(or_, fails)

    def broken(self, raw: np.ndarray, places: Any) -> np.ndarray:
        return self.tested(raw) & ~np.isnan(raw[:, self.target])

    def restrict(self, supports: Supports) -> None:
        """An answered follow-up shows that a clause holds, if no other of its group can."""
        for group in self.condition:
            for clause in (clause for clause in group if not clause.reads_blank):
                others = [supports.ensure(other.negated()) for other in group if other != clause]
                shown = np.all([supports.answered[:, self.target], *others], axis=0)
                supports.require(clause, shown)
                supports.answered[:, clause.element] |= shown

    @classmethod
    def evidence(
        cls, parts: Sequence[Self], raw: np.ndarray, skipped: np.ndarray, places: Any
    ) -> tuple[str, int]:
        targets = [part.target for part in parts]
        known, off = ~np.isnan(raw[:, targets]), skipped[:, targets]
        return (
            f"known in {int((known & off).any(1).sum()):,} of the"
            f" {counted(int(off.any(1).sum()), 'row')} where it doesn't apply, and in"
            f" {(known & ~off).sum() / max((~off).sum(), 1):.0%} of the others"
        ), int((~known & off).sum())
