"""Arithmetic on columns, as a tree, with interval arithmetic both ways through it.

`over` gives the range of an expression from the ranges of its columns. `solve` goes back: it gives
each column the range that it needs for the expression to lie in a target. This is HC4-revise
(Benhamou, Goualard, Granvilliers and Puget). A range may come out too wide, but never too narrow.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np

Range: TypeAlias = tuple[Any, Any]
Ranges: TypeAlias = Mapping[int, Range]
Solutions: TypeAlias = Iterator[tuple[int, Range]]


@dataclass(frozen=True)
class Variable:
    element: int

    def mentions(self) -> list[int]:
        return [self.element]

    def at(self, raw: np.ndarray) -> np.ndarray:
        return raw[:, self.element]

    def over(self, ranges: Ranges) -> Range:
        return ranges[self.element]

    def solve(self, ranges: Ranges, target: Range) -> Solutions:
        yield self.element, target


@dataclass(frozen=True)
class Sum:
    """Weighted terms and a constant."""

    terms: tuple[tuple["Expression", float], ...] = ()
    constant: float = 0.0

    @classmethod
    def of(cls, parts: Iterable[tuple["Expression", float]]) -> "Sum":
        """With inner sums opened, and like terms put together."""
        weights: dict[Expression, float] = defaultdict(float)
        constant = 0.0
        for part, factor in parts:
            inner = part if isinstance(part, Sum) else Sum(((part, 1.0),))
            constant += factor * inner.constant
            for term, weight in inner.terms:
                added = weights[term] + factor * weight
                weights[term] = 0 if abs(added) < 1e-12 * abs(weights[term]) else added
        return cls(tuple((term, weight) for term, weight in weights.items() if weight), constant)

    def mentions(self) -> list[int]:
        return [element for term, _ in self.terms for element in term.mentions()]

    def at(self, raw: np.ndarray) -> np.ndarray:
        start = np.full(len(raw), self.constant)
        return sum((weight * term.at(raw) for term, weight in self.terms), start)

    def over(self, ranges: Ranges) -> Range:
        parts = (_scaled(term.over(ranges), weight) for term, weight in self.terms)
        return reduce(_added, parts, (self.constant, self.constant))

    def solve(self, ranges: Ranges, target: Range) -> Solutions:
        taken = [_scaled(term.over(ranges), -weight) for term, weight in self.terms]
        before = accumulate(taken, _added, initial=_added(target, (-self.constant,) * 2))
        after = [*accumulate(taken[:0:-1], _added, initial=(0.0, 0.0))][::-1]
        for (term, weight), *others in zip(self.terms, before, after, strict=False):
            yield from term.solve(ranges, _scaled(_added(*others), 1 / weight))


@dataclass(frozen=True)
class Product:
    first: "Expression"
    second: "Expression"

    def mentions(self) -> list[int]:
        return self.first.mentions() + self.second.mentions()

    def at(self, raw: np.ndarray) -> np.ndarray:
        return self.first.at(raw) * self.second.at(raw)

    def over(self, ranges: Ranges) -> Range:
        return _multiplied(self.first.over(ranges), self.second.over(ranges))

    def solve(self, ranges: Ranges, target: Range) -> Solutions:
        for factor, other in ((self.first, self.second), (self.second, self.first)):
            divisor = other.over(ranges)
            low, high = _multiplied(target, _reciprocal(divisor))
            is_free = _has_zero(target) & _has_zero(divisor)
            yield from factor.solve(
                ranges, (np.where(is_free, -np.inf, low), np.where(is_free, np.inf, high))
            )


@dataclass(frozen=True)
class Power:
    """With a constant exponent. A division is a product with the power -1."""

    base: "Expression"
    exponent: float

    def mentions(self) -> list[int]:
        return self.base.mentions()

    def at(self, raw: np.ndarray) -> np.ndarray:
        return self.base.at(raw) ** self.exponent

    def over(self, ranges: Ranges) -> Range:
        (low, high), size = self.base.over(ranges), abs(self.exponent)
        if size % 2 == 0:
            low, high = np.maximum(low, -high), np.maximum(-low, high)
        if size % 2 != 1:
            low = np.maximum(low, 0)
        result = low**size, high**size
        return _reciprocal(result) if self.exponent < 0 else result

    def solve(self, ranges: Ranges, target: Range) -> Solutions:
        size, (least, most) = abs(self.exponent), self.base.over(ranges)
        target = _reciprocal(target) if self.exponent < 0 else target
        low, high = (np.sign(end) * np.abs(end) ** (1 / size) for end in target)
        if size % 2 != 1:
            low = np.maximum(low, 0)
        if size % 2 == 0:  # either root, unless the base's own range rules one out
            low, high = np.where(least > -low, low, -high), np.where(most < low, -low, high)
        yield from self.base.solve(ranges, (low, high))


@dataclass(frozen=True)
class Function:
    """One that rises, with its inverse."""

    name: str
    argument: "Expression"

    def mentions(self) -> list[int]:
        return self.argument.mentions()

    def at(self, raw: np.ndarray) -> np.ndarray:
        return FUNCTIONS[self.name][0](self.argument.at(raw))

    def over(self, ranges: Ranges) -> Range:
        low, high = map(FUNCTIONS[self.name][0], self.argument.over(ranges))
        return low, high

    def solve(self, ranges: Ranges, target: Range) -> Solutions:
        low, high = map(FUNCTIONS[self.name][1], target)
        yield from self.argument.solve(ranges, (low, high))


Expression: TypeAlias = Variable | Sum | Product | Power | Function


def _log(values: Any) -> Any:
    return np.log(np.maximum(values, 0))


FUNCTIONS: dict[str, tuple[Any, Any]] = {"log": (_log, np.exp), "exp": (np.exp, _log)}


def _has_zero(ends: Range) -> np.ndarray:
    return (ends[0] <= 0) & (ends[1] >= 0)


def _added(first: Range, second: Range) -> Range:
    return first[0] + second[0], first[1] + second[1]


def _scaled(ends: Range, factor: float) -> Range:
    low, high = ends if factor > 0 else ends[::-1]
    return low * factor, high * factor


def _multiplied(first: Range, second: Range) -> Range:
    """0 × ∞ doesn't count, so 0 / 0 is NaN: no range at all."""
    corners = [one * other for one in first for other in second]
    return reduce(np.fmin, corners), reduce(np.fmax, corners)


def _reciprocal(ends: Range) -> Range:
    low, high = ends
    spans_zero = (low < 0) & (high > 0)
    return (
        np.where(spans_zero | (high == 0), -np.inf, np.divide(1, high)),
        np.where(spans_zero | (low == 0), np.inf, np.divide(1, low)),
    )
