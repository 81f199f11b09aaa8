"""Finding columns that are computed from others: products, ratios, powers, logarithms and shares.

On a log scale each is a sum, as log BMI = log weight - 2 log height + a constant. So each column is
regressed on the logarithms of its best few partners, to see if the slopes are simple fractions.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from moarm_data.columns.column import DATE
from moarm_data.meaning.finders.evidence import FEWEST_ROWS, SEARCH_SHARE, Evidence
from moarm_data.meaning.regression import best_pair, closest, trimmed_fit
from moarm_data.rules.forms.equation import (
    MISTYPED,
    PRINTED_NOISE,
    SINGLE_NOISE,
    rounding_of,
)
from moarm_data.rules.tokens import spell_number
from moarm_data.time_limit import in_time

SAMPLE_ROWS, MOST_PARTNERS = 400, 40
EXPONENTS = np.outer([1, -1], [0, 1 / 3, 1 / 2, 2 / 3, 1, 3 / 2, 2, 3]).flatten()


class Shape(NamedTuple):
    """How a column comes from a product of powers."""

    text: str
    log_product: Callable[[np.ndarray], np.ndarray]  # from the column's values
    low: float = -np.inf
    high: float = np.inf


SHAPES = (
    Shape("{product}", lambda y: np.log(np.abs(y))),
    Shape("{product} - 1", np.log1p, -1, 100),
    Shape("100 * ({product} - 1)", lambda y: np.log1p(y / 100), -100, 1e4),
    Shape("{0} / ({0} + {1})", logit, 0, 1),
    Shape("100 * {0} / ({0} + {1})", lambda y: logit(y / 100), 0, 100),
    Shape("log({product})", lambda y: y, -50, 50),
    Shape("log({product}) / log(10)", lambda y: y * np.log(10), -20, 20),
    Shape("log({product}) / log(2)", lambda y: y * np.log(2), -50, 50),
    Shape("log(1 + {product})", lambda y: np.log(np.expm1(y)), 0, 50),
)


class Candidate(NamedTuple):
    oddness: tuple[float, ...]  # of two that say the same, the less odd is kept
    text: str
    elements: frozenset[int]


def find_products(table: Evidence) -> Iterator[str]:
    """Of relations that say the same, only the fewest and plainest."""
    kept = [{*r.elements} for part in table.known for r in part.relations if r.sign == "="]
    for _, text, elements in sorted(_Search(table).candidates()):
        is_new = _tangled([*kept, {*elements}]) == _tangled(kept)
        if is_new and table.bears_out(*table.rule(text).constraints):
            kept.append({*elements})
            yield text


def _tangled(equations: list[set[int]]) -> int:
    """How many may follow from the others. One with a column that no other has can't."""
    uses = Counter(element for equation in equations for element in equation)
    left = [equation for equation in equations if all(uses[element] > 1 for element in equation)]
    return len(left) if len(left) == len(equations) else _tangled(left)


