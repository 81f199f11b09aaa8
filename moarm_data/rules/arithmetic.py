"""Relations between numbers, such as "a + b <= 100". They are parsed, and never run as code."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize.elementwise import find_root

from moarm_data.columns.column import DATE, DAY, Category
from moarm_data.columns.values import as_seconds
from moarm_data.errors import InputError
from moarm_data.rules.expressions import (
    FUNCTIONS,
    Expression,
    Function,
    Power,
    Product,
    Range,
    Ranges,
    Sum,
    Variable,
)
from moarm_data.rules.tokens import EXAMPLES, Tokens

MOST_DEPTH = 40  # of brackets, factors and powers
_NOT_FINITE = "Each number in it must be finite."


@dataclass(frozen=True)
class Relation:
    """An expression, compared with 0."""

    expression: Sum
    sign: str  # "=", "<=" or "<"
    derived: int | None = None  # the column that stands alone on one side

    @cached_property
    def elements(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(self.expression.mentions()))

    @cached_property
    def weights(self) -> dict[int, float]:
        """By element, if it is linear."""
        terms = self.expression.terms
        weights = {term.element: weight for term, weight in terms if isinstance(term, Variable)}
        return weights if len(weights) == len(terms) else {}

    @np.errstate(all="ignore")
    def excess(self, raw: np.ndarray) -> np.ndarray:
        """NaN where a cell is unknown, or the expression has no value."""
        values = self.expression.at(raw)
        return np.where(np.isfinite(values), values, np.nan)

    def gradient(self, raw: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(rows, own elements): how much the excess changes with a step in each."""
        excess, moved, changes = self.excess(raw), raw.copy(), []
        for element in self.elements:
            moved[:, element] += 1e-6 * steps[..., element]
            changes.append(1e6 * (self.excess(moved) - excess))
            moved[:, element] = raw[:, element]
        return np.column_stack(changes)

    @np.errstate(all="ignore")
    def can_hold(self, ranges: Ranges) -> np.ndarray:
        low, high = self.expression.over(ranges)
        return (low < 0) if self.sign == "<" else (low <= 0) & ((high >= 0) | (self.sign != "="))

    @np.errstate(all="ignore")
    def solve(self, ranges: Ranges, where: np.ndarray) -> list[tuple[int, Range]]:
        """For each column, a range outside which the relation can't hold in the rows `where`."""
        target = 0.0 if self.sign == "=" else -np.inf, 0.0
        mentions = self.expression.mentions()
        repeated = (element for element in self.elements if mentions.count(element) > 1)
        roots = [(element, self._roots(element, ranges, where)) for element in repeated]
        return [*self.expression.solve(ranges, target), *roots]

    def _roots(self, element: int, ranges: Ranges, where: np.ndarray) -> Range:
        """Intervals can't isolate a column that stands in several places, as in a / (a + b).

        So each end of its range at which the relation fails moves inward, to where it holds.
        """
        low, high = ranges[element]
        rows = np.flatnonzero(where & np.isfinite(high - low) & (low < high))

        def excess(value: np.ndarray, at: np.ndarray, greatest: Any) -> np.ndarray:
            others = {e: (ends[0][at], ends[1][at]) for e, ends in ranges.items()}
            least, most = self.expression.over(others | {element: (value, value)})
            return np.asarray(np.where(greatest, most, least))

        bounds = np.full(len(low), -np.inf), np.full(len(low), np.inf)
        for found, start in zip(bounds, (low, high), strict=True):
            is_under = (excess(start[rows], rows, True) < 0) & (self.sign == "=")
            fails = is_under | (excess(start[rows], rows, False) > 0)
            if len(at := rows[fails]):
                args = at, is_under[fails]
                root = find_root(excess, (low[at], high[at]), args=args, maxiter=100)
                is_root = np.abs(root.f_x) < 1e-6 * np.abs(excess(start[at], *args))  # not a pole
                found[at[is_root]] = root.x[is_root]
        return bounds

    def without(self, element: int, other: "Relation") -> "Relation":
        """What is left when another linear equation cancels an element of this one."""
        factor = self.weights[element] / other.weights[element]
        return Relation(Sum.of([(self.expression, 1), (other.expression, -factor)]), "=")


