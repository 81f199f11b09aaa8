"""Columns that a key settles: "price, category copied within product"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from moarm_data.columns.column import Modelled
from moarm_data.columns.panels.panel import Places
from moarm_data.errors import InputError, unknown_column
from moarm_data.rules.constraint import Constraint, Supports
from moarm_data.rules.tokens import Tokens, joined


@dataclass(frozen=True)
class Copied(Constraint):
    """A blank takes the value that the frame's other rows with the same key have.

    A model keeps no key's values, and the columns may be names, which it never reads. So this rule
    ties no elements: `meaning.copies` applies it to the frame, before that is read.
    """

    names: tuple[str, ...]
    key: tuple[str, ...]

    @classmethod
    def parse(cls, tokens: Tokens) -> Sequence[Constraint]:
        if not tokens.holds("copied", "within", after=1):
            return []
        names = tokens.group()
        if not tokens.takes("copied", "within"):
            raise tokens.expected("'copied within' and a column's name")
        key = tokens.group()
        for name in (*names, *key):
            if name not in tokens.names:
                raise unknown_column(name, tokens.schema.names)
        if len({*names, *key}) < len(names) + len(key):
            raise InputError("It names a column twice. Name each once.")
        return [cls(names, key)]

    @classmethod
    def sentence(cls, parts: Sequence[Self], text: str, columns: Sequence[Modelled]) -> str:
        names, key = joined(parts[0].names, "or"), joined(parts[0].key)
        return f"A gap in {names} is copied from other rows with the same {key}."

    @property
    def elements(self) -> tuple[int, ...]:
        return ()

    def broken(self, raw: np.ndarray, places: Places | None) -> np.ndarray:
        """No row breaks it. Where a key's rows disagree, nothing is copied."""
        return np.zeros(len(raw), dtype=bool)

    def restrict(self, supports: Supports) -> None:
        """Nothing is left to do: the copies are known cells by now."""
