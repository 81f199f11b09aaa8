"""Known cells that would carry a typing error through a found equation, and into a fill.

A height of 29.5 for 69.5 makes a body mass index of 166. A rule that was only found gives way
there: the row is filled as if that cell were unknown.
"""

from collections.abc import Sequence

import numpy as np

from moarm_data.columns.column import Numeric
from moarm_data.rules.arithmetic import Relation
from moarm_data.rules.rule import Rule
from moarm_data.rules.rulebook import Rulebook

FAR = 0.5  # of the range of a column's known values, on the network's scale


def mistyped_cells(rules: Sequence[Rule], book: Rulebook, raw: np.ndarray) -> np.ndarray:
    """(rows, elements). A cell that a given rule reads is always taken as it is."""
    mistyped = np.zeros(raw.shape, dtype=bool)
    for rule in (rule for rule in rules if rule.found):
        for relation in (r for part in rule.constraints for r in part.relations if r.sign == "="):
            is_open = np.isnan(raw[:, relation.elements])
            rows = np.flatnonzero(is_open.any(1) & ~is_open.all(1))
            rows = rows[~book.skipped(raw[rows])[:, relation.elements].any(1)]
            columns = {e: c for e in relation.elements if isinstance(c := book.columns[e], Numeric)}
            if len(rows) and all(column.is_plain for column in columns.values()):
                is_wild, oddest = _leads_far(relation, columns, raw[rows])
                mistyped[rows[is_wild], oddest[is_wild]] = True
    given = [part for rule in rules if not rule.found for part in rule.constraints]
    mistyped[:, [e for part in given if len(part.elements) > 1 for e in part.elements]] = False
    return mistyped


def _leads_far(
    relation: Relation, columns: dict[int, Numeric], raw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether only far values of each row's gaps would meet it, and the row's oddest known cell."""
    ranges, oddness, is_new = {}, [], []
    for element, column in columns.items():
        values = raw[:, element]
        least, most = column.transform.forward(column.observed)
        near = column.transform.inverse([least - FAR * (most - least), most + FAR * (most - least)])
        low, high = (np.where(np.isnan(values), end, values) for end in near)
        ranges[element] = low, high
        oddness.append(np.nan_to_num(np.abs(column.transform.forward(values)), nan=-1))
        is_beyond = (values < column.observed[0]) | (values > column.observed[1])
        is_new.append(is_beyond & ~column.is_outlier(values))
    # New rows may well be larger than the fitted ones. A sum then grows by just as much, but a
    # product magnifies a slip, so it needs a second cell to agree.
    known = (~np.isnan(raw[:, [*columns]])).sum(1)
    is_larger = np.sum(is_new, 0) >= (1 if relation.weights else np.minimum(known, 2))
    oddest = np.array([*columns])[np.argmax(oddness, 0)]
    return ~relation.can_hold(ranges) & ~is_larger, oddest
