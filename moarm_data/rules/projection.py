"""Constraint projection: moving the guesses for a row's gaps until they obey the rules together.

Each guess lies in its own cell's support already. But it is a marginal, so the guesses for two gaps
in one sum need not add up.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from moarm_data.columns.column import Category, Modelled, Numeric
from moarm_data.columns.schema import Rows
from moarm_data.rules.constraint import Supports
from moarm_data.rules.rulebook import Rulebook

ITERATIONS = 30
NUDGES = np.r_[0, np.outer(np.arange(1, 13), [1, -1]).flatten()]  # in steps of a column's precision
MOST_CELLS = 4_000_000  # of the Jacobians that are held at once


@dataclass(frozen=True)
class Guesses:
    """(rows, elements) figures for the unknown cells. A known cell's value is its own."""

    values: np.ndarray
    spreads: np.ndarray  # on the network's scale
    certainty: np.ndarray  # the higher, the sooner a cell is fixed
    chances: Mapping[int, np.ndarray]  # by category, (rows, levels)

    @classmethod
    def blank(cls, values: np.ndarray, book: Rulebook) -> "Guesses":
        """Some values, with all cells equally sure and all levels equally likely."""
        shape, columns = (len(values), values.shape[1] * bool(book.ties)), book.columns
        tied = {element for part in book.ties for element in part.elements}
        chances = {
            e: np.ones((len(values), len(c.levels)))
            for e in tied
            if isinstance(c := columns[e], Category)
        }
        return cls(values, np.ones(shape), np.zeros(shape), chances)

    def __getitem__(self, rows: Any) -> "Guesses":
        chances = {element: own[rows] for element, own in self.chances.items()}
        return Guesses(self.values[rows], self.spreads[rows], self.certainty[rows], chances)


def project(book: Rulebook, rows: Rows, guesses: Guesses, rounded: bool) -> np.ndarray:
    values = guesses.values
    for part in (part for part in book.parts if np.isnan(rows.raw[:, part.elements]).any()):
        is_due = faults(part, rows.raw, values, rounded) | _in_equations(part, rows.raw)
        due = np.flatnonzero(is_due.any(1))
        size = MOST_CELLS // (len(part.elements) * len(part.relations) + 4 * values.shape[1]) + 1
        for some in (due[first : first + size] for first in range(0, len(due), size)):
            moved = _on_grid(part, rows[some], guesses[some], rounded)
            values[some[:, None], part.elements] = moved[:, part.elements]
    return values


def mend(book: Rulebook, rows: Rows, drawn: np.ndarray, rounded: bool) -> np.ndarray:
    """A support can be too wide, and lead a draw into a dead end. Such rows are projected too."""
    if book.ties and len(at := np.flatnonzero(faults(book, rows.raw, drawn, rounded).any(1))):
        guesses = Guesses.blank(drawn[at], book)
        guesses.certainty[:] = -book.ranks
        for element, chances in guesses.chances.items():
            chances += np.arange(chances.shape[1]) == drawn[at, element, None]
        drawn[at] = project(book, rows[at], guesses, rounded)
    return drawn


def faults(book: Rulebook, raw: np.ndarray, values: np.ndarray, rounded: bool) -> np.ndarray:
    """The fills in a broken rule, or in an equation that holds only with a value off its grid."""
    unknown, found = np.isnan(raw), np.zeros(raw.shape, dtype=bool)
    values = book.with_blanks(values, raw)
    values = np.where(book.skipped(values) & unknown, np.nan, values)
    is_finer = np.zeros_like(found)
    for element in book.equated if rounded else ():
        if grid := book.columns[element].grid:
            is_finer[:, element] = np.abs(grid.round(values[:, element]) - values[:, element]) > 0
    lacking = {*np.flatnonzero(unknown.any(0)).tolist()}
    for part in (p for p in book.constraints if p.within is None and lacking & {*p.elements}):
        is_wrong = part.broken(values, None)
        if any(relation.sign == "=" for relation in part.relations):
            is_wrong |= (is_finer & unknown)[:, part.elements].any(1)
        found[:, part.elements] |= is_wrong[:, None]
    return found & unknown


def _in_equations(book: Rulebook, raw: np.ndarray) -> np.ndarray:
    return np.isnan(raw) & np.isin(np.arange(raw.shape[1]), book.equated)


def _on_grid(book: Rulebook, rows: Rows, guesses: Guesses, rounded: bool) -> np.ndarray:
    """Not every quantity divides an amount to the cent, so a row at fault tries its neighbours."""
    values = _one_by_one(book, rows, guesses, rounded)
    steps = np.array([column.grid.step * rounded if column.grid else 0 for column in book.columns])
    movable = faults(book, rows.raw, values, rounded) & _in_equations(book, rows.raw)
    if not len(at := np.flatnonzero((movable.sum(1) > 1) & (movable @ steps > 0))):
        return values
    supports, movable = book.supports(rows[at], rounded), movable[at] & (steps > 0)
    starts = values.copy()
    for element in book.equated:
        movable[:, element] &= supports[element].low < supports[element].high
        if grid := book.columns[element].grid:  # an unrounded term can have led it off its grid
            starts[:, element] = grid.round(values[:, element])
    at, movable = at[movable.any(1)], movable[movable.any(1)]
    surest = np.where(movable, guesses.certainty[at], -np.inf).argmax(1)
    for nudges in np.split(NUDGES, [3, 9]):
        each = at.repeat(len(nudges))
        nudged = (np.arange(len(at) * len(nudges)), surest.repeat(len(nudges)))
        trials = replace(guesses[each], values=values[each])
        moves = np.tile(nudges, len(at)) * steps[nudged[1]]
        trials.values[nudged] = starts[each, nudged[1]] + moves
        trials.spreads[nudged], trials.certainty[nudged] = 0, np.inf
        tried = _one_by_one(book, rows[each], trials, rounded)
        works = ~faults(book, rows.raw[each], tried, rounded).any(1).reshape(-1, len(nudges))
        done = works.any(1)
        values[at[done]] = tried[(np.arange(len(at)) * len(nudges) + works.argmax(1))[done]]
        at, surest = at[~done], surest[~done]
    return values