class _Search:
    def __init__(self, table: Evidence) -> None:
        numbers = {
            e: c for e, c in table.numbers.items() if c.kind != DATE and len(c.levels or "many") > 2
        }
        self.table, self.elements, self.columns = table, list(numbers), list(numbers.values())
        self.raw = table.sample(10 * SAMPLE_ROWS)[:, self.elements]
        self.halves = np.array([*map(rounding_of, self.columns, self.raw.T)])
        self.logs, self.blurs = self._view(SHAPES[0], slice(None))
        self.tame = np.array([*map(_trimmed, self.logs.T)]).T
        if numbers:
            self.near = closest([self.raw, self.tame], self.tame, 2 * MOST_PARTNERS)

    @np.errstate(all="ignore")
    def _view(self, shape: Shape, at: int | slice) -> tuple[np.ndarray, np.ndarray]:
        """The log of the product, and how far rounding may have moved it; NaN if it has none."""
        raw, half = self.raw[:, at], self.halves[at]
        logs, low, high = (shape.log_product(raw + side * half) for side in (0, -1, 1))
        blurs = np.maximum(np.abs(logs - low), np.abs(logs - high))
        return np.where(np.isfinite(logs + blurs), logs, np.nan), blurs

    def candidates(self) -> set[Candidate]:
        found = set()
        for target, column in in_time(enumerate(self.columns), SEARCH_SHARE):
            values = self.table.raw[:, self.elements[target]]
            values = values[(column.observed[0] <= values) & (values <= column.observed[1])]
            least, most = values.min(initial=np.inf), values.max(initial=-np.inf)
            for shape in (shape for shape in SHAPES if shape.low <= least and most <= shape.high):
                logs, blurs = self._view(shape, target)
                rows = np.flatnonzero(~np.isnan(_trimmed(logs)))[:SAMPLE_ROWS]
                count = 3 if shape is SHAPES[0] else 2
                for inputs in self._partners(target, logs[rows], rows, count):
                    found |= {*self._fitted(shape, target, inputs, logs, blurs)}
        return found

    def _partners(
        self, target: int, wanted: np.ndarray, rows: np.ndarray, most: int
    ) -> set[tuple[int, ...]]:
        """The best one, the best two, and the best two beside each of the best single ones.

        Two are sought together, since a ratio of two like columns may follow neither of them.
        """
        if len(rows) < FEWEST_ROWS or len(self.columns) < 2:
            return set()
        near = self.near[target]
        logs, wanted = self.tame[np.ix_(rows, near)], wanted - wanted.mean()
        known = ~np.isnan(logs)
        centred = np.nan_to_num(logs - np.nansum(logs, 0) / known.sum(0).clip(1))
        alike = wanted @ centred / np.sqrt((centred**2).sum(0) * (wanted**2 @ known) + 1e-30)
        alike *= known.sum(0) >= FEWEST_ROWS
        order = np.argsort(-np.abs(alike), kind="stable")
        order = order[near[order] != target][:MOST_PARTNERS]
        found: set[tuple[int, ...]] = {(order[0],)} if abs(alike[order[0]]) > 0.7 else set()
        for first in [order[:0], *order[: 3 * (most > 2 and len(order) > 2), None]]:
            rest = order[~np.isin(order, first)]
            pair, left = best_pair(logs[:, rest], wanted - logs[:, first] @ np.sign(alike[first]))
            if left < 0.5:
                found.add((*first, *rest[pair]))
        return {(*near[[*inputs]],) for inputs in found}

    def _fitted(
        self,
        shape: Shape,
        target: int,
        inputs: tuple[int, ...],
        logs: np.ndarray,
        blurs: np.ndarray,
    ) -> Iterator[Candidate]:
        """The relation, if it holds in a sample to the columns' rounding."""
        at = np.unique(inputs)
        rows = np.flatnonzero(~np.isnan(logs + self.logs[:, at].sum(1)))[:SAMPLE_ROWS]
        if len(rows) < FEWEST_ROWS:
            return
        given = self.logs[rows][:, at]
        given_blurs = self.blurs[rows][:, at]
        logs = logs[rows]
        blurs = blurs[rows]
        slopes = trimmed_fit(given, logs)[0]
        powers = EXPONENTS[np.abs(slopes[:, None] - EXPONENTS).argmin(1)]
        rest = logs - given @ powers
        noise = PRINTED_NOISE * (1 + np.abs(powers).sum() + np.abs(logs))
        rooms = noise + np.array([0 * blurs, blurs, blurs + given_blurs @ np.abs(powers)])
        middle = np.median(rest[rooms[-1] <= np.median(rooms[-1])])
        if (
            not powers.any()
            or abs(middle) > 50
            or (np.abs(rest - middle) > rooms[-1]).mean() > 2 * MISTYPED
        ):
            return
        factors = [1.0, *(float(f"{np.exp(middle):.{digits}g}") for digits in range(1, 10))]
        errors = np.abs(rest - np.log(factors)[:, None])
        usual = np.quantile(errors, 0.8, axis=1)
        digits = int((usual <= 1.2 * usual.min() + SINGLE_NOISE).argmax())  # the fewest that do
        misses = (errors[digits] > rooms).mean(1)
        level = int((misses <= misses[-1] + 0.005).argmax())
        if level and (column := self.columns[target]).step > column.spread / 6:
            return  # rounded so coarsely, it would meet many an equation
        # Over a short range, a curve is a line: it must fit clearly better, or be that very line.
        is_line = shape is SHAPES[0] and powers[powers != 0].tolist() == [1]
        straight = self._line_error(shape, target, at[powers != 0], rows)
        is_shift = is_line and 0 < abs(factors[digits] - 1) < 0.02
        if is_shift or usual[digits] > (2 * straight + SINGLE_NOISE if is_line else 0.7 * straight):
            return
        terms = {
            self.elements[index]: power for index, power in zip(at, powers, strict=True) if power
        }
        names = [self.table.name(element) for element in sorted(terms, key=lambda e: -terms[e])]
        is_share = "{0}" in shape.text
        if not is_share or (sorted(terms.values()) == [-1, 1] and not digits):
            product = _product(
                factors[digits], {self.table.name(e): power for e, power in terms.items()}
            )
            column, derived = self.columns[target], self.elements[target]
            roots, coarseness = (powers % 1 != 0).sum(), max(column.step / column.spread, 1e-4)
            oddness = (len(terms), level, roots, SHAPES.index(shape), digits, coarseness, -derived)
            text = f"{self.table.name(derived)} = {shape.text.format(*names, product=product)}"
            yield Candidate(oddness, text, frozenset([derived, *terms]))

    @np.errstate(all="ignore")
    def _line_error(self, shape: Shape, target: int, inputs: np.ndarray, rows: np.ndarray) -> float:
        """What a straight line through the raw values misses four rows in five by, or less."""
        given = self.raw[rows][:, inputs] / [self.columns[i].spread for i in inputs]
        wanted = self.raw[rows, target]
        line = given @ trimmed_fit(given, wanted)[0]
        errors = shape.log_product(line + np.median(wanted - line)) - shape.log_product(wanted)
        return float(np.quantile(np.nan_to_num(np.abs(errors), nan=99, posinf=99), 0.8))


def _trimmed(values: np.ndarray) -> np.ndarray:
    """Without the extremes, so that a few mistyped values don't hide a relation."""
    known = np.sort(values[~np.isnan(values)])
    count = len(known) // 60
    if not count:
        return values
    return np.where((known[count] <= values) & (values <= known[-1 - count]), values, np.nan)


def _product(factor: float, powers: dict[str, float]) -> str:
    """Such as "10000 * kg / cm ** 2"."""

    def raised(name: str, power: float) -> str:
        fraction = Fraction(power).limit_denominator(3)
        spellings = {1: name, 0.5: f"sqrt({name})"}
        return spellings.get(
            power, f"{name} ** " + (f"({fraction})" if power % 1 else str(fraction))
        )

    above = [raised(name, power) for name, power in powers.items() if power > 0]
    below = [raised(name, -power) for name, power in powers.items() if power < 0]
    return " / ".join(
        [" * ".join([spell_number(factor)] * (factor != 1 or not above) + above), *below]
    )
