"""All the constraints of a table together, and the support that they leave each unknown cell."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from graphlib import CycleError, TopologicalSorter
from itertools import chain, combinations
from operator import and_
from typing import TypeVar

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from moarm_data.columns.column import Modelled, Numeric
from moarm_data.columns.panels.neighbours import nearest_known
from moarm_data.columns.panels.panel import unit_values
from moarm_data.columns.schema import Rows
from moarm_data.rules.clause import EMPTY, Clause
from moarm_data.rules.conditions import Either
from moarm_data.rules.constraint import Constraint, Supports
from moarm_data.rules.forms.equation import Equation
from moarm_data.rules.forms.order import Order

FINE = 1e-3  # a step, in standard deviations
ROUNDS = 5  # ranges can go on shrinking a little for ever
Key = TypeVar("Key")
Value = TypeVar("Value")


class Rulebook:
    def __init__(self, columns: Sequence[Modelled], constraints: Iterable[Constraint] = ()) -> None:
        """Raises graphlib's CycleError if skips decide one another."""
        self.columns, self.constraints = list(columns), list(constraints)
        conditions = _merged(part.conditions for part in self.constraints)
        self.deciding = {e: {c.element for c in chain(*own)} for e, own in conditions.items()}
        order = TopologicalSorter(self.deciding).static_order()
        self.conditions = {e: conditions[e] for e in order if e in conditions}  # deciders first
        self.deciders = set().union(*self.deciding.values())
        # The clauses on values that must each hold wherever an element applies.
        self.necessary = {
            target: [first for first, *others in own if not (others or first.reads_blank)]
            for target, own in self.conditions.items()
        }
        clauses = (clause for part in self.constraints for clause in part.clauses)
        self.blanks_read = sorted({clause.element for clause in clauses if clause.reads_blank})
        self.implications = _merged(part.implications for part in self.constraints)
        self.per_unit = [element for part in self.constraints for element in part.per_unit]
        self.rising = [element for part in self.constraints for element in part.rising]
        self.relations = [relation for part in self.constraints for relation in part.relations]
        self.equated = sorted({e for r in self.relations if r.sign == "=" for e in r.elements})
        self.elements = sorted(
            {e for part in self.constraints if part.within is None for e in part.elements}
        )

    def skipped(self, raw: np.ndarray) -> np.ndarray:
        """Where an element surely doesn't apply."""
        off, fails = np.zeros(raw.shape, dtype=bool, order="F"), dict[Either, np.ndarray]()

        def failing(c: Clause) -> np.ndarray:
            return c.fails(raw[:, c.element]) | (off[:, c.element] & (c.sign != EMPTY))

        for target, condition in self.conditions.items():
            for group in condition:
                if group not in fails:  # many follow-ups share one
                    fails[group] = reduce(and_, (failing(clause) for clause in group))
                off[:, target] |= fails[group]
        return off

    def applies(self, raw: np.ndarray) -> np.ndarray:
        """Where it surely does. While a deciding cell is unknown, it is neither."""
        on = np.ones(raw.shape, dtype=bool, order="F")
        for target, condition in self.conditions.items():
            for group in condition:
                holds = [
                    c.holds(raw[:, c.element]) & (on[:, c.element] | c.reads_blank) for c in group
                ]
                on[:, target] &= np.any(holds, axis=0)
        return on

    def with_blanks(self, values: np.ndarray, given: np.ndarray) -> np.ndarray:
        """For a rule that asks whether a cell is empty, no guess at that cell counts."""
        if self.blanks_read:
            values = values.copy(order="F")
            values[:, self.blanks_read] = given[:, self.blanks_read]
        return values

    def shared(self, raw: np.ndarray, units: np.ndarray) -> np.ndarray:
        """With a unit's one value made known in all its rows."""
        raw = raw.copy(order="F") if self.per_unit else raw
        for element in self.per_unit:
            own = raw[:, element]
            answers = np.where(np.isnan(self.columns[element].encode(own)), np.nan, own)
            raw[:, element] = np.where(np.isnan(own), unit_values(answers, units), own)
        return raw

    def among_neighbours(self, rows: Rows) -> Rows:
        """With all that the rules take from the other rows of each unit."""
        rows = rows.holding(self.shared(rows.raw, rows.units))
        if not (self.rising and rows.places):
            return rows
        nearest = np.full((*rows.raw.shape, 2), np.nan)
        nearest[:, self.rising] = nearest_known(rows.places, rows.raw[:, self.rising])
        return replace(rows, nearest=nearest)

    def supports(self, rows: Rows, rounded: bool, exact: bool = True) -> Supports:
        """What each unknown cell may hold. A step that would leave a cell nothing is skipped.

        A value that is written makes its equations `exact`. The true one holds only to rounding.
        """
        supports = Supports(self.columns, rows, self.skipped(rows.raw), rounded)  # 1. censoring
        for bound in self._bounds(guessed=False):  # 2. the bounds that were given
            bound.restrict(supports)
        for element in supports.open & {
            e for relation in self.relations for e in relation.elements
        }:
            if isinstance(column := self.columns[element], Numeric):  # 3. a column's sign
                supports.narrow(element, column.sign())
        seen = self._propagate(supports, {})  # 4. rules between columns
        for bound in self._bounds(guessed=True):  # 5. guessed ranges, which equations pass on
            bound.restrict(supports)
        self._narrow_to_own(supports, self.equated)
        self._propagate(supports, seen)
        for equation in self._unrounded if exact else ():  # 6. of those, the exact value
            equation.restrict(supports, on_grid=True)
        others = {*self.elements, *self.rising, *np.flatnonzero(rows.is_censored.any(0)).tolist()}
        self._narrow_to_own(supports, others - {*self.equated})
        return supports

    def _bounds(self, guessed: bool) -> list[Constraint]:
        bounds = (part for part in self.constraints if len(part.elements) == 1)
        return [part for part in bounds if (isinstance(part, Order) and part.is_guess) == guessed]

    def _narrow_to_own(self, supports: Supports, elements: Iterable[int]) -> None:
        is_free = ~supports.rows.is_censored  # a limit says that the column goes on
        for element in supports.open.intersection(elements):
            if isinstance(column := self.columns[element], Numeric):  # a category starts from it
                supports.narrow(element, column.support(supports.rounded), is_free[:, element])

    def _propagate(self, supports: Supports, seen: dict[int, int]) -> dict[int, int]:
        """Constraint propagation. `seen` counts the changes that each constraint has acted on."""
        ties = [part for part in self.ties if not supports.open.isdisjoint(part.elements)]
        for _ in range(ROUNDS):
            for index, part in enumerate(ties):
                if seen.get(index) != (changes := sum(supports.changes[e] for e in part.elements)):
                    seen[index] = changes
                    part.restrict(supports)
        return seen

    @cached_property
    def ties(self) -> list[Constraint]:
        """Follow-ups come first, and the last of a chain of them before those that decide it."""
        ties = [part for part in self.constraints if len(part.elements) > 1]
        return sorted(
            ties, key=lambda part: -max((self.depths[e] for e in part.conditions), default=0)
        )

    @cached_property
    def _unrounded(self) -> list[Equation]:
        """The equations with no room, and what two leave: a sum and a difference fix both terms."""
        equations = [relation for relation in self.relations if relation.sign == "="]
        for first, second in combinations(list(equations), 2):
            if len(common := first.weights.keys() & second.weights.keys()) > 1:
                equations += [rest for e in common if (rest := first.without(e, second)).elements]
        return [Equation(relation) for relation in equations]

    @cached_property
    def depths(self) -> np.ndarray:
        """How late each element is settled: what decides comes before what it decides."""
        ifs = [
            {o.element: [c.element]} for c, outcomes in self.implications.items() for o in outcomes
        ]
        earlier: Mapping[int, Iterable[int]] = _merged([self.deciding, *ifs])
        try:
            order = [*TopologicalSorter(earlier).static_order()]
        except CycleError:  # ifs may point both ways
            order, earlier = [*self.conditions], self.deciding
        depths = np.array([int(e not in self.deciders) for e in range(len(self.columns))])
        for element in order:
            depths[element] = max(
                [depths[element], *(depths[e] + 1 for e in earlier.get(element, ()))]
            )
        depths[self.blanks_read] = depths.max(initial=0) + 1  # empty, until all else is settled
        return depths

    @cached_property
    def ranks(self) -> np.ndarray:
        """When each element is drawn. In an equation the last takes up the rest.

        That is the finest, and among fine ones the one that the others' errors move least.
        """
        own = {e: c for e in self.equated if isinstance(c := self.columns[e], Numeric)}
        means, spreads, weights = np.ones((3, len(self.columns)))
        for element, column in own.items():
            means[element], spreads[element] = column.mean, column.spread
        for relation in (relation for relation in self.relations if relation.sign == "="):
            effects = np.nan_to_num(np.abs(relation.gradient(means[None], spreads)[0]))
            np.minimum.at(weights, [*relation.elements], effects / (effects.max() or 1))
        order = sorted(own, key=lambda e: (-max(own[e].step / own[e].spread, FINE), weights[e]))
        ranks = self.depths * (len(order) + 1)
        ranks[order] += 1 + np.arange(len(order))
        return ranks

    @cached_property
    def parts(self) -> list["Rulebook"]:
        """The groups of constraints that tie columns together, and share none with each other."""
        groups = DisjointSet(range(len(self.columns)))
        for part in self.ties:
            for element in part.elements:
                groups.merge(element, part.elements[0])
        within_rows = [part for part in self.constraints if part.elements and not part.per_unit]
        return [
            Rulebook(self.columns, (part for part in within_rows if part.elements[0] in group))
            for group in groups.subsets()
            if len(group) > 1
        ]


def _merged(mappings: Iterable[Mapping[Key, Iterable[Value]]]) -> dict[Key, list[Value]]:
    merged: dict[Key, list[Value]] = {}
    for mapping in mappings:
        for key, values in mapping.items():
            merged.setdefault(key, []).extend(values)
    return merged