def parse_chain(tokens: Tokens) -> list[Relation]:
    """Such as "0 <= a / b < 1". Dates count in days."""
    parser = _Parser(Tokens(tokens.text, tokens.schema, arithmetic=True))
    sides, signs = [parser.sum()], []
    while sign := parser.tokens.sign("=", "<", "<=", ">", ">="):
        signs.append(sign)
        sides.append(parser.sum())
    if not signs:
        raise parser.tokens.expected("=, <, <=, > or >=")
    tokens.left, relations = parser.tokens.left, []
    for sign, pair in zip(signs, pairwise(sides), strict=True):
        small, large = pair[::-1] if ">" in sign else pair
        difference = parser.dateless(Sum.of([(small, 1), (large, -1)]))
        if not difference.terms:
            raise InputError(f"It must compare columns, or one with a finite number. {EXAMPLES}")
        alone = [side.mentions()[0] for side in pair if len(Relation(side, sign).weights) == 1]
        relations.append(Relation(difference, sign.replace(">", "<"), next(iter(alone), None)))
    return relations


class _Parser:
    """By recursive descent. Each part comes back as a sum, and a number is a sum with no terms."""

    DATES = Variable(-1)  # as a term, it counts the dates that are added up

    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self.depth = tokens, 0

    def dateless(self, part: Sum) -> Sum:
        if self.DATES in dict(part.terms):
            raise InputError(
                "It compares a date with a number. Write dates as 2024-12-31, and subtract two"
                " dates to get days."
            )
        if not np.isfinite([part.constant, *(weight for _, weight in part.terms)]).all():
            raise InputError(_NOT_FINITE)
        return part

    def sum(self) -> Sum:
        parts = [(self._product(), 1)]
        while sign := self.tokens.sign("+", "-"):
            parts.append((self._product(), 1 if sign == "+" else -1))
        return Sum.of(parts)

    def _product(self) -> Sum:
        outer, result = self.depth, self._factor()
        while sign := self.tokens.sign("*", "/"):
            factor = self._factor()
            result = self._times(result, factor if sign == "*" else self._power(factor, -1.0))
        self.depth = outer
        return result

    def _factor(self) -> Sum:
        self.depth += 1
        if self.depth > MOST_DEPTH:
            raise InputError("It has too many factors or brackets. Write it as several rules.")
        if sign := self.tokens.sign("+", "-"):
            return Sum.of([(self._factor(), 1 if sign == "+" else -1)])
        base = self._atom()
        if not self.tokens.takes("**"):
            return base
        if (exponent := self._factor()).terms:
            return self._call("exp", self._times(exponent, self._call("log", base)))
        return self._power(base, exponent.constant)

    def _atom(self) -> Sum:
        tokens = self.tokens
        if opening := tokens.sign("(", "sqrt (", *(f"{name} (" for name in FUNCTIONS)):
            inside, name = self.sum(), opening.strip(" (")
            if not tokens.takes(")"):
                raise tokens.expected("a closing bracket")
            if name == "sqrt":
                return self._power(inside, 0.5)
            return self._call(name, inside) if name else inside
        if tokens.next_is("word") and tokens.sees("(", at=1):
            with_brackets = tuple(name for name in tokens.names if "(" in name)
            if not tokens.text.startswith(with_brackets, tokens.left[0].start):
                raise tokens.expected("a column, or one of the functions log, exp and sqrt,")
        if tokens.next_is("number"):
            return Sum((), float(tokens.left.pop(0).text))
        if tokens.next_is("date"):
            (seconds,) = as_seconds(pd.Series([tokens.left.pop(0).text]), None)
            return Sum(((self.DATES, 1.0),), seconds / DAY)
        column = tokens.schema.elements[element := tokens.element()]
        if isinstance(column, Category):
            raise InputError(
                f"{column.name!r} is a category. Only numbers and dates can be added or compared."
            )
        return Sum.of([(Variable(element), 1 / column.unit), (self.DATES, column.kind == DATE)])

    def _times(self, first: Sum, second: Sum) -> Sum:
        if first.terms and second.terms:
            return _alone(Product(self._operand(first), self._operand(second)))
        return Sum.of([(first, second.constant) if first.terms else (second, first.constant)])

    def _power(self, base: Sum, exponent: float) -> Sum:
        if not np.isfinite(exponent):
            raise InputError(_NOT_FINITE)
        return _alone(Power(self._operand(base), exponent)) if exponent else Sum((), 1.0)

    def _call(self, name: str, argument: Sum) -> Sum:
        return _alone(Function(name, self._operand(argument)))

    def _operand(self, part: Sum) -> Expression:
        terms = self.dateless(part).terms
        return terms[0][0] if len(terms) == 1 and terms[0][1] == 1 and not part.constant else part


@np.errstate(all="ignore")
def _alone(term: Expression) -> Sum:
    return Sum(((term, 1.0),)) if term.mentions() else Sum((), float(term.at(np.empty((1, 0)))[0]))