def _one_by_one(book: Rulebook, rows: Rows, guesses: Guesses, rounded: bool) -> np.ndarray:
    """Fix each row's surest gap within its support, and let the others make up for that."""
    raw, values = rows.raw.copy(order="F"), guesses.values.copy(order="F")
    is_open = np.isnan(raw) & np.isin(np.arange(raw.shape[1]), book.elements)
    lateness = 1e4 * book.depths - guesses.certainty.clip(-1e3, 1e3)
    while len(at := np.flatnonzero(is_open.any(1))):
        supports = book.supports(rows[at].holding(raw[at]), rounded)
        values[at] = least_squares(book, supports, values[at], guesses.spreads[at])
        first = np.where(is_open[at], lateness[at], np.inf).argmin(1)
        for element in np.flatnonzero(is_open.any(0)).tolist():
            support = supports[element]
            is_settled = (support.low == support.high) & (element not in book.conditions)
            now = is_open[at, element] & ((first == element) | is_settled)
            if element in guesses.chances:
                chances = guesses.chances[element][at]
                allowed = support.contains(np.arange(chances.shape[1]))
                fixed = np.where(allowed, chances, -1).argmax(1)
            else:
                fixed = support.nearest(values[at, element])
            raw[at[now], element] = values[at[now], element] = fixed[now]
            is_open[at[now], element] = False
    return values


def least_squares(
    book: Rulebook, supports: Supports, values: np.ndarray, spreads: np.ndarray
) -> np.ndarray:
    """The least move onto the relations, in each cell's own spreads, by Gauss and Newton.

    All rows take their steps together: a solver that is called for each is far too slow.
    """
    elements = sorted({element for relation in book.relations for element in relation.elements})
    ranges = {e: (supports[e].low, supports[e].high) for e in elements}
    if not elements:
        return values
    low, high = np.array([*ranges.values()]).transpose(1, 2, 0)
    live = np.column_stack(
        [supports.binding(r.elements) & r.can_hold(ranges) for r in book.relations]
    )
    values, spreads = values.copy(order="F"), spreads[:, elements] * (low < high)
    values[:, elements] = values[:, elements].clip(low, high)
    at = np.flatnonzero(live.any(1) & spreads.any(1))
    for _ in range(ITERATIONS):
        if not len(at):
            break
        moves = _step(book, elements, values[at], spreads[at], live[at])
        for index, (element, column) in enumerate(_numbers(book.columns, elements)):
            rows = at[moves[:, index] != 0]
            z = column.transform.forward(values[rows, element]) + moves[moves[:, index] != 0, index]
            wanted = column.transform.inverse(z)
            values[rows, element] = wanted.clip(low[rows, index], high[rows, index])
            spreads[rows, index] *= values[rows, element] == wanted  # it stays at an end it meets
        at = at[np.abs(moves).max(1) > 1e-5]
    return values


def _step(
    book: Rulebook, elements: list[int], values: np.ndarray, spreads: np.ndarray, live: np.ndarray
) -> np.ndarray:
    """On the network's scale, and at most one standard deviation of any column."""
    per_z = np.zeros(values.shape)
    for element, column in _numbers(book.columns, elements):
        per_z[:, element] = 1 / column.transform.derivative(values[:, element])
    excess, jacobian = np.zeros(live.shape), np.zeros((*live.shape, len(elements)))
    for index, relation in enumerate(book.relations):
        own = relation.excess(values)
        is_off = live[:, index] & (np.isfinite(own) if relation.sign == "=" else own > 0)
        if is_off.any():
            positions = np.searchsorted(elements, relation.elements)
            cells = np.flatnonzero(is_off)[:, None], index, positions
            jacobian[cells] = np.nan_to_num(relation.gradient(values[is_off], per_z[is_off]))
            excess[is_off, index] = own[is_off]
    jacobian *= spreads[:, None]
    sizes = np.abs(jacobian).max(2, keepdims=True)
    sizes[sizes == 0] = np.inf
    jacobian /= sizes
    # Damped, or two equations that nearly repeat each other would meet far away.
    gram = jacobian @ jacobian.mT + 1e-4 * np.eye(live.shape[1])
    moves = -spreads * (jacobian.mT @ np.linalg.solve(gram, excess[..., None] / sizes))[..., 0]
    return moves / np.abs(moves).max(1, keepdims=True).clip(1)


def _numbers(columns: Sequence[Modelled], elements: list[int]) -> list[tuple[int, Numeric]]:
    return [(e, column) for e in elements if isinstance(column := columns[e], Numeric)]
