"""A condition on one column, such as "age >= 18", "status in (a, b)" or "died is empty"."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.column import DATE, POOLED, Category, Modelled
from moarm_data.columns.support import Support
from moarm_data.errors import InputError, listed
from moarm_data.rules.tokens import Tokens, joined, spell_name, spell_number

COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPPOSITES = {"in": "not in", "not in": "in", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
EMPTY, KNOWN = "empty", "known"
_OPPOSITES |= {EMPTY: KNOWN, KNOWN: EMPTY}
_WORDS = {"<": "under", "<=": "at most", ">": "above", ">=": "at least", EMPTY: EMPTY, KNOWN: KNOWN}


@dataclass(frozen=True)
class Clause:
    element: int
    sign: str  # "in", "not in", a comparison, "empty" or "known"
    values: tuple[float, ...] = ()

    @classmethod
    def parse(cls, tokens: Tokens) -> "Clause":
        element = tokens.element()
        column = tokens.schema.elements[element]
        if said := tokens.sign("is empty", "is known", "is not empty", "is not known"):
            blank = cls(element, said.split()[-1])
            return blank.negated() if "not" in said.split() else blank
        sign = tokens.sign("=", "!=", "<", "<=", ">", ">=", "in (", "not in (")
        if sign is None:
            raise tokens.expected(
                "=, !=, <, <=, >, >=, 'in (a, b)', 'not in (a, b)', 'is empty' or 'is known'"
            )
        if isinstance(column, Category) and sign in COMPARISONS:
            raise InputError(f"{column.name!r} is a category, so it has no order. Use = or !=.")
        values = [_parse_value(tokens, column)]
        while sign.endswith("(") and not tokens.takes(")"):
            if not tokens.takes(","):
                raise tokens.expected("a comma or a closing bracket")
            values.append(_parse_value(tokens, column))
        sign = {"=": "in", "!=": "not in"}.get(sign, sign.removesuffix(" ("))
        return cls(element, sign, tuple(values))

    @classmethod
    def parse_all(cls, tokens: Tokens) -> tuple["Clause", ...]:
        clauses = [cls.parse(tokens)]
        while tokens.takes("and"):
            clauses.append(cls.parse(tokens))
        return tuple(clauses)

    @property
    def reads_blank(self) -> bool:
        """Whether it asks if a cell was given, and not what it holds."""
        return not self.values

    def holds(self, raw: np.ndarray) -> np.ndarray:
        """For values of the element. Of an unknown one, a comparison neither holds nor fails."""
        if self.reads_blank:
            return np.isnan(raw) == (self.sign == EMPTY)
        if self.sign in COMPARISONS:
            return COMPARISONS[self.sign](raw, self.values[0])
        among = raw == self.values[0] if len(self.values) == 1 else np.isin(raw, self.values)
        return (among == (self.sign == "in")) & ~np.isnan(raw)

    def fails(self, raw: np.ndarray) -> np.ndarray:
        return ~self.holds(raw) & (~np.isnan(raw) | self.reads_blank)

    def covers(self, support: Support) -> np.ndarray:
        """Whether it holds all over the support's range."""
        low, high = support.low, support.high
        if self.sign == "not in":
            return ~np.any([(low <= value) & (value <= high) for value in self.values], axis=0)
        return self.holds(low) & (low == high if self.sign == "in" else self.holds(high))

    def negated(self) -> "Clause":
        return replace(self, sign=_OPPOSITES[self.sign])

    def support(self, column: Modelled) -> Support:
        if self.sign not in COMPARISONS:
            return (Support.among if self.sign == "in" else Support.without)(self.values)
        edge, margin = self.values[0], column.margin * ("=" not in self.sign)
        return Support(low=edge + margin) if ">" in self.sign else Support(high=edge - margin)

    def text(self, columns: Sequence[Modelled]) -> str:
        column = columns[self.element]
        if self.reads_blank:
            return f"{spell_name(column.name)} is {self.sign}"
        values = ", ".join(spell_value(column, value, quoted=True) for value in self.values)
        if len(self.values) > 1:
            return f"{spell_name(column.name)} {self.sign} ({values})"
        sign = {"in": "=", "not in": "!="}.get(self.sign, self.sign)
        return f"{spell_name(column.name)} {sign} {values}"


def in_words(clauses: Sequence[Clause], columns: Sequence[Modelled]) -> str:
    said: dict[str, list[str]] = {}
    for clause in clauses:
        column = columns[clause.element]
        values = [spell_value(column, value, quoted=False) for value in clause.values]
        if clause.sign == "not in":
            verb = f"neither {joined(values, 'nor')}" if values[1:] else f"not {values[0]}"
        else:
            verb = f"{_WORDS.get(clause.sign, '')} {joined(values or [''], 'or')}".strip()
        said.setdefault(str(column.name), []).append(verb)
    parts = (f"{name} is {' and '.join(verbs)}" for name, verbs in said.items())
    return joined([re.sub(r"at least (\S+) and at most", r"\1 to", part) for part in parts])


def _parse_value(tokens: Tokens, column: Modelled) -> float:
    taken = []
    while tokens.left and not any(map(tokens.sees, ("and", "or", "if", ",", ";", ")"))):
        taken.append(tokens.left.pop(0))
    is_list = tokens.sees("or") and not tokens.left[2:]  # as in "size = small or large"
    if not taken or is_list:
        raise tokens.expected("one value, or several as 'in (a, b)',")
    text = tokens.text[taken[0].start : taken[-1].end] if taken[1:] else taken[0].text
    is_number = taken[-1].kind == "number" and re.sub("^[-+]", "", text) == taken[-1].text
    readings: list[Any] = [text, float(text)] if is_number else [text]
    for raw in column.read(pd.Series(readings, dtype=object)):
        if isinstance(column, Category) and raw == column.pool and text != POOLED:
            continue  # a slip of the hand must not stand for all the rare levels
        if np.isfinite(raw) and (raw >= 0 or not isinstance(column, Category)):
            return float(raw)
    choices = f"one of {listed(column.levels, 20)}" if isinstance(column, Category) else ""
    raise InputError(f"{column.name!r} can't be {text!r}. Give {choices or 'a ' + column.kind}.")


def spell_value(column: Modelled, raw: float, quoted: bool) -> str:
    if column.kind == DATE:
        return str(column.values(np.array([raw]))[0].isoformat().removesuffix("T00:00:00"))
    value = (
        column.levels[int(raw)]
        if isinstance(column, Category)
        else column.values(np.array([float(raw)])).item()
    )
    if isinstance(value, float):
        return spell_number(value)
    return (
        spell_name(value.strip(), '"') if quoted and isinstance(value, str) else str(value).strip()
    )
