"""Whether constraints can all hold at once."""

from collections.abc import Sequence
from graphlib import CycleError

import numpy as np
from scipy.optimize import linprog

from moarm_data.columns.column import Modelled, Numeric
from moarm_data.columns.schema import Rows
from moarm_data.rules.clause import Clause
from moarm_data.rules.constraint import Constraint, Supports
from moarm_data.rules.rulebook import Rulebook


def can_hold(constraints: Sequence[Constraint], columns: Sequence[Modelled]) -> bool:
    """Whether some row obeys them, and each skip leaves some row in which its column applies.

    Of arithmetic, only what is linear counts.
    """
    try:
        book = Rulebook(columns, constraints)
    except CycleError:
        return False
    inherited: dict[int, list[Clause]] = {}
    for target, clauses in book.necessary.items():
        inherited[target] = clauses + [c for own in clauses for c in inherited.get(own.element, [])]
    nothing = np.full((1, len(columns)), np.nan)
    bounded = Supports(columns, Rows(nothing), np.isfinite(nothing), rounded=False)
    for bound in (part for part in constraints if len(part.elements) == 1):
        bound.restrict(bounded)
    together = [*inherited.values(), *book.implications.values()]
    return all(_can_meet(clauses, bounded) for clauses in together) and _is_feasible(book)


def _can_meet(clauses: Sequence[Clause], bounded: Supports) -> bool:
    left = {clause.element: bounded[clause.element] for clause in clauses}
    for clause in clauses:
        wanted = clause.support(bounded.columns[clause.element])
        if not left[clause.element].meets(wanted).all():
            return False
        left[clause.element] = left[clause.element].intersect(wanted)
    return True


def _is_feasible(book: Rulebook) -> bool:
    """A linear programme in standard deviations, which widens strict inequalities all it can."""
    relations = [relation for part in book.constraints for relation in part.linear_relations]
    if len(relations) < 2:
        return True
    width = len(book.columns)
    means, spreads = np.array(
        [(c.mean, c.spread) if isinstance(c, Numeric) else (0, 1) for c in book.columns]
    ).T
    matrix = np.zeros((len(relations), width + 2))
    for row, relation in zip(matrix, relations, strict=True):
        row[list(relation.weights)] = list(relation.weights.values())
        row[-1] = -relation.expression.constant - means @ row[:width]
        row[:width] *= spreads
        row /= np.abs(row[:width]).max()
        row[width] = relation.sign == "<"
    equal = np.array([relation.sign == "=" for relation in relations])
    sides = [part for rows in (~equal, equal) for part in (matrix[rows, :-1], matrix[rows, -1])]
    result = linprog([0] * width + [-1], *sides, bounds=[*[(None, None)] * width, (None, 1)])
    return result.status != 2 and (result.status != 0 or -result.fun > 1e-9)
